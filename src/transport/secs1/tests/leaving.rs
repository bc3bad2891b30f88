//! What is acknowledged reaches the owner, even as the link ends.

use super::*;

/// Trace data has no W-bit, so the tool forgets it at our ACK.
const SAMPLE: &str = "8001 0601 8001 00000071";

#[test]
fn a_link_that_leaves_takes_no_block_even_to_get_its_turn() {
    let mut rig = Rig::host();
    rig.acknowledge_event();
    rig.session.leave(rig.now);
    assert_eq!(rig.written(), [ENQ]);
    assert_eq!(rig.feed(&[ENQ]), SILENCE);
    assert_eq!(rig.feed(&block(SAMPLE)), SILENCE);
    assert_eq!(rig.wait(secs(2)), SILENCE);
    assert!(rig.session.is_closed());
}

#[test]
fn a_block_that_ends_after_the_link_has_left_is_refused() {
    let mut rig = Rig::host();
    assert_eq!(rig.feed(&[ENQ]), [EOT]);
    rig.session.leave(rig.now);
    assert_eq!(rig.feed(&block(SAMPLE)), [NAK]);
    assert_eq!(rig.events(), [LinkEvent::Down(Reason::Local)]);
}

#[test]
fn winding_down_hands_over_what_a_pause_has_kept_and_takes_no_more() {
    let mut rig = Rig::host();
    rig.session.set_reading(false);
    assert_eq!(rig.deliver(SAMPLE), NOTHING);
    rig.session.wind_down();
    rig.session.set_reading(false);
    assert!(!rig.session.is_settled());
    assert!(matches!(rig.events()[..], [LinkEvent::Message { .. }]));
    assert_eq!(rig.feed(&[ENQ]), SILENCE);
    assert!(rig.session.is_settled());
}

#[test]
fn winding_down_takes_a_waiting_masters_block_to_get_an_answer_out() {
    let mut rig = Rig::host();
    let [LinkEvent::Message { header, .. }] = rig.deliver("8001 860B 8001 00000070")[..] else { panic!() };
    rig.session.wind_down();
    assert_eq!(rig.feed(&[ENQ]), SILENCE);
    rig.session.reply(&header, &sml("S6F12 <B 0>"), rig.now).unwrap();
    assert_eq!(rig.written(), [EOT]);
    assert_eq!(rig.feed(&block(SAMPLE)), [ACK, ENQ]);
    assert!(matches!(rig.events()[..], [LinkEvent::Message { .. }]));
    assert!(!rig.session.is_settled());
    assert_eq!(kind(&rig.feed(&[EOT])), (6, 12));
    rig.feed(&[ACK]);
    assert!(rig.session.is_settled());
}
