//! Commands, constants and terminal text on their way to the PLC.

use super::*;
use crate::response_status::ResponseStatus::{self, Done, NoLink, NotAllowed, NotSent, Unknown};

const SELECT: &str = "H S2F41 W <L <A 'PP-SELECT'> <L <L <A 'PPID'> <A 'R2'>>>>";
const WRITTEN: &str = r#"P {"Recipe": "R2", "Select": true}"#;
const REFUSED: &str = "E S2F42 <L <B 2> <L>>";

fn outcomes(bench: &Bench) -> Vec<ResponseStatus> {
    let status = |audit: &Audit| match audit {
        Audit::Refused(entry) => Some(ResponseStatus::from_code(entry.status)),
        Audit::Intent(..) => None,
        Audit::Outcome(_, status, _) => Some(*status),
    };
    bench.disk.audits.iter().filter_map(status).collect()
}

#[test]
fn a_command_gets_the_plcs_result_in_time_or_else_4() {
    let answered =
        [SELECT, WRITTEN, SELECT, REFUSED, "data {\"Result\": -1}\ndata {\"Result\": 5}\nE S2F42 <L <B 5> <L>>"];
    let late = [SELECT, WRITTEN, "wait 4999ms\nwait 1ms\nE S2F42 <L <B 4> <L>>\ndata {\"Result\": 0}"];
    let bench = Bench::oven().play(&answered.join("\n")).play(&late.join("\n"));
    assert_eq!(outcomes(&bench), [NotSent, Done, Unknown]);
}

const TIMED_OUT: &str = "wait 5s\nE S2F42 <L <B 4> <L>>";

#[test]
fn a_late_result_is_never_credited_to_the_next_command_even_after_a_restart() {
    let shared = format!("{OVEN}\n[commands.STOP]\ntag = 'Oven/Comm'\nresult_tag = 'Oven/Result'");
    let restart = format!("restart\nbirth {{}}\n{CONNECT}");
    let results = "data {\"Result\": 5}\ndata {\"Result\": 0}\nE S2F42 <L <B 0> <L>>";
    for end in [TIMED_OUT, &restart, &format!("{TIMED_OUT}\n{restart}")] {
        let bench = Bench::new(&shared, ALLOW_ALL).play(&[SELECT, WRITTEN, end].join("\n"));
        assert_eq!(bench.machine.overdue_result().unwrap().to_string(), "Oven/Result");
        let bench = bench.play(&[SELECT, WRITTEN, results, &restart].join("\n"));
        assert_eq!(bench.machine.overdue_result(), None);
    }
}

#[test]
fn a_skipped_result_leaves_one_later_command_in_doubt_and_none_once_it_is_no_longer_expected() {
    let result = r#"data {"Result": 5}"#;
    let in_doubt = [SELECT, WRITTEN, TIMED_OUT, "wait 59s", SELECT, WRITTEN, result, TIMED_OUT];
    let sure = [SELECT, WRITTEN, result, "E S2F42 <L <B 5> <L>>"];
    assert_eq!(outcomes(&Bench::oven().play(&in_doubt.join("\n")).play(&sure.join("\n"))), [Unknown, Unknown, Done]);
    Bench::oven().play(&[SELECT, WRITTEN, TIMED_OUT, "wait 60s"].join("\n")).play(&sure.join("\n"));
}

