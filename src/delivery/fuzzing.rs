//! The fuzz target for commands from the broker.

use std::time::Duration;

use super::command_reader::{Arrival, CommandReader};
use crate::sparkplug::fuzzing::compressed;
use crate::sparkplug::{DataType, Kind, Tags, Template};

/// Reads any bytes as an NCMD and as a DCMD, plain and compressed. A retained one must never be obeyed.
#[allow(unreachable_pub, reason = "exported only when fuzzing")]
pub fn dcmd(payload: &[u8]) {
    read(payload);
    read(&compressed(payload));
}

pub(super) fn read(payload: &[u8]) {
    let mut tags = Tags::default();
    let device = tags.device("D");
    tags.define(device, "Number", DataType::Int32, Vec::new());
    tags.define(device, "Flags", DataType::BooleanArray, Vec::new());
    tags.define(
        device,
        "List",
        Kind::Template(&Template { name: "List", members: &[("Count", DataType::Int32)] }),
        Vec::new(),
    );
    let mut commands = CommandReader::new(Duration::from_secs(30));
    for topic in ["spBv1.0/G/NCMD/N", "spBv1.0/G/DCMD/N/D"] {
        for retained in [false, true] {
            if let Ok(command) = commands.read(&tags, topic, payload, Arrival { retained, ..Arrival::default() }) {
                assert_eq!(command.refusal.is_some(), retained);
                assert!(!retained || command.controls.is_empty());
            }
        }
    }
}
