//! Framing, Select, headers, errors in place of replies, and dead links.

use serde_json::json;

use super::raw::{Frame, Raw, hex};
use super::{ACCEPTED, MODEL, counted};

#[test]
fn when_both_sides_send_s1f13_each_is_answered_and_the_set_up_runs_once() {
    let (rig, mut tool) = Raw::connect(MODEL, "");
    let ours = tool.expect("S1F13 W <L>");
    assert_eq!(tool.exchange("S1F13 W <L <A 'M1'> <A '1.0'>>"), "S1F14 <L <B 0x00> <L>>");
    tool.reply(&ours, "S1F14 <L <B 0> <L <A 'M1'> <A '1.0'>>>");
    tool.serve_set_up();
    tool.exchange(&counted(1));
    assert_eq!(["S1F13", "S1F17", "S2F33", "S2F37"].map(|name| tool.seen(name).len()), [1; 4]);
    // A greeting starts a round of checks, so it comes after the count.
    assert_eq!(tool.exchange("S1F1 W"), "S1F2 <L>");
    rig.status("MDLN", "M1");
    rig.status("Problem", "");
}

#[test]
fn data_directly_behind_select_is_taken() {
    let (_rig, mut tool) = Raw::connect(MODEL, "");
    let select = tool.read().unwrap();
    assert_eq!(select.header[..6], hex("FF FF 00 00 00 01"));
    let data = hex("00 00 00 0C 00 00 81 0D 00 00 00 00 00 01 01 00");
    tool.write(&[hex("00 00 00 0A FF FF 00 00 00 02"), select.system().into(), data].concat());
    assert_eq!(tool.expect("S1F14").bytes(), hex("00 00 00 11 00 00 01 0E 00 00 00 00 00 01 01 02 21 01 00 01 00"));
    tool.serve_set_up();
    assert_eq!(tool.seen("SType 7"), [""; 0]);
}

#[test]
fn a_tool_that_selects_first_is_answered() {
    let (_rig, mut tool) = Raw::connect(MODEL, "");
    tool.write(&hex("00 00 00 0A FF FF 00 00 00 01 00 00 00 09"));
    assert_eq!(tool.expect("SType 2").header[..], hex("FF FF 00 00 00 02 00 00 00 09"));
    tool.serve_set_up();
    assert_eq!(tool.seen("SType 7"), [""; 0]);
}

#[test]
fn frames_are_cut_by_their_length_alone() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "tool.timers.t8 = '60s'");
    let frames = [1, 2, 3, 4].map(|count| tool.frame(&counted(count)));
    frames[0].bytes().iter().for_each(|byte| tool.write(&[*byte]));
    tool.write(&frames[1..].iter().flat_map(Frame::bytes).collect::<Vec<_>>());
    for (count, frame) in (1..).zip(&frames) {
        assert_eq!(tool.answer_to(frame).text(), ACCEPTED);
        rig.host.data("Counts", json!({"Count": count}));
    }
}

#[test]
fn a_reply_of_70_000_items_is_read() {
    let model = format!("{MODEL}[messages.All]\nsend = 'S1F3 W <L>'\nreply = '{{Values}}'");
    let (mut rig, mut tool) = Raw::set_up(&model, "");
    rig.write("All", json!({"sendMessage": true}));
    let reply = Frame::data("S1F4", tool.expect("S1F3 W <L>").system());
    tool.write(&Frame { body: [hex("03 01 11 70"), hex("A5 01 07").repeat(70_000)].concat(), ..reply }.bytes());
    rig.host.next_where("DDATA", "All", |data| data["Values"]["Count"] == 70_000);
}

#[test]
fn t8_runs_from_the_first_byte_of_the_length() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "tool.timers.t8 = '200ms'");
    tool.write(&[0]);
    tool.expect_close();
    rig.daemon.wait_for_stderr("stopped half-way for longer than T8");
}

#[test]
fn stream_9_in_place_of_a_reply_ends_the_request_at_once_under_either_system_bytes() {
    let model = format!("{MODEL}[traces.Fast]\nid = 1\nperiod = '1s'\nvariables = ['Count']");
    for (head, reuses) in [("S9F5", true), ("S9F5", false), ("S9F5 W", false)] {
        let (mut rig, mut tool) = Raw::set_up(&model, "tool.timers.t3 = '120s'");
        let request = tool.expect("S2F23");
        assert_eq!(request.header[..6], hex("00 00 82 17 00 00"));
        let error = Frame::data(head, if reuses { request.system() } else { [0, 0, 0, 0x73] });
        tool.write(&Frame { body: [&[0x21, 10][..], &request.header].concat(), ..error }.bytes());
        rig.problem("trace Fast was not started (S2F23: rejected with S9F5 (unknown function))");
        tool.send("S9F7 W <B 0 0 0x81 3 0 0 0 0 0 0x73>");
        // The errors start a round of checks. A loopback is answered before that gets far, whatever the disk does.
        tool.exchange("S2F25 W <B 7>");
        assert_eq!((tool.seen("S9").len(), tool.seen("S2F23").len()), (0, 1));
        tool.exchange(&counted(1));
        rig.host.data("Counts", json!({"Count": 1}));
    }
}

