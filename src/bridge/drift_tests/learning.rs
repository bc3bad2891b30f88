//! What was learned is a guess that gives way to evidence.

use super::tool::{Class, FakeTool};
use super::{MODEL, Message, Rig, Role, Value, settings};
use crate::secs::Format;

#[test]
fn a_discovered_name_follows_the_tool_and_the_old_tag_is_null() {
    for restarts in [false, true] {
        let mut rig = Rig::etcher("");
        rig.fire(7502);
        rig.tool.variable(1510).name = "ChamberPressure".into();
        rig.tool.variable(1510).value = "<A 'high'>".into();
        rig.tool.variable(2000).name = "Limit".into();
        rig.tool.events.get_mut(&7502).unwrap().0 = "Aborted".into();
        rig.tool.alarms.get_mut(&5001).unwrap().0 = "LidOpen".into();
        let mut rig = if restarts { rig.restart(settings("")) } else { rig };
        rig.wait(310);
        rig.fire(7502);
        rig.assert("Variables/ChamberPressure", "high");
        rig.assert("Constants/Limit", Value::Float(350.0));
        rig.assert("EventMessage/Count/Aborted", 1_i64);
        rig.assert("AbortedReport/PPID", "RECIPE1");
        rig.assert("Alarms/Set/LidOpen", false);
        for old in ["Variables/GasFlow", "Constants/SetPoint", "EventMessage/Count/Completed", "Alarms/Set/DoorOpen"] {
            rig.assert(old, Value::Null);
        }
        assert_eq!((rig.find("CompletedReport/PPID"), rig.problems()), (None, String::new()));
    }
}

#[test]
fn two_variables_that_swap_their_names_swap_their_tags_and_one_that_is_gone_is_null() {
    let mut rig = Rig::etcher("");
    rig.tool.variable(1514).name = "PPID".into();
    rig.tool.variable(1515).name = "LOTID".into();
    rig.tool.variables.retain(|variable| variable.id != 1511);
    rig.wait(300);
    rig.fire(7502);
    rig.assert("CompletedReport/PPID", "LOT1");
    rig.assert("Variables/LOTID", "RECIPE1");
    rig.assert("Variables/Temperature", Value::Null);
}

#[test]
fn a_models_name_is_a_problem_when_the_tools_own_changes_until_the_model_follows() {
    let mut rig = Rig::etcher(&MODEL.replace("GasFlow", "Argon"));
    assert_eq!(rig.problems(), "");
    rig.tool.variable(1510).name = "ChamberPressure".into();
    let rig = rig.restart(settings(&MODEL.replace("GasFlow", "Argon")));
    rig.assert_problem(
        "the tool now calls variable 1510 ChamberPressure, and no longer GasFlow, so the tag Argon may be",
    );
    assert_eq!(rig.restart(settings(&MODEL.replace("GasFlow", "Pressure"))).problems(), "");
}

#[test]
fn a_copied_state_folder_is_not_believed_where_the_tool_cannot_confirm_it() {
    let reordered = MODEL.replace("['LOTID', 'PPID']", "['PPID', 'LOTID']");
    for (model, lacks) in [(MODEL, "S6F21"), (&reordered, "S6F21"), (MODEL, ""), (&reordered, "")] {
        let mut rig = Rig::start(settings(MODEL), FakeTool { lacks: vec![lacks], ..FakeTool::etcher() });
        let backup = rig.save();
        let mut rig = rig.restart(settings(&reordered));
        rig.tool.spool_active = true;
        rig.fire(7502);
        let mut rig = Rig::start_as(Role::Host, settings(model), rig.tool, backup, "copy");
        rig.fire(7502);
        let lots = rig.published.values.iter().filter(|(tag, ..)| tag == "Lot/LOTID").map(|(_, value, _)| value);
        assert_eq!(lots.collect::<Vec<_>>(), vec![&Value::from("LOT1"); if lacks.is_empty() { 2 } else { 1 }]);
        assert_eq!(rig.removals().is_empty(), lacks.is_empty() && model == reordered);
        assert_eq!(rig.problems(), "");
    }
}

