//! Tahu's host application as the primary host. It reports only the messages that it accepts.

use serde_json::{Value, json};

use crate::peer::Peer;
use crate::support::{Host, MODEL, Mosquitto, PRIMARY_HOST, Site, Tool};
use crate::tahu::{Witnessed, metric};

fn start_tahu(broker: &Mosquitto) -> Peer {
    Peer::start("tahu-host", &["--broker", &broker.address.port().to_string(), "--host-id", PRIMARY_HOST])
}

fn topic(verb: &str, device: &str) -> String {
    format!("spBv1.0/Fab1/{verb}/GEMHost/{device}").trim_end_matches('/').into()
}

#[track_caller]
fn accepted(tahu: &mut Peer, verb: &str, device: &str) {
    tahu.next_with("message", json!({"topic": topic(verb, device)}));
}

/// The next accepted DDATA in which a metric has this value.
#[track_caller]
fn data(tahu: &mut Peer, device: &str, name: &str, value: Value) -> Value {
    tahu.next_where("message", |it| it["topic"] == topic("DDATA", device) && metric(it, name)["value"] == value)
}

#[track_caller]
fn end_lot(tool: &Tool, lot: &str) {
    tool.set_variable("LOTID", format!("<A {lot:?}>").parse().unwrap()).unwrap();
    tool.fire("COMPLETED").unwrap().unwrap();
}

/// Tahu asks for a rebirth only after a wait, so it must also have accepted every message up to the last.
#[track_caller]
fn assert_followed(tahu: &mut Peer) {
    assert_eq!([tahu.all("rebirth"), tahu.all("error")].concat(), [Value::Null; 0]);
    let mut next = 0;
    for message in tahu.all("message").iter().filter(|message| !message["seq"].is_null()) {
        if message["topic"] == topic("NBIRTH", "") {
            next = 0;
        }
        assert_eq!(message["seq"], next, "{message}");
        next = (next + 1) % 256;
    }
}

#[test]
fn tahu_follows_births_data_a_link_loss_a_replay_and_a_command_with_no_rebirth() {
    let (broker, tool) = (Mosquitto::start(), Tool::start(MODEL, &[]));
    let (mut host, mut tahu) = (Witnessed(Host::connect(broker.address)), start_tahu(&broker));
    let site = Site::new(&broker.url(), tool.address());
    let daemon = site.run();
    accepted(&mut tahu, "NBIRTH", "");
    accepted(&mut tahu, "DBIRTH", "SpoolPurge");
    tool.expect_set_up();

    // Enough for seq to wrap.
    (0..90).for_each(|lot| end_lot(&tool, &format!("L{lot}")));
    let last = data(&mut tahu, "LotEndReport", "LOTID", json!("L89"));
    tool.set_alarm("DoorOpen", true).unwrap();
    data(&mut tahu, "Alarms", "ActiveCount", json!(1));

    tool.drop_link();
    accepted(&mut tahu, "DDEATH", "Variables");
    accepted(&mut tahu, "DBIRTH", "SpoolPurge");
    tool.expect_set_up();
    end_lot(&tool, "AfterLoss");
    data(&mut tahu, "LotEndReport", "LOTID", json!("AfterLoss"));

    let from =
        json!({"name": "Node Control/Replay From", "type": "Int64", "value": metric(&last, "RecordId")["value"]});
    tahu.call(json!({"cmd": "publish", "topic": topic("NCMD", ""), "metrics": [from]}));
    for lot in ["L89", "AfterLoss"] {
        assert_eq!(metric(&data(&mut tahu, "LotEndReport", "LOTID", json!(lot)), "LOTID")["historical"], true);
    }

    // Tahu's host leaves the datatypes out.
    let metrics = json!([
        {"name": "PPIDParamValue", "type": "String", "value": "RECIPE2"},
        {"name": "LOTIDParamValue", "type": "String", "value": "L7"},
        {"name": "sendMessage", "type": "Boolean", "value": true},
    ]);
    tahu.call(json!({"cmd": "publish", "topic": topic("DCMD", "HostCommandPPSELECT"), "metrics": metrics}));
    data(&mut tahu, "HostCommandReply", "HCACK", json!(0));
    assert_eq!(tool.received("S2F41").len(), 1);

    let rebirth = json!([{"name": "Device Control/Rebirth", "type": "Boolean", "value": true}]);
    tahu.call(json!({"cmd": "publish", "topic": topic("DCMD", "Variables"), "metrics": rebirth}));
    accepted(&mut tahu, "DBIRTH", "Variables");
    // A tag that is added has its device born again with no death before it.
    tool.exchange("S6F13 W <L <U4 1> <U4 1> <L <L <U4 7> <L <L <U4 77> <U1 5>>>>>>");
    data(&mut tahu, "Variables", "VID_77", json!(5));
    end_lot(&tool, "Last");
    data(&mut tahu, "EventMessage", "LastEvent", json!(7502));

    daemon.terminate().success();
    accepted(&mut tahu, "NDEATH", "");
    host.next("NDEATH", "GEMHost");
    assert_followed(&mut tahu);
    assert_eq!(host.all("NBIRTH", "").len(), 1);
}

#[test]
fn tahu_gets_what_was_recorded_while_it_was_away_as_history() {
    let (broker, tool) = (Mosquitto::start(), Tool::start(MODEL, &[]));
    let (mut host, mut tahu) = (Witnessed(Host::connect(broker.address)), start_tahu(&broker));
    let site = Site::new(&broker.url(), tool.address()).set("mqtt.version = '5'");
    let _daemon = site.run();
    accepted(&mut tahu, "DBIRTH", "SpoolPurge");
    tool.expect_set_up();
    drop(tahu);
    host.next("NDEATH", "GEMHost");
    end_lot(&tool, "Away");
    tool.expect("S6F12");

    let mut tahu = start_tahu(&broker);
    assert_eq!(metric(&data(&mut tahu, "LotEndReport", "LOTID", json!("Away")), "LOTID")["historical"], true);
    end_lot(&tool, "Back");
    assert_eq!(metric(&data(&mut tahu, "LotEndReport", "LOTID", json!("Back")), "LOTID")["historical"], false);
    assert_followed(&mut tahu);
}
