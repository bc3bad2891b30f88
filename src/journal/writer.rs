//! Stores the nodes' batches, and holds those that the disk refuses until it takes them.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::batch::Batch;
use super::database::Database;
use super::error::{Error, Result};
use super::housekeeping::{self, Housekeeper};
use super::inbox::Inbox;
use super::large_write::{self, Group};
use super::mailbox::Mailbox;
use super::node::NodeJournal;
use super::page::{Page, PageBody};
use super::shared::Shared;
use super::slot::{NodeSlot, Slots};
use super::sql::LIMIT;
use super::store::Store;
use super::{Stored, audit};
use crate::config;
use crate::time::Now;
use crate::time::wall_micros;

/// A node publishes records before they are stored, so after a crash it skips this many IDs, which is more than can
/// have been lost with it.
const ID_GAP: u64 = 1 << 17;

pub(super) struct Writer {
    database: Database,
    slots: Slots,
    housekeeper: Housekeeper,
    /// The batches that the next commit stores together.
    group: Group,
}

impl Writer {
    /// Opens the journal in `dir`. It also returns what there is to say about damage.
    pub(super) fn open(dir: &Path, settings: config::Journal) -> Result<(Self, Option<String>)> {
        let mut database = Database::open(dir, settings).map_err(|error| error.in_folder(dir))?;
        // If the disk fails now, each node has another try when it is opened.
        let _ = database.merge(&[]);
        let _ = database.transact(|store| store.marks().nodes().try_for_each(|node| audit::give_up(store.db(), node)));
        // A disk that hangs is met here, where a caller with an MES can go on without it.
        let _ = database.sync();
        let notice = database.take_notice();
        Ok((
            Self { database, slots: Slots::new(), housekeeper: Housekeeper::new(Now::read()), group: Vec::new() },
            notice,
        ))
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
    pub(super) fn commit(&mut self, inbox: &mut Inbox) {
        let mut group = std::mem::take(&mut self.group);
        let mut large = large_write::take_large(&mut group);
        self.commit_group(&mut group, None);
        self.group = group;
        if !large.is_empty() {
            self.commit_group(&mut large, Some(inbox));
        }
        self.report_damage();
    }

    /// Empties a group. With an `inbox` it is a large one, and other nodes are served from that meanwhile.
    fn commit_group(&mut self, group: &mut Group, inbox: Option<&mut Inbox>) {
        if !group.is_empty()
            && let Err(error) = self.write(group, inbox)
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
                slot.report_commit(batch.ticket);
            }
        }
    }

    /// The audit trail goes straight to the database, where it is searched. The rest follows it.
    fn write(&mut self, group: &[(Arc<str>, Batch)], inbox: Option<&mut Inbox>) -> Result<()> {
        let audit_bytes: usize = group.iter().flat_map(|(_, batch)| &batch.audit).map(|(_, it)| it.bytes()).sum();
        if audit_bytes > 0 {
            let sent = self.database.settings().audit_records.into();
            let refused = (self.database.space().allowance(self.slots.len()) / 2048).max(16).min(sent);
            let bounds = audit::Bounds { sent, refused };
            self.database.transact(|store| {
                group.iter().try_for_each(|(node, batch)| audit::apply(store.db(), node, &batch.audit, bounds))
            })?;
            self.housekeeper.note_audit(audit_bytes as u64);
        }
        let (nodes, slots) = (self.slots.len(), &mut self.slots);
        let written = match inbox {
            Some(inbox) => {
                self.database.write_large(group, nodes, |it| large_write::serve_others(it, group, inbox, slots))
            }
            None => self.database.write(group, nodes),
        }?;
        self.housekeeper.note_records(written);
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
            failure = failure.or_else(|| self.write(&group, None).err());
            let [(node, batch)] = group;
            let Some(slot) = self.slots.get_mut(&node) else { continue };
            match &failure {
                None => slot.report_commit(batch.ticket),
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
        let files = self.database.keep_files();
        self.database.keep_reserve();
        self.retry();
        self.tidy();
        if let Err(error) = files.and_then(|()| self.database.sync()) {
            // Every node waits until a write is synced again.
            for slot in self.slots.values_mut() {
                slot.hold(Batch { sync: true, ..Batch::default() }, error.clone());
                slot.report_failure(&self.database);
                slot.report_health(&self.database);
            }
        }
        self.report_damage();
        self.slots.values_mut().map(|slot| u32::from(slot.take_active())).sum()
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
        self.database.keep_files()?;
        self.retry();
        housekeeping::save_marks(&mut self.database, &self.slots)?;
        self.database.finish()?;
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
        let stored = self.stored(name)?;
        let marks = self.database.store()?.marks().get(name);
        let new_slot = || NodeSlot::new(Shared::new(name.clone(), marks.delivered, marks.dropped));
        let slot = self.slots.entry(name.clone()).or_insert_with(new_slot);
        slot.note_issued(self.database.intake().unmerged(name).map_or(0, |batch| batch.issued));
        let issued = first_id(slot.issued().max(marks.issued).max(stored.last_id));
        slot.note_issued(issued);
        slot.shared().status().failed = None;
        // The start of the IDs is on the disk before any is used, in case nothing else gets there.
        let begun = self.database.transact(|store| {
            store.marks_mut().get_mut(name).issued = issued;
            audit::give_up(store.db(), name)?;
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
        Ok((handle, stored))
    }

    /// Gathers what a node has in the database, in the intake and unwritten.
    fn stored(&mut self, node: &str) -> Result<Stored> {
        let (store, later) = Self::sources(&mut self.database, &self.slots, node)?;
        let marks = store.marks().get(node);
        let delivered = self.slots.get(node).map_or(marks.delivered, |slot| slot.shared().delivered.load(Relaxed));
        let mut stored = Stored {
            state: store.state(node)?,
            last_id: marks.last_id,
            last_time: store.catalog().newest(node).latest,
            delivered,
            undelivered: store.count_after(node, later.clone(), delivered)?,
        };
        for batch in later {
            if let Some(last) = batch.records.view().frames().last() {
                stored.last_id = stored.last_id.max(last.id);
                stored.last_time = last.time;
            }
            for (key, value) in &batch.state {
                match value {
                    Some(value) => stored.state.insert(key.clone(), value.clone()),
                    None => stored.state.remove(key),
                };
            }
        }
        Ok(stored)
    }

    pub(super) fn detach(&mut self, name: &str, issued: u64) {
        if let Some(slot) = self.slots.get_mut(name) {
            slot.set_attached(false);
            slot.note_issued(issued);
        }
    }

    /// The nodes that are not open, with how many undelivered records each has.
    pub(super) fn orphans(&mut self) -> Result<Vec<(Arc<str>, u64)>> {
        let table = self.database.store()?.marks();
        let marks: Vec<_> = table.nodes().map(|node| (node.clone(), table.get(node).delivered)).collect();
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
    pub(super) fn read(&mut self, node: &str, page: &mut Page<impl PageBody>) -> Result<()> {
        let (store, later) = Self::sources(&mut self.database, &self.slots, node)?;
        store.read(node, later, page)
    }

    pub(super) fn count_after(&mut self, node: &str, id: u64) -> Result<u64> {
        let (store, later) = Self::sources(&mut self.database, &self.slots, node)?;
        store.count_after(node, later, id)
    }

    /// Returns the store, and the node's batches that are not in it yet, oldest first.
    fn sources<'a>(
        database: &'a mut Database,
        slots: &'a Slots,
        node: &str,
    ) -> Result<(&'a Store, impl Iterator<Item = &'a Batch> + Clone + use<'a>)> {
        let (store, intake) = database.store_and_intake()?;
        Ok((store, intake.unmerged(node).into_iter().chain(slots.get(node).and_then(NodeSlot::unwritten))))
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
