//! When a limit is crossed, by live values and in the history.

use super::events::lines;
use super::*;

/// Temperature has a limit from 50 to 60, whose event reports the variable, the limit, the direction and the value.
const SET_LIMIT: &str = "
    H S2F45 W <L <U4 0> <L <L <U4 1> <L <L <B 1> <L <U1 60> <F8 50>>>>>>>
    E S2F46 <L <B 0> <L>>
    H S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 60203> <U4 60204> <U4 60205> <U4 1>>>>>
    E S2F34 <B 0>
    H S2F35 W <L <U4 0> <L <L <U4 60005> <L <U4 1>>>>>
    E S2F36 <B 0>
    H S2F37 W <L <BOOLEAN TRUE> <L <U4 60005>>>
    E S2F38 <B 0>";

const UP: u8 = 0;
const DOWN: u8 = 1;

fn crossing(dataid: u32, direction: u8, degrees: u32) -> String {
    let values = format!("<U4 1> <L <B 1>> <B {direction}> <F4 {degrees}>");
    format!("E S6F11 W <L <U4 {dataid}> <U4 60005> <L <L <U4 1> <L {values}>>>>\nH S6F12 <B 0>")
}

#[test]
fn a_limit_fires_when_it_is_crossed_beyond_its_deadband_and_survives_a_restart() {
    Bench::oven().play(SET_LIMIT).play(&lines(&[
        "data {\"Temp\": 59.0}\ndata {\"Temp\": 60.0}",
        &crossing(1, UP, 60),
        "data {\"Temp\": 51.0}\ndata {\"Temp\": 70.0}\ndeath\nbirth {}\nrestart",
        CONNECT,
        "birth {\"Temp\": 80.0}\ndata {\"Temp\": 50.0}",
        &crossing(10_001, DOWN, 50),
    ]));
}

#[test]
fn a_crossing_in_the_history_fires_once_with_its_value_and_leaves_the_present_zone_alone() {
    let seen = r#"past 70 {"Temp": 70.0}; 60 {"Temp": 40.0}"#;
    let unseen = r#"past 40 {"Temp": 65.0}; 30 {"Temp": 55.0}; 20 {"Temp": 61.0}; 10 {"Temp": 30.0}"#;
    for (outage, next) in [("death", 3), (&format!("restart\n{CONNECT}"), 10_001)] {
        Bench::oven().play(SET_LIMIT).play(&lines(&[
            "wait 10s\ndata {\"Temp\": 70.0}",
            &crossing(1, UP, 70),
            "wait 10s\ndata {\"Temp\": 40.0}",
            &crossing(2, DOWN, 40),
            outage,
            "wait 60s\nbirth {\"Temp\": 80.0}",
            seen,
            unseen,
            &crossing(next, UP, 65),
            &crossing(next + 1, DOWN, 30),
            unseen,
            "data {\"Temp\": 75.0}\ndata {\"Temp\": 45.0}",
            &crossing(next + 2, DOWN, 45),
        ]));
    }
}

#[test]
fn a_crossing_fires_once_if_a_birth_or_a_live_value_tells_of_it_too() {
    Bench::oven().play(SET_LIMIT).play(&lines(&[
        "death\nwait 60s\nbirth {\"Temp\": 80.0}\npast 0 {\"Temp\": 80.0}",
        &crossing(1, UP, 80),
        "wait 5s\npast 1 {\"Temp\": 10.0}",
        &crossing(2, DOWN, 10),
        r#"data {"Temp": 10.0}"#,
    ]));
}

#[test]
fn a_history_with_more_crossings_than_are_remembered_fires_them_all() {
    let mut bench = Bench::oven().play(SET_LIMIT).play("death\nwait 200s\nbirth {}");
    for number in 1..=100 {
        let (direction, degrees) = if number % 2 == 1 { (UP, 70) } else { (DOWN, 40) };
        let value = format!("past {} {{\"Temp\": {degrees}.0}}", 200 - number);
        bench = bench.play(&lines(&[&value, &crossing(number, direction, degrees)]));
    }
}

/// The lines in which the temperature crosses upwards and back, a second apart, from this DATAID on.
fn up_and_down(dataid: u32) -> String {
    let (up, down) = (crossing(dataid, UP, 70), crossing(dataid + 1, DOWN, 40));
    lines(&["wait 1s\ndata {\"Temp\": 70.0}", &up, "wait 1s\ndata {\"Temp\": 40.0}", &down])
}

#[test]
fn births_in_one_zone_do_not_push_out_the_crossings_that_were_reported() {
    let births = "wait 1s\nbirth {}\n".repeat(40);
    let replay = r#"past 42 {"Temp": 20.0}; 41 {"Temp": 70.0}; 40 {"Temp": 40.0}"#;
    let unseen = r#"past 20 {"Temp": 65.0}"#;
    Bench::oven().play(SET_LIMIT).play(&lines(&[&up_and_down(1), &births, replay, unseen, &crossing(3, UP, 65)]));
}

#[test]
fn a_value_from_the_future_does_not_make_a_replay_repeat_the_crossings_after_it() {
    let mut bench = Bench::oven().play(SET_LIMIT);
    bench.hear(Verb::DData, metrics(&json!({ "Temp": 70.0 }), bench.now.millis + 86_400_000));
    bench.collect();
    bench.play(&lines(&[
        &crossing(1, UP, 70),
        "wait 1s\ndata {\"Temp\": 40.0}",
        &crossing(2, DOWN, 40),
        &up_and_down(3),
        r#"past 2 {"Temp": 40.0}; 1 {"Temp": 70.0}; 0 {"Temp": 40.0}"#,
    ]));
}

#[test]
fn a_value_from_1970_does_not_make_a_replay_repeat_the_crossings_before_it() {
    let mut bench = Bench::oven().play(SET_LIMIT).play(&lines(&[
        "wait 1s\ndata {\"Temp\": 70.0}",
        &crossing(1, UP, 70),
        "wait 1s\ndata {\"Temp\": 40.0}",
        &crossing(2, DOWN, 40),
        "wait 1s",
    ]));
    bench.hear(Verb::DData, metrics(&json!({ "Temp": 70.0 }), 5000));
    bench.collect();
    bench.play(&lines(&[&crossing(3, UP, 70), r#"past 2 {"Temp": 70.0}; 1 {"Temp": 40.0}"#]));
}
