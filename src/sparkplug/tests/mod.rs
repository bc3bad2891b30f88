mod command;
mod json;

use prost::Message as _;

use super::conform::UnmatchedValues;
use super::proto::{Part, RecordBody, metric::Value as Wire};
use super::{
    Body, DataType, HostChange, Kind, PrimaryHost, State, Tags, Template, Topic, Value, Verb, born_metrics, parts,
};
use crate::config::Sparkplug;

const LIST: &Template = &Template {
    name: "ArrayValue",
    members: &[("Count", DataType::Int32), ("Json", DataType::String), ("SML", DataType::String)],
};

#[test]
fn a_body_has_the_bytes_that_prost_writes() {
    let table = Kind::data_set(&[("a", DataType::Int32), ("b", DataType::String)]);
    let mut cases: Vec<(Kind, Value)> = vec![
        (DataType::Int32.into(), Value::Int32(-1)),
        (DataType::Int32.into(), Value::Null),
        (DataType::Int64.into(), Value::Int64(i64::MIN)),
        (DataType::UInt64.into(), Value::UInt64(u64::MAX)),
        (DataType::Float.into(), Value::Float(-0.5)),
        (DataType::Double.into(), Value::Double(1e300)),
        (DataType::Boolean.into(), false.into()),
        (DataType::FloatArray.into(), Value::Bytes(vec![0; 400])),
        (table.clone(), Value::DataSet(vec![vec![1.into(), "x".into()]])),
        (table, Value::Null),
        (Kind::Template(LIST), Value::Template(vec![1.into(), "[1]".into(), Value::Null])),
    ];
    cases.extend((90..140).chain([0, 20_000]).map(|size| (DataType::String.into(), "x".repeat(size).into())));
    for ((kind, value), (timestamp, historical)) in
        cases.iter().flat_map(|case| [(0, false), (1_700_000_000_000, true), (u64::MAX, false)].map(|at| (case, at)))
    {
        let (mut tags, mut body) = (Tags::default(), Body::default());
        let device = tags.device("Gerät");
        let tag = tags.define(device, "Tag", kind.clone(), Vec::new());
        body.update(&mut tags, device, timestamp, None, historical).set(tag, value.clone());
        let mut metric = value.to_metric("Tag", kind, timestamp);
        if historical {
            metric.mark_historical();
        }
        let expected = RecordBody { parts: vec![Part { device: "Gerät".into(), metrics: vec![metric.clone()] }] };
        assert_eq!(body.encoded(), expected.encode_to_vec(), "{value:?}");
        let payload = super::proto::Payload { metrics: vec![metric], ..Default::default() }.encode_to_vec();
        assert_eq!(parts(body.encoded()).collect::<Vec<_>>(), [("Gerät", &payload[..])]);
    }
}

#[test]
fn a_stored_number_takes_its_tags_new_type_only_if_nothing_is_lost() {
    use DataType::{Double, DoubleArray, Float, FloatArray, Int32, Int32Array, Int64, Int64Array, String, UInt64};
    let bytes = |bytes: &[u8]| Some(Wire::BytesValue(bytes.into()));
    let cases = [
        (Int32, Value::Int32(-2), Int64, Some(Wire::LongValue(u64::MAX - 1))),
        (Int32, Value::Int32(-2), Double, Some(Wire::DoubleValue(-2.0))),
        (Int32, Value::Int32(-2), UInt64, None),
        (Int64, Value::Int64(7), UInt64, Some(Wire::LongValue(7))),
        (Int64, Value::Int64(i64::MAX), Double, None),
        (Int64, Value::Int64(1 << 40), Int32, None),
        (Float, Value::Float(0.5), Double, Some(Wire::DoubleValue(0.5))),
        (Double, Value::Double(0.1), Float, None),
        (Double, Value::Double(0.5), Int64, None),
        (Int32, Value::Int32(1), String, None),
        (Int32, Value::Int32(1), Int64Array, None),
        (Int32Array, Value::Bytes(vec![0xFF; 4]), Int64Array, bytes(&[0xFF; 8])),
        (FloatArray, Value::Bytes(1.5_f32.to_le_bytes().into()), DoubleArray, bytes(&1.5_f64.to_le_bytes())),
    ];
    for (from, value, to, expected) in cases {
        let mut tags = Tags::default();
        let device = tags.device("D");
        tags.define(device, "Tag", to, Vec::new());
        let (mut unmatched, mut metrics) = (UnmatchedValues::default(), vec![value.to_metric("Tag", &from.into(), 1)]);
        unmatched.take_from("D", Some(&tags[device]), &mut metrics);
        assert_eq!(unmatched.is_empty(), expected.is_some());
        let found = metrics.pop().map(|metric| (metric.datatype(), metric.value.unwrap()));
        assert_eq!(found, expected.map(|value| (to as u32, value)), "{value:?} to {to:?}");
    }
}

#[test]
fn topics_have_a_device_exactly_when_their_verb_does() {
    let topic = Topic { group: "G", verb: Verb::DData, node: "N", device: Some("A b") };
    assert_eq!(Topic::parse("spBv1.0/G/DDATA/N/A b"), Some(topic));
    assert_eq!(topic.to_string(), "spBv1.0/G/DDATA/N/A b");
    for other in ["spBv1.0/G/DDATA/N", "spBv1.0/G/NDATA/N/D", "spBv1.0/G/DCMD/N/D/E", "spBv1.0/STATE/H", "x/G/NCMD/N"] {
        assert_eq!(Topic::parse(other), None, "{other}");
    }
}

#[test]
fn an_old_state_is_ignored_and_an_equal_one_counts() {
    let mut host = PrimaryHost::default();
    let mut hear = |online, timestamp| host.hear(State { online, timestamp });
    assert_eq!(hear(false, 5), None);
    assert_eq!(hear(true, 10), Some(HostChange::Online));
    assert_eq!(hear(true, 10), None);
    assert_eq!(hear(false, 9), None);
    assert_eq!(hear(true, 11), Some(HostChange::Replaced));
    assert_eq!(hear(false, 11), Some(HostChange::Offline { is_own_will: true }));
    assert_eq!(hear(true, 10), Some(HostChange::Outdated));
    assert_eq!((host.online_since(), host.outdated_online()), (None, Some((10, 11))));
    assert!(State::parse(b"ONLINE").is_err());
}

#[test]
fn births_follow_flat_and_the_template_prefix() {
    let mut tags = Tags::default();
    let device = tags.device("D");
    tags.set_templates(&[LIST]);
    tags.define(device, "List", Kind::Template(LIST), Vec::new());
    tags.define(device, "Table", Kind::data_set(&[("a", DataType::Int32)]), Vec::new());
    let list = |settings| -> Vec<_> {
        born_metrics(&tags, &settings).iter().map(|(device, name, kind)| format!("{device}:{name}:{kind}")).collect()
    };
    let prefixed = list(Sparkplug { template_prefix: "gs_".into(), ..Sparkplug::default() });
    let node = [
        ":bdSeq:Int64",
        ":Node Control/Rebirth:Boolean",
        ":Node Control/Next Server:Boolean",
        ":Node Control/Replay From:Int64",
        ":gs_ArrayValue:Template definition",
    ];
    assert_eq!(prefixed[..5], node);
    assert_eq!(prefixed[5..], ["D:Device Control/Rebirth:Boolean", "D:List:Template gs_ArrayValue", "D:Table:DataSet"]);
    let flat = list(Sparkplug { flat: true, ..Sparkplug::default() });
    assert_eq!(flat[5..], ["D:List/Count:Int32", "D:List/Json:String", "D:List/SML:String", "D:Table:String"]);
}
