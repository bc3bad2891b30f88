//! Tools that object to the set-up.

use serde_json::json;

use super::raw::Raw;
use super::{MODEL, counted};
use crate::capabilities::rig::Rig;
use crate::support::{Site, Tool, free_address};

const DEFINE: &str = "S2F33 W <L <U4 0> <L <L <U4 1000> <L <U4 12>>>>>";
const LINK: &str = "S2F35 W <L <U4 0> <L <L <U4 50> <L <U4 1000>>>>>";

#[test]
fn ids_go_out_in_the_widths_that_the_tool_expects_and_one_that_does_not_fit_is_refused_at_load() {
    let narrow = format!("id_format = {{ default = 'U2', dataid = 'U1' }}\n{}", MODEL.replace("1000", "7"));
    let tool = Tool::start(&narrow, &["strict_ids=true"]);
    Rig::new(tool.address(), &narrow, "tool.id_format = 'U4'")
        .problem("the tool may want other formats, see id_format");
    let rig = Rig::new(tool.address(), &narrow, "");
    tool.expect("S2F33 W <L <U1 0> <L <L <U2 7> <L <U2 12>>>>>");
    tool.expect_set_up();
    rig.status("Problem", "");

    let site =
        Site::new(&format!("mqtt://{}", free_address()), free_address()).model(MODEL).set("tool.id_format = 'U1'");
    let error = site.run().finish().failure(2);
    assert!(error.contains("1000") && error.contains("U1"), "{error}");
}

#[test]
fn definitions_that_outlive_the_connection_are_kept_and_go_on_working() {
    let (mut rig, first) = Raw::set_up(MODEL, "");
    let listener = { first }.listener;
    let mut tool = listener.accept();
    tool.answer(DEFINE, "S2F34 <B 3>");
    tool.answer(LINK, "S2F36 <B 3>");
    tool.serve_set_up();
    assert_eq!(tool.seen("S2F3"), [DEFINE, LINK, "S2F37 W <L <BOOLEAN TRUE> <L <U4 50> <U4 220>>>"]);
    tool.exchange(&counted(4));
    rig.host.data("Counts", json!({"Count": 4}));
    rig.status("Problem", "");
}

#[test]
fn a_report_of_another_hosts_is_left_alone_until_existing_reports_says_replace() {
    let (mut rig, mut tool) = Raw::connect(MODEL, "");
    tool.answer(DEFINE, "S2F34 <B 3>");
    tool.answer("S6F21 W <U4 1000>", "S6F22 <L <L <U4 99> <U4 0>>>");
    tool.serve_set_up();
    rig.problem("report Counts was refused (DRACK 3, report ID in use): it may be another host's");
    tool.exchange(&counted(4));
    rig.host.data("Report_1000", json!({"VID_99": 4}));
    assert_eq!(tool.seen("S2F33"), [DEFINE]);

    let mut rig = rig.restart(|site| site.set("tool.existing_reports = 'replace'"));
    let mut tool = tool.listener.accept();
    tool.answer(DEFINE, "S2F34 <B 3>");
    tool.serve_set_up();
    assert_eq!(tool.seen("S2F3")[1..4], ["S2F33 W <L <U4 0> <L <L <U4 1000> <L>>>>", DEFINE, LINK]);
    tool.exchange(&counted(5));
    rig.host.data("Counts", json!({"Count": 5}));
}

/// Answers the next S1F17. A host that has waited long asks S1F1 as well, which an off-line tool aborts.
#[track_caller]
fn answer_while_offline(tool: &mut Raw, reply: &str) {
    loop {
        let request = tool.until(|frame| matches!(&*frame.text(), "S1F1 W" | "S1F17 W"));
        if request.text() == "S1F17 W" {
            return tool.reply(&request, reply);
        }
        tool.reply(&request, "S1F0");
    }
}

