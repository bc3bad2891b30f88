//! Nodes that share a budget, a broker that drops what does not fit its queue, and a host of finite speed.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use prost::Message as _;

use super::rig::Rig;
use crate::config::{Journal, Sparkplug};
use crate::delivery::Budget;
use crate::sparkplug::json;
use crate::sparkplug::proto::Payload;

const STEP: u64 = 100;
const PATIENCE: u64 = 5000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Manner {
    /// It asks for a rebirth at a gap, and again every five seconds until it gets one.
    Prompt,
    /// Like Tahu, it asks only when the `seq` that it misses has not come for five seconds.
    Reordering,
}

struct Message {
    node: usize,
    is_birth: bool,
    seq: u8,
    record: Option<u64>,
}

/// What the host knows of one node.
#[derive(Default)]
struct Followed {
    records: BTreeSet<u64>,
    expected: u8,
    /// The numbers that came out of turn.
    early: BTreeSet<u8>,
    in_turn_at: u64,
    has_gap: bool,
    asked_at: Option<u64>,
}

impl Followed {
    fn hear(&mut self, message: &Message, manner: Manner, now: u64) {
        if message.is_birth {
            self.expected = 0;
            self.has_gap = false;
            self.early.clear();
        }
        if message.seq == self.expected {
            self.in_turn_at = now;
            self.expected = self.expected.wrapping_add(1);
            while self.early.remove(&self.expected) {
                self.expected = self.expected.wrapping_add(1);
            }
        } else {
            self.early.insert(message.seq);
            self.has_gap |= manner == Manner::Prompt;
        }
        self.records.extend(message.record.filter(|_| !self.has_gap));
    }

    fn asks(&mut self, now: u64) -> bool {
        let wants = self.has_gap || !self.early.is_empty() && now - self.in_turn_at > PATIENCE;
        let asks = wants && self.asked_at.is_none_or(|at| now - at >= PATIENCE);
        if asks {
            self.asked_at = Some(now);
            self.has_gap = true;
        }
        asks
    }
}

#[derive(Clone, Copy, Debug)]
struct Case {
    nodes: usize,
    /// So many of the nodes have gaps that the host never notices.
    unnoticed: usize,
    backlog: u64,
    replay_rate: Option<u32>,
    /// So many new records come on each node, every so many milliseconds.
    live: u64,
    every: u64,
    queue: usize,
    /// The host's messages a second.
    speed: u64,
    manner: Manner,
}

/// The milliseconds until the host has every record of the backlog.
fn time_to_deliver(case: Case) -> u64 {
    let settings = Journal { replay_rate: case.replay_rate, ..Journal::default() };
    let budget = Budget::new(settings.rewind);
    let sparkplug = Sparkplug { primary_host: Some("H".into()), ..Sparkplug::default() };
    let mut rigs: Vec<_> = (0..case.nodes).map(|_| Rig::sharing(settings, sparkplug.clone(), budget.clone())).collect();
    let mut followed: Vec<_> = rigs.iter().map(|_| Followed::default()).collect();
    let mut queue = VecDeque::new();
    for rig in &mut rigs {
        (0..case.backlog).for_each(|_| rig.event());
        rig.connect();
    }
    for now in (0..3_600_000).step_by(STEP as usize) {
        for (node, rig) in rigs.iter_mut().enumerate() {
            rig.now = rig.now + Duration::from_millis(STEP);
            (0..case.live).filter(|_| now % case.every == 0).for_each(|_| rig.event());
            if node >= case.unnoticed && followed[node].asks(now) {
                rig.publisher.on_rebirth_request(rig.now.instant);
            }
            while let Some(message) = next_message(rig, node) {
                queue.extend((queue.len() < case.queue).then_some(message));
            }
        }
        for message in queue.drain(..queue.len().min((case.speed * STEP / 1000) as usize)) {
            followed[message.node].hear(&message, case.manner, now);
        }
        let has_all = |node: &Followed| {
            node.records.len() as u64 >= case.backlog
                && node.records.range(..=case.backlog).count() as u64 == case.backlog
        };
        if now % 1000 == 0 && followed.iter().all(has_all) {
            return now;
        }
    }
    panic!("records were lost in {case:?}");
}

