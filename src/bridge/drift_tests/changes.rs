//! The tool changes while the link stays up.

use super::tool::{Class, FakeTool};
use super::{MODEL, Rig, Tool, Value, settings};

/// Each of the ways in which a tool lets on that something has happened.
const HINTS: [fn(&mut Rig); 4] = [
    |rig| rig.tell("S1F1 W"),
    |rig| rig.tell("S9F9 <B 0 0 0x86 11 0 0 0 0 0 1>"),
    |rig| rig.tell("S1F13 W <L <A 'ETCH'> <A '0'>>"),
    |rig| {
        rig.tool.revision += 1;
        rig.command("S1F1 W");
    },
];

#[test]
fn a_spool_that_turns_active_is_drained_after_any_hint() {
    let silence = |_: &mut Rig| {};
    for hint in HINTS.into_iter().chain([silence as fn(&mut Rig)]) {
        let mut rig = Rig::etcher(MODEL);
        rig.wait(10);
        rig.fire(7502);
        rig.tool.spool_active = true;
        rig.fire(7502);
        rig.fire(7502);
        hint(&mut rig);
        rig.wait(15);
        rig.fire(7502);
        assert_eq!((rig.history("Lot/LOTID"), rig.problems()), (vec![false, true, true, false], String::new()));
    }
}

#[test]
fn a_tool_that_has_forgotten_everything_is_set_up_again_after_any_hint_whatever_it_can_be_asked() {
    let bare_event = |rig: &mut Rig| rig.tell("S6F11 W <L <U4 1> <U4 7502> <L>>");
    let empty_report = |rig: &mut Rig| rig.tell("S6F11 W <L <U4 1> <U4 7502> <L <L <U4 100> <L>>>>");
    for hint in HINTS.into_iter().chain([bare_event, empty_report]) {
        for lacks in [&[][..], &["S6F15"], &["S6F15", "S6F21"]] {
            let mut rig = Rig::start(settings(MODEL), FakeTool { lacks: lacks.into(), ..FakeTool::etcher() });
            rig.wait(10);
            rig.tool.forget();
            hint(&mut rig);
            rig.wait(15);
            rig.fire(7502);
            rig.assert("Lot/PPID", "RECIPE1");
            assert!(rig.tool.alarms_enabled && rig.tool.spools);
            assert_eq!((rig.removals(), rig.problems()), (vec![], String::new()));
        }
    }
}

#[test]
fn a_greeting_soon_after_the_set_up_has_names_and_reports_checked() {
    for greeting in ["S1F1 W", "S1F13 W <L <A 'ETCH'> <A '0'>>"] {
        let mut rig = Rig::etcher("");
        rig.wait(1);
        rig.tool.variable(1510).name = "ChamberPressure".into();
        rig.tool.enabled.clear();
        rig.tell(greeting);
        rig.wait(1);
        rig.fire(7502);
        rig.assert("Variables/GasFlow", Value::Null);
        rig.assert("Variables/ChamberPressure", Value::Float(1.5));
    }
}

#[test]
fn whatever_is_lost_without_a_hint_is_back_after_one_period() {
    let losses: [fn(&mut FakeTool); 5] = [
        FakeTool::forget,
        |tool| tool.links.clear(),
        |tool| tool.enabled.clear(),
        |tool| tool.alarms_enabled = false,
        |tool| tool.spools = false,
    ];
    for lose in losses {
        let mut rig = Rig::etcher(MODEL);
        lose(&mut rig.tool);
        rig.wait(300);
        rig.fire(7502);
        rig.assert("Lot/PPID", "RECIPE1");
        assert!(rig.tool.alarms_enabled && rig.tool.spools);
    }
}

#[test]
fn an_event_that_goes_on_coming_without_its_reports_is_a_problem() {
    let mut rig = Rig::etcher(MODEL);
    for _ in 0..2 {
        rig.tell("S6F11 W <L <U4 1> <U4 7502> <L>>");
    }
    rig.assert_problem("event 7502 comes without its reports");
    rig.fire(7502);
    assert_eq!((rig.problems(), rig.removals()), (String::new(), vec![]));
}