#[test]
fn a_tool_that_falls_silent_twice_is_left_each_time_and_its_command_fails() {
    let keys = "tool.timers.linktest = '200ms'\ntool.timers.t6 = '6s'";
    let (mut rig, mut tool) = Raw::set_up(MODEL, keys);
    for _ in 0..2 {
        rig.write("HostCommandSTART", json!({"sendMessage": true}));
        tool.expect("S2F41");
        assert_eq!(tool.expect("SType 5").header[..2], [0xFF, 0xFF]);
        tool.expect_close();
        assert_eq!(rig.outcome("HostCommandSTART")["responseStatus"], 2);
        rig.host.next("DDEATH", "Counts");
        tool = tool.listener.set_up();
        rig.born();
        assert_eq!(tool.seen("S2F41"), [""; 0]);
    }
}

#[test]
fn events_count_as_life_while_linktest_goes_unanswered() {
    let (rig, mut tool) = Raw::set_up(MODEL, "tool.timers.linktest = '200ms'\ntool.timers.t6 = '6s'");
    let (first, start) = (tool.expect("SType 5"), std::time::Instant::now());
    while start.elapsed().as_millis() < 6500 {
        assert_eq!(tool.exchange(&counted(1)), ACCEPTED);
        tool.expect("SType 5");
    }
    tool.serve(&first);
    assert_eq!(tool.exchange(&counted(2)), ACCEPTED);
    assert_eq!((tool.seen("SType 7").len(), rig.host.all("DDEATH", "").len()), (0, 0));
}

#[test]
fn sloppy_headers_are_read_generously() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    let mut event = tool.frame(&counted(1));
    event.header[..2].copy_from_slice(&[0x80, 7]);
    tool.write(&event.bytes());
    assert_eq!(tool.answer_to(&event).header[..4], [0x80, 7, 6, 12]);

    rig.write("HostCommandSTART", json!({"sendMessage": true}));
    let command = tool.expect("S2F41");
    // An event under the system bytes of our open request, then the reply with a W-bit and a wrong device ID, twice.
    tool.reply(&command, &counted(2));
    let mut reply = Frame::data("S2F42 <L <U1 4>>", command.system());
    reply.header[..3].copy_from_slice(&[0xFF, 0xFF, 0x82]);
    tool.write(&reply.bytes().repeat(2));
    rig.host.data("Counts", json!({"Count": 2}));
    rig.host.data("HostCommandReply", json!({"HCACK": 4, "accepted": true}));
    rig.shown_raw("S2F42");
    tool.exchange(&counted(3));
    assert_eq!((tool.seen("S2F0").len(), tool.seen("S2F41").len()), (0, 1));
}

#[test]
fn replies_in_another_order_than_their_requests_find_their_own() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    rig.write("HostCommandSTART", json!({"sendMessage": true}));
    let command = tool.expect("S2F41");
    rig.write("SVIDRequest", json!({"request": {"SVID": 12}}));
    tool.answer("S1F3", "S1F4 <L <U4 9>>");
    tool.reply(&command, "S2F42 <B 2>");
    rig.host.data("SVIDReply", json!({"SV": "9"}));
    rig.host.data("HostCommandReply", json!({"HCACK": 2}));
}

#[test]
fn a_frame_of_an_unknown_type_is_rejected_and_the_link_stays() {
    let (_rig, mut tool) = Raw::set_up(MODEL, "");
    for (header, reject) in
        [("00 00 00 08", "08 01 00 07"), ("81 01 05 00", "05 02 00 07"), ("00 00 00 06", "06 03 00 07")]
    {
        tool.write(&hex(&format!("00 00 00 0A FF FF {header} 00 00 00 63")));
        assert_eq!(tool.expect("SType 7").header[2..], hex(&format!("{reject} 00 00 00 63")));
    }
    assert_eq!(tool.exchange(&counted(1)), ACCEPTED);
}

#[test]
fn bytes_that_are_no_frame_cost_the_connection_and_not_the_daemon() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    for garbage in [&b"\0\0\0\0"[..], b"\0\0\0\x09123456789", b"HTTP/1.1 400 Bad Request\r\n", &[0xFF; 14]] {
        tool.write(garbage);
        tool.expect_close();
        tool = tool.listener.set_up();
    }
    tool.exchange(&counted(1));
    rig.host.data("Counts", json!({"Count": 1}));
}
