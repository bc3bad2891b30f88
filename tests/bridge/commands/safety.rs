//! What must never reach the tool, and what must never hold an answer up.

use prost::Message as _;
use serde_json::json;

use super::{SELECT, START, assert_says, audit_trail, command, next_outcome, open, restart, sent};
use crate::support::proto::{Metric, Payload};
use crate::support::{Broker, Host, NODE, PRIMARY_HOST, Site, free_address, metric, now, payload, poll, wait_until};

const TOPIC: &str = "spBv1.0/Fab1/DCMD/GEMHost/HostCommandSTART";

fn start() -> Payload {
    payload(&json!({"sendMessage": true}))
}

#[test]
fn with_an_empty_allow_no_device_sends_anything_but_a_question() {
    const QUESTIONS: [&str; 17] = [
        "S1F1", "S1F3", "S1F11", "S1F21", "S1F23", "S2F13", "S2F17", "S2F25", "S2F29", "S2F47", "S5F5", "S5F7",
        "S6F15", "S6F17", "S6F19", "S6F21", "S7F19",
    ];
    let broker = Broker::start();
    let mut scene = open(&broker, "tool.allow = []");
    let before = sent(&mut scene, "").len();
    let mut refused = Vec::new();
    for birth in scene.host.all("DBIRTH", "").iter().filter(|birth| birth.has("sendMessage")) {
        scene.write(&birth.device, json!({"sendMessage": true}));
        refused.extend((next_outcome(&mut scene)["responseStatus"] == 5).then(|| birth.device.clone()));
    }
    for device in [START, SELECT, "ProceedWithCarrier", "Request OnLine", "Enable All Alarms", "RecipeDelete"] {
        assert!(refused.iter().any(|name| name == device), "{device} is not in {refused:?}");
    }
    assert_says(&command(&mut scene, "Constants", json!({"SetPoint": 1}), 5), r#"add "Constants/SetPoint" to allow"#);
    for sml in &sent(&mut scene, "")[before..] {
        assert!(QUESTIONS.contains(&sml.split(' ').next().unwrap()), "{sml}");
    }
}

#[test]
fn allow_admits_only_what_it_names() {
    let broker = Broker::start();
    let mut scene = open(&broker, "tool.allow = ['HostCommandSTOP']");
    command(&mut scene, START, json!({"sendMessage": true}), 5);
    command(&mut scene, "HostCommandSTOP", json!({"sendMessage": true}), 0);
    assert_eq!(sent(&mut scene, "S2F41"), [r#"S2F41 W <L <A "STOP"> <L>>"#]);
}

#[test]
fn beside_an_mes_nothing_goes_without_inject_and_nothing_touches_its_reports() {
    for (inject, device, write, words) in [
        (false, "SVIDList", json!({"sendMessage": true}), "inject = true"),
        (false, "ProcessTrace", json!({"enabled": true}), "inject = true"),
        (true, "ReportDefine", json!({"request": {"RPTID": 1, "VIDs": []}}), "never touched"),
        (true, "SpoolPurge", json!({"sendMessage": true}), "never touched"),
    ] {
        let broker = Broker::start();
        let mut host = Host::primary(broker.address, PRIMARY_HOST);
        let keys = format!("tool.mes_listen = '{}'\ntool.inject = {inject}\ntool.allow = ['*']", free_address());
        let site = Site::new(&broker.url(), free_address()).set(&keys);
        let site = if inject { site } else { site.unset("tool.allow") };
        let _daemon = site.run();
        host.next("NBIRTH", NODE);
        host.write(&format!("{NODE}/{device}"), write);
        let outcome = host.next_where("NDATA", NODE, |data| data.has("Status/LastCommand")).json("Status/LastCommand");
        assert_eq!(outcome["responseStatus"], 5);
        assert_says(&outcome, words);
    }
}

#[test]
fn a_command_older_than_max_command_age_is_8() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    scene.host.publish(TOPIC, Payload { timestamp: Some(now() - 31_000), ..start() }.encode_to_vec(), false);
    assert_says(&next_outcome(&mut scene), "max_command_age");
    scene.host.data(START, json!({"responseStatus": 8, "sendMessage": false}));
    assert_eq!(sent(&mut scene, "S2F41"), [""; 0]);
}

#[test]
fn a_retained_command_is_refused_when_it_is_published_and_at_each_start() {
    let broker = Broker::start();
    let mut scene = open(&broker, "mqtt.version = '5'");
    scene.host.publish(TOPIC, start().encode_to_vec(), true);
    assert_says(&next_outcome(&mut scene), "retained");
    audit_trail(&scene, 1);
    scene.site = scene.site.set("mqtt.version = '3.1.1'");
    let scene = restart(scene, "TERM");
    let trail = audit_trail(&scene, 2);
    assert!(trail.iter().all(|entry| entry["status"] == 8 && entry["text"].as_str().unwrap().contains("retained")));
    assert_eq!(scene.tool.received("S2F41"), [""; 0]);
}

#[test]
fn a_command_while_the_primary_host_is_offline_is_8() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    scene.host.set_state(PRIMARY_HOST, false);
    scene.host.next("NDEATH", NODE);
    // The bridge hears nothing until it has connected again.
    let trail = poll(|| {
        scene.write(START, json!({"sendMessage": true}));
        audit_trail(&scene, 0).pop()
    });
    let entry = trail.unwrap();
    assert_eq!((&entry["status"], &entry["text"]), (&json!(8), &json!("not sent: the primary host is offline")));
    assert_eq!(scene.tool.received("S2F41"), [""; 0]);
}

#[test]
fn commands_beyond_the_rate_are_8_and_only_the_others_are_sent() {
    let broker = Broker::start();
    let mut scene = open(&broker, "tool.command_rate = 2");
    (0..40).for_each(|_| scene.write(START, json!({"sendMessage": true})));
    let outcomes = (0..40).map(|_| next_outcome(&mut scene));
    let (done, refused): (Vec<_>, Vec<_>) = outcomes.partition(|outcome| outcome["responseStatus"] == 0);
    assert!(done.len() >= 2 && !refused.is_empty());
    refused.iter().for_each(|outcome| assert_says(outcome, "not sent: too many commands"));
    scene.fire("COMPLETED");
    scene.tool.expect("S6F12");
    assert_eq!(scene.tool.received("S2F41").len(), done.len());
}

#[test]
fn echoes_and_outcomes_pass_a_backlog() {
    let broker = Broker::start();
    let mut scene = open(&broker, "journal.replay_rate = 1");
    scene.host.set_state(PRIMARY_HOST, false);
    scene.host.next("NDEATH", NODE);
    (0..300).for_each(|_| scene.fire("COMPLETED"));
    wait_until("all is acknowledged", || scene.tool.received("S6F12").len() == 300);
    scene.host.set_state(PRIMARY_HOST, true);
    scene.host.next("DBIRTH", "SpoolPurge");

    command(&mut scene, SELECT, json!({"request": {"PPID": "RECIPE2", "LOTID": "L7"}}), 0);
    assert!(!scene.host.data(SELECT, json!({"PPIDParamValue": "RECIPE2", "responseStatus": 9})).is_historical());
    assert!(!scene.host.data("HostCommandReply", json!({"HCACK": 0})).is_historical());
    command(&mut scene, "Constants", json!({"SetPoint": 42}), 0);
    assert!(!scene.host.data("Constants", json!({"EAC": 0, "SetPoint": 42.0})).is_historical());
    assert!(scene.host.all("DDATA", "EventMessage").len() < 300);
}

#[test]
fn text_that_looks_like_sml_json_or_sql_stays_text() {
    const TEXT: &str = "x\"> <A \"y'); DROP TABLE audit;-- {PPID}\n\u{1b}[2J=1+1";
    let broker = Broker::start();
    let mut scene = open(&broker, "tool.allow = ['HostCommand*', 'Notify']");
    let outcome =
        command(&mut scene, SELECT, json!({"request": {"requestId": TEXT, "PPID": "RECIPE1", "LOTID": TEXT}}), 0);
    assert_eq!((&outcome["requestId"], &outcome["reply"]["parameters"]["LOTID"]), (&json!(TEXT), &json!(TEXT)));
    // The tool took it as its LOTID, and reports it.
    scene.fire("COMPLETED");
    scene.host.data("LotEndReport", json!({"LOTID": TEXT}));
    let event = scene.host.data("EventMessage", json!({"LastEvent": 7502}));
    assert_eq!(event.json("Json")["reports"]["LotEndReport"]["LOTID"], TEXT);
    command(&mut scene, "Notify", json!({"Text": "<U1 5>", "sendMessage": true}), 0);
    assert_eq!(scene.tool.expect("S64F1"), r#"S64F1 <A "<U1 5>">"#);
    command(&mut scene, SELECT, json!({TEXT: 1}), 6);
    let entry = &audit_trail(&scene, 3)[0];
    assert_eq!((&entry["request_id"], &entry["parameters"]["LOTID"]), (&json!(TEXT), &json!(TEXT)));
    assert!(!scene.daemon.stderr().contains('\u{1b}'));
}

#[test]
fn malformed_commands_send_nothing_and_leave_the_daemon_serving() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    let whole = start().encode_to_vec();
    let with = |other: Metric| Payload { metrics: vec![metric("sendMessage", &json!(true)), other], ..start() };
    let deep = format!("{}{}", "[".repeat(100_000), "]".repeat(100_000));
    for bytes in [
        Vec::new(),
        vec![0xFF; 64],
        br#"{"sendMessage": true}"#.to_vec(),
        whole[..whole.len() - 1].to_vec(),
        with(Metric { alias: Some(1), ..Metric::default() }).encode_to_vec(),
        with(metric(&"n".repeat(5000), &json!(1))).encode_to_vec(),
        with(Metric { datatype: Some(999), ..metric("requestId", &json!([1, 2])) }).encode_to_vec(),
        with(metric("request", &json!(deep))).encode_to_vec(),
        with(metric("request", &json!({"k".repeat(200_000): 1}))).encode_to_vec(),
    ] {
        scene.host.publish(TOPIC, bytes, false);
    }
    scene.write("NoSuchDevice", json!({"sendMessage": true}));
    scene.write("HostCommandSTOP", json!({"sendMessage": true}));
    while let Some(outcome) = Some(next_outcome(&mut scene)).filter(|outcome| outcome["device"] == START) {
        assert!(outcome["responseStatus"] == 6 && outcome.to_string().len() < 20_000);
    }
    assert_eq!(sent(&mut scene, "S2F41"), [r#"S2F41 W <L <A "STOP"> <L>>"#]);
}

#[test]
fn allowing_the_constants_device_allows_each_constant() {
    let broker = Broker::start();
    let mut scene = open(&broker, "tool.allow = ['Constants']");
    scene.host.write(&format!("{NODE}/Constants"), json!({"SetPoint": 21.5}));
    scene.host.data("Constants", json!({"EAC": 0, "SetPoint": 21.5}));
}