#[test]
fn a_report_that_someone_has_redefined_loses_our_names() {
    let mut rig = Rig::etcher(MODEL);
    rig.tool.reports.insert(100, vec![1515, 1510]);
    rig.wait(300);
    rig.assert_problem("report Lot was refused (DRACK 3");
    assert_eq!(rig.tool.reports[&100], [1515, 1510]);
}

#[test]
fn checks_respect_what_a_user_has_disabled() {
    let mut rig = Rig::etcher(MODEL);
    rig.command("S2F37 W <L <BOOLEAN FALSE> <L <U4 7501>>>");
    rig.command("S5F3 W <L <B 0> <U4 5001>>");
    rig.wait(700);
    assert_eq!((rig.tool.enabled.iter().collect::<Vec<_>>(), rig.tool.alarms_enabled), (vec![&7502], false));
}

fn beat(rig: &mut Rig, seconds: u64) {
    for _ in 0..seconds {
        rig.tool.greet();
        rig.wait(1);
    }
}

#[test]
fn alarms_that_change_during_a_moment_offline_between_heartbeats_are_read_again() {
    let mut rig = Rig::etcher(MODEL);
    rig.tool.set_alarm(5001, true);
    beat(&mut rig, 1000);
    rig.tool.offline = true;
    rig.tool.set_alarm(5001, false);
    rig.tool.set_alarm(5002, true);
    rig.wait(1);
    rig.tool.offline = false;
    beat(&mut rig, 3);
    rig.assert("Alarms/Set/DoorOpen", false);
    rig.assert("Alarms/Set/TooHot", true);
}

#[test]
fn an_alarm_that_clears_between_two_beats_that_keep_their_rhythm_is_read_again() {
    let mut rig = Rig::etcher(MODEL);
    rig.tool.set_alarm(5001, true);
    beat(&mut rig, 100);
    rig.tool.alarms.get_mut(&5001).unwrap().1 = false;
    beat(&mut rig, 14);
    rig.assert("Alarms/Set/DoorOpen", false);
}

#[test]
fn a_tool_without_an_alarm_list_has_unknown_alarms_after_a_greeting() {
    let mut rig = Rig::start(settings(MODEL), FakeTool { lacks: vec!["S5F5"], ..FakeTool::etcher() });
    rig.tool.set_alarm(5001, true);
    rig.wait(700);
    rig.assert("Alarms/Set/DoorOpen", true);
    rig.tell("S1F1 W");
    rig.assert("Alarms/Set/DoorOpen", Value::Null);
    rig.assert("Alarms/ActiveCount", Value::Null);
}

#[test]
fn a_variable_that_is_in_no_poll_is_read_in_each_round() {
    let mut rig = Rig::etcher(MODEL);
    rig.tool.variable(1510).value = "<F4 2.5>".into();
    rig.wait(300);
    rig.assert("Variables/GasFlow", Value::Float(2.5));
}

#[test]
fn an_event_of_any_name_that_carries_an_ecid_has_the_constants_read_again_ever_more_rarely() {
    let mut tool = FakeTool::etcher();
    tool.add(7, Class::Data, "ChangedECID", "<U4 2000>");
    tool.events.insert(9, ("ParameterEdited".into(), vec![7]));
    let mut rig = Rig::start(settings(""), tool);
    rig.tool.variable(2000).value = "<F4 420>".into();
    rig.fire(9);
    rig.assert("Constants/SetPoint", Value::Float(420.0));
    rig.sent.clear();
    for _ in 0..100 {
        rig.fire(9);
        rig.wait(1);
    }
    assert!(rig.sent("S2F13").len() <= 5, "{:?}", rig.sent("S2F13"));
}

