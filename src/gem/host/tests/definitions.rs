//! Reports and links that outlive the connection: ours, our older ones, and another host's.

use super::{Bench, REFERENCE, Tool, tool};
use crate::config::ExistingReports;

const STARTED: &str = "event 7501 101:1510,1511,2000 100:250,1514,1515,1516";
const NO_CHECKS: &str = "unknown=S6F15,S6F21";
/// Another host's report 100 on COMPLETED, and its report 7 on LOADED.
const MES: [&str; 2] = [
    "S2F33 W <L <U4 0> <L <L <U4 100> <L <U4 1515> <U4 1514> <U4 250> <U4 1510>>> <L <U4 7> <L <U4 1514>>>>>",
    "S2F35 W <L <U4 0> <L <L <U4 7502> <L <U4 100>>> <L <U4 7500> <L <U4 7>>>>>",
];

/// The reference model with two of LotEndReport's variables swapped.
pub(super) fn swapped() -> String {
    REFERENCE.replace(r#""LOTID", "PPID", "WaferCount""#, r#""PPID", "LOTID", "WaferCount""#)
}

fn after_mes(existing_reports: ExistingReports, settings: &[&str]) -> Bench {
    let mut bench = Bench::new(Tool { existing_reports, ..tool(REFERENCE) }, REFERENCE, settings);
    bench.visit(&MES);
    bench.connect();
    for event in ["LOADED", "STARTED", "COMPLETED"] {
        bench.fire(event);
    }
    bench
}

#[test]
fn a_second_connection_defines_links_and_enables_again_but_removes_nothing() {
    for existing_reports in [ExistingReports::Keep, ExistingReports::Replace, ExistingReports::DeleteAll] {
        for settings in [&[][..], &[NO_CHECKS], &["link_disables=true"]] {
            let mut bench = Bench::new(Tool { existing_reports, ..tool(REFERENCE) }, REFERENCE, settings);
            bench.connect();
            bench.restart(Tool { existing_reports, ..tool(REFERENCE) });
            bench.connect();
            bench.fire("STARTED");
            assert_eq!(["S2F33", "S2F35", "S2F37"].map(|name| bench.sent(name).len()), [2, 2, 1]);
            assert_eq!((bench.removals(), bench.facts("event")), (vec![], vec![STARTED]), "{existing_reports:?}");
            assert_eq!(bench.problems(), "");
        }
    }
}

#[test]
fn our_own_older_report_is_unlinked_deleted_defined_linked_and_enabled_last() {
    for settings in [&["link_disables=true"][..], &[NO_CHECKS]] {
        let mut bench = Bench::connected(REFERENCE, settings);
        bench.restart(tool(&swapped()));
        bench.connect();
        bench.fire("COMPLETED");
        let define = "S2F33 W <L <U4 0> <L <L <U4 100> <L <U4 250> <U4 1515> <U4 1514> <U4 1516>>>>>";
        let expected = [
            define,
            "S2F35 W <L <U4 0> <L <L <U4 7501> <L>>>>",
            "S2F35 W <L <U4 0> <L <L <U4 7502> <L>>>>",
            "S2F33 W <L <U4 0> <L <L <U4 100> <L>>>>",
            define,
            "S2F33 W <L <U4 0> <L <L <U4 101> <L <U4 1510> <U4 1511> <U4 2000>>>>>",
            "S2F35 W <L <U4 0> <L <L <U4 7501> <L <U4 101> <U4 100>>>>>",
            "S2F35 W <L <U4 0> <L <L <U4 7502> <L <U4 100>>>>>",
            "S2F37 W <L <BOOLEAN TRUE> <L <U4 7500> <U4 7501> <U4 7502>>>",
        ];
        assert_eq!(bench.sent("S2F3"), expected);
        assert_eq!(bench.facts("event"), ["event 7502 100:250,1515,1514,1516"]);
    }
}

#[test]
fn a_report_that_left_the_model_is_deleted_and_the_others_stay() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    let (before, after) = REFERENCE.split_once("[reports.DataReport]").unwrap();
    let model = format!("{before}[events]{}", after.split_once("[events]").unwrap().1.replace(r#""DataReport", "#, ""));
    bench.restart(tool(&model));
    bench.connect();
    bench.fire("STARTED");
    assert_eq!(
        bench.removals(),
        ["S2F35 W <L <U4 0> <L <L <U4 7501> <L>>>>", "S2F33 W <L <U4 0> <L <L <U4 101> <L>>>>"]
    );
    assert_eq!(bench.facts("event"), ["event 7501 100:250,1514,1515,1516"]);
}

#[test]
fn another_hosts_report_is_left_alone_and_its_values_never_get_our_names() {
    for (settings, layout) in [(&[][..], "1515,1514,250,1510"), (&[NO_CHECKS], "?")] {
        let bench = after_mes(ExistingReports::Keep, settings);
        assert_eq!(bench.removals(), [""; 0]);
        let completed = format!("event 7502 100:{layout}");
        assert_eq!(bench.facts("event"), ["event 7500 7:?", "event 7501 101:1510,1511,2000", &completed]);
        let problems = bench.problems();
        assert!(
            problems.contains("LotEndReport was refused (DRACK 3") && problems.contains("existing_reports"),
            "{problems}"
        );
    }
}

#[test]
fn replace_takes_over_only_the_ids_that_we_need() {
    for settings in [&[][..], &[NO_CHECKS]] {
        let bench = after_mes(ExistingReports::Replace, settings);
        assert_eq!(bench.facts("event"), ["event 7500 7:?", STARTED, "event 7502 100:250,1514,1515,1516"]);
        assert_eq!(bench.problems(), "");
    }
}

#[test]
fn delete_all_clears_the_tool_and_does_so_again_when_another_host_has_been_there() {
    let mut bench = after_mes(ExistingReports::DeleteAll, &[]);
    assert_eq!(bench.removals(), ["S2F33 W <L <U4 0> <L>>"]);
    assert_eq!(bench.facts("event")[..2], ["event 7500", STARTED]);
    bench.disconnect();
    bench.visit(&["S2F33 W <L <U4 0> <L>>", MES[0], MES[1]]);
    bench.connect();
    bench.fire("LOADED");
    bench.fire("STARTED");
    assert_eq!((bench.facts("event"), bench.problems()), (vec!["event 7500", STARTED], String::new()));
}

#[test]
fn delete_all_clears_a_tool_that_we_have_set_up_before_without_it() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.restart(Tool { existing_reports: ExistingReports::DeleteAll, ..tool(REFERENCE) });
    bench.connect();
    assert_eq!(bench.removals(), ["S2F33 W <L <U4 0> <L>>"]);
}

#[test]
fn another_hosts_report_that_is_just_what_we_want_is_used_but_never_becomes_ours_to_delete() {
    let mut bench = Bench::new(tool(REFERENCE), REFERENCE, &[]);
    bench.visit(&[
        "S2F33 W <L <U4 0> <L <L <U4 100> <L <U4 250> <U4 1514> <U4 1515> <U4 1516>>> <L <U4 7> <L <U4 250>>>>>",
        MES[1],
    ]);
    bench.connect();
    bench.fire("STARTED");
    assert_eq!((bench.facts("event"), bench.problems()), (vec![STARTED], String::new()));
    bench.restart(tool(&swapped()));
    bench.connect();
    assert!(
        !bench.removals().iter().any(|sml| sml.contains("<U4 100>") || sml.contains("7502")),
        "{:?}",
        bench.removals()
    );
}

#[test]
fn a_link_that_another_host_has_since_added_to_is_not_removed() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.restart(tool(&swapped()));
    bench.visit(&[
        "S2F33 W <L <U4 0> <L <L <U4 7> <L <U4 250>>>>>",
        "S2F35 W <L <U4 0> <L <L <U4 7502> <L>> <L <U4 7502> <L <U4 7> <U4 100>>>>>",
    ]);
    bench.connect();
    bench.fire("COMPLETED");
    assert_eq!(bench.facts("event"), ["event 7502 7:250"]);
    assert!(bench.problems().starts_with("event COMPLETED was not linked (LRACK 3, event already linked): it may be"));
}

