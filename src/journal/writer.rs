//! Stores the nodes' batches, and holds those that the disk refuses until it takes them.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::batch::Batch;
use super::database::Database;
use super::error::{Error, Result};
use super::housekeeping::{self, Housekeeper};
use super::mailbox::Mailbox;
use super::node::{NodeJournal, Shared};
use super::record::{self, Page};
use super::slot::{NodeSlot, Slots};
use super::sql::{LIMIT, Sql as _};
use super::store::Store;
use super::{Stored, audit};
use crate::config;
use crate::time::wall_micros;

/// This is more IDs than a node can have given out, and published, beyond those that reached the disk.
const ID_GAP: u64 = 1 << 17;

pub(super) struct Writer {
    database: Database,
    slots: Slots,
    housekeeper: Housekeeper,
    /// The batches that the next commit stores together.
    group: Vec<(Arc<str>, Batch)>,
}

impl Writer {
    /// Opens the journal in `dir`. It also returns what there is to say about damage.
    pub(super) fn open(dir: &Path, settings: config::Journal) -> Result<(Self, Option<String>)> {
        let mut database = Database::open(dir, settings).map_err(|error| match error {
            Error::Disk(cause) => Error::Folder { dir: dir.into(), cause },
            other => other,
        })?;
        // If the disk fails now, each node has another try when it is opened.
        let _ = database.transact(|store| store.logs.keys().try_for_each(|node| audit::give_up(&store.db, node)));
        let notice = database.take_notice();
        Ok((Self { database, slots: Slots::new(), housekeeper: Housekeeper::default(), group: Vec::new() }, notice))
    }

    pub(super) fn database(&mut self) -> &mut Database {
        &mut self.database
    }

    #[cfg(test)]
    pub(super) fn slot(&mut self, node: &str) -> &mut NodeSlot {
        self.slots.get_mut(node).unwrap()
    }

    /// Takes a batch for the next commit.
    pub(super) fn receive(&mut self, node: Arc<str>, batch: Batch) {
        let batch = self.slots.get_mut(&node).and_then(|slot| slot.receive(batch, &self.database));
        self.group.extend(batch.map(|batch| (node, batch)));
    }

    /// Stores the batches that have come, and tells their nodes.
    pub(super) fn commit(&mut self) {
        let mut group = std::mem::take(&mut self.group);
        if !group.is_empty()
            && let Err(error) = self.write(&group)
        {
            for (node, batch) in group.drain(..) {
                if let Some(slot) = self.slots.get_mut(&node) {
                    slot.hold(batch, error.clone());
                }
            }
            self.retry();
        }
        // This comes ahead of the news of the commit, so that a node that is full takes no more.
        if self.has_tidying_to_do() {
            self.tidy();
        }
        for (node, batch) in group.drain(..) {
            if let Some(slot) = self.slots.get(&node) {
                slot.report_commit(batch);
            }
        }
        self.group = group;
        self.report_damage();
    }

    fn write(&mut self, group: &[(Arc<str>, Batch)]) -> Result<()> {
        let sent = self.database.settings().audit_records.into();
        let refused = (self.database.space().allowance(self.slots.len()) / 2048).max(16).min(sent);
        let bounds = audit::Bounds { sent, refused };
        self.database.transact(|store| group.iter().try_for_each(|(node, batch)| store.apply(node, batch, bounds)))?;
        self.housekeeper.note_written(group.iter().map(|(_, batch)| batch.records.len() as u64).sum());
        if group.iter().any(|(_, batch)| batch.sync) { self.database.sync() } else { Ok(()) }
    }

    /// Tries the unwritten batches again. The smallest go first, so one that is too large holds up no other.
    pub(super) fn retry(&mut self) {
        let sizes = self.slots.iter().filter_map(|(node, slot)| Some((slot.unwritten()?.records.len(), node.clone())));
        let mut waiting: Vec<_> = sizes.collect();
        if waiting.is_empty() {
            return;
        }
        waiting.sort();
        self.tidy();
        let mut failure = None;
        for (_, node) in waiting {
            let Some(batch) = self.slots.get_mut(&node).and_then(NodeSlot::take_unwritten) else { continue };
            let group = [(node, batch)];
            failure = failure.or_else(|| self.write(&group).err());
            let [(node, batch)] = group;
            let Some(slot) = self.slots.get_mut(&node) else { continue };
            match &failure {
                None => slot.report_commit(batch),
                Some(error) => {
                    slot.hold(batch, error.clone());
                    slot.report_failure(&self.database);
                }
            }
        }
        self.slots.values().for_each(|slot| slot.report_health(&self.database));
    }

    pub(super) fn has_tidying_to_do(&self) -> bool {
        self.housekeeper.is_due(self.database.space())
    }

    pub(super) fn tidy(&mut self) {
        self.housekeeper.tidy(&mut self.database, &mut self.slots);
    }

    /// Does what is done once a second. Returns how many nodes have sent a batch since the last call.
    pub(super) fn tick(&mut self) -> u32 {
        self.database.keep_reserve();
        self.retry();
        self.tidy();
        if let Err(error) = self.database.sync() {
            // Every node waits until a write is synced again.
            for slot in self.slots.values_mut() {
                slot.hold(Batch { sync: true, ..Batch::default() }, error.clone());
                slot.report_failure(&self.database);
                slot.report_health(&self.database);
            }
        }
        self.slots.values_mut().map(|slot| u32::from(slot.tick())).sum()
    }

