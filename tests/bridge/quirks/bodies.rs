//! Identifiers, empty items, text, times and lists as tools really send them.

use serde_json::{Value, json};

use super::raw::{Raw, hex};
use super::{ACCEPTED, MODEL, counted};
use crate::support::now;

#[test]
fn identifiers_match_by_value_in_any_width_or_as_digits() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    let ceids = ["<U1 50>", "<A '50'>", "<I4 50>", "<U8 50>", "<A '050  '>", "<B 50>", "<F4 50>", "<L <U2 50>>"];
    for (count, ceid) in (1..).zip(ceids) {
        assert_eq!(tool.exchange(&format!("S6F11 W <L <U1 1> {ceid} <L <L <U2 1000> <L <U4 123>>>>>")), ACCEPTED);
        rig.host.data("Counts", json!({"Count": 123}));
        rig.host.data("EventMessage", json!({"LastEvent": 50, "LastEventName": "Counted", "Count/Counted": count}));
    }
    tool.exchange("S6F11 W <L <A 'x'> <A '50a'> <L>>");
    rig.host.data("EventMessage", json!({"LastEvent": null, "LastEventName": "50a"}));
}

#[test]
fn an_empty_number_is_null_and_later_values_keep_their_place() {
    let model =
        MODEL.replace("[variables]", "[variables]\nFirst = { id = 1, type = 'U1' }\nSecond = { id = 2, type = 'U1' }");
    let (mut rig, mut tool) = Raw::connect(&format!("{model}[polls.All]\nperiod = '1h'\nvariables = [1, 2, 12]"), "");
    tool.answer("S1F3", "S1F4 <L <U1 7> <U1 7> <U1 7>>");
    tool.serve_set_up();
    tool.answer("S1F3", "S1F4 <L <U1 2> <U1> <L>>");
    rig.tag("Variables", "First", 2);
    rig.tag("Variables", "Second", Value::Null);
    rig.tag("Variables", "Count", Value::Null);
    rig.born();
    rig.write("SendAll", json!({"sendMessage": true}));
    tool.answer("S1F3", "S1F4 <L <A ''> <L> <U1 3>>");
    rig.host.data("Variables", json!({"First": null, "Count": 3}));
}

#[test]
fn an_event_with_no_reports_is_published_however_the_tool_says_none() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    for (count, reports) in (1..).zip(["<L>", "", "<L <L>>", "<U4>", "<L <L <U4 1000> <L>>>"]) {
        assert_eq!(tool.exchange(&format!("S6F11 W <L <U4 9> <U4 220> {reports}>")), ACCEPTED);
        rig.host.data("EventMessage", json!({"LastEvent": 220, "Count/Bare": count}));
    }
}

#[test]
fn text_that_is_not_ascii_is_decoded_and_never_fails_a_message() {
    let anywhere = [("45 02 B1 B2", "ｱｲ"), ("49 06 00 01 6E 29 5E A6", "温度")];
    let encodings = [
        ("gbk", [("41 04 CE C2 B6 C8", "温度"), ("41 02 41 CE", "A\u{FFFD}")]),
        ("shift_jis", [("41 04 89 B7 93 78", "温度"), ("41 02 41 89", "A\u{FFFD}")]),
        ("auto", [("41 02 B0 43", "°C"), ("41 03 C2 B0 46", "°F")]),
    ];
    for (encoding, texts) in encodings {
        let (mut rig, mut tool) = Raw::set_up(MODEL, &format!("tool.encoding = '{encoding}'"));
        for (bytes, text) in texts.iter().chain(&anywhere) {
            let answer = tool.exchange_bytes("S5F1 W", hex(&format!("01 03 21 01 81 A5 01 19 {bytes}")));
            assert_eq!(answer, "S5F2 <B 0x00>");
            rig.host.data("Alarms", json!({"LastAlarm": {"ALID": 25, "ALCD": 0x81, "SET": true, "ALTX": text}}));
        }
    }
}

#[test]
fn data_without_the_w_bit_is_published_and_not_answered() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    tool.send("S5F1 <L <B 0x81> <U4 25> <A 'door'>>");
    tool.send("S6F1 <L <U4 3> <U4 1> <A ''> <L <U4 5>>>");
    tool.send("S6F9 <L <B 0> <U4 1> <U4 50> <L <L <U4 1000> <L <U4 6>>>>>");
    tool.send(&counted(7).replace(" W", ""));
    // Acknowledgements leave in order, so any for the others would be ahead of this one.
    tool.exchange("S10F1 W <L <B 0> <A 'last'>>");
    assert_eq!(["S5F2", "S6F2 ", "S6F10", "S6F12"].map(|name| tool.seen(name).len()), [0; 4]);
    rig.host.data("Alarms", json!({"Set/Door": true}));
    rig.host.data("Trace_3", json!({"Value_1": 5}));
    rig.host.data("Counts", json!({"Count": 6}));
    rig.host.data("Counts", json!({"Count": 7}));
}

