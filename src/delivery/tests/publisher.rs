use std::time::Duration;

use serde_json::json;

use super::rig::Rig;
use super::{BIRTHS, DEATHS, births_and, tool_tags};
use crate::config::{Journal, ReplayOrder, Sparkplug};
use crate::delivery::confirmation::GivenUp;
use crate::delivery::publisher::{NewRecord, Origin};
use crate::sparkplug::{DataType, Value, json};

const NOTHING: [&str; 0] = [];

fn offline() -> Rig {
    Rig::new(Journal::default(), Sparkplug::default())
}

fn born() -> Rig {
    let mut rig = offline();
    rig.connect();
    assert_eq!(rig.run(1000), BIRTHS);
    rig
}

/// Connected, with three records waiting that go at one a second.
fn behind(replay_order: ReplayOrder) -> Rig {
    let mut rig = Rig::new(Journal { replay_order, replay_rate: Some(1), ..Journal::default() }, Sparkplug::default());
    (0..3).for_each(|_| rig.event());
    rig.connect();
    assert_eq!(rig.run(100), births_and(&["DDATA Event 1 historical"]));
    rig
}

#[test]
fn a_live_record_goes_out_once_and_pings_are_few() {
    let mut rig = born();
    for id in 1..=600 {
        rig.event();
        assert_eq!(rig.run(10), [format!("DDATA Event {id}")]);
    }
    assert!(rig.wire().pings <= 14);
}

#[test]
fn a_backlog_is_delivered_after_the_tool_has_gone() {
    let mut rig = offline();
    rig.event();
    rig.publisher.node_mut().set_devices_alive(false);
    assert_eq!(rig.publisher.cursor().backlog(), 1);
    rig.connect();
    assert_eq!(rig.run(1000), [&BIRTHS[..], &["DDATA Event 1 historical"], &DEATHS].concat());
    assert_eq!(rig.publisher.cursor().backlog(), 0);
}

#[test]
fn a_lost_link_gives_one_death_each_and_its_return_new_births() {
    let mut rig = born();
    (0..2).for_each(|_| rig.publisher.node_mut().set_devices_alive(false));
    assert_eq!(rig.run(1000), DEATHS);
    rig.echo("Reply", "unheard");
    rig.echo("", 1);
    assert_eq!(rig.run(1000), ["NDATA"]);
    rig.publisher.node_mut().set_devices_alive(true);
    assert_eq!(rig.run(1000), BIRTHS[1..]);
}

#[test]
fn a_changed_device_is_born_again_before_its_data_which_stays_live() {
    let mut rig = born();
    let device = rig.tags.find("Event").unwrap();
    rig.tags.define(device, "New", DataType::Double, Vec::new());
    let body = super::set(&mut rig.tags, "Event", 1, rig.now.millis, Some(1), false);
    let (arrival, later) = (rig.now.millis, rig.now + Duration::from_millis(3));
    rig.publisher.record(
        rig.wire.as_mut(),
        &rig.tags,
        NewRecord { id: 1, time: arrival, body: &body, origin: Origin::Live },
        later,
    );
    assert_eq!(rig.run(1000), ["DBIRTH Event", "DDATA Event 1"]);
    rig.tags.define(device, "New", DataType::String, Vec::new());
    assert_eq!(rig.run(1000), ["DDEATH Event", "DBIRTH Event"]);
}

#[test]
fn after_an_outage_only_the_last_rewind_is_repeated() {
    let mut rig = born();
    rig.event();
    rig.run(100_000);
    rig.event();
    rig.run(25_000);
    rig.cut();
    rig.connect();
    assert_eq!(rig.run(1000), births_and(&["DDATA Event 2 historical"]));
}

#[test]
fn an_old_backlog_that_went_to_a_dead_consumer_is_all_sent_again() {
    let mut rig = offline();
    for _ in 0..3 {
        rig.event();
        rig.now = rig.now + Duration::from_secs(3600);
    }
    rig.connect();
    rig.deaf = true;
    rig.run(60_000);
    rig.cut();
    rig.connect();
    rig.run(1000);
    assert_eq!(rig.consumer.records, [1, 2, 3]);
}

