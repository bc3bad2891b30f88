//! Maps that outlive the process, as entries of a node's key-value state.
//!
//! An entry is stored under `<prefix>/<key as JSON>` with its value as JSON, so that one change costs one
//! small write. Keys and values are a stored format: they change only by gaining optional fields.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Deref;

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A node's stored state, as read at start.
pub(crate) type State = BTreeMap<String, Vec<u8>>;

/// Takes the entries that changed; `None` removes one.
pub(crate) type Save<'a> = &'a mut dyn FnMut(&str, Option<Vec<u8>>);

/// Removes every entry of the maps with these prefixes.
pub(crate) fn remove_all(prefixes: &[&str], state: &State, save: Save<'_>) {
    let is_picked = |key: &&String| key.split_once('/').is_some_and(|(prefix, _)| prefixes.contains(&prefix));
    state.keys().filter(is_picked).for_each(|key| save(key, None));
}

#[derive(Clone, Debug)]
pub(crate) struct StoredMap<K, V> {
    prefix: &'static str,
    entries: BTreeMap<K, V>,
    unsaved: BTreeSet<K>,
}

impl<K: Ord + Clone + Serialize + DeserializeOwned, V: PartialEq + Serialize + DeserializeOwned> StoredMap<K, V> {
    pub(crate) fn load(prefix: &'static str, state: &State) -> Self {
        let entries = state.iter().filter_map(|(name, value)| {
            let key = name.strip_prefix(prefix)?.strip_prefix('/')?;
            let entry = serde_json::from_str(key).ok().zip(serde_json::from_slice(value).ok());
            if entry.is_none() {
                tracing::warn!("the stored entry {name} cannot be read, and will be learned again");
            }
            entry
        });
        Self { prefix, entries: entries.collect(), unsaved: BTreeSet::new() }
    }

    /// Sets an entry, and says whether that changed it.
    pub(crate) fn insert(&mut self, key: K, value: V) -> bool {
        let changed = self.entries.get(&key) != Some(&value);
        if changed {
            self.unsaved.insert(key.clone());
            self.entries.insert(key, value);
        }
        changed
    }

    pub(crate) fn remove(&mut self, key: &K) {
        if self.entries.remove(key).is_some() {
            self.unsaved.insert(key.clone());
        }
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&K) -> bool) {
        self.unsaved.extend(self.entries.extract_if(.., |key, _| !keep(key)).map(|(key, _)| key));
    }

    pub(crate) fn save(&mut self, save: Save<'_>) {
        while let Some(key) = self.unsaved.pop_first() {
            let value = self.entries.get(&key).and_then(|value| serde_json::to_vec(value).ok());
            save(&format!("{}/{}", self.prefix, serde_json::json!(key)), value);
        }
    }
}

impl<K, V> Deref for StoredMap<K, V> {
    type Target = BTreeMap<K, V>;

    fn deref(&self) -> &Self::Target {
        &self.entries
    }
}
