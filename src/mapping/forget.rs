//! Dropping the types, the tags and the objects that were learned from a tool's values.

use super::learned_devices::{self, LearnedDevices};
use super::variable::Key;
use super::variables::{TAG_PREFIX, TYPE_PREFIX, VARIABLES};
use crate::stored::{Save, State, StoredMap, remove_all};

/// Drops what was learned from the values. With a backlog the types and tags stay, as its records need them, but
/// learned devices leave the births all the same.
pub(crate) fn forget(state: &State, has_backlog: bool, save: Save<'_>) {
    remove_all(&[super::objects::PREFIX.trim_end_matches('/')], state, save);
    if !has_backlog {
        return remove_all(&[TYPE_PREFIX, TAG_PREFIX, learned_devices::PREFIX], state, save);
    }
    let tags: StoredMap<(String, Key), bool> = StoredMap::load(TAG_PREFIX, state);
    let mut devices = LearnedDevices::load(state);
    devices.expire_all(tags.keys().map(|(device, _)| device.clone()).filter(|device| device != VARIABLES));
    devices.save(save);
}
