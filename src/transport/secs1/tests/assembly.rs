//! Long, interleaved and repeated messages, and the headers inside stream 9.

use super::*;
use crate::transport::SendError;

fn bodies(events: Vec<LinkEvent>) -> Vec<Vec<u8>> {
    let body = |event| match event {
        LinkEvent::Message { message, .. } => message.body.to_vec(),
        other => panic!("expected a message, not {other:?}"),
    };
    events.into_iter().map(body).collect()
}

fn incomplete() -> LinkEvent {
    LinkEvent::TurnedAway(Reason::Incomplete { stream: 6, function: 11 })
}

#[test]
fn a_long_message_has_the_blocks_that_other_stacks_take() {
    let mut rig = Rig::host();
    rig.send(r#"S7F1 <L <A "R"> <U4 300>>"#);
    rig.accept();
    assert_eq!(rig.events(), [LinkEvent::Delivered(SystemBytes(1))]);
    rig.send(&format!(r#"S7F3 W <L <A "R"> <A "{}">>"#, "x".repeat(300)));
    assert_eq!(rig.accept(), hex(&format!("FE 0001 8703 0001 00000002 0102 410152 42012C {} 7034", "78".repeat(236))));
    assert_eq!(rig.accept(), hex(&format!("4A 0001 8703 8002 00000002 {} 1F0F", "78".repeat(64))));
    assert_eq!(rig.deliver("8001 0704 8001 00000002 210100"), [replied(2, "S7F4 <B 0>")]);
}

#[test]
fn a_body_that_fills_its_blocks_has_no_empty_one_and_one_too_long_is_refused() {
    let mut rig = Rig::host();
    let of_size = |size| Message { body: vec![0; size].into(), ..Message::new(64, 1, None) };
    rig.session.send(&of_size(488), rig.now).unwrap();
    assert_eq!([rig.accept()[5..7].to_vec(), rig.accept()[5..7].to_vec()], [[0, 1], [0x80, 2]]);
    assert_eq!(rig.written(), SILENCE);
    assert_eq!(rig.session.send(&of_size(7_995_149), rig.now), Err(SendError::TooManyBlocks));
    rig.session.send(&of_size(7_995_148), rig.now).unwrap();
    let last = (0..32_767).fold(Vec::new(), |_, _| rig.accept());
    assert_eq!(last[5..7], [0xFF, 0xFF]);
}

#[test]
fn blocks_of_several_messages_may_come_in_turns() {
    let mut rig = Rig::host();
    assert_eq!(rig.deliver("8001 860B 0001 00000001 A1"), NOTHING);
    assert_eq!(rig.deliver("8001 860B 0001 00000002 B1"), NOTHING);
    assert_eq!(bodies(rig.deliver("0001 8501 8000 00000003 C1")), [[0xC1]], "block 0, and the wrong R-bit");
    assert_eq!(rig.deliver("8001 860B 0002 00000001 A2"), NOTHING);
    assert_eq!(bodies(rig.deliver("8001 860B 8002 00000002 B2")), [[0xB1, 0xB2]]);
    assert_eq!(bodies(rig.deliver("8001 860B 8003 00000001 A3")), [[0xA1, 0xA2, 0xA3]]);
}

#[test]
fn a_repeated_block_is_acknowledged_and_dropped_even_on_a_new_connection() {
    let (event, opening) = ("8001 860B 8001 00000001", "8001 810D 8001 00000001");
    let mut rig = Rig::host();
    assert_eq!(rig.deliver(event).len(), 1);
    assert_eq!(rig.deliver(event), NOTHING);
    for (text, events) in [(event, 0), (opening, 1), (opening, 1)] {
        rig.session.close(Reason::Closed);
        rig.session.connected(rig.now);
        rig.events();
        assert_eq!(rig.deliver(text).len(), events, "{text}");
    }
    assert_eq!(rig.errors().duplicate_blocks, 2);
}

#[test]
fn without_the_check_a_repeated_message_counts_but_a_repeated_part_does_not() {
    let mut rig = Rig::up_with(Role::Host, |_, line| line.duplicate_check = false);
    for _ in 0..2 {
        assert_eq!(rig.deliver("8001 860B 8001 00000001").len(), 1);
    }
    for part in ["0001 00000002 01", "0001 00000002 01", "0002 00000002 02", "0002 00000002 02"] {
        assert_eq!(rig.deliver(&format!("8001 860B {part}")), NOTHING);
    }
    assert_eq!(bodies(rig.deliver("8001 860B 8003 00000002 03")), [[1, 2, 3]]);
}

#[test]
fn a_message_that_lacks_a_block_is_dropped_and_named() {
    let mut rig = Rig::host();
    rig.deliver("8001 860B 0001 00000001 01");
    assert_eq!(rig.deliver("8001 860B 8003 00000001 03"), [incomplete()]);
    rig.deliver("8001 860B 0001 00000002 01");
    rig.wait(secs(44));
    assert_eq!(rig.events(), NOTHING);
    rig.wait(secs(1));
    assert_eq!(rig.events(), [incomplete()]);
    assert_eq!(rig.errors().dropped_messages, 2);
}

#[test]
fn a_long_reply_may_outlast_t3_but_not_t4() {
    let mut rig = Rig::up_with(Role::Host, |_, line| line.t4 = secs(20));
    rig.send("S7F5 W");
    rig.accept();
    for number in 1..10 {
        rig.wait(secs(19));
        assert_eq!(rig.deliver(&format!("8001 0706 000{number} 00000001 00")), NOTHING);
    }
    rig.wait(secs(20));
    assert!(rig.events().contains(&failed(1, Failure::Timeout)));
}

#[test]
fn unfinished_messages_are_bounded_in_number_and_in_size() {
    let mut rig = Rig::host();
    let dropped: usize = (0..100).map(|system| rig.deliver(&format!("8001 860B 0001 {system:08X}")).len()).sum();
    assert_eq!(dropped, 68);

    let mut rig = Rig::up_with(Role::Host, |link, _| link.limits.message_size = 500);
    let data = "00".repeat(200);
    let mut part = |system: u8, number: u8| rig.deliver(&format!("8001 860B 000{number} 0000000{system} {data}"));
    assert_eq!([part(1, 1), part(2, 1)], [NOTHING; 2]);
    assert_eq!(part(2, 2), [incomplete()]);
    assert_eq!(part(2, 3), [LinkEvent::Down(Reason::TooLong { length: 610, limit: 500 })]);
}

#[test]
fn the_header_inside_stream_9_is_translated_both_ways() {
    let mut rig = Rig::host();
    rig.send("S1F3 W");
    rig.accept();
    assert_eq!(rig.deliver("8001 0905 8001 00000050 210A 0001 8103 8001 00000001"), [failed(1, Failure::Stream9(5))]);
    let events = rig.deliver("8001 0909 8001 00000051 210A 8001 860B 8002 00000007");
    assert_eq!(bodies(events), [hex("210A 0001 860B 0000 00000007")]);

    let mut rig = Rig::up_with(Role::Equipment, |_, _| {});
    for (function, on_line) in [(5, "0001 8103 8001"), (9, "8001 8103 8001")] {
        let error = Message { body: hex("210A 0001 8103 0000 00000007").into(), ..Message::new(9, function, None) };
        rig.session.send(&error, rig.now).unwrap();
        assert_eq!(rig.accept()[13..23], hex(&format!("{on_line} 00000007")));
    }
}
