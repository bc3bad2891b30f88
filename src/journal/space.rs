//! Keeping the files within `max_size`, and sharing it out.
//!
//! Half of the room is promised to the open nodes in equal parts. The rest goes to whoever needs it
//! first, so a node is crowded only when it has more than its part and nothing else is left. Delivered
//! records fill whatever is free, and give way.
//!
//! SQLite needs free disk even to delete. A reserve file is given up for that when a write fails, and
//! until it can be had again the room is what the disk has left.

use std::fs::{self, File};
use std::io::Write as _;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rusqlite::Connection;

use super::audit;
use super::error::Result;
use super::folder::{DATABASE, RESERVE};
use super::pages::PAGE;
use super::prune::Doomed;
use super::sql::Sql as _;
use super::store::Log;
use super::writer::Writer;
use crate::config::{SyncMode, WhenFull};
use crate::time::Now;

const MIB: u64 = 1 << 20;

/// The transactions that one round of tidying may take. What is left waits until batches had their turn.
const ROUNDS: usize = 4;

pub(super) struct Space {
    max_size: u64,
    /// The size that the database can have on a disk that is nearly full.
    squeezed: Option<u64>,
    /// Bytes of records since the last tidying.
    pub(super) written: u64,
    /// Whether tidying was cut short.
    unfinished: bool,
}

impl Space {
    pub(super) fn new(max_size: u64) -> Self {
        Self { max_size, squeezed: None, written: 0, unfinished: false }
    }

    pub(super) fn resize(&mut self, max_size: u64) {
        self.max_size = max_size;
    }

    pub(super) fn is_squeezed(&self) -> bool {
        self.squeezed.is_some()
    }

    pub(super) fn is_due(&self) -> bool {
        self.unfinished || self.written >= self.step()
    }

    /// The size at which the write-ahead log is copied to the database.
    fn log_size(&self) -> u64 {
        (self.max_size / 16).clamp(MIB / 16, if self.is_squeezed() { MIB / 4 } else { 4 * MIB })
    }

    /// Enough to copy a full log to the database, and to delete.
    fn reserve_size(&self) -> u64 {
        (self.max_size / 16).clamp(MIB / 16, 4 * MIB) * 3 / 2
    }

    /// How much is written from one tidying to the next.
    fn step(&self) -> u64 {
        (self.room() / 64).min(self.log_size() / 2)
    }

    /// What records may bring the database to. An eighth more is left for state, audit and batches under way.
    fn room(&self) -> u64 {
        let database = self.max_size.saturating_sub(2 * self.reserve_size());
        (database.min(self.squeezed.unwrap_or(u64::MAX)) / 9 * 8).max(MIB / 2)
    }

    pub(super) fn configure(&self, db: &Connection, sync: SyncMode) -> Result<()> {
        Ok(db.execute_batch(&format!(
            "PRAGMA synchronous = {}; PRAGMA wal_autocheckpoint = {}; PRAGMA journal_size_limit = {}",
            if sync == SyncMode::Always { "FULL" } else { "NORMAL" },
            self.log_size() / PAGE as u64,
            self.reserve_size(),
        ))?)
    }

    /// Returns whether there was one.
    pub(super) fn release_reserve(&self, dir: &Path) -> bool {
        fs::remove_file(dir.join(RESERVE)).is_ok()
    }

    /// Makes the reserve if it is not there, and learns from that how full the disk is.
    fn make_reserve(&mut self, dir: &Path) {
        let (path, size) = (dir.join(RESERVE), self.reserve_size());
        if !self.is_squeezed() && fs::metadata(&path).is_ok_and(|file| file.len() == size) {
            return;
        }
        let Ok(mut file) = File::create(&path) else { return };
        // Random, for file systems that compress. After a squeeze, only ample space ends it.
        let mut block = vec![0; 64 << 10];
        fastrand::fill(&mut block);
        let (wanted, mut got) = (if self.is_squeezed() { 2 * size } else { size }, 0);
        while got < wanted && file.write_all(&block).is_ok() {
            got += block.len() as u64;
        }
        let database = fs::metadata(dir.join(DATABASE)).map_or(0, |file| file.len());
        self.squeezed = (got < wanted).then(|| database + got.saturating_sub(2 * MIB));
        let _ = file.set_len(if self.is_squeezed() { (got / 4).min(MIB / 2) } else { size });
    }
}

/// How the room is taken up. Sizes are of pages, not of the records in them.
struct Usage {
    room: u64,
    /// What would be in use without the delivered records.
    firm: u64,
    /// That, and the parts that nodes are promised but do not use.
    claimed: u64,
    part: u64,
    /// The undelivered records of each open node.
    backlogs: Vec<(Arc<str>, u64)>,
}

impl Usage {
    /// A node that is crowded stays so until there is clearly room.
    fn crowds(&self, backlog: u64, already: bool) -> bool {
        let Self { room, firm, claimed, part, .. } = *self;
        if already {
            (claimed > room / 8 * 7 && backlog > part / 4 * 3) || firm > room / 16 * 17
        } else {
            (claimed > room && backlog > part) || firm > room / 8 * 9
        }
    }
}

impl Writer {
    pub(super) fn keep_reserve(&mut self) {
        self.space.make_reserve(&self.dir);
        if let Some(store) = &self.store {
            // With the old settings in force until the next try, nothing is lost.
            let _ = self.space.configure(&store.db, self.settings.sync);
        }
    }

