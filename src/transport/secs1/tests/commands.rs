//! A command reaches a tool at most once, even one that does not check for duplicate blocks.

use super::*;

const COMMAND: &str = r#"S2F41 W <L <A "START"> <L>>"#;
const REPLY: &str = "8001 022A 8001 00000001 0102 210100 0100";

fn accepted() -> LinkEvent {
    replied(1, "S2F42 <L <B 0> <L>>")
}

#[test]
fn a_command_is_sent_again_after_a_nak() {
    let mut rig = Rig::host();
    rig.send(COMMAND);
    let first = rig.read_block();
    rig.session.receive(&[NAK], rig.now);
    assert_eq!(rig.accept(), first);
    assert_eq!(rig.deliver(REPLY), [accepted()]);
}

#[test]
fn a_command_whose_ack_is_lost_or_garbled_is_settled_by_its_reply() {
    for (noise, delay) in [(&[][..], 0), (&[0x86], 0), (&[], 30)] {
        let mut rig = Rig::host();
        rig.send(COMMAND);
        rig.read_block();
        assert_eq!(rig.feed(noise), SILENCE);
        assert_eq!(rig.wait(secs(delay)), SILENCE);
        assert_eq!(rig.deliver(REPLY), [accepted()]);
        assert_eq!(rig.wait(secs(100)), SILENCE);
    }
}

#[test]
fn a_command_with_neither_ack_nor_reply_is_not_repeated_and_its_outcome_is_unknown() {
    let mut rig = Rig::host();
    rig.send(COMMAND);
    rig.read_block();
    assert_eq!(rig.wait(secs(51)), SILENCE);
    assert_eq!(rig.events(), [failed(1, Failure::Timeout)]);
    assert!(matches!(rig.deliver(REPLY)[..], [LinkEvent::Late { .. }]));
}

#[test]
fn a_query_whose_ack_is_lost_is_not_repeated_once_its_reply_has_come() {
    let mut rig = Rig::host();
    rig.send("S1F3 W <L>");
    rig.read_block();
    assert_eq!(rig.deliver("8001 0104 8001 00000001 0100"), [replied(1, "S1F4 <L>")]);
    assert_eq!(rig.wait(secs(100)), SILENCE);
}

#[test]
fn when_the_link_falls_only_a_command_whose_last_block_went_out_is_in_doubt() {
    let long = format!(r#"S2F41 W <L <A "{}"> <L>>"#, "x".repeat(300));
    for (acknowledged, failure) in [(0, Failure::Unsent), (1, Failure::LinkLost)] {
        let mut rig = Rig::host();
        rig.send(&long);
        rig.send(COMMAND);
        (0..acknowledged).for_each(|_| _ = rig.accept());
        rig.read_block();
        rig.session.close(Reason::Unplugged);
        assert_eq!(rig.events(), [failed(1, failure), failed(2, Failure::Unsent), LinkEvent::Down(Reason::Unplugged)]);
        rig.session.connected(rig.now);
        assert_eq!(rig.wait(secs(100)), SILENCE);
    }
}

#[test]
fn a_command_that_gets_no_turn_within_t3_is_never_sent() {
    let mut rig = Rig::host();
    rig.send(COMMAND);
    let mut events = Vec::new();
    for system in 0..46 {
        events.extend(rig.deliver(&format!("8001 0601 8001 {system:08X}")));
        rig.wait(secs(1));
    }
    assert!(events.contains(&failed(1, Failure::LineBusy)));
    assert_eq!(rig.wait(secs(100)), SILENCE);
}

#[test]
fn an_error_about_a_long_message_ends_it_half_way() {
    let mut rig = Rig::host();
    rig.send(&format!(r#"S10F3 W <A "{}">"#, "x".repeat(900)));
    rig.accept();
    assert_eq!(rig.deliver("8001 090B 8001 00000050 210A 0001 8A03 0001 00000001"), [failed(1, Failure::Stream9(11))]);
    assert_eq!(rig.written(), SILENCE);
}

#[test]
fn a_command_without_the_w_bit_is_done_only_when_its_last_block_is_acknowledged() {
    let start = || {
        let mut rig = Rig::host();
        rig.send(&format!(r#"S10F3 <A "{}">"#, "x".repeat(300)));
        rig.accept();
        assert_eq!(rig.events(), NOTHING);
        rig
    };
    let mut rig = start();
    rig.accept();
    assert_eq!(rig.events(), [LinkEvent::Delivered(SystemBytes(1))]);

    let mut rig = start();
    rig.read_block();
    assert_eq!(rig.wait(secs(100)), SILENCE);
    assert_eq!(rig.events(), [failed(1, Failure::Unacknowledged)]);

    let mut rig = start();
    rig.read_block();
    rig.session.close(Reason::Unplugged);
    assert_eq!(rig.events(), [failed(1, Failure::LinkLost), LinkEvent::Down(Reason::Unplugged)]);

    let mut rig = start();
    rig.session.close(Reason::Unplugged);
    assert_eq!(rig.events(), [failed(1, Failure::Unsent), LinkEvent::Down(Reason::Unplugged)]);

    let events = start().deliver("8001 090B 8001 00000050 210A 0001 0A03 0001 00000001");
    assert_eq!(events[0], failed(1, Failure::Stream9(11)));
}
