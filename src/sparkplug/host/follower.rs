//! What a host knows of the edge nodes that it hears, with no socket and no clock.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use prost::Message as _;

use super::declarations::{Declarations, ENTRY_SIZE};
use super::message::bd_seq;
use super::{Continuity, NodeId, NodeMessage};
use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::{DataType, Topic, Verb, birth, decode};

/// Past this many bytes of names, everything is forgotten.
const MAX_SIZE: usize = 256 << 20;

/// The least time between two requests for a rebirth to one node.
#[derive(Clone, Copy, Debug)]
pub(super) struct RebirthSpacing {
    pub(super) after_answer: Duration,
    pub(super) without_answer: Duration,
}

/// One session of a node, from its NBIRTH on.
#[derive(Debug)]
struct Session {
    bd_seq: Option<u64>,
    last_seq: Option<u64>,
    has_gap: bool,
}

#[derive(Debug, Default)]
struct Node {
    session: Option<Session>,
    /// The births by device. The node's own is under the empty name.
    births: BTreeMap<String, Declarations>,
    asked_at: Option<Instant>,
    has_answered: bool,
}

#[derive(Debug)]
pub(super) struct Follower {
    nodes: BTreeMap<NodeId, Node>,
    spacing: RebirthSpacing,
    /// The nodes that are to be asked for a rebirth as soon as the spacing allows.
    to_ask: HashSet<NodeId>,
    size: usize,
}

impl Follower {
    pub(super) fn new(spacing: RebirthSpacing) -> Self {
        Self { nodes: BTreeMap::new(), spacing, to_ask: HashSet::new(), size: 0 }
    }

    /// Reads a message. One that cannot be decoded shows as a gap at the next.
    pub(super) fn hear(&mut self, topic: Topic<'_>, payload: &[u8], retained: bool) -> Result<NodeMessage, String> {
        let mut payload = decode(payload)?;
        let id = NodeId::new(topic.group, topic.node);
        if topic.verb == Verb::NBirth {
            self.to_ask.remove(&id);
        }
        let node = match self.nodes.get_mut(&id) {
            Some(node) if self.size <= MAX_SIZE => node,
            _ => self.node(&id),
        };
        let is_data = matches!(topic.verb, Verb::NData | Verb::DData);
        let size_before = if is_data { 0 } else { node.size() };
        let continuity = node.hear(topic.verb, topic.device.unwrap_or_default(), &mut payload);
        let size_after = if is_data { 0 } else { node.size() };
        self.size = self.size + size_after - size_before;
        let device = topic.device.map(String::from);
        Ok(NodeMessage { node: id, device, verb: topic.verb, payload, continuity, retained })
    }

    /// The topic and payload of an NCMD, or of a DCMD if there is a device. `now` is in milliseconds since 1970.
    pub(super) fn command(
        &self,
        id: &NodeId,
        device: Option<&str>,
        mut metrics: Vec<Metric>,
        now: u64,
    ) -> (String, Vec<u8>) {
        let birth = self.nodes.get(id).and_then(|node| node.births.get(device.unwrap_or_default()));
        if let Some(birth) = birth.filter(|_| metrics.iter().all(|metric| metric.name() != birth::REBIRTH)) {
            birth.use_aliases(&mut metrics);
        }
        metrics.iter_mut().for_each(|metric| metric.timestamp = Some(now));
        let verb = if device.is_some() { Verb::DCmd } else { Verb::NCmd };
        let topic = Topic { group: &id.group, verb, node: &id.node, device };
        let payload = Payload { timestamp: Some(now), metrics, ..Payload::default() };
        (topic.to_string(), payload.encode_to_vec())
    }

    /// The topic and payload of a request for a rebirth. An onlooker's is marked, so that it is not taken for a loss.
    pub(super) fn rebirth_request(id: &NodeId, is_onlooker: bool, now: u64) -> (String, Vec<u8>) {
        let metrics = vec![birth::scalar(birth::REBIRTH, DataType::Boolean, true, now)];
        let uuid = is_onlooker.then(|| birth::ONLOOKER.into());
        let topic = Topic { group: &id.group, verb: Verb::NCmd, node: &id.node, device: None };
        (topic.to_string(), Payload { timestamp: Some(now), metrics, uuid, ..Payload::default() }.encode_to_vec())
    }

