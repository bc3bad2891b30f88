//! `[messages.*]`, and the GEM300 messages that are declared that way.

use std::fs;

use gemspark::simulator::Answer;
use serde_json::json;

use super::{Rig, sends};
use crate::support::{CARRIER_MESSAGES, MODEL, Tool};

const GEM300: &str = include_str!("../../../config/gem300.toml");

const VENDOR: &str = r#"
[messages.Purge]
send = 'S64F1 <L <F4 {Seconds=2.5}> <L {Valves}... <U2 {Valve}>>>'

[messages.Badge]
receive = 'S64F3 <A {Operator}>'
answer = '<L <A {Operator}> <B {Grant=0}>>'
"#;

#[test]
fn a_declared_message_is_sent_with_its_values_as_items_and_its_reply_is_read() {
    let (mut rig, tool) = Rig::simulated(&format!("{MODEL}{CARRIER_MESSAGES}{VENDOR}"), &[], "");
    tool.answer(3, 17, Answer::Reply("S3F18 <L <U1 5> <L <L <U2 9> <A 'busy'>>>>".parse().unwrap()));
    let wire = r#"S3F17 W <L <U4 0> <A "ProceedWithCarrier"> <A "C1> <U1 9"> <U1 2> <L>>"#;
    let outcome = sends(&mut rig, &tool, "ProceedWithCarrier", json!({"CarrierID": "C1> <U1 9", "Port": 2}), wire);
    outcome.assert(json!({"CAACK": 5, "accepted": false, "Meaning": "wrong state"}));
    assert_eq!(outcome["Errors"]["Json"], r#"[[9,"busy"]]"#);
    sends(&mut rig, &tool, "Purge", json!({"Valves": [1, 2]}), "S64F1 <L <F4 2.5> <L <U2 1> <U2 2>>>");
    assert_eq!(rig.ask("ProceedWithCarrier", json!({"CarrierID": "C1", "Port": 256}))["responseStatus"], 6);
}

#[test]
fn a_declared_message_from_the_tool_is_shown_and_answered_and_any_other_is_aborted() {
    let (mut rig, tool) = Rig::simulated(&format!("{MODEL}{CARRIER_MESSAGES}{VENDOR}"), &[], "");
    assert_eq!(tool.exchange("S16F7 W <L <A '1200'> <A 'PJ1'> <U1 3> <L <BOOLEAN TRUE> <L>>>").unwrap(), "S16F8");
    rig.host.data("JobAlert", json!({"JobID": "PJ1", "Milestone": 3}));
    assert_eq!(tool.exchange("S64F3 W <A 'op7'>").unwrap(), r#"S64F4 <L <A "op7"> <B 0x00>>"#);
    rig.host.data("Badge", json!({"Operator": "op7"}));
    for (other, abort) in [("S16F7 W <U1 1>", "S16F0"), ("S99F1 W <U1 1>", "S99F0")] {
        assert_eq!(tool.exchange(other).unwrap(), abort);
        assert_eq!(rig.shown_raw(other)["Bytes"], json!([0xA5, 1, 1]));
    }
}

#[test]
fn the_included_gem300_requests_have_the_standards_shapes() {
    let tool = Tool::start(&format!("{MODEL}{GEM300}"), &[]);
    let mut rig = Rig::with(tool.address(), |site| {
        fs::write(site.path("gem300.toml"), GEM300).unwrap();
        site.model(&format!("include = ['gem300.toml']\n{MODEL}"))
    });
    rig.born();
    let job = r#"<A "PJ1"> <B 0x0D> <L <L <A "C1"> <L <U1 1> <U1 2>>>> <L <U1 1> <A "R1"> <L>> <BOOLEAN FALSE> <L>"#;
    let new_job = json!({"PRJOBID": "PJ1", "Carriers": [{"CarrierID": "C1", "Slots": [1, 2]}], "Recipe": "R1"});
    let carrier = json!({"CarrierID": "C1", "Port": 2});
    let control_job = r#"S14F9 W <L <A "Equipment"> <A "ControlJob"> <L <L <A "ObjID"> <A "CJ1">> <L <A "ProcessingCtrlSpec"> <L <L <A "PJ1"> <L> <L>>>>"#;
    let requests = [
        ("GetAttributes", json!({"OBJTYPE": "Port"}), r#"S14F1 W <L <A "Equipment"> <A "Port"> <L> <L> <L>>"#),
        (
            "SetAttributes",
            json!({"OBJTYPE": "Port", "ObjectIDs": ["1"], "Attributes": [{"ATTRID": "Mode", "Value": {"U1": 1}}]}),
            r#"S14F3 W <L <A "Equipment"> <A "Port"> <L <A "1">> <L <L <A "Mode"> <U1 1>>>>"#,
        ),
        ("GetSubstrates", json!({}), r#"S14F1 W <L <A "Equipment"> <A "Substrate"> <L> <L> <L>>"#),
        ("ProceedWithCarrier", carrier, r#"S3F17 W <L <U4 0> <A "ProceedWithCarrier"> <A "C1"> <U1 2> <L>>"#),
        ("CancelCarrier", json!({"CarrierID": "C1"}), r#"S3F17 W <L <U4 0> <A "CancelCarrier"> <A "C1"> <U1> <L>>"#),
        (
            "CancelCarrierAtPort",
            json!({"Port": 2}),
            r#"S3F17 W <L <U4 0> <A "CancelCarrierAtPort"> <A ""> <U1 2> <L>>"#,
        ),
        (
            "CarrierAction",
            json!({"Action": "Bind", "CarrierID": "C1"}),
            r#"S3F17 W <L <U4 0> <A "Bind"> <A "C1"> <U1> <L>>"#,
        ),
        ("PortAction", json!({"Action": "InService", "Port": 1}), r#"S3F25 W <L <A "InService"> <U1 1> <L>>"#),
        ("ChangeAccessMode", json!({"AccessMode": 1, "Ports": [2]}), "S3F27 W <L <U1 1> <L <U1 2>>>"),
        ("CreateProcessJob", new_job.clone(), &format!("S16F11 W <L <U4 0> {job}>")),
        ("CreateProcessJobs", json!({"Jobs": [new_job]}), &format!("S16F15 W <L <U4 0> <L <L {job}>>>")),
        (
            "CreateSubstrateJob",
            json!({"PRJOBID": "PJ2", "Substrates": ["W1"], "Recipe": "R1"}),
            r#"S16F11 W <L <U4 0> <A "PJ2"> <B 0x0E> <L <A "W1">> <L <U1 1> <A "R1"> <L>> <BOOLEAN FALSE> <L>>"#,
        ),
        (
            "ProcessJobCommand",
            json!({"PRJOBID": "PJ1", "Command": "STOP"}),
            r#"S16F5 W <L <U4 0> <A "PJ1"> <A "STOP"> <L>>"#,
        ),
        ("DequeueProcessJobs", json!({"Jobs": ["PJ1"]}), r#"S16F17 W <L <A "PJ1">>"#),
        ("ListProcessJobs", json!({}), "S16F19 W"),
        ("ProcessJobSpace", json!({}), "S16F21 W"),
        (
            "CreateControlJob",
            json!({"CTLJOBID": "CJ1", "ProcessJobs": ["PJ1"], "Carriers": ["C1"], "ProcessOrderMgmt": 1}),
            control_job,
        ),
        ("ControlJobCommand", json!({"CTLJOBID": "CJ1", "Command": 2}), r#"S16F27 W <L <A "CJ1"> <U1 2> <L>>"#),
        ("CancelControlJob", json!({"CTLJOBID": "J"}), r#"S16F27 W <L <A "J"> <U1 4> <L <A "Action"> <U1 0>>>"#),
        ("StopControlJob", json!({"CTLJOBID": "J"}), r#"S16F27 W <L <A "J"> <U1 6> <L <A "Action"> <U1 0>>>"#),
        (
            "AbortControlJob",
            json!({"CTLJOBID": "J", "Action": 1}),
            r#"S16F27 W <L <A "J"> <U1 7> <L <A "Action"> <U1 1>>>"#,
        ),
        ("CarrierInquire", json!({"DATALENGTH": 900}), "S3F15 W <L <U4 0> <U4 900>>"),
        ("JobInquire", json!({"DATALENGTH": 900}), "S16F1 W <L <U4 0> <U4 900>>"),
    ];
    assert_eq!(requests.len(), GEM300.matches("\nsend = ").count());
    tool.answer(16, 19, Answer::Reply("S16F20 <L <L <A 'PJ1'> <U1 3>>>".parse().unwrap()));
    tool.answer(16, 27, Answer::Reply("S16F28 <L <BOOLEAN TRUE> <L>>".parse().unwrap()));
    for (device, parameters, wire) in requests {
        sends(&mut rig, &tool, device, parameters, wire);
    }
    rig.tag("ListProcessJobs", "Jobs", json!([{"PRJOBID": "PJ1", "PRSTATE": 3}]));
    rig.tag("ControlJobCommand", "accepted", true);
    assert_eq!(tool.exchange("S16F9 W <L <U1 1> <A '1200'> <A 'PJ1'> <L>>").unwrap(), "S16F10");
    rig.host.data("ProcessJobEvent", json!({"Event": 1, "PRJOBID": "PJ1"}));
}