#[test]
fn a_report_of_an_mes_is_not_taken_for_ours_because_our_first_request_went_unanswered() {
    let mut tool = FakeTool { lacks: vec!["S6F21"], ..FakeTool::etcher() };
    tool.reports.insert(100, vec![1515, 1514]);
    let mut is_first = true;
    tool.quirk =
        Some(Box::new(move |request| (request.kind() == (2, 33) && std::mem::take(&mut is_first)).then(String::new)));
    let mut rig = Rig::start(settings(MODEL), tool);
    rig.wait(60);
    rig.fire(7502);
    rig.assert("Lot/LOTID", "LOT1");
    assert_eq!((&rig.tool.reports[&100][..], rig.problems()), (&[1515, 1514][..], String::new()));
}

#[test]
fn values_by_position_are_null_once_the_report_has_names() {
    let mut rig = Rig::beside_mes("", FakeTool::etcher());
    rig.tell("S6F11 W <L <U4 1> <U4 7502> <L <L <U4 7> <L <A 'OLD'>>>>>");
    rig.mes("S2F33 W <L <U4 0> <L <L <U4 7> <L <U4 1514>>>>>");
    rig.tell("S6F11 W <L <U4 1> <U4 7502> <L <L <U4 7> <L <A 'NEW'>>>>>");
    rig.assert("Report_7/VID_1514", "NEW");
    rig.assert("Report_7/Value_1", Value::Null);
}

#[test]
fn a_learned_device_leaves_after_a_week_without_data_and_comes_back_with_it() {
    const SHORT: &str = "S6F11 W <L <U4 1> <U4 7502> <L <L <U4 100> <L <A 'x'>>>>>";
    let mut rig = Rig::etcher(MODEL);
    rig.tell(SHORT);
    rig.fire(7502);
    for day in 0..9 {
        assert_eq!(rig.find("Report_100/Value_1").is_some(), day <= 7, "day {day}");
        rig.now.millis += 86_400_000 + 1;
        rig.wait(1);
    }
    let mut rig = rig.restart(settings(MODEL));
    assert_eq!(rig.find("Report_100/Value_1"), None);
    rig.tell(SHORT);
    rig.assert("Report_100/Value_1", "x");
}

#[test]
fn events_that_offer_no_variables_are_a_problem_with_a_remedy() {
    let mut bare = FakeTool::etcher();
    bare.events.values_mut().for_each(|(_, offered)| offered.clear());
    for tool in [bare, FakeTool { lacks: vec!["S1F23"], ..FakeTool::etcher() }] {
        Rig::start(settings(""), tool).assert_problem("events come with no values");
    }
}

#[test]
fn another_hosts_report_gets_names_if_the_tool_tells_its_layout() {
    for (lacks, events) in [("", 1), ("S6F15", 2), ("S1F23", 2)] {
        let mut tool = FakeTool { lacks: vec![lacks], ..FakeTool::etcher() };
        tool.reports.insert(7, vec![1515, 1510]);
        tool.links.insert(7502, vec![7]);
        let mut rig = Rig::start(settings(""), tool);
        (0..events).for_each(|_| rig.fire(7502));
        rig.assert("Report_7/PPID", "RECIPE1");
        assert!(rig.find("Report_7/Value_1").is_none_or(|value| *value == Value::Null));
    }
}

#[test]
fn with_no_id_format_the_tools_own_widths_are_used() {
    for (model, report) in [("", "CompletedReport/PPID"), (MODEL, "Lot/PPID")] {
        for format in [Format::U2, Format::I2, Format::I4, Format::U8] {
            let mut rig = Rig::start(settings(model), FakeTool { strict: Some(format), ..FakeTool::etcher() });
            rig.fire(7502);
            rig.assert("Variables/GasFlow", Value::Float(1.5));
            rig.assert(report, "RECIPE1");
            assert_eq!((rig.tool.alarms_enabled, rig.problems()), (true, String::new()), "{format}");
        }
    }
}

