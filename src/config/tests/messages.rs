use serde_json::{Value, json};

use super::{assert_faults, sample};
use crate::model::{Exchange, Model};
use crate::secs::{Dialect, Message};

#[test]
fn declared_messages_keep_their_patterns_and_rules() {
    let text = "[messages.Dock]
        send = 'S64F1 W <U1 {Port}>'
        reply = 'S64F2 <B {EAC}>'
        read_only = true
        parameters.Port = { min = 1, max = 4, default = '2' }
        [messages.Alert]
        receive = 'S64F3 <A {Job}>'
        answer = '<L <A {Job}> <B {Ack=0}>>'";
    let messages = Model::parse(text).unwrap().messages;
    let Exchange::Send { send, reply, read_only: true, rules } = &messages[0].exchange else { panic!() };
    assert_eq!((send.stream, send.function, &*reply.as_ref().unwrap().placeholders()[0].name), (64, 1, "EAC"));
    assert_eq!((&*rules[0].0, rules[0].1.max, &rules[0].1.default), ("Port", Some(4.0), &Some(json!(2))));
    let Exchange::Receive { answer: Some(answer), .. } = &messages[1].exchange else { panic!() };
    assert_eq!(answer.placeholders().len(), 2);
}

#[test]
fn a_message_that_cannot_work_is_refused() {
    for (keys, message) in [
        ("", "no `send` or `receive`"),
        ("send = 'S1F2'", "primary message"),
        ("send = 'S1F1', reply = '<L>'", "W-bit"),
        ("send = 'S1F1 W', reply = 'S1F4'", "is S1F2"),
        ("send = 'S1F1 W', answer = 'S1F2'", "counterpart is `reply`"),
        ("send = 'S1F1 W <A {request}>'", "bridge's own tags"),
        ("send = 'S1F1 W <L {Lot} {LOT}>'", "letter case"),
        ("send = 'S1F1 W <CEID -1>'", "does not fit U4"),
        ("send = 'S1F1 W <U1 {Port}>', parameters.Prot = {}", "did you mean Port?"),
        ("send = 'S1F1 W <U1 {Port}>', parameters.Port.values = [1, 300]", "fits U1"),
        ("send = 'S1F1 W <U1 {Port=9}>', parameters.Port.max = 4", "9 is outside"),
        ("send = 'S1F1 W <U1 {Port=1}>', parameters.Port.default = 2", "keep one"),
        ("send = 'S1F1 W <L {Ports}... <U1 {Port}>>', parameters.Ports.default = [300]", "row 1"),
        ("receive = 'S64F1', answer = '<B {Ack}>'", "Ack has no value"),
        ("receive = 'S64F1', answer = 'S64F0'", "abort"),
    ] {
        assert_faults(Model::parse(&format!("messages.M = {{ {keys} }}")), &[(1, message)]);
    }
    let text = "messages.Ask.send = 'S1F1 W'\nmessages.ASK.receive = 'S64F1'";
    assert_faults(Model::parse(text), &[(2, "as does message Ask")]);
}

#[test]
fn an_sml_error_points_into_the_file_through_any_kind_of_quotes() {
    for (string, line, column) in [
        ("'S1F1 <L <A \"温\"> <X>>'", 2, 26),
        (r#""S1F1 <L <A \"\u6E29\"> <X>>""#, 2, 33),
        ("'''\r\nS1F1 <L\r\n  <X>>'''", 4, 4),
        ("\"\"\"S1F1 \\\n  <L <X>>\"\"\"", 3, 7),
    ] {
        let error = Model::parse(&format!("[messages.M]\nsend = {string}")).unwrap_err().to_string();
        assert!(error.starts_with(&format!("model:{line}:{column}: error: send: `X` is not a format")), "{error}");
    }
}

#[test]
fn the_gem300_requests_build_the_standard_bodies() {
    let model = Model::load(sample("gem300.toml")).unwrap();
    let build = |name: &str, values: Value| {
        let message = model.messages.iter().find(|message| message.name == name).unwrap();
        let Exchange::Send { send, .. } = &message.exchange else { panic!() };
        send.build(values.as_object().unwrap(), &Dialect::default())
    };
    for (name, values, sml) in [
        ("GetAttributes", json!({"OBJTYPE": "Carrier"}), r#"S14F1 W <L <A "Equipment"> <A "Carrier"> <L> <L> <L>>"#),
        (
            "ProceedWithCarrier",
            json!({"CarrierID": "C1", "Port": 2}),
            r#"S3F17 W <L <U4 0> <A "ProceedWithCarrier"> <A "C1"> <U1 2> <L>>"#,
        ),
        (
            "CreateProcessJob",
            json!({"PRJOBID": "J1", "Carriers": [{"CarrierID": "C1", "Slots": [1, 2]}], "Recipe": "R1"}),
            r#"S16F11 W <L <U4 0> <A "J1"> <B 13> <L <L <A "C1"> <L <U1 1> <U1 2>>>>
               <L <U1 1> <A "R1"> <L>> <BOOLEAN FALSE> <L>>"#,
        ),
        ("ControlJobCommand", json!({"CTLJOBID": "CJ", "Command": 1}), r#"S16F27 W <L <A "CJ"> <U1 1> <L>>"#),
    ] {
        assert_eq!(build(name, values).unwrap(), sml.parse::<Message>().unwrap());
    }
    assert_eq!(build("DequeueProcessJobs", json!({})).unwrap_err(), "Jobs is missing");
    let read_only = model.messages.iter().filter(|m| matches!(m.exchange, Exchange::Send { read_only: true, .. }));
    let names: Vec<_> = read_only.map(|message| &*message.name).collect();
    assert_eq!(names, ["GetAttributes", "GetSubstrates", "ListProcessJobs", "ProcessJobSpace"]);
}
