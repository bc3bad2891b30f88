//! Sparkplug B 3.0: tags, payloads, topics, the edge node and the host side. It knows nothing of SECS.

mod birth;
mod bounded_json;
mod command;
mod conform;
mod edge;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
pub(crate) mod host;
mod ignition;
pub(crate) mod json;
mod payload;
mod state;
mod tags;
#[cfg(test)]
mod tests;
mod topic;
mod update;
mod value;
mod wire;

pub(crate) use birth::born_metrics;
pub(crate) use command::{Command, Control, RecentCommands};
pub(crate) use conform::RECORD_ID;
pub(crate) use edge::{
    EdgeNode, HostChange, Order, Outbox, PrimaryHost, PublishContext, Signal, SmallMessage, Undelivered, time_of,
};
pub(crate) use ignition::NameCheck;
pub(crate) use payload::{Bounds, decode};
pub(crate) use state::State;
pub(crate) use tags::{Device, DeviceId, Fallback, Property, Tag, TagId, Tags};
pub(crate) use topic::{Topic, Verb, is_sparkplug};
pub(crate) use update::{Body, LARGEST_KEPT, Update};
pub(crate) use value::{DataType, Kind, Template, Value};
pub(crate) use wire::{field_keys, parts};

/// The payload types, generated from `proto/`.
#[allow(unreachable_pub, clippy::enum_variant_names)]
pub(crate) mod proto {
    include!(concat!(env!("OUT_DIR"), "/sparkplug_b.rs"));
}