    /// Notes that the node is to be asked for a rebirth, unless it is born again before that is allowed.
    pub(super) fn want_rebirth(&mut self, id: &NodeId) {
        self.node(id);
        self.to_ask.insert(id.clone());
    }

    /// A node to ask for a rebirth now. It then counts as asked.
    pub(super) fn take_rebirth(&mut self, now: Instant) -> Option<NodeId> {
        let id = self.to_ask.iter().find(|id| self.allowed_at(id).is_none_or(|at| at <= now))?.clone();
        self.to_ask.remove(&id);
        let node = self.node(&id);
        node.asked_at = Some(now);
        node.has_answered = false;
        Some(id)
    }

    /// When a request that had to wait will be allowed.
    pub(super) fn next_rebirth(&self) -> Option<Instant> {
        self.to_ask.iter().filter_map(|id| self.allowed_at(id)).min()
    }

    /// Forgets all births, but not when each node was asked: a flapping connection must not cause a storm of births.
    pub(super) fn disconnected(&mut self) {
        for node in self.nodes.values_mut() {
            self.size -= node.size();
            node.end_session();
        }
    }

    fn allowed_at(&self, id: &NodeId) -> Option<Instant> {
        let node = self.nodes.get(id)?;
        let spacing = if node.has_answered { self.spacing.after_answer } else { self.spacing.without_answer };
        Some(node.asked_at? + spacing)
    }

    fn node(&mut self, id: &NodeId) -> &mut Node {
        if self.size > MAX_SIZE {
            *self = Self::new(self.spacing);
        }
        self.nodes.entry(id.clone()).or_insert_with(|| {
            self.size += ENTRY_SIZE + id.group.len() + id.node.len();
            Node::default()
        })
    }
}

impl Node {
    fn hear(&mut self, verb: Verb, device: &str, payload: &mut Payload) -> Continuity {
        match verb {
            Verb::NBirth => {
                self.end_session();
                self.session = Some(Session { bd_seq: bd_seq(payload), last_seq: payload.seq, has_gap: false });
                self.births.insert(String::new(), Declarations::new(&payload.metrics));
                self.has_answered = true;
                Continuity::Unbroken
            }
            Verb::NDeath => {
                self.complete(device, payload);
                let born_with = self.session.as_ref().and_then(|session| session.bd_seq);
                if born_with.zip(bd_seq(payload)).is_some_and(|(birth, death)| birth != death) {
                    return Continuity::OldDeath;
                }
                self.end_session();
                Continuity::Unbroken
            }
            Verb::NCmd | Verb::DCmd => {
                self.complete(device, payload);
                Continuity::Unbroken
            }
            Verb::DBirth => {
                self.births.insert(device.into(), Declarations::new(&payload.metrics));
                self.count(payload.seq)
            }
            Verb::DDeath => {
                self.births.remove(device);
                self.count(payload.seq)
            }
            Verb::NData | Verb::DData => {
                let continuity = self.count(payload.seq);
                if self.complete(device, payload) {
                    return continuity;
                }
                self.session.iter_mut().for_each(|session| session.has_gap = true);
                Continuity::BirthMissed
            }
        }
    }

    /// Returns whether the device's birth is known and declares all the metrics.
    fn complete(&self, device: &str, payload: &mut Payload) -> bool {
        self.births.get(device).is_some_and(|birth| birth.complete(&mut payload.metrics))
    }

    fn count(&mut self, seq: Option<u64>) -> Continuity {
        let Some(session) = &mut self.session else { return Continuity::BirthMissed };
        let expected = session.last_seq.map(|last| last.wrapping_add(1) % 256);
        session.has_gap |= expected.is_some() && seq != expected;
        session.last_seq = seq;
        if session.has_gap { Continuity::Gap } else { Continuity::Unbroken }
    }

    fn end_session(&mut self) {
        self.session = None;
        self.births.clear();
    }

    fn size(&self) -> usize {
        self.births.iter().map(|(device, birth)| device.len() + birth.size()).sum()
    }
}
