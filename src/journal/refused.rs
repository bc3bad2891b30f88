//! Copies of the records that a broker refused, which outlive pruning so that they can be exported.

use rusqlite::params;

use super::error::Result;
use super::page::Page;
use super::sql::{Sql as _, int, uint};
use super::store::Store;

/// The most refused records that are kept for each node.
pub(super) const MOST_KEPT: usize = 1000;

/// Copies records to the table `refused`, and cuts the node's part of that to `max_bytes`, keeping at least one.
pub(super) fn keep(store: &Store, node: &str, refusals: &[(u64, String)], max_bytes: u64) -> Result<()> {
    let db = store.db();
    for (id, reason) in refusals {
        let mut page = Page::new(id.saturating_sub(1), 1, 0);
        store.read(node, std::iter::empty(), &mut page)?;
        if let Some(record) = page.first().filter(|record| record.id == *id) {
            let row = params![node, int(*id), int(record.time), reason, int(record.body.len() as u64)];
            // The body is written in place, because SQLite would copy a parameter twice.
            if db.change("INSERT OR IGNORE INTO refused VALUES (NULL, ?, ?, ?, ?, zeroblob(?))", row)? > 0 {
                let mut body = db.blob_open(rusqlite::MAIN_DB, "refused", "body", db.last_insert_rowid(), false)?;
                body.write_at(record.body, 0)?;
                body.close()?;
            }
        }
    }
    let mut kept = 0;
    let mut bytes = 0;
    let mut cut = 0;
    db.each("SELECT id, length(body) FROM refused WHERE node = ? ORDER BY id DESC", [node], |row| {
        kept += 1;
        bytes += uint(row, 1)?;
        if kept > MOST_KEPT || (kept > 1 && bytes > max_bytes) {
            cut = uint(row, 0)?;
        }
        Ok(cut == 0)
    })?;
    db.change("DELETE FROM refused WHERE node = ? AND id <= ?", params![node, int(cut)]).map(drop)
}
