//! 500 tools in one daemon, and what a flood from one tool does to the others.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::rig::{Rig, VALUES};
use crate::{TARGETS, judge, medians, percentile};

const TOOLS: usize = 500;
const PERIOD: Duration = Duration::from_millis(50);
const EVENTS: usize = 300;
/// The sites in which one tool floods. With 500, the load and the broker would fill two cores by themselves.
const FLOODED: [usize; 2] = [2, 50];
/// The events that a flooding tool has on their way.
const WINDOW: u64 = 1000;

/// The median latency of all tools but the first, without and with a flood from the first, and the flood's events a second.
fn flood(tools: usize) -> [f64; 3] {
    let rig = Rig::new(tools, VALUES).with_broker();
    let _bridge = rig.gemspark("interval", VALUES, "");
    rig.wait_for_births();
    let (flooder, quiet) = (&rig.tools[0], &rig.tools[1..]);
    let calm = percentile(rig.pace(quiet, EVENTS / 4, PERIOD), 0.5);
    let (stop, start, sent) = (Arc::new(AtomicBool::new(false)), Instant::now(), flooder.tally.sent.load(Relaxed));
    let flooding = rig.runtime.spawn(flooder.clone().flood(WINDOW, stop.clone()));
    let stormy = percentile(rig.pace(quiet, EVENTS / 4, PERIOD), 0.5);
    stop.store(true, Relaxed);
    rig.runtime.block_on(flooding).unwrap();
    let rate = (flooder.tally.sent.load(Relaxed) - sent) as f64 / start.elapsed().as_secs_f64();
    rig.wait_for_delivery();
    [calm, stormy, rate]
}

pub(crate) fn run() {
    let rig = Rig::new(TOOLS, VALUES).with_broker();
    let bridge = rig.gemspark("interval", VALUES, "");
    rig.wait_for_births();
    rig.pace(&rig.tools, 20, PERIOD);
    let before = bridge.cpu();
    let latencies = rig.pace(&rig.tools, EVENTS, PERIOD);
    rig.wait_for_delivery();
    // A machine that cannot keep up takes longer than the load lasts, which must not make the bridge look cheaper.
    let cores = bridge.cpu_since(before) / (PERIOD * EVENTS as u32).as_secs_f64() / 1e6;
    let (events, median) = (latencies.len(), percentile(latencies, 0.5));
    let memory = bridge.peak_memory();
    drop((bridge, rig));

    let floods = FLOODED.map(|tools| (tools, medians(&[(); 3].map(|()| flood(tools)))));

    println!(
        "\n{TOOLS} tools: all {events} events delivered, {cores:.2} cores, {memory:.0} MiB, median latency {median:.0} µs."
    );
    for (tools, [calm, stormy, rate]) in floods {
        println!(
            "{tools} tools, one flooding at {rate:.0} events/s: the others' median latency goes from {calm:.0} to {stormy:.0} µs."
        );
    }
    println!("{TARGETS}");
    judge("Cores for 500 tools at 20 events/s", cores, 0.55);
    judge("Memory for them, to 150 MiB", memory / 150.0, 1.0);
    for (tools, [calm, stormy, _]) in floods {
        judge(&format!("A quiet tool's latency in a flood, to that without ({tools} tools)"), stormy / calm, 2.0);
    }
}
