//! Communication, the control state, and the link in either direction.

use gemspark::simulator::{Answer, ControlState};
use gemspark::{Model, Simulator};
use serde_json::json;

use super::{Rig, sends};
use crate::support::{MODEL, Tool, free_address, wait_until};

#[test]
fn the_tools_identity_shows_as_status_and_on_request() {
    let (mut rig, tool) = Rig::simulated(MODEL, &["mdln=ETCH9", "softrev=4.2"], "");
    rig.status("MDLN", "ETCH9");
    rig.status("SOFTREV", "4.2");
    sends(&mut rig, &tool, "AreYouThere", json!({}), "S1F1 W").assert(json!({"MDLN": "ETCH9", "SOFTREV": "4.2"}));
}

#[test]
fn a_tool_that_knows_only_s1f65_or_only_s1f1_is_set_up() {
    for settings in [["open_with=none", "unknown=S1F13"], ["open_with=s1f1", "unknown=S1F13,S1F65"]] {
        let (rig, _tool) = Rig::simulated(MODEL, &settings, "");
        rig.status("Communicating", true);
        rig.status("Problem", "");
    }
}

#[test]
fn the_control_state_tells_the_four_states_apart_and_the_set_up_resumes() {
    let model = format!("control_state_variable = 'State'\n{MODEL}")
        .replace("[variables]", "[variables]\nState = { id = 28, type = 'U1' }")
        .replace("[events]", "[reports.Control]\nid = 9\nvariables = ['State']\n[events]\nEquipmentOffline = { id = 1, reports = 'Control' }\nControlStateLocal = { id = 2, reports = 'Control' }");
    let (rig, tool) = Rig::simulated(&model, &[], "tool.request_online = false");
    rig.status("ControlState", "OnlineRemote");
    for (offline, name) in
        [(ControlState::EquipmentOffline, "EquipmentOffline"), (ControlState::HostOffline, "HostOffline")]
    {
        tool.set_control(offline);
        rig.status("ControlState", name);
        rig.problem("the tool is off-line");
        tool.set_control(ControlState::Local);
        rig.status("ControlState", "OnlineLocal");
        tool.expect_set_up();
        rig.status("Problem", "");
    }
    assert_eq!(tool.received("S1F17"), [""; 0]);
}

#[test]
fn a_deliberate_request_offline_holds_across_a_restart_until_request_online() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    sends(&mut rig, &tool, "Request OffLine", json!({}), "S1F15 W")
        .assert(json!({"OFLACK": 0, "Meaning": "going offline"}));
    rig.status("ControlState", "HostOffline");
    let mut rig = rig.restart(|site| site);
    rig.born();
    rig.status("ControlState", "Offline");
    assert_eq!(rig.ask("HostCommandSTART", json!({}))["responseStatus"], 3);
    assert_eq!(tool.received("S1F17").len(), 1);
    sends(&mut rig, &tool, "Request OnLine", json!({}), "S1F17 W").assert(json!({"ONLACK": 0, "accepted": true}));
    tool.expect_set_up();
    rig.status("ControlState", "Online");
}

#[test]
fn a_heartbeat_notices_a_tool_that_went_offline_or_stopped_answering() {
    let (rig, tool) = Rig::simulated(MODEL, &[], "tool.heartbeat = '50ms'");
    wait_until("three heartbeats", || tool.received("S1F1 W").len() >= 3);
    tool.answer(1, 1, Answer::Reply("S9F7".parse().unwrap()));
    rig.problem("the tool missed its heartbeat");
    tool.answer(1, 1, Answer::Usual);
    rig.status("Problem", "");
    tool.set_control(ControlState::EquipmentOffline);
    rig.status("ControlState", "EquipmentOffline");
}

#[test]
fn a_tool_that_connects_to_us_is_set_up_on_each_connection() {
    let address = free_address();
    let mut rig = Rig::with(address, |site| site.unset("tool.connect").set(&format!("tool.listen = '{address}'")));
    let builder = Simulator::builder(Model::parse(MODEL).unwrap()).lot_cycle(false).set("retry=50ms");
    let tool = Tool::with(|| builder.connect(address.to_string()).start().unwrap());
    for event in ["LOADED", "COMPLETED"] {
        tool.expect_set_up();
        rig.born();
        tool.fire(event).unwrap();
        rig.host.data("EventMessage", json!({"LastEventName": event}));
        tool.drop_link();
    }
}

#[test]
fn a_wrong_device_id_says_what_to_set() {
    let tool = Tool::start(MODEL, &["device_id=7", "open_with=none"]);
    Rig::new(tool.address(), MODEL, "").problem("set device_id to the one in the tool's HSMS settings");
}
