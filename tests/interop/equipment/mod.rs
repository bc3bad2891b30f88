//! An `[[equipment]]` on Mosquitto, with secsgem's host as the MES and a pysparkplug node as the PLC.

mod faults;

use serde_json::{Value, json};

use crate::peer::Peer;
use crate::support::mes::OVEN;
use crate::support::{Mosquitto, Process, Site, free_address, now, wait_until};

/// The peers end first, so that none is left talking to a daemon that has gone.
struct Scene {
    mes: Peer,
    plc: Peer,
    _daemon: Process,
    _site: Site,
    _broker: Mosquitto,
}

impl Scene {
    fn start(model: &str) -> Self {
        let broker = Mosquitto::start();
        let plc = Peer::start("pysparkplug-plc", &["--connect", &broker.address.port().to_string()]);
        let address = free_address();
        let site = Site::for_equipment(&broker.url(), address).model(model);
        let daemon = site.run();
        let mut mes = Peer::start("secsgem-host", &["--connect", &address.port().to_string()]);
        mes.next("communicating");
        mes.call(json!({ "cmd": "collect" }));
        let mut scene = Self { mes, plc, _daemon: daemon, _site: site, _broker: broker };
        wait_until("the source is born", || scene.mes.call(json!({ "cmd": "is_online" })) == true);
        wait_until("its values are known", || scene.send(1, 3, json!([1])) == json!([20.5]));
        scene
    }

    #[track_caller]
    fn send(&mut self, stream: u8, function: u8, data: Value) -> Value {
        self.mes.call(json!({ "cmd": "send", "stream": stream, "function": function, "data": data }))["data"].take()
    }

    fn set(&mut self, values: Value) {
        self.plc.call(json!({ "cmd": "set", "values": values }));
    }

    fn subscribe(&mut self, ceid: u32, variables: &[u32]) {
        self.mes.call(json!({ "cmd": "subscribe", "ceid": ceid, "dvs": variables }));
    }

    #[track_caller]
    fn expect_event(&mut self, ceid: u32, values: Value) {
        let event = self.mes.next("collected");
        assert_eq!((&event["ceid"], &event["values"]), (&json!(ceid), &values));
    }

    fn select(&mut self, recipe: &str) -> Value {
        let reply = self.mes.call(json!({ "cmd": "command", "name": "PP-SELECT", "parameters": { "PPID": recipe } }));
        reply["data"]["HCACK"].clone()
    }
}

#[test]
fn secsgem_collects_from_a_pysparkplug_node_and_commands_it() {
    let mut scene = Scene::start(OVEN);
    let names = scene.send(1, 11, json!([1, 28]));
    assert_eq!([&names[0]["SVNAME"], &names[0]["UNITS"], &names[1]["SVNAME"]], ["Temperature", "C", "ControlState"]);

    scene.subscribe(5000, &[1, 3]);
    scene.set(json!({ "DoorOpened": true, "Temp": 21.5, "Batch": 4_000_000_000_u32 }));
    scene.set(json!({ "DoorOpened": false, "Temp": 22.5 }));
    scene.plc.call(
        json!({ "cmd": "set", "values": { "DoorOpened": true, "Temp": 5.5, "Batch": 1 }, "time": now() - 60_000 }),
    );
    scene.expect_event(5000, json!([21.5, 4_000_000_000_u32]));
    scene.expect_event(5000, json!([5.5, 1]));

    assert_eq!(scene.mes.call(json!({ "cmd": "enable_alarm", "alid": 20045 })), 0);
    scene.set(json!({ "TooHot": true }));
    scene.mes.next_with("alarm", json!({ "alid": 20045, "code": 0x86, "text": "Too hot" }));

    let trace = json!({ "TRID": 1, "DSPER": "00000010", "TOTSMP": 2, "REPGSZ": 1, "SVID": [1] });
    assert_eq!(scene.send(2, 23, trace), 0);
    scene.mes.next_with("trace", json!({ "sample": 2, "values": [22.5] }));

    assert_eq!(scene.mes.call(json!({ "cmd": "set_constant", "ec_id": 10, "value": 180 })), 0);
    assert_eq!(scene.select("R2"), 0);
    scene.plc.next_where("written", |event| event["values"][0][0] == "Recipe");
    let written: Vec<_> = scene.plc.all("written").iter().map(|event| event["values"].clone()).collect();
    assert_eq!(written, [json!([["SetPoint", 180.0]]), json!([["Recipe", "R2"], ["Select", true]])]);
    assert_eq!(scene.send(2, 13, json!([10])), json!([180.0]));
    assert_eq!(scene.send(1, 3, json!([2])), json!(["R2"]));
    assert_eq!(scene.mes.all("error"), [] as [Value; 0]);
}

#[test]
fn secsgem_follows_the_control_state_through_the_operators_switches_and_its_own_requests() {
    let mut scene = Scene::start(&format!("{OVEN}\n[switches]\nonline = 'Oven/Online'\nremote = 'Oven/Remote'"));
    (60_001..=60_003).for_each(|ceid| scene.subscribe(ceid, &[28]));
    scene.set(json!({ "Remote": false }));
    scene.expect_event(60_002, json!([4]));
    assert_eq!(scene.select("R2"), 2);
    scene.set(json!({ "Remote": true }));
    scene.expect_event(60_003, json!([5]));

    assert_eq!(scene.send(1, 15, Value::Null), 0);
    scene.expect_event(60_001, json!([3]));
    assert_eq!(scene.mes.call(json!({ "cmd": "is_online" })), false);
    assert_eq!(scene.send(1, 17, Value::Null), 0);
    scene.expect_event(60_003, json!([5]));

    scene.set(json!({ "Online": false }));
    scene.expect_event(60_001, json!([1]));
    assert_eq!(scene.send(1, 17, Value::Null), 1);
    scene.set(json!({ "Online": true }));
    scene.expect_event(60_003, json!([5]));
    assert_eq!(scene.plc.all("written"), [] as [Value; 0]);
}
