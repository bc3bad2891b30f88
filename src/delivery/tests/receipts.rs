use super::rig::Rig;
use super::{BIRTHS, DEATHS};
use crate::config::{Confirm, Journal, Sparkplug};
use crate::delivery::Budget;

fn settings() -> Journal {
    Journal { confirm: Confirm::Receipt, ..Journal::default() }
}

/// A node with a backlog, whose consumer writes no receipt by itself.
fn waiting(records: u64) -> Rig {
    let mut rig = Rig::new(settings(), Sparkplug::default());
    rig.writes_receipts = false;
    (0..records).for_each(|_| rig.event());
    rig.connect();
    rig.run(1000);
    rig
}

#[test]
fn only_a_receipt_delivers_a_window_and_opens_the_next() {
    let mut rig = waiting(450);
    rig.run(600_000);
    assert_eq!((rig.consumer.records.len(), rig.delivered()), (200, 0));
    assert!(rig.publisher.confirmation().problem().unwrap().contains("Node Control/Receipt"));
    for (delivered, heard) in [(200, 400), (400, 450), (450, 450)] {
        rig.receipt(rig.checkpoint());
        rig.run(1000);
        assert_eq!((rig.delivered(), rig.consumer.records.len()), (delivered, heard));
        assert_eq!(rig.publisher.confirmation().problem(), None);
    }
    assert_eq!(rig.run(60_000), [""; 0]);
}

#[test]
fn a_receipt_that_is_repeated_made_up_or_from_before_the_birth_confirms_nothing() {
    let mut rig = waiting(1000);
    let first = rig.checkpoint();
    rig.receipt(first);
    rig.run(1000);
    let second = rig.checkpoint();
    for number in [first, second + 1, second - 1, 400, u64::MAX] {
        rig.receipt(number);
        assert_eq!(rig.delivered(), 200, "{number}");
    }
    rig.publisher.on_rebirth_request(rig.now.instant);
    assert_eq!(rig.run(1000)[..5], [&BIRTHS[..], &["DDATA Event 201 historical"]].concat());
    rig.receipt(second);
    assert_eq!(rig.delivered(), 200);
    rig.receipt(rig.checkpoint());
    assert_eq!(rig.delivered(), 400);
}

#[test]
fn a_lost_connection_repeats_one_window_and_a_clean_stop_trusts_no_broker() {
    for planned in [false, true] {
        let mut rig = waiting(1000);
        rig.receipt(rig.checkpoint());
        rig.run(1000);
        rig.publisher.disconnected(planned, rig.now.instant);
        rig.writes_receipts = true;
        rig.connect();
        rig.run(2000);
        assert!(rig.consumer.records.iter().copied().eq((1..=400).chain(201..=1000)));
        assert_eq!(rig.delivered(), 1000);
    }
}

#[test]
fn a_live_record_does_not_wait_for_the_receipt_of_the_one_before() {
    let mut rig = waiting(0);
    rig.event();
    assert_eq!(rig.run(500), ["DDATA Event 1", "NDATA checkpoint"]);
    rig.event();
    assert_eq!(rig.run(100), ["DDATA Event 2"]);
    rig.receipt(rig.checkpoint());
    assert_eq!(rig.delivered(), 1);
}

#[test]
fn the_devices_of_a_lost_tool_die_though_no_receipt_comes() {
    let mut rig = waiting(1000);
    rig.publisher.node_mut().set_devices_alive(false);
    let heard = rig.run(12_000);
    assert!(DEATHS.iter().all(|death| heard.iter().any(|line| line == death)), "{heard:?}");
}

#[test]
fn the_windows_of_many_nodes_together_fit_a_stock_brokers_queue() {
    let budget = Budget::new(settings().rewind);
    let mut rigs: Vec<_> = (0..50).map(|_| Rig::sharing(settings(), Sparkplug::default(), budget.clone())).collect();
    for rig in &mut rigs {
        rig.writes_receipts = false;
        (0..300).for_each(|_| rig.event());
        rig.connect();
        rig.run(1000);
    }
    assert!(rigs.iter().all(|rig| !rig.consumer.records.is_empty()));
    assert!(rigs.iter().map(|rig| rig.consumer.records.len()).sum::<usize>() < 700);
}

#[test]
fn no_receipt_is_awaited_for_a_replay_that_ended_with_its_session() {
    let mut rig = waiting(3);
    rig.receipt(rig.checkpoint());
    rig.publisher.replay_from(rig.wire.as_mut().unwrap(), &rig.tags, 1, rig.now);
    rig.run(12_000);
    assert!(rig.publisher.confirmation().is_receipt_overdue());
    rig.cut();
    rig.connect();
    rig.run(12_000);
    assert_eq!(rig.publisher.confirmation().problem(), None);
}
