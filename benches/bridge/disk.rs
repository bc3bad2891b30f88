//! What a paced event costs the disk, and how often it wakes a thread. None of this depends on the machine's speed.

use std::time::Duration;

use crate::rig::{Rig, VALUES};
use crate::{TARGETS, judge};

const PERIOD: Duration = Duration::from_millis(5);
/// These are enough to fill the intake twice, so that its merges are counted.
const EVENTS: usize = 4000;

/// What each event costs.
struct Cost {
    stored: f64,
    written: f64,
    sent_to_disk: f64,
    wake_ups: f64,
}

fn measure(sync: &str) -> Cost {
    let rig = Rig::new(1, VALUES).with_broker();
    let bridge = rig.gemspark(sync, VALUES, "");
    rig.wait_for_births();
    let ([written_before, sent_before], wake_ups_before) = (bridge.bytes_written(), bridge.wake_ups());
    rig.pace(&rig.tools, EVENTS, PERIOD);
    rig.wait_for_delivery();
    let ([written, sent], wake_ups) = (bridge.bytes_written(), bridge.wake_ups());
    bridge.terminate();
    let each = |total: f64| total / EVENTS as f64;
    Cost {
        stored: each(rig.journal_bytes()),
        written: each(written - written_before),
        sent_to_disk: each(sent - sent_before),
        wake_ups: each(wake_ups - wake_ups_before),
    }
}

pub(crate) fn run() {
    let costs = ["interval", "always"].map(|sync| (sync, measure(sync)));
    println!("\n| For each paced event | Bytes stored | Bytes written | Bytes of pages sent to the disk | Wake-ups |");
    println!("|---|---|---|---|---|");
    for (sync, Cost { stored, written, sent_to_disk, wake_ups }) in &costs {
        println!("| {sync} | {stored:.0} | {written:.0} | {sent_to_disk:.0} | {wake_ups:.2} |");
    }
    println!("{TARGETS}");
    for (sync, cost) in &costs {
        judge(&format!("Bytes stored for each event ({sync})"), cost.stored, 600.0);
        judge(&format!("Bytes written for each paced event ({sync})"), cost.written, 6000.0);
    }
}
