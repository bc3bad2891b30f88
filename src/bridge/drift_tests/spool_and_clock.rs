//! Spools that do not say when they are empty, and clocks in other forms and zones.

use std::cell::RefCell;
use std::rc::Rc;

use super::tool::{Class, FakeTool};
use super::{MODEL, Message, Rig, Tool, settings};

fn timed_model() -> String {
    MODEL.replace("[variables]", "[variables]\nClock = 250").replace("['LOTID', 'PPID']", "['Clock', 'LOTID']")
}

fn timed_tool() -> FakeTool {
    let mut tool = FakeTool::etcher();
    tool.add(250, Class::Status, "Clock", "");
    tool
}

#[test]
fn events_stay_live_on_a_tool_that_says_proceeding_for_an_empty_spool() {
    for model in [timed_model(), MODEL.into()] {
        let mut tool = timed_tool();
        tool.quirk = Some(Box::new(|request| (request.kind() == (6, 23)).then(|| "S6F24 <B 0>".into())));
        let mut rig = Rig::start(settings(&model), tool);
        rig.wait(1);
        for _ in 0..5 * 700 {
            rig.fire(7502);
            rig.wait_millis(190);
        }
        let live = rig.history("Lot/LOTID").into_iter().filter(|historical| !historical).count();
        assert_eq!((live, rig.problems()), (3500, String::new()));
        assert!(rig.sent("S6F23").len() < 350, "{}", rig.sent("S6F23").len());
    }
}

#[test]
fn events_that_bear_the_present_time_are_live_from_the_start_of_a_drain() {
    let mut rig = Rig::start(settings(&timed_model()), timed_tool());
    rig.tool.quirk = Some(Box::new(|request| (request.kind() == (6, 23)).then(|| "S6F24 <B 0>".into())));
    rig.tell("S1F1 W");
    for _ in 0..50 {
        rig.wait_millis(190);
        rig.fire(7502);
    }
    assert_eq!(rig.history("Lot/LOTID"), [false; 50]);
}

#[test]
fn batches_that_begin_seconds_after_their_acknowledgement_all_come_out_as_history() {
    for (model, meanwhile) in [(MODEL.into(), 0), (MODEL.into(), 1), (timed_model(), 0)] {
        let mut rig = Rig::start(settings(&model), timed_tool());
        rig.tool.spool_active = true;
        (0..6).for_each(|_| rig.fire(7502));
        rig.wait(5);
        let mut spool = std::mem::take(&mut rig.tool.spool);
        let (is_asked, is_empty) = (Rc::new(RefCell::new(false)), Rc::new(RefCell::new(false)));
        let (asked, empty) = (is_asked.clone(), is_empty.clone());
        rig.tool.quirk = Some(Box::new(move |request: &Message| {
            let code = || {
                if *empty.borrow() {
                    2
                } else if asked.replace(true) {
                    meanwhile
                } else {
                    0
                }
            };
            (request.kind() == (6, 23)).then(|| format!("S6F24 <B {}>", code()))
        }));
        rig.tell("S1F1 W");
        while !spool.is_empty() {
            rig.wait(4);
            assert!(is_asked.replace(false), "the host has stopped asking");
            rig.tool.outbox.extend(spool.drain(..2));
        }
        rig.settle();
        is_empty.replace(true);
        rig.wait(3);
        rig.tool.spool_active = false;
        rig.fire(7502);
        assert_eq!(rig.history("Lot/LOTID"), [true, true, true, true, true, true, false], "{meanwhile}");
    }
}

/// What a tool whose clock shows this is told, if it asks for the time before it has been set up.
fn told(clock: &'static str, settings: Tool) -> (String, String) {
    let mut tool = FakeTool::etcher();
    tool.quirk = Some(Box::new(move |request| (request.kind() == (2, 17)).then(|| clock.into())));
    tool.outbox.push_back("S2F17 W".into());
    let mut rig = Rig::start(settings, tool);
    rig.wait(2);
    (rig.sent("S2F18").concat(), rig.problems())
}

#[test]
fn a_tool_is_told_the_time_in_its_own_form_and_zone() {
    let answer = |time: &str| format!("S2F18 <A \"{time}\">");
    assert_eq!(told("S2F18 <A '260301120130'>", settings(MODEL)), (answer("260301120000"), String::new()));
    for (clock, time, zone) in [
        ("S2F18 <A '2026030120004000'>", "2026030120000025", "+08:00"),
        ("S2F18 <A '260301200700'>", "260301200000", "+08:00"),
        ("S2F18 <A '260301035300'>", "260301040000", "-08:00"),
        ("S2F18 <A '260301172800'>", "260301173000", "+05:30"),
        ("S2F18 <A '260301040000'>", "260301040000", "-08:00"),
    ] {
        let (sent, problem) = told(clock, settings(MODEL));
        assert_eq!(sent, answer(time));
        assert!(problem.contains("set timezone") && problem.contains(zone), "{problem}");
    }
}

#[test]
fn a_clock_that_is_simply_wrong_or_has_a_zone_set_is_corrected() {
    let right = (r#"S2F18 <A "260301120000">"#.to_string(), String::new());
    assert_eq!(told("S2F18 <A '000101000000'>", settings(MODEL)), right);
    assert_eq!(told("S2F18 <A '260301200000'>", Tool { has_timezone: true, ..settings(MODEL) }), right);
}

#[test]
fn a_tool_that_will_not_show_its_clock_is_still_told_the_time() {
    assert_eq!(told("", settings(MODEL)).0, r#"S2F18 <A "2026030112000225">"#);
}
