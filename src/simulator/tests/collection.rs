use super::*;

#[test]
fn variables_and_events_are_listed_by_class() {
    let model = r#"
[variables]
Flow = { id = 1, type = "F4", units = "sccm" }
Slot = { id = 2, type = "U1", class = "data" }
[reports.Both]
id = 9
variables = ["Flow", "Slot"]
[events]
Moved = { id = 5, reports = ["Both"] }"#;
    Bench::new(model, &[]).play(
        "value Flow <F4>
        H S1F3 W <L <U4 1> <U4 2> <U4 3>>
        E S1F4 <L <F4> <L> <L>>
        H S1F11 W <L>
        E S1F12 <L <L <U4 1> <A 'Flow'> <A 'sccm'>>>
        H S1F21 W <L>
        E S1F22 <L <L <U4 2> <A 'Slot'> <A>>>
        H S1F23 W <L <U4 5> <U4 6>>
        E S1F24 <L <L <U4 5> <A 'Moved'> <L <U4 2>>> <L <U4 6> <A> <L>>>",
    );
}

#[test]
fn constants_change_all_together_or_not_at_all() {
    Bench::reference(&[]).play(
        "H S2F29 W <L>
        E S2F30 <L <L <U4 2000> <A 'SetPoint'> <F4 0> <F4 500> <F4 250> <A 'C'>>>
        H S2F15 W <L <L <U4 2000> <F4 1>> <L <U4 1510> <F4 1>>>
        E S2F16 <B 1>
        H S2F15 W <L <L <U4 2000> <F4 500.5>>>
        E S2F16 <B 3>
        H S2F15 W <L <L <U4 2000> <F8 1>>>
        E S2F16 <B 3>
        H S2F13 W <L <U4 2000> <U4 1510>>
        E S2F14 <L <F4 250> <L>>
        H S2F15 W <L <L <U4 2000> <F4 500>>>
        E S2F16 <B 0>
        H S2F13 W <L>
        E S2F14 <L <F4 500>>",
    );
}

#[test]
fn definitions_outlive_the_connection_and_one_bad_entry_voids_a_request() {
    Bench::reference(&[]).play(SET_UP).play("down").play(CONNECT).play(
        "H S2F33 W <L <U4 0> <L <L <U4 2> <L <U4 1514>>> <L <U4 1> <L <U4 1516>>>>>
        E S2F34 <B 3>
        H S2F33 W <L <U4 0> <L <L <U4 1> <L>> <L <U4 2> <L <U4 9>>>>>
        E S2F34 <B 4>
        H S2F35 W <L <U4 0> <L <L <U4 7502> <L <U4 1>>> <L <U4 7501> <L <U4 1>>>>>
        E S2F36 <B 3>
        H S2F35 W <L <U4 0> <L <L <U4 9> <L <U4 1>>>>>
        E S2F36 <B 4>
        H S2F35 W <L <U4 0> <L <L <U4 7502> <L <U4 2>>>>>
        E S2F36 <B 5>
        H S2F35 W <L <U4 0> <L <L <U4 7502> <L <U4 1> <U4 1>>>>>
        E S2F36 <B 2>
        H S2F37 W <L <BOOLEAN TRUE> <L <U4 7502> <U4 9>>>
        E S2F38 <B 1>
        fire COMPLETED
        H S6F15 W <U4 7502>
        E S6F16 <L <U4 0> <U4 7502> <L>>
        H S6F17 W <U4 7501>
        E S6F18 <L <U4 0> <U4 7501> <L <L <U4 1> <L <L <U4 1516> <U2 0>>>>>>
        H S6F19 W <U4 1>
        E S6F20 <L <U2 0>>
        H S6F21 W <U4 1>
        E S6F22 <L <L <U4 1516> <U2 0>>>
        H S2F39 W <L <U4 1> <U4 5000>>
        E S2F40 <B 0>",
    );
}

