//! A message of an edge node, as a host sees it.

use std::fmt;

use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::{Topic, Verb, birth, json};

/// The name of an edge node.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId {
    pub(crate) group: String,
    pub(crate) node: String,
}

impl NodeId {
    pub(crate) fn new(group: &str, node: &str) -> Self {
        Self { group: group.into(), node: node.into() }
    }

    /// The topic filter for all messages of this node and its devices.
    pub(crate) fn subscription(&self) -> String {
        format!("spBv1.0/{}/+/{}/#", self.group, self.node)
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.group, self.node)
    }
}

/// How a message stands to the earlier messages of its node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Continuity {
    /// Nothing was missed since the node's birth. Commands, which have no `seq`, always count as unbroken.
    Unbroken,
    /// Something was missed since the node's birth, at this message or before it.
    Gap,
    /// The birth that this message depends on was missed, or does not declare all of its metrics.
    BirthMissed,
    /// This NDEATH has the bdSeq of an earlier session, so the node lives on.
    OldDeath,
}

/// A decoded message. Its metrics and their template members have the names and datatypes of their birth.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NodeMessage {
    pub(crate) node: NodeId,
    pub(crate) device: Option<String>,
    pub(crate) verb: Verb,
    pub(crate) payload: Payload,
    pub(crate) continuity: Continuity,
    /// Whether the broker had stored the message, which may then be of any age.
    pub(crate) retained: bool,
}

impl NodeMessage {
    pub(crate) fn topic(&self) -> Topic<'_> {
        Topic { group: &self.node.group, verb: self.verb, node: &self.node.node, device: self.device.as_deref() }
    }

    /// Whether this is a checkpoint of a gemspark node, which waits for its receipt.
    pub(crate) fn is_checkpoint(&self) -> bool {
        self.verb == Verb::NData && self.metric(birth::CHECKPOINT).is_some()
    }

    /// The bdSeq of an NBIRTH or an NDEATH.
    pub(crate) fn bd_seq(&self) -> Option<u64> {
        bd_seq(&self.payload)
    }

    pub(crate) fn metric(&self, name: &str) -> Option<&Metric> {
        self.payload.metrics.iter().find(|metric| metric.name() == name)
    }
}

pub(super) fn bd_seq(payload: &Payload) -> Option<u64> {
    json::value(payload.metrics.iter().find(|metric| metric.name() == birth::BD_SEQ)?).as_u64()
}
