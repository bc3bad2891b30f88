//! From format 1 to format 2, and back. Each way has one atomic step, so a kill leaves one format or the other.

use std::path::Path;

use rusqlite::{Connection, params, params_from_iter};

use super::database::Database;
use super::error::{Error, Result};
use super::folder::{self, DATABASE};
use super::frame::{FrameKind, put_whole_frame};
use super::page::Page;
use super::records::{Layouts, RecordsView};
use super::row::{USUAL_BYTES, pack};
use super::run::Run;
use super::sql::{Sql as _, int};
use super::store::Store;
use crate::config;

/// The columns that format 1 has of the tables whose rows are copied as they are.
const COPIED: [(&str, &str); 4] = [
    ("nodes", "seq, node, last_id, issued, delivered, dropped"),
    ("state", "seq, node, key, value"),
    ("refused", "seq, node, id, time, reason, body"),
    ("audit", "seq, node, key, time, device, parameters, request_id, status, text, outcome"),
];

/// Brings a database of format 1 to format 2, in one small transaction.
pub(super) fn upgrade(db: &Connection) -> Result<()> {
    if db.number("PRAGMA user_version", [])? == 1 {
        db.execute_batch(concat!("BEGIN IMMEDIATE;", include_str!("upgrade.sql"), "COMMIT"))?;
    }
    Ok(())
}

/// Rewrites the journal in `dir` as format 1, for release 0.1.0. Returns the number of records.
pub(crate) fn downgrade(dir: &Path, settings: config::Journal) -> Result<u64> {
    if !dir.join(DATABASE).try_exists()? {
        return Err(Error::Missing(dir.into()));
    }
    let mut database = Database::open(dir, settings).map_err(|error| error.in_folder(dir))?;
    let mut rewrite = || {
        database.finish()?;
        let store = database.store()?;
        let count = folder::draft(dir, |db| copy_as_format_1(store, db))?;
        if store.db().number("PRAGMA wal_checkpoint(TRUNCATE)", [])? != 0 {
            return Err(Error::Disk("another program is reading the journal".into()));
        }
        Ok(count)
    };
    let count = rewrite().map_err(|error: Error| error.in_folder(dir))?;
    let _lock = database.into_lock();
    folder::replace_with_draft(dir)?;
    Ok(count)
}

fn copy_as_format_1(store: &Store, db: &Connection) -> Result<u64> {
    for (table, columns) in COPIED {
        let count = columns.split(',').count();
        let insert = format!("INSERT INTO {table} ({columns}) VALUES (?{})", ", ?".repeat(count - 1));
        store.db().each(&format!("SELECT {columns} FROM {table}"), [], |row| {
            let values = (0..count).map(|column| row.get_ref(column)).collect::<rusqlite::Result<Vec<_>>>()?;
            db.change(&insert, params_from_iter(&values)).map(|_| true)
        })?;
    }
    let mut seq = 0;
    let mut count = 0;
    for node in store.marks().nodes() {
        let mut last = Run::default();
        while let Some(frames) = plain_frames(store, node, last.last_id)? {
            let packed = (frames.len() <= USUAL_BYTES).then(|| pack(&frames, 0)).flatten();
            let row = packed.as_ref().unwrap_or(&frames);
            seq += 1;
            db.change("INSERT INTO runs VALUES (?, ?, ?)", params![int(seq), &**node, row])?;
            last = Run::new(seq, RecordsView::new(&frames, &Layouts::default()), row.len(), last.end());
            last.enter(db, node)?;
        }
        count += last.end().records;
    }
    db.change("UPDATE progress SET catalogued = ?", [int(seq)])?;
    Ok(count)
}

/// The next row's worth of a node's records after `id`, as format 1 has them.
fn plain_frames(store: &Store, node: &str, id: u64) -> Result<Option<Vec<u8>>> {
    let mut page = Page::new(id, usize::MAX, USUAL_BYTES);
    store.read(node, std::iter::empty(), &mut page)?;
    let mut frames = Vec::new();
    page.records()
        .for_each(|record| put_whole_frame(FrameKind::Plain, record.id, record.time, record.body, &mut frames));
    Ok(Some(frames).filter(|frames| !frames.is_empty()))
}