#[test]
fn deleting_a_report_unlinks_it_and_leaves_the_event_enabled() {
    for deletion in ["<L <L <U4 1> <L>>>", "<L>"] {
        let script =
            format!("H S2F33 W <L <U4 0> {deletion}>\nE S2F34 <B 0>\nfire STARTED\nE S6F11 W <L <U4 1> <U4 7501> <L>>");
        Bench::reference(&[]).play(SET_UP).play(&script).play(SET_UP);
    }
}

#[test]
fn only_an_accepted_event_counts_as_acknowledged_and_the_window_holds_the_next_back() {
    let bench = Bench::reference(&["window=1"]).play(SET_UP).play(
        "fire STARTED
        E S6F11 W <L <U4 1> <U4 7501> <L <L <U4 1> <L <U2 0>>>>>
        fire STARTED
        H S6F12 <B 1>
        E S6F11 W <L <U4 2> <U4 7501> <L <L <U4 1> <L <U2 0>>>>>
        H S6F12 <B 0>",
    );
    assert_eq!(bench.acknowledged, [2]);
}

#[test]
fn an_alarm_is_reported_when_it_is_enabled_and_changes() {
    Bench::reference(&[]).play(
        "alarm DoorOpen true
        H S5F7 W
        E S5F8 <L>
        H S5F5 W <U4 5001 9>
        E S5F6 <L <L <B 0x86> <U4 5001> <A 'DoorOpen'>> <L <B> <U4 9> <A>>>
        H S5F3 W <L <B 0x80> <U4 9>>
        E S5F4 <B 1>
        H S5F3 W <L <B 0x80> <U4>>
        E S5F4 <B 0>
        alarm DoorOpen true
        alarm DoorOpen false
        E S5F1 W <L <B 6> <U4 5001> <A 'DoorOpen'>>
        H S5F7 W
        E S5F8 <L <L <B 6> <U4 5001> <A 'DoorOpen'>>>",
    );
}

#[test]
fn traces_run_side_by_side_in_groups_until_their_samples_run_out() {
    Bench::reference(&[]).play(
        "H S2F23 W <L <U4 1> <A '00000050'> <U4 3> <U4 2> <L <U4 1516> <U4 1515>>>
        E S2F24 <B 0>
        H S2F23 W <L <U4 2> <A '000002'> <U4 9> <U4 1> <U4 1516>>
        E S2F24 <B 0>
        wait 500ms
        value WaferCount <U2 7>
        wait 500ms
        E S6F1 W <L <U4 1> <U4 2> <A '2026030112000100'> <L <U2 0> <A 'RECIPE1'> <U2 7> <A 'RECIPE1'>>>
        wait 1s
        E S6F1 W <L <U4 1> <U4 3> <A '2026030112000150'> <L <U2 7> <A 'RECIPE1'>>>
        E S6F1 W <L <U4 2> <U4 1> <A '2026030112000200'> <L <U2 7>>>
        H S2F23 W <L <U4 2> <A '000000'> <U4 0> <U4 0> <L>>
        E S2F24 <B 0>
        wait 60s",
    );
}

#[test]
fn a_bad_trace_is_refused_with_its_cause() {
    Bench::reference(&["max_traces=0"]).play(
        "H S2F23 W <L <U4 1> <A '000000'> <U4 3> <U4 1> <L <U4 1516>>>
        E S2F24 <B 3>
        H S2F23 W <L <U4 1> <A '000090'> <U4 3> <U4 1> <L <U4 1516>>>
        E S2F24 <B 3>
        H S2F23 W <L <U4 1> <A '000001'> <U4 3> <U4 1> <L <U4 9>>>
        E S2F24 <B 4>
        H S2F23 W <L <U4 1> <A '000001'> <U4 3> <U4 0> <L <U4 1516>>>
        E S2F24 <B 5>
        H S2F23 W <L <U4 1> <A '000001'> <U4 3> <U4 1> <L <U4 1516>>>
        E S2F24 <B 2>",
    );
}
