//! From an address to named, typed tags: `run --tool`, `discover`, `check` and `send`.

use std::collections::BTreeSet;

use gemspark::secs::Item;
use gemspark::simulator::{Answer, ControlState};
use serde_json::json;
use tempfile::TempDir;

use crate::support::{Broker, Host, MODEL, NODE, Process, Site, Tool, free_address, gemspark, run_tool};

const ETCHER: &str = r#"
[variables]
Clock = { id = 1, type = "A" }
Pressure = { id = 2, type = "F4", units = "mTorr" }
Zones = { id = 3, type = "I2[]" }
Twin = { id = 4, type = "U4" }
Odd = { id = 5, type = "BOOLEAN" }
Slot = { id = 6, type = "U1", class = "data" }

[constants]
Power = { id = 20, type = "U2", units = "W", min = 10, max = 900 }

[alarms]
Leak = { id = 7, text = "He leak: 漏れ" }

[reports.Wafer]
id = 1
variables = ["Slot"]

[events]
WaferDone = { id = 30, reports = ["Wafer"] }
Idle = { id = 31 }
"#;

const AWKWARD: [&str; 2] = ["name.Twin=PRESSURE", "name.Odd=Valve #3/open.state"];

/// Every tag born so far, as `device/metric`.
fn born(host: &Host) -> BTreeSet<String> {
    let births = host.all("DBIRTH", "");
    births
        .iter()
        .flat_map(|birth| {
            birth.names().into_iter().map(|name| format!("{}/{name}", birth.topic.rsplit('/').next().unwrap()))
        })
        .collect()
}

#[test]
fn a_tool_with_no_model_is_born_by_its_own_names_and_keeps_them() {
    let (broker, tool, state) = (Broker::start(), Tool::start(ETCHER, &AWKWARD), TempDir::new().unwrap());
    let mut host = Host::connect(broker.address);
    let bridge = run_tool(tool.address(), &broker.url(), state.path());
    let variables = host.next("DBIRTH", "gemspark/GEMHost/Variables");
    for (name, datatype) in [
        ("Clock", "String"),
        ("Pressure", "Float"),
        ("PRESSURE_4", "Int64"),
        ("Zones", "Int32Array"),
        ("Valve_3_open_state", "Boolean"),
    ] {
        assert_eq!(variables.datatype(name), datatype, "{name}");
    }
    assert_eq!(variables.properties("Pressure"), json!({"secsId": 2, "engUnit": "mTorr"}));
    assert_eq!(variables.properties("Valve_3_open_state")["documentation"], "Valve #3/open.state");
    let limits = json!({"secsId": 20, "engUnit": "W", "engLow": 10.0, "engHigh": 900.0});
    assert_eq!(host.next("DBIRTH", "Constants").properties("Power"), limits);

    tool.expect_set_up();
    tool.set_variable("Slot", "<U1 17>".parse().unwrap()).unwrap();
    tool.fire("WaferDone").unwrap().unwrap();
    host.data("WaferDoneReport", json!({"Slot": 17}));
    host.data("EventMessage", json!({"LastEventName": "WaferDone", "Count/WaferDone": 1}));
    tool.set_alarm("Leak", true).unwrap();
    host.data("Alarms", json!({"Set/He leak_漏れ": true}));
    host.next_where("DDATA", "SendStatusPoll", |heartbeat| heartbeat.has("Cycles"));
    bridge.terminate().success();

    // The tool now gives no value from which a type could be learned.
    tool.set_variable("Pressure", "<L>".parse().unwrap()).unwrap();
    let before = born(&host);
    host.skip();
    let bridge = run_tool(tool.address(), &broker.url(), state.path());
    let variables = host.next("DBIRTH", "Variables");
    assert_eq!([variables.datatype("Pressure"), variables.datatype("Slot")], ["Float", "Int32"]);
    host.next("DBIRTH", "SendStatusPoll");
    assert_eq!(born(&host), before);
    bridge.terminate().success();

    // A name follows the tool, and leaves its place to the one that differed from it only in letter case.
    tool.set("name.Pressure=Renamed").unwrap();
    let _bridge = run_tool(tool.address(), &broker.url(), state.path());
    let variables = host.next_where("DBIRTH", "Variables", |birth| birth.has("Renamed"));
    assert_eq!((variables.has("Pressure"), variables.datatype("PRESSURE")), (false, "Int64"));
}

