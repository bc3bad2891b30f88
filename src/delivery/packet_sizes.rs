//! Finding the packet that a broker hangs up on. MQTT 3.1.1 has no way to say "too large".
//!
//! A hang-up while the largest packet so far is unconfirmed makes that size a suspect. From then on each
//! packet of a new largest size is put on trial: sent alone, just after a ping was answered. Only when
//! three connections in a row end at such a trial of the same size, with the broker reachable in between,
//! is the size held to be too large. Any other outage starts the count again.
//!
//! A broker may also hang up on a topic that it forbids. So a small message goes to the suspect's topic before each
//! trial. A birth has no small form, and so is never suspected unless it is larger than some other births.

use crate::sparkplug::{SmallMessage, Topic, Verb, is_sparkplug};

const STRIKES: u8 = 3;
/// No broker has a limit this low.
const ALWAYS_FITS: usize = 256;
/// The NBIRTH and the first DBIRTH are smaller than this, so a hang-up on all births is not put down to size.
const SMALL_BIRTH: usize = 2048;
/// A limit is likely from this size on, and it is then enough to know that some DDATA goes through.
const PLAUSIBLE_LIMIT: usize = 16 << 10;
/// Plain JSON has no small form either. A hang-up on less than this is put down to its topic, and the records wait.
const SMALL_JSON: usize = 64 << 10;
/// A packet that is sent again differs a little in size, as `seq` takes one byte or two.
const SLACK: usize = 4;

/// What is known about one broker.
#[derive(Debug, Default)]
pub(super) struct PacketSizes {
    /// The size that was found to be too large.
    too_large: Option<usize>,
    suspect: Option<usize>,
    strikes: u8,
    /// The largest packet that this connection has had confirmed.
    proven: usize,
    /// The largest that it has sent.
    largest: usize,
    /// The topic of that packet. After a hang-up it is the suspect's.
    largest_topic: String,
}

impl PacketSizes {
    pub(super) fn too_large(&self) -> Option<usize> {
        self.too_large
    }

    pub(super) fn forget_limit(&mut self) {
        self.too_large = None;
    }

    /// Where a small message must go before the next trial, if data is under suspicion.
    pub(super) fn control(&self) -> Option<SmallMessage> {
        let (size, topic) = (self.suspect?, Topic::parse(&self.largest_topic)?);
        match (topic.verb, topic.device) {
            (Verb::NData, _) => Some(SmallMessage::Node),
            (Verb::DData, Some(device)) if size < PLAUSIBLE_LIMIT => Some(SmallMessage::Device(device.into())),
            (Verb::DData, _) => Some(SmallMessage::QuietDevice),
            _ => None,
        }
    }

    pub(super) fn needs_trial(&self, topic: &str, size: usize) -> bool {
        self.suspect.is_some() && size > self.proven.max(ALWAYS_FITS) && !is_beyond_suspicion(topic, size)
    }

    /// Returns whether this is the largest so far.
    pub(super) fn sent(&mut self, topic: &str, size: usize) -> bool {
        let is_largest = size > self.largest && !is_beyond_suspicion(topic, size);
        if is_largest {
            self.largest = size;
            topic.clone_into(&mut self.largest_topic);
        }
        is_largest
    }

    /// All that was sent is confirmed.
    pub(super) fn confirmed(&mut self) {
        self.proven = self.largest;
        if self.suspect.is_some_and(|suspect| suspect <= self.proven) {
            (self.suspect, self.strikes) = (None, 0);
        }
    }

    /// The broker hung up, perhaps `on_trial`. Returns whether a packet's size may be why.
    pub(super) fn hung_up(&mut self, on_trial: bool) -> bool {
        let Self { mut too_large, suspect, strikes, proven, largest, largest_topic } = std::mem::take(self);
        if largest <= proven.max(ALWAYS_FITS) {
            return false;
        }
        let strikes = match (on_trial, suspect) {
            (true, Some(suspect)) if suspect.abs_diff(largest) <= SLACK => strikes + 1,
            _ => on_trial.into(),
        };
        if strikes == STRIKES {
            too_large = Some(largest);
        }
        // Trials go on after a verdict, as smaller packets may be too large as well.
        *self = Self {
            too_large,
            suspect: Some(largest),
            strikes: strikes % STRIKES,
            proven: 0,
            largest: 0,
            largest_topic,
        };
        true
    }

    /// We ended the connection ourselves.
    pub(super) fn left(&mut self) {
        *self = Self { too_large: self.too_large, suspect: self.suspect, ..Self::default() };
    }
}

fn is_beyond_suspicion(topic: &str, size: usize) -> bool {
    if !is_sparkplug(topic) {
        return size <= SMALL_JSON;
    }
    size <= SMALL_BIRTH && Topic::parse(topic).is_some_and(|topic| matches!(topic.verb, Verb::NBirth | Verb::DBirth))
}
