use super::*;

#[test]
fn a_command_is_checked_against_the_model_and_sets_its_variables() {
    Bench::reference(&[]).play(
        "H S2F41 W <L <A 'DANCE'> <L>>
        E S2F42 <L <B 1> <L>>
        H S2F41 W <L <A 'PP-SELECT'> <L <L <A 'PPID'> <A 'NONE'>> <L <A 'LOTID'> <U1 1>> <L <A 'X'> <A>>>>
        E S2F42 <L <B 3> <L <L <A 'PPID'> <B 2>> <L <A 'LOTID'> <B 3>> <L <A 'X'> <B 1>>>>
        H S2F49 W <L <U4 0> <A> <A 'PP-SELECT'> <L <L <A 'PPID'> <A 'RECIPE3'>>>>
        E S2F50 <L <B 3> <L <L <A 'LOTID'> <U1 2>>>>
        H S1F3 W <L <U4 1515>>
        E S1F4 <L <A 'RECIPE1'>>
        H S2F41 W <L <A 'PP-SELECT'> <L <L <A 'PPID'> <A 'RECIPE2'>> <L <A 'LOTID'> <A 'L7'>>>>
        E S2F42 <L <B 0> <L>>
        H S1F3 W <L <U4 1515> <U4 1514>>
        E S1F4 <L <A 'RECIPE2'> <A 'L7'>>",
    );
}

#[test]
fn a_parameter_must_keep_to_its_range_and_its_values() {
    let model = r#"[commands.GO]
parameters = [{ name = "Slot", type = "U1", max = 25 }, { name = "Gain", type = "F4", values = [0.1], optional = true }]"#;
    Bench::new(model, &[]).play(
        "H S2F41 W <L <A 'GO'> <L <L <A 'Slot'> <U1 26>> <L <A 'Gain'> <F4 0.2>>>>
        E S2F42 <L <B 3> <L <L <A 'Slot'> <B 2>> <L <A 'Gain'> <B 2>>>>
        H S2F41 W <L <A 'GO'> <L <L <A 'Slot'> <U1 25>> <L <A 'Gain'> <F4 0.1>>>>
        E S2F42 <L <B 0> <L>>
        H S2F41 W <L <A 'GO'> <L <L <A 'Slot'> <U1 25>>>>
        E S2F42 <L <B 0> <L>>",
    );
}

#[test]
fn the_older_commands_answer_with_cmda() {
    Bench::reference(&[]).play(
        "H S2F21 W <A 'START'>
        E S2F22 <U1 0>
        H S2F21 W <A 'DANCE'>
        E S2F22 <U1 1>
        H S2F27 W <L <B 0> <A 'NONE'> <L <A 'L1'>>>
        E S2F28 <B 66>
        H S2F27 W <L <B 0> <A 'RECIPE2'> <L <A 'L1'>>>
        E S2F28 <B 0>
        control local
        H S2F27 W <L <B 0> <A 'RECIPE2'> <L <A 'L2'>>>
        E S2F28 <B 64>
        H S1F3 W <L <U4 1514>>
        E S1F4 <L <A 'L1'>>",
    );
}

#[test]
fn limits_are_defined_all_or_nothing_and_cleared_by_empty_lists() {
    let model =
        "[variables]\nHeat = { id = 1, type = 'U2', units = 'C', min = 5, max = 90 }\nLot = { id = 2, type = 'A' }";
    Bench::new(model, &[]).play(
        "H S2F45 W <L <U4 0> <L <L <U4 1> <L <L <B 1> <L <U2 60> <U2 50>>>>> <L <U4 2> <L>> <L <U4 3> <L>>>>
        E S2F46 <L <B 1> <L <L <U4 2> <B 2> <L>> <L <U4 3> <B 1> <L>>>>
        H S2F45 W <L <U4 0> <L <L <U4 1> <L <L <B 2> <L <U2 91> <U2 50>>>>>>>
        E S2F46 <L <B 1> <L <L <U4 1> <B 4> <L <B 2> <B 2>>>>>
        H S2F45 W <L <U4 0> <L <L <U4 1> <L <L <B 3> <L <U2 70> <U2 65>>>>>>>
        E S2F46 <L <B 0> <L>>
        H S2F47 W <L <U4 1> <U4 2>>
        E S2F48 <L <L <U4 1> <L <A 'C'> <U2 5> <U2 90> <L <L <B 3> <U2 70> <U2 65>>>>> <L <U4 2> <L>>>
        H S2F45 W <L <U4 0> <L <L <U4 1> <L <L <B 3> <L>>>>>>
        E S2F46 <L <B 0> <L>>
        H S2F47 W <L>
        E S2F48 <L>",
    );
}

#[test]
fn recipes_are_stored_listed_returned_and_deleted() {
    Bench::reference(&[]).play(
        "H S7F1 W <L <A 'R9'> <U4 2>>
        E S7F2 <B 0>
        H S7F1 W <L <A 'R9'> <U4 4000000000>>
        E S7F2 <B 2>
        H S7F3 W <L <A 'R9'> <B 0 255>>
        E S7F4 <B 0>
        H S7F5 W <A 'R9'>
        E S7F6 <L <A 'R9'> <B 0 255>>
        H S7F17 W <L <A 'R9'> <A 'NONE'>>
        E S7F18 <B 4>
        H S7F17 W <L <A 'RECIPE2'>>
        E S7F18 <B 0>
        H S7F5 W <A 'RECIPE2'>
        E S7F6 <L>
        H S7F19 W
        E S7F20 <L <A 'R9'> <A 'RECIPE1'> <A 'RECIPE3'>>",
    );
}

#[test]
fn terminal_text_and_the_loopback_are_answered_if_the_host_waits() {
    Bench::reference(&[]).play(
        "H S10F3 W <L <B 0> <A 'hello'>>
        E S10F4 <B 0>
        H S10F5 W <L <B 9> <L <A 'hello'>>>
        E S10F6 <B 2>
        H S10F9 W <A 'hello'>
        E S10F10 <B 0>
        H S10F9 <A 'hello'>
        H S2F25 W <B 1 2 3>
        E S2F26 <B 1 2 3>",
    );
}

#[test]
fn a_declared_message_is_answered_from_its_reply_pattern() {
    let model = r#"[messages.Proceed]
send = 'S3F17 W <L <A "Proceed"> <A {CarrierID}>>'
reply = '<L <U1 {CAACK}> <BOOLEAN {ACKA}> <U2 {Slots=25}> <A {Note}> {Errors}>'"#;
    Bench::new(model, &[]).play(
        "H S3F17 W <L <A 'Proceed'> <A 'C1'>>
        E S3F18 <L <U1 0> <BOOLEAN TRUE> <U2 25> <A> <L>>
        H S3F17 W <L <A 'Cancel'> <A 'C1'>>
        E S9F7 <B 0 0 0x83 17 0 0 0 0 0 0x73>
        H S3F25 W
        E S9F5 <B 0 0 0x83 25 0 0 0 0 0 0x73>",
    );
}