fn next_message(rig: &mut Rig, node: usize) -> Option<Message> {
    let (topic, payload) = loop {
        if let Some(message) = rig.take_message() {
            break message;
        }
        rig.publish_due();
        if !rig.read(500) {
            break rig.take_message()?;
        }
    };
    let payload = Payload::decode(&*payload).unwrap();
    let record = payload.metrics.last().filter(|_| topic.contains("DDATA")).and_then(|id| json::value(id).as_u64());
    Some(Message { node, is_birth: topic.contains("NBIRTH"), seq: payload.seq() as u8, record })
}

#[track_caller]
fn assert_within_three_times(case: Case) {
    let needed = case.nodes as u64 * case.backlog * 1000 / case.speed;
    let taken = time_to_deliver(case);
    println!("{taken} ms against {needed} ms: {case:?}");
    assert!(taken <= 3 * needed, "{taken} ms against {needed} ms in {case:?}");
}

const SLOW_HOST: Case = Case {
    nodes: 1,
    unnoticed: 0,
    backlog: 30_000,
    replay_rate: None,
    live: 0,
    every: STEP,
    queue: 12_000,
    speed: 500,
    manner: Manner::Prompt,
};

#[test]
fn a_slow_host_gets_a_whole_backlog_whether_the_tool_is_idle_or_running() {
    assert_within_three_times(SLOW_HOST);
    assert_within_three_times(Case { live: 3, queue: 1200, ..SLOW_HOST });
}

#[test]
fn a_host_that_reorders_is_given_the_silence_in_which_to_notice_a_gap() {
    let case = Case { manner: Manner::Reordering, speed: 1000, ..SLOW_HOST };
    assert_within_three_times(case);
    assert!(time_to_deliver(Case { live: 10, ..case }) < 180_000);
}

#[test]
fn records_that_come_too_slowly_to_use_up_the_budget_are_followed_by_a_silence_too() {
    let case = Case { backlog: 8000, queue: 1200, speed: 150, live: 6, manner: Manner::Reordering, ..SLOW_HOST };
    assert!(time_to_deliver(Case { replay_rate: Some(900), ..case }) < 1_200_000);
}

#[test]
fn the_backlogs_of_many_nodes_share_one_budget() {
    let idle = Case { nodes: 50, backlog: 800, speed: 300, manner: Manner::Reordering, ..SLOW_HOST };
    assert_within_three_times(idle);
    assert_within_three_times(Case { live: 1, every: 5200, ..idle });
}

#[test]
fn a_loss_that_the_host_notices_on_one_node_is_mended_on_all() {
    let case = Case { nodes: 5, unnoticed: 2, backlog: 6000, manner: Manner::Reordering, ..SLOW_HOST };
    // The two nodes send again only after their silence, which may be `rewind` after the backlog.
    assert!(time_to_deliver(case) < 360_000);
}

#[test]
fn a_host_that_lags_by_more_than_rewind_still_gets_everything() {
    let case = Case { backlog: 20_000, queue: 15_000, speed: 100, manner: Manner::Reordering, ..SLOW_HOST };
    assert_within_three_times(case);
    assert_within_three_times(Case { backlog: 35_000, queue: 30_000, speed: 200, live: 5, ..case });
    assert_within_three_times(Case { nodes: 4, unnoticed: 2, backlog: 5000, ..case });
}

fn with_backlog(backlog: u64, budget: Budget) -> Rig {
    let sparkplug = Sparkplug { primary_host: Some("H".into()), ..Sparkplug::default() };
    let mut rig = Rig::sharing(Journal::default(), sparkplug, budget);
    (0..backlog).for_each(|_| rig.event());
    rig.connect();
    rig
}

/// The seconds after which the records up to `last` count as delivered. `each_second` is told how many have passed.
fn seconds_until_delivered(mut rig: Rig, last: u64, each_second: impl Fn(&mut Rig, u64)) -> u64 {
    let is_delivered = |second: &u64| {
        rig.now = rig.now + Duration::from_secs(1);
        each_second(&mut rig, *second);
        rig.publish_due();
        while rig.take_message().is_some() || rig.read(500) {
            rig.publish_due();
        }
        rig.delivered() >= last
    };
    (0..3000).find(is_delivered).unwrap()
}

