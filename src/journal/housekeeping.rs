//! Keeps the files within `max_size`: it saves how far delivery is, prunes, and tells each node whether it has room.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::age_clock::AgeClock;
use super::audit_budget::AuditBudget;
use super::database::Database;
use super::error::Result;
use super::refused;
use super::slot::Slots;
use super::space::Space;
use super::store::Prunable;
use super::usage::{Usage, counted_bytes};
use crate::config::WhenFull;
use crate::time::Now;

/// The transactions that one tidying may take. What is left waits until batches have had their turn.
const ROUNDS: usize = 4;
/// The longest that a batch stays in the intake. The longer it is, the more records of a quiet tool share a layout.
const LONGEST_UNMERGED: Duration = Duration::from_secs(300);

pub(super) struct Housekeeper {
    /// The bytes that were written to the database since the last tidying.
    written: u64,
    /// Whether the last tidying was cut short.
    unfinished: bool,
    audit_budget: AuditBudget,
    age_clock: AgeClock,
}

impl Housekeeper {
    pub(super) fn new(now: Now) -> Self {
        Self { written: 0, unfinished: false, audit_budget: AuditBudget::default(), age_clock: AgeClock::new(now) }
    }

    pub(super) fn note_records(&mut self, bytes: u64) {
        self.written += bytes;
    }

    pub(super) fn note_audit(&mut self, bytes: u64) {
        self.written += bytes;
        self.audit_budget.note_written(bytes);
    }

    pub(super) fn is_due(&self, space: &Space) -> bool {
        self.unfinished || self.written >= space.step()
    }

    /// Prunes, and tells each node whether it has room. A failure here shows when a batch meets it too.
    pub(super) fn tidy(&mut self, database: &mut Database, slots: &mut Slots) {
        self.written = 0;
        if database.intake().age().is_some_and(|age| age >= LONGEST_UNMERGED.min(database.settings().retain)) {
            // If the disk is full, pruning must go on all the more.
            let _ = database.merge(&[]);
        }
        let mut outcome = save_marks(database, slots).map(|()| true);
        for _ in 0..ROUNDS {
            outcome = outcome.and_then(|more| Ok(more && (self.trim_audit(database)? || self.prune(database, slots)?)));
        }
        self.unfinished = matches!(outcome, Ok(true));
        share_room(database, slots);
    }

    /// Returns whether the audit trail was over its budget.
    fn trim_audit(&mut self, database: &mut Database) -> Result<bool> {
        let budget = database.space().audit_budget();
        let store = database.store()?;
        let exceeded = store.used()? > budget && self.audit_budget.is_exceeded(store.db(), budget)?;
        if exceeded {
            database.transact(|store| self.audit_budget.trim(store.db()))?;
        }
        Ok(exceeded)
    }

    /// Deletes the records that have the least claim to stay. Returns whether there were any.
    fn prune(&mut self, database: &mut Database, slots: &mut Slots) -> Result<bool> {
        let settings = *database.settings();
        let room = database.space().room();
        let step = database.space().step();
        let most = database.space().log_size();
        let expired = Prunable::Delivered { before: self.age_clock.expired_before(settings.retain, Now::read()) };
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
        if settings.when_full != WhenFull::DropOldest || counted_bytes(store, room)? <= room {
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
}

/// Saves what the nodes have noted without a batch: how far delivery is, and what was dropped or refused.
pub(super) fn save_marks(database: &mut Database, slots: &Slots) -> Result<()> {
    if slots.values().any(|slot| !slot.shared().status().refusals.is_empty()) {
        // A refused record is copied from the database. If it cannot get there now, it is copied later.
        let _ = database.merge(&[]);
    }
    let allowance = database.space().allowance(slots.len());
    let store = database.store()?;
    let mut refused = Vec::new();
    for (node, slot) in slots {
        let shared = slot.shared();
        let marks = store.marks_mut().get_mut(node);
        marks.delivered = shared.delivered.load(Relaxed);
        marks.sent = shared.sent.load(Relaxed);
        marks.dropped = shared.dropped.load(Relaxed);
        marks.issued = marks.issued.max(slot.issued());
        let mut refusals = shared.status().refusals.clone();
        refusals.retain(|(id, _)| *id <= marks.last_id);
        if !refusals.is_empty() {
            refused.push((shared, refusals));
        }
    }
    if refused.is_empty() && store.marks().is_saved() && !store.catalog().is_due() {
        return Ok(());
    }
    database.transact(|store| {
        if store.catalog().is_due() {
            store.update_catalog()?;
        }
        refused.iter().try_for_each(|(node, refusals)| refused::keep(store, &node.name, refusals, allowance))?;
        store.save_marks()
    })?;
    for (node, kept) in refused {
        node.status().refusals.retain(|refusal| kept.iter().all(|(id, _)| *id != refusal.0));
    }
    Ok(())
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
    let allowance = database.space().allowance(slots.len());
    for slot in slots.values() {
        slot.shared().allowance.store(allowance, Relaxed);
        slot.report_health(database);
    }
}