#[test]
fn beside_an_mes_a_greeting_or_a_spooled_change_casts_doubt_on_the_mode_and_the_constant() {
    let model = MODEL.replace("[variables]", "[variables]\nControlState = 28") + "ControlStateLocal = 1\nECChange = 9";
    let mut tool = FakeTool::etcher();
    tool.add(28, Class::Status, "ControlState", "<U1 5>");
    let mut rig = Rig::beside_mes(&model, tool);
    rig.mes("S1F3 W <L <U4 28>>");
    rig.tell("S1F1 W");
    assert_eq!(rig.control(), "Online");
    rig.mes("S1F3 W <L <U4 28>>");
    rig.mes("S2F13 W <L <U4 2000>>");
    assert_eq!(rig.control(), "OnlineRemote");
    rig.tool.spool.extend([1, 9].map(|event| format!("S6F11 W <L <U4 1> <U4 {event}> <L>>")));
    rig.mes("S6F23 W <U1 0>");
    rig.wait(1);
    assert_eq!(rig.control(), "Online");
    rig.assert("Constants/SetPoint", Value::Null);
}

#[test]
fn a_tool_with_a_heartbeat_and_ten_thousand_alarms_gets_a_few_small_requests_a_minute() {
    let mut tool = FakeTool::etcher();
    tool.alarms.extend((10_000..20_000).map(|id| (id, (format!("Alarm number {id} of the tool"), id == 10_000))));
    let mut rig = Rig::start(settings(MODEL), tool);
    beat(&mut rig, 300);
    rig.sent.clear();
    beat(&mut rig, 1200);
    assert!(rig.sent.len() <= 20 * 4 && rig.sent.iter().all(|sml| sml.len() < 80), "{:#?}", rig.sent);
    assert_eq!(rig.sent("S5F5 W <U4>"), [""; 0]);
    rig.assert("Alarms/ActiveCount", 1);
    rig.tool.alarms.get_mut(&10_000).unwrap().1 = false;
    beat(&mut rig, 300);
    rig.assert("Alarms/ActiveCount", 0);
}

#[test]
fn a_list_of_only_the_set_alarms_is_believed_down_to_none() {
    for model in [MODEL, ""] {
        let rows: String = (1..=8).map(|id| format!("<L <B 0x81> <U4 {id}> <A 'Fault {id}'>>")).collect();
        let answer = |rows: String| {
            Box::new(move |request: &super::Message| (request.kind() == (5, 5)).then(|| format!("S5F6 <L {rows}>")))
        };
        let mut rig = Rig::start(settings(model), FakeTool { quirk: Some(answer(rows)), ..FakeTool::etcher() });
        rig.assert("Alarms/ActiveCount", 8);
        rig.tool.quirk = Some(answer(String::new()));
        rig.tell("S1F1 W");
        rig.assert("Alarms/ActiveCount", 0);
    }
}

#[test]
fn a_list_that_shows_every_alarm_of_the_model_as_set_means_enabled_and_is_a_problem() {
    let mut tool = FakeTool::etcher();
    tool.alarms.extend((5001..5011).map(|id| (id, (format!("Fault {id}"), true))));
    let rig = Rig::start(settings(MODEL), tool);
    rig.assert("Alarms/ActiveCount", Value::Null);
    rig.assert_problem("seems to mean enabled");
}

#[test]
fn a_list_that_never_shows_a_state_does_not_clear_an_alarm() {
    let quirk = |request: &super::Message| {
        (request.kind() == (5, 5)).then(|| "S5F6 <L <L <B 1> <U4 5001> <A 'DoorOpen'>>>".into())
    };
    let mut rig = Rig::start(settings(MODEL), FakeTool { quirk: Some(Box::new(quirk)), ..FakeTool::etcher() });
    rig.tool.set_alarm(5001, true);
    rig.wait(1000);
    rig.assert("Alarms/Set/DoorOpen", true);
    rig.tell("S1F1 W");
    rig.assert("Alarms/Set/DoorOpen", Value::Null);
}

#[test]
fn standard_variables_with_a_vendors_prefix_are_used() {
    let mut tool = FakeTool::etcher();
    tool.add(28, Class::Status, "GemControlState", "<U1 4>");
    tool.add(29, Class::Status, "GEM_ALARMS_SET", "<L <U4 5002>>");
    let rig = Rig::start(settings(""), tool);
    rig.assert("Alarms/Set/TooHot", true);
    assert_eq!(rig.control(), "OnlineLocal");
}