fn new_budget() -> Budget {
    Budget::new(Journal::default().rewind)
}

#[test]
fn the_slowest_host_is_waited_for_after_a_large_backlog_but_less_under_live_traffic_and_not_with_a_full_journal() {
    let seconds = |backlog, each_second: fn(&mut Rig, u64)| {
        seconds_until_delivered(with_backlog(backlog, new_budget()), backlog, each_second)
    };
    assert!((120..140).contains(&seconds(2000, |_, _| ())));
    assert!((200..240).contains(&seconds(10_000, |_, _| ())));
    assert!((120..160).contains(&seconds(10_000, |rig, _| (0..50).for_each(|_| rig.event()))));
    assert!((120..150).contains(&seconds(10_000, |rig, _| rig.publisher.set_journal_full(true))));
}

#[test]
fn a_spool_during_the_wait_for_the_slowest_host_gets_a_wait_of_its_own() {
    let spool = |rig: &mut Rig, second| {
        (0..15_000).filter(|_| second == 160).for_each(|number| rig.record("Event", number, 0, true, false));
    };
    // That host reads 30,000 messages in 600 s.
    assert!((590..660).contains(&seconds_until_delivered(with_backlog(15_000, new_budget()), 30_000, spool)));
}

#[test]
fn requests_to_another_node_do_not_keep_a_backlog_from_being_delivered() {
    let budget = new_budget();
    let request = |rig: &mut Rig, second| {
        if second % 150 == 149 {
            budget.on_loss(None, rig.now.instant);
        }
    };
    assert!(seconds_until_delivered(with_backlog(10_000, budget.clone()), 10_000, request) < 1500);
}

#[test]
fn steady_live_traffic_catches_up_however_small_the_budget_is() {
    let budget = Budget::new(Journal::default().rewind);
    let mut rig = Rig::sharing(Journal::default(), Sparkplug::default(), budget.clone());
    (0..1000).for_each(|_| rig.event());
    rig.connect();
    for _ in 0..400 {
        budget.on_loss(None, rig.now.instant);
        (0..50).for_each(|_| rig.event());
        rig.run(STEP);
    }
    assert!(rig.publisher.cursor().backlog() < 2000, "{}", rig.publisher.cursor().backlog());
}

#[test]
fn the_rate_falls_at_a_loss_and_recovers_while_nothing_is_lost() {
    let mut rate = crate::delivery::rate::SendRate::new(Journal::default().rewind);
    let start = std::time::Instant::now();
    let before = rate.at(start);
    rate.on_loss(None, start);
    assert_eq!(rate.at(start), before / 2.0);
    assert_eq!(rate.at(start + Duration::from_secs(400)), before);
}

#[test]
fn an_onlookers_request_brings_the_records_again_but_only_a_hosts_slows_the_daemon() {
    let budget = Budget::new(Journal::default().rewind);
    let sparkplug = Sparkplug { primary_host: Some("H".into()), ..Sparkplug::default() };
    let mut rig = Rig::sharing(Journal::default(), sparkplug, budget.clone());
    rig.connect();
    rig.event();
    rig.run(1000);
    let turn = |rig: &Rig| budget.take_turn(1, 0, rig.now.instant).messages;
    let usual = turn(&rig);

    rig.publisher.on_onlooker_request(rig.now.instant);
    assert_eq!(turn(&rig), usual);
    assert!(rig.run(1000).contains(&"DDATA Event 1 historical".into()));
    rig.publisher.on_rebirth_request(rig.now.instant);
    assert_eq!(turn(&rig), usual / 2);
}

#[test]
#[ignore = "prints a table for tuning the rate, and takes minutes"]
fn many_hosts_and_queues() {
    for manner in [Manner::Reordering, Manner::Prompt] {
        for queue in [20_000, 12_000, 1200] {
            for (speed, backlog) in [(3000, 300_000), (3000, 90_000), (1000, 100_000), (1000, 30_000), (300, 30_000)] {
                let case = Case { manner, queue, speed, backlog, ..SLOW_HOST };
                println!(
                    "{:.1} times: {case:?}",
                    time_to_deliver(case) as f64 * speed as f64 / backlog as f64 / 1000.0
                );
            }
        }
    }
}
