//! secsgem as the equipment, on Mosquitto. Message bodies are in hex, as secsgem sent or received them.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::peer::Peer;
use crate::support::{Host, Mosquitto, NODE, PRIMARY_HOST, Process, Site, free_address, gemspark};
use crate::tahu::Witnessed;

pub(crate) struct Bench {
    daemon: Process,
    pub(crate) host: Witnessed,
    tool: Peer,
    site: Site,
    _broker: Mosquitto,
}

impl Bench {
    fn passive_tool() -> Self {
        let (broker, tool) = (Mosquitto::start(), Peer::start("secsgem-equipment", &["--listen", "0"]));
        Self::open(Site::new(&broker.url(), tool.address()), tool, broker)
    }

    fn active_tool() -> Self {
        let (broker, address) = (Mosquitto::start(), free_address());
        let site = Site::new(&broker.url(), address).unset("tool.connect").set(&format!("tool.listen = '{address}'"));
        Self::open(site, Peer::start("secsgem-equipment", &["--connect", &address.port().to_string()]), broker)
    }

    pub(crate) fn open(site: Site, tool: Peer, broker: Mosquitto) -> Self {
        let host = Witnessed(Host::primary(broker.address, PRIMARY_HOST));
        let mut bench = Self { daemon: site.run(), host, tool, site, _broker: broker };
        bench.await_set_up();
        bench
    }

    /// S2F43 is the last step, and `SpoolPurge` the last device.
    #[track_caller]
    fn await_set_up(&mut self) {
        self.tool.next_with("received", json!({"stream": 2, "function": 43}));
        self.host.next("DBIRTH", "SpoolPurge");
    }

    #[track_caller]
    pub(crate) fn fire(&mut self, event: &str) {
        let result = self.tool.call(json!({"cmd": "fire", "name": event}));
        assert_eq!(result, json!({"enabled": true, "acknowledged": true}), "{event}");
    }

    pub(crate) fn set(&mut self, name: &str, value: Value) {
        self.tool.call(json!({"cmd": "set", "name": name, "value": value}));
    }

    pub(crate) fn write(&self, device: &str, metrics: Value) {
        self.host.write(&format!("{NODE}/{device}"), metrics);
    }

    /// A lot's two events show in their reports, and the poll runs between them.
    #[track_caller]
    fn run_lot(&mut self, lot: &str) {
        self.set("LOTID", json!(lot));
        self.set("WaferCount", json!(1));
        self.fire("STARTED");
        self.host.data("DataReport", json!({"GasFlow": 12.5, "ProcessTemperature": 21.25, "SetPoint": 100.0}));
        let report = json!({"CLOCK": "2026010112000000", "LOTID": lot, "PPID": "RECIPE-A", "WaferCount": 1});
        self.host.data("LotEndReport", report);
        self.host.data("EventMessage", json!({"LastEvent": 7501, "LastEventName": "STARTED"}));

        let polled = format!("{lot}-polled");
        self.set("LOTID", json!(polled));
        let variables = self.host.data("Variables", json!({"LOTID": polled}));
        self.host.data("SendS1F3Poll", json!({"RecordId": variables["RecordId"]}));

        self.set("WaferCount", json!(25));
        self.fire("COMPLETED");
        self.host.data("LotEndReport", json!({"LOTID": polled, "WaferCount": 25}));
        self.host.data("EventMessage", json!({"LastEvent": 7502, "LastEventName": "COMPLETED"}));
        self.host.data("SendS1F3Poll", json!({"enabled": false}));
    }

    /// secsgem has kept its reports and links, says so, and they are left in place.
    #[track_caller]
    fn expect_definitions_kept(&mut self) {
        self.tool.next_with("sent", json!({"stream": 2, "function": 34, "body": "210103"}));
        self.tool.next_with("sent", json!({"stream": 2, "function": 36, "body": "210103"}));
        self.await_set_up();
        for request in self.tool.all("received") {
            let defines = request["stream"] == 2 && (request["function"] == 33 || request["function"] == 35);
            assert!(!(defines && request["body"].as_str().unwrap().ends_with("0100")), "it deleted: {request}");
        }
    }
}

/// secsgem aborts an S5F3 for all alarms, so the bridge has to enable this one by its ID.
#[track_caller]
fn raise_alarm(tool: &mut Peer) {
    tool.next_with("sent", json!({"stream": 5, "function": 4, "body": "210100"}));
    tool.call(json!({"cmd": "alarm", "on": false}));
    assert_eq!(tool.call(json!({"cmd": "alarm", "on": true}))["enabled"], true);
}

