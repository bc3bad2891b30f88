//! Queries leave room for events and commands.

use super::*;

#[test]
fn replies_and_commands_go_before_queries_and_one_query_is_open_at_a_time() {
    let mut rig = Rig::host();
    for text in ["S1F3 W <L>", "S1F11 W <L>", "S2F41 W <L>"] {
        rig.send(text);
    }
    rig.acknowledge_event();
    assert_eq!([(); 3].map(|()| kind(&rig.accept())), [(6, 12), (2, 41), (1, 3)]);
    assert_eq!(rig.wait(millis(1999)), SILENCE);
    assert_eq!(rig.wait(millis(1)), [ENQ], "a query that the tool ignores holds up the next one only briefly");
}

#[test]
fn after_a_long_reply_the_line_rests_for_queries_but_not_for_commands() {
    let mut rig = Rig::host();
    rig.send("S1F11 W <L>");
    rig.send("S1F3 W <L>");
    rig.accept();
    for number in 1..=200 {
        assert_eq!(rig.wait(millis(280)), SILENCE);
        let last = if number == 200 { 0x80 } else { 0 };
        let events = rig.deliver(&format!("8001 010C {last:02X}{number:02X} 00000001 {}", "00".repeat(244)));
        assert_eq!(events.len(), usize::from(number == 200), "the second query waits for longer than T3");
    }
    rig.send("S2F41 W <L>");
    assert_eq!(kind(&rig.accept()), (2, 41));
    assert_eq!(rig.wait(millis(1999)), SILENCE);
    assert_eq!(rig.wait(millis(1)), [ENQ]);
}

#[test]
fn a_request_moves_while_it_waits_for_the_line_and_while_its_reply_comes() {
    let mut rig = Rig::host();
    let moved = |rig: &Rig| rig.session.last_moved(SystemBytes(1), rig.now);
    rig.send("S1F11 W <L>");
    rig.now += secs(3);
    assert_eq!(moved(&rig), Some(rig.now));
    rig.accept();
    let sent = rig.now;

    rig.wait(secs(1));
    rig.deliver("8001 0601 8001 00000070");
    assert_eq!((moved(&rig), rig.session.last_occupied(rig.now)), (Some(sent), None));
    rig.deliver("8001 860B 0001 00000001 00");
    assert_eq!((moved(&rig), rig.session.last_occupied(rig.now)), (Some(sent), Some(rig.now)));
    rig.deliver("8001 010C 0001 00000001 00");
    assert_eq!(moved(&rig), Some(rig.now));
}
