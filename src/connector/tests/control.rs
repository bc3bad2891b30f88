//! Each transition of GEM's control state model, under the number that it has there, and the communication state.

use super::*;

const SWITCHED: &str = r#"
[variables]
Temperature = { id = 1, type = "F4", tag = "Oven/Temp" }
[events]
DoorOpened = { id = 5000, tag = "Oven/DoorOpened" }
[commands.START]
tag = "Oven/Select"
[switches]
communication = "Oven/Comm"
online = "Oven/Online"
remote = "Oven/Remote""#;

const ENABLE_STATE_EVENTS: &str = "H S2F37 W <L <BOOLEAN TRUE> <L <U4 60001> <U4 60002> <U4 60003>>>\nE S2F38 <B 0>";
const ATTEMPT: &str = "data {\"Online\": false}\ndata {\"Online\": true}\nE S1F1 W";

fn state(bench: &Bench) -> u8 {
    bench.machine.equipment().control_number()
}

fn event(dataid: u32, ceid: u32) -> String {
    format!("E S6F11 W <L <U4 {dataid}> <U4 {ceid}> <L>>\nH S6F12 <B 0>")
}

#[test]
fn transitions_1_and_2_start_in_the_configured_state() {
    assert_eq!(state(&Bench::unplugged(OVEN, "")), 5);
    for (name, number) in [("equipment-offline", 1), ("attempt-online", 2), ("host-offline", 3), ("remote", 5)] {
        let bench = Bench::unplugged(SWITCHED, &format!("initial_state = '{name}'"));
        assert_eq!(state(&bench), 1, "the switch has not been heard of");
        assert_eq!(state(&bench.play("birth {}")), number, "{name}");
    }
    assert_eq!(state(&Bench::unplugged(OVEN, "initial_state = 'local'")), 4);
    assert_eq!(state(&Bench::unplugged(SWITCHED, "").play(r#"birth {"Online": false}"#)), 1);
}

#[test]
fn an_initial_attempt_waits_until_the_mes_communicates() {
    let bench =
        Bench::unplugged(OVEN, "initial_state = 'attempt-online'").play("up\nE S1F13 W <L <A 'Oven1'> <A '1'>>\ndown");
    assert_eq!(state(&bench.play(&format!("{CONNECT}\nE S1F1 W\nH S1F2 <L>"))), 5);
}

#[test]
fn transition_3_the_online_switch_begins_an_attempt_in_which_s1f17_is_refused() {
    assert_eq!(state(&Bench::new(SWITCHED, "").play(ATTEMPT).play("H S1F17 W\nE S1F18 <B 1>")), 2);
}

#[test]
fn transition_4_a_failed_attempt_ends_in_the_configured_state() {
    for (keys, number) in [("", 3), ("online_failed_state = 'equipment-offline'", 1)] {
        for failure in ["H S1F0", "timeout", "down"] {
            assert_eq!(state(&Bench::new(SWITCHED, keys).play(ATTEMPT).play(failure)), number, "{keys} {failure}");
        }
        let alone = Bench::new(SWITCHED, keys).play("down\ndata {\"Online\": false}\ndata {\"Online\": true}");
        assert_eq!(state(&alone), number);
    }
}

#[test]
fn transitions_5_and_7_the_answer_to_s1f1_leads_to_where_the_remote_switch_is() {
    for (remote, ceid, number) in [(true, 60003, 5), (false, 60002, 4)] {
        let bench =
            Bench::new(SWITCHED, "").play("H S2F37 W <L <BOOLEAN TRUE> <L <U4 60002> <U4 60003>>>\nE S2F38 <B 0>");
        let script = format!("{ATTEMPT}\ndata {{\"Remote\": {remote}}}\nH S1F2 <L>\n{}", event(1, ceid));
        assert_eq!(state(&bench.play(&script)), number);
    }
}

#[test]
fn transition_6_the_switch_takes_the_equipment_offline_and_the_mes_cannot_undo_it() {
    let script = format!("data {{\"Online\": false}}\n{}\nH S1F17 W\nE S1F18 <B 1>", event(1, 60001));
    assert_eq!(state(&Bench::new(SWITCHED, "").play(ENABLE_STATE_EVENTS).play(&script)), 1);
}

#[test]
fn transition_8_the_switch_goes_to_remote() {
    let bench =
        Bench::unplugged(SWITCHED, "").play(r#"birth {"Remote": false}"#).play(CONNECT).play(ENABLE_STATE_EVENTS);
    assert_eq!(state(&bench), 4);
    assert_eq!(state(&bench.play(&format!("data {{\"Remote\": true}}\n{}", event(1, 60003)))), 5);
}

#[test]
fn transition_9_the_switch_goes_to_local_where_commands_are_refused() {
    let script = format!(
        "data {{\"Remote\": false}}\n{}\nH S2F41 W <L <A 'START'> <L>>\nE S2F42 <L <B 2> <L>>",
        event(1, 60002)
    );
    assert_eq!(state(&Bench::new(SWITCHED, ALLOW_ALL).play(ENABLE_STATE_EVENTS).play(&script)), 4);
}

#[test]
fn transition_10_the_mes_takes_the_equipment_offline() {
    let script = format!("H S1F15 W\nE S1F16 <B 0>\n{}", event(1, 60001));
    assert_eq!(state(&Bench::oven().play(ENABLE_STATE_EVENTS).play(&script)), 3);
}

#[test]
fn transition_11_the_mes_brings_it_back() {
    let script =
        format!("H S1F15 W\nE S1F16 <B 0>\n{}\nH S1F17 W\nE S1F18 <B 0>\n{}", event(1, 60001), event(2, 60003));
    let bench = Bench::oven().play(ENABLE_STATE_EVENTS).play(&script);
    bench.play("H S1F17 W\nE S1F18 <B 2>\nH S1F3 W <L <U4 28>>\nE S1F4 <L <U1 5>>");
}

#[test]
fn transition_12_the_switch_overrules_host_offline() {
    assert_eq!(state(&Bench::new(SWITCHED, "").play("H S1F15 W\nE S1F16 <B 0>\ndata {\"Online\": false}")), 1);
}

#[test]
fn offline_it_answers_only_s1f13_and_s1f17_and_reports_nothing() {
    Bench::oven().play(SET_UP).play(ENABLE_ALARMS).play(
        r#"H S1F15 W
        E S1F16 <B 0>
        data {"DoorOpened": true, "TooHot": true}
        H S1F1 W
        E S1F0
        H S1F65 W
        E S1F0
        H S2F41 W <L <A 'PP-SELECT'> <L>>
        E S2F0
        H S99F1 W
        E S99F0
        H S1F13 W <L>
        E S1F14 <L <B 0> <L <A 'Oven1'> <A '1'>>>
        H S1F17 W
        E S1F18 <B 0>
        H S1F3 W <L <U4 60005>>
        E S1F4 <L <L <U4 20045>>>"#,
    );
}

#[test]
fn the_switches_stay_where_they_were_across_a_death_and_a_restart() {
    let bench = Bench::new(SWITCHED, "").play("data {\"Remote\": false, \"Comm\": false}\ndeath\nrestart");
    assert_eq!((state(&bench), bench.machine.allows_communication()), (4, false));
    assert!(bench.play("birth {}").machine.allows_communication());
}

#[test]
fn a_refused_s1f13_is_sent_again_after_the_time_that_the_mes_has_set() {
    Bench::oven().play(
        "H S2F15 W <L <L <U4 60101> <U1 3>>>
        E S2F16 <B 0>
        restart
        up
        E S1F13 W <L <A 'Oven1'> <A '1'>>
        H S1F14 <L <B 1> <L>>
        wait 2999ms
        wait 1ms
        E S1F13 W <L <A 'Oven1'> <A '1'>>",
    );
}
