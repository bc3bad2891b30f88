//! Reads a journal beside the daemon that has it, or without one.
//!
//! Nothing is written, and each step is a short read of its own: a long one would keep the daemon's
//! write-ahead log from being reused for as long as the output is blocked. So the daemon may prune what is about to
//! be read. What is wanted is therefore counted first, so that a reader can tell how much it has missed.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

use rusqlite::{OpenFlags, params};

use super::audit::{self, AuditEntry};
use super::error::{Error, Result};
use super::folder::{self, DATABASE, VERSION};
use super::intake::{Intake, Progress};
use super::page::{Page, Record};
use super::sql::{Sql as _, int, uint};
use super::store::Store;

pub(crate) struct Inspector {
    store: Store,
    intake: Intake,
    summaries: Vec<Summary>,
    kept_aside: Vec<PathBuf>,
}

/// One node, as it was when the journal was opened.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    pub(crate) node: String,
    pub(crate) stored: u64,
    pub(crate) bytes: u64,
    pub(crate) undelivered: u64,
    /// Those of the undelivered records that have not been sent.
    pub(crate) waiting: u64,
    pub(crate) dropped: u64,
    pub(crate) refused: u64,
    pub(crate) commands: u64,
    pub(crate) delivered_id: u64,
    pub(crate) last_id: u64,
    /// The times of the first and the last record.
    pub(crate) times: Option<(u64, u64)>,
    last_audit_key: u64,
}

/// Records of one node that are to be read, and how many they were when they were chosen.
pub(crate) struct Selection<'a> {
    node: &'a str,
    after: u64,
    last: u64,
    count: u64,
}

impl Inspector {
    pub(crate) fn open(dir: &Path) -> Result<Self> {
        Self::read(dir).map_err(|error| error.in_folder(dir))
    }

