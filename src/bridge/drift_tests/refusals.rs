//! One item that the tool refuses costs only that item.

use super::tool::{Class, FakeTool, Quirk, group};
use super::{MODEL, Message, Rig, Value, settings};

fn with_quirk(model: &str, tool: FakeTool, quirk: impl FnMut(&Message) -> Option<String> + 'static) -> Rig {
    Rig::start(settings(model), FakeTool { quirk: Some(Box::new(quirk) as Quirk), ..tool })
}

/// An etcher whose event 7502 offers so many more variables, from ID 1 on.
fn with_many(count: u64, class: Class) -> FakeTool {
    let mut tool = FakeTool::etcher();
    (1..=count).for_each(|id| tool.add(id, class, &format!("V{id}"), &format!("<U4 {id}>")));
    tool.events.get_mut(&7502).unwrap().1.extend(1..=count);
    tool
}

#[test]
fn one_variable_that_spoils_a_request_is_named_left_out_and_tried_again() {
    for (objection, seconds) in [("S1F4 <L>", 15), ("S1F0", 15), ("S9F7", 15), ("", 600)] {
        let mut rig = Rig::start(settings(""), with_many(20, Class::Status));
        let spoils = |request: &Message| request.kind() == (1, 3) && request.to_string().contains("<U4 1511>");
        rig.tool.quirk = Some(Box::new(move |request| spoils(request).then(|| objection.into())));
        rig.tool.variable(1510).value = "<F4 2.5>".into();
        rig.wait(seconds);
        rig.assert("Variables/GasFlow", Value::Float(2.5));
        rig.assert("Variables/Temperature", Value::Null);
        rig.assert_problem("Temperature is left out");
        rig.tool.quirk = None;
        rig.wait(650);
        rig.assert("Variables/Temperature", Value::Float(80.0));
        assert_eq!(rig.problems(), "", "{objection}");
    }
}

#[test]
fn a_tool_that_limits_the_length_of_a_request_gets_shorter_ones() {
    let is_long = |request: &Message| request.kind() == (1, 3) && request.body.len() > 6 * 30;
    let mut rig =
        with_quirk("", with_many(200, Class::Status), move |request| is_long(request).then(|| "S9F11".into()));
    rig.sent.clear();
    rig.tool.variable(200).value = "<U4 9>".into();
    rig.wait(10);
    rig.assert("Variables/V200", 9_i64);
    assert!(!rig.sent("S1F3").iter().any(|sml| is_long(&sml.parse().unwrap())));
}

#[test]
fn a_report_that_is_too_long_is_split_and_comes_out_whole() {
    for objection in ["S2F34 <B 1>", "S2F34 <B 2>", "S9F11", "S2F0"] {
        let is_long = |request: &Message| request.kind() == (2, 33) && group(request).unwrap().1.len() > 32;
        let mut rig =
            with_quirk("", with_many(100, Class::Data), move |request| is_long(request).then(|| objection.into()));
        for forgets in [false, true] {
            rig.fire(7502);
            rig.assert("CompletedReport/V100", 100_i64);
            assert_eq!(
                (rig.history("CompletedReport/RecordId").len(), rig.problems()),
                (1, String::new()),
                "{objection}"
            );
            assert_eq!(rig.removals(), [""; 0]);
            if !forgets {
                rig.tool.forget();
            }
            rig = rig.restart(settings(""));
        }
    }
}

#[test]
fn a_variable_that_the_tool_lacks_costs_its_report_only_that_variable_until_the_tool_has_it() {
    for class in ["status", "data"] {
        let model = MODEL.replace("[variables]", &format!("[variables]\nSlot = {{ id = 9, class = '{class}' }}"));
        let mut rig = Rig::etcher(&model.replace("['LOTID', 'PPID']", "['LOTID', 'Slot', 'PPID']"));
        rig.fire(7502);
        rig.assert("Lot/PPID", "RECIPE1");
        rig.assert_problem("part of report Lot was refused (DRACK 4, unknown variable): the tool has no Slot (9)");
        rig.tool.add(9, Class::Status, "Slot", "<U1 3>");
        rig.wait(300);
        rig.fire(7502);
        rig.assert("Lot/Slot", 3);
        assert_eq!(rig.problems(), "");
    }
}

