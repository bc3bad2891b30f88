use super::*;

#[test]
fn every_kind_of_frame_has_its_answer_in_every_state() {
    // Header bytes 2 to 5 that come in; then for not selected, selecting and selected:
    // the same bytes of the answer, and the events.
    let matrix = [
        ("8101 0000", [("0004 0007", ""), ("0004 0007", ""), ("", "Message")]),
        ("0102 0000", [("0004 0007", ""), ("0004 0007", ""), ("", "Message")]),
        ("0000 0001", [("0000 0002", "Up"), ("0000 0002", "Up"), ("0001 0002", "")]),
        ("0000 0002", [("0203 0007", ""), ("", "Up"), ("0203 0007", "")]),
        ("0001 0002", [("0203 0007", ""), ("", "Up"), ("0203 0007", "")]),
        ("0003 0002", [("0203 0007", ""), ("", "Failed(SelectRefused(3))"), ("0203 0007", "")]),
        ("0000 0003", [("0001 0004", ""), ("0001 0004", ""), ("0000 0004", "Down(Deselected)")]),
        ("0000 0004", [("0403 0007", ""); 3]),
        ("0000 0005", [("0000 0006", ""); 3]),
        ("0000 0006", [("0603 0007", ""); 3]),
        ("0101 0007", [("", ""), ("", "Failed(SelectRejected(1))"), ("", "")]),
        ("0004 0007", [("", ""), ("", "Failed(SelectRejected(4))"), ("", "Down(NotSelected)")]),
        ("0000 0008", [("0801 0007", ""); 3]),
        ("0000 0009", [("", "Failed(Separated)"), ("", "Failed(Separated)"), ("", "Down(Separated)")]),
        ("8101 0500", [("0502 0007", ""); 3]),
    ];
    for (input, row) in matrix {
        for (mut rig, (answer, events)) in [Rig::new(false), Rig::new(true), Rig::selected()].into_iter().zip(row) {
            let case = format!("{input} in {:?}", rig.session.state);
            rig.written();
            let found: String = rig.take(&format!("1234 {input} 00000070")).iter().map(|e| format!("{e:?}")).collect();
            assert_eq!(found.split(' ').next(), Some(events), "{case}");
            let expected = if answer.is_empty() { Vec::new() } else { frame(&format!("1234 {answer} 00000070")) };
            assert_eq!(rig.written(), expected, "{case}");
        }
    }
}

#[test]
fn data_directly_behind_select_is_taken() {
    let mut rig = Rig::new(true);
    assert_eq!(rig.written(), [0, 0, 0, 10, 0xFF, 0xFF, 0, 0, 0, 1, 0, 0, 0, 0x70]);
    let events = rig.feed(&[frame("FFFF 0000 0002 00000070"), frame("0000 810D 0000 00000001 0100")].concat());
    assert_eq!(events[0], LinkEvent::Up);
    assert_eq!(*only_message(&events[1..]).1, Message { stream: 1, function: 13, wait: true, body: vec![1, 0].into() });
    assert_eq!(rig.written(), b"");
}

#[test]
fn when_both_sides_select_the_answer_to_ours_no_longer_matters() {
    for answer in [Some(0), Some(1), Some(2), None] {
        let mut rig = Rig::new(true);
        rig.written();
        assert_eq!(rig.take("FFFF 0000 0001 00000009"), [LinkEvent::Up]);
        if let Some(status) = answer {
            assert_eq!(rig.take(&format!("FFFF 00{status:02} 0002 00000070")), NOTHING);
        }
        assert_eq!(rig.wait(secs(29)), NOTHING);
        assert_eq!(rig.written(), frame("FFFF 0000 0002 00000009"));
    }
}

#[test]
fn after_deselect_the_peer_has_t7_to_select_again() {
    let mut rig = Rig::selected();
    let system = rig.request(1, 1);
    assert_eq!(
        rig.take("FFFF 0000 0003 00000002"),
        [failed(system, Failure::LinkLost), LinkEvent::Down(Reason::Deselected)]
    );
    assert_eq!(rig.wait(secs(9)), NOTHING);
    let mut rig = rig.select();
    rig.take("FFFF 0000 0003 00000003");
    assert_eq!(rig.wait(secs(10)), NOTHING);
    assert!(rig.session.is_closed());
}

#[test]
fn separate_goes_out_behind_what_is_queued() {
    let mut rig = Rig::selected();
    let (header, _) = only_message(&rig.take("0000 860B 0000 00000005"));
    rig.session.reply(&header, &Message::new(6, 12, None)).unwrap();
    assert_eq!(rig.session.separate(), [frame("0000 060C 0000 00000005"), frame("FFFF 0000 0009 00000070")].concat());
    assert_eq!(rig.events(), [LinkEvent::Down(Reason::Local)]);
}

#[test]
fn frames_are_cut_by_their_length_however_they_arrive() {
    let large = format!("0000 860B 0000 00000002 03011170 {}", "A50101".repeat(70_000));
    let frames = [frame("0000 860B 0000 00000001 0100"), frame(&large), frame("0000 0501 0000 00000003")];
    for size in [1, 13, 2048, usize::MAX] {
        let mut rig = Rig::selected();
        let events: Vec<_> = frames.concat().chunks(size).flat_map(|chunk| rig.feed(chunk)).collect();
        let bodies: Vec<_> = events.chunks(1).map(|event| &only_message(event).1.body[..]).collect();
        assert!(bodies.into_iter().eq(frames.iter().map(|frame| &frame[14..])), "in pieces of {size}");
        rig.session.idle();
        assert!(rig.session.input().into_inner().capacity() <= 4096);
    }
}

#[test]
fn a_length_field_reserves_no_memory() {
    let mut rig = Rig::selected();
    assert_eq!(rig.feed(&(60_u32 << 20).to_be_bytes()), NOTHING);
    assert_eq!(rig.feed(&[0; 5000]), NOTHING);
    assert!(rig.session.input().into_inner().capacity() < 100_000);
}

#[test]
fn an_impossible_length_ends_the_connection_at_once() {
    let limit = Limits::default().message_size;
    let too_long = Rig::selected().feed(&(limit as u32 + 1).to_be_bytes());
    assert_eq!(too_long, [LinkEvent::Down(Reason::TooLong { length: limit + 1, limit })]);
    assert_eq!(Rig::selected().feed(&[0, 0, 0, 9]), [LinkEvent::Down(Reason::NotHsms(9))]);
    assert_eq!(Rig::new(true).feed(b"SSH-2.0"), [LinkEvent::Failed(Reason::NotHsms(0x5353_482D))]);
}

#[test]
fn a_peer_that_asks_and_never_reads_is_cut_off() {
    let mut rig = Rig::with(false, Timers::default(), Limits { message_size: 100, ..Limits::default() }).select();
    assert_eq!(rig.feed(&frame("FFFF 0000 0005 00000001").repeat(300_000)), [LinkEvent::Down(Reason::Stalled)]);
}