#[test]
fn a_tool_that_lacks_some_lists_gives_what_it_has() {
    let tool = Tool::start(ETCHER, &["unknown=S1F21,S2F29,S5F5", "ignore=S1F23"]);
    let (broker, state) = (Broker::start(), TempDir::new().unwrap());
    let mut host = Host::connect(broker.address);
    let _bridge = run_tool(tool.address(), &broker.url(), state.path());
    assert_eq!(host.next("DBIRTH", "Variables").datatype("Pressure"), "Float");
    // With no list of events to go by, all of them are enabled.
    assert_eq!(tool.expect("S2F37"), "S2F37 W <L <BOOLEAN TRUE> <L>>");
    tool.expect_set_up();
    tool.fire("Idle").unwrap().unwrap();
    host.data("EventMessage", json!({"LastEvent": 31, "LastEventName": "CEID_31"}));
}

#[test]
fn discovery_adds_to_a_partial_model_whose_names_win() {
    let (broker, tool) = (Broker::start(), Tool::start(ETCHER, &[]));
    let mut host = Host::connect(broker.address);
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host").unset("tool.allow");
    let site = site.model("[variables]\nChamber = { id = 2, type = 'F8' }").set("tool.discover = true");
    let _bridge = site.run();
    let variables = host.next("DBIRTH", "Variables");
    assert_eq!([variables.datatype("Chamber"), variables.datatype("Twin")], ["Double", "Int64"]);
    assert!(!variables.has("Pressure"));
}

#[test]
fn discover_changes_nothing_and_prints_a_model_that_gives_the_same_tags() {
    let (broker, tool, state) = (Broker::start(), Tool::start(ETCHER, &AWKWARD), TempDir::new().unwrap());
    let discovered = gemspark(["discover", "--tool", &tool.address().to_string()]).finish();
    assert!(discovered.stderr.contains("6 variables, 1 constant, 1 alarm"), "{}", discovered.stderr);
    let model = discovered.success();
    tool.assert_only_read();
    assert!(model.starts_with("# GEMSIM, software 1.0"), "{model}");

    let tags = |run: &dyn Fn() -> Process| {
        let mut host = Host::connect(broker.address);
        let bridge = run();
        host.next("DBIRTH", "Variables");
        bridge.terminate().success();
        host.next("NDEATH", "");
        born(&host)
    };
    let site =
        Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host").unset("tool.allow").model(&model);
    gemspark(["check", "--config", &site.file(), "--live"]).finish().success();
    assert_eq!(tags(&|| site.run()), tags(&|| run_tool(tool.address(), &broker.url(), state.path())));
}

#[test]
fn discover_says_why_a_tool_tells_nothing() {
    let nobody = free_address().to_string();
    assert!(gemspark(["discover", "--tool", &nobody]).finish().failure(1).contains(&nobody));
    let tool = Tool::start(ETCHER, &[]);
    tool.set_control(ControlState::HostOffline);
    assert!(gemspark(["discover", "--tool", &tool.address().to_string()]).finish().failure(1).contains("off-line"));
    tool.assert_only_read();
}

#[test]
fn check_lists_the_tags_that_are_born() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
    let listing = gemspark(["check", "--config", &site.file(), "--tags"]).finish().success();
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    for expected in ["GasFlow Float", "WaferCount (learned from the tool)", "LastAlarm Template SecsAlarmTemplate"] {
        assert!(listing.lines().any(|line| words(line) == expected), "{expected}: {listing}");
    }
    let (mut listed, mut device) = (BTreeSet::new(), None);
    for line in listing.lines() {
        match line.strip_prefix("  ") {
            Some(tag) => listed.extend(device.map(|device| format!("{device}/{}", tag.split("  ").next().unwrap()))),
            None => device = line.strip_prefix(&format!("{NODE}/")),
        }
    }
    let mut host = Host::connect(broker.address);
    let bridge = site.run();
    host.next("DBIRTH", "Variables");
    bridge.terminate().success();
    host.next("NDEATH", "");
    assert_eq!(listed, born(&host));
}

