//! `gemspark write`, against a scripted edge node.

use serde_json::{Value, json};

use crate::edge::Edge;
use crate::support::{Broker, Process, gemspark};

/// The scripted node answers nothing by itself, so the look for its birth is left out.
fn write(broker: &Broker, target: &str, arguments: &[&str]) -> Process {
    gemspark(["write", "--no-check", "--broker", &broker.url(), target].iter().chain(arguments))
}

fn start() -> (Broker, Edge) {
    let broker = Broker::start();
    let metrics = json!({"Lot": "", "responseStatus": 0, "responseText": "", "RecordId": 0});
    let edge = Edge::born(&broker, "Start", metrics);
    (broker, edge)
}

fn report(edge: &mut Edge, device: &str, id: &Value, mut outcome: Value) {
    (outcome["device"], outcome["requestId"]) = (device.into(), id.clone());
    edge.send("NDATA", "", json!({"Status/LastCommand": outcome}));
}

#[test]
fn write_sends_one_command_and_waits_for_its_own_outcome() {
    let (broker, mut edge) = start();
    let body = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&body, [0, 255]).unwrap();
    let file = format!("Body=@{}", body.path().display());
    let write = write(&broker, "Fab1/Etch1/Start", &["Lot=007", "Note=@@a=b", &file, "sendMessage=TRUE"]);

    let command = edge.host.next("DCMD", "Fab1/Etch1/Start");
    command.assert(json!({"Lot": "007", "Note": "@a=b", "Body": [0, 255], "sendMessage": true}));
    assert!(command.payload.timestamp.is_some() && command.payload.seq.is_none());
    let id = &command["requestId"];
    report(&mut edge, "Start", id, json!({"responseStatus": 9}));
    report(&mut edge, "Start", &json!("someone else's"), json!({"responseStatus": 5}));
    report(&mut edge, "Stop", id, json!({"responseStatus": 5}));
    report(
        &mut edge,
        "Start",
        id,
        json!({"responseStatus": 0, "responseText": "ok\u{1b}", "accepted": true, "reply": {"HCACK": 0}}),
    );
    assert_eq!(
        write.finish().success(),
        format!("accepted: ok\\u001B\n  responseStatus = 0\n  requestId = {id}\n  HCACK = 0\n")
    );
    assert_eq!((edge.host.all("DCMD", "").len(), edge.host.all("NCMD", "").len()), (1, 0));
}

#[test]
fn write_asks_the_device_for_its_birth_first_and_the_node_only_if_that_fails() {
    let (broker, mut edge) = start();
    let write = gemspark(["write", "--broker", &broker.url(), "Fab1/Etch1/Start", "Lot=L7"]);
    assert_eq!(json!(edge.host.next("DCMD", "Start").values), json!({"Device Control/Rebirth": true}));
    edge.host.next_with("NCMD", "Etch1", json!({"Node Control/Rebirth": true}));
    assert_eq!(edge.host.all("DCMD", "").len(), 1);
    edge.birth("Start", json!({"Lot": ""}));
    edge.host.next_with("DCMD", "Start", json!({"Lot": "L7"}));
    edge.send("DDATA", "Start", json!({"Lot": "L7"}));
    write.finish().success();
}

#[test]
fn write_succeeds_only_if_the_tool_did_not_refuse() {
    let (broker, mut edge) = start();
    for (outcome, verdict, code) in [
        (json!({"responseStatus": 0}), "done", 0),
        (json!({"responseStatus": 0, "accepted": false}), "refused by the tool", 1),
        (json!({"responseStatus": 1}), "not sent", 1),
        (json!({"responseStatus": 2}), "outcome unknown", 1),
    ] {
        let write = write(&broker, "Fab1/Etch1/Constants", &["SetPoint=250"]);
        let command = edge.host.next_with("DCMD", "Constants", json!({"SetPoint": "250"}));
        report(&mut edge, "Constants", &command["requestId"], outcome);
        let finished = write.finish();
        assert_eq!((finished.stdout.lines().next(), finished.code), (Some(verdict), Some(code)));
    }
}

