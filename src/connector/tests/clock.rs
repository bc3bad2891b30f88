//! A clock of the machine that steps, or that cannot be believed.

use super::*;

fn reads(time: &str) -> String {
    format!("H S2F17 W\nE S2F18 <A '{time}'>")
}

#[test]
fn a_clock_that_the_mes_has_set_runs_on_through_a_step_and_any_other_follows_it() {
    let bench = Bench::oven().play("step 60").play(&reads("2026030112010000"));
    let bench = bench.play("H S2F31 W <A '270101000000'>\nE S2F32 <B 0>\nstep 7200\nwait 1s");
    bench.play(&reads("2027010100000100")).play("restart").play(CONNECT).play(&reads("2027010100000100"));
}

#[test]
fn a_clock_that_has_gone_back_is_a_problem_until_it_has_caught_up_also_after_a_restart() {
    let bench = Bench::oven().play("wait 100s\nstep -2");
    assert_eq!(bench.machine.clock_problem(), None);
    let bench = bench.play("step -3598\nrestart\nwait 3590s");
    assert!(bench.machine.clock_problem().unwrap().contains("is behind the journal"));
    assert_eq!(bench.play("wait 10s").machine.clock_problem(), None);
}

#[test]
fn a_time_in_a_wrong_future_is_overruled_after_a_day() {
    let bench = Bench::oven().play("step 9000000\nstep -9000000\nwait 86399s");
    assert!(bench.machine.clock_problem().is_some());
    assert_eq!(bench.play("wait 1s\nrestart").machine.clock_problem(), None);
}

#[test]
fn a_clock_in_1970_is_a_problem_until_it_is_set() {
    let bench = Bench::oven().play("step -1772366400\nwait 90000s");
    assert!(bench.machine.clock_problem().unwrap().contains("has not been set"));
    assert_eq!(bench.play("step 1772366400").machine.clock_problem(), None);
}
