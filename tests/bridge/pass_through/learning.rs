//! What the bridge learns by listening, and the tags that come of it.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::wire::{Frame, Wire};
use super::{MODEL, Rig};
use crate::support::{self, Broker, Host, Site, Tool, free_address};

#[track_caller]
fn expect_variable(rig: &Rig, name: &str, value: Value) {
    rig.host.wait_for_tag("Variables", name, |found| *found == value);
}

#[test]
fn a_report_is_learned_only_once_the_tool_has_accepted_it() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    line.report(7, "<U4 1> <U4 2>");
    rig.host.data("Report_7", json!({"Value_1": 1, "Value_2": 2}));

    let define = "S2F33 W <L <U4 0> <L <L <U4 7> <L <U4 1> <U4 99>>>>>";
    line.ask(define, "S2F34 <B 4>");
    line.ask(define, "S2F0");
    let [rejected, accepted] = [define; 2].map(|sml| line.frame(sml));
    line.down(&rejected);
    line.up(&rejected.error(7, 500));
    line.down(&accepted);
    line.report(7, "<U4 3> <U4 4>");
    rig.host.data("Report_7", json!({"Value_1": 3, "Value_2": 4}));

    line.up(&accepted.reply("S2F34 <B 0>"));
    line.report(7, "<U4 5> <U4 6>");
    rig.host.data("Report_7", json!({"Flow": 5, "VID_99": 6}));
    expect_variable(&rig, "VID_99", json!(6));
}

#[test]
fn redefinitions_and_deletions_are_followed() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    line.define(7, "<U4 1> <U4 99>", 0);
    line.define(8, "<U2 98>", 0);
    line.ask("S2F35 W <L <U4 0> <L <L <U4 7501> <L <U4 7>>>>>", "S2F36 <B 0>");
    line.define(7, "<U4 99> <U4 1>", 3);
    line.define(7, "", 1);
    line.report(7, "<U4 1> <U4 2>");
    rig.host.data("Report_7", json!({"Flow": 1, "VID_99": 2}));

    line.define(7, "<U4 99> <U4 1>", 0);
    line.report(7, "<U4 3> <U4 4>");
    rig.host.data("Report_7", json!({"VID_99": 3, "Flow": 4}));
    // A layout of another length cannot be the one that was defined.
    line.report(7, "<U4 5>");
    assert!(!rig.host.data("Report_7", json!({"Value_1": 5})).has("VID_99"));

    line.define(7, "", 0);
    line.report(7, "<U4 6> <U4 7>");
    rig.host.data("Report_7", json!({"Value_1": 6, "Value_2": 7}));
    line.report(8, "<U4 8>");
    rig.host.data("Report_8", json!({"VID_98": 8}));

    line.ask("S2F33 W <L <U4 0> <L>>", "S2F34 <B 0>");
    line.report(8, "<U4 9>");
    rig.host.data("Report_8", json!({"Value_1": 9}));
}

#[test]
fn the_models_report_name_is_used_only_for_the_models_variables() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    line.report(100, "<U4 1> <A 'guess'>");
    rig.host.data("Report_100", json!({"Value_1": 1, "Value_2": "guess"}));
    line.define(100, "<U4 2> <U4 1>", 0);
    line.report(100, "<A 'L1'> <U4 2>");
    rig.host.data("Main", json!({"Lot": "L1", "Flow": 2}));
    line.define(100, "<U4 99>", 0);
    line.report(100, "<U4 3>");
    rig.host.data("Report_100", json!({"VID_99": 3}));
    assert_eq!(rig.host.all("DDATA", "Main").len(), 1);
}

#[test]
fn a_trace_is_learned_only_once_the_tool_has_accepted_it() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    let start = |variables| format!("S2F23 W <L <U4 9> <A '000001'> <U4 100> <U4 1> <L {variables}>>");
    let sample = |n: u32| format!("S6F1 <L <U4 9> <U4 {n}> <A '260101000000'> <L <U4 {n}0> <U4 {n}1>>>");
    line.ask(&start("<U4 1> <U4 99>"), "S2F24 <B 2>");
    line.tell(&sample(1));
    rig.host.data("Trace_9", json!({"SMPLN": 1, "Value_1": 10, "Value_2": 11}));
    line.ask(&start("<U4 1> <U4 99>"), "S2F24 <B 0>");
    line.tell(&sample(2));
    rig.host.data("Trace_9", json!({"SMPLN": 2, "Flow": 20, "VID_99": 21}));
    line.ask(&start("<U4 99> <U4 1>"), "S2F24 <B 0>");
    line.tell(&sample(3));
    rig.host.data("Trace_9", json!({"SMPLN": 3, "VID_99": 30, "Flow": 31}));
}

