//! Finding that a line is dead, and naming the likely cause.

use super::*;

fn failure(fault: LineFault) -> [LinkEvent; 1] {
    [LinkEvent::Failed(Reason::Line(fault))]
}

#[test]
fn a_link_is_up_when_the_peer_answers_and_the_owners_message_is_the_first() {
    let mut rig = Rig::opening();
    assert_eq!(rig.written(), [ENQ]);
    assert_eq!(rig.events(), NOTHING);
    assert_eq!(rig.feed(&[EOT]), SILENCE);
    assert_eq!(rig.events(), [LinkEvent::Up]);
    rig.send("S1F13 W <L>");
    assert_eq!(rig.written(), block("0001 810D 8001 00000001 0100"));
}

#[test]
fn an_eot_amid_garbage_proves_nothing_until_a_block_is_acknowledged() {
    let mut rig = Rig::opening();
    rig.feed(&[0xF3, EOT]);
    assert_eq!(kind(&rig.wait(millis(100))), (1, 1));
    assert_eq!(rig.events(), NOTHING);
    rig.feed(&[ACK]);
    assert_eq!(rig.events(), [LinkEvent::Up]);
}

#[test]
fn an_idle_line_is_probed_unseen_by_the_owner_and_given_up_when_it_is_dead() {
    let mut rig = Rig::opening();
    rig.written();
    rig.feed(&[ENQ]);
    assert_eq!(rig.feed(&block("8001 0601 8001 00000070")), [ACK]);
    assert_eq!(rig.events()[0], LinkEvent::Up);
    for system in [1, 2] {
        assert_eq!(rig.wait(secs(29)), SILENCE);
        assert_eq!(rig.wait(secs(1)), [ENQ]);
        assert_eq!(rig.feed(&[EOT]), block(&format!("0001 8101 8001 0000000{system}")));
        rig.feed(&[ACK]);
        assert_eq!(rig.deliver(&format!("8001 0102 8001 0000000{system} 0100")), NOTHING);
    }
    assert_eq!(rig.wait(secs(69)), [ENQ; 4]);
    assert_eq!(rig.events(), NOTHING);
    rig.wait(secs(1));
    assert_eq!(rig.events(), [LinkEvent::Down(Reason::Line(LineFault::Silent))]);
}

#[test]
fn silence_over_tcp_may_be_an_hsms_port() {
    let mut rig = Rig::with(Role::Host, |link, _| link.endpoint = Endpoint::Connect("server:4001".into()));
    rig.wait(secs(40));
    assert_eq!(rig.events(), failure(LineFault::SilentOverTcp));
    rig.session.connected(rig.now);
    rig.session.close(Reason::Closed);
    assert_eq!(rig.events(), failure(LineFault::ClosedUnanswered));
}

#[test]
fn endless_garbage_names_the_baud_rate() {
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut rig = Rig::with(Role::Host, |_, line| line.baud = 19_200);
        for _ in 0..600 {
            let garbage = std::iter::repeat_with(|| random.u8(..)).filter(|byte| *byte != ACK);
            rig.feed(&garbage.take(90).collect::<Vec<_>>());
            rig.wait(millis(100));
        }
        assert_eq!(rig.events(), failure(LineFault::Garbage(19_200)), "seed {seed}");
    }
}

#[test]
fn another_protocol_is_named_at_once() {
    let select = "0000000A FFFF 0000 0001 00000005";
    for (greeting, fault) in [(select, LineFault::Hsms), ("FFFB01 FFFD2C", LineFault::Telnet)] {
        let mut rig = Rig::opening();
        hex(greeting).into_iter().for_each(|byte| _ = rig.feed(&[byte]));
        assert_eq!(rig.events(), failure(fault));
    }
}

#[test]
fn two_masters_and_a_peer_that_refuses_all_are_told_apart() {
    let mut rig = Rig::with(Role::Host, |_, line| line.master = true);
    rig.feed(&[ENQ]);
    rig.wait(secs(40));
    assert_eq!(rig.events(), failure(LineFault::Unheard));

    let mut rig = Rig::host();
    rig.send("S1F1 W");
    for _ in 0..4 {
        rig.read_block();
        rig.session.receive(&[NAK], rig.now);
    }
    assert_eq!(rig.events(), [failed(1, Failure::LinkLost), LinkEvent::Down(Reason::Line(LineFault::Refused))]);
}

#[test]
fn a_message_that_a_busy_master_never_lets_finish_ends_the_link() {
    let mut rig = Rig::host();
    rig.send(&format!(r#"S10F3 W <A "{}">"#, "x".repeat(900)));
    rig.accept();
    for system in 0.. {
        rig.deliver(&format!("8001 0601 8001 {system:08X}"));
        rig.wait(secs(1));
        if rig.session.is_closed() {
            break;
        }
        assert!(system < 200);
    }
    assert_eq!(rig.events(), [failed(1, Failure::Unsent), LinkEvent::Down(Reason::Line(LineFault::Starved))]);
}
