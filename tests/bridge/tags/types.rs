//! A tag's type: declared, learned, widened, or too narrow for a value.

use serde_json::{Value, json};

use super::{model, report};
use crate::support::proto::metric::Value as Field;
use crate::support::stories::Scene;
use crate::support::{Broker, NODE};

fn open(broker: &Broker, types: &[&str]) -> Scene {
    Scene::open(broker.address, &model(types), |site| site.unset("tool.allow"))
}

#[test]
fn each_secs_type_has_its_sparkplug_type_and_keeps_its_extremes() {
    let list = json!({"Count": 2, "Json": r#"[1,"a"]"#, "SML": r#"<L <U1 1> <A "a">>"#});
    let cases = [
        ("I1", "<I1 -128>", "Int32", json!(-128)),
        ("I2", "<I2 -32768>", "Int32", json!(-32768)),
        ("I4", "<I4 -2147483648>", "Int32", json!(i32::MIN)),
        ("U1", "<U1 255>", "Int32", json!(255)),
        ("U2", "<U2 65535>", "Int32", json!(65535)),
        ("B", "<B 0xFF>", "Int32", json!(255)),
        ("U4", "<U4 4294967295>", "Int64", json!(u32::MAX)),
        ("I8", "<I8 -9223372036854775808>", "Int64", json!(i64::MIN)),
        ("U8", "<U8 18446744073709551615>", "UInt64", json!(u64::MAX)),
        ("F4", "<F4 0.1>", "Float", json!(0.1)),
        ("F8", "<F8 1e-300>", "Double", json!(1e-300)),
        ("BOOLEAN", "<BOOLEAN TRUE>", "Boolean", json!(true)),
        ("A", "<A 'Größe'>", "String", json!("Größe")),
        ("J", "<J 'ABC'>", "String", json!("ABC")),
        ("B[]", "<B 0 1 0xFF>", "Bytes", json!([0, 1, 255])),
        ("L", "<L <U1 1> <A 'a'>>", "Template", list),
    ];
    let broker = Broker::start();
    let mut scene = open(&broker, &cases.each_ref().map(|case| case.0));
    let birth = scene.host.next("DBIRTH", "R");
    let data = report(&mut scene, &cases.each_ref().map(|case| case.1).join(" "));
    for (i, (_, sml, datatype, value)) in cases.iter().enumerate() {
        let name = &format!("V{i}");
        assert_eq!((birth.datatype(name), &data[name]), (*datatype, value), "{sml}");
    }
    assert_eq!(scene.host.all("DDATA", "Messages").len(), 0);
}

#[test]
fn arrays_are_packed_as_sparkplug_has_them() {
    let cases: [(&str, &str, &str, &[u8]); 7] = [
        ("I1[]", "<I1 -1 2>", "Int32Array", &[0xFF, 0xFF, 0xFF, 0xFF, 2, 0, 0, 0]),
        ("U2[]", "<U2 258>", "Int32Array", &[2, 1, 0, 0]),
        ("U4[]", "<U4 4294967295 1>", "Int64Array", &[0xFF, 0xFF, 0xFF, 0xFF, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0]),
        ("U8[]", "<U8 9223372036854775809>", "UInt64Array", &[1, 0, 0, 0, 0, 0, 0, 0x80]),
        ("F4[]", "<F4 1.0 -2.5>", "FloatArray", &[0, 0, 0x80, 0x3F, 0, 0, 0x20, 0xC0]),
        ("F8[]", "<F8 1.0>", "DoubleArray", &[0, 0, 0, 0, 0, 0, 0xF0, 0x3F]),
        ("BOOLEAN[]", "<BOOLEAN 0 0 1 1 0 1 0 0 1 1 0 1>", "BooleanArray", &[12, 0, 0, 0, 0x34, 0xD0]),
    ];
    let broker = Broker::start();
    let mut scene = open(&broker, &cases.map(|case| case.0));
    let data = report(&mut scene, &cases.map(|case| case.1).join(" "));
    for (i, (_, sml, datatype, bytes)) in cases.into_iter().enumerate() {
        let name = &format!("V{i}");
        assert_eq!(data.datatype(name), datatype);
        assert_eq!(data.metric(name).value, Some(Field::BytesValue(bytes.into())), "{sml}");
    }
}

#[test]
fn empty_items_are_null_and_other_formats_are_converted() {
    let broker = Broker::start();
    let mut scene = open(&broker, &["U2", "F4", "F8", "A"]);
    let converted = json!({"V0": 7, "V1": 3.0, "V2": 1.5, "V3": "42"});
    report(&mut scene, "<U8 7> <I2 3> <A '1.5'> <U1 42>").assert(converted);
    report(&mut scene, "<U2> <A> <L> <A>").assert(json!({"V0": null, "V1": null, "V2": null, "V3": ""}));
    assert_eq!((scene.host.all("DDATA", "Messages").len(), scene.host.all("DDEATH", "").len()), (0, 0));
}

#[test]
fn a_type_is_learned_from_the_first_value_that_is_not_empty() {
    let broker = Broker::start();
    let mut scene = open(&broker, &["", "", "", ""]);
    report(&mut scene, "<L> <A> <U2> <L>");
    let data = report(&mut scene, "<F4 1.5> <U4 7> <A 'lot'> <U2 1 2>");
    data.assert(json!({"V0": 1.5, "V1": 7, "V2": "lot", "V3": [1, 2]}));
    assert_eq!(["V0", "V1", "V2", "V3"].map(|name| data.datatype(name)), ["Float", "Int64", "String", "Int32Array"]);
    assert!(!data.is_historical() && scene.host.all("DDATA", "Messages").is_empty());
}

#[test]
fn a_learned_number_widens_with_a_death_and_a_birth_and_stays_wide() {
    let broker = Broker::start();
    let mut scene = open(&broker, &[""]);
    assert_eq!(report(&mut scene, "<U2 7>").datatype("V0"), "Int32");
    for (sml, datatype, value) in [("<U4 4000000000>", "Int64", json!(4e9 as i64)), ("<F4 0.5>", "Double", json!(0.5))]
    {
        scene.host.skip();
        let data = report(&mut scene, sml);
        assert_eq!((data.datatype("V0"), &data["V0"], data.is_historical()), (datatype, &value, false));
        for device in ["R", "Variables"] {
            let (death, birth) = (scene.host.next("DDEATH", device), scene.host.next("DBIRTH", device));
            assert!(death.index < birth.index && birth.datatype("V0") == datatype);
        }
    }
    assert!(scene.host.all("DDEATH", "EventMessage").is_empty());
    scene.daemon.terminate().success();
    scene.host.next("NDEATH", NODE);
    scene.host.skip();
    scene.daemon = scene.site.run();
    scene.await_births();
    assert_eq!(report(&mut scene, "<U1 3>")["V0"], json!(3.0));
}

#[test]
fn widening_keeps_the_value_in_a_report_that_the_new_one_is_not_in() {
    let broker = Broker::start();
    let mut scene = open(&broker, &[""]);
    report(&mut scene, "<U2 7>");
    scene.host.skip();
    scene.tool.exchange("S6F13 W <L <U4 0> <U4 1> <L <L <U4 2> <L <L <U4 10> <F8 0.5>>>>>>");
    scene.host.data("Report_2", json!({"V0": 0.5}));
    scene.host.next("DBIRTH", "R").assert(json!({"V0": 7.0}));
}

#[test]
fn a_value_that_a_declared_type_cannot_hold_goes_to_messages_and_is_reported() {
    let broker = Broker::start();
    let mut scene = open(&broker, &["U2", "A"]);
    let data = report(&mut scene, "<F8 2.5> <A 'lot'>");
    data.assert(json!({"V0": null, "V1": "lot"}));
    // A fitting value right behind it does not hide the problem.
    report(&mut scene, "<U2 3> <A 'lot'>").assert(json!({"V0": 3}));
    let raw = scene.host.data("Messages", json!({"RecordId": data["RecordId"]}));
    assert!(raw["Last"]["SML"].as_str().unwrap().contains("<F8 2.5>"), "{raw:?}");
    let says = |text: &Value| text.as_str().unwrap().contains("V0 is U2, but the tool sent a value of F8");
    scene.host.next_where("NDATA", NODE, |status| says(&status["Status/Problem"]));
    scene.host.next_with("NDATA", NODE, json!({"Status/Problem": ""}));
    assert_eq!((scene.host.all("DDATA", "Messages").len(), scene.host.all("DDEATH", "").len()), (1, 0));
}

#[test]
fn a_report_of_another_length_is_never_put_under_the_declared_names() {
    let broker = Broker::start();
    let mut scene = open(&broker, &["U2", "U2"]);
    scene.tool.exchange("S6F11 W <L <U4 0> <U4 1> <L <L <U4 1> <L <U2 5>>>>>");
    scene.host.data("Report_1", json!({"Value_1": 5}));
    scene.host.wait_for_tag(NODE, "Status/Problem", |text| text.as_str().unwrap().contains("Report_1"));
    assert!(scene.host.all("DDATA", "R").is_empty());
}