#[test]
fn a_format_that_no_list_shows_is_found_by_trying() {
    let quirk = |request: &Message| {
        let text = request.to_string();
        let is_definition = matches!(request.kind(), (2, 33 | 35));
        is_definition.then(|| {
            if text.contains("W <L <U1 0>") { format!("S2F{} <B 0>", request.function + 1) } else { "S9F7".into() }
        })
    };
    let rig = Rig::start(
        settings(""),
        FakeTool { strict: Some(Format::U2), quirk: Some(Box::new(quirk)), ..FakeTool::etcher() },
    );
    assert!(!rig.sent("S2F35").is_empty());
    assert_eq!((rig.sent("S2F35 W <L <U1 0>"), rig.problems()), (rig.sent("S2F35"), String::new()));
}

#[test]
fn a_text_id_goes_back_exactly_as_written_or_listed() {
    let quirk = |request: &Message| match request.to_string().as_str() {
        "S1F11 W <L>" => Some("S1F12 <L <L <A '007'> <A 'Flow'> <A>>>".into()),
        r#"S1F3 W <L <A "007">>"# => Some("S1F4 <L <U1 9>>".to_string()),
        _ => None,
    };
    for model in ["", "id_format = 'A'\nvariables.Flow = '007'"] {
        let rig = Rig::start(settings(model), FakeTool { quirk: Some(Box::new(quirk)), ..FakeTool::default() });
        rig.assert("Variables/Flow", 9);
        rig.restart(settings(model)).assert("Variables/Flow", 9);
    }
}

#[test]
fn a_constant_and_a_variable_may_share_an_id() {
    for model in ["", "variables.Mode = 1\nconstants.ToolName = 1"] {
        let mut tool = FakeTool::etcher();
        tool.add(1, Class::Status, "Mode", "<U1 3>");
        tool.add(1, Class::Constant, "ToolName", "<A 'E1'>");
        let rig = Rig::start(settings(model), tool).restart(settings(model));
        rig.assert("Variables/Mode", 3);
        rig.assert("Constants/ToolName", "E1");
    }
    let report = "variables.Mode = 1\nconstants.ToolName = 1\nreports.R = { id = 1, variables = ['Mode'] }";
    assert!(super::Model::parse(report).unwrap_err().to_string().contains("both a variable and a constant"));
}

#[test]
fn a_constant_whose_name_only_contains_that_of_the_variable_with_its_id_is_another_thing() {
    let mut tool = FakeTool::etcher();
    tool.add(1511, Class::Constant, "MaxTemperature", "<F4 400>");
    tool.add(2000, Class::Status, "SV_SetPoint", "<F4 350>");
    let rig = Rig::start(settings(""), tool);
    rig.assert("Variables/Temperature", Value::Float(80.0));
    rig.assert("Constants/MaxTemperature", Value::Float(400.0));
    assert_eq!(rig.find("Variables/SV_SetPoint"), None);
}

#[test]
fn a_trace_may_hold_a_variable_whose_id_a_constant_has_too_but_not_that_constant() {
    let model = |member: &str| {
        format!(
            "variables.Mode = 1\nconstants.ToolName = 1\ntraces.T = {{ id = 3, period = '1s', variables = ['{member}'] }}"
        )
    };
    let mut tool = FakeTool::default();
    tool.add(1, Class::Status, "Mode", "<U1 3>");
    tool.add(1, Class::Constant, "ToolName", "<A 'E1'>");
    let mut rig = Rig::start(settings(&model("Mode")), tool);
    rig.tell("S6F1 <L <U4 3> <U4 1> <A> <L <U1 4>>>");
    rig.assert("T/Mode", 4);
    rig.assert("Constants/ToolName", "E1");
    assert!(super::Model::parse(&model("ToolName")).unwrap_err().to_string().contains("only a poll can read it"));
}

#[test]
fn a_stand_in_that_also_comes_in_a_report_still_gives_way() {
    for (idle, real, expected) in [
        ("<U1 0>", "<A 'LOT9'>", Value::from("LOT9")),
        ("<I4 -1>", "<A 'LOT9'>", Value::from("LOT9")),
        ("<U2 65535>", "<A 'LOT9'>", Value::from("LOT9")),
        ("<A '    '>", "<U4 7>", 7_i64.into()),
    ] {
        let mut tool = FakeTool::etcher();
        tool.variable(1514).value = idle.into();
        let mut rig = Rig::start(settings(MODEL), tool);
        rig.fire(7502);
        rig.tool.variable(1514).value = real.into();
        rig.fire(7502);
        rig.assert("Lot/LOTID", expected);
        assert_eq!(rig.problems(), "", "{idle}");
    }
}