#[test]
fn a_live_check_lists_each_disagreement_and_changes_nothing() {
    let tool = Tool::start(ETCHER, &[]);
    let wrong = ETCHER
        .replace(r#""F4", units = "mTorr""#, r#""U4", units = "Pa""#)
        .replace("Twin = { id = 4", "Twin = { id = 44")
        .replace("Odd =", "Valve =")
        .replace("max = 900", "max = 1000")
        .replace("Idle = { id = 31", "Idle = { id = 32")
        .replace("Leak = { id = 7", "Leak = { id = 8");
    let site = Site::new("mqtt://127.0.0.1", tool.address()).unset("tool.allow").model(&wrong);
    let checked = gemspark(["check", "--config", &site.file(), "--live"]).finish();
    assert_eq!(checked.code, Some(1), "{}", checked.stderr);
    let findings: Vec<_> = checked.stdout.lines().filter_map(|line| line.strip_prefix("GEMHost: ")).collect();
    let expected = [
        "Pressure (2): the model has type U4, the tool sends F4",
        "Pressure (2): the model has the units Pa, the tool mTorr",
        "Twin (44): the tool has no such ID",
        "Power (20): the model allows values up to 1000, the tool up to 900",
        "event Idle (32): the tool has no such ID",
        "alarm Leak (8): the tool has no such ID",
        "note: Valve (5): the tool calls it Odd",
        "6 disagreements",
    ];
    assert_eq!(findings, expected);
    tool.assert_only_read();
}

#[test]
fn send_prints_the_reply_or_why_there_is_none() {
    let tool = Tool::start(ETCHER, &[]);
    tool.set_variable("Twin", Item::boolean(true)).unwrap();
    let send = |sml: &str| gemspark(["send", "--tool", &tool.address().to_string(), sml]).finish();
    let reply = send("s1f3 [W] <l [1] <u4 4>> .").success();
    assert_eq!(reply.parse::<gemspark::secs::Message>().unwrap().to_string(), "S1F4 <L <BOOLEAN TRUE>>");
    assert!(send("S1F99 W").failure(1).contains("S9F5"));
    assert!(send("S1F3 W <L <U4 x>>").failure(2).contains("column 15"));
    assert_eq!(tool.received("S1F3").len(), 1);
}

#[test]
fn a_probe_prints_the_tools_data_and_never_acknowledges_it() {
    let tool = Tool::start(ETCHER, &[]);
    tool.answer(1, 3, Answer::Silence);
    let mut send = gemspark(["send", "--tool", &tool.address().to_string(), "S1F3 W <L>"]);
    tool.expect("S1F3");
    let _unanswered = tool.send("S6F11 W <L <U4 1> <U4 31> <L>>".parse().unwrap());
    send.wait_for_stderr("neither stored nor acknowledged: S6F11 W <L <U4 1> <U4 31> <L>>");
    // The tool reads in order, so an acknowledgement would have come before this answer.
    assert_eq!(tool.exchange("S1F1 W").unwrap(), "S1F2 <L>");
    assert_eq!(tool.received("S6F"), [""; 0]);
}

#[test]
fn the_demo_shows_live_tags_and_an_accepted_and_a_refused_command() {
    let mut demo = gemspark(["demo"]);
    for text in ["DBIRTH", "LastEventName=\"LOADED\"", "HCACK=0", "HCACK=3", "ProcessTemperature="] {
        crate::support::wait_until(text, || demo.is_running() && demo.stdout().contains(text));
    }
    demo.terminate().success();
    gemspark(["demo", "--seconds", "0.2"]).finish().success();
}
