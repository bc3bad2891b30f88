use std::fmt::Write;

use super::*;
use crate::secs::Format;

const ENABLE_ALL: &str = "H S2F37 W <L <BOOLEAN TRUE> <L>>\nE S2F38 <B 0>";

fn running(model: &str) -> Bench {
    Bench::unplugged(model, &["wbit=false"], true).play(CONNECT)
}

#[test]
fn the_first_lot_waits_for_the_host_and_shows_everything_within_eight_seconds() {
    running(REFERENCE)
        .play(
            "wait 60s
            H S5F3 W <L <B 0x80> <U4>>
            E S5F4 <B 0>
            H S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 1514> <U4 1516>>>>>
            E S2F34 <B 0>
            H S2F35 W <L <U4 0> <L <L <U4 7500> <L <U4 1>>> <L <U4 7502> <L <U4 1>>>>>
            E S2F36 <B 0>",
        )
        .play(ENABLE_ALL)
        .play(
            "wait 8s
            E S6F11 <L <U4 1> <U4 7500> <L <L <U4 1> <L <A 'LOT0001'> <U2 0>>>>>
            E S6F11 <L <U4 2> <U4 7501> <L>>
            E S5F1 <L <B 0x86> <U4 5001> <A 'DoorOpen'>>
            E S5F1 <L <B 0x06> <U4 5001> <A 'DoorOpen'>>
            E S6F11 <L <U4 3> <U4 7502> <L <L <U4 1> <L <A 'LOT0001'> <U2 4>>>>>
            E S6F11 <L <U4 4> <U4 7500> <L <L <U4 1> <L <A 'LOT0002'> <U2 0>>>>>",
        );
}

#[test]
fn stop_completes_the_lot_and_start_loads_the_one_that_the_host_named() {
    running(REFERENCE).play(ENABLE_ALL).play(
        "wait 1s
        E S6F11 <L <U4 1> <U4 7500> <L>>
        H S2F41 W <L <A 'STOP'> <L>>
        E S2F42 <L <B 0> <L>>
        E S6F11 <L <U4 2> <U4 7502> <L>>
        wait 60s
        H S2F41 W <L <A 'PP-SELECT'> <L <L <A 'PPID'> <A 'RECIPE2'>> <L <A 'LOTID'> <A 'L7'>>>>
        E S2F42 <L <B 0> <L>>
        H S2F41 W <L <A 'START'> <L>>
        E S2F42 <L <B 0> <L>>
        wait 1s
        E S6F11 <L <U4 3> <U4 7500> <L>>
        H S1F3 W <L <U4 1514>>
        E S1F4 <L <A 'L7'>>",
    );
}

#[test]
fn any_other_model_cycles_through_its_events() {
    running("[events]\nOpened = { id = 2 }\nEquipmentOffline = { id = 3 }\nClosed = { id = 1 }").play(ENABLE_ALL).play(
        "wait 3s
        E S6F11 <L <U4 1> <U4 2> <L>>
        E S6F11 <L <U4 2> <U4 1> <L>>
        E S6F11 <L <U4 3> <U4 2> <L>>",
    );
}

#[test]
fn values_of_every_type_move_within_their_range() {
    for format in Format::ALL {
        let numeric = !format.is_text() && !matches!(format, Format::L | Format::Boolean);
        let range = if numeric { ", min = 10, max = 20" } else { "" };
        for array in if numeric { &["", "[]"][..] } else { &[""] } {
            let mut bench = running(&format!("[variables]\nV = {{ id = 1, type = '{format}{array}'{range} }}"));
            let mut seen = std::collections::HashSet::new();
            for _ in 0..20 {
                bench.wait(Duration::from_secs(1));
                let values = bench.ask("S1F3 W <L>");
                let [value] = values.view().fields().unwrap();
                assert_eq!((value.format(), value.is_empty()), (format, false));
                assert!(!numeric || value.numbers().all(|number| (10.0..=20.0).contains(&number.to_f64())), "{value}");
                seen.insert(value.to_string());
            }
            assert!(seen.len() > 1, "{format}{array} stands still");
        }
    }
}

#[test]
fn a_very_large_tool_lists_all_that_it_has() {
    let mut model = String::new();
    for (table, count) in [("variables", 20_000), ("events", 5000), ("alarms", 10_000)] {
        writeln!(model, "[{table}]").unwrap();
        (0..count).for_each(|id| writeln!(model, "{table}{id} = {{ id = {id} }}").unwrap());
    }
    let mut bench = running(&model);
    let lengths = ["S1F3 W <L>", "S1F11 W <L>", "S1F23 W <L>", "S5F5 W <U4>"].map(|ask| bench.ask(ask).view().len());
    assert_eq!(lengths, [20_000, 20_000, 5000, 10_000]);
}
