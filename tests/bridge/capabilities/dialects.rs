//! Every dialect of the simulator, to the same tags.

use serde_json::json;

use super::{Rig, sends, set};
use crate::support::{MODEL, Tool};

/// Runs an event with two reports and an alarm through a tool with these settings.
#[track_caller]
fn gives_the_usual_tags(rig: &mut Rig, tool: &Tool) {
    set(tool, "GasFlow", "<F4 12.5>");
    tool.fire("STARTED").unwrap().unwrap();
    rig.host.data("DataReport", json!({"GasFlow": 12.5, "SetPoint": 250.0}));
    rig.host.data("LotEndReport", json!({"LOTID": "LOT0000", "PPID": "RECIPE1", "WaferCount": 0}));
    rig.host.data("EventMessage", json!({"LastEvent": 7501, "LastEventName": "STARTED"}));
    for (state, code) in [(true, 0x86), (false, 6)] {
        tool.set_alarm("DoorOpen", state).unwrap();
        let alarm = json!({"ALID": 5001, "ALCD": code, "SET": state, "ALTX": "DoorOpen"});
        rig.host.data("Alarms", json!({"LastAlarm": alarm, "Set/DoorOpen": state}));
    }
    rig.status("Problem", "");
    assert_eq!(rig.host.all("DDATA", "Messages").len(), 0);
}

macro_rules! dialects {
    ($($name:ident: $settings:expr,)*) => {$(
        #[test]
        fn $name() {
            let (mut rig, tool) = Rig::simulated(MODEL, &$settings, "");
            gives_the_usual_tags(&mut rig, &tool);
        }
    )*};
}

dialects! {
    s6f3_and_s5f71_give_the_usual_tags: ["events=s6f3", "alarms=s5f71", "open_with=s1f65"],
    s6f9_and_s5f73_give_the_usual_tags: ["events=s6f9", "alarms=s5f73", "open_with=s1f1"],
    s6f13_behind_an_inquiry_gives_the_usual_tags: ["events=s6f13", "inquire=true", "open_with=none"],
    messages_with_no_w_bit_give_the_usual_tags: ["wbit=false", "events=s6f9", "alarms=s5f71", "ids=narrow"],
    ids_of_varying_width_and_padded_text_give_the_usual_tags: ["ids=varying", "pad=24", "link_disables=true"],
    ids_as_text_and_jis8_give_the_usual_tags: ["ids=text", "text_format=j", "abort_all_alarms=true"],
    localized_text_from_a_tool_that_starts_offline_gives_the_usual_tags: ["text_format=w", "control=host-offline"],
}

#[test]
fn each_kind_of_id_goes_out_in_its_own_format() {
    let formats = "{ default = 'I4', dataid = 'U1', rptid = 'U2', ceid = 'A', alid = 'U8', trid = 'I2', ecid = 'I8' }";
    let (mut rig, tool) = Rig::simulated(&MODEL.replacen("\"U4\"", formats, 1), &["strict_ids=true"], "");
    gives_the_usual_tags(&mut rig, &tool);
    tool.fire("LOADED").unwrap();
    tool.expect(r#"S2F23 W <L <I2 3000> <A "000001"> <I2 3600> <I2 1> <L <I4 1510> <I4 1511>>>"#);
    assert_eq!(tool.received("S2F35")[1], r#"S2F35 W <L <U1 0> <L <L <A "7502"> <L <U2 100>>>>>"#);
    assert_eq!(tool.received("S2F13"), ["S2F13 W <L <I8 2000>>"]);
    assert_eq!(tool.received("S5F3"), ["S5F3 W <L <B 0x80> <U8>>"]);
}

#[test]
fn text_ids_work_from_set_up_to_tags() {
    let model = "[variables]\nFlow = { id = 'MFC.1', type = 'F4' }\n[alarms]\nDoor = 'DOOR'\n\
        [reports.Gas]\nid = 'R/1'\nvariables = 'Flow'\n[events]\nOpened = { id = 'ValveOpen', reports = 'Gas' }";
    let (mut rig, tool) = Rig::simulated(model, &[], "");
    assert_eq!(tool.received("S2F33"), [r#"S2F33 W <L <U4 0> <L <L <A "R/1"> <L <A "MFC.1">>>>>"#]);
    set(&tool, "Flow", "<F4 2.5>");
    tool.fire("Opened").unwrap();
    rig.host.data("Gas", json!({"Flow": 2.5}));
    rig.host.data("EventMessage", json!({"LastEventName": "Opened", "Count/Opened": 1}));
    tool.set_alarm("Door", true).unwrap();
    rig.tag("Alarms", "Set/Door", true);
    sends(&mut rig, &tool, "SVIDRequest", json!({"SVID": "MFC.1"}), r#"S1F3 W <L <A "MFC.1">>"#);
}

#[test]
fn encoding_holds_in_both_directions() {
    for (encoding, bytes) in [("gbk", [0xCE, 0xC2, 0xB6, 0xC8]), ("shift_jis", [0x89, 0xB7, 0x93, 0x78])] {
        let (mut rig, tool) =
            Rig::simulated(MODEL, &[&format!("encoding={encoding}")], &format!("tool.encoding = '{encoding}'"));
        let item = [&[0x41, 4][..], &bytes].concat();
        let mut activity = tool.subscribe();
        assert_eq!(rig.ask("TerminalBroadcast", json!({"TEXT": "温度"}))["ACKC10"], 0);
        let sent = std::iter::from_fn(|| activity.try_recv().ok()).find_map(|activity| match activity {
            gemspark::simulator::Activity::Received(message) if message.stream == 10 => Some(message.body),
            _ => None,
        });
        assert_eq!(sent.unwrap(), item);
        set(&tool, "LOTID", &format!("<A {}>", bytes.map(|byte| format!("{byte:#X}")).join(" ")));
        tool.fire("COMPLETED").unwrap();
        rig.host.data("LotEndReport", json!({"LOTID": "温度"}));
        assert_eq!(rig.ask("TerminalBroadcast", json!({"TEXT": "🙂"}))["responseStatus"], 6);
    }
}

#[test]
fn padding_stays_when_trim_is_off() {
    let (rig, _tool) = Rig::simulated(MODEL, &["pad=9"], "tool.trim = false");
    rig.tag("Variables", "PPID", "RECIPE1  ");
}
