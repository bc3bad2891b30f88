//! Finding a node's records among the runs of all nodes.
//!
//! A commit only appends rows to `runs`. An index would add a page per node to every commit, so the
//! newest runs are listed in memory, and entered in the `catalog` table thousands at a time. After a
//! crash that list is made again from the runs themselves.

use rusqlite::{Connection, params};

use super::error::{Error, Result};
use super::record::{self, Page};
use super::sql::{Sql as _, blob, int, uint};
use super::store::Store;

/// One row of `runs`: records of one node that were committed together.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Run {
    pub(super) seq: u64,
    pub(super) first_id: u64,
    pub(super) last_id: u64,
    /// The latest time of a record in it.
    pub(super) latest: u64,
    pub(super) size: Size,
    /// The sum over the node's runs before it, so that any stretch is measured by one subtraction.
    pub(super) before: Size,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub(super) records: u64,
    pub(super) bytes: u64,
}

impl Run {
    /// `stored` is the size of the records once packed.
    pub(super) fn new(seq: u64, records: &[u8], stored: usize, before: Size) -> Self {
        let mut run = Self { seq, before, size: Size { records: 0, bytes: stored as u64 }, ..Self::default() };
        for (record, _) in record::frames(records) {
            if run.size.records == 0 {
                run.first_id = record.id;
            }
            (run.last_id, run.latest) = (record.id, run.latest.max(record.time));
            run.size.records += 1;
        }
        run
    }

    /// The `before` of the run that follows.
    pub(super) fn end(&self) -> Size {
        Size { records: self.before.records + self.size.records, bytes: self.before.bytes + self.size.bytes }
    }

    pub(super) fn enter(&self, db: &Connection, node: &str) -> Result<()> {
        let Self { seq, first_id, last_id, latest, size, before } = *self;
        let [a, b, c, d, e, f, g, h] =
            [last_id, first_id, seq, latest, size.records, size.bytes, before.records, before.bytes].map(int);
        let sql = "INSERT OR REPLACE INTO catalog VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)";
        db.change(sql, params![node, a, b, c, d, e, f, g, h]).map(drop)
    }

    /// From a whole row of `catalog`.
    pub(super) fn from_row(row: &rusqlite::Row<'_>) -> rusqlite::Result<Self> {
        Ok(Self {
            last_id: uint(row, 1)?,
            first_id: uint(row, 2)?,
            seq: uint(row, 3)?,
            latest: uint(row, 4)?,
            size: Size { records: uint(row, 5)?, bytes: uint(row, 6)? },
            before: Size { records: uint(row, 7)?, bytes: uint(row, 8)? },
        })
    }
}

impl Store {
    /// Visits the runs that have records after `id`, in order, for as long as `visit` returns true.
    pub(super) fn runs_after(&self, node: &str, id: u64, mut visit: impl FnMut(&Run) -> Result<bool>) -> Result<()> {
        let Some(log) = self.logs.get(node) else { return Ok(()) };
        let (mut reached, mut more) = (id, true);
        if log.tail.first().is_none_or(|run| id < run.first_id) {
            let sql = "SELECT * FROM catalog WHERE node = ? AND last_id > ? ORDER BY last_id";
            self.db.each(sql, params![node, int(id)], |row| {
                let run = Run::from_row(row)?;
                (reached, more) = (run.last_id, visit(&run)?);
                Ok(more)
            })?;
        }
        let mut tail = log.tail[log.tail.partition_point(|run| run.last_id <= reached)..].iter();
        while more && let Some(run) = tail.next() {
            more = visit(run)?;
        }
        Ok(())
    }

    pub(super) fn run_after(&self, node: &str, id: u64) -> Result<Option<Run>> {
        let mut found = None;
        self.runs_after(node, id, |run| {
            found = Some(*run);
            Ok(false)
        })?;
        Ok(found)
    }

    /// Passes a run's records to `look`, once they are known to be intact.
    fn open_run<T: Default>(&self, node: &str, run: &Run, mut look: impl FnMut(&[u8]) -> T) -> Result<T> {
        let mut seen = None;
        self.db.each("SELECT records FROM runs WHERE seq = ? AND node = ?", params![int(run.seq), node], |row| {
            seen = Some(look(&record::verified(blob(row, 0)?)?));
            Ok(false)
        })?;
        match seen {
            Some(seen) => Ok(seen),
            // Beside a running daemon, what was listed may have been pruned since.
            None if self.db.is_readonly("main")? && self.is_pruned(node, run)? => Ok(T::default()),
            None => Err(Error::damaged("records are missing")),
        }
    }

    fn is_pruned(&self, node: &str, run: &Run) -> Result<bool> {
        let sql = "SELECT 1 FROM catalog WHERE node = ? AND last_id <= ?";
        Ok(self.db.number(sql, params![node, int(run.last_id)])? == 0)
    }

    pub(super) fn read(&self, node: &str, page: &mut Page) -> Result<()> {
        self.runs_after(node, page.reached(), |run| {
            self.open_run(node, run, |records| page.fill(records))?;
            Ok(page.end)
        })
    }

    /// How many of a run's records come after `id`.
    pub(super) fn count_in(&self, node: &str, run: &Run, id: u64) -> Result<u64> {
        match id {
            _ if id < run.first_id => Ok(run.size.records),
            _ if id >= run.last_id => Ok(0),
            _ => self.open_run(node, run, |records| record::frames(record::after(records, id)).count() as u64),
        }
    }

    pub(super) fn count_after(&self, node: &str, id: u64) -> Result<u64> {
        let (Some(log), Some(run)) = (self.logs.get(node), self.run_after(node, id)?) else { return Ok(0) };
        Ok(log.end.records.saturating_sub(run.end().records) + self.count_in(node, &run, id)?)
    }

    /// The size of the runs that have records after `id`.
    pub(super) fn bytes_after(&self, node: &str, id: u64) -> Result<u64> {
        let Some(log) = self.logs.get(node).filter(|log| id < log.marks.last_id) else { return Ok(0) };
        Ok(self.run_after(node, id)?.map_or(0, |run| log.end.bytes.saturating_sub(run.before.bytes)))
    }

    /// Whether the runs that are listed only in memory take much of it, or would be slow to list again.
    pub(super) fn catalog_is_due(&self) -> bool {
        self.last_seq.saturating_sub(self.catalogued) >= 8192 || self.tail_bytes >= 32 << 20
    }

    /// Enters the newest runs in the catalog. Call it in a transaction.
    pub(super) fn update_catalog(&mut self) -> Result<()> {
        for (node, log) in &mut self.logs {
            for run in std::mem::take(&mut log.tail) {
                run.enter(&self.db, node)?;
            }
        }
        (self.catalogued, self.tail_bytes) = (self.last_seq, 0);
        self.db.change("UPDATE progress SET catalogued = ?", [int(self.last_seq)]).map(drop)
    }
}
