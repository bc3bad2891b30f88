//! At most once: repeated `requestId`s, crashes, and the audit trail.

use gemspark::simulator::Answer;
use serde_json::{Value, json};

use super::{SELECT, START, assert_says, audit_trail, command, next_outcome, open, restart, sent};
use crate::support::{Broker, NODE};

fn select(id: &str, recipe: &str) -> Value {
    json!({"request": {"requestId": id, "PPID": recipe, "LOTID": "L7"}})
}

#[test]
fn a_repeated_request_id_gets_the_recorded_outcome_even_after_a_kill() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    let first = command(&mut scene, SELECT, select("a1", "None"), 0);
    assert_eq!(first["reply"]["HCACK"], 3);
    for killed in [false, true] {
        if killed {
            scene = restart(scene, "KILL");
        }
        scene.host.skip();
        let staged = json!({"LOTIDParamValue": "L7", "PPIDParamValue": "None", "requestId": "a1", "sendMessage": true});
        assert_eq!(command(&mut scene, SELECT, staged, 0)["reply"], first["reply"]);
        scene.host.next_where("DDATA", "HostCommandReply", |reply| reply["HCACK"] == 3 && !reply.has("RecordId"));
        assert_says(&command(&mut scene, SELECT, select("a1", "RECIPE1"), 6), "other parameters");
    }
    assert_eq!(sent(&mut scene, "S2F41").len(), 1);
}

#[test]
fn a_request_id_belongs_to_its_device_and_is_free_until_it_is_sent() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    command(&mut scene, SELECT, json!({"request": {"requestId": "a1"}}), 6);
    command(&mut scene, SELECT, select("a1", "RECIPE1"), 0);
    command(&mut scene, START, json!({"request": {"requestId": "a1"}}), 0);
    assert_eq!(sent(&mut scene, "S2F41").len(), 2);
}

#[test]
fn a_burst_of_one_request_id_is_sent_once_and_never_left_waiting_or_called_unsent() {
    let broker = Broker::start();
    let mut scene = open(&broker, "tool.command_rate = 3");
    (0..30).for_each(|_| scene.write(SELECT, select("a1", "RECIPE1")));
    let statuses: Vec<_> = (0..30).map(|_| next_outcome(&mut scene)["responseStatus"].as_u64().unwrap()).collect();
    assert!(statuses.ends_with(&[0]) && statuses.is_sorted_by(|a, b| a >= b) && !statuses.contains(&8), "{statuses:?}");
    assert_eq!(sent(&mut scene, "S2F41").len(), 1);
}

#[test]
fn a_command_in_flight_when_the_bridge_ends_is_2_and_is_never_sent_again() {
    for signal in ["KILL", "TERM"] {
        let broker = Broker::start();
        let mut scene = open(&broker, "");
        scene.tool.answer(2, 41, Answer::Silence);
        scene.write(SELECT, select("a1", "RECIPE1"));
        scene.tool.expect("S2F41");
        assert_eq!(audit_trail(&scene, 0)[0]["status"], 9, "the entry is there before the message goes");
        command(&mut scene, SELECT, select("a1", "RECIPE1"), 9);
        command(&mut scene, SELECT, select("a1", "RECIPE1"), 9);

        let mut scene = restart(scene, signal);
        let last = scene.host.next("NBIRTH", NODE).json("Status/LastCommand");
        assert_eq!((&last["requestId"], &last["responseStatus"]), (&json!("a1"), &json!(2)));
        scene.host.next("DBIRTH", SELECT).assert(json!({"responseStatus": 2, "PPIDParamValue": null}));
        assert_says(&command(&mut scene, SELECT, select("a1", "RECIPE1"), 2), "may have acted");
        assert_eq!(sent(&mut scene, "S2F41").len(), 1);
        assert_eq!(audit_trail(&scene, 1)[0]["status"], 2);
    }
}

#[test]
fn the_audit_trail_has_every_command_sent_or_refused() {
    let broker = Broker::start();
    let mut scene = open(&broker, "");
    command(&mut scene, SELECT, select("a1", "RECIPE1"), 0);
    command(&mut scene, "Request OffLine", json!({"sendMessage": true}), 5);
    command(&mut scene, "Constants", json!({"SetPoint": 900}), 6);
    scene.write("ProcessTrace", json!({"enabled": true}));
    scene.tool.expect("S2F23");
    let trail = audit_trail(&scene, 4);
    let rows =
        trail.iter().map(|entry| json!([entry["device"], entry["parameters"], entry["request_id"], entry["status"]]));
    let expected = json!([
        [SELECT, {"PPID": "RECIPE1", "LOTID": "L7"}, "a1", 0],
        ["Request OffLine", {}, null, 5],
        ["Constants", {"SetPoint": 900}, null, 6],
        ["ProcessTrace", {"enabled": true}, null, 0],
    ]);
    assert_eq!(rows.collect::<Value>(), expected);
    assert!(trail.iter().all(|entry| entry["time"].as_str().unwrap().parse::<jiff::Timestamp>().is_ok()));
}