#[test]
fn text_that_was_read_first_is_not_taken_for_the_stand_in_of_a_zero() {
    let mut tool = FakeTool::etcher();
    tool.add(30, Class::Status, "Running", "<A 'RECIPE1'>");
    let mut rig = Rig::start(settings(""), tool);
    for value in ["<U1 0>", "<A 'RECIPE1'>"] {
        rig.tool.variable(30).value = value.into();
        rig.wait(15);
    }
    rig.assert("Variables/Running", "RECIPE1");
}

#[test]
fn a_guessed_type_gives_way_once_to_the_real_one() {
    for (idle, real, expected) in [
        ("<U1 0>", "<A 'LOT9'>", Value::from("LOT9")),
        ("<U1 0>", "<F4 0.5>", Value::Float(0.5)),
        ("<A 'N/A'>", "<U4 7>", 7_i64.into()),
        ("<A 'no lot'>", "<F8 0.25>", 0.25_f64.into()),
        ("<U1 0>", "<L <U1 1>>", Value::Template(vec![1.into(), "[1]".into(), "<L <U1 1>>".into()])),
    ] {
        let mut tool = FakeTool::etcher();
        tool.variable(1514).value = idle.into();
        let mut rig = Rig::start(settings(MODEL), tool);
        for _ in 0..2 {
            rig.tool.variable(1514).value = real.into();
            rig.fire(7502);
            rig.assert("Lot/LOTID", expected.clone());
            assert_eq!((rig.history("Messages/Last").len(), rig.problems()), (0, String::new()), "{idle} {real}");
            rig.tool.variable(1514).value = idle.into();
            rig = rig.restart(settings(MODEL));
            assert!(matches!(rig.find("Variables/LOTID"), Some(Value::Null | Value::Float(0.0))), "{idle} {real}");
        }
    }
}

#[test]
fn a_trace_of_lists_is_parted_by_the_group_size_that_was_asked_for() {
    const PAIR: &str = "<L <U1 1> <U1 2>>";
    for (group_size, lists, samples) in [(1, 2, 1), (2, 2, 2), (2, 4, 2)] {
        let trace =
            format!("[traces.T]\nid = 3\nperiod = '1s'\ngroup_size = {group_size}\nvariables = ['LOTID', 'PPID']");
        let mut rig = Rig::etcher(&format!("{MODEL}{trace}"));
        rig.tell(&format!("S6F1 <L <U4 3> <U4 2> <A> <L {}>>", PAIR.repeat(lists)));
        assert_eq!(rig.history("T/PPID").len(), samples);
        assert_eq!(matches!(rig.find("T/PPID"), Some(Value::Template(_))), lists == 2 * samples);
    }
}

#[test]
fn variables_and_names_that_an_mes_reads_one_by_one_cost_few_births_and_no_value() {
    let mut tool = FakeTool::default();
    (1..=2000).for_each(|id| tool.add(id, Class::Status, &format!("Name{id}"), &format!("<U4 {id}>")));
    let mut rig = Rig::beside_mes("", tool);
    for (request, count) in [("S1F3", 2000), ("S1F11", 200)] {
        for id in 1..=count {
            rig.mes(&format!("{request} W <L <U4 {id}>>"));
            rig.wait(u64::from(id % 100 == 0));
        }
        rig.wait(10);
    }
    assert!(rig.published.reshapes <= 12, "{}", rig.published.reshapes);
    let values = rig.published.values.iter().filter(|(tag, ..)| tag.starts_with("Variables/VID_"));
    assert_eq!(
        values.map(|(_, value, _)| value.clone()).collect::<Vec<_>>(),
        (1..=2000_i64).map(Value::from).collect::<Vec<_>>()
    );
    rig.assert("Variables/Name200", 200_i64);
}