    /// Tells every node of the damage that was found since the last call.
    pub(super) fn report_damage(&mut self) {
        let Some(notice) = self.database.take_notice() else { return };
        for slot in self.slots.values() {
            slot.shared().announce(|status| status.damage = Some(notice.clone()));
        }
    }

    /// Stores all that is left, before the journal closes.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.retry();
        housekeeping::save_marks(&mut self.database, &self.slots)?;
        self.database.transact(Store::update_catalog)?;
        self.database.sync()?;
        // Should this fail, the log is still there at the next start.
        let _ = self.database.store()?.db.number("PRAGMA wal_checkpoint(TRUNCATE)", []);
        self.slots.values().try_for_each(|slot| slot.check_stored(&self.database))
    }

    pub(super) fn reconfigure(&mut self, settings: config::Journal) {
        self.database.reconfigure(settings);
        self.tidy();
    }

    /// Opens a node, and returns its handle with what is stored for it.
    pub(super) fn attach(&mut self, name: &Arc<str>, mailbox: &Mailbox) -> Result<(NodeJournal, Stored)> {
        if self.slots.get(name).is_some_and(NodeSlot::is_attached) {
            return Err(Error::InUse(name.escape_debug().to_string()));
        }
        let store = self.database.store()?;
        let marks = store.log(name).marks;
        let mut state = store.state(name)?;
        let delivered = self.slots.get(name).map_or(marks.delivered, |slot| slot.shared().delivered.load(Relaxed));
        let undelivered = self.count_after(name, delivered)?;
        let last_id = record::frames(self.unwritten_records(name)).last().map_or(marks.last_id, |(last, _)| last.id);
        let new_slot = || NodeSlot::new(Shared::new(name.clone(), marks.delivered, marks.dropped));
        let slot = self.slots.entry(name.clone()).or_insert_with(new_slot);
        for (key, value) in slot.unwritten().iter().flat_map(|batch| &batch.state) {
            match value {
                Some(value) => state.insert(key.clone(), value.clone()),
                None => state.remove(key),
            };
        }
        let issued = first_id(slot.issued().max(marks.issued).max(marks.last_id));
        slot.note_issued(issued);
        slot.shared().status().failed = None;
        // The start of the IDs is on the disk before any is used, in case nothing else gets there.
        let begun = self.database.transact(|store| {
            store.log(name).marks.issued = issued;
            audit::give_up(&store.db, name)?;
            store.save_marks()
        });
        if let Err(error) = begun.and_then(|()| self.database.sync()) {
            slot.hold(Batch { issued, ..Batch::default() }, error);
            slot.report_failure(&self.database);
        }
        slot.set_attached(true);
        let (shared, ticket) = (slot.shared().clone(), slot.last_ticket());
        housekeeping::share_room(&mut self.database, &mut self.slots);
        let handle = NodeJournal::new(shared, mailbox.clone(), issued, ticket);
        Ok((handle, Stored { state, last_id, delivered, undelivered }))
    }

    pub(super) fn detach(&mut self, name: &str, issued: u64) {
        if let Some(slot) = self.slots.get_mut(name) {
            slot.set_attached(false);
            slot.note_issued(issued);
        }
    }

    /// The nodes that are not open, with how many undelivered records each has.
    pub(super) fn orphans(&mut self) -> Result<Vec<(Arc<str>, u64)>> {
        let logs = &self.database.store()?.logs;
        let marks: Vec<_> = logs.iter().map(|(node, log)| (node.clone(), log.marks.delivered)).collect();
        let mut orphans = Vec::new();
        for (node, delivered) in marks {
            if !self.slots.get(&node).is_some_and(NodeSlot::is_attached) {
                let count = self.count_after(&node, delivered)?;
                orphans.extend((count > 0).then_some((node, count)));
            }
        }
        Ok(orphans)
    }

    /// Fails if something that the node has handed over is not stored.
    pub(super) fn check_stored(&self, node: &str) -> Result<()> {
        self.slots.get(node).map_or(Ok(()), |slot| slot.check_stored(&self.database))
    }

    /// Fills a page with a node's records, the unwritten ones included.
    pub(super) fn read(&mut self, node: &str, page: &mut Page) -> Result<()> {
        self.database.store()?.read(node, page)?;
        page.fill(self.unwritten_records(node));
        Ok(())
    }

    pub(super) fn count_after(&mut self, node: &str, id: u64) -> Result<u64> {
        let store = self.database.store()?;
        let last_stored = store.logs.get(node).map_or(0, |log| log.marks.last_id);
        let stored = store.count_after(node, id)?;
        Ok(stored + record::frames(record::after(self.unwritten_records(node), id.max(last_stored))).count() as u64)
    }

    fn unwritten_records(&self, node: &str) -> &[u8] {
        self.slots.get(node).and_then(NodeSlot::unwritten).map_or(&[], |batch| &batch.records)
    }
}

/// Returns the ID after which a node goes on: the clock in microseconds, or well past the `highest` given out.
fn first_id(highest: u64) -> u64 {
    let clock = wall_micros().min(LIMIT / 2);
    let id = clock.max(highest + ID_GAP);
    // Should the folder be lost, only the clock keeps IDs apart, so a quick restart must not run ahead of it.
    if let ahead @ 1..=ID_GAP = id - clock {
        std::thread::sleep(Duration::from_micros(ahead));
    }
    id
}
