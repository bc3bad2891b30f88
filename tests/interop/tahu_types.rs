//! Every type of tag as Tahu decodes it, and commands as Tahu encodes them.

use serde_json::{Value, json};

use crate::support::stories::Scene;
use crate::support::{MODEL, Mosquitto, NODE};
use crate::tahu::{assert_all_decode, decode, encode, metric};

/// A variable's type, its item, and the type and value that Tahu must find.
fn cases() -> Vec<(&'static str, &'static str, &'static str, Value)> {
    vec![
        ("I1", "<I1 -128>", "Int32", json!(-128)),
        ("I2", "<I2 -32768>", "Int32", json!(-32768)),
        ("I4", "<I4 -2147483648>", "Int32", json!(i32::MIN)),
        ("U1", "<U1 250>", "Int32", json!(250)),
        ("U2", "<U2 65535>", "Int32", json!(65535)),
        ("B", "<B 0xC8>", "Int32", json!(200)),
        ("U4", "<U4 4294967295>", "Int64", json!(u32::MAX)),
        ("I8", "<I8 -9223372036854775808>", "Int64", json!(i64::MIN)),
        ("U8", "<U8 18446744073709551615>", "UInt64", json!(u64::MAX)),
        ("F4", "<F4 -1.5>", "Float", json!(-1.5)),
        ("F4", "<F4 NaN>", "Float", json!("NaN")),
        ("F8", "<F8 0.1>", "Double", json!(0.1)),
        ("BOOLEAN", "<BOOLEAN true>", "Boolean", json!(true)),
        ("BOOLEAN", "<BOOLEAN false>", "Boolean", json!(false)),
        ("A", r#"<A "温度 °C">"#, "String", json!("温度 °C")),
        ("A", r#"<A "">"#, "String", json!("")),
        ("B[]", "<B 0 0x7F 0xFF>", "Bytes", json!("007fff")),
        ("B[]", "<B>", "Bytes", json!("")),
        ("U1[]", "<U1 0 250>", "Int32Array", json!([0, 250])),
        ("I2[]", "<I2 -2 300>", "Int32Array", json!([-2, 300])),
        ("U4[]", "<U4 1 4294967295>", "Int64Array", json!([1, u32::MAX])),
        ("I8[]", "<I8 -1>", "Int64Array", json!([-1])),
        ("U8[]", "<U8 1 18446744073709551615>", "UInt64Array", json!([1, u64::MAX])),
        ("F4[]", "<F4 1.5 -0.25>", "FloatArray", json!([1.5, -0.25])),
        ("F8[]", "<F8 0.1 -2.5>", "DoubleArray", json!([0.1, -2.5])),
        ("BOOLEAN[]", "<BOOLEAN 1 0 0 0 0 0 1 1>", "BooleanArray", json!([1, 0, 0, 0, 0, 0, 1, 1].map(|bit| bit == 1))),
        (
            "BOOLEAN[]",
            "<BOOLEAN 0 1 0 0 0 0 0 0 1>",
            "BooleanArray",
            json!([0, 1, 0, 0, 0, 0, 0, 0, 1].map(|bit| bit == 1)),
        ),
        ("I4", "<I4>", "Int32", Value::Null),
        ("U4", "<U4>", "Int64", Value::Null),
        ("U8", "<U8>", "UInt64", Value::Null),
        ("F8", "<F8>", "Double", Value::Null),
        ("BOOLEAN", "<BOOLEAN>", "Boolean", Value::Null),
        ("F4[]", "<F4>", "FloatArray", Value::Null),
    ]
}

/// A template's reference, and the name, type and value of each member.
fn instance(metric: &Value) -> Value {
    assert_eq!((&metric["type"], &metric["value"]["definition"]), (&json!("Template"), &json!(false)));
    let members = metric["value"]["metrics"].as_array().unwrap().iter();
    json!([metric["value"]["ref"], Value::from_iter(members.map(|it| json!([it["name"], it["type"], it["value"]])))])
}

#[test]
fn tahu_finds_the_value_of_every_scalar_array_and_null_in_data_and_in_births() {
    let names: Vec<_> = (0..cases().len()).map(|i| format!("V{i}")).collect();
    let mut model = format!("[reports.All]\nid = 1\nvariables = {names:?}\n[events.Go]\nid = 1\nreports = ['All']\n");
    for (i, (secs_type, ..)) in cases().iter().enumerate() {
        model += &format!("[variables.V{i}]\nid = {}\ntype = '{secs_type}'\n", 100 + i);
    }
    let broker = Mosquitto::start();
    let mut scene = Scene::open(broker.address, &model, |site| site.unset("tool.allow"));
    names.iter().zip(cases()).for_each(|(name, (_, sml, ..))| scene.set(name, sml));
    scene.fire("Go");
    let data = scene.host.next("DDATA", "All");
    scene.host.skip();
    scene.host.write(NODE, json!({"Node Control/Rebirth": true}));
    for decoded in [decode(&data), decode(&scene.host.next("DBIRTH", "All"))] {
        for (name, (_, sml, datatype, value)) in names.iter().zip(cases()) {
            let found = metric(&decoded, name);
            assert_eq!((&found["type"], &found["value"]), (&json!(datatype), &value), "{sml} in {}", decoded["topic"]);
        }
    }
    assert_all_decode(&scene.host);
}

#[test]
fn tahu_finds_templates_data_sets_and_properties() {
    let model = MODEL.replace("WaferCount = { id = 1516 }", "WaferCount = { id = 1516, type = 'L' }");
    let broker = Mosquitto::start();
    let mut scene = Scene::open(broker.address, &model, |site| site.set("sparkplug.template_prefix = 'gs_'"));

    let birth = decode(&scene.host.next("NBIRTH", NODE));
    let definition = &metric(&birth, "gs_SecsAlarmTemplate")["value"];
    assert_eq!((&definition["definition"], &definition["ref"]), (&json!(true), &json!("")));
    assert_eq!(metric(definition, "SET")["type"], "Boolean");
    let birth = decode(&scene.host.next("DBIRTH", "Constants"));
    let properties = json!({"secsId": 2000, "engUnit": "C", "engLow": 0.0, "engHigh": 500.0});
    assert_eq!(metric(&birth, "SetPoint")["properties"], properties);
    let birth = decode(&scene.host.next("DBIRTH", "HostCommandReply"));
    assert_eq!(
        (&metric(&birth, "ReasonList")["type"], &metric(&birth, "ReasonList")["value"]),
        (&json!("DataSet"), &Value::Null)
    );

    scene.set("WaferCount", r#"<L <A "a"> <U1 7>>"#);
    scene.fire("COMPLETED");
    let list =
        json!([["Count", "Int32", 2], ["Json", "String", r#"["a",7]"#], ["SML", "String", r#"<L <A "a"> <U1 7>>"#]]);
    let report = decode(&scene.host.next("DDATA", "LotEndReport"));
    assert_eq!(instance(metric(&report, "WaferCount")), json!(["gs_ArrayValue", list]));

    scene.tool.exchange(r#"S5F1 W <L <B 0x84> <U4 5001> <A "Door open">>"#);
    let data = scene.host.data("Alarms", json!({"ActiveCount": 1}));
    let alarm = json!([
        ["ALID", "Int64", 5001],
        ["ALCD", "Int32", 132],
        ["SET", "Boolean", true],
        ["ALTX", "String", "Door open"]
    ]);
    assert_eq!(instance(metric(&decode(&data), "LastAlarm")), json!(["gs_SecsAlarmTemplate", alarm]));
    let table = json!({
        "columns": ["ALID", "Name", "ALCD", "ALTX", "Since"],
        "types": ["Int64", "String", "Int32", "String", "Int64"],
        "rows": [[5001, "DoorOpen", 132, "Door open", data.metric("Active").timestamp]],
    });
    assert_eq!(metric(&decode(&data), "Active")["value"], table);

    scene.tool.exchange(r#"S5F1 W <L <B 0x04> <U4 5001> <A "Door open">>"#);
    let data = decode(&scene.host.data("Alarms", json!({"ActiveCount": 0})));
    assert_eq!(metric(&data, "Active")["value"]["rows"], json!([]));
    // A text ID leaves a null in the table.
    scene.tool.exchange(r#"S5F1 W <L <B 0x81> <A "Leak"> <A "Gas">>"#);
    let data = scene.host.data("Alarms", json!({"ActiveCount": 1}));
    let row = json!([null, "ALID_Leak", 129, "Gas", data.metric("Active").timestamp]);
    assert_eq!(metric(&decode(&data), "Active")["value"]["rows"], json!([row]));

    scene.tool.exchange("S64F1 <U1 9>");
    let data = decode(&scene.host.next("DDATA", "Messages"));
    let raw = json!([
        ["Stream", "Int32", 64],
        ["Function", "Int32", 1],
        ["SML", "String", "S64F1 <U1 9>"],
        ["Bytes", "Bytes", "a50109"]
    ]);
    assert_eq!(instance(metric(&data, "Last")), json!(["gs_00", raw]));
    assert_all_decode(&scene.host);
}

#[test]
fn a_command_that_tahu_encodes_is_obeyed_whatever_its_types() {
    let cases = [
        ("I1", "Int8", json!(-23), "<I1 -23>"),
        ("I2", "Int16", json!(-87), "<I2 -87>"),
        ("I4", "Int32", json!(-5), "<I4 -5>"),
        ("I8", "Int64", json!(i64::MIN), "<I8 -9223372036854775808>"),
        ("U1", "UInt8", json!(250), "<U1 250>"),
        ("U2", "UInt16", json!(65535), "<U2 65535>"),
        ("U4", "UInt32", json!(u32::MAX), "<U4 4294967295>"),
        ("U8", "UInt64", json!(u64::MAX), "<U8 18446744073709551615>"),
        ("F4", "Float", json!(0.1), "<F4 0.1>"),
        ("F8", "Double", json!(-2.5), "<F8 -2.5>"),
        ("A", "String", json!("R1"), r#"<A "R1">"#),
        ("A", "Text", json!("R2"), r#"<A "R2">"#),
        ("B[]", "Bytes", json!("00ff"), "<B 0x00 0xFF>"),
        ("I2[]", "Int32Array", json!([-2, 300]), "<I2 -2 300>"),
        ("F4[]", "FloatArray", json!([1.5, -0.25]), "<F4 1.5 -0.25>"),
        ("BOOLEAN[]", "BooleanArray", json!([true, false, true]), "<BOOLEAN true false true>"),
    ];
    let (mut model, mut sml) = (String::from(MODEL), String::new());
    let mut metrics = vec![json!({"name": "sendMessage", "type": "Boolean", "value": true})];
    for (i, (secs_type, datatype, value, item)) in cases.iter().enumerate() {
        model += &format!("[[commands.ALL.parameters]]\nname = 'P{i}'\ntype = '{secs_type}'\n");
        metrics.push(json!({"name": format!("P{i}ParamValue"), "type": datatype, "value": value}));
        sml += &format!(r#"<L <A "P{i}"> {item}>"#);
    }
    let broker = Mosquitto::start();
    let mut scene = Scene::open(broker.address, &model, |site| site);
    scene.host.publish("spBv1.0/Fab1/DCMD/GEMHost/HostCommandALL", encode(json!(metrics)), false);
    let expected: gemspark::secs::Message = format!(r#"S2F41 W <L <A "ALL"> <L {sml}>>"#).parse().unwrap();
    assert_eq!(scene.tool.expect("S2F41"), expected.to_string());
    scene.host.data("HostCommandReply", json!({"HCACK": 0}));
    assert_all_decode(&scene.host);
}