#[test]
fn a_request_carries_its_id_inside() {
    let (broker, mut edge) = start();
    for (arguments, sent) in [
        (&[r#"request={"n": 0.10}"#, "requestId=a1"][..], r#"{"requestId":"a1","n": 0.10}"#),
        (&["request={}", "requestId=a1"], r#"{"requestId":"a1"}"#),
        (&[r#"request={"requestId": "a1"}"#], r#"{"requestId": "a1"}"#),
    ] {
        let write = write(&broker, "Fab1/Etch1/Start", arguments);
        assert_eq!(json!(edge.host.next("DCMD", "Start").values), json!({"request": sent}));
        report(&mut edge, "Start", &json!("a1"), json!({"responseStatus": 0}));
        write.finish().success();
    }
}

#[test]
fn a_write_that_sends_nothing_waits_for_the_echo() {
    let (broker, mut edge) = start();
    let staged = write(&broker, "Fab1/Etch1/Start", &["Lot=L7"]);
    assert_eq!(edge.host.next("DCMD", "Start").names(), ["Lot"]);
    edge.send("DDATA", "Start", json!({"Lot": "from the tool", "RecordId": 5}));
    edge.send("DDATA", "Start", json!({"Lot": "L7"}));
    assert_eq!(staged.finish().success(), "written\n  Lot = \"L7\"\n");

    let refused = write(&broker, "Fab1/Etch1/Start", &["Lto=L7"]);
    edge.host.next("DCMD", "Start");
    edge.send("DDATA", "Start", json!({"responseStatus": 6, "responseText": "no tag Lto"}));
    let finished = refused.finish();
    assert_eq!((finished.stdout.lines().next(), finished.code), (Some("not sent: no tag Lto"), Some(1)));

    let rebirth = write(&broker, "Fab1/Etch1", &["Node Control/Rebirth=true"]);
    edge.host.next_with("NCMD", "Etch1", json!({"Node Control/Rebirth": true}));
    edge.birth("Start", json!({"Lot": ""}));
    assert_eq!(rebirth.finish().success(), "done: NBIRTH\n");
}

#[test]
fn silence_or_a_lost_broker_leaves_the_outcome_unknown_and_nothing_is_sent_again() {
    let (mut broker, mut edge) = start();
    let error = write(&broker, "Fab1/Etch1/Start", &["sendMessage=true", "requestId=a1", "--timeout", "0.1"])
        .finish()
        .failure(1);
    assert!(error.contains("outcome is unknown") && error.contains("requestId=a1"), "{error}");
    edge.host.next("DCMD", "Start");

    let cut_off = write(&broker, "Fab1/Etch1/Start", &["sendMessage=true"]);
    edge.host.next("DCMD", "Start");
    broker.restart();
    assert!(cut_off.finish().failure(1).contains("outcome is unknown"));
    assert_eq!(edge.host.all("DCMD", "").len(), 2);
}

#[test]
fn a_mistyped_write_is_refused_before_anything_is_sent() {
    let (broker, edge) = start();
    for (target, values, cause) in [
        ("Fab1", &["a=1"][..], "GROUP/NODE"),
        ("Fab1/+/Start", &["a=1"], "GROUP/NODE"),
        ("Fab1/Etch1/Start", &["sendMessage"], "NAME=VALUE"),
        ("Fab1/Etch1/Start", &["sendMessage=ture"], "true or false"),
        ("Fab1/Etch1/Start", &["a=1", "a=2"], "twice"),
        ("Fab1/Etch1/Start", &["a=@missing"], "cannot read"),
        ("Fab1/Etch1/Start", &["request={PPID:R1}"], "no JSON object"),
        ("Fab1/Etch1/Start", &[r#"request={"requestId":"a"}"#, "requestId=b"], "differs"),
    ] {
        let error = write(&broker, target, values).finish().failure(2);
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(edge.host.all("DCMD", "").len(), 0);
}
