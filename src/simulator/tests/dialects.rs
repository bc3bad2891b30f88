use super::*;

#[test]
fn events_come_in_each_form_and_id_style() {
    for (setting, message) in [
        ("events=s6f3", "S6F3 W <L <U4 1> <U4 7501> <L <L <U4 1> <L <L <U4 1516> <U2 0>>>>>>"),
        ("events=s6f13", "S6F13 W <L <U4 1> <U4 7501> <L <L <U4 1> <L <L <U4 1516> <U2 0>>>>>>"),
        ("events=s6f9", "S6F9 W <L <B 0> <U4 1> <U4 7501> <L <L <U4 1> <L <U2 0>>>>>"),
        ("wbit=false", "S6F11 <L <U4 1> <U4 7501> <L <L <U4 1> <L <U2 0>>>>>"),
        ("ids=narrow", "S6F11 W <L <U1 1> <U2 7501> <L <L <U1 1> <L <U2 0>>>>>"),
        ("ids=varying", "S6F11 W <L <U1 1> <U2 7501> <L <L <I2 1> <L <U2 0>>>>>"),
        ("ids=text", "S6F11 W <L <A '1'> <A '7501'> <L <L <A '1'> <L <U2 0>>>>>"),
    ] {
        Bench::reference(&[setting]).play(SET_UP).play(&format!("fire STARTED\nE {message}"));
    }
}

#[test]
fn an_event_waits_for_its_grant_and_is_thrown_away_without_one() {
    let bench = Bench::reference(&["inquire=true"]).play(SET_UP).play(
        "fire STARTED
        E S6F5 W <L <U4 1> <U4 30>>
        fire STARTED
        H S6F6 <B 1>
        E S6F5 W <L <U4 2> <U4 30>>
        H S6F6 <B 0>
        E S6F11 W <L <U4 2> <U4 7501> <L <L <U4 1> <L <U2 0>>>>>
        H S6F12 <B 0>",
    );
    assert_eq!(bench.acknowledged, [2]);
}

#[test]
fn alarms_come_in_the_older_forms_and_may_have_to_be_enabled_one_by_one() {
    Bench::reference(&["alarms=s5f71", "abort_all_alarms=true"]).play(
        "H S5F3 W <L <B 0x80> <U4>>
        E S5F0
        H S5F3 W <L <B 0x80> <U4 5001>>
        E S5F4 <B 0>
        alarm DoorOpen true
        E S5F71 W <L <U1 0> <L <L <U4 5001> <BOOLEAN TRUE> <U4 1> <A '2026030112000000'>>>>
        set alarms=s5f73
        alarm DoorOpen false
        E S5F73 W <L <U4 5001> <BOOLEAN FALSE> <A '2026030112000000'>>",
    );
}

#[test]
fn a_strict_tool_takes_only_its_own_id_widths() {
    let model = "id_format = { default = 'U2', dataid = 'U1' }\n[variables]\nFlow = { id = 12 }";
    Bench::new(model, &["strict_ids=true"]).play(
        "H S2F33 W <L <U1 0> <L <L <U2 7> <L <U4 12>>>>>
        E S9F7 <B 0 0 0x82 33 0 0 0 0 0 0x73>
        H S2F33 W <L <U1 0> <L <L <U2 7> <L <U2 12>>>>>
        E S2F34 <B 0>",
    );
}

#[test]
fn linking_can_disable_the_event() {
    Bench::reference(&["link_disables=true"]).play(SET_UP).play(
        "H S2F35 W <L <U4 0> <L <L <U4 7501> <L>> <L <U4 7501> <L <U4 1>>>>>
        E S2F36 <B 0>
        fire STARTED",
    );
}

#[test]
fn text_is_encoded_and_padded_as_the_tool_would() {
    let cases: [(&[&str], &[u8]); 5] = [
        (&["name.DoorOpen=温度", "encoding=gbk"], b"\x41\x04\xCE\xC2\xB6\xC8"),
        (&["name.DoorOpen=温度", "encoding=shift_jis"], b"\x41\x04\x89\xB7\x93\x78"),
        (&["name.DoorOpen=°C温", "encoding=latin1"], b"\x41\x03\xB0\x43?"),
        (&["name.DoorOpen=ｱｲ", "text_format=j"], b"\x45\x02\xB1\xB2"),
        (&["pad=10"], b"\x41\x0ADoorOpen  "),
    ];
    for (settings, altx) in cases {
        assert!(Bench::reference(settings).ask("S5F5 W <U4>").into_encoded().ends_with(altx), "{settings:?}");
    }
}

#[test]
fn descriptions_can_stand_in_for_names() {
    let model = "[variables]\nA = { id = 1, description = 'Flow/#1' }\nB = { id = 2 }";
    let mut bench = Bench::new(model, &["names=description"])
        .play("H S1F11 W <L>\nE S1F12 <L <L <U4 1> <A 'Flow/#1'> <A>> <L <U4 2> <A 'B'> <A>>>");
    assert!(bench.tool.set("name.C=x").unwrap_err().to_string().contains("no variable, event or alarm \"C\""));
}

#[test]
fn an_older_tool_traces_whole_seconds_in_lists_without_a_time() {
    Bench::reference(&["whole_seconds=true", "sample_lists=true", "empty_stime=true"]).play(
        "H S2F23 W <L <U4 1> <A '00000050'> <U4 2> <U4 2> <L <U4 1516>>>
        E S2F24 <B 3>
        H S2F23 W <L <U4 1> <A '000001'> <U4 2> <U4 2> <L <U4 1516>>>
        E S2F24 <B 0>
        wait 2s
        E S6F1 W <L <U4 1> <U4 2> <A> <L <L <U2 0>> <L <U2 0>>>>",
    );
}

#[test]
fn the_clock_has_a_form_a_zone_and_an_offset_and_the_host_can_set_it() {
    Bench::reference(&["clock_format=extended", "timezone=Asia/Taipei", "clock_offset=90s"]).play(
        "H S2F17 W
        E S2F18 <A '2026-03-01T20:01:30.000+08:00'>
        set clock_format=short
        H S2F31 W <A '2027010100000000'>
        E S2F32 <B 1>
        H S2F31 W <A '270101000000'>
        E S2F32 <B 0>
        wait 5s
        H S1F3 W <L <U4 250>>
        E S1F4 <L <A '270101000005'>>",
    );
    Bench::unplugged(REFERENCE, &["ask_clock=true"], false)
        .play(&format!("{CONNECT}\nE S2F17 W\nH S2F18 <A '2020020202020202'>"))
        .play("H S2F17 W\nE S2F18 <A '2020020202020202'>");
}