    /// After a failed write, spends the reserve on emptying the log.
    pub(super) fn relieve_disk(&mut self) {
        self.space.release_reserve(&self.dir);
        if let Some(store) = &self.store {
            let _ = store.db.number("PRAGMA wal_checkpoint(RESTART)", []);
        }
        self.keep_reserve();
    }

    /// The room of one node for what is not records and comes at the will of others.
    fn allowance(&self) -> u64 {
        self.space.room() / 16 / self.slots.len().max(1) as u64
    }

    pub(super) fn audit_bounds(&self) -> audit::Bounds {
        let sent = self.settings.audit_records.into();
        audit::Bounds { sent, refused: (self.allowance() / 2048).max(16).min(sent) }
    }

    /// Saves what the nodes have noted without a batch: how far delivery is, and what was dropped or refused.
    pub(super) fn save_marks(&mut self) -> Result<()> {
        let allowance = self.allowance();
        self.store()?;
        let Some(store) = &mut self.store else { return Ok(()) };
        let mut refused = Vec::new();
        for (node, slot) in &self.slots {
            let marks = &mut store.log(node).marks;
            marks.issued = marks.issued.max(slot.issued);
            marks.delivered = slot.shared.delivered.load(Relaxed);
            marks.dropped = slot.shared.dropped.load(Relaxed);
            let mut refusals = slot.shared.status().refusals.clone();
            refusals.retain(|(id, _)| *id <= marks.last_id);
            if !refusals.is_empty() {
                refused.push((slot.shared.clone(), refusals));
            }
        }
        if refused.is_empty() && store.logs.values().all(Log::is_saved) && !store.catalog_is_due() {
            return Ok(());
        }
        self.transact(|store| {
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

    /// Prunes, and tells each node whether it has room. A failure here shows when a batch meets it too.
    pub(super) fn tidy(&mut self) {
        self.space.written = 0;
        let mut outcome = self.save_marks().map(|()| true);
        for _ in 0..ROUNDS {
            outcome = outcome.and_then(|more| Ok(more && self.prune()?));
        }
        self.space.unfinished = matches!(outcome, Ok(true));
        self.share_out();
    }

    /// Deletes what has the least claim to stay. Returns whether there was anything.
    fn prune(&mut self) -> Result<bool> {
        let (room, step, most) = (self.space.room(), self.space.step(), self.space.log_size());
        let retain = u64::try_from(self.settings.retain.as_millis()).unwrap_or(u64::MAX);
        let expired = Doomed::Delivered { before: Now::read().millis.saturating_sub(retain) };
        let delivered = Doomed::Delivered { before: u64::MAX };
        let store = self.store()?;
        let used = store.used()?;
        if store.can_prune(expired) {
            return self.transact(|store| store.prune(expired, most)).map(|_| true);
        }
        if used > room && store.can_prune(delivered) {
            return self.transact(|store| store.prune(delivered, most.min(used - room + step))).map(|_| true);
        }
        // Until the room is in fact used, the parts promised to other nodes need not be cleared.
        if used <= room || self.settings.when_full != WhenFull::DropOldest {
            return Ok(false);
        }
        let largest =
            self.usage()?.backlogs.into_iter().filter(|(_, bytes)| *bytes > 0).max_by_key(|(_, bytes)| *bytes);
        let Some((node, _)) = largest else { return Ok(false) };
        let dropped = self.transact(|store| store.prune(Doomed::Any(&node), most.min(used - room + step)))?;
        if let Some(slot) = self.slots.get_mut(&node) {
            slot.crowded = true;
            slot.shared.count_dropped(dropped);
        }
        Ok(true)
    }

    pub(super) fn share_out(&mut self) {
        match self.usage() {
            Ok(usage) => {
                let drops = self.settings.when_full == WhenFull::DropOldest;
                for (node, backlog) in &usage.backlogs {
                    if let Some(slot) = self.slots.get_mut(node) {
                        slot.crowded = (slot.crowded || !drops) && usage.crowds(*backlog, slot.crowded);
                    }
                }
            }
            Err(error) => self.recover(&error),
        }
        self.report_health();
    }

    fn usage(&mut self) -> Result<Usage> {
        let room = self.space.room();
        let open = self.slots.iter().filter(|(_, slot)| slot.attached);
        let mut backlogs: Vec<_> = open.map(|(node, _)| (node.clone(), 0)).collect();
        let store = self.store()?;
        let (used, stored) = (store.used()?, store.logs.values().map(Log::bytes).sum::<u64>());
        let in_pages = |bytes: u64| (bytes as f64 * (used as f64 / stored.max(1) as f64).clamp(1.0, 2.0)) as u64;
        let mut undelivered = 0;
        for (node, log) in &store.logs {
            let bytes = store.bytes_after(node, log.marks.delivered)?;
            undelivered += bytes;
            if let Ok(index) = backlogs.binary_search_by(|(name, _)| name.cmp(node)) {
                backlogs[index].1 = in_pages(bytes);
            }
        }
        let firm = used.saturating_sub(in_pages(stored.saturating_sub(undelivered)));
        let part = room / 2 / backlogs.len().max(1) as u64;
        let claimed = firm + backlogs.iter().map(|(_, bytes)| part.saturating_sub(*bytes)).sum::<u64>();
        Ok(Usage { room, firm, claimed, part, backlogs })
    }
}
