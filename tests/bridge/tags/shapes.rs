//! What births list, and the settings that change the shape of tags.

use serde_json::json;

use crate::support::proto::metric::Value as Field;
use crate::support::stories::Scene;
use crate::support::{Broker, MODEL, NODE};

#[test]
fn births_carry_properties_first_values_and_the_settings() {
    let (broker, model) = (Broker::start(), MODEL.replace("max = 500", "max = 500, description = 'Chuck target'"));
    let mut scene = Scene::open(broker.address, &model, |site| site.set("tool.timers.t3 = '7s'"));
    let expected =
        json!({"secsId": 2000, "documentation": "Chuck target", "engUnit": "C", "engLow": 0.0, "engHigh": 500.0});
    for device in ["Constants", "DataReport"] {
        assert_eq!(scene.host.next("DBIRTH", device).properties("SetPoint"), expected);
    }
    assert_eq!(scene.host.latest("Constants", "SetPoint"), Some(json!(250.0)));
    scene.host.next("DBIRTH", "Variables").assert(json!({"PPID": "RECIPE1", "WaferCount": 0}));
    scene.host.next("DBIRTH", "LotEndReport").assert(json!({"PPID": null, "RecordId": null}));
    scene.host.next("DBIRTH", "ECIDRequest").assert(json!({"ECID": 2000}));
    let events = scene.host.next("DBIRTH", "EventMessage");
    assert_eq!((&events["Count/STARTED"], events.properties("Count/STARTED")), (&json!(0), json!({"secsId": 7501})));
    let settings = json!({"Address": scene.tool.address().to_string(), "DeviceID": 0, "T3": 7.0});
    scene.host.next("DBIRTH", "configuration").assert(settings);

    let node = scene.host.next("NBIRTH", NODE);
    let status = ["Link", "Communicating", "ControlState", "MDLN", "SOFTREV", "Problem", "Backlog", "Dropped"];
    assert!(status.iter().chain(&["LastCommand"]).all(|name| node.has(&format!("Status/{name}"))), "{node:?}");
    for birth in scene.host.all("DBIRTH", "").iter().filter(|birth| birth.has("sendMessage")) {
        birth.assert(json!({"sendMessage": false, "responseStatus": null, "responseText": null}));
        birth.assert(json!({"requestId": null, "request": null}));
    }
}

#[test]
fn a_report_has_all_its_variables_and_variables_only_those_that_changed() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site);
    scene.set("CLOCK", "<A '2026010100000000'>");
    for count in 1..=2 {
        scene.set("WaferCount", &format!("<U2 {count}>"));
        scene.fire("COMPLETED");
        scene.host.data("EventMessage", json!({"Count/COMPLETED": count}));
    }
    let report = scene.host.data("LotEndReport", json!({"WaferCount": 2}));
    assert_eq!(report.names(), ["CLOCK", "LOTID", "PPID", "WaferCount", "RecordId"]);
    assert_eq!(scene.host.data("Variables", json!({"WaferCount": 2})).names(), ["WaferCount", "RecordId"]);
}

#[test]
fn an_alarm_shows_as_a_template_a_flag_and_a_row_until_it_clears() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site);
    scene.tool.exchange("S5F1 W <L <B 0x82> <U4 5001> <A 'Door open'>>");
    let set = scene.host.data("Alarms", json!({"Set/DoorOpen": true, "ActiveCount": 1}));
    assert_eq!(set["LastAlarm"], json!({"ALID": 5001, "ALCD": 0x82, "SET": true, "ALTX": "Door open"}));
    assert_eq!((&set["Active"][0]["Name"], &set.json("Json")["name"]), (&json!("DoorOpen"), &json!("DoorOpen")));
    scene.tool.exchange("S5F1 W <L <B 0x02> <U4 5001> <A 'Door open'>>");
    scene.host.data("Alarms", json!({"Set/DoorOpen": false, "ActiveCount": 0, "Active": []}));
}

#[test]
fn flat_leaves_no_template_and_no_data_set() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site.set("sparkplug.flat = true"));
    scene.tool.exchange("S5F1 W <L <B 0x82> <U4 5001> <A 'Door open'>>");
    let alarm = scene.host.data("Alarms", json!({"LastAlarm/ALID": 5001, "LastAlarm/SET": true}));
    assert_eq!(alarm.json("Active")[0]["ALTX"], "Door open");
    scene.write("HostCommandPPSELECT", json!({"request": {"PPID": "None", "LOTID": "L"}}));
    assert_eq!(scene.host.data("HostCommandReply", json!({"HCACK": 3})).json("ReasonList")[0]["CPNAME"], "PPID");
    for message in scene.host.messages() {
        assert!(message.names().iter().all(|name| !matches!(message.datatype(name), "Template" | "DataSet")));
    }
}

#[test]
fn template_prefix_renames_the_definitions_and_their_instances() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site.set("sparkplug.template_prefix = 'gs_'"));
    let node = scene.host.next("NBIRTH", NODE);
    let templates: Vec<_> = node.names().into_iter().filter(|name| node.datatype(name) == "Template").collect();
    assert_eq!(templates, ["gs_SecsAlarmTemplate", "gs_00", "gs_ArrayValue"]);
    scene.tool.exchange("S64F1 <U1 5>");
    let raw = scene.host.next("DDATA", "Messages");
    let Some(Field::TemplateValue(instance)) = &raw.metric("Last").value else { panic!("{raw:?}") };
    assert_eq!(instance.template_ref(), "gs_00");
    assert_eq!(raw["Last"], json!({"Stream": 64, "Function": 1, "SML": "S64F1 <U1 5>", "Bytes": [0xA5, 1, 5]}));
}

#[test]
fn publish_all_messages_adds_what_other_devices_show() {
    let broker = Broker::start();
    let mut scene = Scene::open(broker.address, MODEL, |site| site.set("tool.publish_all_messages = true"));
    scene.fire("COMPLETED");
    let event = scene.host.data("EventMessage", json!({"LastEvent": 7502}));
    let raw = scene.host.data("Messages", json!({"RecordId": event["RecordId"]}));
    assert_eq!((&raw["Last"]["Stream"], &raw["Last"]["Function"]), (&json!(6), &json!(11)));
    scene.write("HostCommandSTART", json!({"sendMessage": true}));
    scene.host.next_where("DDATA", "Messages", |raw| raw["Last"]["Function"] == 42);
}
