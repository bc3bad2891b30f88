//! When events and alarms fire, with which values, and how the MES hears of a gap.

use super::*;
use crate::sparkplug::proto::{PropertySet, PropertyValue, property_value};

pub(super) fn alarm(alcd: u8, alid: u32) -> String {
    let text = match alid {
        20045 => "Too hot",
        60001 => "The machine's data source is off-line",
        _ => "Data from the machine was lost",
    };
    format!("E S5F1 W <L <B {alcd}> <U4 {alid}> <A \"{text}\">>\nH S5F2 <B 0>")
}

pub(super) fn lines(lines: &[&str]) -> String {
    lines.join("\n")
}

#[test]
fn a_boolean_fires_when_it_turns_true_with_the_values_of_its_payload() {
    Bench::oven().play(SET_UP).play(&lines(&[
        r#"data {"DoorOpened": true, "Temp": 21.5}"#,
        &door(1, "21.5"),
        r#"data {"DoorOpened": true}"#,
        r#"data {"DoorOpened": null}"#,
        r#"data {"DoorOpened": true}"#,
        r#"data {"DoorOpened": false}"#,
        r#"data {"DoorOpened": true, "Temp": null}"#,
        &door(2, ""),
    ]));
}

#[test]
fn any_other_tag_fires_when_it_changes_but_never_by_a_birth() {
    Bench::oven().play(
        r#"H S2F37 W <L <BOOLEAN TRUE> <L <U4 5000> <U4 5001>>>
        E S2F38 <B 0>
        data {"Batch": 0}
        data {"Batch": 1}
        E S6F11 W <L <U4 1> <U4 5001> <L>>
        H S6F12 <B 0>
        death
        birth {"Batch": 7, "DoorOpened": true}
        data {"Batch": 7, "DoorOpened": true}"#,
    );
}

#[test]
fn history_fires_in_order_with_the_values_and_the_clock_of_its_time() {
    Bench::oven().play(SET_UP).play("death\nwait 60s").play(&lines(&[
        r#"birth {"Temp": 99.0, "DoorOpened": true}"#,
        r#"past 50 {"DoorOpened": true}"#,
        &door(1, "20"),
        r#"past 40 {"DoorOpened": false, "Temp": 30.0}; 30 {"DoorOpened": true}; 20 {"Temp": 40.0}"#,
        &door(2, "30"),
        "H S1F3 W <L <U4 1>>\nE S1F4 <L <F4 99>>",
        "H S2F33 W <L <U4 0> <L <L <U4 1> <L>> <L <U4 2> <L <U4 60001>>>>>\nE S2F34 <B 0>",
        "H S2F35 W <L <U4 0> <L <L <U4 5000> <L <U4 2>>>>>\nE S2F36 <B 0>",
        r#"past 15 {"DoorOpened": false}; 10 {"DoorOpened": true}"#,
        "E S6F11 W <L <U4 3> <U4 5000> <L <L <U4 2> <L <A '2026030112005000'>>>>>",
    ]));
}

