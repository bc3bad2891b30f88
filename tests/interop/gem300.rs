//! Every GEM300, wafer-map and formatted-recipe message that we send, against the `gem` package of go-secs.

use std::collections::BTreeSet;

use gemspark::secs::Message;
use gemspark::simulator::Activity;
use serde_json::{Value, json};

use crate::peer::Peer;
use crate::support::{Broker, Host, NODE, Site, Tool};

const MESSAGES: &str = concat!(include_str!("../../config/gem300.toml"), include_str!("../../config/wafer-map.toml"));
/// The number of messages that `shapes.go` can check.
const SHAPES: usize = 61;

/// A request for each device of the two files that sends.
fn requests() -> Value {
    let job = json!({"PRJOBID": "PJ1", "Carriers": [{"CarrierID": "FOUP0001", "Slots": [1]}], "Recipe": "R1"});
    let control_job = json!({"CTLJOBID": "CJ1"});
    json!({
        "GetAttributes": {"OBJTYPE": "Carrier", "Filters": [{"ATTRID": "Capacity", "Value": {"U1": 25}}]},
        "SetAttributes": {"OBJTYPE": "Carrier", "ObjectIDs": ["C1"], "Attributes": [{"ATTRID": "Usage", "Value": "TEST"}]},
        "GetSubstrates": {},
        "ProceedWithCarrier": {"CarrierID": "FOUP0001", "Attributes": [{"ATTRID": "Capacity", "Value": {"U1": 25}}]},
        "CancelCarrier": {"CarrierID": "C9", "Port": 1},
        "CancelCarrierAtPort": {"Port": 9},
        "CarrierAction": {"Action": "CarrierRelease", "Port": 1},
        "PortAction": {"Action": "InService", "Port": 1},
        "ChangeAccessMode": {"AccessMode": 1, "Ports": [1, 2]},
        "CarrierInquire": {"DATALENGTH": 900},
        "JobInquire": {"DATALENGTH": 900},
        "CreateProcessJob": job,
        "CreateSubstrateJob": {"PRJOBID": "PJ2", "Substrates": ["W1"], "Recipe": "R1"},
        "CreateProcessJobs": {"Jobs": [job]},
        "ProcessJobCommand": {"PRJOBID": "PJ1", "Command": "STOP"},
        "DequeueProcessJobs": {"Jobs": ["PJ9"]},
        "ListProcessJobs": {},
        "ProcessJobSpace": {},
        "CreateControlJob": {"CTLJOBID": "CJ1", "ProcessJobs": ["PJ1"], "Carriers": ["FOUP0001"], "ProcessOrderMgmt": 1},
        "ControlJobCommand": {"CTLJOBID": "CJ1", "Command": 2},
        "CancelControlJob": control_job,
        "StopControlJob": control_job,
        "AbortControlJob": control_job,
        "FormattedRecipeRequest": {"PPID": "R1"},
        "FormattedRecipeSend": {"PPID": "R1", "MDLN": "M", "SOFTREV": "1", "Commands": "<L <L <U2 7> <L <F4 1.5>>>>"},
    })
}

fn message_of(built: &Value) -> Message {
    let hex = built["body"].as_str().unwrap();
    let body: Vec<u8> = (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect();
    let number = |name: &str| built[name].as_u64().unwrap() as u8;
    Message { wait: built["w"] == true, body: body.into(), ..Message::new(number("stream"), number("function"), None) }
}

#[test]
fn go_secs_reads_every_message_of_ours_and_we_read_every_one_of_its() {
    let mut go = Peer::start("gosecs-equipment", &["--listen", "0"]);
    let tool = Tool::start(MESSAGES, &["gem300=punctuated", "wafers=1"]);
    let mut traffic = tool.subscribe();
    let broker = Broker::start();
    let mut host = Host::connect(broker.address);
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
    let site = site.model(&format!("gem300 = true\n{MESSAGES}")).set("tool.allow = ['*']\ntool.command_rate = 1000");
    let _daemon = site.run();
    tool.expect("S16F19");
    host.next("DBIRTH", "FormattedRecipeSend");

    for built in go.call(json!({"cmd": "tool_messages"})).as_array().unwrap() {
        let message = message_of(built);
        let answer = tool.exchange(&message.to_string());
        let expected = format!("S{}F{}", message.stream, message.function + 1);
        assert!(answer.as_ref().is_none_or(|answer| answer.starts_with(&expected)), "{message} got {answer:?}");
    }
    host.data("MapSetup", json!({"MID": "W1", "XDIES": 900.0, "COLCT": 4, "NULBC": "255"}));
    host.data("MapError", json!({"DATLC": 1}));
    host.wait_for_tag("ProcessJobs", "Json", |jobs| jobs.as_str().is_some_and(|jobs| jobs.contains("WaitingForStart")));

    (0..3).for_each(|_| _ = tool.step().unwrap());
    let requests = requests();
    assert_eq!(requests.as_object().unwrap().len(), MESSAGES.matches("\nsend = ").count());
    for (device, request) in requests.as_object().unwrap() {
        host.write(&format!("{NODE}/{device}"), json!({"request": request}));
        let outcome =
            host.next_where("DDATA", device, |data| data["responseStatus"].as_i64().is_some_and(|it| it != 9));
        assert_eq!(outcome["responseStatus"], 0, "{device}: {}", outcome["responseText"]);
    }
    (0..25).for_each(|_| _ = tool.step().unwrap());
    tool.drop_link();
    tool.expect("S1F17");
    tool.expect("S16F19");

    let mut checked = BTreeSet::new();
    while let Ok(activity) = traffic.try_recv() {
        let (Activity::Sent(message) | Activity::Received(message)) = activity else { continue };
        if matches!((message.stream, message.function), (3 | 12 | 14 | 16, _) | (7, 23..=30)) {
            let name = format!("S{}F{}", message.stream, message.function);
            let body: String = message.body.iter().map(|byte| format!("{byte:02x}")).collect();
            assert_eq!(go.call(json!({"cmd": "check_shape", "name": name, "body": body})), "", "{message}");
            checked.insert(name);
        }
    }
    assert_eq!(checked.len(), SHAPES, "{checked:?}");
    let wrong = go.call(json!({"cmd": "check_shape", "name": "S16F12", "body": "0100"}));
    assert_ne!(wrong, "", "the check cannot fail");
}
