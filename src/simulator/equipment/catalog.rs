//! Finds a model's variables, events or alarms by ID or by name in constant time.

use std::collections::HashMap;

use crate::secs::Id;
use crate::simulator::SimulatorError;

/// Positions in one of the model's lists.
pub(super) struct Catalog {
    kind: &'static str,
    by_id: HashMap<Id, usize>,
    /// In lower case, as a model's names are unique without regard to it.
    by_name: HashMap<String, usize>,
}

impl Catalog {
    pub(super) fn new<'a>(kind: &'static str, entries: impl Iterator<Item = (&'a Id, &'a String)>) -> Self {
        let (by_id, by_name) =
            entries.enumerate().map(|(at, (id, name))| ((id.clone(), at), (name.to_lowercase(), at))).unzip();
        Self { kind, by_id, by_name }
    }

    pub(super) fn id(&self, id: &Id) -> Option<usize> {
        self.by_id.get(id).copied()
    }

    pub(super) fn name(&self, name: &str) -> Option<usize> {
        self.by_name.get(&name.to_lowercase()).copied()
    }

    /// What an operator means by a name or an ID.
    pub(super) fn find(&self, name: &str) -> Result<usize, SimulatorError> {
        let found = self.name(name).or_else(|| self.id(&Id::from_text(name)));
        found.ok_or_else(|| SimulatorError::Unknown { kind: self.kind, name: name.into() })
    }
}
