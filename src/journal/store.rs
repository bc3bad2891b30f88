//! The open database, and what is kept in memory of each node in it.
//!
//! The memory is changed along with the rows. When a transaction fails it is read again from them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

use rusqlite::{Connection, params};

use super::batch::Batch;
use super::catalog::Catalog;
use super::error::{Error, Result};
use super::folder::PAGE;
use super::marks::MarkTable;
use super::page::{Page, PageBody};
use super::records::RecordsView;
use super::row::{StoredRow, rows};
use super::run::Run;
use super::sql::{Sql as _, blob, int};

/// Which runs may be deleted.
#[derive(Clone, Copy)]
pub(super) enum Prunable<'a> {
    /// Those that are delivered, and arrived before this time.
    Delivered { before: u64 },
    /// Those of this node, delivered or not.
    Any(&'a str),
}

pub(super) struct Store {
    db: Connection,
    catalog: Catalog,
    marks: MarkTable,
}

impl Store {
    pub(super) fn load(db: Connection) -> Result<Self> {
        db.set_prepared_statement_cache_capacity(48);
        let mut store = Self { db, catalog: Catalog::default(), marks: MarkTable::default() };
        store.reload()?;
        Ok(store)
    }

    fn reload(&mut self) -> Result<()> {
        self.marks = MarkTable::load(&self.db)?;
        self.catalog = Catalog::load(&self.db, self.marks.nodes())?;
        for (node, newest) in self.catalog.newest_runs() {
            let marks = self.marks.get_mut(node);
            marks.last_id = marks.last_id.max(newest.last_id);
        }
        Ok(())
    }

    pub(super) fn db(&self) -> &Connection {
        &self.db
    }

    pub(super) fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub(super) fn marks(&self) -> &MarkTable {
        &self.marks
    }

    pub(super) fn marks_mut(&mut self) -> &mut MarkTable {
        &mut self.marks
    }

