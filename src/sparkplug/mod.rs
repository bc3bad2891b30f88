//! Sparkplug B 3.0: tags, payloads, topics and the edge node.

mod birth;
mod command;
mod conform;
mod edge;
mod host;
pub(crate) mod json;
mod payload;
mod tags;
#[cfg(test)]
mod tests;
mod topic;
mod update;
mod value;

pub(crate) use birth::born_metrics;
pub(crate) use command::{Command, Control, Seen};
pub(crate) use edge::{EdgeNode, Order, Outbox, Turn};
pub(crate) use host::{HostNews, HostState};
pub(crate) use payload::decode;
pub(crate) use tags::{Device, DeviceId, Property, Tag, TagId, Tags};
pub(crate) use topic::{Topic, Verb};
pub(crate) use update::{Body, LARGEST_KEPT, Update, parts};
pub(crate) use value::{DataType, Kind, Template, Value};

/// The payload types, generated from `proto/`.
#[allow(unreachable_pub, clippy::enum_variant_names)]
pub(crate) mod proto {
    include!(concat!(env!("OUT_DIR"), "/sparkplug_b.rs"));
}
