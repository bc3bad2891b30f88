use super::*;

#[test]
fn select_is_bounded_by_t6_when_active_and_t7_when_passive() {
    assert_eq!(Rig::new(true).after_exactly(secs(5)), [LinkEvent::Failed(Reason::SelectTimeout(secs(5)))]);
    let mut rig = Rig::new(false);
    rig.wait(secs(4));
    rig.take("FFFF 0000 0005 00000001");
    assert_eq!(rig.after_exactly(secs(6)), [LinkEvent::Failed(Reason::NeverSelected(secs(10)))]);
}

#[test]
fn t8_runs_from_the_first_byte_of_the_length_and_starts_again_with_each_byte() {
    let mut rig = Rig::selected();
    rig.feed(&[0]);
    assert_eq!(rig.wait(secs(4)), NOTHING);
    rig.feed(&[0]);
    assert_eq!(rig.after_exactly(secs(5)), [LinkEvent::Down(Reason::FrameTimeout(secs(5)))]);
}

#[test]
fn a_silent_peer_is_found_out_on_every_connection() {
    let mut rig = Rig::selected();
    for _ in 0..2 {
        let system = rig.request(1, 1);
        assert_eq!(rig.wait(secs(30)), NOTHING);
        assert_eq!(rig.written(), frame(&format!("FFFF 0000 0005 {:08X}", system + 1)));
        let expected = [failed(system, Failure::LinkLost), LinkEvent::Down(Reason::LinktestTimeout(secs(5)))];
        assert_eq!(rig.after_exactly(secs(5)), expected);
        rig.session.connected(false, rig.now);
        rig = rig.select();
    }
}

#[test]
fn traffic_counts_as_life_and_the_late_linktest_answer_is_no_stray() {
    let mut rig = Rig::selected();
    rig.wait(secs(34));
    rig.written();
    for _ in 0..3 {
        rig.take("0000 060B 0000 00000001");
        assert_eq!(rig.wait(secs(29)), NOTHING);
    }
    assert_eq!(rig.take("FFFF 0000 0006 00000070"), NOTHING);
    assert_eq!(rig.written(), b"");
}

#[test]
fn while_we_do_not_read_the_peer_is_not_blamed() {
    let mut rig = Rig::without_linktest();
    let early = rig.request(1, 1);
    rig.wait(secs(40));
    rig.session.probe(rig.now);
    rig.session.set_reading(false, || rig.now);
    assert_eq!(rig.wait(secs(500)), NOTHING);
    let during = rig.request(1, 1);
    assert_eq!(rig.wait(secs(500)), NOTHING);
    rig.session.set_reading(true, || rig.now);
    assert_eq!(rig.wait(secs(4)), NOTHING);
    rig.take("FFFF 0000 0006 00000071");
    assert_eq!(rig.after_exactly(secs(1)), [failed(early, Failure::Timeout)]);
    assert_eq!(rig.after_exactly(secs(40)), [failed(during, Failure::Timeout)]);
}

#[test]
fn a_pause_does_not_hold_up_select() {
    let mut rig = Rig::new(false);
    rig.session.set_reading(false, || rig.now);
    rig.wait(secs(9));
    assert!(rig.session.wants_input());
    let mut rig = rig.select();
    rig.feed(&[0]);
    assert_eq!(rig.wait(secs(100)), NOTHING);
    rig.session.set_reading(true, || rig.now);
    assert_eq!(rig.after_exactly(secs(5)), [LinkEvent::Down(Reason::FrameTimeout(secs(5)))]);
}

#[test]
fn a_slow_reader_lives_and_one_that_has_stopped_does_not() {
    for (mut rig, wait, reason) in
        [(Rig::selected(), 5, Reason::LinktestTimeout(secs(5))), (Rig::without_linktest(), 45, Reason::Stalled)]
    {
        rig.session.send(&Message { body: vec![0; 1000].into(), ..Message::new(7, 3, None) }, rig.now).unwrap();
        for _ in 0..50 {
            assert_eq!(rig.wait(secs(4)), NOTHING);
            rig.session.wrote(1, || rig.now);
        }
        assert_eq!(rig.after_exactly(secs(wait)), [LinkEvent::Down(reason)]);
    }
}
