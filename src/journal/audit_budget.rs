//! Holds the audit trail of all nodes to a budget in bytes.
//!
//! What matters least goes first: the oldest long replies and parameters, then the oldest refusals. A command that was
//! sent goes last, because its `requestId` is what keeps it from being sent again.

use rusqlite::{Connection, params};

use super::audit::{self, AuditKey};
use super::error::Result;
use super::sql::{Sql as _, int, uint};
use crate::response_status::ResponseStatus;

/// About what an entry takes, with its share of the indexes.
const SIZE: &str = "(96 + 4 * octet_length(node) + 2 * octet_length(device) + 2 * coalesce(octet_length(request_id), 0)
                     + octet_length(parameters) + octet_length(text) + octet_length(outcome))";
/// The most entries that one transaction changes.
const MOST_ENTRIES: u64 = 256;

#[derive(Default)]
pub(super) struct AuditBudget {
    /// The size of the trail when it was last measured, and all that was added since.
    at_most: Option<u64>,
    /// What is still to be freed.
    excess: u64,
}

impl AuditBudget {
    pub(super) fn note_written(&mut self, bytes: u64) {
        self.at_most = self.at_most.map(|size| size + bytes);
    }

    /// Whether there is anything to free. The trail is measured only when it may have outgrown the budget.
    pub(super) fn is_exceeded(&mut self, db: &Connection, budget: u64) -> Result<bool> {
        if self.excess == 0 && self.at_most.is_none_or(|size| size > budget) {
            let size = db.number(&format!("SELECT coalesce(sum({SIZE}), 0) FROM audit"), [])?;
            // An eighth is left free, so that the next measuring is not due at once.
            self.excess = size.saturating_sub(budget / 8 * 7);
            self.at_most = Some(size - self.excess);
        }
        Ok(self.excess > 0)
    }

    /// Frees a part of the excess. Call it in a transaction.
    pub(super) fn trim(&mut self, db: &Connection) -> Result<()> {
        // Should the transaction fail, the trail is measured again.
        let (at_most, excess) = (self.at_most.take(), std::mem::take(&mut self.excess));
        let mut freed = shorten_oldest(db, excess)?;
        if freed == 0 {
            freed = delete_oldest(db, "NOT sent", excess)?;
        }
        if freed == 0 {
            let busiest = "(SELECT node FROM audit GROUP BY node ORDER BY count(*) DESC)";
            freed = delete_oldest(
                db,
                &format!("status != {} AND node = {busiest}", ResponseStatus::Waiting.code()),
                excess,
            )?;
        }
        self.at_most = at_most;
        self.excess = if freed == 0 { 0 } else { excess.saturating_sub(freed) };
        Ok(())
    }
}

/// The oldest entries that meet a condition, until they add up to `bytes`. Each is its `seq` and its size.
fn oldest(db: &Connection, condition: &str, bytes: u64) -> Result<Vec<(i64, u64)>> {
    let mut found = Vec::new();
    let mut sum = 0;
    let sql = format!("SELECT seq, {SIZE} FROM audit NOT INDEXED WHERE {condition} ORDER BY seq LIMIT {MOST_ENTRIES}");
    db.each(&sql, [], |row| {
        found.push((row.get(0)?, uint(row, 1)?));
        sum += uint(row, 1)?;
        Ok(sum < bytes)
    })?;
    Ok(found)
}

fn delete_oldest(db: &Connection, condition: &str, bytes: u64) -> Result<u64> {
    let found = oldest(db, condition, bytes)?;
    found.iter().try_for_each(|(seq, _)| db.change("DELETE FROM audit WHERE seq = ?", [seq]).map(drop))?;
    Ok(found.iter().map(|(_, size)| size).sum())
}

fn shorten_oldest(db: &Connection, bytes: u64) -> Result<u64> {
    let longest = "max(octet_length(parameters), octet_length(text), octet_length(outcome))";
    let mut freed = 0;
    for (seq, _) in oldest(db, &format!("{longest} > {}", audit::LONGEST_IN_BRIEF), bytes)? {
        let sql =
            "SELECT time, device, parameters, request_id, status, text, outcome, node, key FROM audit WHERE seq = ?";
        let read = |row: &rusqlite::Row<'_>| Ok((audit::entry(row)?, row.get::<_, String>(7)?, uint(row, 8)?));
        let Some((entry, node, key)) = db.first(sql, [seq], read)? else { continue };
        let size = entry.bytes();
        let entry = entry.in_brief();
        freed += size.saturating_sub(entry.bytes()) as u64;
        // SQLite joins pages that are nearly empty after a deletion, but not after an update.
        db.change("DELETE FROM audit WHERE node = ? AND key = ?", params![node, int(key)])?;
        audit::insert(db, Some(seq), &node, AuditKey(key), &entry)?;
    }
    Ok(freed)
}
