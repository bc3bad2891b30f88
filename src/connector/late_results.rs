//! The results that the PLC still owes for commands which have been answered without them.
//!
//! A result does not name its command, so the next value of its tag belongs to the oldest command that has had none.
//! What is owed is stored with the command's audit entry, because a result may also come after a restart.

use std::time::{Duration, Instant};

use super::tag_store::TagStore;
use crate::stored::{Save, State};

/// The value is a list with the path of the result tag of each command that has had no result. This is a stored format.
const KEY: &str = "equipment/results-owed";

/// A result that is this much later than its `write_timeout` is no longer expected.
const PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct LateResults {
    /// The slot of each result and the time until which it is expected, oldest first.
    owed: Vec<(usize, Instant)>,
    saved: Vec<usize>,
}

impl LateResults {
    pub(super) fn restore(state: &State, store: &TagStore, now: Instant) -> Self {
        let paths: Vec<String> = state.get(KEY).and_then(|list| serde_json::from_slice(list).ok()).unwrap_or_default();
        let saved: Vec<_> = paths.iter().filter_map(|path| store.find_path(path)).collect();
        Self { owed: saved.iter().map(|slot| (*slot, now + PATIENCE)).collect(), saved }
    }

    /// The slot of the oldest result that is owed.
    pub(super) fn oldest(&self) -> Option<usize> {
        self.owed.first().map(|(slot, _)| *slot)
    }

    /// Notes that a command was answered before its result came to this slot.
    pub(super) fn owe(&mut self, slot: usize, now: Instant) {
        self.owed.push((slot, now + PATIENCE));
    }

    /// Takes a result that has come to this slot. Returns whether it is a late one.
    pub(super) fn take(&mut self, slot: usize) -> bool {
        self.owed.iter().position(|(owed, _)| *owed == slot).map(|at| self.owed.remove(at)).is_some()
    }

    pub(super) fn advance(&mut self, now: Instant) {
        self.owed.retain(|(_, until)| *until > now);
    }

    /// Stores what is owed, together with the slots that open commands await, if any of that has changed.
    pub(super) fn save(&mut self, awaited: impl Iterator<Item = usize>, store: &TagStore, save: Save<'_>) {
        let slots: Vec<_> = self.owed.iter().map(|(slot, _)| *slot).chain(awaited).collect();
        if slots != self.saved {
            let paths: Vec<_> = slots.iter().map(|slot| store.slots()[*slot].path().to_string()).collect();
            save(KEY, serde_json::to_vec(&paths).ok().filter(|_| !paths.is_empty()));
            self.saved = slots;
        }
    }
}