#[test]
fn a_tool_with_no_room_at_all_is_not_asked_for_every_part_of_every_report() {
    let mut tool = with_many(100, Class::Data);
    tool.events.extend((1..100).map(|id| (id, (format!("E{id}"), (1..=100).collect()))));
    let rig = with_quirk("", tool, |request| (request.kind() == (2, 33)).then(|| "S2F34 <B 1>".into()));
    rig.assert_problem("DRACK 1");
    assert!(rig.sent("S2F33").len() < 20, "{}", rig.sent("S2F33").len());
}

#[test]
fn a_variable_that_the_tool_lacks_costs_its_trace_only_that_variable() {
    let trace = "[traces.T]\nid = 3\nperiod = '1s'\nvariables = ['GasFlow', 'Temperature']";
    let mut tool = FakeTool::etcher();
    tool.variables.retain(|variable| variable.id != 1510);
    let lacks = |request: &Message| request.kind() == (2, 23) && request.to_string().contains("1510");
    let mut rig =
        with_quirk(&format!("{MODEL}{trace}"), tool, move |request| lacks(request).then(|| "S2F24 <B 4>".into()));
    rig.tell("S6F1 <L <U4 3> <U4 1> <A> <L <F4 81>>>");
    rig.assert("T/Temperature", Value::Float(81.0));
    rig.assert_problem("the tool has no GasFlow (1510)");
}

#[test]
fn a_variable_that_the_tool_reads_but_will_not_trace_costs_its_trace_only_that_variable() {
    let trace = "[traces.T]\nid = 3\nperiod = '1s'\nvariables = ['GasFlow', 'LOTID', 'Temperature']";
    let refuses = |request: &Message| request.kind() == (2, 23) && request.to_string().contains("1514");
    let quirk = move |request: &Message| refuses(request).then(|| "S2F24 <B 4>".into());
    let mut rig = with_quirk(&format!("{MODEL}{trace}"), FakeTool::etcher(), quirk);
    rig.tell("S6F1 <L <U4 3> <U4 1> <A> <L <F4 2> <F4 81>>>");
    rig.assert("T/Temperature", Value::Float(81.0));
    rig.assert_problem("it runs without LOTID (1514)");
}

#[test]
fn a_long_definition_is_announced_to_a_tool_that_wants_that() {
    let mut granted = None;
    let quirk = move |request: &Message| match request.kind() {
        (2, 39) => {
            granted = request.to_string().rsplit(' ').next().map(String::from);
            None
        }
        (2, 33) if request.body.len() > 244 && granted.take() != Some(format!("{}>>", request.body.len())) => {
            Some("S9F7".into())
        }
        _ => None,
    };
    let mut rig = with_quirk("", with_many(60, Class::Data), quirk);
    rig.fire(7502);
    rig.assert("CompletedReport/V60", 60_i64);
    assert_eq!((rig.sent("S2F39").len(), rig.tool.reports.len(), rig.problems()), (1, 2, String::new()));
}

#[test]
fn a_users_alarm_list_is_asked_for_in_the_form_that_the_tool_answers() {
    let mut rig = with_quirk(MODEL, FakeTool::etcher(), |request| {
        request.to_string().starts_with("S5F5 W <U4").then(String::new)
    });
    rig.wait(2);
    rig.command("S5F5 W <U4>");
    rig.command("S5F5 W <U4 5002>");
    assert_eq!(rig.replies.iter().map(|reply| reply.matches("<A").count()).collect::<Vec<_>>(), [2, 1]);
}
