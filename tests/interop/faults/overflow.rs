//! A backlog that is larger than all that stock Mosquitto holds for a slow primary host.

use std::thread;
use std::time::Duration;

use super::consumer::Consumer;
use crate::proxy::{Proxy, mqtt_frame};
use crate::support::{Line, Mosquitto, Process, Site, wait_until};

const EVENTS: u64 = 2000;
const BALLAST: usize = 2000;
const SPEED: u32 = 600;

struct Bench {
    consumer: Consumer,
    daemon: Process,
    site: Site,
    broker: Mosquitto,
    _throttle: Proxy,
    _tool: Line,
}

impl Bench {
    /// The host has just come online, behind its throttle.
    fn start(settings: &str, run: impl FnOnce(&Site) -> Process) -> Self {
        let (broker, tool) = (Mosquitto::start(), Line::start(&[]));
        let site = tool.site(&broker.url()).set(settings);
        let daemon = run(&site);
        tool.expect_set_up();
        tool.produce_many(EVENTS, BALLAST);
        let throttle = Proxy::start(broker.address, mqtt_frame);
        throttle.set_speed(Some(SPEED));
        Self { consumer: Consumer::start(throttle.address), daemon, site, broker, _throttle: throttle, _tool: tool }
    }

    fn events(&self) -> u64 {
        self.consumer.heard().devices.get("Lot").map_or(0, |history| history.events.len() as u64)
    }

    fn await_events(&self, count: u64) {
        (1..=10).for_each(|tenth| wait_until("more of the backlog has come", || self.events() >= count * tenth / 10));
    }
}

#[test]
fn with_pacing_the_host_gets_it_all() {
    let bench = Bench::start("", Site::run);
    bench.consumer.excuse_gaps(Duration::from_secs(3600));
    bench.await_events(EVENTS);
    assert_eq!(bench.consumer.heard().breaches, [""; 0]);
}

#[test]
fn with_pacing_off_records_are_lost_though_the_journal_calls_them_delivered() {
    let bench = Bench::start("", |site| {
        // Only a debug build has this switch.
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_gemspark"));
        Process::spawn(command.args(["run", "--config", &site.file()]).env("GEMSPARK_TEST_UNPACED", "1"))
    });
    bench.await_events(100);
    let mut heard = 0;
    while std::mem::replace(&mut heard, bench.events()) < heard {
        thread::sleep(Duration::from_secs(3));
    }
    let Bench { daemon, site, .. } = bench;
    daemon.terminate().success();
    println!("with pacing off, the host has {heard} of {EVENTS} events");
    assert!(heard < EVENTS && site.export("undelivered").is_empty());
}

#[test]
fn with_receipts_there_is_no_gap_and_a_killed_broker_repeats_at_most_one_window() {
    let mut bench = Bench::start("journal.confirm = 'receipt'", Site::run);
    bench.await_events(EVENTS / 2);
    bench.broker.restart();
    bench.await_events(EVENTS);
    let heard = bench.consumer.heard();
    assert_eq!(heard.breaches, [""; 0]);
    // A window is 200 messages, and two of an event's three are counted.
    assert!(heard.repeats <= 2 * 200_usize.div_ceil(3), "{} repeats", heard.repeats);
}
