use std::sync::mpsc;

use super::*;

/// How S2F23 W with system bytes 0x70 ends if this frame comes; `None` if it stays open.
fn outcome(hex: &str) -> Option<Result<Message, Failure>> {
    let mut rig = Rig::selected();
    rig.request(2, 23);
    let events = rig.take(hex);
    assert_eq!(rig.written(), b"");
    match &events[..] {
        [LinkEvent::Reply { system: SystemBytes(FIRST), result }] => Some(result.clone()),
        [] | [LinkEvent::Message { .. }] if rig.session.transactions.is_open(SystemBytes(FIRST)) => None,
        _ => panic!("{events:?}"),
    }
}

#[test]
fn requests_carry_the_device_id_and_end_in_any_order() {
    let mut rig = Rig::selected();
    rig.session.send(&Message::request(1, 3, crate::secs::Item::of([])), rig.now).unwrap();
    assert_eq!(rig.written(), frame("0007 8103 0000 00000070 0100"));
    rig.request(1, 1);
    let reply = |system, function| LinkEvent::Reply {
        system: SystemBytes(system),
        result: Ok(Message::new(1, function, None)),
    };
    assert_eq!(rig.take("0007 0102 0000 00000071"), [reply(0x71, 2)]);
    assert_eq!(rig.take("0007 0104 0000 00000070"), [reply(0x70, 4)]);
}

#[test]
fn a_reply_counts_whatever_its_session_id_and_w_bit() {
    assert_eq!(outcome("FFFF 8218 0000 00000070"), Some(Ok(Message::new(2, 24, None))));
}

#[test]
fn the_reply_to_another_message_is_never_taken_for_ours() {
    assert_eq!(outcome("0007 0222 0000 00000070"), Some(Err(Failure::WrongReply(Message::new(2, 34, None)))));
    assert_eq!(outcome("0007 0118 0000 00000070"), Some(Err(Failure::WrongReply(Message::new(1, 24, None)))));
    assert_eq!(outcome("0007 0218 0000 00000071"), None);
}

#[test]
fn a_primary_that_reuses_our_system_bytes_is_a_primary() {
    assert_eq!(outcome("0007 860B 0000 00000070"), None);
    assert_eq!(outcome("0007 0501 0000 00000070"), None);
}

#[test]
fn function_zero_and_reject_end_a_request_at_once() {
    assert_eq!(outcome("0007 0200 0000 00000070"), Some(Err(Failure::Aborted)));
    assert_eq!(outcome("0007 0000 0000 00000070"), Some(Err(Failure::Aborted)));
    assert_eq!(outcome("0007 0002 0007 00000070"), Some(Err(Failure::Rejected(2))));
    assert_eq!(outcome("0007 0003 0007 00000070"), None);
}

#[test]
fn stream_9_is_matched_by_the_header_in_its_body() {
    for error in [
        "0007 0905 0000 00000999 210A 0007 8217 0000 00000070",
        "0007 0905 0000 00000070 210A 0007 8217 0000 00000070",
        "0000 8905 0000 00000999 0101 A50A 0000 0217 0000 00000070",
        "0007 0905 0000 00000070 210A 0007 8217 0000 00000000",
        "0007 0905 0000 00000070",
    ] {
        assert_eq!(outcome(error), Some(Err(Failure::Stream9(5))), "{error}");
    }
    for other in [
        "0007 0907 0000 00000070 210A 0007 060C 0000 00000070",
        "0007 0909 0000 00000070 210A 0007 8217 0000 00000070",
        "0007 0905 0000 00000999 210A 0007 8217 0000 00000071",
    ] {
        assert_eq!(outcome(other), None, "{other}");
    }
    assert!(Failure::Stream9(1).to_string().contains("device_id"));
}

#[test]
fn the_quoted_header_outranks_the_errors_own() {
    let mut rig = Rig::selected();
    let [_, second] = [rig.request(1, 3), rig.request(1, 3)];
    assert_eq!(rig.take("0007 0907 0000 00000070 210A 0007 8103 0000 00000071"), [failed(second, Failure::Stream9(7))]);
}

#[test]
fn what_comes_too_late_is_still_known_to_be_ours() {
    let mut rig = Rig::without_linktest();
    rig.request(1, 3);
    rig.session.send(&Message::new(10, 3, None), rig.now).unwrap();
    assert_eq!(rig.after_exactly(secs(45)), [failed(FIRST, Failure::Timeout)]);
    for (late, ours) in [
        ("0007 0104 0000 00000070", 0x70),
        ("0007 0907 0000 00000001 210A 0007 8103 0000 00000070", 0x70),
        ("0007 0903 0000 00000002 210A 0007 0A03 0000 00000071", 0x71),
    ] {
        assert!(matches!(rig.take(late)[..], [LinkEvent::Late { system, .. }] if system.0 == ours), "{late}");
    }
}

#[test]
fn sending_is_refused_past_each_limit_and_without_a_link() {
    let limits = Limits { transactions: 1, message_size: 1000 };
    let sized = |size| Message { body: vec![0; size].into(), ..Message::new(1, 1, None) };
    let mut rig = Rig::with(false, Timers::default(), limits);
    assert_eq!(rig.session.send(&sized(0), rig.now), Err(SendError::Down));
    assert_eq!(rig.written(), b"");
    let mut rig = rig.select();
    rig.request(1, 1);
    assert_eq!(rig.session.send(&Message::request(1, 1, None), rig.now), Err(SendError::TooManyOpen));
    assert_eq!(rig.session.send(&sized(991), rig.now), Err(SendError::TooLong));
    assert_eq!((0..2000).find_map(|_| rig.session.send(&sized(990), rig.now).err()), Some(SendError::Full));
}

#[test]
fn an_acknowledgement_never_crosses_into_a_later_connection() {
    let mut rig = Rig::selected();
    let (old, _) = only_message(&rig.take("0000 860B 0000 00000005"));
    rig.take("FFFF 0000 0009 00000006");
    rig.session.connected(false, rig.now);
    let mut rig = rig.select();
    assert_eq!(rig.session.reply(&old, &Message::new(6, 12, None)), Err(SendError::Down));
    assert_eq!(rig.written(), b"");
}

#[test]
fn forwarding_is_byte_for_byte_and_opens_no_transaction() {
    let theirs = "8123 C0FF 0000 00000070 DEADBEEF";
    let events = Rig::selected().take(theirs);
    let (header, message) = only_message(&events);
    let mut rig = Rig::selected();
    rig.session.forward(&header, &message.body).unwrap();
    assert_eq!(rig.written(), frame(theirs));
    assert!(!rig.session.transactions.is_open(header.system));
}

#[test]
fn the_tap_and_the_counters_see_data_messages_only() {
    let (seen, log) = mpsc::channel();
    let mut rig = Rig::new(false);
    rig.session.tap = Some(Box::new(move |way, header, body| seen.send((way, header.kind(), body.len())).unwrap()));
    let mut rig = rig.select();
    rig.request(1, 1);
    rig.take("0007 0102 0000 00000070 0100");
    assert_eq!(log.try_iter().collect::<Vec<_>>(), [(Direction::Out, (1, 1), 0), (Direction::In, (1, 2), 2)]);
    assert_eq!(rig.session.counters, Counters { received: 1, sent: 1, line: None });
}