#[test]
fn a_constant_that_the_operator_changes_is_read_again() {
    for (model, name) in
        [(String::new(), "GemEqConstChanged"), (format!("{MODEL}Edited = 9"), "OperatorEquipmentConstantChange")]
    {
        let mut tool = FakeTool::etcher();
        tool.events.insert(9, (name.into(), Vec::new()));
        let mut rig = Rig::start(settings(&model), tool);
        for value in [420.0, 430.0, 440.0_f32] {
            rig.tool.variable(2000).value = format!("<F4 {value}>");
            rig.fire(9);
            rig.wait(1);
            rig.assert("Constants/SetPoint", Value::Float(value));
        }
    }
}

#[test]
fn beside_an_mes_a_changed_constant_is_null_and_nothing_is_sent() {
    let mut rig = Rig::beside_mes(&format!("{MODEL}ECChange = 9"), FakeTool::etcher());
    rig.mes("S2F13 W <L <U4 2000>>");
    rig.assert("Constants/SetPoint", Value::Float(350.0));
    rig.tell("S6F11 W <L <U4 1> <U4 9> <L <L <U4 7> <L <U4 2000>>>>>");
    HINTS[..2].iter().for_each(|hint| hint(&mut rig));
    rig.wait(1000);
    rig.assert("Constants/SetPoint", Value::Null);
    assert_eq!(rig.sent, [""; 0]);
}

#[test]
fn beside_an_mes_the_control_state_follows_events_without_the_variable() {
    let variables = MODEL.replace("[variables]", "[variables]\nControlState = 28");
    let standard = format!("{variables}ControlStateLocal = 1\nGemControlStateREMOTE = 2\nEquipmentOffline = 3");
    let declared =
        format!("control_state_events = {{ local = 'A', remote = ['B'], offline = 3 }}{variables}A = 1\nB = 2\nC = 3");
    for model in [standard, declared] {
        let mut tool = FakeTool::etcher();
        tool.add(28, Class::Status, "ControlState", "<U1 5>");
        let mut rig = Rig::beside_mes(&model, tool);
        rig.mes("S1F3 W <L <U4 28>>");
        for (event, state) in [(1, "OnlineLocal"), (2, "OnlineRemote"), (3, "Offline")] {
            rig.tell(&format!("S6F11 W <L <U4 1> <U4 {event}> <L>>"));
            assert_eq!(rig.control(), state);
        }
    }
}

#[test]
fn a_tool_that_stops_answering_is_not_communicating_until_it_answers_again() {
    let mut rig =
        Rig::start(Tool { heartbeat: Some(super::Duration::from_secs(10)), ..settings(MODEL) }, FakeTool::etcher());
    rig.tool.quirk = Some(Box::new(|_| Some(String::new())));
    rig.wait(120);
    assert!(!rig.host.status().communicating);
    assert_eq!(rig.host.problems().count(), 1);
    rig.assert_problem("the tool has stopped answering");
    rig.tool.quirk = None;
    rig.wait(60);
    assert_eq!((rig.host.status().communicating, rig.problems()), (true, String::new()));
}

#[test]
fn a_well_behaved_tool_gets_no_problem_no_birth_and_no_removal_in_an_hour() {
    for model in [MODEL, ""] {
        let mut rig = Rig::etcher(model);
        rig.fire(7502);
        let revision = rig.tree.tags.revision();
        rig.sent.clear();
        for minute in 0..60 {
            rig.fire(7501 + minute % 2);
            rig.tool.set_alarm(5001, minute % 3 == 0);
            rig.wait(60);
            assert_eq!(rig.problems(), "");
        }
        assert_eq!((rig.tree.tags.revision(), rig.sent("S2F33"), rig.sent("S2F35")), (revision, vec![], vec![]));
        assert!(rig.published.values.iter().all(|(tag, _, historical)| !historical && !tag.starts_with("Messages")));
        assert!(rig.sent.len() - rig.sent("S1F3").len() <= 60 * 5, "{}", rig.sent.len());
    }
}
