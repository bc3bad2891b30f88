//! Reading a journal beside the daemon that has it, or without one.
//!
//! Nothing is written, and each step is a short read of its own: a long one would keep the daemon's
//! write-ahead log from being reused for as long as the output is blocked.

use std::path::{Path, PathBuf};

use rusqlite::{OpenFlags, params};

use super::audit::{self, AuditEntry};
use super::error::{Error, Result};
use super::folder::{self, DATABASE, VERSION};
use super::record::{Page, Record};
use super::sql::{Sql as _, int, uint};
use super::store::Store;

pub(crate) struct Inspector {
    store: Store,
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
    pub(crate) dropped: u64,
    pub(crate) refused: u64,
    pub(crate) commands: u64,
    pub(crate) delivered_id: u64,
    pub(crate) last_id: u64,
    /// The times of the first and the last record.
    pub(crate) times: Option<(u64, u64)>,
}

impl Inspector {
    pub(crate) fn open(dir: &Path) -> Result<Self> {
        let path = dir.join(DATABASE);
        let open = || {
            if !path.try_exists()? {
                return Err(Error::Missing(dir.into()));
            }
            let db = folder::connect_with(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
            db.change("BEGIN", [])?;
            let version = db.number("PRAGMA user_version", [])? as u32;
            if version > VERSION {
                return Err(Error::Newer { path: path.clone(), version });
            }
            let store = Store::load(db)?;
            let summaries = store.logs.keys().map(|node| summarise(&store, node)).collect::<Result<_>>()?;
            store.db.change("COMMIT", [])?;
            Ok(Self { store, summaries, kept_aside: folder::kept_aside(dir)? })
        };
        open().map_err(|error| match error {
            Error::Disk(cause) => Error::Folder { dir: dir.into(), cause },
            other => other,
        })
    }

    pub(crate) fn summaries(&self) -> &[Summary] {
        &self.summaries
    }

    /// The folders in which damaged files were kept.
    pub(crate) fn kept_aside(&self) -> &[PathBuf] {
        &self.kept_aside
    }

    /// Visits a node's records with IDs above `after` and up to `last`.
    pub(crate) fn records<E: From<Error>>(
        &self,
        node: &str,
        mut after: u64,
        last: u64,
        mut visit: impl FnMut(Record<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        while after < last {
            let mut page = Page::new(after, usize::MAX, 1 << 20);
            let read = self.store.read(node, &mut page);
            page.records().take_while(|record| record.id <= last).try_for_each(&mut visit)?;
            read?;
            after = page.last_id().unwrap_or(last);
        }
        Ok(())
    }

    /// Visits the records that the broker refused, each with the reason.
    pub(crate) fn refused<E: From<Error>>(
        &self,
        node: &str,
        mut visit: impl FnMut(Record<'_>, &str) -> Result<(), E>,
    ) -> Result<(), E> {
        let sql = "SELECT id, time, reason, body FROM refused WHERE node = ? AND id > ? ORDER BY id";
        let mut after = 0;
        while let Some((id, time, reason, body)) = self.store.db.first(sql, params![node, int(after)], |row| {
            Ok((uint(row, 0)?, uint(row, 1)?, row.get::<_, String>(2)?, row.get::<_, Vec<u8>>(3)?))
        })? {
            visit(Record { id, time, body: &body }, &reason)?;
            after = id;
        }
        Ok(())
    }

    pub(crate) fn audit<E: From<Error>>(
        &self,
        node: &str,
        mut visit: impl FnMut(&AuditEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut after = 0;
        loop {
            let entries = audit::after(&self.store.db, node, after)?;
            entries.iter().try_for_each(|(_, entry)| visit(entry))?;
            let Some((last, _)) = entries.last() else { return Ok(()) };
            after = *last;
        }
    }
}

fn summarise(store: &Store, node: &str) -> Result<Summary> {
    let Some(log) = store.logs.get(node) else { return Ok(Summary::default()) };
    let time_after = |id| {
        let mut page = Page::new(id, 1, 0);
        store.read(node, &mut page).map(|()| page.first().map(|record| record.time))
    };
    let newest = match log.tail.last() {
        Some(run) => run.last_id,
        None => store.db.number("SELECT last_id FROM catalog WHERE node = ? ORDER BY last_id DESC", [node])?,
    };
    Ok(Summary {
        node: node.into(),
        stored: store.count_after(node, 0)?,
        bytes: log.bytes(),
        undelivered: store.count_after(node, log.marks.delivered)?,
        dropped: log.marks.dropped,
        refused: store.db.number("SELECT count(*) FROM refused WHERE node = ?", [node])?,
        commands: store.db.number("SELECT count(*) FROM audit WHERE node = ?", [node])?,
        delivered_id: log.marks.delivered,
        last_id: log.marks.last_id,
        times: time_after(0)?.zip(time_after(newest.saturating_sub(1))?),
    })
}
