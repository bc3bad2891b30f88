//! Variables, constants, events, alarms, traces, limits and the spool.

use gemspark::simulator::LinkState;
use serde_json::json;

use super::{Rig, sends, set};
use crate::support::{MODEL, Tool};

#[test]
fn variables_and_constants_are_read_listed_and_written() {
    let model = MODEL.replace("id = 1514,", "id = 1514, class = 'data',");
    let (mut rig, tool) = Rig::simulated(&model, &[], "");
    set(&tool, "GasFlow", "<F4 12.5>");
    sends(&mut rig, &tool, "SVIDRequest", json!({"SVID": 1510}), "S1F3 W <L <U4 1510>>");
    rig.host.data("SVIDReply", json!({"SVID": 1510, "SV": "12.5"}));
    rig.tag("Variables", "GasFlow", 12.5);

    sends(&mut rig, &tool, "SVIDList", json!({}), "S1F11 W <L>");
    let list = rig.host.data("SVIDListReply", json!({"Variables_Count": 5}));
    assert_eq!(list["Variables"][1], json!({"SVID": 1510, "SVNAME": "GasFlow", "UNITS": "sccm"}));
    sends(&mut rig, &tool, "DVIDList", json!({}), "S1F21 W <L>")
        .assert(json!({"Variables": [{"VID": 1514, "DVVALNAME": "LOTID", "UNITS": ""}]}));
    sends(&mut rig, &tool, "CEIDList", json!({}), "S1F23 W <L>");
    let list = rig.host.data("CEIDListReply", json!({"Events_Count": 3}));
    assert_eq!(list["Events"][2], json!({"CEID": 7502, "CENAME": "COMPLETED", "VIDs": "[1514]"}));

    rig.write("Constants", json!({"SetPoint": 321.5}));
    rig.outcome("Constants").assert(json!({"EAC": 0, "Meaning": "set", "SetPoint": 321.5}));
    tool.expect("S2F15 W <L <L <U4 2000> <F4 321.5>>>");
    tool.expect("S2F13 W <L <U4 2000>>");
    sends(&mut rig, &tool, "ECIDRequest", json!({}), "S2F13 W <L <U4 2000>>");
    rig.host.data("ECIDReply", json!({"ECID": 2000, "ECV": "321.5"}));
    let list = sends(&mut rig, &tool, "ECIDList", json!({}), "S2F29 W <L>");
    assert_eq!([&list["Constants"][0]["ECNAME"], &list["Constants"][0]["ECMAX"]], ["SetPoint", "500.0"]);
}

#[test]
fn reports_are_defined_linked_enabled_and_read_on_request() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    let accepted = [
        ("MultiBlockInquire", json!({"DATALENGTH": 900}), "S2F39 W <L <U4 0> <U4 900>>", "GRANT", "go ahead"),
        (
            "ReportDefine",
            json!({"RPTID": 7, "VIDs": [1515]}),
            "S2F33 W <L <U4 0> <L <L <U4 7> <L <U4 1515>>>>>",
            "DRACK",
            "defined",
        ),
        (
            "EventLink",
            json!({"CEID": 7500, "RPTIDs": [7]}),
            "S2F35 W <L <U4 0> <L <L <U4 7500> <L <U4 7>>>>>",
            "LRACK",
            "linked",
        ),
        ("EventEnable", json!({"CEID": 7500}), "S2F37 W <L <BOOLEAN TRUE> <L <U4 7500>>>", "ERACK", "applied"),
    ];
    for (device, parameters, wire, code, meaning) in accepted {
        sends(&mut rig, &tool, device, parameters, wire).assert(json!({code: 0, "Meaning": meaning}));
    }
    tool.fire("LOADED").unwrap();
    rig.host.data("Report_7", json!({"PPID": "RECIPE1"}));
    rig.ask("ReportDefine", json!({"RPTID": 7, "VIDs": [1515]})).assert(json!({"DRACK": 3, "accepted": false}));

    let requests = [
        ("EventReportRequest", json!({"CEID": 7502}), "S6F15 W <U4 7502>"),
        ("AnnotatedEventReportRequest", json!({"CEID": 7502}), "S6F17 W <U4 7502>"),
        ("ReportRequest", json!({"RPTID": 100}), "S6F19 W <U4 100>"),
        ("AnnotatedReportRequest", json!({"RPTID": 100}), "S6F21 W <U4 100>"),
    ];
    for (device, parameters, wire) in requests {
        set(&tool, "LOTID", &format!("<A '{device}'>"));
        let outcome = sends(&mut rig, &tool, device, parameters, wire);
        assert!(outcome["Json"].as_str().unwrap().contains(device), "{outcome:?}");
        rig.host.data("LotEndReport", json!({"LOTID": device, "PPID": "RECIPE1"}));
    }
    assert_eq!(rig.host.latest("EventMessage", "Count/COMPLETED"), Some(json!(0)));
}

