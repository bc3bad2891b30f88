//! A message that never reaches the MES is counted, and is told as a gap unless the MES refused it itself.

use super::events::{alarm, lines};
use super::*;
use crate::gem::equipment::Losses;

const OPEN: &str = r#"data {"DoorOpened": true}"#;
const SENT: &str = "E S6F11 W <L <U4 1> <U4 5000> <L <L <U4 1> <L <F4 20>>>>>";
const OFFLINE: &str = "H S1F15 W\nE S1F16 <B 0>";
const ONLINE: &str = "H S1F17 W\nE S1F18 <B 0>";
/// Alarms are spooled, and events are not.
const SPOOL_ALARMS: &str = "H S2F43 W <L <L <U1 5> <L>>>\nE S2F44 <L <B 0> <L>>";

fn losses(script: &[&str]) -> Losses {
    Bench::oven().play(SET_UP).play(ENABLE_ALARMS).play(&lines(script)).play("wait 60s").machine.equipment().losses()
}

fn gap() -> String {
    lines(&["wait 1s", &alarm(0x88, 60002), &alarm(8, 60002)])
}

#[test]
fn what_is_enabled_and_happens_offline_is_counted_and_told_as_one_gap() {
    let disabled = r#"data {"Batch": 1}"#;
    assert_eq!(losses(&[OFFLINE, disabled, ONLINE]), Losses::default());
    let script = [OFFLINE, OPEN, r#"data {"TooHot": true}"#, disabled, "wait 60s", ONLINE, &gap()];
    assert_eq!(losses(&script), Losses { offline: 2, ..Losses::default() });
}

#[test]
fn an_event_that_the_mes_does_not_have_spooled_is_counted_and_told_as_a_gap_if_it_is_lost() {
    let lost = Losses { unspooled: 1, ..Losses::default() };
    assert_eq!(losses(&[SPOOL_ALARMS, "down", OPEN, "wait 60s", CONNECT, &gap()]), lost);
    assert_eq!(losses(&[SPOOL_ALARMS, OPEN, SENT, "down", CONNECT, &gap()]), lost);
    assert_eq!(losses(&[SPOOL_ALARMS, OPEN, SENT, "timeout", &gap()]), lost);
}

#[test]
fn an_event_that_the_mes_refuses_is_counted_and_one_that_is_tried_again_is_not() {
    let refused = Losses { refused: 1, ..Losses::default() };
    assert_eq!(losses(&[OPEN, SENT, "H S6F12 <B 1>"]), refused);
    assert_eq!(losses(&[SPOOL_ALARMS, OPEN, SENT, "H S6F0"]), refused);
    let retried = [OPEN, SENT, "H S6F0\nwait 1s", SENT, "timeout\nwait 1s", SENT, "down", CONNECT, &door(1, "20")];
    assert_eq!(losses(&retried), Losses::default());
}

#[test]
fn a_gap_alarm_that_the_mes_never_answers_is_no_loss_and_is_repeated_only_on_the_next_link() {
    let no_spool = "H S2F43 W <L>\nE S2F44 <L <B 0> <L>>\nwait 1s";
    let unanswered: Vec<_> = gap().lines().filter(|line| !line.starts_with('H')).map(String::from).collect();
    let unanswered = unanswered.join("\n") + "\ntimeout\ntimeout\nwait 60s";
    let script = [no_spool, OPEN, SENT, "timeout", &unanswered, "down", CONNECT, &unanswered];
    assert_eq!(losses(&script), Losses { unspooled: 1, ..Losses::default() });
}

#[test]
fn a_restart_that_begins_offline_loses_nothing() {
    let enable_events = "H S2F37 W <L <BOOLEAN TRUE> <L <U4 1060001> <U4 2060001>>>\nE S2F38 <B 0>";
    let bench = Bench::new(OVEN, "initial_state = 'host-offline'");
    let bench =
        bench.play(&lines(&[ONLINE, ENABLE_ALARMS, enable_events, "restart\nbirth {}", CONNECT, ONLINE, &gap()]));
    assert_eq!(bench.machine.equipment().losses(), Losses::default());
}
