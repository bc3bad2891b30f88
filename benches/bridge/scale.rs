//! What ten times the variables, values, backlog or tools cost in CPU time and memory.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::rig::{Rig, VALUES};
use crate::{TARGETS, judge, medians};

/// Microseconds of CPU, and MiB.
type Cost = [f64; 2];

/// From the start of the process to the births.
fn variables(count: usize) -> Cost {
    let rig = Rig::new(1, VALUES).with_broker();
    let bridge = rig.gemspark("interval", count, "");
    rig.wait_for_births();
    [bridge.cpu_since(Default::default()), bridge.peak_memory()]
}

fn values(count: usize) -> Cost {
    let rig = Rig::new(1, count).with_broker();
    let bridge = rig.gemspark("interval", count, "");
    rig.wait_for_births();
    let before = bridge.cpu();
    rig.burst(3000);
    rig.wait_for_delivery();
    [bridge.cpu_since(before), bridge.peak_memory()]
}

/// Draining what was recorded while there was no broker.
fn backlog(count: usize) -> Cost {
    let rig = Rig::new(1, VALUES);
    let bridge = rig.gemspark("interval", VALUES, "");
    rig.wait("the tool is set up", |tally| tally.enabled.load(Relaxed));
    rig.burst(count);
    rig.wait("the backlog is stored", |tally| tally.acknowledged.load(Relaxed) == count as u64);
    // A new process, so that the drain starts when the subscriber is there and is all that is measured.
    drop(bridge);
    let rig = rig.with_broker();
    let bridge = rig.gemspark("interval", VALUES, "");
    rig.wait_for_delivery();
    [bridge.cpu_since(Default::default()), bridge.peak_memory()]
}

fn tools(count: usize) -> Cost {
    let rig = Rig::new(count, VALUES).with_broker();
    let bridge = rig.gemspark("interval", VALUES, "");
    rig.wait_for_births();
    rig.pace(&rig.tools, 60, Duration::from_millis(50));
    rig.wait_for_delivery();
    [bridge.cpu_since(Default::default()), bridge.peak_memory()]
}

pub(crate) fn run() {
    let cases = [
        ("variables", 5000, variables as fn(usize) -> Cost),
        ("values per report", 100, values),
        ("records of backlog", 20_000, backlog),
        ("tools", 50, tools),
    ];
    println!("{TARGETS}");
    for (what, size, measure) in cases {
        let [small, large] = [size, size * 10].map(|size| medians(&[(); 3].map(|()| measure(size))));
        judge(&format!("{} {what}, to {size}: CPU time", size * 10), large[0] / small[0], 12.0);
        judge(&format!("{} {what}, to {size}: memory", size * 10), large[1] / small[1], 10.0);
    }
}
