//! Gathers the variables that are new to the device `Variables`, so that a run of them costs few births.
//!
//! The first gets its tag at once. Those that follow soon after wait, and their values are kept until then.

use std::collections::BTreeSet;

use crate::sparkplug::{Kind, Value};

/// The wait after a birth, in milliseconds for each tag of the device, and its bounds.
const WAIT_PER_TAG: u64 = 5;
const SHORTEST_WAIT: u64 = 1000;
const LONGEST_WAIT: u64 = 10_000;
/// With this many values kept, the tags wait no longer.
const MOST_KEPT: usize = 20_000;

/// A value whose tag was not born when it came.
pub(super) struct KeptValue {
    pub(super) variable: usize,
    pub(super) kind: Kind,
    pub(super) value: Value,
    pub(super) timestamp: u64,
}

#[derive(Default)]
pub(super) struct NewTags {
    /// The variables that have no tag yet, by their index.
    waiting: BTreeSet<usize>,
    kept: Vec<KeptValue>,
    /// When tags were last added, in milliseconds since 1970.
    added: u64,
}

impl NewTags {
    pub(super) fn add(&mut self, variable: usize) {
        self.waiting.insert(variable);
    }

    /// Takes note that a variable has got its tag in another way, or needs none.
    pub(super) fn remove(&mut self, variable: usize) {
        self.waiting.remove(&variable);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn is_waiting(&self, variable: usize) -> bool {
        self.waiting.contains(&variable)
    }

    pub(super) fn keep(&mut self, value: KeptValue) {
        self.kept.push(value);
    }

    /// Whether a device with so many tags may be born again now.
    pub(super) fn is_due(&self, tags: usize, now: u64) -> bool {
        let wait = (tags as u64 * WAIT_PER_TAG).clamp(SHORTEST_WAIT, LONGEST_WAIT);
        now.abs_diff(self.added) >= wait || self.kept.len() >= MOST_KEPT
    }

    /// Gives the variables that are to get their tags now.
    pub(super) fn take_waiting(&mut self, now: u64) -> BTreeSet<usize> {
        if !self.waiting.is_empty() {
            self.added = now;
        }
        std::mem::take(&mut self.waiting)
    }

    /// Gives the kept values whose tags have been added since, oldest first.
    pub(super) fn take_kept(&mut self) -> Vec<KeptValue> {
        self.kept.extract_if(.., |kept| !self.waiting.contains(&kept.variable)).collect()
    }
}