pub(crate) fn data_and_alarms_become_tags(mut bench: Bench) {
    bench.host.wait_for_tag(NODE, "Status/MDLN", |model| model == "secsgem");
    bench.run_lot("LOT-1");

    raise_alarm(&mut bench.tool);
    let alarm = json!({"ALID": 5001, "ALCD": 0x82, "SET": true, "ALTX": "DoorOpen"});
    bench.host.data("Alarms", json!({"LastAlarm": alarm, "Set/DoorOpen": true, "ActiveCount": 1}));
    bench.tool.call(json!({"cmd": "alarm", "on": false}));
    bench.host.data("Alarms", json!({"Set/DoorOpen": false, "ActiveCount": 0, "Active": []}));
}

pub(crate) fn writes_become_commands(mut bench: Bench) {
    bench.host.wait_for_tag("Constants", "SetPoint", |value| value == 100.0);
    bench.write("Constants", json!({"SetPoint": 321.5}));
    // One pair: <U4 2000> and <F4 321.5>.
    let request = bench.tool.next_with("received", json!({"stream": 2, "function": 15}));
    assert_eq!(request["body"], "01010102b104000007d0910443a0c000");
    bench.host.wait_for_tag("Constants", "EAC", |code| code == 0);
    bench.host.wait_for_tag("Constants", "SetPoint", |value| value == 321.5);

    let select = |recipe| json!({"PPIDParamValue": recipe, "LOTIDParamValue": "L7", "sendMessage": true});
    bench.write("HostCommandPPSELECT", select("RECIPE-B"));
    bench.host.data("HostCommandReply", json!({"Command": "PPSELECT", "HCACK": 0, "accepted": true}));
    bench.write("HostCommandPPSELECT", select("RECIPE-X"));
    let refusal = bench.host.data("HostCommandReply", json!({"HCACK": 3, "accepted": false, "ReasonList_Count": 1}));
    assert_eq!((&refusal["ReasonList"][0]["CPNAME"], &refusal["ReasonList"][0]["CPACK"]), (&json!("PPID"), &json!(2)));
    bench.write("HostCommandSTART", json!({"sendMessage": true}));
    bench.host.data("HostCommandReply", json!({"Command": "START", "HCACK": 4, "accepted": true}));
    bench.host.data("LotEndReport", json!({"PPID": "RECIPE-B", "LOTID": "L7"}));
    bench.tool.next_with("command", json!({"name": "START"}));
    assert_eq!(
        bench.tool.all("command"),
        [
            json!({"event": "command", "name": "PP-SELECT", "parameters": {"PPID": "RECIPE-B", "LOTID": "L7"}}),
            json!({"event": "command", "name": "PP-SELECT", "parameters": {"PPID": "RECIPE-X", "LOTID": "L7"}}),
            json!({"event": "command", "name": "START", "parameters": {}}),
        ]
    );
}

fn definitions_outlive_a_link_loss_and_a_restart(mut bench: Bench) {
    bench.tool.call(json!({"cmd": "drop", "hold": true}));
    bench.host.next("DDEATH", "Variables");
    bench.tool.call(json!({"cmd": "resume"}));
    bench.expect_definitions_kept();
    bench.run_lot("LOT-2");

    bench.daemon.terminate().success();
    bench.tool.next_with("control", json!({"direction": "received", "type": "Separate.req"}));
    bench.host.next("NDEATH", NODE);
    bench.daemon = bench.site.run();
    bench.expect_definitions_kept();
    bench.run_lot("LOT-3");
    let problem = bench.host.latest(NODE, "Status/Problem").unwrap().to_string();
    assert!(!problem.contains("DRACK") && !problem.contains("LRACK"), "{problem}");
}

#[test]
fn a_passive_tools_events_polls_and_alarms_become_tags() {
    data_and_alarms_become_tags(Bench::passive_tool());
}

#[test]
fn an_active_tools_events_polls_and_alarms_become_tags() {
    data_and_alarms_become_tags(Bench::active_tool());
}

#[test]
fn a_passive_tool_takes_constants_and_commands() {
    writes_become_commands(Bench::passive_tool());
}

#[test]
fn an_active_tool_takes_constants_and_commands() {
    writes_become_commands(Bench::active_tool());
}

#[test]
fn a_passive_tool_keeps_its_definitions_over_a_link_loss_and_a_restart() {
    definitions_outlive_a_link_loss_and_a_restart(Bench::passive_tool());
}

#[test]
fn an_active_tool_keeps_its_definitions_over_a_link_loss_and_a_restart() {
    definitions_outlive_a_link_loss_and_a_restart(Bench::active_tool());
}