    /// Runs `work` in one transaction. After an error, [`Store::roll_back`] must follow.
    pub(super) fn transact<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.db.change("BEGIN IMMEDIATE", [])?;
        let outcome = work(self)?;
        self.db.change("COMMIT", [])?;
        Ok(outcome)
    }

    pub(super) fn roll_back(&mut self) -> Result<()> {
        if !self.db.is_autocommit() {
            self.db.change("ROLLBACK", [])?;
        }
        self.reload()
    }

    /// Writes a batch's records and state. Doing so twice does no harm, as a failed commit may have reached the disk.
    pub(super) fn apply(&mut self, node: &Arc<str>, batch: &Batch) -> Result<()> {
        let marks = self.marks.get_mut(node);
        marks.issued = marks.issued.max(batch.issued);
        for row in rows(batch.records.view().after(marks.last_id)) {
            self.catalog.append(&self.db, node, &row)?;
            marks.last_id = self.catalog.newest(node).last_id;
        }
        self.marks.save_if_new(&self.db, node)?;
        for (key, value) in &batch.state {
            match value {
                Some(value) => self.db.change(
                    "INSERT INTO state VALUES (NULL, ?, ?, ?) ON CONFLICT (node, key) DO UPDATE SET value = ?3",
                    params![&**node, key, value],
                )?,
                None => self.db.change("DELETE FROM state WHERE node = ? AND key = ?", params![&**node, key])?,
            };
        }
        Ok(())
    }

    pub(super) fn save_marks(&mut self) -> Result<()> {
        self.marks.save(&self.db)
    }

    pub(super) fn update_catalog(&mut self) -> Result<()> {
        self.catalog.update(&self.db)
    }

    pub(super) fn state(&self, node: &str) -> Result<BTreeMap<String, Vec<u8>>> {
        let mut state = BTreeMap::new();
        self.db.each("SELECT key, value FROM state WHERE node = ?", [node], |row| {
            state.insert(row.get(0)?, row.get(1)?);
            Ok(true)
        })?;
        Ok(state)
    }

    /// The size of the pages that hold something.
    pub(super) fn used(&self) -> Result<u64> {
        let all = self.db.number("PRAGMA page_count", [])?;
        let free = self.db.number("PRAGMA freelist_count", [])?;
        Ok(all.saturating_sub(free) * PAGE as u64)
    }

    /// Fills a page with a node's records, and then with the `later` ones that are not in the database yet.
    pub(super) fn read<'a>(
        &self,
        node: &str,
        later: impl Iterator<Item = &'a Batch>,
        page: &mut Page<impl PageBody>,
    ) -> Result<()> {
        self.catalog.runs_after(&self.db, node, page.reached(), |run| {
            self.open_run(node, run, |records| page.fill(records))?;
            Ok(page.end)
        })?;
        for batch in later {
            if page.end {
                page.fill(batch.records.view())?;
            }
        }
        Ok(())
    }

    /// Counts a node's records after `id`, with the `later` ones that are not in the database yet.
    pub(super) fn count_after<'a>(&self, node: &str, later: impl Iterator<Item = &'a Batch>, id: u64) -> Result<u64> {
        let mut count = match self.catalog.run_after(&self.db, node, id)? {
            Some(run) => {
                self.catalog.size_from(node, &run).records.saturating_sub(run.size.records)
                    + self.count_in(node, &run, id)?
            }
            None => 0,
        };
        let mut counted = id.max(self.marks.get(node).last_id);
        for frame in later.flat_map(|batch| batch.records.view().frames()) {
            count += u64::from(frame.id > counted);
            counted = counted.max(frame.id);
        }
        Ok(count)
    }

    /// The size of the runs that have records after `id`.
    pub(super) fn bytes_after(&self, node: &str, id: u64) -> Result<u64> {
        Ok(self.catalog.run_after(&self.db, node, id)?.map_or(0, |run| self.catalog.size_from(node, &run).bytes))
    }

    /// How many of a run's records come after `id`.
    fn count_in(&self, node: &str, run: &Run, id: u64) -> Result<u64> {
        match id {
            _ if id < run.first_id => Ok(run.size.records),
            _ if id >= run.last_id => Ok(0),
            _ => self.open_run(node, run, |records| Ok(records.after(id).count())),
        }
    }

    /// Passes a run's records to `look`, once they are known to be intact.
    fn open_run<T: Default>(
        &self,
        node: &str,
        run: &Run,
        mut look: impl FnMut(RecordsView<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut seen = None;
        self.db.each("SELECT records FROM runs WHERE seq = ? AND node = ?", params![int(run.seq), node], |row| {
            seen = Some(look(StoredRow::verify(blob(row, 0)?)?.records())?);
            Ok(false)
        })?;
        let older = "SELECT 1 FROM catalog WHERE node = ? AND last_id <= ?";
        match seen {
            Some(seen) => Ok(seen),
            // Beside a running daemon, what was listed may have been pruned since.
            None if self.db.is_readonly("main")? && self.db.number(older, params![node, int(run.last_id)])? == 0 => {
                Ok(T::default())
            }
            None => Err(Error::damaged("records are missing")),
        }
    }

    fn may_prune(&self, prunable: Prunable<'_>, node: &str, run: &Run) -> bool {
        match prunable {
            Prunable::Delivered { before } => run.latest < before && run.last_id <= self.marks.get(node).delivered,
            Prunable::Any(name) => name == node,
        }
    }

    pub(super) fn can_prune(&self, prunable: Prunable<'_>) -> bool {
        self.catalog.oldest_runs().any(|(node, run)| self.may_prune(prunable, node, &run))
    }

    /// Deletes about `bytes` of runs, oldest first, and adds what was not delivered to its node's count of
    /// dropped records. Returns that number. Call it in a transaction.
    pub(super) fn prune(&mut self, prunable: Prunable<'_>, bytes: u64) -> Result<u64> {
        // The runs of many nodes share pages, so they go together, in the order in which they came.
        let mut oldest: BTreeMap<_, _> = self.catalog.oldest_runs().map(|(node, run)| (node.clone(), run)).collect();
        let mut turns: BinaryHeap<_> = oldest.iter().map(|(node, run)| (Reverse(run.seq), node.clone())).collect();
        let mut freed = 0;
        let mut dropped = 0;
        while freed < bytes
            && let Some((_, node)) = turns.pop()
        {
            let Some(run) = oldest.remove(&node).filter(|run| self.may_prune(prunable, &node, run)) else { continue };
            let lost = self.count_in(&node, &run, self.marks.get(&node).delivered)?;
            self.marks.get_mut(&node).dropped += lost;
            dropped += lost;
            freed += run.size.bytes;
            if let Some(next) = self.catalog.remove_oldest(&self.db, &node, &run)? {
                turns.push((Reverse(next.seq), node.clone()));
                oldest.insert(node, next);
            }
        }
        self.save_marks()?;
        Ok(dropped)
    }
}
