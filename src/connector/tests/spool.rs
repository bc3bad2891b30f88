//! An event stays until the MES has acknowledged it.

use super::*;

const CHOOSE: &str = "H S2F43 W <L <L <U1 6> <L>>>\nE S2F44 <L <B 0> <L>>";
const REQUEST: &str = "H S6F23 W <U1 0>\nE S6F24 <B 0>";
const SENT: &str = "E S6F11 W <L <U4 1> <U4 5000> <L <L <U4 1> <L <F4 1>>>>>";

/// The lines in which the door opens at this temperature.
fn open(temperature: u32) -> String {
    format!("data {{\"DoorOpened\": false}}\ndata {{\"DoorOpened\": true, \"Temp\": {temperature}.0}}")
}

#[test]
fn an_mes_that_never_chose_spooling_gets_what_it_missed_by_itself_and_in_order() {
    let away = [&open(1), SENT, "down", &open(2), "restart\nbirth {}", &open(3)].join("\n");
    let back = [CONNECT, &door(1, "1"), &door(2, "2"), &door(10_001, "3"), "restart", CONNECT].join("\n");
    Bench::oven().play(SET_UP).play(&away).play(&back);
}

#[test]
fn an_mes_that_chose_spooling_asks_for_it_in_batches_and_new_events_join_it() {
    let limit = "H S2F15 W <L <L <U4 60103> <U4 2>>>\nE S2F16 <B 0>";
    let counts = "H S1F3 W <L <U4 60006> <U4 60007> <U4 60008>>\nE S1F4 <L <U4 3> <U4 3> <A '2026030112000000'>>";
    let script = [
        CHOOSE,
        limit,
        "down",
        &open(1),
        &open(2),
        "restart\nbirth {}",
        CONNECT,
        &open(3),
        counts,
        REQUEST,
        &door(1, "1"),
        &door(2, "2"),
        REQUEST,
        &door(10_001, "3"),
        "H S6F23 W <U1 0>\nE S6F24 <B 2>",
        &open(4),
        &door(10_002, "4"),
    ];
    Bench::oven().play(SET_UP).play(&script.join("\n"));
}

#[test]
fn the_spool_tells_of_itself_with_gems_events() {
    let enable = "H S2F37 W <L <BOOLEAN TRUE> <L <U4 60007> <U4 60008> <U4 60009>>>\nE S2F38 <B 0>";
    let own = |dataid, ceid| format!("E S6F11 W <L <U4 {dataid}> <U4 {ceid}> <L>>\nH S6F12 <B 0>");
    let script = [
        CHOOSE,
        enable,
        "down",
        &open(1),
        CONNECT,
        REQUEST,
        SENT,
        "down",
        CONNECT,
        REQUEST,
        &door(1, "1"),
        &own(2, 60007),
        &own(3, 60009),
        &own(4, 60008),
    ];
    Bench::oven().play(SET_UP).play(&script.join("\n"));
}

#[test]
fn the_mes_can_purge_the_spool_or_turn_it_off() {
    let purge = "H S6F23 W <U1 1>\nE S6F24 <B 0>\nrestart\nbirth {}";
    let off = "H S2F43 W <L>\nE S2F44 <L <B 0> <L>>";
    let script = [
        CHOOSE,
        "down",
        &open(1),
        CONNECT,
        purge,
        CONNECT,
        off,
        "down",
        &open(2),
        CONNECT,
        &open(3),
        &door(10_001, "3"),
    ];
    Bench::oven().play(SET_UP).play(&script.join("\n"));
}

#[test]
fn an_unanswered_event_is_sent_again_ahead_of_the_next() {
    let script = [&open(1), SENT, &open(2), "timeout\nwait 1s", SENT, "H S6F0\nwait 1s", &door(1, "1"), &door(2, "2")];
    assert_eq!(Bench::oven().play(SET_UP).play(&script.join("\n")).disk.set_aside, []);
}

/// The lines in which the MES aborts the first event, and gets it again after each of these pauses.
fn aborts(pauses: &[u32]) -> String {
    pauses.iter().map(|seconds| format!("H S6F0\nwait {seconds}s\n{SENT}\n")).collect()
}

#[test]
fn an_event_is_kept_however_long_the_mes_aborts_it() {
    let bench = Bench::oven().play(SET_UP).play(&[&open(1), SENT, &open(2)].join("\n"));
    let bench = bench.play(&aborts(&[1, 2, 4, 8])).play(&aborts(&[16; 100]));
    assert!(bench.machine.equipment().spool_is_refused());
    let bench = bench.play(&format!("H S6F12 <B 0>\n{}", door(2, "2")));
    assert_eq!(bench.disk.set_aside, []);
    assert!(!bench.machine.equipment().spool_is_refused());
}

#[test]
fn the_mes_can_purge_an_event_that_it_keeps_aborting() {
    let purge = "H S6F0\nH S6F23 W <U1 1>\nE S6F24 <B 0>\nwait 60s";
    Bench::oven().play(SET_UP).play(&[&open(1), SENT, purge, &open(2), &door(2, "2")].join("\n"));
}

#[test]
fn an_event_with_a_report_that_the_mes_has_forgotten_or_an_error_code_is_set_aside_and_holds_up_no_other() {
    let forget = "H S2F33 W <L <U4 0> <L>>\nE S2F34 <B 0>";
    let second = door(2, "2").replace("<B 0>", "<B 1>");
    let script = [&open(1), SENT, &open(2), forget, &aborts(&[1, 2, 4, 8, 16]), "H S6F0", &second];
    let bench = Bench::oven().play(SET_UP).play(&script.join("\n"));
    let reasons = [(1, "the MES answered S6F11 with S6F0".into()), (2, "the MES answered S6F11 with code 1".into())];
    assert_eq!(bench.disk.set_aside, reasons);
}

#[test]
fn a_spool_larger_than_its_memory_comes_back_whole() {
    let define = "H S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 2>>>>>\nE S2F34 <B 0>
        H S2F35 W <L <U4 0> <L <L <U4 5001> <L <U4 1>>>>>\nE S2F36 <B 0>
        H S2F37 W <L <BOOLEAN TRUE> <L <U4 5001>>>\nE S2F38 <B 0>\ndown";
    let mut bench = Bench::oven().play(define).play(&format!("data {{\"Recipe\": \"{}\"}}", "x".repeat(10_000)));
    for batch in 1..=300 {
        bench = bench.play(&format!("data {{\"Batch\": {batch}}}"));
    }
    bench = bench.play("up\nE S1F13 W <L <A 'Oven1'> <A '1'>>");
    bench.mes_sends(&"S1F14 <L <B 0> <L>>".parse().unwrap());
    for number in 1..=300 {
        bench.collect();
        assert!(bench.sent.pop_front().unwrap().contains(&format!("<U4 {number}>")), "{number}");
        bench.mes_sends(&"S6F12 <B 0>".parse().unwrap());
    }
    bench.collect();
    assert_eq!((bench.sent.len(), bench.disk.done), (0, 300));
}
