//! One tool's load through the floor, through Python, and through gemspark in both sync modes.

use std::process::Command;
use std::time::Duration;

use crate::process::{Process, peer};
use crate::rig::{Rig, VALUES};
use crate::{TARGETS, judge, medians, percentile};

const RUNS: usize = 3;
const PERIOD: Duration = Duration::from_millis(5);
const PACED: usize = 1500;
const BRIDGES: [&str; 4] = ["floor", "Python", "gemspark, interval", "gemspark, always"];

/// Median and 99th percentile latency, CPU per paced and per burst event, and peak memory.
fn measure(name: &str) -> [f64; 5] {
    let rig = Rig::new(1, VALUES).with_broker();
    let addresses = [rig.tools[0].address, rig.broker];
    let (bridge, burst) = match name.strip_prefix("gemspark, ") {
        Some(sync) => (rig.gemspark(sync, VALUES, ""), 100_000),
        None if name == "floor" => (Process::of_ourselves("as-floor", addresses), 100_000),
        None => {
            let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/bridge/bridge.py");
            let ports = addresses.map(|address| address.port().to_string());
            (Process::spawn(Command::new(peer("venv/bin/python")).arg(script).args(ports)), 3000)
        }
    };
    rig.wait_for_births();
    rig.pace(&rig.tools, 200, PERIOD);

    let before = bridge.cpu();
    let latencies = rig.pace(&rig.tools, PACED, PERIOD);
    rig.wait_for_delivery();
    let paced = bridge.cpu_since(before) / PACED as f64;

    let before = bridge.cpu();
    rig.burst(burst);
    rig.wait_for_delivery();
    let [median, tail] = [0.5, 0.99].map(|share| percentile(latencies.iter().copied(), share));
    [median, tail, paced, bridge.cpu_since(before) / burst as f64, bridge.peak_memory()]
}

pub(crate) fn run() {
    // In turn, so that a slow spell of the machine falls on all alike.
    let runs: [[[f64; 5]; 4]; RUNS] = std::array::from_fn(|_| BRIDGES.map(measure));
    let figures: [[f64; 5]; 4] = std::array::from_fn(|bridge| medians(&runs.map(|run| run[bridge])));
    println!(
        "\n| Bridge | Median latency | 99th percentile | CPU per paced event | CPU per burst event | Peak memory |"
    );
    println!("|---|---|---|---|---|---|");
    for (name, [median, tail, paced, burst, memory]) in BRIDGES.iter().zip(figures) {
        println!("| {name} | {median:.0} µs | {tail:.0} µs | {paced:.0} µs | {burst:.1} µs | {memory:.1} MiB |");
    }
    let [floor, python, interval, always] = figures;
    println!("{TARGETS}");
    judge("CPU per paced event, to Python's", interval[2] / python[2], 1.0 / 12.0);
    judge("Peak memory, to Python's", interval[4] / python[4], 0.5);
    for (sync, ours, burst_share) in [("interval", interval, 300.0), ("always", always, 250.0)] {
        judge(&format!("CPU per burst event, to Python's ({sync})"), ours[3] / python[3], 1.0 / burst_share);
        judge(&format!("Median latency, to the floor's ({sync})"), ours[0] / floor[0], 1.2);
        judge(&format!("99th percentile, to the floor's ({sync})"), ours[1] / floor[1], 3.0);
    }
}