#[test]
fn the_standard_requests_show_secsgems_answers() {
    let mut bench = Bench::passive_tool();
    bench.write("SVIDRequest", json!({"SVID": 1510, "sendMessage": true}));
    bench.host.data("SVIDReply", json!({"SV": "12.5"}));
    bench.write("ECIDRequest", json!({"sendMessage": true}));
    bench.host.next_where("DDATA", "ECIDReply", |reply| reply.json("ECV").as_f64() == Some(100.0));
    bench.write("SVIDList", json!({"sendMessage": true}));
    let list = bench.host.next_where("DDATA", "SVIDListReply", |reply| reply["Variables"].is_array());
    let row = json!({"SVID": 1510, "SVNAME": "GasFlow", "UNITS": "sccm"});
    assert!(list["Variables"].as_array().unwrap().contains(&row), "{}", list["Variables"]);
    bench.write("AreYouThere", json!({"sendMessage": true}));
    bench.host.data("AreYouThere", json!({"MDLN": "secsgem"}));
    bench.write("CEIDList", json!({"sendMessage": true}));
    bench.host.data("CEIDList", json!({"responseStatus": 4}));
}

#[test]
fn the_problem_tag_names_what_secsgem_lacks() {
    let mut bench = Bench::passive_tool();
    let names = |words: [&'static str; 2]| move |text: &Value| words.iter().all(|word| text.to_string().contains(word));
    bench.host.wait_for_tag(NODE, "Status/Problem", names(["LOADED", "ERACK 1"]));
    bench.write("ProcessTrace", json!({"enabled": true}));
    bench.host.wait_for_tag(NODE, "Status/Problem", names(["ProcessTrace", "S9F5"]));
    bench.run_lot("LOT-4");
}

#[test]
fn with_no_model_tags_have_the_tools_names_and_types_on_every_run() {
    let (broker, mut tool) = (Mosquitto::start(), Peer::start("secsgem-equipment", &["--listen", "0"]));
    let (mut host, folder) = (Witnessed(Host::connect(broker.address)), tempfile::tempdir().unwrap());
    let (address, url, state) = (tool.address().to_string(), broker.url(), folder.path().display().to_string());
    let runs = [13.5, 14.5].map(|flow| {
        tool.call(json!({"cmd": "set", "name": "GasFlow", "value": flow}));
        let daemon = gemspark(["run", "--tool", &address, "--broker", &url, "--state-dir", &state]);
        host.wait_for_tag("gemspark/GEMHost/Variables", "GasFlow", |value| value == flow);
        host.wait_for_tag("Constants", "SetPoint", |value| value == 100.0);
        raise_alarm(&mut tool);
        host.data("Alarms", json!({"Set/DoorOpen": true}));
        daemon.terminate().success();
        host.next("NDEATH", "GEMHost");
        host.skip();
        born_types(&host)
    });
    assert!(runs[0].keys().eq(runs[1].keys()), "{runs:?}");
    // These start as empty lists, which give no type away.
    let untyped = ["Variables/AlarmsEnabled", "Variables/AlarmsSet", "Variables/EventsEnabled"];
    for (tag, datatype) in runs[0].iter().filter(|(tag, _)| !untyped.contains(&tag.as_str())) {
        assert_eq!(runs[1][tag], *datatype, "{tag}");
    }
    for (tag, datatype) in [
        ("Variables/GasFlow", "Float"),
        ("Variables/ProcessTemperature", "Double"),
        ("Variables/LOTID", "String"),
        ("Variables/PPID", "String"),
        ("Variables/ControlState", "Int32"),
        ("Variables/Clock", "String"),
        ("Variables/CLOCK_250", "String"),
        ("Constants/SetPoint", "Float"),
        ("Alarms/Set/DoorOpen", "Boolean"),
    ] {
        assert_eq!(runs[0].get(tag), Some(&datatype), "{tag} in {:?}", runs[0]);
    }
    let birth = host.all("DBIRTH", "Variables").pop().unwrap();
    assert_eq!(birth.properties("GasFlow"), json!({"secsId": 1510, "engUnit": "sccm"}));
}

/// The type of each tag in the births since the latest NBIRTH.
fn born_types(host: &Host) -> BTreeMap<String, &'static str> {
    let session = host.all("NBIRTH", "").pop().unwrap().index;
    let mut types = BTreeMap::new();
    for birth in host.all("DBIRTH", "").iter().filter(|birth| birth.index > session) {
        types.extend(birth.names().into_iter().map(|name| (format!("{}/{name}", birth.device), birth.datatype(name))));
    }
    types
}
