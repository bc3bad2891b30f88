//! Traces and polls over hours.

use super::{Bench, Host, REFERENCE, Role, tool};

fn standing(keys: &str) -> String {
    format!("[variables]\nFlow = {{ id = 1, type = 'F4' }}\n[traces.Gas]\nid = 30\nvariables = ['Flow']\n{keys}")
}

#[test]
fn a_standing_trace_is_renewed_before_it_runs_out_and_loses_no_sample() {
    for (keys, seconds, samples) in [
        ("period = '1s'", 10_800, 10_800),
        ("period = '1s'\ngroup_size = 7", 7000, 7000),
        ("period = '250ms'\ngroup_size = 4\ntotal_samples = 20", 100, 400),
        ("period = '1s'\ntotal_samples = 1", 50, 50),
        ("period = '2h'", 86_400, 12),
    ] {
        let mut bench = Bench::connected(&standing(keys), &[]);
        bench.wait(seconds - 1);
        assert_eq!(bench.facts("sample 30:1").len(), samples, "{keys}");
        assert!(bench.sent("S2F23").len() > 2, "{keys}");
    }
}

#[test]
fn a_trace_that_the_tool_has_forgotten_is_started_again() {
    let mut bench = Bench::connected(&standing("period = '1s'"), &[]);
    bench.wait(99);
    bench.command(r#"S2F23 W <L <U4 30> <A "000001"> <U4 0> <U4 1> <L>>"#);
    bench.wait(14);
    assert_eq!(bench.times("S2F23"), [0, 100_000, 113_000]);
    assert_eq!(bench.facts("sample 30:1").len(), 101);
}

#[test]
fn a_tool_that_will_not_replace_a_running_trace_has_it_stopped_first() {
    let mut bench = Bench::connected(&standing("period = '1s'\ntotal_samples = 10"), &[]);
    bench.answer(2, 23, "S2F24 <B 2>");
    bench.wait(8);
    let totals: Vec<_> = bench.sent("S2F23").iter().map(|sml| sml.split("> <").nth(2).unwrap()).collect();
    assert_eq!(totals, ["U4 10", "U4 10", "U4 0", "U4 10"]);
}

#[test]
fn a_trace_with_no_free_slot_is_tried_again() {
    let mut bench = Bench::connected(&standing("period = '1s'"), &["max_traces=0"]);
    assert_eq!(bench.problems(), "trace Gas was not started (TIAACK 2, no trace slot free)");
    bench.equipment.set("max_traces=1").unwrap();
    bench.wait(10);
    assert_eq!((bench.facts("sample").len(), bench.problems()), (1, String::new()));
}

#[test]
fn a_trace_of_a_variable_that_the_tool_lacks_names_it() {
    let model = standing("period = '1s'");
    let mut bench = Bench::new(tool(&model), &model.replace("id = 1,", "id = 2,"), &[]);
    bench.connect();
    assert!(bench.problems().contains("TIAACK 4, unknown variable): the tool has no Flow (1)"), "{}", bench.problems());
}

#[test]
fn samples_of_a_trace_that_an_earlier_host_left_under_our_id_do_not_get_our_names() {
    let mut bench = Bench::new(tool(REFERENCE), REFERENCE, &[]);
    bench.visit(&[r#"S2F23 W <L <U4 3000> <A "000001"> <U4 9> <U4 1> <L <U4 1511> <U4 1510>>>"#]);
    bench.connect();
    bench.fire("LOADED");
    bench.wait(1);
    assert_eq!(bench.facts("sample"), ["sample 3000:?", "sample 3000:1510,1511"]);
}

#[test]
fn a_trace_that_left_the_model_is_stopped() {
    let mut bench = Bench::connected(&standing("period = '1s'"), &[]);
    bench.restart(tool("[variables]\nFlow = 1"));
    bench.connect();
    assert_eq!(bench.sent("S2F23"), [r#"S2F23 W <L <U4 30> <A "000001"> <U4 0> <U4 1> <L <U4 1>>>"#]);
}

#[test]
fn beside_an_mes_a_trace_lasts_a_minute_whatever_the_model_says() {
    let model = standing("period = '1s'\ntotal_samples = 9999");
    let mut bench = Bench::new(tool(&model), &model, &[]);
    bench.host = Host::new(tool(&model).into(), Role::Listener { inject: true }, &bench.state);
    bench.connect();
    bench.host.set_communicating(bench.now);
    bench.wait(1);
    assert_eq!(bench.sent("S2F23"), [r#"S2F23 W <L <U4 2147483646> <A "000001"> <U4 60> <U4 1> <L <U4 1>>>"#]);
}

const POLL: &str = "S1F3 W <L <U4 250> <U4 1510> <U4 1514>>";

#[test]
fn a_poll_keeps_its_cadence_from_its_start_event_to_its_stop_event() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.fire("STARTED");
    bench.wait(3600);
    bench.fire("COMPLETED");
    bench.wait(60);
    assert_eq!(bench.times(POLL), (0..=2400).map(|cycle| 1000 + cycle * 1500).collect::<Vec<_>>());
}

#[test]
fn an_unanswered_poll_has_one_request_open_and_does_not_catch_up() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.answer(1, 3, "silence");
    bench.fire("STARTED");
    bench.answer(1, 3, "usual");
    bench.wait(49);
    assert_eq!((bench.times(POLL), bench.problems()), (vec![1000, 47_500, 49_000], String::new()));
}

#[test]
fn a_restart_in_mid_lot_carries_on_with_its_trace_and_poll() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.fire("LOADED");
    bench.fire("STARTED");
    bench.restart(tool(REFERENCE));
    bench.connect();
    assert_eq!((bench.sent("S2F23").len(), bench.sent(POLL).len()), (1, 1));
}

#[test]
fn a_very_short_trace_is_not_renewed_faster_than_its_period() {
    let mut bench = Bench::connected(&standing("period = '10s'\ntotal_samples = 1"), &[]);
    bench.tell(&"S6F1 <L <U4 30> <U4 1> <A> <L <F4 1>>>".parse().unwrap());
    bench.wait(8);
    assert_eq!(bench.times("S2F23"), [0]);
}

/// A listener that has seen the MES start, or with no samples stop, a trace of two variables.
fn overhear(bench: &mut Bench, id: u32, total: u32) {
    let request = format!("S2F23 W <L <U4 {id}> <A '000001'> <U4 {total}> <U4 1> <L <U4 1> <U4 2>>>");
    bench.host.observe(
        &request.parse().unwrap(),
        &"S2F24 <B 0>".parse().unwrap(),
        crate::gem::host::Asker::Mes,
        bench.now,
    );
}

#[test]
fn an_mess_stopped_traces_make_room_and_too_many_values_go_by_position() {
    let mut settings = tool("");
    settings.limits.devices = 3;
    let mut bench = Bench::new(settings.clone(), "", &[]);
    bench.host = Host::new(settings.into(), Role::Listener { inject: false }, &bench.state);
    for id in 1..10 {
        overhear(&mut bench, id, 5);
        overhear(&mut bench, id, 0);
    }
    overhear(&mut bench, 10, 5);
    bench.tell(&"S6F1 <L <U4 10> <U4 1> <A> <L <U1 1> <U1 2>>>".parse().unwrap());
    bench.tell(&"S6F1 <L <U4 10> <U4 2> <A> <L <U1 1> <U1 2> <U1 3> <U1 4>>>".parse().unwrap());
    assert_eq!(bench.facts("sample"), ["sample 10:1,2", "sample 10:?"]);
}

#[test]
fn a_trace_whose_start_is_not_answered_yet_is_stopped_on_leaving() {
    let mut bench = Bench::connected(REFERENCE, &[]);
    bench.lose = Some("S2F23");
    bench.fire("LOADED");
    bench.host.wind_down(bench.now);
    bench.settle();
    let stop = r#"S2F23 W <L <U4 3000> <A "000001"> <U4 0> <U4 1> <L <U4 1510> <U4 1511>>>"#;
    assert_eq!(bench.sent("S2F23")[1..], [stop]);
}