#[test]
fn an_offline_tool_aborts_a_request_at_once_and_is_set_up_again_on_onlack_2() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "tool.timers.t3 = '120s'");
    rig.write("ECIDRequest", json!({"request": {"ECID": 1}}));
    tool.answer("S2F13 W", "S2F0");
    assert_eq!(rig.outcome("ECIDRequest")["responseStatus"], 3);
    tool.answer("S1F1 W", "S1F0");
    answer_while_offline(&mut tool, "S1F18 <B 1>");
    rig.problem("the tool is off-line (ONLACK 1, not permitted)");
    answer_while_offline(&mut tool, "S1F18 <B 1>");
    answer_while_offline(&mut tool, "S1F18 <B 2>");
    tool.serve_set_up();
    rig.status("ControlState", "Online");
    assert_eq!((tool.seen(DEFINE).len(), rig.host.all("DDEATH", "").len()), (2, 0));
}

#[test]
fn acknowledge_codes_are_read_in_any_format() {
    for zero in ["<U1 0>", "<I4 0>", "<A '0'>", "<L <B 0>>", "<BOOLEAN FALSE>", "<B>", ""] {
        let (mut rig, mut tool) = Raw::connect(MODEL, "");
        for (request, reply) in [("S1F13", "S1F14"), ("S1F17", "S1F18"), ("S2F33", "S2F34"), ("S2F35", "S2F36")] {
            tool.answer(request, &format!("{reply} {zero}"));
        }
        tool.serve_set_up();
        tool.exchange(&counted(1));
        rig.host.data("Counts", json!({"Count": 1}));
    }
}

#[test]
fn the_spool_is_asked_for_until_it_is_empty_and_comes_out_as_history() {
    let (mut rig, first) = Raw::set_up(MODEL, "");
    let listener = { first }.listener;
    let mut tool = listener.accept();
    for batch in [&[1, 2][..], &[], &[3, 4], &[5]] {
        let request = tool.expect("S6F23");
        let reply =
            super::raw::Frame::data(if batch.is_empty() { "S6F24 <B 1>" } else { "S6F24 <B 0>" }, request.system());
        tool.write(&reply.bytes());
        batch.iter().for_each(|count| tool.send(&counted(*count)));
    }
    tool.serve_set_up();
    tool.exchange(&counted(6));
    for count in 1..=6 {
        assert_eq!(rig.host.data("Counts", json!({"Count": count})).is_historical(), count < 6);
    }
    assert_eq!(tool.seen("S6F23"), ["S6F23 W <U1 0>"; 5]);
}

#[test]
fn a_period_with_hundredths_that_is_refused_is_asked_for_in_whole_seconds() {
    let (rig, mut tool) =
        Raw::set_up(&format!("{MODEL}[traces.Fast]\nid = 1\nperiod = '500ms'\nvariables = ['Count']"), "");
    tool.answer(r#"S2F23 W <L <U4 1> <A "00000050">"#, "S2F24 <B 3>");
    tool.answer(r#"S2F23 W <L <U4 1> <A "000001">"#, "S2F24 <B 0>");
    rig.problem("trace Fast runs every 1 s, as the tool takes whole seconds only");
}

#[test]
fn alarms_are_enabled_one_by_one_where_all_at_once_fails() {
    for refusal in ["S5F0", "S5F4 <B 1>"] {
        let (rig, mut tool) = Raw::connect(MODEL, "");
        tool.answer("S5F3 W <L <B 0x80> <U4>>", refusal);
        tool.answer("S5F3 W <L <B 0x80> <U4 25>>", "S5F4 <B 0>");
        tool.answer("S5F5", "S5F6 <L <L <B 1> <U4 26> <A 'lid'>>>");
        tool.answer("S5F3 W <L <B 0x80> <U4 26>>", "S5F4 <B 0>");
        tool.serve_set_up();
        rig.status("Problem", "");
    }
}

#[test]
fn an_event_ahead_of_any_opening_is_taken_and_starts_the_set_up() {
    let (mut rig, mut tool) = Raw::connect(MODEL, "");
    tool.expect("S1F13");
    tool.send("S6F11 W <L <U4 9> <U4 220> <L>>");
    tool.serve_set_up();
    rig.host.data("EventMessage", json!({"LastEvent": 220}));
}
