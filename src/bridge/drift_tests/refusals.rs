//! One item that the tool refuses costs only that item.

use std::cell::RefCell;
use std::rc::Rc;

use super::tool::{Class, FakeTool, Quirk, group, ids};
use super::{MODEL, Message, Rig, Value, settings};
use crate::secs::Limits;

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

/// The model with a trace of the variables V1 to V6.
fn with_trace(period: &str) -> String {
    let variables: Vec<String> = (1..=6).map(|id| format!("V{id} = {id}")).collect();
    let trace = format!("[traces.T]\nid = 30\nperiod = '{period}'\nvariables = ['V1', 'V2', 'V3', 'V4', 'V5', 'V6']");
    MODEL.replace("[variables]", &format!("[variables]\n{}", variables.join("\n"))) + &trace
}

/// TOTSMP and the variables of an S2F23.
fn trace_of(request: &Message) -> Option<(i128, Vec<u64>)> {
    let body = request.item(&Limits::default()).ok().flatten().filter(|_| request.kind() == (2, 23))?;
    Some((body.items().nth(2)?.integer()?, ids(body.items().nth(4)?)))
}

#[test]
fn several_variables_that_the_tool_will_not_trace_cost_only_themselves_however_it_refuses() {
    for objection in ["S2F24 <B 4>", "S2F24 <B 63>", "S9F7", "S2F0"] {
        for replaces_running in [true, false] {
            let running = Rc::new(RefCell::new(Vec::new()));
            let on_tool = running.clone();
            let mut rig = with_quirk(&with_trace("500ms"), with_many(6, Class::Status), move |request| {
                let (total, variables) = trace_of(request)?;
                if total == 0 {
                    on_tool.borrow_mut().clear();
                } else if !replaces_running && !on_tool.borrow().is_empty() {
                    return Some("S2F24 <B 2>".into());
                } else if variables.contains(&1) || variables.contains(&6) {
                    return Some(objection.into());
                } else {
                    *on_tool.borrow_mut() = variables;
                }
                None
            });
            // The trace is silent, so it is started again in the second pass.
            for pass in 0..2 {
                assert_eq!(*running.borrow(), [2, 3, 4, 5], "{objection}: {}", rig.problems());
                rig.tell("S6F1 <L <U4 30> <U4 1> <A> <L <U4 20> <U4 30> <U4 40> <U4 50>>>");
                rig.assert("T/V5", 50_i64);
                rig.assert("T/V1", Value::Null);
                rig.assert_problem("it runs without V1 (1), V6 (6)");
                assert!(!rig.problems().contains("whole seconds"), "{}", rig.problems());
                let asked: Vec<_> =
                    rig.sent("S2F23").iter().filter_map(|sml| trace_of(&sml.parse().unwrap())).collect();
                assert!(!asked.is_empty() && (pass == 0 || asked.iter().all(|(_, variables)| variables.len() >= 4)));
                rig.sent.clear();
                rig.wait(15);
            }
        }
    }
}

/// The model with a trace of so many variables, from V1 on.
fn with_long_trace(count: u64) -> String {
    let variables: Vec<String> = (1..=count).map(|id| format!("V{id} = {id}")).collect();
    let members: Vec<u64> = (1..=count).collect();
    MODEL.replace("[variables]", &format!("[variables]\n{}", variables.join("\n")))
        + &format!("[traces.T]\nid = 30\nperiod = '1s'\nvariables = {members:?}")
}

#[test]
fn a_tool_that_refuses_every_trace_is_not_asked_for_each_variable() {
    for objection in ["S2F24 <B 6>", "S2F0", "S9F7"] {
        let quirk = move |request: &Message| trace_of(request).map(|_| objection.into());
        let rig = with_quirk(&with_long_trace(200), with_many(200, Class::Status), quirk);
        rig.assert_problem("trace T was not started");
        assert!(rig.sent("S2F23").len() <= 40, "{objection}: {}", rig.sent("S2F23").len());
    }
}

#[test]
fn a_trace_runs_however_many_of_its_first_variables_are_refused() {
    for (objection, taken) in [("S2F24 <B 4>", vec![21, 23]), ("S9F7", Vec::from_iter(13..=24_u64))] {
        let values: String = taken.iter().map(|id| format!(" <U4 {id}0>")).collect();
        let quirk = move |request: &Message| {
            trace_of(request)?.1.iter().any(|id| !taken.contains(id)).then(|| objection.into())
        };
        let mut rig = with_quirk(&with_long_trace(24), with_many(24, Class::Status), quirk);
        rig.tell(&format!("S6F1 <L <U4 30> <U4 1> <A> <L{values}>>"));
        rig.assert("T/V21", 210_i64);
        rig.assert("T/V23", 230_i64);
        rig.assert_problem("it runs without V1 (1), V2 (2)");
    }
}

#[test]
fn a_report_is_defined_however_many_of_its_first_variables_are_refused() {
    for (objection, taken) in [("S2F34 <B 4>", &[13, 15][..]), ("S9F7", &[9, 10, 11, 12, 13, 14, 15, 16])] {
        let mut tool = with_many(16, Class::Data);
        tool.events.get_mut(&7502).unwrap().1 = (1..=16).collect();
        let is_refused = move |id: &u64| *id <= 16 && !taken.contains(id);
        let mut rig = with_quirk("", tool, move |request| {
            (request.kind() == (2, 33) && group(request)?.1.iter().any(is_refused)).then(|| objection.into())
        });
        rig.fire(7502);
        taken.iter().for_each(|id| rig.assert(&format!("CompletedReport/V{id}"), *id as i64));
        rig.assert_problem("part of report CompletedReport was refused");
    }
}

#[test]
fn a_discovered_report_that_lacks_a_shared_id_is_a_problem_until_the_model_declares_its_event() {
    let mut tool = FakeTool::etcher();
    tool.add(1515, Class::Constant, "ToolName", "<A 'E1'>");
    let mut rig = Rig::start(settings(""), tool);
    rig.fire(7502);
    rig.assert("CompletedReport/LOTID", "LOT1");
    rig.assert_problem("event 7502 comes without variable 1515, as a constant has that ID too");
    let declared = crate::config::Tool { discover: true, ..settings("events.Completed = 7502") };
    assert_eq!(rig.restart(declared).problems(), "");
}

#[test]
fn a_trace_that_is_refused_whatever_its_variables_is_a_problem() {
    for (objection, problem, most) in [("S2F24 <B 1>", "divide its 6 variables among", 1), ("S9F7", "S9F7", 11)] {
        let quirk = move |request: &Message| trace_of(request).map(|_| objection.into());
        let rig = with_quirk(&with_trace("1s"), with_many(6, Class::Status), quirk);
        rig.assert_problem("trace T was not started");
        rig.assert_problem(problem);
        assert!(rig.sent("S2F23").len() <= most, "{:?}", rig.sent("S2F23"));
    }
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
