//! The node's `Status` tags, and the `configuration` device.

use std::time::Duration;

use super::TagWriter;
use crate::config::Tool;
use crate::gem::host::Host;
use crate::sparkplug::{DataType, DeviceId, TagId, Tags, Value};
use crate::transport::{Endpoint, Timers};

/// The part of a node's status that the bridge supplies, because the GEM host does not know it.
pub(crate) struct NodeStatus<'a> {
    pub(crate) problem: &'a str,
    pub(crate) backlog: u64,
    pub(crate) dropped: u64,
}

const STATUS: [(&str, DataType); 9] = [
    ("Link", DataType::Boolean),
    ("Communicating", DataType::Boolean),
    ("ControlState", DataType::String),
    ("MDLN", DataType::String),
    ("SOFTREV", DataType::String),
    ("ClockOffset", DataType::Double),
    ("Problem", DataType::String),
    ("Backlog", DataType::Int64),
    ("Dropped", DataType::Int64),
];

pub(super) struct StatusTags([TagId; STATUS.len()]);

impl StatusTags {
    pub(super) fn new(tool: &Tool, tags: &mut Tags) -> Self {
        define_configuration(tool, tags);
        Self(STATUS.map(|(name, datatype)| {
            let unit = (name == "ClockOffset").then(|| ("engUnit", "s".into()));
            tags.define(DeviceId::NODE, &format!("Status/{name}"), datatype, unit.into_iter().collect())
        }))
    }

    /// Publishes what changed in the node's status.
    pub(super) fn show(&self, out: &mut TagWriter<'_>, host: &Host, node: &NodeStatus<'_>) {
        let status = host.status();
        let (model, revision) = status.identity.clone().unzip();
        let values: [Value; STATUS.len()] = [
            status.selected.into(),
            status.communicating.into(),
            status.control.name().into(),
            model.into(),
            revision.into(),
            host.clock_offset().map(|millis| millis as f64 / 1000.0).into(),
            node.problem.into(),
            node.backlog.cast_signed().into(),
            node.dropped.cast_signed().into(),
        ];
        let mut update = out.update(DeviceId::NODE);
        self.0.into_iter().zip(values).for_each(|(tag, value)| update.change(tag, value));
    }
}

fn define_configuration(tool: &Tool, tags: &mut Tags) {
    let device = tags.device("configuration");
    let mut show = |name: &str, datatype: DataType, unit: Option<&str>, value: Value| {
        let tag = tags.define(device, name, datatype, unit.map(|unit| ("engUnit", unit.into())).into_iter().collect());
        tags.preset(device, tag, value, 0);
    };
    let mode = match tool.endpoint {
        Endpoint::Connect(_) => "active",
        Endpoint::Listen { .. } => "passive",
        Endpoint::Serial(_) => "serial",
    };
    show("Address", DataType::String, None, tool.endpoint.to_string().into());
    show("Mode", DataType::String, None, mode.into());
    show("DeviceID", DataType::Int32, None, i32::from(tool.device_id).into());
    show("PassThrough", DataType::Boolean, None, tool.mes.is_some().into());
    show("Allow", DataType::String, None, tool.allow.join(", ").into());
    let Timers { t3, t5, t6, t7, t8, linktest } = tool.timers;
    for (name, timer) in [("T3", t3), ("T5", t5), ("T6", t6), ("T7", t7), ("T8", t8), ("Linktest", linktest)] {
        show(name, DataType::Double, Some("s"), Duration::as_secs_f64(&timer).into());
    }
    if let Some(line) = tool.protocol.secs1() {
        show("Protocol", DataType::String, None, "secs1".into());
        show("Baud", DataType::Int64, None, i64::from(line.baud).into());
        for (name, timer) in [("T1", line.t1), ("T2", line.t2), ("T4", line.t4)] {
            show(name, DataType::Double, Some("s"), timer.as_secs_f64().into());
        }
    }
}
