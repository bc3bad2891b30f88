//! Each `responseStatus`, and the replies of the devices that send.

use gemspark::simulator::{Answer, ControlState, LinkState};
use serde_json::json;

use super::{SELECT, START, assert_says, command, next_outcome, open, sent};
use crate::support::{Broker, NODE, gemspark};

#[test]
fn an_abort_a_rejection_and_an_unreadable_answer_are_3_4_and_7() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    for (reply, status, words) in [("S2F0", 3, "aborted"), ("S9F7", 4, "S9F7"), ("S2F42 <A 'what'>", 7, "<A \"what\">")]
    {
        scene.tool.answer(2, 41, Answer::Reply(reply.parse().unwrap()));
        assert_says(&command(&mut scene, START, json!({"sendMessage": true}), status), words);
        assert!(scene.host.data(START, json!({"responseStatus": status})).has("RecordId"));
    }
    assert_eq!(sent(&mut scene, "S2F41").len(), 3);
}

#[test]
fn a_command_waits_with_9_and_ends_with_2_when_t3_runs_out() {
    let broker = Broker::start();
    // The bridge leaves a tool when a commit takes a third of T3.
    let mut scene = open(&broker, "tool.timers.t3 = '12s'");
    command(&mut scene, START, json!({"sendMessage": true}), 0);
    scene.host.data("HostCommandReply", json!({"HCACK": 0}));
    scene.host.skip();
    scene.tool.answer(2, 41, Answer::Silence);
    assert_says(&command(&mut scene, START, json!({"sendMessage": true}), 2), "may have acted");
    scene.host.next("DDATA", START).assert(json!({"responseStatus": 9, "sendMessage": false}));
    scene.host.next("DDATA", START).assert(json!({"responseStatus": 2}));
    scene.host.next("DDATA", "HostCommandReply").assert(json!({"HCACK": null, "accepted": null, "Json": null}));
    assert_eq!(sent(&mut scene, "S2F41").len(), 2);
}

#[test]
fn a_link_that_falls_gives_2_and_one_that_is_down_gives_1_and_neither_command_is_sent_later() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    scene.tool.answer(2, 41, Answer::Silence);
    scene.write(START, json!({"sendMessage": true}));
    scene.tool.expect("S2F41");
    scene.tool.set_link(LinkState::Down);
    assert_eq!(next_outcome(&mut scene)["responseStatus"], 2);
    assert!(scene.host.data(START, json!({"responseStatus": 2})).index < scene.host.next("DDEATH", START).index);
    command(&mut scene, START, json!({"sendMessage": true}), 1);
    scene.host.skip();
    scene.tool.set_link(LinkState::Up);
    scene.await_births();
    scene.host.next("DBIRTH", START).assert(json!({"responseStatus": 1}));
    assert_eq!(sent(&mut scene, "S2F41").len(), 1);
}

#[test]
fn a_refusal_by_the_tool_is_0_with_its_own_code_and_hcack_4_is_accepted() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    scene.tool.set_control(ControlState::Local);
    assert_eq!(command(&mut scene, START, json!({"sendMessage": true}), 0)["accepted"], false);
    scene.host.data("HostCommandReply", json!({"HCACK": 2, "accepted": false}));
    scene.tool.answer(2, 41, Answer::Reply("S2F42 <L <B 4> <L>>".parse().unwrap()));
    command(&mut scene, START, json!({"sendMessage": true, "requestId": "a1"}), 0);
    scene.host.data("HostCommandReply", json!({"HCACK": 4, "accepted": true, "requestId": "a1", "Command": "START"}));
}

#[test]
fn a_constant_is_written_in_its_own_format_and_read_back() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    command(&mut scene, "Constants", json!({"SetPoint": 300}), 0);
    assert_eq!(scene.tool.expect("S2F15"), "S2F15 W <L <L <U4 2000> <F4 300.0>>>");
    assert_eq!(scene.tool.expect("S2F13"), "S2F13 W <L <U4 2000>>");
    scene.host.data("Constants", json!({"EAC": 0, "SetPoint": 300.0, "responseStatus": 0}));

    scene.tool.answer(2, 15, Answer::Reply("S2F16 <B 2>".parse().unwrap()));
    assert_eq!(command(&mut scene, "Constants", json!({"SetPoint": 100}), 0)["accepted"], false);
    scene.host.data("Constants", json!({"EAC": 2, "SetPoint": 300.0}));
    for bad in [json!({"SetPoint": 501}), json!({"SetPoint": null}), json!({"SetPoint": "hot"}), json!({"RecordId": 1})]
    {
        command(&mut scene, "Constants", bad, 6);
        assert!(!scene.host.data("Constants", json!({"responseStatus": 6})).has("RecordId"));
    }
    assert_eq!(sent(&mut scene, "S2F15").len(), 2);
}

