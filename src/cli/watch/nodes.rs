//! What the births seen so far declared. Other makers' nodes leave names and datatypes out of their data.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::sparkplug::proto::Payload;
use crate::sparkplug::{Topic, Verb};

/// A node that does not answer is not asked more often than this.
const ASK_EVERY: Duration = Duration::from_secs(30);
/// Past this many bytes of names, everything is forgotten.
const MAX_SIZE: usize = 256 << 20;
/// About what an entry of a map takes beside its name.
const ENTRY: usize = 64;

#[derive(Default)]
pub(super) struct Nodes {
    /// By group and node.
    nodes: HashMap<(String, String), Node>,
    size: usize,
}

#[derive(Default)]
struct Node {
    asked: Option<Instant>,
    /// By device; the node's own is under the empty name.
    births: HashMap<String, Birth>,
}

#[derive(Default)]
struct Birth {
    datatypes: HashMap<String, u32>,
    aliases: HashMap<u64, String>,
    size: usize,
}

impl Nodes {
    /// Learns from a birth, or fills in other messages from it. False for data whose birth was missed.
    pub(super) fn complete(&mut self, topic: Topic<'_>, payload: &mut Payload) -> bool {
        let device = topic.device.unwrap_or_default();
        if matches!(topic.verb, Verb::NBirth | Verb::DBirth) {
            let mut birth = Birth { size: ENTRY + device.len(), ..Birth::default() };
            for metric in &payload.metrics {
                birth.datatypes.insert(metric.name().into(), metric.datatype());
                birth.aliases.extend(metric.alias.map(|alias| (alias, metric.name().into())));
                birth.size += ENTRY + metric.name().len();
            }
            let size = birth.size;
            let earlier = self.node(topic.group, topic.node).births.insert(device.into(), birth);
            self.size = self.size + size - earlier.map_or(0, |birth| birth.size);
            return true;
        }
        let Some(birth) = self.node(topic.group, topic.node).births.get(device) else {
            return !matches!(topic.verb, Verb::NData | Verb::DData);
        };
        for metric in &mut payload.metrics {
            metric.name = metric.name.take().or_else(|| birth.aliases.get(&metric.alias?).cloned());
            metric.datatype = metric.datatype.or_else(|| birth.datatypes.get(metric.name()).copied());
        }
        true
    }

    /// Whether the node may be asked for a rebirth now. If so, it counts as asked.
    pub(super) fn may_ask(&mut self, group: &str, node: &str, now: Instant) -> bool {
        let asked = &mut self.node(group, node).asked;
        asked.take_if(|asked| now.duration_since(*asked) >= ASK_EVERY);
        let may = asked.is_none();
        asked.get_or_insert(now);
        may
    }

    /// For after a gap. When each node was asked is kept, so that a flapping connection causes no storm of births.
    pub(super) fn forget_births(&mut self) {
        let births = self.nodes.values_mut().flat_map(|node| node.births.drain());
        self.size -= births.map(|(_, birth)| birth.size).sum::<usize>();
    }

    fn node(&mut self, group: &str, node: &str) -> &mut Node {
        if self.size > MAX_SIZE {
            *self = Self::default();
        }
        self.nodes.entry((group.into(), node.into())).or_insert_with(|| {
            self.size += ENTRY + group.len() + node.len();
            Node::default()
        })
    }
}
