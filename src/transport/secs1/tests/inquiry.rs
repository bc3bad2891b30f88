//! Asking before a long message. The message has the system bytes 1, and its inquiry 2.

use super::*;

/// Its body has 308 bytes.
fn long(name: &str) -> String {
    format!(r#"{name} W <L <U1 7> <A "{}">>"#, "x".repeat(300))
}

#[test]
fn each_long_message_has_the_inquiry_of_its_kind() {
    let with_length =
        |header: &str, length: u32| block(&format!("{header} 8001 00000002 0102 A50107 B104 {length:08X}"));
    for (name, inquiry) in [
        ("S2F23", with_length("0001 8227", 308)),
        ("S2F33", with_length("0001 8227", 308)),
        ("S2F49", with_length("0001 8227", 308)),
        ("S3F17", with_length("0001 830F", 308)),
        ("S7F3", with_length("0001 8701", 300)),
        ("S14F19", with_length("0001 8E17", 308)),
        ("S16F11", with_length("0001 9001", 308)),
    ] {
        let mut rig = Rig::host();
        rig.send(&long(name));
        assert_eq!(rig.accept(), inquiry, "{name}");
        assert_eq!(rig.wait(secs(9)), SILENCE);
    }
    let mut rig = Rig::up_with(Role::Equipment, |_, _| {});
    rig.send(&long("S6F11"));
    assert_eq!(rig.accept(), with_length("8001 8605", 308));
}

#[test]
fn short_messages_and_other_kinds_need_none() {
    let short = "S2F33 W <L <U1 7> <L>>".into();
    for (message, sent) in [(short, (2, 33)), (long("S2F41"), (2, 41)), (long("S1F3"), (1, 3))] {
        let mut rig = Rig::host();
        rig.send(&message);
        assert_eq!(kind(&rig.accept()), sent);
    }
}

#[test]
fn only_replies_pass_a_message_that_waits_for_its_grant() {
    let mut rig = Rig::host();
    rig.send(&long("S7F3"));
    rig.send("S2F41 W <L>");
    rig.accept();
    rig.acknowledge_event();
    assert_eq!(kind(&rig.accept()), (6, 12));
    assert_eq!(rig.written(), SILENCE);
    assert_eq!(rig.deliver("8001 0702 8001 00000002 210100"), NOTHING);
    assert_eq!([(); 3].map(|()| kind(&rig.accept())), [(7, 3), (7, 3), (2, 41)]);
}

#[test]
fn a_refusal_ends_the_request_unsent() {
    let mut rig = Rig::host();
    rig.send(&long("S7F3"));
    rig.accept();
    let refusal = Failure::NotGranted { stream: 7, function: 1, code: 2 };
    assert_eq!(refusal.to_string(), "its inquiry S7F1 was refused (PPGNT 2, out of room)");
    assert_eq!(rig.deliver("8001 0702 8001 00000002 210102"), [failed(1, refusal)]);
    assert_eq!(rig.wait(secs(100)), SILENCE);
}

#[test]
fn a_tool_that_does_not_know_the_inquiry_gets_the_message_and_is_not_asked_again() {
    for complains in [true, false] {
        let mut rig = Rig::host();
        rig.send(&long("S2F33"));
        rig.send(&long("S2F35"));
        rig.accept();
        if complains {
            assert_eq!(rig.deliver("8001 0905 8001 00000070 210A 0001 8227 8001 00000002"), NOTHING);
        } else {
            rig.now += secs(10);
            rig.session.handle_timeout(rig.now);
        }
        assert_eq!([(); 4].map(|()| kind(&rig.accept())), [(2, 33), (2, 33), (2, 35), (2, 35)]);
    }
}