#[test]
fn values_come_from_the_replies_to_the_mes_in_whatever_order() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    let [first, second] = ["S1F3 W <L <U4 1> <U4 99>>", "S1F3 W <L <U4 2>>"].map(|sml| line.frame(sml));
    line.down(&first);
    line.down(&second);
    // The tool counts its own system bytes, so its messages may carry the same.
    line.up(&Frame::new("S5F1 W <L <B 0x81> <U4 5001> <A 'Door'>>", first.system()));
    line.down(&first.reply("S5F2 <B 0>"));
    line.up(&second.reply("S1F4 <L <A 'L7'>>"));
    line.up(&first.reply("S1F4 <L <U4 12> <F8 1.5>>"));
    line.ask("S2F13 W <L <U4 20>>", "S2F14 <L <U4 350>>");
    expect_variable(&rig, "Lot", json!("L7"));
    expect_variable(&rig, "Flow", json!(12));
    expect_variable(&rig, "VID_99", json!(1.5));
    rig.host.data("Constants", json!({"SetPoint": 350}));
    rig.host.data("Alarms", json!({"Set/DoorOpen": true}));
    rig.host.wait_for_tag("GEMHost", "Status/MDLN", |name| name == "Etcher");

    line.ask("S2F15 W <L <L <U4 20> <U4 1>>>", "S2F16 <B 3>");
    line.ask("S2F15 W <L <L <U4 20> <U4 2>>>", "S2F16 <B 0>");
    rig.host.next("DDATA", "Constants").assert(json!({"SetPoint": 2}));

    // A constant that nothing names is still a constant, even if a variable has its ID.
    line.ask("S2F13 W <L <U4 1>>", "S2F14 <L <A 'Etch'>>");
    rig.host.wait_for_tag("Constants", "ECID_1", |value| value == "Etch");
    assert_eq!(rig.host.latest("Variables", "Flow").unwrap(), 12);
    line.ask("S1F11 W <L>", "S1F12 <L <L <U4 1> <A 'Flow'> <A ''>>>");
    line.ask("S2F29 W <L>", "S2F30 <L <L <U4 1> <A 'ToolName'> <A> <A> <A> <A>>>");
    line.ask("S2F13 W <L <U4 1>>", "S2F14 <L <A 'Etch2'>>");
    rig.host.wait_for_tag("Constants", "ToolName", |value| value == "Etch2");
}

#[test]
fn names_come_from_the_lists_that_the_mes_asks_for() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    line.define(7, "<U4 99> <U4 1>", 0);
    line.report(7, "<U4 1> <U4 1>");
    rig.host.data("Report_7", json!({"VID_99": 1}));
    line.ask("S1F11 W <L>", "S1F12 <L <L <U4 99> <A 'Pressure'> <A 'Pa'>> <L <U4 1> <A 'NotFlow'> <A ''>>>");
    line.ask("S1F23 W <L>", "S1F24 <L <L <U4 42> <A 'Vented'> <L>>>");
    line.report(7, "<U4 2> <U4 3>");
    rig.host.data("Report_7", json!({"Pressure": 2, "Flow": 3}));
    line.tell("S6F11 <L <U4 0> <U4 42> <L>>");
    rig.host.data("EventMessage", json!({"LastEvent": 42, "LastEventName": "Vented"}));
}

