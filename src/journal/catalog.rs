//! Finds a node's records among the runs of all nodes.
//!
//! A commit only appends rows to `runs`. An index would add a page per node to every commit, so the
//! newest runs are listed in memory, and entered in the `catalog` table thousands at a time. After a
//! crash that list is made again from the runs themselves.

use std::collections::BTreeMap;
use std::sync::Arc;

use rusqlite::{Connection, params};

use super::error::{Error, Result};
use super::records::RecordsView;
use super::row::{NewRow, StoredRow};
use super::run::{Run, Size, insert_row};
use super::sql::{Sql as _, blob, int, uint};

#[derive(Default)]
pub(super) struct Catalog {
    nodes: BTreeMap<Arc<str>, NodeRuns>,
    /// The last row of `runs` that was ever written.
    last_seq: u64,
    /// The last row of `runs` that the table `catalog` covers.
    catalogued: u64,
    /// The size of the rows after that.
    tail_bytes: u64,
}

#[derive(Default)]
struct NodeRuns {
    oldest: Option<Run>,
    /// The newest run, even if it has been pruned since.
    newest: Run,
    /// The runs that are not in the table `catalog` yet.
    tail: Vec<Run>,
}

impl Catalog {
    pub(super) fn load<'a>(db: &Connection, nodes: impl Iterator<Item = &'a Arc<str>>) -> Result<Self> {
        let catalogued = db.first("SELECT catalogued FROM progress", [], |row| uint(row, 0))?;
        let catalogued = catalogued.ok_or_else(|| Error::damaged("a row is missing"))?;
        let mut catalog = Self { catalogued, last_seq: catalogued, ..Self::default() };
        for node in nodes {
            let first = |sql| db.first(sql, [&**node], Run::from_row);
            let oldest = first("SELECT * FROM catalog WHERE node = ? ORDER BY last_id")?;
            let newest = first("SELECT * FROM catalog WHERE node = ? ORDER BY last_id DESC")?.unwrap_or_default();
            catalog.nodes.insert(node.clone(), NodeRuns { oldest, newest, tail: Vec::new() });
        }
        db.each("SELECT seq, node, records FROM runs WHERE seq > ?", [int(catalogued)], |row| {
            let stored = blob(row, 2)?;
            catalog.list(&row.get::<_, String>(1)?.into(), StoredRow::verify(stored)?.records(), stored.len());
            // Nothing is deleted beyond the catalog, so a gap there is a loss.
            if uint(row, 0)? == catalog.last_seq { Ok(true) } else { Err(Error::damaged("records are missing")) }
        })?;
        Ok(catalog)
    }

    /// Writes a node's next row.
    pub(super) fn append(&mut self, db: &Connection, node: &Arc<str>, row: &NewRow<'_>) -> Result<()> {
        self.list(node, row.records, row.len());
        insert_row(db, self.last_seq, node, row)
    }

    fn list(&mut self, node: &Arc<str>, records: RecordsView<'_>, bytes: usize) {
        self.last_seq += 1;
        self.tail_bytes += bytes as u64;
        let runs = self.nodes.entry(node.clone()).or_default();
        runs.newest = Run::new(self.last_seq, records, bytes, runs.newest.end());
        runs.oldest.get_or_insert(runs.newest);
        runs.tail.push(runs.newest);
    }

    /// Each node with its newest run, which is all zeros if it has none.
    pub(super) fn newest_runs(&self) -> impl Iterator<Item = (&Arc<str>, &Run)> {
        self.nodes.iter().map(|(node, runs)| (node, &runs.newest))
    }

    /// Each node that has records, with its oldest run.
    pub(super) fn oldest_runs(&self) -> impl Iterator<Item = (&Arc<str>, Run)> {
        self.nodes.iter().filter_map(|(node, runs)| Some((node, runs.oldest?)))
    }

    pub(super) fn newest(&self, node: &str) -> Run {
        self.nodes.get(node).map(|runs| runs.newest).unwrap_or_default()
    }

    /// The size of a node's runs from `first` on.
    pub(super) fn size_from(&self, node: &str, first: &Run) -> Size {
        let end = self.newest(node).end();
        Size {
            records: end.records.saturating_sub(first.before.records),
            bytes: end.bytes.saturating_sub(first.before.bytes),
        }
    }

    /// The size of all runs of all nodes.
    pub(super) fn bytes(&self) -> u64 {
        self.oldest_runs().map(|(node, oldest)| self.size_from(node, &oldest).bytes).sum()
    }

    /// Visits the runs that have records after `id`, in order, for as long as `visit` returns true.
    pub(super) fn runs_after(
        &self,
        db: &Connection,
        node: &str,
        id: u64,
        mut visit: impl FnMut(&Run) -> Result<bool>,
    ) -> Result<()> {
        let Some(runs) = self.nodes.get(node).filter(|runs| id < runs.newest.last_id) else { return Ok(()) };
        let mut reached = id;
        let mut more = true;
        if runs.tail.first().is_none_or(|run| id < run.first_id) {
            let sql = "SELECT * FROM catalog WHERE node = ? AND last_id > ? ORDER BY last_id";
            db.each(sql, params![node, int(id)], |row| {
                let run = Run::from_row(row)?;
                reached = run.last_id;
                more = visit(&run)?;
                Ok(more)
            })?;
        }
        let mut tail = runs.tail[runs.tail.partition_point(|run| run.last_id <= reached)..].iter();
        while more && let Some(run) = tail.next() {
            more = visit(run)?;
        }
        Ok(())
    }

    pub(super) fn run_after(&self, db: &Connection, node: &str, id: u64) -> Result<Option<Run>> {
        let mut found = None;
        self.runs_after(db, node, id, |run| {
            found = Some(*run);
            Ok(false)
        })?;
        Ok(found)
    }

    /// Deletes `run`, which is the node's oldest, and returns the one that is oldest now. Call it in a transaction.
    pub(super) fn remove_oldest(&mut self, db: &Connection, node: &str, run: &Run) -> Result<Option<Run>> {
        if run.seq > self.catalogued {
            self.update(db)?;
        }
        let next = self.run_after(db, node, run.last_id)?;
        db.change("DELETE FROM runs WHERE seq = ?", [int(run.seq)])?;
        db.change("DELETE FROM catalog WHERE node = ? AND last_id <= ?", params![node, int(run.last_id)])?;
        if let Some(runs) = self.nodes.get_mut(node) {
            runs.oldest = next;
        }
        Ok(next)
    }

    /// Whether the runs that are listed only in memory take much of it, or would be slow to list again.
    pub(super) fn is_due(&self) -> bool {
        self.last_seq.saturating_sub(self.catalogued) >= 8192 || self.tail_bytes >= 32 << 20
    }

    /// Enters the newest runs in the table `catalog`. Call it in a transaction.
    pub(super) fn update(&mut self, db: &Connection) -> Result<()> {
        for (node, runs) in &mut self.nodes {
            std::mem::take(&mut runs.tail).iter().try_for_each(|run| run.enter(db, node))?;
        }
        self.catalogued = self.last_seq;
        self.tail_bytes = 0;
        db.change("UPDATE progress SET catalogued = ?", [int(self.last_seq)]).map(drop)
    }
}
