//! The open database, and what is kept in memory of each node in it.
//!
//! The memory is changed along with the rows. When a transaction fails it is read again from them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rusqlite::{Connection, params};

use super::audit;
use super::batch::Batch;
use super::catalog::{Run, Size};
use super::error::{Error, Result};
use super::folder::PAGE;
use super::record;
use super::sql::{LIMIT, Sql as _, blob, int, uint};

pub(super) struct Store {
    pub(super) db: Connection,
    pub(super) logs: BTreeMap<Arc<str>, Log>,
    /// The last row of `runs` ever written, and the last that the catalog covers.
    pub(super) last_seq: u64,
    pub(super) catalogued: u64,
    /// The size of the runs between the two.
    pub(super) tail_bytes: u64,
}

/// One node's records.
#[derive(Default)]
pub(super) struct Log {
    pub(super) oldest: Option<Run>,
    /// The runs that are not in the catalog yet.
    pub(super) tail: Vec<Run>,
    /// The `before` of the next run.
    pub(super) end: Size,
    pub(super) marks: Marks,
    /// The marks as the database has them.
    saved: Option<Marks>,
}

/// A row of `nodes`. It is saved about once a second, not at each commit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Marks {
    pub(super) last_id: u64,
    /// The highest ID or audit key known to have been given out.
    pub(super) issued: u64,
    pub(super) delivered: u64,
    pub(super) dropped: u64,
}

impl Log {
    pub(super) fn bytes(&self) -> u64 {
        self.oldest.map_or(0, |run| self.end.bytes.saturating_sub(run.before.bytes))
    }

    pub(super) fn is_saved(&self) -> bool {
        self.saved == Some(self.marks)
    }

    fn push(&mut self, seq: u64, records: &[u8], stored: usize) {
        let run = Run::new(seq, records, stored, self.end);
        self.oldest.get_or_insert(run);
        self.tail.push(run);
        self.end = run.end();
        self.marks.last_id = self.marks.last_id.max(run.last_id);
    }
}

impl Store {
    pub(super) fn load(db: Connection) -> Result<Self> {
        db.set_prepared_statement_cache_capacity(48);
        let mut store = Self { db, logs: BTreeMap::new(), last_seq: 0, catalogued: 0, tail_bytes: 0 };
        store.reload()?;
        Ok(store)
    }

    fn reload(&mut self) -> Result<()> {
        let Self { db, logs, last_seq, catalogued, tail_bytes } = self;
        logs.clear();
        db.each("SELECT node, last_id, issued, delivered, dropped FROM nodes", [], |row| {
            let node: String = row.get(0)?;
            let marks = Marks {
                last_id: uint(row, 1)?,
                issued: uint(row, 2)?,
                delivered: uint(row, 3)?,
                dropped: uint(row, 4)?,
            };
            let oldest = db.first("SELECT * FROM catalog WHERE node = ? ORDER BY last_id", [&node], Run::from_row)?;
            let newest =
                db.first("SELECT * FROM catalog WHERE node = ? ORDER BY last_id DESC", [&node], Run::from_row)?;
            let mut log = Log { oldest, marks, saved: Some(marks), ..Log::default() };
            if let Some(run) = newest {
                (log.end, log.marks.last_id) = (run.end(), marks.last_id.max(run.last_id));
            }
            logs.insert(node.into(), log);
            Ok(true)
        })?;
        let progress = db.first("SELECT catalogued FROM progress", [], |row| uint(row, 0))?;
        *catalogued = progress.ok_or_else(|| Error::damaged("a row is missing"))?;
        (*last_seq, *tail_bytes) = (*catalogued, 0);
        db.each("SELECT seq, node, records FROM runs WHERE seq > ?", [int(*catalogued)], |row| {
            let stored = blob(row, 2)?;
            let records = record::verified(stored)?;
            // Nothing is deleted beyond the catalog, so a gap there is a loss.
            *last_seq += 1;
            if uint(row, 0)? != *last_seq {
                return Err(Error::damaged("records are missing"));
            }
            *tail_bytes += records.len() as u64;
            logs.entry(row.get::<_, String>(1)?.into()).or_default().push(*last_seq, &records, stored.len());
            Ok(true)
        })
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

    pub(super) fn log(&mut self, node: &Arc<str>) -> &mut Log {
        self.logs.entry(node.clone()).or_default()
    }

    /// Writes a batch. Doing so twice does no harm, as a commit that failed may have reached the disk.
    pub(super) fn apply(&mut self, node: &Arc<str>, batch: &Batch, bounds: audit::Bounds) -> Result<()> {
        let log = self.logs.entry(node.clone()).or_default();
        log.marks.issued = log.marks.issued.max(batch.issued);
        if log.saved.is_none() {
            save(&self.db, node, log)?;
        }
        for run in record::runs(record::after(&batch.records, log.marks.last_id)) {
            self.last_seq += 1;
            self.tail_bytes += run.len() as u64;
            let stored = record::pack(run);
            self.db.change("INSERT INTO runs VALUES (?, ?, ?)", params![int(self.last_seq), &**node, &*stored])?;
            log.push(self.last_seq, run, stored.len());
        }
        for (key, value) in &batch.state {
            match value {
                Some(value) => self.db.change(
                    "INSERT INTO state VALUES (NULL, ?, ?, ?) ON CONFLICT (node, key) DO UPDATE SET value = ?3",
                    params![&**node, key, value],
                )?,
                None => self.db.change("DELETE FROM state WHERE node = ? AND key = ?", params![&**node, key])?,
            };
        }
        audit::apply(&self.db, node, &batch.audit, bounds)
    }

    pub(super) fn save_marks(&mut self) -> Result<()> {
        self.logs.iter_mut().filter(|(_, log)| !log.is_saved()).try_for_each(|(node, log)| save(&self.db, node, log))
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
        let (all, free) = (self.db.number("PRAGMA page_count", [])?, self.db.number("PRAGMA freelist_count", [])?);
        Ok(all.saturating_sub(free) * PAGE as u64)
    }
}

fn save(db: &Connection, node: &str, log: &mut Log) -> Result<()> {
    let Marks { last_id, issued, delivered, dropped } = log.marks;
    let [last_id, issued, delivered, dropped] = [last_id, issued, delivered, dropped].map(|mark| int(mark.min(LIMIT)));
    db.change(
        "INSERT INTO nodes VALUES (NULL, ?, ?, ?, ?, ?)
         ON CONFLICT (node) DO UPDATE SET last_id = ?2, issued = ?3, delivered = ?4, dropped = ?5",
        params![node, last_id, issued, delivered, dropped],
    )?;
    log.saved = Some(log.marks);
    Ok(())
}