#[test]
fn what_was_learned_outlives_a_restart() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    line.ask("S1F11 W <L>", "S1F12 <L <L <U4 99> <A 'Pressure'> <A 'Pa'>>>");
    line.define(7, "<U4 99> <U4 1>", 0);
    line.define(8, "<U4 1>", 0);
    line.define(8, "", 0);
    line.ask("S2F23 W <L <U4 9> <A '000001'> <U4 100> <U4 1> <L <U4 1>>>", "S2F24 <B 0>");
    line.report(7, "<U4 1> <U4 2>");
    rig.host.data("Report_7", json!({"Pressure": 1}));

    let mut rig = rig.restart("TERM");
    // Some hosts do not even establish communication anew.
    let mut line = rig.join();
    line.report(7, "<U4 3> <U4 4>");
    line.report(8, "<U4 5>");
    line.tell("S6F1 <L <U4 9> <U4 1> <A '260101000000'> <L <U4 6>>>");
    rig.host.data("Report_7", json!({"Pressure": 3, "Flow": 4}));
    rig.host.data("Report_8", json!({"Value_1": 5}));
    rig.host.data("Trace_9", json!({"Flow": 6}));
}

#[test]
fn the_commands_of_the_mes_show_on_host_command_reply() {
    let mut rig = Rig::start(MODEL, "");
    let mut line = rig.open();
    line.ask("S2F41 W <L <A 'START'> <L>>", "S2F42 <L <B 4> <L>>");
    rig.host.data("HostCommandReply", json!({"Command": "START", "Origin": "mes", "HCACK": 4, "accepted": true}));
    line.ask("S2F41 W <L <A 'PP-SELECT'> <L <L <A 'PPID'> <A 'X'>>>>", "S2F42 <L <B 3> <L <L <A 'PPID'> <B 2>>>>");
    let refused = rig.host.data("HostCommandReply", json!({"Command": "PP-SELECT", "Origin": "mes", "HCACK": 3}));
    assert_eq!(refused["ReasonList"][0]["CPNAME"], "PPID");
}

/// Every tag with its type, and the values of an event, once a lot has started.
fn tags_of_a_lot(host: &mut Host, tool: &Tool) -> (BTreeMap<String, Vec<String>>, Value) {
    tool.fire("STARTED").unwrap().unwrap();
    let mut event = host.data("EventMessage", json!({"LastEventName": "STARTED"})).json("Json");
    event["reports"]["LotEndReport"]["CLOCK"].take();
    event["RecordId"].take();
    event["time"].take();
    let tags = host.all("DBIRTH", "").into_iter().map(|birth| {
        let mut metrics: Vec<_> = birth.names().iter().map(|name| format!("{name} {}", birth.datatype(name))).collect();
        metrics.sort();
        (birth.topic.clone(), metrics)
    });
    (tags.collect(), event)
}

#[test]
fn the_tags_are_the_same_as_in_host_mode() {
    let [as_host, beside_mes] = [None, Some(free_address())].map(|mes| {
        let (broker, tool) = (Broker::start(), Tool::start(support::MODEL, &[]));
        let mut host = Host::connect(broker.address);
        let settings = mes.map(|address| format!("tool.mes_listen = '{address}'")).unwrap_or_default();
        let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host").set(&settings);
        let _daemon = site.run();
        host.next("NBIRTH", "");
        let mut mes = mes.map(Wire::dial);
        let Some(mes) = &mut mes else {
            tool.expect_set_up();
            return tags_of_a_lot(&mut host, &tool);
        };
        for sml in [
            "S1F13 W <L>",
            "S1F17 W",
            "S2F33 W <L <U4 0> <L <L <U4 100> <L <U4 250> <U4 1514> <U4 1515> <U4 1516>>>
                                  <L <U4 101> <L <U4 1510> <U4 1511> <U4 2000>>>>>",
            "S2F35 W <L <U4 0> <L <L <U4 7501> <L <U4 101> <U4 100>>>>>",
            "S2F37 W <L <BOOLEAN true> <L>>",
        ] {
            mes.send(&Frame::new(sml, 1));
            while mes.next().kind().1 % 2 == 1 {}
        }
        tags_of_a_lot(&mut host, &tool)
    });
    assert!(as_host.0.len() > 20, "{as_host:?}");
    for (device, metrics) in &as_host.0 {
        assert_eq!(beside_mes.0.get(device), Some(metrics), "{device}");
    }
    assert_eq!(as_host, beside_mes);
}
