//! The five stories of the reference files, on any broker.
//!
//! [`start`] is the first, and gives the scene on which the others play. [`all`] plays them in turn.

use std::net::SocketAddr;

use serde_json::json;

use super::{Host, MODEL, NODE, PRIMARY_HOST, Process, Site, Tool};

/// The devices that the stories use.
const DEVICES: [&str; 15] = [
    "configuration",
    "Variables",
    "Constants",
    "DataReport",
    "LotEndReport",
    "EventMessage",
    "ProcessTrace",
    "SendS1F3Poll",
    "Alarms",
    "HostCommandSTART",
    "HostCommandSTOP",
    "HostCommandPPSELECT",
    "HostCommandReply",
    "Terminal",
    "Messages",
];

/// A daemon between a simulated tool and a test host.
pub(crate) struct Scene {
    pub(crate) daemon: Process,
    pub(crate) host: Host,
    pub(crate) tool: Tool,
    pub(crate) site: Site,
}

impl Scene {
    /// With the primary host online, the tool set up and the devices born.
    pub(crate) fn open(broker: SocketAddr, model: &str, adjust: impl FnOnce(Site) -> Site) -> Self {
        let (host, tool) = (Host::primary(broker, PRIMARY_HOST), Tool::start(model, &[]));
        let site = adjust(Site::new(&format!("mqtt://{broker}"), tool.address()).model(model));
        let mut scene = Self { daemon: site.run(), host, tool, site };
        scene.await_births();
        scene
    }

    /// Waits for the tool's next set-up, and for births that the host has not read yet.
    #[track_caller]
    pub(crate) fn await_births(&mut self) {
        self.tool.expect_set_up();
        self.host.next("DBIRTH", "SpoolPurge");
        // Only polls are born after it.
        let model: toml::Table = std::fs::read_to_string(self.site.path("gem-tool.toml")).unwrap().parse().unwrap();
        for poll in model.get("polls").and_then(toml::Value::as_table).into_iter().flat_map(toml::Table::keys) {
            super::wait_until("the polls are born", || self.host.is_alive(NODE, &format!("Send{poll}")));
        }
    }

    /// Holds a variable of the tool at an item, given as SML.
    #[track_caller]
    pub(crate) fn set(&self, variable: &str, sml: &str) {
        self.tool.set_variable(variable, sml.parse().unwrap()).unwrap();
    }

    #[track_caller]
    pub(crate) fn fire(&self, event: &str) {
        assert!(self.tool.fire(event).unwrap().is_some(), "{event} is not enabled");
    }

    /// Sends a DCMD to a device of the node.
    #[track_caller]
    pub(crate) fn write(&self, device: &str, metrics: serde_json::Value) {
        self.host.write(&format!("{NODE}/{device}"), metrics);
    }
}

/// The test host connects to `broker`, and so does the daemon unless `adjust` says otherwise.
pub(crate) fn all(broker: SocketAddr, adjust: impl FnOnce(Site) -> Site) -> Scene {
    let mut scene = start(broker, adjust);
    good_command(&mut scene);
    bad_command(&mut scene);
    started(&mut scene);
    completed(&mut scene);
    scene
}

/// Nothing is published until the primary host is online; then NBIRTH, and one typed DBIRTH per device.
pub(crate) fn start(broker: SocketAddr, adjust: impl FnOnce(Site) -> Site) -> Scene {
    let (mut host, tool) = (Host::connect(broker), Tool::start(MODEL, &[]));
    let site = adjust(Site::new(&format!("mqtt://{broker}"), tool.address()));
    let mut daemon = site.run();
    tool.expect_set_up();
    daemon.wait_for_stderr(&format!("the primary host {PRIMARY_HOST} is not online"));
    host.set_state(PRIMARY_HOST, true);

    let online = host.next_with("STATE", PRIMARY_HOST, json!({"online": true}));
    let node = host.next("NBIRTH", NODE);
    assert!(host.messages()[..online.index].iter().all(|message| message.verb == "STATE"), "it did not wait");
    for template in ["SecsAlarmTemplate", "00", "ArrayValue"] {
        assert_eq!(node.datatype(template), "Template");
    }
    for device in DEVICES {
        host.next("DBIRTH", device).assert(json!({"Device Control/Rebirth": false}));
    }
    for (device, metric, datatype) in [
        ("Variables", "GasFlow", "Float"),
        ("Variables", "ProcessTemperature", "Double"),
        ("Variables", "WaferCount", "Int32"),
        ("Constants", "SetPoint", "Float"),
        ("DataReport", "SetPoint", "Float"),
        ("LotEndReport", "LOTID", "String"),
        ("ProcessTrace", "SMPLN", "Int64"),
        ("EventMessage", "LastEvent", "Int64"),
        ("Alarms", "LastAlarm", "Template"),
        ("HostCommandPPSELECT", "PPIDParamValue", "String"),
        ("HostCommandPPSELECT", "sendMessage", "Boolean"),
        ("HostCommandReply", "ReasonList", "DataSet"),
    ] {
        let births = host.all("DBIRTH", device);
        assert_eq!((births.len(), births[0].datatype(metric)), (1, datatype), "{device}/{metric}");
    }
    Scene { daemon, host, tool, site }
}

