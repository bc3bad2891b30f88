use serde_json::{Value as Json, json};

use crate::sparkplug::proto::{Metric, metric::Value as Wire};
use crate::sparkplug::{DataType, Kind, Value, json};

fn read(datatype: u32, value: Wire) -> Json {
    json::value(&Metric { datatype: Some(datatype), value: Some(value), ..Metric::default() })
}

#[test]
fn small_negative_numbers_are_read_with_either_extension() {
    for (datatype, wire) in [(1, 233), (1, 0xFFFF_FFE9), (2, 0xFFE9), (2, 0xFFFF_FFE9), (3, 0xFFFF_FFE9)] {
        assert_eq!(read(datatype, Wire::IntValue(wire)), -23);
    }
    assert_eq!(read(4, Wire::LongValue(u64::MAX)), -1);
}

#[test]
fn unsigned_numbers_are_read_from_either_field_and_never_cut() {
    assert_eq!(read(7, Wire::IntValue(u32::MAX)), u32::MAX);
    assert_eq!(read(7, Wire::LongValue(u32::MAX.into())), u32::MAX);
    assert_eq!(read(8, Wire::LongValue(u64::MAX)), u64::MAX);
    assert_eq!(read(1, Wire::IntValue(300)), 300);
    assert_eq!(read(5, Wire::IntValue(300)), 300);
}

#[test]
fn floats_keep_their_short_form_and_nan_is_not_null() {
    assert_eq!(read(9, Wire::FloatValue(0.1)), 0.1);
    assert_eq!(read(10, Wire::DoubleValue(f64::NAN)), "NaN");
    assert_eq!(read(9, Wire::FloatValue(f32::NEG_INFINITY)), "-Infinity");
}

#[test]
fn arrays_are_unpacked_and_a_broken_one_stays_bytes() {
    let cases: [(_, &[u8], _); 8] = [
        (23, b"\xD0\x8A\x30\x75", json!([-30000, 30000])),
        (26, b"\x17\xFA", json!([23, 250])),
        (30, b"\0\0\xC0\x3F", json!([1.5])),
        (32, b"\x0A\0\0\0\x34\xC0", json!([false, false, true, true, false, true, false, false, true, true])),
        (33, b"ABC\0\0hello\0", json!(["ABC", "", "hello"])),
        (17, b"abc", json!({"base64": "YWJj"})),
        (24, b"abc", json!({"base64": "YWJj"})),
        (32, b"\xFF\xFF\xFF\xFF", json!({"base64": "/////w=="})),
    ];
    for (datatype, bytes, expected) in cases {
        assert_eq!(read(datatype, Wire::BytesValue(bytes.into())), expected, "{}", json::datatype_name(datatype));
    }
}

#[test]
fn tables_are_arrays_of_objects_and_templates_objects() {
    let kind = Kind::data_set(&[("n", DataType::Int32), ("s", DataType::String)]);
    let table = Value::DataSet(vec![vec![(-1).into(), Value::Null]]).to_metric("t", &kind, 0);
    assert_eq!(json::value(&table), json!([{"n": -1, "s": null}]));
    let list = Value::Template(vec![0.into(), "[]".into()]).to_metric("l", &Kind::Template(super::LIST), 0);
    assert_eq!(json::value(&list), json!({"Count": 0, "Json": "[]", "SML": null}));
}

#[test]
fn a_large_array_is_written_piece_by_piece_as_it_would_be_whole() {
    let bytes: Vec<u8> = (0..10_000_u32).map(|n| (n * 7) as u8).collect();
    let flags = [&79_995_u32.to_le_bytes(), bytes.as_slice()].concat();
    for (datatype, bytes) in [(24, bytes.clone()), (31, bytes.clone()), (17, bytes), (32, flags)] {
        let value = Some(crate::sparkplug::proto::metric::Value::BytesValue(bytes));
        let metric = crate::sparkplug::proto::Metric { datatype: Some(datatype), value, ..Default::default() };
        let mut written = Vec::new();
        crate::sparkplug::json::write(&metric, &mut written);
        assert!(written == crate::sparkplug::json::value(&metric).to_string().as_bytes(), "{datatype}");
    }
}
