//! A restart in the middle of a lot.

use serde_json::json;

use crate::support::stories::Scene;
use crate::support::{Broker, MODEL, Message, NODE};

fn layout(birth: &Message) -> (String, Vec<(String, &'static str)>) {
    (birth.device.clone(), birth.names().into_iter().map(|name| (name.to_owned(), birth.datatype(name))).collect())
}

fn carries_on_after(signal: &str) {
    let (broker, model) = (Broker::start(), MODEL.replace("\"1.5s\"", "\"100ms\""));
    let mut scene = Scene::open(broker.address, &model, |site| site);
    scene.set("LOTID", "<A 'L7'>");
    scene.set("WaferCount", "<U2 12>");
    scene.fire("LOADED");
    scene.fire("STARTED");
    scene.host.next_where("DDATA", "ProcessTrace", |data| data.has("SMPLN"));
    let event = scene.host.data("EventMessage", json!({"LastEvent": 7501}));
    scene.tool.set_alarm("DoorOpen", true).unwrap();
    // Once this is acknowledged, so is all before it.
    scene.tool.expect("S5F2");
    scene.tool.exchange("S1F1 W");
    let before: Vec<_> = scene.host.all("DBIRTH", "").iter().map(|birth| layout(birth)).collect();

    scene.daemon.signal(signal);
    scene.daemon.finish();
    scene.host.next("NDEATH", NODE);
    scene.host.skip();
    scene.daemon = scene.site.run();
    let host = &mut scene.host;
    for (device, metrics) in before {
        assert_eq!(layout(&host.next("DBIRTH", &format!("GEMHost/{device}"))).1, metrics, "{device}");
    }
    host.next("DBIRTH", "LotEndReport").assert(json!({"LOTID": "L7", "WaferCount": 12}));
    host.next("DBIRTH", "EventMessage").assert(json!({"LastEvent": 7501, "Count/STARTED": 1, "Json": event["Json"]}));
    host.next("DBIRTH", "Alarms").assert(json!({"Set/DoorOpen": true, "ActiveCount": 1}));
    for (device, metric) in [("ProcessTrace", "SMPLN"), ("SendS1F3Poll", "Cycles")] {
        host.next("DBIRTH", device).assert(json!({"enabled": true}));
        for _ in 0..2 {
            host.next_where("DDATA", device, |data| data.has(metric) && !data.is_historical());
        }
    }
    scene.fire("COMPLETED");
    scene.host.data("ProcessTrace", json!({"enabled": false}));
    scene.host.data("SendS1F3Poll", json!({"enabled": false}));
}

#[test]
fn after_a_clean_restart_the_same_tags_and_values_are_born_and_sampling_goes_on() {
    carries_on_after("TERM");
}

#[test]
fn after_a_kill_the_same_tags_and_values_are_born_and_sampling_goes_on() {
    carries_on_after("KILL");
}