#[test]
fn a_definition_whose_answer_was_lost_is_known_for_ours() {
    let mut bench = Bench::new(tool(REFERENCE), REFERENCE, &[NO_CHECKS]);
    bench.lose = Some("S2F33");
    bench.connect();
    bench.restart(tool(REFERENCE));
    bench.lose = None;
    bench.connect();
    bench.fire("STARTED");
    assert_eq!((bench.facts("event"), bench.problems()), (vec![STARTED], String::new()));
}

#[test]
fn a_change_whose_refusal_was_lost_is_not_taken_for_done() {
    let mut bench = Bench::connected(REFERENCE, &[NO_CHECKS]);
    bench.restart(tool(&swapped()));
    bench.lose = Some("S2F33");
    bench.connect();
    bench.disconnect();
    bench.lose = None;
    bench.connect();
    assert!(bench.removals().contains(&"S2F33 W <L <U4 0> <L <L <U4 100> <L>>>>"));
}

#[test]
fn a_tool_that_objects_to_an_unchanged_report_keeps_its_links() {
    for objection in ["S2F34 <B 1>", "S2F34 <B 64>", "S2F0", "S9F7"] {
        let mut bench = Bench::connected(REFERENCE, &[]);
        bench.disconnect();
        bench.answer(2, 33, objection);
        bench.connect();
        bench.fire("STARTED");
        assert_eq!((bench.removals(), bench.facts("event")), (vec![], vec![STARTED]), "{objection}");
        assert_eq!(bench.sent("S2F35").len(), 2, "{objection}");
    }
}

#[test]
fn checks_that_the_tool_ignores_cost_one_t3_each_however_many_reports_there_are() {
    let mut bench = Bench::connected(REFERENCE, &["ignore=S6F15,S6F21"]);
    bench.disconnect();
    bench.connect();
    bench.wait(100);
    assert_eq!((bench.times("S2F37"), bench.problems()), (vec![91_000], String::new()));
}

#[test]
fn a_variable_that_the_tool_lacks_is_named_once_and_costs_only_itself() {
    let mut bench = Bench::new(tool(REFERENCE), &REFERENCE.replace("1516", "1599"), &[]);
    bench.connect();
    bench.fire("STARTED");
    let expected = "part of report LotEndReport was refused (DRACK 4, unknown variable): the tool has no WaferCount (1516); correct the ID in the model";
    assert_eq!(
        (bench.problems().as_str(), bench.facts("event")),
        (expected, vec!["event 7501 101:1510,1511,2000 100:250,1514,1515"])
    );
}

#[test]
fn an_event_that_the_tool_lacks_is_named_and_the_others_are_enabled() {
    let mut bench = Bench::new(tool(REFERENCE), &REFERENCE.replace("7500", "7599"), &[]);
    bench.connect();
    bench.fire("STARTED");
    assert_eq!(bench.problems(), "event LOADED was not enabled (ERACK 1, unknown event)");
}
