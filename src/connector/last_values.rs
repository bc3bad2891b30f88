//! Keeps the last value of each tag that changes seldom, so that history can be told rightly after a restart.
//!
//! A node's history has only what changed while we were away. The other values of that time are those that we last
//! saw. A stored value is always the last one seen, so a tag that changes too often to keep up with has none.
//! The recent changes that were reported are kept too, so that history which repeats them does not fire again.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use super::tag_slot::Sample;
use super::tag_store::TagStore;
use crate::stored::{Save, State};

/// The tag's path follows this in a key. The value is `[value, time]` in JSON. This is a stored format.
const PREFIX: &str = "equipment/values/";

/// A place in the tag's ring of changes follows this, and then its path. The value is `[number, [time, digest]]`.
const SEEN_PREFIX: &str = "equipment/seen/";

/// A tag with more values than this in one window is busy, until a whole window passes in which it has none.
const MOST_VALUES: u32 = 4;
const WINDOW: Duration = Duration::from_secs(10);

/// The most bytes in one stored value.
const LONGEST: usize = 4096;

pub(super) struct LastValues {
    is_enabled: bool,
    /// How many values each slot has had in this window.
    counts: HashMap<usize, u32>,
    window_ends: Instant,
    busy: BTreeSet<usize>,
    unsaved: BTreeSet<usize>,
    /// The slots that have had a value of any time since the last save.
    heard: BTreeSet<usize>,
    /// The stored keys that would no longer be kept up to date.
    obsolete: Vec<String>,
}

impl LastValues {
    /// Gives the stored values to the tags. If it is not enabled, it keeps nothing and removes what was stored.
    pub(super) fn restore(is_enabled: bool, state: &State, store: &mut TagStore, now: Instant) -> Self {
        let mut obsolete = Vec::new();
        for (key, bytes) in state {
            let is_kept = match (key.strip_prefix(PREFIX), key.strip_prefix(SEEN_PREFIX)) {
                (Some(path), _) => is_enabled && restore_value(path, bytes, store).is_some(),
                (_, Some(place)) => is_enabled && restore_mark(place, bytes, store).is_some(),
                _ => true,
            };
            if !is_kept {
                obsolete.push(key.clone());
            }
        }
        let (counts, busy, unsaved, heard) = Default::default();
        Self { is_enabled, counts, window_ends: now + WINDOW, busy, unsaved, heard, obsolete }
    }

    /// Notes that these slots have new values.
    pub(super) fn note(&mut self, slots: impl Iterator<Item = usize>, are_live: bool) {
        for slot in slots.take_while(|_| self.is_enabled) {
            self.heard.insert(slot);
            if !are_live {
                continue;
            }
            let count = self.counts.entry(slot).or_default();
            *count = count.saturating_add(1);
            if !self.busy.contains(&slot) {
                self.unsaved.insert(slot);
                self.busy.extend((*count > MOST_VALUES).then_some(slot));
            }
        }
    }

    pub(super) fn save(&mut self, store: &mut TagStore, now: Instant, save: Save<'_>) {
        store.note_changes();
        if now >= self.window_ends {
            self.window_ends = now + WINDOW;
            let counts = std::mem::take(&mut self.counts);
            self.unsaved.extend(self.busy.extract_if(.., |slot| !counts.contains_key(slot)));
        }
        self.obsolete.drain(..).for_each(|key| save(&key, None));
        while let Some(at) = self.heard.pop_first() {
            let Some((path, recent)) = store.recent_changes_mut(at) else { continue };
            for (place, number, mark) in recent.take_unsaved() {
                save(&format!("{SEEN_PREFIX}{place}/{path}"), serde_json::to_vec(&(number, mark)).ok());
            }
        }
        while let Some(at) = self.unsaved.pop_first() {
            let slot = &store.slots()[at];
            let sample = slot.last_seen().filter(|_| !self.busy.contains(&at));
            let bytes = sample.and_then(|sample| serde_json::to_vec(&(&sample.value, sample.time)).ok());
            save(&format!("{PREFIX}{}", slot.path()), bytes.filter(|bytes| bytes.len() <= LONGEST));
        }
    }
}

fn restore_value(path: &str, bytes: &[u8], store: &mut TagStore) -> Option<()> {
    let slot = store.find_path(path)?;
    let (value, time) = serde_json::from_slice(bytes).ok()?;
    store.remember(slot, Sample { value, time });
    Some(())
}

fn restore_mark(place: &str, bytes: &[u8], store: &mut TagStore) -> Option<()> {
    let slot = store.find_path(place.split_once('/')?.1)?;
    let (number, mark) = serde_json::from_slice(bytes).ok()?;
    store.recent_changes_mut(slot)?.1.restore(number, mark);
    Some(())
}