#[test]
fn history_never_borrows_a_later_value() {
    let script = lines(&["birth {}", r#"past 5 {"DoorOpened": true}"#, &door(10_001, "")]);
    Bench::oven().play(SET_UP).play("wait 60s\nrestart").play(CONNECT).play(&script);
}

#[test]
fn with_a_host_id_history_after_a_restart_has_the_last_value_of_a_tag_that_is_not_busy() {
    let busy: String = (1..=5).map(|degrees| format!("data {{\"Temp\": {degrees}.0}}\n")).collect();
    let calmed = format!("{busy}wait 10s\nwait 10s");
    for (before, expected) in [(r#"data {"Temp": 7.0}"#, "7"), (&busy, ""), (&calmed, "5")] {
        let after = lines(&[r#"birth {"Temp": 99.0}"#, r#"past 1 {"DoorOpened": true}"#, &door(10_001, expected)]);
        Bench::new(OVEN, "host_id = 'H'").play(SET_UP).play(before).play("wait 2s\nrestart").play(CONNECT).play(&after);
    }
}

#[test]
fn history_that_was_seen_live_does_not_fire_again() {
    Bench::oven().play(SET_UP).play(&lines(&[
        "wait 1s\ndata {\"DoorOpened\": true}",
        &door(1, "20"),
        "wait 1s\ndata {\"DoorOpened\": false}\ndeath\nwait 9s\nbirth {}",
        r#"past 10 {"DoorOpened": true}; 9 {"DoorOpened": false}; 5 {"DoorOpened": true}"#,
        &door(2, "20"),
    ]));
}

#[test]
fn an_alarm_is_followed_by_its_event_and_a_birth_sets_it_right() {
    Bench::oven().play(&lines(&[
        "H S5F3 W <L <B 0x80> <U4 20045>>\nE S5F4 <B 0>",
        "H S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 60201> <U4 60005>>>>>\nE S2F34 <B 0>",
        "H S2F35 W <L <U4 0> <L <L <U4 1020045> <L <U4 1>>>>>\nE S2F36 <B 0>",
        "H S2F37 W <L <BOOLEAN TRUE> <L <U4 1020045>>>\nE S2F38 <B 0>",
        r#"data {"TooHot": true}"#,
        &alarm(0x86, 20045),
        "E S6F11 W <L <U4 1> <U4 1020045> <L <L <U4 1> <L <U4 20045> <L <U4 20045>>>>>>\nH S6F12 <B 0>",
        "restart",
        CONNECT,
        r#"birth {"TooHot": true}"#,
        "death\nbirth {}",
        &alarm(6, 20045),
    ]));
}

#[test]
fn an_alarm_in_the_history_is_told_and_then_returns_to_the_present() {
    Bench::oven().play(&lines(&[
        "H S5F3 W <L <B 0x80> <U4 20045>>\nE S5F4 <B 0>\ndeath\nwait 60s\nbirth {}",
        r#"past 30 {"TooHot": true}"#,
        &alarm(0x86, 20045),
        "wait 1s",
        &alarm(6, 20045),
    ]));
}

#[test]
fn a_dead_source_has_empty_values_and_an_alarm() {
    for end in ["death", "device-death", "no-broker"] {
        Bench::oven().play(ENABLE_ALARMS).play(&lines(&[
            end,
            &alarm(0x88, 60001),
            "H S1F3 W <L <U4 1> <U4 2> <U4 10>>\nE S1F4 <L <F4> <A> <F4>>",
            r#"data {"Temp": 5.0}"#,
            "H S1F3 W <L <U4 1>>\nE S1F4 <L <F4>>",
            "birth {}",
            &alarm(8, 60001),
            "H S1F3 W <L <U4 1>>\nE S1F4 <L <F4 20>>",
        ]));
    }
}

#[test]
fn a_death_with_the_next_bd_seq_counts_unless_the_node_answers_and_an_earlier_one_never_does() {
    let bench = Bench::oven().play(ENABLE_ALARMS).play(&lines(&[
        "other-death {\"bdSeq\": 4}\nwait 60s",
        "other-death {\"bdSeq\": 6}\nbirth {}\nwait 60s",
        "other-death {\"bdSeq\": 6}\nwait 2s",
        &alarm(0x88, 60001),
        "H S1F3 W <L <U4 1>>\nE S1F4 <L <F4>>",
    ]));
    assert_eq!(bench.rebirth_requests, 2);
}

#[test]
fn each_gap_forgets_the_values_and_is_told_until_the_next_birth() {
    let bench = Bench::oven().play(ENABLE_ALARMS).play(&lines(&[
        "lost\ndata {\"Batch\": 2}",
        &alarm(0x88, 60002),
        "H S1F3 W <L <U4 1> <U4 3>>\nE S1F4 <L <F4> <U4 2>>",
        "lost\ndata {\"Temp\": 7.0}",
        "H S1F3 W <L <U4 1> <U4 3>>\nE S1F4 <L <F4 7> <U4>>",
        "birth {}",
        &alarm(8, 60002),
    ]));
    assert_eq!(bench.rebirth_requests, 2);
}

#[test]
fn a_rebirth_is_silent_unless_it_shows_that_an_event_was_missed() {
    let script = lines(&[r#"birth {"Temp": 1.0}"#, r#"birth {"Batch": 1}"#, &alarm(0x88, 60002), &alarm(8, 60002)]);
    Bench::oven().play(ENABLE_ALARMS).play(&script);
}

#[test]
fn a_device_that_does_not_follow_its_node_is_offline() {
    let mut bench = Bench::oven().play(ENABLE_ALARMS);
    bench.hear(Verb::NBirth, Vec::new());
    bench.play(&lines(&["wait 1999ms\nwait 1ms", &alarm(0x88, 60001)]));
}

const ENABLE_BATCH: &str = "H S2F37 W <L <BOOLEAN TRUE> <L <U4 5001>>>\nE S2F38 <B 0>";

fn batch_done(dataid: u32) -> String {
    format!("E S6F11 W <L <U4 {dataid}> <U4 5001> <L>>\nH S6F12 <B 0>")
}

#[test]
fn history_that_was_seen_before_a_restart_does_not_fire_again() {
    let mut bench = Bench::new(OVEN, "host_id = 'H'").play(ENABLE_BATCH).play("wait 1s");
    for batch in 1..=1100 {
        bench = bench.play(&format!("data {{\"Batch\": {batch}}}\n{}\nwait 1s", batch_done(batch)));
    }
    assert_eq!(bench.disk.state.keys().filter(|key| key.starts_with("equipment/seen/")).count(), 1024);
    let restart = format!("restart\n{CONNECT}\nbirth {{\"Batch\": 1101}}");
    let history = r#"past 3 {"Batch": 1098}; 2 {"Batch": 1099}; 1 {"Batch": 1100}; 0 {"Batch": 1101}"#;
    bench.play(&lines(&[&restart, history, &batch_done(10_001), &restart, history]));
}

#[test]
fn history_does_not_repeat_an_alarm_or_the_change_of_a_constant() {
    Bench::oven().play(&lines(&[
        "H S5F3 W <L <B 0x80> <U4 20045>>\nE S5F4 <B 0>",
        "H S2F37 W <L <BOOLEAN TRUE> <L <U4 60004>>>\nE S2F38 <B 0>",
        "wait 1s\ndata {\"TooHot\": true}",
        &alarm(0x86, 20045),
        "wait 1s\ndata {\"TooHot\": false}",
        &alarm(6, 20045),
        "wait 1s\ndata {\"SetPoint\": 5.0}\nE S6F11 W <L <U4 1> <U4 60004> <L>>\nH S6F12 <B 0>",
        "wait 1s\ndata {\"SetPoint\": 6.0}\nE S6F11 W <L <U4 2> <U4 60004> <L>>\nH S6F12 <B 0>",
        "death\nwait 1s\nbirth {\"SetPoint\": 6.0}",
        r#"past 4 {"TooHot": true}; 3 {"TooHot": false}; 2 {"SetPoint": 5.0}; 1 {"SetPoint": 6.0}"#,
        "wait 2s",
    ]));
}

#[test]
fn changes_of_one_millisecond_fire_once_each() {
    Bench::oven().play(ENABLE_BATCH).play(&lines(&[
        "wait 1s\ndata {\"Batch\": 1}",
        &batch_done(1),
        r#"data {"Batch": 2}"#,
        &batch_done(2),
        "death\nwait 1s\nbirth {\"Batch\": 1}",
        r#"past 1 {"Batch": 1}; 1 {"Batch": 2}; 1 {"Batch": 1}"#,
        &batch_done(3),
    ]));
}

#[test]
fn a_null_in_a_birth_or_in_the_history_makes_no_change_of_the_same_value() {
    Bench::oven().play(ENABLE_BATCH).play(&lines(&[
        "death\nwait 60s\nbirth {\"Batch\": null}\ndata {\"Batch\": 0}",
        r#"past 30 {"Batch": null}; 20 {"Batch": 0}; 10 {"Batch": 1}"#,
        &batch_done(1),
    ]));
}

#[test]
fn the_first_reading_of_a_tag_that_was_born_with_a_bad_quality_is_no_event() {
    let mut bench = Bench::unplugged(OVEN, "").play(CONNECT).play(ENABLE_BATCH);
    let stale = PropertyValue { value: Some(property_value::Value::IntValue(500)), ..PropertyValue::default() };
    let mut birth = metrics(&json!({ "Batch": 0 }), 0);
    birth[0].properties = Some(PropertySet { keys: vec!["Quality".into()], values: vec![stale] });
    bench.hear(Verb::NBirth, Vec::new());
    bench.hear(Verb::DBirth, birth);
    bench.play(&lines(&["data {\"Batch\": 7}\ndata {\"Batch\": 8}", &batch_done(1)]));
}

#[test]
fn a_value_that_comes_as_history_and_then_once_more_as_live_fires_once() {
    let script = lines(&["wait 5s\npast 1 {\"Batch\": 1}", &batch_done(1), r#"data {"Batch": 1}"#]);
    Bench::oven().play(ENABLE_BATCH).play(&script);
}

#[test]
fn a_new_session_with_no_death_before_it_is_a_gap() {
    let mut bench = Bench::oven().play(ENABLE_ALARMS);
    bench.hear(Verb::NBirth, metrics(&json!({ "bdSeq": 6 }), 0));
    bench.hear(Verb::DBirth, metrics(&json!({ "Batch": 0 }), 0));
    bench.collect();
    bench.play(&lines(&[&alarm(0x88, 60002), &alarm(8, 60002)]));
}

#[test]
fn a_gap_that_the_mes_could_not_be_told_of_is_told_when_it_can() {
    let off_line = ("H S1F15 W\nE S1F16 <B 0>", "H S1F17 W\nE S1F18 <B 0>");
    let only_events_are_spooled = ("H S2F43 W <L <L <U1 6> <L>>>\nE S2F44 <L <B 0> <L>>\ndown", CONNECT);
    let (set, clear) = (alarm(0x88, 60002), alarm(8, 60002));
    let in_turn = lines(&[&set, &clear]);
    // What is not spooled does not wait for the answer to the message before it.
    let together = lines(&[set.lines().next().unwrap(), &clear, "H S5F2 <B 0>"]);
    for ((leave, come_back), alarms) in [(off_line, in_turn), (only_events_are_spooled, together)] {
        for gap in ["death", "lost\ndata {\"Temp\": 1.0}"] {
            let told = lines(&["wait 1s", &alarms, "wait 60s"]);
            Bench::oven().play(ENABLE_ALARMS).play(&lines(&[leave, gap, "birth {}\nwait 60s", come_back, &told]));
        }
        Bench::oven().play(ENABLE_ALARMS).play(&lines(&[leave, "wait 60s", come_back, "wait 60s"]));
    }
}
