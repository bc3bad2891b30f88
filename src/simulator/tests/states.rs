use super::*;

const WITH_STATE: &str = r#"
control_state_variable = "State"
[variables]
State = { id = 1, type = "U1" }
[events]
EquipmentOffline = { id = 10 }
ControlStateLocal = { id = 11 }
[commands.START]
"#;

#[test]
fn the_tool_hears_nothing_until_communication_is_established_and_asks_again_after_a_refusal() {
    Bench::unplugged(REFERENCE, &[], false).play(
        r#"up
        E S1F13 W <L <A "GEMSIM"> <A "1.0">>
        H S1F1 W
        H S1F14 <L <B 1> <L>>
        wait 999ms
        wait 1ms
        E S1F13 W <L <A "GEMSIM"> <A "1.0">>
        H S1F14 <L <B 0> <L>>
        H S1F1 W
        E S1F2 <L <A "GEMSIM"> <A "1.0">>"#,
    );
}

#[test]
fn the_host_may_open_while_the_tools_own_request_is_unanswered() {
    Bench::unplugged(REFERENCE, &["mdln=M1"], false).play(
        r#"up
        E S1F13 W <L <A "M1"> <A "1.0">>
        H S1F13 W <L>
        E S1F14 <L <B 0> <L <A "M1"> <A "1.0">>>
        timeout
        wait 10s
        H S1F17 W
        E S1F18 <B 2>"#,
    );
}

#[test]
fn older_tools_open_with_s1f65_or_s1f1() {
    for (setting, script) in [
        ("open_with=s1f65", "up\nE S1F65 W <L <A 'GEMSIM'> <A '1.0'>>\nH S1F66 <B 0>"),
        ("open_with=s1f65", "up\nE S1F65 W <L <A 'GEMSIM'> <A '1.0'>>\nH S1F66 <L <B 0> <L>>"),
        ("open_with=s1f1", "up\nE S1F1 W\nH S1F2 <L>"),
        ("open_with=none", "up\nH S1F65 W\nE S1F66 <B 0>"),
    ] {
        assert!(Bench::unplugged(REFERENCE, &[setting], false).play(script).tool.is_communicating(), "{script}");
    }
}

#[test]
fn an_offline_tool_aborts_until_the_host_may_bring_it_online() {
    Bench::new(WITH_STATE, &["control=host-offline", "refuse_online=true"]).play(
        "H S2F13 W <L>
        E S2F0
        H S1F17 W
        E S1F18 <B 1>
        set refuse_online=false
        H S1F17 W
        E S1F18 <B 0>
        H S1F3 W <L <U4 1>>
        E S1F4 <L <U1 5>>
        H S1F15 W
        E S1F16 <B 0>
        H S1F1 W
        E S1F0",
    );
}

#[test]
fn only_the_operator_ends_equipment_offline_and_local_refuses_commands() {
    Bench::new(WITH_STATE, &["wbit=false"]).play(
        "H S2F37 W <L <BOOLEAN TRUE> <L>>
        E S2F38 <B 0>
        control equipment-offline
        E S6F11 <L <U4 1> <U4 10> <L>>
        fire ControlStateLocal
        H S1F17 W
        E S1F18 <B 1>
        control local
        E S1F1 W
        H S1F2 <L>
        E S6F11 <L <U4 2> <U4 11> <L>>
        H S1F3 W <L>
        E S1F4 <L <U1 4>>
        H S2F41 W <L <A 'START'> <L>>
        E S2F42 <L <B 2> <L>>",
    );
}

#[test]
fn what_the_tool_cannot_serve_gets_stream_9_with_the_header() {
    Bench::reference(&["unknown=S2F23", "ignore=S1F3"]).play(
        "H S2F23 W <L>
        E S9F5 <B 0 0 0x82 0x17 0 0 0 0 0 0x73>
        H S99F1 W
        E S9F3 <B 0 0 0xE3 1 0 0 0 0 0 0x73>
        H S1F99 W
        E S9F5 <B 0 0 0x81 99 0 0 0 0 0 0x73>
        H S2F37 W <L <U1 1> <L>>
        E S9F7 <B 0 0 0x82 37 0 0 0 0 0 0x73>
        H S1F3 W <L>",
    );
    Bench::reference(&["device_id=7"]).play("H S1F1 W\nE S9F1 <B 0 0 0x81 1 0 0 0 0 0 0x73>");
}

#[test]
fn an_overridden_answer_leaves_the_tool_as_it_was() {
    let mut bench = Bench::reference(&[]);
    bench.tool.answer(1, 15, Answer::Reply("S9F7".parse().unwrap()));
    bench.tool.answer(1, 1, Answer::Silence);
    bench.play("H S1F15 W\nE S9F7 <B 0 0 0x81 15 0 0 0 0 0 0x73>\nH S1F1 W\nH S1F17 W\nE S1F18 <B 2>");
}

#[test]
fn no_body_of_any_shape_stops_the_tool_or_goes_unanswered() {
    use crate::secs::{Format, Item};
    fn item(random: &mut fastrand::Rng, depth: u32) -> Item {
        if depth > 0 && random.bool() {
            return Item::list((0..random.usize(..6)).map(|_| item(random, depth - 1))).unwrap();
        }
        let leaves = [
            "<U4 1510>",
            "<U4 7501>",
            "<U1 1>",
            "<B 1>",
            "<A '000001'>",
            "<I8 -1>",
            "<F4 1>",
            "<U8 18446744073709551615>",
        ];
        random.choice(leaves).filter(|_| random.u8(..8) > 0).map_or(Item::empty(Format::U4), |sml| sml.parse().unwrap())
    }
    let (mut bench, mut random) = (Bench::reference(&[]), fastrand::Rng::with_seed(1));
    for _ in 0..20_000 {
        let (stream, function) = (random.choice([1, 2, 2, 5, 6, 7, 10]).unwrap(), random.u8(..25) * 2 + 1);
        bench.host_sends(&Message::request(stream, function, item(&mut random, 4)));
        bench.collect();
        assert_eq!(bench.sent.drain(..).count(), 1, "S{stream}F{function}");
    }
}
