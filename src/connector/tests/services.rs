//! Values, names, traces, the clock and the errors.

use super::*;
use crate::sparkplug::proto::{PropertySet, PropertyValue, property_value};

#[test]
fn a_value_takes_the_models_type_or_else_that_of_its_tag_and_is_never_cut_to_fit() {
    let model = r#"[variables]
Small = { id = 1, type = "U1", tag = "Oven/Batch" }
Open = { id = 2, tag = "Oven/Temp" }
Member = { id = 3, type = "F8", tag = "Oven/Motor/Speed" }
Missing = { id = 4, type = "U2", tag = "Oven/Nothing" }"#;
    let read = "H S1F3 W <L <U1 1> <U1 2> <U1 3> <U1 4>>";
    let bench = Bench::unplugged(model, "").play(CONNECT).play(&format!(
        r#"{read}
        E S1F4 <L <U1> <L> <F8> <U2>>
        birth {{"Motor": {{"Speed": 0.1, "On": true}}}}
        {read}
        E S1F4 <L <U1 0> <F4 20> <F8 0.1> <U2>>
        data {{"Batch": 256, "Motor": {{"Speed": 2.5}}}}
        {read}
        E S1F4 <L <U1> <F4 20> <F8 2.5> <U2>>"#
    ));
    assert_eq!(bench.machine.equipment().backend().take_misfit(), Some(0));
    assert_eq!(bench.machine.tag_faults(), ["Missing: the source has no tag Oven/Nothing; correct the model"]);
}

#[test]
fn a_value_of_bad_quality_is_empty() {
    let mut bench = Bench::oven();
    let quality = PropertyValue { r#type: Some(3), is_null: None, value: Some(property_value::Value::IntValue(500)) };
    let mut stale = metrics(&json!({ "Temp": 1.0 }), 0);
    stale[0].properties = Some(PropertySet { keys: vec!["Quality".into()], values: vec![quality] });
    bench.hear(Verb::DData, stale);
    bench.play("H S1F3 W <L <U4 1>>\nE S1F4 <L <F4>>");
}

#[test]
fn built_in_entries_take_the_models_ids_and_give_way_to_its_tags() {
    let model = r#"id_format = "U2"
[variables]
Clock = { id = 60002, tag = "Oven/Recipe" }
EventsEnabled = 7
[alarms]
Hot = { id = 1, tag = "Oven/TooHot" }
[events]
HotSet = 8"#;
    Bench::new(model, "").play(
        "H S1F11 W <L <U2 60002> <U2 60001> <U2 60003>>
        E S1F12 <L <L <U2 60002> <A 'Clock'> <A>> <L <U2 60001> <A 'GemClock'> <A>> <L <U2 60003> <A 'ControlState'> <A>>>
        H S1F23 W <L <U2 8>>
        E S1F24 <L <L <U2 8> <A 'HotSet'> <L <U2 60201>>>>
        H S2F37 W <L <BOOLEAN TRUE> <L <U2 8>>>
        E S2F38 <B 0>
        H S1F3 W <L <U2 7> <U2 60002>>
        E S1F4 <L <L <U2 8>> <A 'R1'>>",
    );
}

#[test]
fn a_trace_samples_the_tags() {
    Bench::oven().play(
        r#"H S2F23 W <L <U4 1> <A '000001'> <U4 2> <U4 1> <L <U4 1>>>
        E S2F24 <B 0>
        wait 1s
        E S6F1 W <L <U4 1> <U4 1> <A '2026030112000100'> <L <F4 20>>>
        death
        wait 1s
        E S6F1 W <L <U4 1> <U4 2> <A '2026030112000200'> <L <F4>>>"#,
    );
}

#[test]
fn the_clock_and_its_format_are_the_mess_to_set_and_survive_a_restart() {
    Bench::oven()
        .play(
            "H S2F31 W <A '270101000000'>\nE S2F32 <B 0>\nH S2F15 W <L <L <U4 60102> <U1 2>>>\nE S2F16 <B 0>\nrestart",
        )
        .play(CONNECT)
        .play(
            "H S2F17 W
            E S2F18 <A '2027-01-01T00:00:00.000+00:00'>
            H S2F15 W <L <L <U4 60102> <U1 3>>>
            E S2F16 <B 3>
            H S2F15 W <L <L <U4 60104> <BOOLEAN TRUE>>>
            E S2F16 <B 3>",
        );
}

#[test]
fn a_stored_report_keeps_the_place_of_a_variable_that_the_model_has_lost() {
    let mut bench = Bench::oven().play("H S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 2> <U4 1>>>>>\nE S2F34 <B 0>");
    bench.settings = load("[variables]\nT = { id = 1, tag = 'Oven/Temp' }", "").unwrap().equipments.remove(0);
    bench.play("restart\nbirth {}").play(CONNECT).play("H S6F19 W <U4 1>\nE S6F20 <L <L> <F4 20>>");
}

#[test]
fn what_it_does_not_serve_gets_stream_9() {
    Bench::oven().play(
        "H S7F19 W
        E S9F3 <B 0 0 0x87 19 0 0 0 0 0 0x73>
        H S2F27 W <L>
        E S9F5 <B 0 0 0x82 27 0 0 0 0 0 0x73>
        H S2F33 W <A 'x'>
        E S9F7 <B 0 0 0x82 33 0 0 0 0 0 0x73>",
    );
}

#[test]
fn no_request_of_any_shape_goes_unanswered() {
    fn item(random: &mut fastrand::Rng, depth: u32) -> String {
        let leaves = [
            "<U4 1>",
            "<U4 10>",
            "<U4 60102>",
            "<B 1>",
            "<A 'PP-SELECT'>",
            "<A 'PPID'>",
            "<I8 -1>",
            "<F8 1e300>",
            "<U4>",
        ];
        match depth > 0 && random.bool() {
            true => format!("<L {}>", (0..random.usize(..4)).map(|_| item(random, depth - 1)).collect::<String>()),
            false => random.choice(leaves).unwrap().into(),
        }
    }
    let mut bench = Bench::new(OVEN, "");
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let (stream, function) = (random.choice([2, 2, 2, 5, 6, 10]).unwrap(), random.u8(..25) * 2 + 1);
        let request = format!("S{stream}F{function} W {}", item(&mut random, 4));
        bench.mes_sends(&request.parse().unwrap());
        bench.collect();
        assert_eq!(bench.sent.drain(..).count(), 1, "{request}");
    }
}
