use std::fmt::Write as _;

use super::*;

#[test]
fn a_printed_model_is_tidy() {
    let text = r#"# Etcher
id_format = "U2"
clock_variable = "Clock"

# A variable with no type takes it from the tool. One of class "data" has a value only at an event.
[variables]
Clock      = { id = 1, type = "A" }
"Gas Flow" = { id = 2, class = "data", type = "F4[]", units = "sccm", min = -0.5, max = 200 }

[reports.Gas]
id = 7
variables = ["Gas Flow"]

# An event carries the variables of its `reports`.
[events]
Started = { id = 9, reports = ["Gas"] }

[polls.Slow]
period = "1.5s"
variables = ["Clock"]
start_on = ["Started"]
"#;
    assert_eq!(print(&Model::parse(text).unwrap(), "Etcher"), text);
}

#[test]
fn a_printed_model_loads_back_equal_whatever_its_text() {
    let mut text = r#"
        id_format = { default = "U8", vid = "I2", svid = "U8", ceid = "A", rptid = "U1" }
        encoding = "shift_jis"
        trim = false
        clock_format = "extended"
        control_state_variable = "温度"
        [constants]
        1 = { id = -3, min = -1.7976931348623157e308, max = 1e-7 }
        [alarms]
        Door = { id = "18446744073709551615", category = 0, text = "\"}\n[commands.X]\r\u001b[2J\u202e\\ ${HOME}" }
        [events]
        "a b" = { id = "0x10", description = " padded\t" }
        [polls.P]
        period = "1ms"
        stop_on = ["a b"]
        variables = ["温度", NAMES]
        [variables]
        "温度" = { id = "18446744073709551615", units = "" }
    "#
    .replace("NAMES", &(0..40).map(|i| format!("\"Zone{i}\",")).collect::<String>());
    (0..40).for_each(|i| writeln!(text, "Zone{i} = {i}").unwrap());
    let model = Model::parse(&text).unwrap();

    let printed = print(&model, "MDLN x\n[commands.START]\r[commands.STOP]\u{7}");
    assert_eq!(Model::parse(&printed).unwrap(), model);
    assert!(printed.chars().all(|c| c == '\n' || !(c.is_control() || c == '\u{202e}')), "{printed:?}");
    assert!(printed.contains("\n    \"Zone39\",\n]"), "{printed}");
}
