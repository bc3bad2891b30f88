//! Keeps the files within `max_size`: it saves how far delivery is, prunes, and tells each node whether it has room.

use std::sync::atomic::Ordering::Relaxed;

use super::database::Database;
use super::error::Result;
use super::prune::Prunable;
use super::slot::Slots;
use super::space::Space;
use super::store::Log;
use super::usage::Usage;
use crate::config::WhenFull;
use crate::time::Now;

/// The transactions that one tidying may take. What is left waits until batches have had their turn.
const ROUNDS: usize = 4;

#[derive(Default)]
pub(super) struct Housekeeper {
    /// The bytes that were written since the last tidying.
    written: u64,
    /// Whether the last tidying was cut short.
    unfinished: bool,
}

impl Housekeeper {
    pub(super) fn note_written(&mut self, bytes: u64) {
        self.written += bytes;
    }

    pub(super) fn is_due(&self, space: &Space) -> bool {
        self.unfinished || self.written >= space.step()
    }

    /// Prunes, and tells each node whether it has room. A failure here shows when a batch meets it too.
    pub(super) fn tidy(&mut self, database: &mut Database, slots: &mut Slots) {
        self.written = 0;
        let mut outcome = save_marks(database, slots).map(|()| true);
        for _ in 0..ROUNDS {
            outcome = outcome.and_then(|more| Ok(more && prune(database, slots)?));
        }
        self.unfinished = matches!(outcome, Ok(true));
        share_room(database, slots);
    }
}

/// Saves what the nodes have noted without a batch: how far delivery is, and what was dropped or refused.
pub(super) fn save_marks(database: &mut Database, slots: &Slots) -> Result<()> {
    let allowance = database.space().allowance(slots.len());
    let store = database.store()?;
    let mut refused = Vec::new();
    for (node, slot) in slots {
        let shared = slot.shared();
        let marks = &mut store.log(node).marks;
        marks.issued = marks.issued.max(slot.issued());
        marks.delivered = shared.delivered.load(Relaxed);
        marks.dropped = shared.dropped.load(Relaxed);
        let mut refusals = shared.status().refusals.clone();
        refusals.retain(|(id, _)| *id <= marks.last_id);
        if !refusals.is_empty() {
            refused.push((shared, refusals));
        }
    }
    if refused.is_empty() && store.logs.values().all(Log::is_saved) && !store.catalog_is_due() {
        return Ok(());
    }
    database.transact(|store| {
        if store.catalog_is_due() {
            store.update_catalog()?;
        }
        refused.iter().try_for_each(|(node, refusals)| store.keep_refused(&node.name, refusals, allowance))?;
        store.save_marks()
    })?;
    for (node, kept) in refused {
        node.status().refusals.retain(|refusal| kept.iter().all(|(id, _)| *id != refusal.0));
    }
    Ok(())
}

/// Deletes what has the least claim to stay. Returns whether there was anything.
fn prune(database: &mut Database, slots: &mut Slots) -> Result<bool> {
    let settings = *database.settings();
    let (room, step, most) = (database.space().room(), database.space().step(), database.space().log_size());
    let retain = u64::try_from(settings.retain.as_millis()).unwrap_or(u64::MAX);
    let expired = Prunable::Delivered { before: Now::read().millis.saturating_sub(retain) };
    let delivered = Prunable::Delivered { before: u64::MAX };
    let store = database.store()?;
    if store.can_prune(expired) {
        return database.transact(|store| store.prune(expired, most)).map(|_| true);
    }
    // Until the room is in fact used, the parts that are promised to other nodes need not be cleared.
    let used = store.used()?;
    if used <= room {
        return Ok(false);
    }
    let excess = most.min(used - room + step);
    if store.can_prune(delivered) {
        return database.transact(|store| store.prune(delivered, excess)).map(|_| true);
    }
    if settings.when_full != WhenFull::DropOldest {
        return Ok(false);
    }
    let usage = Usage::measure(store, slots, room)?;
    let largest = usage.backlogs().iter().filter(|(_, bytes)| *bytes > 0).max_by_key(|(_, bytes)| *bytes);
    let Some((node, _)) = largest else { return Ok(false) };
    let dropped = database.transact(|store| store.prune(Prunable::Any(node), excess))?;
    if let Some(slot) = slots.get_mut(node) {
        slot.set_out_of_room(true);
        slot.shared().count_dropped(dropped);
    }
    Ok(true)
}

/// Works out which nodes are out of room, and tells every node how it stands.
pub(super) fn share_room(database: &mut Database, slots: &mut Slots) {
    let room = database.space().room();
    match database.store().and_then(|store| Usage::measure(store, slots, room)) {
        Ok(usage) => {
            // With "drop-oldest", a node is out of room only from the moment that it loses records.
            let drops = database.settings().when_full == WhenFull::DropOldest;
            for (node, backlog) in usage.backlogs() {
                if let Some(slot) = slots.get_mut(node) {
                    let already = slot.is_out_of_room();
                    slot.set_out_of_room((already || !drops) && usage.is_out_of_room(*backlog, already));
                }
            }
        }
        Err(error) => database.recover(&error),
    }
    slots.values().for_each(|slot| slot.report_health(database));
}
