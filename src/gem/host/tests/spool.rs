//! Draining the spool.

use super::definitions::swapped;
use super::{Bench, REFERENCE, Tool, tool};

const OLD: &str = "event 7502 100:250,1514,1515,1516 spooled";

/// A tool that has spooled five events, ten seconds apart, while the host was away.
fn five_spooled(model: &str, settings: &[&str]) -> Bench {
    let mut bench = Bench::connected(model, settings);
    bench.disconnect();
    for _ in 0..5 {
        bench.wait(10);
        bench.fire("COMPLETED");
    }
    bench
}

#[test]
fn the_spool_drains_in_batches_under_the_old_definitions_before_they_change() {
    let mut bench = five_spooled(REFERENCE, &["max_spool_transmit=2"]);
    bench.restart(tool(&swapped()));
    bench.connect();
    bench.fire("COMPLETED");
    assert_eq!(bench.sent("S6F23"), ["S6F23 W <U1 0>"; 4]);
    assert_eq!(bench.facts("event"), [OLD, OLD, OLD, OLD, OLD, "event 7502 100:250,1515,1514,1516"]);
}

#[test]
fn spooled_events_are_dated_by_the_clock_variable_less_the_tools_offset() {
    let model = REFERENCE.replace("id_format =", "clock_variable = 'CLOCK'\nid_format =");
    let mut bench = five_spooled(&model, &["clock_offset=-2h"]);
    bench.wait(100);
    bench.connect();
    let times: Vec<_> = bench.facts("event").iter().map(|line| line.split(' ').nth(4).unwrap()).collect();
    assert_eq!(times, ["11000", "21000", "31000", "41000", "51000"]);
}

#[test]
fn a_busy_spool_holds_back_a_change_of_reports_and_nothing_else() {
    let mut bench = five_spooled(REFERENCE, &[]);
    bench.restart(tool(&swapped()));
    bench.answer(6, 23, "S6F24 <B 1>");
    bench.connect();
    bench.wait(60);
    assert_eq!((bench.sent("S2F3").len(), bench.sent("S2F43").len()), (0, 1));
    assert!(bench.problems().contains("RSDA 1, busy): reports are not changed"), "{}", bench.problems());
    bench.answer(6, 23, "usual");
    bench.wait(100);
    bench.fire("COMPLETED");
    assert_eq!(bench.facts("event"), [OLD, OLD, OLD, OLD, OLD, "event 7502 100:250,1515,1514,1516"]);
    assert_eq!(bench.problems(), "");
}

#[test]
fn a_tool_that_ignores_s6f23_gets_its_changed_reports_after_one_t3() {
    let mut bench = Bench::connected(REFERENCE, &["ignore=S6F23"]);
    bench.wait(9);
    bench.restart(tool(&swapped()));
    bench.connect();
    bench.wait(50);
    assert_eq!((bench.times("S2F43"), bench.times("S2F37")), (vec![12_000], vec![55_000]));
}

#[test]
fn a_tool_that_says_proceeding_for_an_empty_spool_is_set_up_all_the_same() {
    let mut bench = Bench::new(tool(REFERENCE), REFERENCE, &[]);
    bench.answer(6, 23, "S6F24 <B 0>");
    bench.connect();
    bench.wait(2);
    bench.fire("LOADED");
    assert_eq!((bench.facts("event"), bench.problems()), (vec!["event 7500"], String::new()));
}

#[test]
fn with_spool_off_the_spool_is_neither_enabled_nor_drained() {
    let mut bench = Bench::new(Tool { spool: false, ..tool(REFERENCE) }, REFERENCE, &[]);
    bench.connect();
    assert_eq!(["S2F37", "S6F23", "S2F43"].map(|name| bench.sent(name).len()), [1, 0, 0]);
}

#[test]
fn a_lot_that_began_and_ended_in_the_spool_starts_no_trace() {
    let mut bench = Bench::connected(REFERENCE, &["max_spool_transmit=1"]);
    bench.disconnect();
    bench.fire("LOADED");
    bench.fire("COMPLETED");
    bench.connect();
    assert_eq!((bench.facts("event").len(), bench.sent("S2F23").len()), (2, 0));
}

/// A tool that runs a fast trace, and says "proceeding" for its empty spool, 70 seconds after it was connected to.
fn drained_for_ever(settings: &[&str]) -> Bench {
    let model = REFERENCE.replace("\"1s\"", "\"10ms\"");
    let mut bench = Bench::connected(&model, settings);
    bench.fire("LOADED");
    bench.answer(2, 43, "S2F44 <L <B 0> <L>>");
    bench.disconnect();
    bench.visit(&["S2F43 W <L>"]);
    bench.answer(6, 23, "S6F24 <B 0>");
    bench.connect();
    bench.wait(70);
    assert_eq!(bench.sent("S2F37").len(), 1);
    bench
}

#[test]
fn a_drain_that_live_data_with_no_time_keeps_going_is_named_and_holds_nothing_up() {
    let bench = drained_for_ever(&["empty_stime=true"]);
    assert!(bench.problems().contains("set spool = false"), "{}", bench.problems());
}

#[test]
fn samples_that_bear_the_present_time_do_not_keep_a_drain_going() {
    let bench = drained_for_ever(&[]);
    assert!(bench.facts("sample").iter().all(|line| !line.ends_with("spooled")));
    assert_eq!(bench.problems(), "");
}

#[test]
fn an_mes_that_asks_for_the_spool_once_does_not_make_all_later_data_history() {
    let sample = |time: &str| format!("S6F1 <L <U4 9> <U4 1> <A '{time}'> <L <U1 1>>>").parse().unwrap();
    let mut bench = Bench::new(tool(REFERENCE), REFERENCE, &[]);
    let mut spooled = |time: &str, seconds: u64| {
        let (request, reply) = ("S6F23 W <U1 0>".parse().unwrap(), "S6F24 <B 0>".parse().unwrap());
        bench.host.observe(&request, &reply, crate::gem::host::Asker::Mes, bench.now);
        let tenths = (0..seconds * 10).take_while(|_| {
            bench.now = bench.now + std::time::Duration::from_millis(100);
            bench.host.on_message(&sample(time), bench.now).spooled
        });
        tenths.count()
    };
    // Old at first, the same time is within a second of the present after four.
    assert_eq!(spooled("260301120005", 100), 39);
    assert_eq!(spooled("", 100), 600);
}
