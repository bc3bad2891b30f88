use std::io::Write as _;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use prost::Message as _;
use serde_json::json;

use crate::sparkplug::proto::{self, Metric, Payload, metric::Value as Wire};
use crate::sparkplug::{Bounds, Command, Control, DataType, Kind, Tags};

fn untyped(name: &str, value: Wire) -> Metric {
    Metric { name: Some(name.into()), value: Some(value), ..Metric::default() }
}

fn payload(metrics: Vec<Metric>) -> Vec<u8> {
    Payload { timestamp: Some(5), metrics, ..Payload::default() }.encode_to_vec()
}

fn compressed(body: Vec<u8>, algorithm: Option<&str>) -> Vec<u8> {
    let metrics = algorithm.map(|name| untyped("algorithm", Wire::StringValue(name.into()))).into_iter().collect();
    Payload { uuid: Some("SPBV1.0_COMPRESSED".into()), body: Some(body), metrics, ..Payload::default() }.encode_to_vec()
}

fn deflate(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn read(payload: &[u8]) -> Result<Command, String> {
    let mut tags = Tags::default();
    let device = tags.device("D");
    tags.define(device, "Offset", DataType::Int32, Vec::new());
    tags.define(device, "List", Kind::Template(super::LIST), Vec::new());
    Command::read(payload, &tags[device], Bounds::COMMAND)
}

#[test]
fn a_missing_datatype_comes_from_the_birth_for_members_too() {
    let minus_one = || Wire::IntValue(u32::MAX);
    let partial = proto::Template { metrics: vec![untyped("Count", minus_one())], ..Default::default() };
    let command = read(&payload(vec![
        untyped("Offset", minus_one()),
        untyped("List", Wire::TemplateValue(partial)),
        untyped("Device Control/Rebirth", Wire::BooleanValue(true)),
        untyped("List/Count", minus_one()),
    ]));
    let values = ["Offset", "List/Count", "List/Count"].map(|name| (name.into(), json!(-1))).into();
    assert_eq!(command, Ok(Command { timestamp: Some(5), controls: vec![Control::Rebirth], values }));
}

#[test]
fn a_command_with_one_unnamed_metric_is_not_read_in_part() {
    let aliased = Metric { name: None, alias: Some(3), ..untyped("", Wire::IntValue(1)) };
    assert!(read(&payload(vec![untyped("Offset", Wire::IntValue(1)), aliased])).unwrap_err().contains("no name"));
}

#[test]
fn compressed_commands_are_inflated() {
    let plain = payload(vec![untyped("Offset", Wire::IntValue(1))]);
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(&plain).unwrap();
    for form in [compressed(deflate(&plain), None), compressed(gzip.finish().unwrap(), Some("gzip"))] {
        assert_eq!(read(&form).unwrap().values, [("Offset".into(), json!(1))]);
    }
    assert!(read(&compressed(deflate(&plain), Some("LZ4"))).unwrap_err().contains("neither DEFLATE nor GZIP"));
}

#[test]
fn a_small_payload_cannot_take_much_memory() {
    let zeros = compressed(deflate(&vec![0; (24 << 20) + 1]), None);
    assert_eq!(read(&zeros).unwrap_err(), "it inflates to more than 24 MiB");
    assert!(read(&b"\x12\0".repeat(100_001)).unwrap_err().contains("fields"));
}

#[test]
fn a_long_array_stays_packed_and_anything_else_that_long_is_refused() {
    let typed = |datatype, value| payload(vec![Metric { datatype: Some(datatype), ..untyped("A", value) }]);
    let flags = [&80_000_u32.to_le_bytes()[..], &[0xF0; 10_000]].concat();
    let values = read(&typed(32, Wire::BytesValue(flags))).unwrap().values;
    assert!(values[0].1["array"] == "bit" && values[0].1["base64"].as_str().unwrap().starts_with("gDgBAPDw"));

    let rows = vec![proto::Row::default(); 1000];
    let table = proto::DataSet { columns: vec!["x".repeat(9000)], rows, ..Default::default() };
    for large in [typed(33, Wire::BytesValue(vec![0; 60_000])), typed(16, Wire::DatasetValue(table))] {
        assert_eq!(read(&large).unwrap_err(), "it has more than 50000 values");
    }
}

#[test]
fn a_command_is_refused_when_its_time_is_far_from_ours_either_way() {
    let command = Command { timestamp: Some(1_000_000), controls: Vec::new(), values: Vec::new() };
    let refusal = |now| command.too_old(now, std::time::Duration::from_secs(30));
    assert_eq!([refusal(970_000), refusal(1_030_000)], [None, None]);
    assert!(refusal(1_030_001).unwrap().contains("old") && refusal(969_999).unwrap().contains("ahead"));
}