#[test]
fn alarms_are_listed_disabled_and_enabled() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    let door = json!({"Alarms": [{"ALCD": 6, "ALID": 5001, "ALTX": "DoorOpen"}]});
    sends(&mut rig, &tool, "AlarmList", json!({}), "S5F5 W <U4>").assert(door.clone());
    sends(&mut rig, &tool, "AlarmDisable", json!({"ALID": 5001}), "S5F3 W <L <B 0x00> <U4 5001>>");
    sends(&mut rig, &tool, "EnabledAlarmList", json!({}), "S5F7 W").assert(json!({"Alarms_Count": 0}));
    sends(&mut rig, &tool, "AlarmEnable", json!({"ALID": 9}), "S5F3 W <L <B 0x80> <U4 9>>")
        .assert(json!({"ACKC5": 1, "accepted": false}));
    sends(&mut rig, &tool, "Enable All Alarms", json!({}), "S5F3 W <L <B 0x80> <U4>>").assert(json!({"ACKC5": 0}));
    sends(&mut rig, &tool, "EnabledAlarmList", json!({}), "S5F7 W").assert(door);
}

#[test]
fn an_alarm_that_cleared_while_the_link_was_down_does_not_stay_set() {
    let tool = Tool::start(MODEL, &[]);
    let mut rig = Rig::new(tool.address(), MODEL, "tool.spool = false");
    rig.tag("Alarms", "Set/DoorOpen", false);
    tool.set_alarm("DoorOpen", true).unwrap();
    rig.tag("Alarms", "ActiveCount", 1);
    tool.set_link(LinkState::Down);
    rig.host.next("DDEATH", "Alarms");
    tool.set_alarm("DoorOpen", false).unwrap();
    tool.set_link(LinkState::Up);
    rig.tag("Alarms", "Set/DoorOpen", false);
    rig.tag("Alarms", "ActiveCount", 0);
}

