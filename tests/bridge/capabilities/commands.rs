//! Remote commands, the terminal, and diagnostics.

use gemspark::simulator::Answer;
use serde_json::json;

use super::{Rig, sends};
use crate::support::MODEL;

const COMMANDS: &str = r#"
[commands.MOVE]
parameters = [{ name = "Port", type = "U1" }, { name = "Flows", type = "F4[]" }, { name = "Fast", type = "BOOLEAN" },
    { name = "Note", optional = true }, { name = "Slots", type = "L", optional = true }]
[commands.VENT]
message = "S2F49"
object = "PM1"
parameters = [{ name = "Seconds", type = "I2", cpname = "TIME S" }]
[commands.HOME]
message = "S2F21"
rcmd = "7"
rcmd_type = "U1"
[commands.RUN]
message = "S2F27"
"#;

#[test]
fn each_form_of_command_reaches_the_tool_with_typed_parameters() {
    let (mut rig, tool) = Rig::simulated(&format!("{MODEL}{COMMANDS}"), &[], "");
    let move_wire = r#"S2F41 W <L <A "MOVE"> <L <L <A "Port"> <U1 2>> <L <A "Flows"> <F4 1.5 2.0>> <L <A "Fast"> <BOOLEAN TRUE>> <L <A "Slots"> <L <U1 3> <A "x">>>>>"#;
    let commands = [
        ("MOVE", json!({"Port": 2, "Flows": [1.5, 2], "Fast": true, "Slots": [{"U1": 3}, "x"]}), move_wire),
        ("VENT", json!({"Seconds": -5}), r#"S2F49 W <L <U4 0> <A "PM1"> <A "VENT"> <L <L <A "TIME S"> <I2 -5>>>>"#),
        ("HOME", json!({}), "S2F21 W <U1 7>"),
        ("RUN", json!({"PPID": "RECIPE2", "MID": "L7"}), r#"S2F27 W <L <B 0x00> <A "RECIPE2"> <L <A "L7">>>"#),
    ];
    for (name, parameters, wire) in commands {
        sends(&mut rig, &tool, &format!("HostCommand{name}"), parameters, wire);
        rig.host.data("HostCommandReply", json!({"Command": name, "HCACK": 0, "accepted": true, "Meaning": "done"}));
    }
    rig.ask("HostCommandRUN", json!({"PPID": "NONE", "MID": "L7"}));
    let meaning = "vendor-specific code 66, see the tool's manual";
    rig.host.data("HostCommandReply", json!({"HCACK": 66, "accepted": false, "Meaning": meaning}));
}

#[test]
fn text_goes_to_the_terminal_and_comes_from_it() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    let shown = [
        ("TerminalDisplay", json!({"TEXT": "a> <b"}), r#"S10F3 W <L <B 0x00> <A "a> <b">>"#),
        ("TerminalDisplayLines", json!({"TID": 1, "Lines": ["a", "b"]}), r#"S10F5 W <L <B 0x01> <L <A "a"> <A "b">>>"#),
        ("TerminalBroadcast", json!({"TEXT": "all"}), r#"S10F9 W <A "all">"#),
    ];
    for (device, parameters, wire) in shown {
        sends(&mut rig, &tool, device, parameters, wire).assert(json!({"ACKC10": 0, "Meaning": "will be shown"}));
    }
    assert_eq!(tool.exchange("S10F1 W <L <B 1> <A 'lot on hold'>>").unwrap(), "S10F2 <B 0x00>");
    rig.host.data("Terminal", json!({"TID": 1, "TEXT": "lot on hold"}));
}

#[test]
fn a_loopback_comes_back_from_either_side() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    sends(&mut rig, &tool, "Loopback", json!({"ABS": [0, 255]}), "S2F25 W <B 0x00 0xFF>")
        .assert(json!({"ABSReply": [0, 255]}));
    assert_eq!(tool.exchange("S2F25 W <B 1 2>").unwrap(), "S2F26 <B 0x01 0x02>");
}

#[test]
fn each_error_ends_the_request_that_it_concerns_and_says_why() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    let errors = [
        ("S9F1", 4, "unknown device ID"),
        ("S9F3", 4, "unknown stream"),
        ("S9F5", 4, "unknown function"),
        ("S9F7", 4, "bad data"),
        ("S9F11", 4, "message too long"),
        ("S2F0", 3, "aborted"),
        ("S2F42 <A 'what'>", 7, r#"S2F42 <A "what">"#),
        ("S1F4 <L>", 7, "S1F4 <L>"),
    ];
    for (error, status, words) in errors {
        tool.answer(2, 41, Answer::Reply(error.parse().unwrap()));
        let outcome = rig.ask("HostCommandSTART", json!({}));
        assert!(
            outcome["responseStatus"] == status
                && outcome["responseText"].to_string().contains(json!(words).to_string().trim_matches('"')),
            "{outcome:?}"
        );
    }
    tool.exchange("S9F9 <B 0 0 0x86 11 0 0 0 0 0 1>");
    rig.problem("the tool sent S9F9 (reply timed out)");
    tool.exchange("S9F13 <L <A 'S07F03'> <A 'R1'>>");
    rig.shown_raw("S9F13");
    assert_eq!(tool.received("S2F41").len(), errors.len());
}