    fn read(dir: &Path) -> Result<Self> {
        let path = dir.join(DATABASE);
        if !path.try_exists()? {
            return Err(Error::Missing(dir.into()));
        }
        // The intake is read first, so that whatever leaves it meanwhile is found in the database.
        let intake_file = Intake::read_file(dir)?;
        let db = folder::connect_with(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        db.change("BEGIN", [])?;
        let version = db.number("PRAGMA user_version", [])? as u32;
        if version > VERSION {
            return Err(Error::Newer { path, version });
        }
        let (intake, _) = Intake::load(&intake_file, &Progress::load(&db)?);
        let store = Store::load(db)?;
        let mut inspector = Self { store, intake, summaries: Vec::new(), kept_aside: folder::kept_aside(dir)? };
        let nodes: BTreeSet<_> = inspector.store.marks().nodes().chain(inspector.intake.nodes()).collect();
        inspector.summaries = nodes.into_iter().map(|node| inspector.summarise(node)).collect::<Result<_>>()?;
        inspector.store.db().change("COMMIT", [])?;
        Ok(inspector)
    }

    pub(crate) fn summaries(&self) -> &[Summary] {
        &self.summaries
    }

    /// The folders in which damaged files were kept.
    pub(crate) fn kept_aside(&self) -> &[PathBuf] {
        &self.kept_aside
    }

    /// Chooses a node's records with IDs above `after` and up to `last`. Most that came before `since` are left out.
    pub(crate) fn select<'a>(&self, node: &'a str, mut after: u64, last: u64, since: u64) -> Result<Selection<'a>> {
        self.store.catalog().runs_after(self.store.db(), node, after, |run| {
            if run.latest < since {
                after = run.last_id;
            }
            Ok(run.latest < since)
        })?;
        let count = self.count_after(node, after)?.saturating_sub(self.count_after(node, last)?);
        Ok(Selection { node, after, last, count })
    }

    /// Visits the chosen records, and returns how many were pruned before their turn.
    pub(crate) fn records<E: From<Error>>(
        &self,
        selection: &Selection<'_>,
        mut visit: impl FnMut(Record<'_>) -> Result<(), E>,
    ) -> Result<u64, E> {
        let Selection { node, mut after, last, count: mut missed } = *selection;
        while after < last {
            let mut page = Page::new(after, usize::MAX, 1 << 20);
            let read = self.store.read(node, self.intake.unmerged(node).into_iter(), &mut page);
            for record in page.records().take_while(|record| record.id <= last) {
                missed = missed.saturating_sub(1);
                visit(record)?;
            }
            read?;
            after = page.last_id().unwrap_or(last);
        }
        Ok(missed)
    }

    /// How many of the records that the broker refused have these IDs and times.
    pub(crate) fn count_refused(
        &self,
        summary: &Summary,
        ids: &RangeInclusive<u64>,
        times: &Range<u64>,
    ) -> Result<u64> {
        let sql = "SELECT count(*) FROM refused WHERE node = ? AND id BETWEEN ? AND ? AND time >= ? AND time < ?";
        let [first, last, since, until] =
            [*ids.start(), summary.last_id.min(*ids.end()), times.start, times.end].map(int);
        self.store.db().number(sql, params![summary.node, first, last, since, until])
    }

    /// Visits the records that the broker refused, each with the reason.
    pub(crate) fn refused<E: From<Error>>(
        &self,
        summary: &Summary,
        mut visit: impl FnMut(Record<'_>, &str) -> Result<(), E>,
    ) -> Result<(), E> {
        let sql = "SELECT id, time, reason, body FROM refused WHERE node = ? AND id > ? AND id <= ? ORDER BY id";
        let read = |row: &rusqlite::Row<'_>| {
            Ok((uint(row, 0)?, uint(row, 1)?, row.get::<_, String>(2)?, row.get::<_, Vec<u8>>(3)?))
        };
        let mut after = 0;
        while let Some((id, time, reason, body)) =
            self.store.db().first(sql, params![summary.node, int(after), int(summary.last_id)], read)?
        {
            visit(Record { id, time, body: &body }, &reason)?;
            after = id;
        }
        Ok(())
    }

    /// How many entries of the audit trail have these times.
    pub(crate) fn count_commands(&self, summary: &Summary, times: &Range<u64>) -> Result<u64> {
        let sql = "SELECT count(*) FROM audit WHERE node = ? AND key <= ? AND time >= ? AND time < ?";
        let [last, since, until] = [summary.last_audit_key, times.start, times.end].map(int);
        self.store.db().number(sql, params![summary.node, last, since, until])
    }

    /// Visits the audit trail.
    pub(crate) fn audit<E: From<Error>>(
        &self,
        summary: &Summary,
        mut visit: impl FnMut(&AuditEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut after = 0;
        while after < summary.last_audit_key {
            let entries = audit::after(self.store.db(), &summary.node, after)?;
            for (_, entry) in entries.iter().take_while(|(key, _)| *key <= summary.last_audit_key) {
                visit(entry)?;
            }
            after = entries.last().map_or(u64::MAX, |(key, _)| *key);
        }
        Ok(())
    }

    fn count_after(&self, node: &str, id: u64) -> Result<u64> {
        self.store.count_after(node, self.intake.unmerged(node).into_iter(), id)
    }

    fn time_after(&self, node: &str, id: u64) -> Result<Option<u64>> {
        let mut page = Page::new(id, 1, 0);
        self.store.read(node, self.intake.unmerged(node).into_iter(), &mut page)?;
        Ok(page.first().map(|record| record.time))
    }

    fn summarise(&self, node: &str) -> Result<Summary> {
        let db = self.store.db();
        let marks = self.store.marks().get(node);
        let unmerged = self.intake.unmerged(node);
        let last_id = marks.last_id.max(unmerged.map_or(0, |batch| batch.records.last_id()));
        Ok(Summary {
            node: node.into(),
            stored: self.count_after(node, 0)?,
            bytes: self.store.bytes_after(node, 0)? + unmerged.map_or(0, |batch| batch.records.len() as u64),
            undelivered: self.count_after(node, marks.delivered)?,
            waiting: self.count_after(node, marks.delivered.max(marks.sent))?,
            dropped: marks.dropped,
            refused: db.number("SELECT count(*) FROM refused WHERE node = ?", [node])?,
            commands: db.number("SELECT count(*) FROM audit WHERE node = ?", [node])?,
            delivered_id: marks.delivered,
            last_id,
            times: self.time_after(node, 0)?.zip(self.time_after(node, last_id.saturating_sub(1))?),
            last_audit_key: db.number("SELECT key FROM audit WHERE node = ? ORDER BY key DESC", [node])?,
        })
    }
}