#[test]
fn several_fast_traces_run_at_once_and_each_grouped_sample_has_its_own_time() {
    let traces = "[traces.Fast]\nid = 1\nperiod = '50ms'\nvariables = ['GasFlow']\n\
        [traces.Grouped]\nid = 2\nperiod = '100ms'\ngroup_size = 3\nvariables = ['PPID', 'SetPoint']";
    for settings in [&[][..], &["wbit=false", "sample_lists=true", "empty_stime=true"]] {
        let (mut rig, tool) = Rig::simulated(&format!("{MODEL}\n{traces}"), settings, "");
        tool.expect(r#"S2F23 W <L <U4 1> <A "00000005"> <U4 32767> <U4 1> <L <U4 1510>>>"#);
        rig.host.data("Fast", json!({"SMPLN": 5}));
        let times = [4, 5, 6].map(|number| {
            let sample = rig.host.data("Grouped", json!({"SMPLN": number, "PPID": "RECIPE1", "SetPoint": 250.0}));
            sample.metric("PPID").timestamp()
        });
        assert_eq!([times[1] - times[0], times[2] - times[1]], [100, 100]);
        rig.write("Fast", json!({"enabled": false}));
        tool.expect(r#"S2F23 W <L <U4 1> <A "00000005"> <U4 0>"#);
    }
}

#[test]
fn limits_are_defined_in_the_variables_own_format_read_and_cleared() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    let wire = "S2F45 W <L <U4 0> <L <L <U4 1510> <L <L <B 0x01> <L <F4 80.0> <F4 20.0>>>>>>>";
    sends(&mut rig, &tool, "LimitsDefine", json!({"VID": 1510, "UPPERDB": 80, "LOWERDB": 20}), wire)
        .assert(json!({"VLAACK": 0, "Errors": []}));
    let read =
        sends(&mut rig, &tool, "LimitsRequest", json!({"VIDs": [1510, 1515]}), "S2F47 W <L <U4 1510> <U4 1515>>");
    assert_eq!(read.json("Json")["Variables"][0]["Limits"], json!([{"LIMITID": 1, "UPPERDB": 80.0, "LOWERDB": 20.0}]));
    let refused = rig.ask("LimitsDefine", json!({"VID": 1510, "UPPERDB": 20, "LOWERDB": 80}));
    assert_eq!(refused["Errors"][0]["LIMITACKMeaning"], "upper bound below the lower", "{refused:?}");
    sends(&mut rig, &tool, "LimitsClear", json!({"VID": 1510}), "S2F45 W <L <U4 0> <L <L <U4 1510> <L>>>>");
    sends(&mut rig, &tool, "LimitsRequest", json!({}), "S2F47 W <L>").assert(json!({"Variables_Count": 0}));
}

#[test]
fn a_spool_from_before_a_change_of_model_comes_out_under_the_right_names_with_its_own_time() {
    let model = format!("clock_variable = 'CLOCK'\n{MODEL}");
    let (rig, tool) = Rig::simulated(&model, &["max_spool_transmit=2"], "");
    tool.set_link(LinkState::Down);
    set(&tool, "CLOCK", "<A '2020010100000000'>");
    for lot in 1..=5 {
        set(&tool, "LOTID", &format!("<A 'L{lot}'>"));
        tool.fire("COMPLETED").unwrap().unwrap();
    }
    let swapped = model.replace(r#""LOTID", "PPID", "WaferCount""#, r#""PPID", "LOTID", "WaferCount""#);
    let mut rig = rig.restart(|site| site.model(&swapped));
    tool.set_link(LinkState::Up);
    for lot in 1..=5 {
        let report = rig.host.data("LotEndReport", json!({"LOTID": format!("L{lot}"), "PPID": "RECIPE1"}));
        // The tool's offset, as measured, holds the time that its answer was under way.
        assert!(report.is_historical() && report.metric("LOTID").timestamp().abs_diff(1_577_836_800_000) < 60_000);
    }
    tool.expect("S2F33 W <L <U4 0> <L <L <U4 100> <L>>>>");
    tool.expect("S2F37");
    tool.fire("COMPLETED").unwrap();
    assert!(!rig.host.data("LotEndReport", json!({"LOTID": "L5", "PPID": "RECIPE1"})).is_historical());
    rig.born();
    sends(&mut rig, &tool, "SpoolPurge", json!({}), "S6F23 W <U1 1>").assert(json!({"Meaning": "spool is empty"}));
}

#[test]
fn a_report_that_names_a_variable_which_the_tool_lacks_gives_one_message_that_names_it() {
    let tool = Tool::start(&MODEL.replace("1516", "1599"), &[]);
    let rig = Rig::new(tool.address(), MODEL, "");
    rig.problem("report LotEndReport was refused (DRACK 4, unknown variable): the tool has no WaferCount (1516)");
    tool.expect_set_up();
    // The model's names are compared with the tool's after the set-up, and those of the events last.
    tool.expect("S1F23");
    let log = rig.daemon.terminate().stderr;
    assert_eq!(log.matches("WaferCount").count(), 1, "{log}");
}
