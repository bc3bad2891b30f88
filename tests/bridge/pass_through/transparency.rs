//! Every data message passes in order and byte for byte, and nothing is added.

use std::thread;

use serde_json::json;

use super::wire::{Frame, Wire};
use super::{MODEL, Rig};
use crate::support::{self, NODE};

/// A recipe with a body that shows any byte out of place.
pub(super) fn bulky(system: u32, size: usize) -> Frame {
    let pattern: Vec<u8> = (0..251).map(|byte: u8| byte ^ system as u8).collect();
    let mut body = pattern.repeat(size / 251 + 1);
    body.truncate(size);
    Frame::new("S64F3", system).with_body(body)
}

#[test]
fn odd_and_unreadable_messages_pass_unchanged_both_ways() {
    let rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    let request = Frame::new("S1F3 W <L>", 7);
    let frames = [
        Frame::new("S1F1 W", 0).with_session(0x7FFF),
        Frame::new("S1F1 W", u32::MAX).with_session(0xFFFF),
        Frame::new("S1F1 W", u32::MAX).with_session(0x8001),
        // A list that is cut short, a format that does not exist, and three length bytes where one would do.
        Frame::new("S6F11 W", 2).with_body([0x01, 0x03, 0xB1]),
        Frame::new("S2F33 W", 3).with_body([0xFD, 0x01, 0x00]),
        Frame::new("S2F34", 3).with_body([0x23, 0, 0, 1, 0]),
        Frame::new("S6F1 W", 4).with_body([0x01, 0x01].repeat(5000)),
        // Replies to nothing, one with the W-bit and one in the bridge's own band of system bytes.
        Frame::new("S1F4 <L>", 0x1234_5678),
        Frame::new("S1F4 <L>", 0xE5A0_0001),
        Frame { header: [0, 0, 0x86, 12, 0, 0, 0, 0, 0, 9], body: vec![0x21, 1, 0] },
        Frame::new("S6F0", 5),
        Frame::new("S127F255 W", 6),
        request.clone(),
        request.error(7, 8),
        request.error(9, 7),
        Frame::new("S9F1", 9).with_body([0x21, 2, 0, 0]),
        Frame::new("S9F13 <L <A 'S6F11'> <A '1'>>", 10),
    ];
    for frame in &frames {
        line.down(frame);
        line.up(frame);
    }
    line.ask("S1F1 W", "S1F2 <L>");
}

#[test]
fn a_message_that_comes_byte_by_byte_passes_whole() {
    let rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    let frame = Frame::new("S2F25 W <B 1 2 3>", 1);
    frame.bytes().iter().for_each(|byte| line.mes.send_bytes(&[*byte]));
    assert_eq!(line.tool.next(), frame);
}

/// Sends all on a thread of its own.
fn pour(wire: &Wire, frames: &[Frame]) -> thread::JoinHandle<()> {
    let (mut wire, bytes) = (wire.twin(), frames.iter().map(Frame::bytes).collect::<Vec<_>>().concat());
    thread::spawn(move || wire.send_bytes(&bytes))
}

#[test]
fn messages_of_many_megabytes_pass_in_both_directions_at_once() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    // Only the relay is under test, and the small broker need not carry the copies.
    rig.broker.stop();
    let frames = [bulky(1, 12 << 20), Frame::new("S1F1 W", 2), bulky(3, 5 << 20), Frame::new("S1F1 W", 4)];
    let senders = [pour(&line.mes, &frames), pour(&line.tool, &frames)];
    for wire in [&mut line.tool, &mut line.mes] {
        frames.iter().for_each(|frame| assert_eq!(wire.next(), *frame));
    }
    senders.into_iter().for_each(|sender| sender.join().unwrap());
}

#[test]
fn a_burst_that_outruns_its_reader_arrives_whole_and_in_order() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    rig.broker.stop();
    // Far more than the sockets and the relay hold together.
    let frames: Vec<_> = (0..500).map(|system| bulky(system, 100_000)).collect();
    let bytes = frames.iter().map(Frame::bytes).collect::<Vec<_>>().concat();
    for upward in [true, false] {
        let (from, to) = if upward { (&mut line.tool, &mut line.mes) } else { (&mut line.mes, &mut line.tool) };
        let rest = from.send_until_blocked(&bytes);
        assert!(!rest.is_empty(), "the relay took it all, so its queue has no bound");
        // While the reader takes nothing, the other direction stays open.
        let reply = Frame::new("S1F2 <L>", 1);
        to.send(&reply);
        assert_eq!(from.next(), reply);
        thread::scope(|scope| {
            scope.spawn(|| from.send_bytes(rest));
            frames.iter().for_each(|frame| assert_eq!(to.next(), *frame));
        });
    }
}

#[test]
fn what_the_mes_sends_before_the_tool_is_selected_is_not_lost() {
    let rig = Rig::start(MODEL, "");
    let mut mes = rig.mes.join();
    let frames: Vec<_> = (0..2000).map(|system| Frame::new("S1F13 W <L>", system)).collect();
    let sender = pour(&mes, &frames);
    let mut tool = rig.tool.join();
    frames.iter().for_each(|frame| assert_eq!(tool.next(), *frame));
    sender.join().unwrap();
    tool.send(&frames[0]);
    assert_eq!(mes.next(), frames[0]);
}

#[test]
fn by_default_nothing_is_answered_asked_or_commanded_from_start_to_stop() {
    let mut rig = Rig::start(support::MODEL, "tool.discover = true\ntool.heartbeat = '1s'\ntool.set_clock = true");
    let mut line = rig.open();
    // As a host, the bridge would answer each of these, and start a trace and a poll.
    for sml in ["S1F13 W <L>", "S1F1 W", "S2F17 W", "S7F1 W <L <A 'R'> <U4 1>>", "S99F1 W"] {
        line.tell(sml);
    }
    line.tell("S5F1 W <L <B 0x81> <U4 5001> <A 'Door'>>");
    line.tell("S6F1 W <L <U4 2147483646> <U4 1> <A '260101000000'> <L <F4 1>>>");
    line.tell("S6F11 W <L <U4 0> <U4 7500> <L>>");
    line.tell("S6F11 W <L <U4 0> <U4 7501> <L>>");
    rig.host.data("EventMessage", json!({"LastEventName": "STARTED"}));
    for device in ["HostCommandSTART", "SVIDList", "SendS1F3Poll"] {
        rig.host.write(&format!("{NODE}/{device}"), json!({"sendMessage": true}));
        let refusal = rig.host.data(device, json!({"responseStatus": 5}));
        assert!(refusal["responseText"].as_str().unwrap().contains("inject = true"), "{refusal:?}");
    }
    line.ask("S1F1 W", "S1F2 <L>");
    rig.daemon.signal("TERM");
    line.tool.expect_drop();
    line.mes.expect_drop();
    rig.daemon.finish().success();
}