/// One DCMD sends one S2F41. The device echoes, and `HostCommandReply` shows HCACK 0.
pub(crate) fn good_command(scene: &mut Scene) {
    let sent = scene.tool.received("S2F41").len();
    let command = json!({"sendMessage": true, "PPIDParamValue": "RECIPE2", "LOTIDParamValue": "L7"});
    scene.write("HostCommandPPSELECT", command);
    let echo = json!({"PPIDParamValue": "RECIPE2", "LOTIDParamValue": "L7", "sendMessage": false});
    let echo = scene.host.data("HostCommandPPSELECT", echo);
    let reply = scene.host.data("HostCommandReply", json!({"HCACK": 0}));
    reply.assert(json!({"Command": "PPSELECT", "Origin": "bridge", "accepted": true, "ReasonList_Count": 0}));
    assert!(echo.index < reply.index);
    scene.host.data("HostCommandPPSELECT", json!({"responseStatus": 0}));
    let sml = scene.tool.expect("S2F41");
    assert_eq!(sml, r#"S2F41 W <L <A "PP-SELECT"> <L <L <A "PPID"> <A "RECIPE2">> <L <A "LOTID"> <A "L7">>>>"#);
    assert_eq!(scene.tool.received("S2F41").len(), sent + 1);
}

/// An unknown recipe still echoes, then shows HCACK 3 and the parameter at fault.
pub(crate) fn bad_command(scene: &mut Scene) {
    let command = json!({"PPIDParamValue": "NoSuchRecipe", "LOTIDParamValue": "L8", "sendMessage": true});
    scene.write("HostCommandPPSELECT", command);
    let echo = scene.host.data("HostCommandPPSELECT", json!({"PPIDParamValue": "NoSuchRecipe", "sendMessage": false}));
    let reply = scene.host.data("HostCommandReply", json!({"HCACK": 3}));
    reply.assert(json!({"accepted": false, "ReasonList_Count": 1}));
    let reason = &reply["ReasonList"][0];
    assert_eq!((&reason["CPNAME"], &reason["CPACK"]), (&json!("PPID"), &json!(2)));
    assert!(echo.index < reply.index);
    scene.host.data("HostCommandPPSELECT", json!({"responseStatus": 0}));
}

/// LOADED starts the trace. STARTED updates its reports, `Variables` and `EventMessage`, and starts the poll.
pub(crate) fn started(scene: &mut Scene) {
    scene.host.skip();
    scene.set("GasFlow", "<F4 12.5>");
    scene.fire("LOADED");
    let request = scene.tool.expect("S2F23");
    assert!(request.starts_with(r#"S2F23 W <L <U4 3000> <A "000001"> "#) && !request.contains("<U4 0>"), "{request}");
    scene.host.data("ProcessTrace", json!({"SMPLN": 1, "GasFlow": 12.5}));

    let lot = format!("LOT{}", scene.host.all("DDATA", "LotEndReport").len());
    scene.set("LOTID", &format!("<A {lot:?}>"));
    scene.set("ProcessTemperature", "<F8 301.25>");
    scene.set("WaferCount", "<U2 1>");
    scene.fire("STARTED");
    let host = &mut scene.host;
    let data = host.data("DataReport", json!({"GasFlow": 12.5, "ProcessTemperature": 301.25, "SetPoint": 250.0}));
    let report = host.data("LotEndReport", json!({"LOTID": lot, "WaferCount": 1}));
    let variables = host.data("Variables", json!({"LOTID": lot, "WaferCount": 1}));
    let event = host.data("EventMessage", json!({"LastEvent": 7501, "LastEventName": "STARTED"}));
    for part in [data, report, variables] {
        assert!(part.index < event.index && part["RecordId"] == event["RecordId"], "{part:?}\n{event:?}");
    }
    assert_eq!(event.json("Json")["reports"]["LotEndReport"]["LOTID"], json!(lot));

    let first = host.next_where("DDATA", "SendS1F3Poll", |beat| beat.has("Cycles"));
    scene.set("LOTID", r#"<A "POLLED">"#);
    let polled = scene.host.data("Variables", json!({"LOTID": "POLLED"}));
    let beat = scene.host.data("SendS1F3Poll", json!({"RecordId": polled["RecordId"]}));
    assert!(beat["Cycles"].as_i64() > first["Cycles"].as_i64());
    scene.tool.expect("S1F3 W <L <U4 250> <U4 1510> <U4 1514>>");
}

/// COMPLETED updates `Variables`, then `EventMessage`, and ends the trace and the poll. A second lot needs no birth.
pub(crate) fn completed(scene: &mut Scene) {
    let births = scene.host.all("DBIRTH", "").len();
    end_lot(scene);
    started(scene);
    end_lot(scene);
    assert_eq!(scene.host.all("DBIRTH", "").len(), births);
}

fn end_lot(scene: &mut Scene) {
    scene.set("WaferCount", "<U2 25>");
    scene.fire("COMPLETED");
    let variables = scene.host.data("Variables", json!({"WaferCount": 25}));
    let event = scene.host.data("EventMessage", json!({"LastEvent": 7502, "LastEventName": "COMPLETED"}));
    assert!(variables.index < event.index);
    scene.tool.expect(r#"S2F23 W <L <U4 3000> <A "000001"> <U4 0> "#);
    scene.host.data("ProcessTrace", json!({"enabled": false}));
    scene.host.data("SendS1F3Poll", json!({"enabled": false}));
}
