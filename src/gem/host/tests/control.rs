//! Opening, the control state, and requests that the tool ignores or refuses.

use super::{Bench, HostRequest, Notice, REFERENCE, Tool, tool};
use crate::gem::host::Cause;
use crate::simulator::ControlState;

fn with_control_variable() -> String {
    REFERENCE
        .replace("[variables]", "[variables]\nControlState = { id = 28, type = 'U1' }")
        .replace("[events]", "[reports.State]\nid = 9\nvariables = ['ControlState']\n[events]\nControlStateLocal = { id = 9, reports = ['State'] }")
        .replace("id_format =", "control_state_variable = 'ControlState'\nid_format =")
}

#[test]
fn the_set_up_runs_once_in_the_order_of_the_manual() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.wait(290);
    let names: Vec<_> = bench.sent("").iter().map(|sml| sml.split(' ').next().unwrap()).collect();
    let expected = "S1F13 S1F17 S2F17 S6F23 S1F3 S2F13 S2F33 S2F33 S2F35 S2F35 S2F37 S5F3 S5F5 S2F43 S2F29 S1F11 S1F23";
    assert_eq!((names.join(" "), bench.problems()), (expected.into(), String::new()));
}

#[test]
fn a_request_that_the_tool_ignores_holds_the_others_back_for_seconds_and_not_for_t3() {
    for ignored in ["S1F17", "S2F17", "S6F23", "S1F3", "S2F13", "S2F33", "S2F37", "S5F3", "S5F5"] {
        let mut bench = Bench::connected(REFERENCE, &[&format!("ignore={ignored}")]);
        bench.wait(5);
        assert!(matches!(bench.times("S2F43")[..], [2000..=3000]), "{ignored}");
        assert!(bench.host.has_learned(), "{ignored}");
    }
}

#[test]
fn an_ignored_request_is_tried_again_ever_more_rarely_until_it_works() {
    let mut bench = Bench::connected(REFERENCE, &["ignore=S2F43"]);
    bench.wait(3000);
    let pauses: Vec<_> = bench.times("S2F43").windows(2).map(|pair| (pair[1] - pair[0]) / 1000 - 45).collect();
    assert_eq!(pauses, [10, 20, 40, 80, 160, 320, 600, 600, 600]);
    assert!(bench.problems().contains("S2F43: no reply came within T3"), "{}", bench.problems());
    bench.equipment.set("ignore=").unwrap();
    bench.wait(700);
    assert_eq!(bench.problems(), "");
}

#[test]
fn a_message_that_the_tool_lacks_is_not_asked_for_again() {
    let mut bench = Bench::connected(REFERENCE, &["unknown=S2F17,S6F23,S2F43,S5F5"]);
    bench.wait(20_000);
    for name in ["S2F17", "S6F23", "S2F43", "S5F5"] {
        assert_eq!(bench.sent(name).len(), 1, "{name}");
    }
}

#[test]
fn alarms_are_enabled_at_once_on_a_tool_that_aborts_all_and_ignores_the_standards_s5f5() {
    let listed = REFERENCE.replace("[alarms]", "[alarms]\nLid = 5002");
    let mut bench = Bench::new(tool(REFERENCE), &listed, &["abort_all_alarms=true"]);
    bench.lose = Some("S5F5 W <U4>");
    bench.connect();
    bench.wait(100);
    assert_eq!(["5001", "5002"].map(|id| bench.times(&format!("S5F3 W <L <B 0x80> <U4 {id}>>"))), [[0], [1000]]);
    assert_eq!(bench.problems(), "");
}

#[test]
fn a_refusal_to_communicate_is_retried_every_t5() {
    let mut bench = Bench::new(tool(REFERENCE), REFERENCE, &["open_with=none"]);
    bench.answer(1, 13, "S1F14 <L <B 1> <L>>");
    bench.connect();
    bench.wait(30);
    assert_eq!(bench.times(""), [0, 10_000, 20_000, 30_000]);
    assert!(bench.problems().contains("COMMACK 1, refused"), "{}", bench.problems());
    bench.answer(1, 13, "usual");
    bench.wait(10);
    assert_eq!((bench.times("S2F43"), bench.problems()), (vec![40_000], String::new()));
}

#[test]
fn an_offline_tool_gets_only_s1f17_until_its_operator_switches_it_on() {
    let mut bench = Bench::connected(REFERENCE, &["control=equipment-offline"]);
    bench.wait(34);
    assert_eq!(bench.sent("")[1..], ["S1F17 W"; 4]);
    assert_eq!(bench.control(), "EquipmentOffline");
    bench.equipment.set_control(ControlState::Remote);
    bench.wait(1);
    assert_eq!((bench.times("S2F43"), bench.control(), bench.problems()), (vec![35_000], "Online", String::new()));
}

