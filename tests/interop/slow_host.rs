//! Tahu's host application behind a throttle, on stock brokers, with no `[journal]` settings.
//!
//! The events of the short tests are large, so that a few thousand overflow the broker's queue and its sockets.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::faults::setting;
use crate::peer::Peer;
use crate::proxy::{Proxy, mqtt_frame};
use crate::support::{Line, Mosquitto, PRIMARY_HOST, Process, Site, wait_until};

/// An event is a report, its variables and the event itself.
const MESSAGES_PER_EVENT: u64 = 3;
/// The longest time for which the host may get nothing new, as it reads repeats or waits for a silence.
const LONGEST_STANDSTILL: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Debug)]
struct Case {
    tools: usize,
    /// The events that wait for each tool, and the size of their ballast.
    events: u64,
    ballast: usize,
    /// The messages a second that the host reads.
    speed: u32,
    /// Whether the events wait in the tool's spool, and not in the journal.
    spooled: bool,
    /// Whether the tools go on sending meanwhile.
    running: bool,
}

const SHORT: Case = Case { tools: 1, events: 2500, ballast: 1000, speed: 500, spooled: false, running: false };

fn site_of(tools: &[Line], broker: SocketAddr) -> Site {
    let mut site = tools[0].site(&format!("mqtt://{broker}"));
    let tables = site.settings["tool"].as_array_mut().unwrap();
    for (number, tool) in tools.iter().enumerate().skip(1) {
        let mut table = tables[0].clone();
        table["node"] = format!("Tool{number}").into();
        table["connect"] = tool.address().to_string().into();
        tables.push(table);
    }
    site
}

/// Makes the events wait. Returns the daemon, unless it is yet to find them in the spools.
fn prepare(case: Case, tools: &[Line], site: &Site) -> Option<Process> {
    let daemon = site.run();
    tools.iter().for_each(|tool| tool.expect_set_up());
    if !case.spooled {
        tools.iter().for_each(|tool| tool.produce_many(case.events, case.ballast));
        return Some(daemon);
    }
    daemon.terminate().success();
    for tool in tools {
        wait_until("the tool has lost its host", || !tool.is_communicating());
        (1..=case.events).for_each(|number| tool.raise(number, case.ballast));
    }
    None
}

/// Waits until each node has shown the host all events up to `last`.
fn await_events(tahu: &mut Peer, tools: usize, last: u64) {
    let mut progress = (0, Instant::now());
    while progress.0 < tools as u64 * last {
        thread::sleep(Duration::from_millis(200));
        let count = tahu.call(json!({"cmd": "count", "up_to": last})).as_u64().unwrap();
        if count > progress.0 {
            progress = (count, Instant::now());
        }
        assert!(progress.1.elapsed() < LONGEST_STANDSTILL, "the host has only {count} of {tools} times {last} events");
    }
}

/// Returns the time that the host took to get all waiting events, as a multiple of what its speed needs.
fn deliver(broker: SocketAddr, case: Case) -> f64 {
    let spool_size = format!("spool_size={}", 2 * case.events + 100_000);
    let tools: Vec<_> = (0..case.tools).map(|_| Line::start(&[&spool_size])).collect();
    let site = site_of(&tools, broker);
    let daemon = prepare(case, &tools, &site);
    let throttle = Proxy::start(broker, mqtt_frame);
    throttle.set_speed(Some(case.speed));
    let port = throttle.address.port().to_string();
    let mut tahu = Peer::start("tahu-host", &["--broker", &port, "--host-id", PRIMARY_HOST, "--count", "Number"]);
    let (began, _daemon) = (Instant::now(), daemon.unwrap_or_else(|| site.run()));

    let is_done = AtomicBool::new(!case.running);
    let (taken, last) = thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            await_events(&mut tahu, case.tools, case.events);
            began.elapsed()
        });
        let mut last = case.events;
        while !is_done.load(Relaxed) {
            last += 1;
            tools.iter().for_each(|tool| tool.raise(last, 0));
            thread::sleep(Duration::from_millis(100) * case.tools as u32);
            is_done.store(waiter.is_finished(), Relaxed);
        }
        (waiter.join().unwrap(), last)
    });
    await_events(&mut tahu, case.tools, last);
    let needed = (case.tools as u64 * case.events * MESSAGES_PER_EVENT) as f64 / f64::from(case.speed);
    let (ratio, rebirths) = (taken.as_secs_f64() / needed, tahu.all("rebirth").len());
    println!("{taken:.0?}, {ratio:.2} times what the host needs, {rebirths} rebirth requests: {case:?}");
    ratio
}

fn on_mosquitto(case: Case) -> f64 {
    let broker = Mosquitto::start();
    deliver(broker.address, case)
}

fn on_hivemq(case: Case) -> f64 {
    let broker = Peer::start("hivemq", &["--listen", "0"]);
    deliver(broker.address(), case)
}

#[test]
fn on_mosquitto_the_backlog_of_an_idle_tool_arrives_whole() {
    on_mosquitto(SHORT);
}

#[test]
fn on_mosquitto_the_spool_of_a_running_tool_arrives_whole() {
    on_mosquitto(Case { spooled: true, running: true, ..SHORT });
}

#[test]
fn on_hivemq_the_backlog_of_a_running_tool_arrives_whole() {
    on_hivemq(Case { running: true, ..SHORT });
}

#[test]
fn on_hivemq_the_spool_of_an_idle_tool_arrives_whole() {
    on_hivemq(Case { spooled: true, ..SHORT });
}

/// `GEMSPARK_EVENTS` and `GEMSPARK_SPEED` change the case. Set `GEMSPARK_HIVEMQ`, `_RUNNING` or `_SPOOLED` to 1 for those.
fn assert_within_three_times(tools: usize, events: u64, speed: u64) {
    let case = Case {
        tools,
        events: setting("GEMSPARK_EVENTS", events),
        ballast: 0,
        speed: setting("GEMSPARK_SPEED", speed) as u32,
        spooled: setting("GEMSPARK_SPOOLED", 0) == 1,
        running: setting("GEMSPARK_RUNNING", 0) == 1,
    };
    let ratio = if setting("GEMSPARK_HIVEMQ", 0) == 1 { on_hivemq(case) } else { on_mosquitto(case) };
    assert!(ratio <= 3.0, "it took {ratio:.2} times what the host needs");
}

#[test]
#[ignore = "takes minutes"]
fn one_large_backlog_takes_at_most_three_times_what_the_host_needs() {
    assert_within_three_times(1, 100_000, 3000);
}

#[test]
#[ignore = "takes minutes"]
fn fifty_backlogs_take_at_most_three_times_what_the_host_needs() {
    assert_within_three_times(50, 300, 300);
}