#[test]
fn alarms_are_read_whatever_the_format_of_their_code() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    for [set, clear] in [["<U1 129>", "<U1 1>"], ["<I1 -127>", "<I1 1>"], ["<BOOLEAN TRUE>", "<BOOLEAN FALSE>"]] {
        for (code, state) in [(set, true), (clear, false)] {
            tool.exchange(&format!("S5F1 W <L {code} <A '25'>>"));
            rig.host.data("Alarms", json!({"Set/Door": state}));
        }
    }
    let two =
        "S5F71 W <L <U1 0> <L <L <U4 25> <BOOLEAN TRUE> <U4 1> <A ''>> <L <U4 26> <BOOLEAN TRUE> <U4 2> <A ''>>>>";
    assert_eq!(tool.exchange(two), "S5F72 <L>");
    rig.host.data("Alarms", json!({"ActiveCount": 2}));
}

#[test]
fn lists_that_are_left_out_or_too_short_never_put_a_value_under_a_wrong_name() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    tool.exchange("S6F11 W <L <U4 1> <U4 50> <L <L <U4 1000> <U4 1>>>>");
    rig.host.data("Counts", json!({"Count": 1}));
    assert_eq!(tool.exchange("S6F3 W <L <U4 1> <U4 50> <L <L <U4 1000> <L <U4 12> <U4 2>>>>>"), "S6F4 <B 0x00>");
    rig.host.data("Counts", json!({"Count": 2}));
    tool.exchange("S6F11 W <L <U4 1> <U4 50> <L <L <U4 1000> <L <U4 8> <U4 9>>>>>");
    rig.host.data("Report_1000", json!({"Value_1": 8, "Value_2": 9}));
    rig.problem("Counts arrived with 2 values");
    assert_eq!(rig.host.latest("Variables", "Count"), Some(json!(2)));
}

#[test]
fn a_body_that_cannot_be_read_is_kept_raw_and_costs_only_itself() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    for body in ["01 03 A5 01", "FF FF", "00", "B1 03 01 02 03", "01 00 41", "03 FF FF FF", "41 01 78"] {
        assert_eq!(tool.exchange_bytes("S6F11 W", hex(body)), ACCEPTED);
        assert_eq!(rig.shown_raw("S6F11")["Bytes"], json!(hex(body)));
        assert_eq!(tool.exchange_bytes("S1F1 W", hex(body)), "S1F2 <L>");
        assert_eq!(tool.exchange_bytes("S7F3 W", hex(body)), "S7F0");
    }
    rig.problem("an S6F11 from the tool cannot be read");
    tool.exchange(&counted(1));
    rig.host.data("Counts", json!({"Count": 1}));
}

#[test]
fn zeros_behind_a_body_and_needless_length_bytes_are_passed_over() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    tool.exchange_bytes("S6F11 W", hex("03 00 00 03 A5 01 01 A6 00 01 DC 02 00 00 00 00 00"));
    rig.host.data("EventMessage", json!({"LastEvent": 220}));
}

#[test]
fn the_time_of_spooled_samples_is_parsed_by_its_shape_or_else_is_that_of_arrival() {
    let (mut rig, mut tool) = Raw::connect(MODEL, "tool.timezone = 'Asia/Tokyo'");
    tool.answer("S6F23", "S6F24 <B 0>");
    let noon_in_tokyo = 1_772_334_000_000;
    let times = [
        ("260301120000", noon_in_tokyo),
        ("2026030112000050", noon_in_tokyo + 500),
        ("2026-03-01T12:00:00.5+08:00", noon_in_tokyo + 3_600_500),
        ("", 0),
        ("2026133299999999", 0),
    ];
    let before = now();
    for (text, _) in times {
        tool.send(&format!("S6F1 <L <U4 3> <U4 1> <A '{text}'> <L <U4 5>>>"));
    }
    tool.serve_set_up();
    for (text, time) in times {
        let stamp = rig.host.data("Trace_3", json!({"STIME": text})).metric("Value_1").timestamp();
        assert!(if time == 0 { stamp >= before } else { stamp == time }, "{text} is {stamp}");
    }
}

#[test]
fn a_tool_that_asks_for_the_time_gets_it_in_its_own_form_and_zone() {
    for (own, length) in [("260301120000", 12), ("2026030112000050", 16), ("2026-03-01T12:00:00.5+08:00", 29)] {
        let (_rig, mut tool) = Raw::connect(MODEL, "tool.timezone = '+08:00'");
        tool.answer("S2F17", &format!("S2F18 <A '{own}'>"));
        let hour = || format!("{:02}", (now() / 3_600_000 + 8) % 24);
        let (before, answer, after) = (hour(), tool.exchange("S2F17 W"), hour());
        let time = answer.split('"').nth(1).unwrap();
        assert_eq!(time.len(), length, "{time}");
        assert!([before, after].contains(&time[own.find("120000").unwrap_or(11)..][..2].into()), "{time}");
    }
}
