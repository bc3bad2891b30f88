use std::io::Write as _;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use prost::Message as _;
use serde_json::json;

use crate::sparkplug::payload::MAX_INFLATED;
use crate::sparkplug::proto::{self, Metric, Payload, metric::Value as Wire};
use crate::sparkplug::{Command, Control, DataType, Kind, Tags};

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
    Command::read(payload, &tags[device])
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
    let zeros = compressed(deflate(&vec![0; MAX_INFLATED + 1]), None);
    assert_eq!(read(&zeros).unwrap_err(), "it inflates to more than 64 MiB");
    assert!(read(&b"\x12\0".repeat(3_000_000)).unwrap_err().contains("fields"));
}