#[test]
fn while_short_sessions_keep_up_nothing_is_given_up_and_the_repeats_are_reported() {
    let mut rig = offline();
    rig.event();
    for _ in 0..50 {
        rig.connect();
        rig.run(30_000);
        rig.cut();
    }
    assert_eq!(rig.consumer.records, [1; 50]);
    assert_eq!(rig.publisher.take_given_up(), None);
    assert!(rig.publisher.confirmation().problem().unwrap().contains("sent again and again"));
}

#[test]
fn repeats_that_keep_new_records_back_for_long_are_given_up_and_named() {
    let mut rig = Rig::new(Journal { replay_rate: Some(1), ..Journal::default() }, Sparkplug::default());
    (0..100).for_each(|_| rig.event());
    for _ in 0..36 {
        rig.connect();
        rig.run(30_000);
        rig.cut();
    }
    assert_eq!(rig.consumer.records.last(), Some(&100));
    let GivenUp { after, last } = rig.publisher.take_given_up().unwrap();
    assert_eq!((after, last), (0, rig.delivered()));
}

fn with_primary_host() -> Rig {
    let mut rig = Rig::new(Journal::default(), Sparkplug { primary_host: Some("H".into()), ..Sparkplug::default() });
    rig.connect();
    assert_eq!(rig.run(1000), BIRTHS);
    rig
}

#[test]
fn each_rebirth_request_of_the_primary_host_has_the_records_sent_again_at_once() {
    let mut rig = with_primary_host();
    rig.event();
    rig.run(1000);
    for _ in 0..12 {
        rig.publisher.on_rebirth_request(rig.now.instant);
        assert_eq!(rig.run(1000), births_and(&["DDATA Event 1 historical"]));
    }
}

#[test]
fn a_loss_during_a_requested_replay_has_that_replay_sent_again() {
    let mut rig = with_primary_host();
    (0..3).for_each(|_| rig.event());
    rig.run(200_000);
    rig.publisher.replay_from(rig.wire.as_mut().unwrap(), &rig.tags, 2, rig.now);
    rig.run(5000);
    rig.publisher.on_rebirth_request(rig.now.instant);
    assert_eq!(rig.run(1000), births_and(&["DDATA Event 2 historical", "DDATA Event 3 historical"]));
    rig.run(200_000);
    rig.publisher.on_rebirth_request(rig.now.instant);
    assert_eq!(rig.run(1000), BIRTHS);
}

#[test]
fn heartbeats_follow_a_record_until_it_is_delivered() {
    let mut rig = with_primary_host();
    assert_eq!(rig.run(60_000), NOTHING);
    rig.event();
    assert_eq!(rig.run(10_000), ["DDATA Event 1", "NDATA", "NDATA"]);
    assert_eq!(rig.run(115_000), ["NDATA"; 16]);
    assert_eq!(rig.delivered(), 1);
    assert_eq!(rig.run(60_000), NOTHING);
}

#[test]
fn a_clean_stop_does_not_trust_a_broker_whose_queue_may_have_overflowed() {
    for (records, delivered) in [(300, 300), (3000, 0)] {
        let mut rig = with_primary_host();
        rig.cut();
        (0..records).for_each(|_| rig.event());
        rig.connect();
        rig.run(5000);
        rig.publisher.disconnected(true, rig.now.instant);
        assert_eq!(rig.delivered(), delivered);
    }
}

#[test]
fn a_slow_broker_delays_records_but_does_not_make_them_historical() {
    let mut rig = born();
    rig.wire().clog = 2 << 20;
    (0..10_000).for_each(|_| rig.event());
    assert_eq!(rig.run(60_000), NOTHING);
    rig.wire().clog = 0;
    assert!(rig.run(1000).into_iter().eq((1..=10_000).map(|id| format!("DDATA Event {id}"))));
}

#[test]
fn in_order_new_records_wait_but_outcomes_and_echoes_do_not() {
    let mut rig = behind(ReplayOrder::InOrder);
    rig.event();
    rig.echo("Reply", "sent");
    rig.record("Reply", "done", 0, false, true);
    assert_eq!(rig.run(100), ["DDATA Reply", "DDATA Reply 5"]);
    assert_eq!(rig.publisher.cursor().backlog(), 3);
    assert_eq!(rig.run(5000), ["DDATA Event 2 historical", "DDATA Event 3 historical", "DDATA Event 4"]);
}

