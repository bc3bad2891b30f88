//! The results that the PLC still owes for commands which have been answered without them.
//!
//! A result does not name its command, so the next value of its tag belongs to the oldest command that has had none.
//! What is owed is stored with the command's audit entry, because a result may also come after a restart.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::tag_slot::Sample;
use super::tag_store::TagStore;
use crate::stored::{Save, State};

/// The value is a list with the path and the [`Reading`] of the result tag of each command that has had no result.
/// This is a stored format.
const KEY: &str = "equipment/results-owed";

/// A result that is this much later than its `write_timeout` is no longer expected.
const PATIENCE: Duration = Duration::from_secs(60);

/// A value of a result tag.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Reading {
    /// A value that is no HCACK, such as -1, says that there is no result yet.
    pub(super) hcack: Option<u8>,
    time: u64,
}

impl Reading {
    pub(super) fn of(sample: Option<&Sample>) -> Self {
        sample.map_or_else(Self::default, |sample| Self {
            hcack: sample.value.as_u64().and_then(|number| u8::try_from(number).ok()),
            time: sample.time,
        })
    }
}

/// A result that the PLC has yet to write for a command that is answered already.
struct PendingResult {
    slot: usize,
    /// The tag's last reading, by which a new result is told from an old one in a birth or in history.
    last: Reading,
    until: Instant,
}

pub(super) struct LateResults {
    /// The oldest comes first.
    owed: Vec<PendingResult>,
    saved: Vec<(usize, Reading)>,
}

impl LateResults {
    pub(super) fn restore(state: &State, store: &TagStore, now: Instant) -> Self {
        let tags: Vec<(String, Reading)> =
            state.get(KEY).and_then(|list| serde_json::from_slice(list).ok()).unwrap_or_default();
        let saved: Vec<_> = tags.iter().filter_map(|(path, last)| Some((store.find_path(path)?, *last))).collect();
        Self {
            owed: saved.iter().map(|&(slot, last)| PendingResult { slot, last, until: now + PATIENCE }).collect(),
            saved,
        }
    }

    /// The slot of the oldest result that is owed.
    pub(super) fn oldest(&self) -> Option<usize> {
        self.owed.first().map(|owed| owed.slot)
    }

    /// Notes that a command was answered before its result came to this slot.
    pub(super) fn owe(&mut self, slot: usize, store: &TagStore, now: Instant) {
        self.owed.push(PendingResult {
            slot,
            last: Reading::of(store.slots()[slot].last_seen()),
            until: now + PATIENCE,
        });
    }

    /// Takes a live value of this slot. Returns whether it is a late result.
    pub(super) fn take(&mut self, slot: usize, reading: Reading) -> bool {
        self.owed.iter_mut().filter(|owed| owed.slot == slot).for_each(|owed| owed.last = reading);
        let oldest = self.owed.iter().position(|owed| owed.slot == slot && reading.hcack.is_some());
        oldest.map(|at| self.owed.remove(at)).is_some()
    }

    /// Takes a historical value, which is a result only if it is later than the last reading.
    pub(super) fn take_past(&mut self, slot: usize, reading: Reading) {
        if self.owed.iter().any(|owed| owed.slot == slot && owed.last.time < reading.time) {
            self.take(slot, reading);
        }
    }

    /// Takes the value in a birth, which is a result only if it differs from the last reading.
    pub(super) fn take_birth(&mut self, slot: usize, store: &TagStore) {
        let Some(last) = self.owed.iter().find(|owed| owed.slot == slot).map(|owed| owed.last) else { return };
        let reading = Reading::of(store.slots()[slot].sample(None));
        if reading.hcack.is_some() && reading.hcack != last.hcack {
            self.take(slot, reading);
        }
    }

    /// Expects no more results in the slots for which `is_dead` holds.
    pub(super) fn forget(&mut self, is_dead: impl Fn(usize) -> bool) {
        self.owed.retain(|owed| !is_dead(owed.slot));
    }

    pub(super) fn advance(&mut self, now: Instant) {
        self.owed.retain(|owed| owed.until > now);
    }

    /// Stores what is owed, together with the slots that open commands await, if any of that has changed.
    pub(super) fn save(&mut self, awaited: impl Iterator<Item = usize>, store: &TagStore, save: Save<'_>) {
        let awaited = awaited.map(|slot| (slot, Reading::of(store.slots()[slot].last_seen())));
        let slots: Vec<_> = self.owed.iter().map(|owed| (owed.slot, owed.last)).chain(awaited).collect();
        if slots != self.saved {
            let tags: Vec<_> =
                slots.iter().map(|(slot, last)| (store.slots()[*slot].path().to_string(), last)).collect();
            save(KEY, serde_json::to_vec(&tags).ok().filter(|_| !tags.is_empty()));
            self.saved = slots;
        }
    }
}