#[test]
fn standard_requests_need_no_allow_and_answer_on_their_reply_devices() {
    let broker = Broker::start();
    let mut scene = open(&broker, "tool.allow = []");
    command(&mut scene, "ECIDRequest", json!({"sendMessage": true, "requestId": "r"}), 0);
    scene.host.data("ECIDReply", json!({"ECID": 2000, "ECV": "250.0", "requestId": "r"}));
    // A read-only request keeps its parameter.
    for write in [json!({"SVID": 1515, "sendMessage": true}), json!({"sendMessage": true})] {
        command(&mut scene, "SVIDRequest", write, 0);
        scene.host.data("SVIDReply", json!({"SVID": 1515, "SV": "RECIPE1"}));
    }
    command(&mut scene, "SVIDList", json!({"sendMessage": true}), 0);
    let list = scene.host.data("SVIDListReply", json!({"Variables_Count": 6}));
    assert_eq!(list["Variables"][1], json!({"SVID": 1510, "SVNAME": "GasFlow", "UNITS": "sccm"}));
    command(&mut scene, "CEIDList", json!({"sendMessage": true}), 0);
    assert_eq!(scene.host.data("CEIDListReply", json!({"Events_Count": 3}))["Events"][0]["CENAME"], "LOADED");
    command(&mut scene, "SendS1F3Poll", json!({"sendMessage": true}), 0);
    scene.host.data("SendS1F3Poll", json!({"Cycles": 1}));
    assert_eq!(scene.host.latest("SendS1F3Poll", "enabled"), Some(json!(false)));
}

#[test]
fn declared_messages_are_sent_and_received() {
    let broker = Broker::start();
    let mut scene = open(&broker, "tool.allow = ['ProceedWithCarrier', 'Notify']");
    scene.tool.answer(3, 17, Answer::Reply("S3F18 <L <U1 3> <L <A 'x'>>>".parse().unwrap()));
    command(&mut scene, "ProceedWithCarrier", json!({"CarrierID": "C1", "Port": 2, "sendMessage": true}), 0);
    assert_eq!(scene.tool.expect("S3F17"), r#"S3F17 W <L <U4 0> <A "ProceedWithCarrier"> <A "C1"> <U1 2> <L>>"#);
    let reply = scene.host.data("ProceedWithCarrier", json!({"CAACK": 3, "accepted": false, "CarrierID": null}));
    assert_eq!(reply["Errors"]["Json"], r#"["x"]"#);
    command(&mut scene, "Notify", json!({"request": {"Text": "hello"}}), 0);
    assert_eq!(scene.tool.expect("S64F1"), r#"S64F1 <A "hello">"#);
    assert_eq!(scene.tool.exchange("S16F7 W <L <A 't'> <A 'J1'> <U1 2> <L>>").unwrap(), "S16F8");
    scene.host.data("JobAlert", json!({"JobID": "J1", "Milestone": 2}));
}

#[test]
fn gemspark_write_prints_the_outcome_and_fails_unless_the_tool_accepts() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    let write = |device: &str, values: &[&str]| {
        let (url, target) = (broker.url(), format!("{NODE}/{device}"));
        gemspark(["write", "--broker", &url, target.trim_end_matches('/')].iter().chain(values)).finish()
    };
    let good = [r#"request={"PPID": "RECIPE2", "LOTID": "L7"}"#, "requestId=w1"];
    let first = write(SELECT, &good).success();
    assert!(first.starts_with("accepted") && first.contains("HCACK = 0"), "{first}");
    assert_eq!(write(SELECT, &good).success(), first);
    assert!(write(SELECT, &["PPIDParamValue=None"]).success().starts_with("written"));
    assert!(write("Constants", &["SetPoint=123.5"]).success().contains("EAC = 0"));
    assert!(write("ProcessTrace", &["enabled=true"]).success().contains("enabled = true"));
    assert_eq!(write("", &["Node Control/Rebirth=true"]).success(), "done: NBIRTH\n");
    for (device, values, words) in [
        (SELECT, &["LOTIDParamValue=L8", "sendMessage=true"][..], "refused by the tool"),
        ("HostCommandTUNE", &["PortParamValue=9"], "above the maximum"),
        ("Request OffLine", &["sendMessage=true"], "not allowed"),
        ("Variables", &["GasFlow=1"], "GasFlow is read-only"),
    ] {
        let finished = write(device, values);
        assert!(finished.code == Some(1) && finished.stdout.contains(words), "{finished:?}");
    }
    scene.host.next_where("NDATA", NODE, |data| data.json("Status/LastCommand")["device"] == "Variables");
    assert_eq!(sent(&mut scene, "S2F41").len(), 2);
}
