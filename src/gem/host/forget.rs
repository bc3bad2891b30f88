//! What becomes of the host's stored state when it is to be forgotten, or turns out to be a copy.

use super::definitions::Definitions;
use super::{clock, id_widths, inventory, model_names, spool};
use crate::stored::{Save, State, StoredMap, remove_all};

/// Drops what was learned of the tool. With `keeps_names`, the lists stay, as undelivered records need their tags.
///
/// Which reports, links and traces are ours is kept, as the tool still has them, but what they hold is in doubt.
pub(crate) fn forget(state: &State, keeps_names: bool, save: Save<'_>) {
    remove_all(&[model_names::PREFIX, id_widths::PREFIX, spool::PREFIX], state, save);
    remove_all(&clock::PREFIXES, state, save);
    if !keeps_names {
        remove_all(&inventory::PREFIXES, state, save);
    }
    let mut definitions = Definitions::load(state, usize::MAX);
    definitions.drop_theirs();
    definitions.doubt_all();
    definitions.save(save);
}

/// The mark of the state folder that the definitions were stored in.
pub(super) struct FolderMark(StoredMap<(), String>);

impl FolderMark {
    pub(super) fn load(state: &State) -> Self {
        Self(StoredMap::load("folder", state))
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.0.save(save);
    }

    /// Sets the mark of the present folder, and says whether the state came from another.
    pub(super) fn replace(&mut self, mark: &str) -> bool {
        let was_marked = !self.0.is_empty();
        self.0.insert((), mark.into()) && was_marked
    }
}