/// Checks that the next command gets the PLC's refusal after this script, which follows a command.
fn assert_nothing_is_owed_after(script: &[&str]) {
    let bench = Bench::oven().play(&[SELECT, WRITTEN].join("\n")).play(&script.join("\n"));
    assert_eq!(bench.machine.overdue_result(), None, "{script:?}");
    bench.play(&[SELECT, WRITTEN, r#"data {"Result": 2}"#, REFUSED].join("\n"));
}

#[test]
fn a_result_is_not_expected_of_a_device_that_has_died() {
    for death in ["death", "device-death", "other-death {\"bdSeq\": 6}\nwait 2s"] {
        assert_nothing_is_owed_after(&[TIMED_OUT, death, "birth {}"]);
        assert_nothing_is_owed_after(&[death, "birth {}", TIMED_OUT]);
    }
}

#[test]
fn a_late_result_may_come_in_a_birth_or_in_history_but_an_old_one_does_not_count() {
    for outage in [format!("restart\n{CONNECT}"), format!("{TIMED_OUT}\nno-broker")] {
        assert_nothing_is_owed_after(&[&outage, r#"birth {"Result": 2}"#]);
        assert_nothing_is_owed_after(&[&outage, "wait 9s\nbirth {}", r#"past 1 {"Result": 0}"#]);
        let old = [SELECT, WRITTEN, &outage, "wait 9s\nbirth {}", r#"past 30 {"Result": 2}"#];
        assert!(Bench::oven().play(&old.join("\n")).machine.overdue_result().is_some());
    }
}

#[test]
fn an_awaited_result_is_stored_with_its_command_and_unlike_a_set_up_holds_back_no_reply() {
    let mut bench = Bench::oven();
    let enable = "H S2F37 W <L <BOOLEAN TRUE> <L>>";
    for (line, key, is_set_up) in [(SELECT, "equipment/results-owed", false), (enable, "equipment/reports", true)] {
        bench.mes_sends(&line[2..].parse().unwrap());
        let mut keys = Vec::new();
        assert_eq!(bench.machine.save(&mut |key, _| keys.push(key.to_owned())), is_set_up);
        assert_eq!(keys, [key]);
    }
}

#[test]
fn a_command_is_refused_if_it_is_not_allowed_or_the_source_is_dead() {
    assert_eq!(
        outcomes(&Bench::new(OVEN, "allow = ['Constants/*']").play(&[SELECT, REFUSED].join("\n"))),
        [NotAllowed]
    );
    assert_eq!(outcomes(&Bench::oven().play(&["device-death", SELECT, REFUSED, "birth {}"].join("\n"))), [NoLink]);
    assert_eq!(outcomes(&Bench::oven().play("H S2F41 W <L <A 'DANCE'> <L>>\nE S2F42 <L <B 1> <L>>")), [NotSent]);
}

#[test]
fn a_command_whose_audit_entry_is_late_is_never_sent() {
    for end in [&format!("wait 5s\n{REFUSED}"), "down"] {
        let mut bench = Bench { is_disk_stuck: true, ..Bench::oven() }.play(SELECT).play(end);
        bench.machine.send_write(1, |_, _| panic!("it was sent"));
        assert_eq!(outcomes(&bench), [NotSent]);
    }
}

#[test]
fn parameters_take_their_tags_types_and_their_defaults_and_may_be_members_of_a_template() {
    let model = r#"[commands.GO]
tag = "Oven/Motor/Go"
parameters = [
    { name = "Speed", type = "U8", tag = "Oven/Motor/Speed" },
    { name = "Gain", type = "F4", default = 0.5, tag = "Oven/Temp" },
    { name = "Note", optional = true, tag = "Oven/Recipe" },
]"#;
    Bench::new(model, ALLOW_ALL).play(
        r#"birth {"Motor": {"Speed": 0, "Go": false}}
        H S2F49 <L <U4 0> <A> <A 'GO'> <L <L <A 'Speed'> <I1 7>>>>
        P {"Motor/Speed": 7, "Temp": 0.5, "Motor/Go": true}
        E S2F50 <L <B 4> <L>>
        H S2F41 W <L <A 'GO'> <L <L <A 'Speed'> <U8 3000000000>>>>
        E S2F42 <L <B 3> <L <L <A 'Speed'> <B 2>>>>
        H S2F41 W <L <A 'GO'> <L <L <A 'Speed'> <F4 1.5>>>>
        E S2F42 <L <B 3> <L <L <A 'Speed'> <B 3>>>>"#,
    );
}

#[test]
fn a_constant_is_accepted_only_when_it_is_echoed_and_any_other_change_is_an_event() {
    Bench::oven().play(
        r#"H S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 60202> <U4 10>>>>>
        E S2F34 <B 0>
        H S2F35 W <L <U4 0> <L <L <U4 60004> <L <U4 1>>>>>
        E S2F36 <B 0>
        H S2F37 W <L <BOOLEAN TRUE> <L <U4 60004>>>
        E S2F38 <B 0>
        H S2F15 W <L <L <U4 10> <F8 180.1>>>
        P {"SetPoint": 180.1}
        data {"SetPoint": 100.0}
        data {"SetPoint": 180.1}
        E S2F16 <B 0>
        H S2F15 W <L <L <U4 10> <F4 180.1>>>
        P {"SetPoint": 180.1}
        E S2F16 <B 0>
        H S2F15 W <L <L <U4 10> <U2 501>>>
        E S2F16 <B 3>
        H S2F15 W <L <L <U4 10> <U2 200>> <L <U4 60103> <U4 9>>>
        P {"SetPoint": 200.0}
        wait 5s
        E S2F16 <B 2>
        H S2F13 W <L <U4 10> <U4 60103>>
        E S2F14 <L <F4 180.1> <U4 0>>
        data {"SetPoint": 200.0}
        E S6F11 W <L <U4 1> <U4 60004> <L <L <U4 1> <L <U4 10> <F4 200>>>>>"#,
    );
}

#[test]
fn a_birth_can_be_the_echo_of_a_constant() {
    Bench::oven()
        .play("H S2F15 W <L <L <U4 10> <F4 5>>>\nP {\"SetPoint\": 5.0}\nbirth {\"SetPoint\": 5.0}\nE S2F16 <B 0>");
}

#[test]
fn a_constant_is_not_written_unless_it_is_allowed_in_remote_control_of_a_live_source() {
    let refused = "H S2F15 W <L <L <U4 10> <F4 1>>>\nE S2F16 <B 2>";
    Bench::new(OVEN, "allow = ['HostCommand*']").play(refused);
    Bench::new(OVEN, &format!("{ALLOW_ALL}\ninitial_state = 'local'")).play(refused);
    Bench::oven().play("death").play(refused);
}

#[test]
fn terminal_text_goes_both_ways_and_its_recognition_is_an_event() {
    let model = "[terminal]\ndisplay = 'Oven/Shown'\ninput = 'Oven/Typed'\nacknowledge = 'Oven/Read'";
    let birth = r#"birth {"Shown": "", "Typed": "old", "Read": false}"#;
    Bench::new(model, ALLOW_ALL).play(birth).play(
        r#"H S2F37 W <L <BOOLEAN TRUE> <L <U4 60006>>>
        E S2F38 <B 0>
        H S10F5 W <L <B 0> <L <A 'one'> <A 'two'>>>
        P {"Shown": "one\ntwo"}
        E S10F6 <B 0>
        data {"Read": true, "Typed": "hello"}
        E S6F11 W <L <U4 1> <U4 60006> <L>>
        H S6F12 <B 0>
        E S10F1 W <L <B 0> <A 'hello'>>"#,
    );
    Bench::new(model, "").play(birth).play("H S10F3 W <L <B 0> <A 'x'>>\nE S10F4 <B 1>");
    Bench::oven().play("H S10F3 W <L <B 0> <A 'x'>>\nE S10F4 <B 2>");
}

#[test]
fn the_answer_to_a_command_never_goes_over_a_later_link() {
    let bench = Bench::oven().play(&[SELECT, WRITTEN, "down", CONNECT, r#"data {"Result": 5}"#].join("\n"));
    assert_eq!(outcomes(&bench), [Done]);
}

#[test]
fn a_command_is_refused_while_the_operator_may_have_taken_control_unseen() {
    let model = format!("{OVEN}\n[switches]\nremote = 'Oven/Remote'");
    let script = ["lost\ndata {\"Temp\": 1.0}", SELECT, REFUSED, "birth {}", SELECT, WRITTEN];
    assert_eq!(outcomes(&Bench::new(&model, ALLOW_ALL).play(&script.join("\n"))), [NoLink]);
}
