//! What a change to an object of one kind means for those of another: a field's `sets` and `owner`.

use serde_json::Value as Json;

use super::collection::ChangeKind;
use super::followed::Followed;
use super::values::{key_of, key_text};

fn index_of(all: &[Followed], name: &str) -> Option<usize> {
    all.iter().position(|followed| followed.kind().name.eq_ignore_ascii_case(name))
}

/// Carries the changes of the message in hand over to the objects that they concern.
pub(super) fn follow(all: &mut [Followed]) {
    for index in 0..all.len() {
        let kind = all[index].kind().clone();
        for field in &kind.fields {
            if let Some((target, target_field)) = &field.sets
                && let Some(target) = index_of(all, target)
            {
                set_back_references(all, index, &field.name, target, target_field);
                drop_stale_references(all, index, target, target_field);
            }
            if let Some(owner) = field.owner.as_ref().and_then(|owner| index_of(all, owner)) {
                remove_orphans(all, index, &field.name, owner);
            }
        }
    }
}

/// Puts each changed object's key into the target that its `field` now names, and takes it out of the one before.
fn set_back_references(all: &mut [Followed], source: usize, field: &str, target: usize, target_field: &str) {
    let changes = all[source].objects().changes();
    let kind = all[target].kind().clone();
    let objects = all[target].objects_mut();
    let Some(target_field) = kind.field(target_field).map(|field| &field.name) else { return };
    for change in changes {
        let is_removed = change.kind == ChangeKind::Removed;
        let now = change.after.get(field).filter(|_| !is_removed);
        if !is_removed && (now.is_none() || now == change.before.get(field)) {
            continue;
        }
        let ours = Json::from(change.key.as_str());
        for key in objects.keys_where(|_, object| object.fields.get(target_field) == Some(&ours)) {
            objects.set(&key, target_field, "".into());
        }
        if let Some(key) = now.and_then(|value| key_of(&kind, value)) {
            objects.set(&key, target_field, ours);
        }
    }
}

/// Undoes a change that puts into a target the key of an object that has just gone, as a stale report would.
fn drop_stale_references(all: &mut [Followed], source: usize, target: usize, target_field: &str) {
    let Some(target_field) = all[target].kind().field(target_field).map(|field| field.name.clone()) else { return };
    for change in all[target].objects().changes().into_iter().filter(|change| change.kind != ChangeKind::Removed) {
        let source = all[source].objects();
        let is_gone = |key: String| source.was_just_removed(&key) && !source.objects().contains_key(&key);
        // A carrier may come back. Then the report changes more than this field.
        let mut undone = change.after.clone();
        undone.insert(target_field.clone(), "".into());
        if undone == change.before && change.after.get(&target_field).and_then(key_text).is_some_and(is_gone) {
            all[target].objects_mut().set(&change.key, &target_field, "".into());
        }
    }
}

/// Removes the objects whose owner is gone. One whose own end the tool will report is left to that.
fn remove_orphans(all: &mut [Followed], owned: usize, field: &str, owner: usize) {
    let removed = all[owner].objects().changes().into_iter().filter(|change| change.kind == ChangeKind::Removed);
    let kind = all[owned].kind().clone();
    let objects = all[owned].objects_mut();
    for change in removed {
        let orphans = objects.keys_where(|_, object| {
            let is_owned = object.fields.get(field).and_then(key_text).is_some_and(|owner| owner == change.key);
            is_owned && (!object.confirmed || kind.remove_on.is_empty())
        });
        orphans.iter().for_each(|key| objects.remove(key));
    }
}

/// After a complete list of one kind, says of each target that none of its objects names that it has none.
pub(super) fn clear_unreferenced(all: &mut [Followed], source: usize) {
    let kind = all[source].kind().clone();
    for field in &kind.fields {
        let Some((target, target_field)) = &field.sets else { continue };
        let Some(target) = index_of(all, target) else { continue };
        let named = all[source]
            .objects()
            .objects()
            .values()
            .map(|object| key_of(all[target].kind(), object.fields.get(&field.name)?));
        // An object whose place is unknown may be at any of them.
        let Some(named) = named.collect::<Option<Vec<_>>>() else { continue };
        let kind = all[target].kind().clone();
        let objects = all[target].objects_mut();
        let Some(target_field) = kind.field(target_field) else { continue };
        for key in objects.keys_where(|key, _| !named.iter().any(|named| named == key)) {
            objects.set(&key, &target_field.name, "".into());
        }
    }
}