#[test]
fn an_event_that_says_online_resumes_the_set_up_at_once() {
    let mut bench = Bench::connected(&with_control_variable(), &[]);
    assert_eq!(bench.control(), "OnlineRemote");
    bench.equipment.set_control(ControlState::EquipmentOffline);
    bench.wait(11);
    assert_eq!(bench.control(), "EquipmentOffline");
    bench.sent.clear();
    bench.tell(&"S6F11 W <L <U4 1> <U4 9> <L <L <U4 9> <L <U1 4>>>>>".parse().unwrap());
    assert_eq!(bench.control(), "OnlineLocal");
    bench.settle();
    assert_eq!(bench.sent("").first(), Some(&"S2F17 W"));
}

#[test]
fn alarms_are_read_again_after_a_time_offline_that_went_unnoticed() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.equipment.set_control(ControlState::EquipmentOffline);
    bench.equipment.set_alarm("DoorOpen", true).unwrap();
    bench.equipment.set_control(ControlState::Remote);
    bench.wait(1);
    assert_eq!(bench.facts("alarms"), ["alarms set:", "alarms set: 5001"]);
}

#[test]
fn a_tools_own_heartbeat_does_not_cost_it_an_alarm_list_each_time() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    for _ in 0..100 {
        assert_eq!(bench.tell(&"S1F1 W".parse().unwrap()).unwrap().to_string(), "S1F2 <L>");
        bench.wait(30);
    }
    // The set-up, two heartbeats before the rhythm shows, ten rounds, and the heartbeats at ever longer delays.
    assert_eq!(bench.sent("S5F5").len(), 27);
}

#[test]
fn request_offline_holds_though_its_answer_is_lost() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.lose = Some("S1F15");
    bench.command("S1F15 W");
    bench.restart(tool(REFERENCE));
    bench.connect();
    bench.wait(100);
    assert_eq!((bench.sent("S1F17").len(), bench.control()), (0, "Offline"));
    bench.command("S1F17 W");
    assert_eq!((bench.sent("S2F43").len(), bench.control()), (1, "Online"));
}

#[test]
fn a_late_s1f13_means_that_the_tool_has_restarted_and_is_set_up_again() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.wait(60);
    bench.tell(&"S1F13 W <L>".parse().unwrap());
    bench.wait(1);
    assert_eq!(bench.times("S2F37"), [0, 61_000]);
}

#[test]
fn a_missed_heartbeat_is_a_problem_until_the_next_is_answered() {
    let settings = Tool { heartbeat: Some(std::time::Duration::from_secs(60)), ..tool(REFERENCE) };
    let mut bench = Bench::new(settings, REFERENCE, &["ignore=S1F1"]);
    bench.connect();
    bench.wait(110);
    assert!(bench.problems().contains("missed its heartbeat"), "{}", bench.problems());
    bench.equipment.set("ignore=").unwrap();
    bench.wait(70);
    assert_eq!((bench.times("S1F1 "), bench.problems()), (vec![60_000, 105_000, 120_000, 180_000], String::new()));
}

#[test]
fn an_unanswered_command_ends_at_t3_and_is_never_sent_again() {
    let mut bench = Bench::connected(REFERENCE, &["ignore=S2F21"]);
    bench.notices.clear();
    bench.host.start_request(7, HostRequest::Send(r#"S2F21 W <A "START">"#.parse().unwrap()), bench.now);
    bench.wait(44);
    assert!(bench.notices.is_empty());
    bench.wait(1);
    assert!(matches!(&bench.notices[..], [Notice::RequestDone(7, Err(why))] if why.cause == Cause::Unanswered));
    bench.wait(1000);
    assert_eq!(bench.sent("S2F21").len(), 1);
}

#[test]
fn a_tool_that_asks_for_the_time_first_gets_the_form_that_it_used_in_an_earlier_run() {
    let mut bench = Bench::connected(REFERENCE, &["clock_format=short"]);
    bench.restart(tool(REFERENCE));
    assert_eq!(bench.tell(&"S2F17 W".parse().unwrap()).unwrap().to_string(), r#"S2F18 <A "260301120001">"#);
}

#[test]
fn the_clock_offset_is_read_again_after_a_user_has_set_the_clock() {
    let mut bench = Bench::connected(REFERENCE, &["clock_offset=90s"]);
    assert_eq!(bench.host.clock_offset(), Some(90_000));
    bench.command(r#"S2F31 W <A "2026030112000600">"#);
    bench.wait(2);
    assert_eq!(bench.host.clock_offset(), Some(5000));
}

#[test]
fn a_tool_that_claims_to_be_online_but_aborts_everything_is_asked_at_the_pace_of_retries() {
    let mut bench = Bench::new(tool(REFERENCE), REFERENCE, &[]);
    for (stream, function) in [(1, 1), (1, 3), (2, 17), (6, 23)] {
        bench.answer(stream, function, &format!("S{stream}F0"));
    }
    bench.connect();
    bench.wait(25);
    assert_eq!(bench.times("S1F17"), [0, 10_000, 20_000]);
}
