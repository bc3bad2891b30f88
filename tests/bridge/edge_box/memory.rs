//! Small commands that would expand to much, and large values in either direction.

use std::io::Write as _;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use prost::Message as _;
use serde_json::json;

use crate::quirks::raw::{Raw, hex};
use crate::support::proto::{Metric, Payload, metric::Value as Field};
use crate::support::{Process, metric, now, wait_until};

const MODEL: &str = "
[variables]
Map = { id = 12, type = 'B[]' }
Lot = { id = 13, type = 'A' }
[reports.Wafer]
id = 1000
variables = ['Map', 'Lot']
[events]
Mapped = { id = 50, reports = ['Wafer'] }
[commands.LOAD]
parameters = [{ name = 'Flags', type = 'BOOLEAN[]' }]
";
const TOPIC: &str = "spBv1.0/Fab1/DCMD/GEMHost/HostCommandLOAD";

/// The most resident memory that a process has had, in MiB.
fn peak_memory(process: &Process) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() >> 10
}

/// A compressed command that sets one metric, and sends.
fn command(metric_to_set: Metric) -> Vec<u8> {
    let metrics = vec![metric_to_set, metric("sendMessage", &json!(true))];
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(&Payload { timestamp: Some(now()), metrics, ..Payload::default() }.encode_to_vec()).unwrap();
    let body = encoder.finish().ok();
    Payload { uuid: Some("SPBV1.0_COMPRESSED".into()), body, ..Payload::default() }.encode_to_vec()
}

/// A BooleanArray of so many bytes, each 0b1010_0000.
fn flags(bytes: usize) -> Metric {
    let packed = [&(8 * bytes as u32).to_le_bytes()[..], &vec![0xA0; bytes]].concat();
    Metric { datatype: Some(32), value: Some(Field::BytesValue(packed)), ..metric("FlagsParamValue", &json!(0)) }
}

#[test]
fn a_small_command_that_expands_takes_little_memory_and_sends_nothing() {
    let (mut rig, tool) = Raw::set_up(MODEL, "tool.allow = []");
    let before = peak_memory(&rig.daemon);
    rig.host.publish(TOPIC, command(flags(2 << 20)), false);
    rig.host.data("HostCommandLOAD", json!({"responseStatus": 5}));
    let request = format!("{{\"Flags\": [{}0]}}", "0,".repeat(1 << 20));
    rig.host.publish(TOPIC, command(metric("request", &json!(request))), false);
    rig.host.next_where("DDATA", "HostCommandLOAD", |data| data["responseText"].to_string().contains("too large"));
    assert!(peak_memory(&rig.daemon) < before + 32 && tool.seen("S2F41").is_empty());

    rig.host.publish(TOPIC, command(flags(2 << 20)), true);
    wait_until("the broker has the command", || rig.host.all("DCMD", "HostCommandLOAD").len() == 3);
    let mut rig = rig.restart(|site| site);
    rig.daemon.wait_for_stderr("it inflates to more than 1 MiB");
    assert!(peak_memory(&rig.daemon) < before + 8);
}

#[test]
fn a_long_array_reaches_the_tool_whole_without_becoming_json() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    let before = peak_memory(&rig.daemon);
    rig.host.publish(TOPIC, command(flags(200_000)), false);
    let request = tool.until(|frame| frame.header[2..4] == [0x82, 41]);
    let item = [hex("27 18 6A 00"), [1, 0, 1, 0, 0, 0, 0, 0].repeat(200_000)].concat();
    assert!(request.body.ends_with(&item));
    tool.reply(&request, "S2F42 <L <B 0> <L>>");
    assert_eq!(rig.outcome("HostCommandLOAD")["responseStatus"], 0);
    assert!(peak_memory(&rig.daemon) < before + 16 + 10);
}

#[test]
fn a_large_value_is_whole_in_its_tag_and_only_its_size_is_in_the_events_json() {
    let (mut rig, mut tool) = Raw::set_up(MODEL, "");
    let head = hex("01 03 A5 01 01 A5 01 32 01 01 01 02 A9 02 03 E8 01 02 23 04 93 E0");
    tool.exchange_bytes("S6F11 W", [head, vec![7; 300_000], hex("41 02 4C 31")].concat());
    let report = rig.host.data("Wafer", json!({"Lot": "L1"}));
    assert!(report.metric("Map").value == Some(Field::BytesValue(vec![7; 300_000])));
    let event = rig.host.data("EventMessage", json!({"LastEventName": "Mapped"})).json("Json");
    assert_eq!(event["reports"]["Wafer"], json!({"Map": {"bytes": 300_000}, "Lot": "L1"}));
}

#[test]
fn an_event_of_16_mb_takes_less_than_six_times_its_size() {
    const SIZE: usize = 16_000_000;
    let (rig, mut tool) = Raw::set_up(MODEL, "");
    let before = peak_memory(&rig.daemon);
    let head = hex("01 03 A5 01 01 A5 01 32 01 01 01 02 A9 02 03 E8 01 02 23 F4 24 00");
    tool.exchange_bytes("S6F11 W", [head, vec![7; SIZE], hex("41 02 4C 31")].concat());
    let growth = peak_memory(&rig.daemon) - before;
    assert!(growth < (6 * SIZE as u64) >> 20, "{growth} MiB");
}
