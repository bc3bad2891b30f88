//! Whether the source is alive, and whether anything that it sent was missed.

use std::time::{Duration, Instant};

use crate::sparkplug::Verb;
use crate::sparkplug::host::{Continuity, NodeMessage};

/// How long the births of the devices may take to follow that of the node.
const BIRTHS: Duration = Duration::from_secs(2);

/// How long a node whose death is in doubt has to show that it lives.
const SIGN_OF_LIFE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum NodeState {
    /// Neither a birth nor a death has come over this connection to the broker.
    #[default]
    Unheard,
    Alive,
    Dead,
}

#[derive(Default)]
pub(super) struct SourceState {
    node: NodeState,
    bd_seq: Option<u64>,
    last_seq: Option<u64>,
    /// A message was missed since the node's birth.
    is_broken: bool,
    /// Until this time, devices that are missing after the node's birth are still expected.
    births_due: Option<Instant>,
    /// The node counts as dead unless it is heard from before this time.
    doubt_ends: Option<Instant>,
}

impl SourceState {
    pub(super) fn node(&self) -> NodeState {
        self.node
    }

    pub(super) fn is_broken(&self) -> bool {
        self.is_broken
    }

    /// Whether only a new birth can make the values known again. A dead node will be born when it can be.
    pub(super) fn needs_birth(&self) -> bool {
        self.node == NodeState::Unheard || self.is_broken
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.births_due.into_iter().chain(self.doubt_ends).min()
    }

    /// Takes a death whose bdSeq is not the birth's. Returns whether the node must show that it lives.
    ///
    /// Such a death is mostly that of an earlier session. But pysparkplug leaves with the bdSeq of its next one.
    pub(super) fn doubt(&mut self, death: &NodeMessage, now: Instant) -> bool {
        let is_next = self.bd_seq.is_some_and(|born_with| death.bd_seq() == Some(born_with.wrapping_add(1) % 256));
        if is_next {
            self.doubt_ends.get_or_insert(now + SIGN_OF_LIFE);
        }
        is_next
    }

    /// Returns whether a node whose death was in doubt has now been silent for too long.
    pub(super) fn expire_doubt(&mut self, now: Instant) -> bool {
        let is_dead = self.doubt_ends.is_some_and(|end| end <= now);
        if is_dead {
            *self = Self { node: NodeState::Dead, ..Self::default() };
        }
        is_dead
    }

    /// Whether the births of devices are still expected. `all_born` says that none is missing any more.
    pub(super) fn awaits_births(&mut self, all_born: bool, now: Instant) -> bool {
        self.births_due.take_if(|due| all_born || *due <= now);
        self.births_due.is_some()
    }

    pub(super) fn lose_broker(&mut self) {
        *self = Self::default();
    }

    /// Takes a message that could not be read. Returns whether that is a gap in a session.
    pub(super) fn miss(&mut self) -> bool {
        self.is_broken = self.node == NodeState::Alive;
        self.is_broken
    }

    /// Whether this is the birth of a new session, while the last one had no death. Its end may have been lost.
    pub(super) fn has_died_unseen(&self, message: &NodeMessage) -> bool {
        message.verb == Verb::NBirth && self.bd_seq.zip(message.bd_seq()).is_some_and(|(last, new)| last != new)
    }

    /// Takes a birth, a death or data. Returns whether a message was missed just before it.
    pub(super) fn hear(&mut self, message: &NodeMessage, now: Instant) -> bool {
        let seq = message.payload.seq;
        self.doubt_ends = None;
        match message.verb {
            Verb::NBirth => {
                *self = Self {
                    node: NodeState::Alive,
                    bd_seq: message.bd_seq(),
                    last_seq: seq,
                    births_due: Some(now + BIRTHS),
                    ..Self::default()
                };
                false
            }
            Verb::NDeath => {
                *self = Self { node: NodeState::Dead, ..Self::default() };
                false
            }
            // The node lives, so its birth was missed.
            _ if self.node != NodeState::Alive => {
                self.node = NodeState::Unheard;
                false
            }
            _ => {
                // The follower calls every message after a gap a gap, so a second one shows only in the numbers.
                let expected = std::mem::replace(&mut self.last_seq, seq).map(|last| last.wrapping_add(1) % 256);
                let jumped = expected.zip(seq).is_some_and(|(expected, seq)| expected != seq);
                (jumped || (message.continuity == Continuity::Gap && !self.is_broken)) && self.miss()
            }
        }
    }
}
