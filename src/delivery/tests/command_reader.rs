use std::time::Duration;

use prost::Message as _;

use super::tool_tags;
use crate::delivery::command_reader::{Arrival, CommandReader, InboundCommand};
use crate::delivery::fuzzing;
use crate::sparkplug::proto::Payload;
use crate::sparkplug::{Control, DataType, Value};

const DCMD: &str = "spBv1.0/G/DCMD/N/Reply";
const NCMD: &str = "spBv1.0/G/NCMD/N";

pub(super) fn command(name: &str, datatype: DataType, value: impl Into<Value>, time: u64) -> Vec<u8> {
    let metrics = vec![value.into().to_metric(name, &datatype.into(), time)];
    Payload { timestamp: Some(time), metrics, ..Payload::default() }.encode_to_vec()
}

fn press(topic: &str, name: &str, arrival: Arrival) -> Result<InboundCommand, String> {
    CommandReader::new(Duration::from_secs(30)).read(
        &tool_tags(),
        topic,
        &command(name, DataType::Boolean, true, 0),
        arrival,
    )
}

#[test]
fn a_write_is_refused_when_retained_old_or_without_the_host() {
    let refusal = |arrival| press(DCMD, "sendMessage", arrival).unwrap().refusal.unwrap_or_default();
    assert_eq!(refusal(Arrival { now: 30_000, ..Arrival::default() }), "");
    assert!(refusal(Arrival { now: 30_001, ..Arrival::default() }).contains("max_command_age"));
    assert!(refusal(Arrival { retained: true, ..Arrival::default() }).contains("retained"));
    assert!(refusal(Arrival { host_offline: true, ..Arrival::default() }).contains("primary host"));
}

#[test]
fn of_the_controls_only_a_rebirth_is_obeyed_late_and_none_when_retained() {
    let late = Arrival { now: 60_000, ..Arrival::default() };
    assert_eq!(press(NCMD, "Node Control/Rebirth", late).unwrap().controls, [Control::Rebirth]);
    assert!(press(NCMD, "Node Control/Next Server", late).is_err());
    assert!(press(NCMD, "Node Control/Rebirth", Arrival { retained: true, ..Arrival::default() }).is_err());
}

#[test]
fn the_same_bytes_twice_are_one_command_only_at_qos_1() {
    for at_least_once in [true, false] {
        let (mut commands, tags) = (CommandReader::new(Duration::MAX), tool_tags());
        let arrival = Arrival { at_least_once, ..Arrival::default() };
        let mut obeyed =
            |time| commands.read(&tags, DCMD, &command("go", DataType::Boolean, true, time), arrival).is_ok();
        assert_eq!([obeyed(1), obeyed(1), obeyed(2)], [true, !at_least_once, true]);
    }
}

#[test]
fn a_damaged_command_is_read_or_ignored() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..5000 {
        let name = random.choice(["Node Control/Replay From", "Number", "List/Count"]).unwrap();
        let mut payload = command(name, DataType::Int64Array, Value::Bytes(vec![1; 8]), 1);
        for _ in 0..3 {
            let at = random.usize(..payload.len());
            payload[at] = random.u8(..);
        }
        // Compressing is slow in a test build.
        if round < 100 { fuzzing::dcmd(&payload) } else { fuzzing::read(&payload) }
    }
}