#[test]
fn live_first_new_records_go_at_once_and_only_once() {
    let mut rig = behind(ReplayOrder::LiveFirst);
    rig.event();
    assert_eq!(rig.run(5000), ["DDATA Event 4", "DDATA Event 2 historical", "DDATA Event 3 historical"]);
}

#[test]
fn a_spooled_event_leaves_the_live_tag_alone() {
    let mut rig = born();
    rig.event();
    rig.record("Event", 10, 0, true, false);
    assert_eq!(rig.run(5000), ["DDATA Event 1", "DDATA Event 2 historical"]);
    assert_eq!(rig.consumer.value("Event", "Number"), 1);
}

#[test]
fn after_samples_from_before_the_birth_the_live_tag_is_made_current_under_the_same_record_id() {
    let mut rig = born();
    rig.record("Event", 10, 60_000, false, false);
    rig.record("Event", 20, 50_000, false, false);
    assert_eq!(rig.run(5000), ["DDATA Event 1 historical", "DDATA Event 2 historical", "DDATA Event 2"]);
    assert_eq!(rig.consumer.value("Event", "Number"), 20);
    rig.record("Event", 30, 40_000, false, false);
    rig.event();
    assert_eq!(rig.run(5000), ["DDATA Event 3 historical", "DDATA Event 4"]);
}

#[test]
fn replay_from_repeats_delivered_records() {
    let mut rig = born();
    (0..3).for_each(|_| rig.event());
    rig.run(200_000);
    rig.publisher.replay_from(rig.wire.as_mut().unwrap(), &rig.tags, 2, rig.now);
    assert_eq!(rig.run(5000), ["NDATA", "DDATA Event 2 historical", "DDATA Event 3 historical"]);
    assert_eq!(rig.publisher.confirmation().delivered(), 3);
}

#[test]
fn a_value_whose_tag_is_gone_goes_to_messages() {
    let mut rig = offline();
    let old = rig.tags.device("Old");
    rig.tags.define(old, "Flow", DataType::Double, Vec::new());
    rig.record("Old", 1.5, 0, false, false);
    rig.tags = tool_tags();
    rig.connect();
    assert_eq!(rig.run(1000), births_and(&["DDATA Messages 1 historical"]));
    assert_eq!(json::value(&rig.consumer.last[0])["SML"], r#"{"Old":{"Flow":1.5}}"#);
}

#[test]
fn flat_applies_to_live_and_to_replayed_data() {
    let mut rig = Rig::new(Journal::default(), Sparkplug { flat: true, ..Sparkplug::default() });
    let message = |stream: i32| Value::Template(vec![stream.into()]);
    rig.record("Messages", message(1), 0, false, false);
    rig.connect();
    rig.record("Messages", message(2), 0, false, false);
    assert_eq!(rig.run(1000), births_and(&["DDATA Messages 1 historical", "DDATA Messages 2"]));
    assert_eq!(rig.consumer.value("Messages", "Last/Stream"), 2);
}

#[test]
fn a_value_too_large_stops_neither_the_stream_nor_the_next_birth() {
    let mut rig = born();
    rig.wire().limit = Some(2000);
    rig.record("Reply", "x".repeat(3000), 0, false, false);
    rig.event();
    assert_eq!(rig.run(1000), ["DDATA Event 2"]);
    assert_eq!(rig.publisher.take_refused(), [(1, "too large".into())]);
    rig.publisher.node_mut().begin();
    assert_eq!(rig.run(1000), BIRTHS);
    assert_eq!(rig.consumer.value("Reply", "Text"), &json!(null));
    let problem = "the birth of Reply is too large, so it went with its long values null: too large";
    assert_eq!(rig.publisher.node_mut().take_problems().unwrap(), [problem]);
}

#[test]
fn the_values_of_a_device_too_large_to_be_born_go_to_messages() {
    let mut rig = born();
    rig.wire().limit = Some(2000);
    let device = rig.tags.find("Event").unwrap();
    (0..200).for_each(|i| _ = rig.tags.define(device, &format!("Tag{i}"), DataType::Double, Vec::new()));
    rig.event();
    assert_eq!(rig.run(1000), ["DDEATH Event", "DDATA Messages 1 historical"]);
    assert!(rig.publisher.node_mut().take_problems().unwrap()[0].contains("its values go to Messages"));
}
