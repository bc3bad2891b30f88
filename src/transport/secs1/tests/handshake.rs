//! One block at a time: the worked bytes, retries, bad blocks and contention.

use super::*;

const S1F1: &str = "0A 0001 8101 8001 00000001 0105";
const EVENT: &str = "8001 860B 8001 00000070 0100";

#[test]
fn a_request_and_its_reply_have_the_bytes_that_other_stacks_use() {
    let mut rig = Rig::host();
    rig.send("S1F1 W");
    assert_eq!(rig.accept(), hex(S1F1));
    assert_eq!(rig.feed(&[ENQ]), [EOT]);
    assert_eq!(rig.feed(&hex("15 8001 0102 8001 00000001 0102 41024551 4103312E30 02B5")), [ACK]);
    assert_eq!(rig.events(), [replied(1, r#"S1F2 <L <A "EQ"> <A "1.0">>"#)]);
    assert_eq!(rig.errors(), LineCounters::default());
}

#[test]
fn an_equipment_sets_the_r_bit() {
    let mut rig = Rig::up_with(Role::Equipment, |_, _| {});
    let [LinkEvent::Message { header, .. }] = rig.deliver("0001 8101 8001 00000001")[..] else { panic!() };
    rig.session.reply(&header, &sml(r#"S1F2 <L <A "EQ"> <A "1.0">>"#), rig.now).unwrap();
    assert_eq!(rig.accept(), hex("15 8001 0102 8001 00000001 0102 41024551 4103312E30 02B5"));
}

#[test]
fn a_block_is_tried_again_after_a_nak_a_wrong_byte_or_silence() {
    let mut rig = Rig::host();
    rig.send("S1F1 W");
    for answer in [NAK, 0x33] {
        assert_eq!(rig.read_block(), hex(S1F1));
        rig.session.receive(&[answer], rig.now);
    }
    assert_eq!(rig.read_block(), hex(S1F1));
    assert_eq!(rig.wait(millis(10_010)), SILENCE, "T2 starts when the 13 bytes have left");
    assert_eq!(rig.wait(millis(10)), [ENQ]);
    assert_eq!(rig.feed(&[EOT]), hex(S1F1));
    assert_eq!(rig.feed(&[ACK]), SILENCE);
    assert_eq!(rig.errors().retries, 3);
    assert_eq!(rig.events(), NOTHING);
}

#[test]
fn t3_starts_when_the_last_block_is_acknowledged() {
    let mut rig = Rig::host();
    rig.send("S1F1 W");
    rig.wait(secs(25));
    rig.feed(&[EOT]);
    rig.feed(&[ACK]);
    rig.wait(secs(44));
    assert_eq!(rig.events(), NOTHING);
    rig.wait(secs(1));
    assert_eq!(rig.events(), [failed(1, Failure::Timeout)]);
}

#[test]
fn a_bad_block_gets_a_nak_once_the_line_has_been_quiet_for_t1() {
    let good = block(EVENT);
    let mut changed = good.clone();
    changed[5] ^= 1;
    for bad in [changed, good[..7].to_vec(), vec![9, 1, 2, 3], vec![255; 300], good[1..].to_vec()] {
        let mut rig = Rig::host();
        assert_eq!(rig.feed(&[ENQ]), [EOT]);
        assert_eq!(rig.feed(&bad), SILENCE);
        assert_eq!(rig.wait(millis(400)), SILENCE);
        assert_eq!(rig.feed(&[ENQ]), SILENCE);
        assert_eq!(rig.wait(millis(499)), SILENCE);
        assert_eq!(rig.wait(millis(1)), [NAK], "{bad:02X?}");
        assert_eq!(rig.deliver(EVENT).len(), 1);
        assert_eq!(rig.errors().bad_blocks, 1);
    }
}

#[test]
fn a_block_that_never_starts_gets_a_nak_after_t2() {
    let mut rig = Rig::host();
    assert_eq!(rig.feed(&[0, ACK, NAK, EOT, ENQ, ENQ]), [EOT]);
    assert_eq!(rig.wait(millis(9999)), SILENCE);
    assert_eq!(rig.wait(millis(1)), [NAK]);
    assert_eq!(rig.errors().stray_bytes, 4);
}

#[test]
fn a_slave_gives_way_and_starts_again_with_a_fresh_count() {
    let mut rig = Rig::up_with(Role::Host, |_, line| line.retries = 0);
    rig.send("S1F1 W");
    for system in 0..10 {
        assert_eq!(rig.deliver(&format!("8001 0601 8001 0000007{system}")).len(), 1);
    }
    assert_eq!(rig.written(), [ENQ]);
    assert_eq!(rig.feed(&[ENQ]), [EOT], "a master that has waited before is not kept waiting");
    assert_eq!(rig.feed(&block(EVENT)), [ACK, ENQ]);
    assert_eq!(rig.feed(&[EOT]), hex(S1F1));
    assert_eq!(rig.errors().contentions, 11);
}

#[test]
fn a_master_waits_for_eot_alone() {
    let mut rig = Rig::up_with(Role::Host, |_, line| line.master = true);
    rig.send("S1F1 W");
    assert_eq!(rig.written(), [ENQ]);
    assert_eq!(rig.feed(&[ENQ, 0x20, ACK]), SILENCE);
    assert_eq!(rig.wait(secs(9)), SILENCE);
    assert_eq!(rig.feed(&[EOT]), hex(S1F1));
}

#[test]
fn a_master_that_takes_our_enq_for_eot_gets_only_the_ack_that_it_expects() {
    let mut rig = Rig::host();
    rig.send("S1F1 W");
    assert_eq!(rig.written(), [ENQ]);
    for (system, delay) in [(0x70, millis(50)), (0x71, secs(2))] {
        assert_eq!(rig.feed(&[ENQ]), SILENCE);
        assert_eq!(rig.wait(delay), SILENCE);
        assert_eq!(rig.feed(&block(&format!("8001 860B 8001 000000{system:02X}"))), [ACK, ENQ]);
    }
    assert_eq!(rig.events().len(), 2);
}

#[test]
fn a_peer_that_is_a_slave_too_is_not_given_way_to() {
    let mut rig = Rig::host();
    rig.send("S1F1 W");
    rig.written();
    assert_eq!(rig.feed(&[ENQ, EOT]), hex(S1F1));
}

#[test]
fn while_the_owner_pauses_messages_are_kept_up_to_a_bound() {
    let mut rig = Rig::host();
    rig.session.set_reading(false);
    let mut kept = 0;
    while rig.feed(&[ENQ]) == [EOT] {
        assert_eq!(rig.feed(&block(&format!("8001 0601 8001 {kept:08X}"))), [ACK]);
        assert_eq!(rig.events(), NOTHING);
        kept += 1;
        assert!(kept < 10_000);
    }
    rig.session.set_reading(true);
    assert!(kept > 0 && rig.events().len() == kept);
    assert_eq!(rig.feed(&[ENQ]), [EOT]);
}

#[test]
fn a_link_that_leaves_still_sends_its_replies_but_no_request() {
    let mut rig = Rig::host();
    rig.acknowledge_event();
    rig.send("S2F41 W <L>");
    rig.session.leave(rig.now);
    assert_eq!(rig.events(), [failed(1, Failure::Unsent), LinkEvent::Down(Reason::Local)]);
    assert_eq!(rig.accept(), block("0001 060C 8001 00000070 210100"));
    assert!(rig.session.is_closed());
}
