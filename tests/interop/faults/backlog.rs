//! A backlog of `GEMSPARK_BACKLOG` records takes no more memory than a tenth of it.

use std::time::Instant;

use gemspark::simulator::Answer;

use super::consumer::Consumer;
use super::daemon::Daemon;
use super::setting;
use crate::support::{Mosquitto, Site, Tool, wait_until};

/// Each sample of a trace is a record, so this is the quickest way to many.
const GROUP: u64 = 500;
const MODEL: &str = r#"
variables.Number = { id = 1, type = "U8" }
traces.Lot = { id = 7, period = "1s", group_size = 500, variables = ["Number"] }
"#;

/// The daemon's peak memory in KiB: while it stores `count` records, and in a second run that delivers them.
fn peaks(count: u64) -> [u64; 2] {
    let (tool, broker) = (Tool::start(MODEL, &[]), Mosquitto::start());
    tool.answer(2, 23, Answer::Reply("S2F24 <B 0>".parse().unwrap()));
    let mut daemon = Daemon::start(
        Site::new(&broker.url(), tool.address()).model(MODEL).set("tool.allow = []\njournal.confirm = 'receipt'"),
    );
    tool.expect("S2F23");
    for first in (1..=count).step_by(GROUP as usize) {
        let last = first + GROUP - 1;
        let samples: String = (first..=last).map(|number| format!("<U8 {number}>")).collect();
        let reply = tool.exchange(&format!(r#"S6F1 W <L <U4 7> <U4 {last}> <A ""> <L {samples}>>"#));
        assert!(reply.unwrap().starts_with("S6F2"));
    }
    let storing = daemon.memory("VmHWM");
    daemon.kill();
    daemon.revive();

    let (consumer, began) = (Consumer::start(broker.address), Instant::now());
    for part in 1..=100 {
        wait_until("more of the backlog has come", || consumer.heard().latest("Lot") >= count * part / 100);
    }
    let (draining, heard) = (daemon.memory("VmHWM"), consumer.heard());
    println!("{count} records: peak {storing} KiB storing, {draining} KiB draining in {:.0?}", began.elapsed());
    assert_eq!(heard.breaches, [""; 0]);
    assert!(heard.devices["Lot"].events.iter().map(|(_, number)| *number).eq(1..=count), "not all came in order");
    [storing, draining]
}

#[test]
#[ignore = "takes minutes"]
fn a_large_backlog_drains_with_flat_memory() {
    let count = setting("GEMSPARK_BACKLOG", 1_000_000).next_multiple_of(10 * GROUP);
    for (tenth, whole) in peaks(count / 10).into_iter().zip(peaks(count)) {
        assert!(whole <= tenth + tenth / 4, "{whole} KiB against {tenth} KiB for a tenth");
    }
}
