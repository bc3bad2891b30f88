//! The objects of one kind: what is known of each, what one message has changed, and what is still to be stored.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::stored::{Save, State};

/// An object is stored under `object/<kind>/<key>`.
pub(in crate::mapping) const PREFIX: &str = "object/";
/// How many removed keys are remembered, so that a report that still holds one does not bring it back.
const REMEMBERED: usize = 256;

/// One object. This is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Object {
    /// The fields that are known.
    pub(super) fields: Map<String, Json>,
    /// When a field last changed, in milliseconds since 1970.
    pub(super) since: u64,
    /// Whether the tool itself has spoken of it, and not only its host.
    pub(super) confirmed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum ChangeKind {
    Added,
    Changed,
    Removed,
}

/// What one message has done to one object.
pub(super) struct Change {
    pub(super) key: String,
    pub(super) kind: ChangeKind,
    /// The fields as they were.
    pub(super) before: Map<String, Json>,
    /// The fields as they are, or for a removed object as they were last.
    pub(super) after: Map<String, Json>,
}

/// An object that the message in hand has touched.
struct Touched {
    before: Option<Map<String, Json>>,
    /// The last fields of an object that has been removed.
    last: Map<String, Json>,
}

pub(super) struct Collection {
    prefix: String,
    objects: BTreeMap<String, Object>,
    capacity: usize,
    touched: BTreeMap<String, Touched>,
    unsaved: BTreeSet<String>,
    removed: VecDeque<String>,
    /// Whether the last object to be added pushed another out.
    overflowed: bool,
}

impl Collection {
    pub(super) fn new(kind: &str) -> Self {
        Self {
            prefix: format!("{PREFIX}{kind}/"),
            objects: BTreeMap::new(),
            capacity: usize::MAX,
            touched: BTreeMap::new(),
            unsaved: BTreeSet::new(),
            removed: VecDeque::new(),
            overflowed: false,
        }
    }

    /// Whether this key of the stored state is one of its objects.
    pub(super) fn owns(&self, stored_key: &str) -> bool {
        stored_key.starts_with(&self.prefix)
    }

    pub(super) fn load(&mut self, state: &State) {
        for (stored_key, value) in state.range(self.prefix.clone()..) {
            let Some(key) = stored_key.strip_prefix(&self.prefix) else { break };
            self.objects.insert(key.into(), serde_json::from_slice(value).unwrap_or_default());
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        while let Some(key) = self.unsaved.pop_first() {
            let value = self.objects.get(&key).and_then(|object| serde_json::to_vec(object).ok());
            save(&format!("{}{key}", self.prefix), value);
        }
    }

    pub(super) fn set_capacity(&mut self, capacity: usize) {
        self.capacity = capacity;
    }

    pub(super) fn objects(&self) -> &BTreeMap<String, Object> {
        &self.objects
    }

    /// The number of entries in all that it keeps in memory.
    #[cfg(test)]
    pub(super) fn entries_held(&self) -> usize {
        self.objects.len() + self.touched.len() + self.unsaved.len() + self.removed.len()
    }

    pub(super) fn has_overflowed(&self) -> bool {
        self.overflowed
    }

    pub(super) fn was_just_removed(&self, key: &str) -> bool {
        self.removed.iter().any(|removed| removed == key)
    }

    /// The keys of the objects for which `wanted` holds.
    pub(super) fn keys_where(&self, wanted: impl Fn(&str, &Object) -> bool) -> Vec<String> {
        self.objects.iter().filter(|(key, object)| wanted(key, object)).map(|(key, _)| key.clone()).collect()
    }

    fn touch(&mut self, key: &str) -> &mut Touched {
        let before = || Touched { before: self.objects.get(key).map(|object| object.fields.clone()), last: Map::new() };
        self.touched.entry(key.into()).or_insert_with(before)
    }

    /// The object with this key, which is added if need be. At the limit, the one that changed longest ago makes room.
    pub(super) fn edit(&mut self, key: &str) -> &mut Object {
        if !self.objects.contains_key(key) {
            self.overflowed = self.objects.len() >= self.capacity;
            let oldest = || self.objects.iter().min_by_key(|(_, object)| object.since).map(|(key, _)| key.clone());
            if let Some(oldest) = self.overflowed.then(oldest).flatten() {
                self.remove(&oldest);
            }
        }
        self.touch(key);
        // Until the message has been taken in whole, a new object counts as the youngest.
        self.objects.entry(key.into()).or_insert_with(|| Object { since: u64::MAX, ..Object::default() })
    }

    /// Sets one field. Null makes it unknown.
    pub(super) fn set(&mut self, key: &str, field: &str, value: Json) {
        let fields = &mut self.edit(key).fields;
        match value {
            Json::Null => fields.shift_remove(field),
            value => fields.insert(field.into(), value),
        };
    }

    /// Notes that the tool itself has spoken of an object, and adds it if need be.
    pub(super) fn confirm(&mut self, key: &str) {
        if !std::mem::replace(&mut self.edit(key).confirmed, true) {
            self.unsaved.insert(key.into());
        }
    }

    pub(super) fn remove(&mut self, key: &str) {
        self.touch(key);
        if let Some(object) = self.objects.remove(key) {
            self.touch(key).last = object.fields;
        }
        if self.removed.len() == REMEMBERED {
            self.removed.pop_front();
        }
        self.removed.push_back(key.into());
    }

    /// Makes every field of every object unknown.
    pub(super) fn forget_fields(&mut self) {
        for (key, object) in self.objects.iter_mut().filter(|(_, object)| !object.fields.is_empty()) {
            object.fields.clear();
            self.unsaved.insert(key.clone());
        }
    }

    /// What the message in hand has changed so far.
    pub(super) fn changes(&self) -> Vec<Change> {
        let change = |(key, touched): (&String, &Touched)| {
            let (kind, after) = match (&touched.before, self.objects.get(key)) {
                (None, Some(object)) => (ChangeKind::Added, &object.fields),
                (Some(before), Some(object)) if *before != object.fields => (ChangeKind::Changed, &object.fields),
                (Some(_), None) => (ChangeKind::Removed, &touched.last),
                _ => return None,
            };
            Some(Change {
                key: key.clone(),
                kind,
                before: touched.before.clone().unwrap_or_default(),
                after: after.clone(),
            })
        };
        self.touched.iter().filter_map(change).collect()
    }

    /// Ends the message in hand, which came at `time`, and returns what it has changed.
    pub(super) fn finish(&mut self, time: u64) -> Vec<Change> {
        let changes = self.changes();
        self.touched.clear();
        for change in &changes {
            self.unsaved.insert(change.key.clone());
            if let Some(object) = self.objects.get_mut(&change.key) {
                object.since = time;
            }
        }
        changes
    }
}
