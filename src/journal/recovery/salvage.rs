//! Saving what can be read of a damaged journal.
//!
//! Every page is looked at on its own, so a bad one costs only its own rows, even if it is the header
//! or the root of a table. A row's table is known from the types of its columns. Records prove
//! themselves by their checksums, so they are taken from wherever they are found, free pages included.

use std::collections::HashSet;
use std::sync::Arc;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, params, params_from_iter};

use super::pages::{Pages, be32};
use crate::journal::error::Result;
use crate::journal::folder::PAGE;
use crate::journal::records::Records;
use crate::journal::row::{NewRow, rows, survivors};
use crate::journal::run::{Run, Size, insert_row};
use crate::journal::sql::{LIMIT, Sql as _, blob, int};

/// Where a page was found, which says how far its rows are to be believed.
#[derive(Clone, Copy, PartialEq)]
enum PageOrigin {
    Live,
    Free,
    /// These pages are read last, so their rows replace none.
    OtherCopy,
}

impl PageOrigin {
    /// Outdated state would mislead, but even an outdated audit entry keeps its command from being sent again.
    fn vouches_for(self, columns: &[ValueRef<'_>]) -> bool {
        const AUDIT_COLUMNS: usize = 10;
        self == Self::Live || (self == Self::OtherCopy && columns.len() == AUDIT_COLUMNS)
    }
}

/// Copies the rows that can be read to a new database, with the records of the `intake`. Returns the number of records.
pub(in crate::journal) fn salvage(
    pages: &Pages,
    intake: impl Iterator<Item = (Arc<str>, Records)>,
    db: &Connection,
) -> Result<u64> {
    let free = free_pages(pages).unwrap_or_default();
    let origin = |number| if free.contains(&number) { PageOrigin::Free } else { PageOrigin::Live };
    let current = pages.numbers().map(|number| (pages.page(number), origin(number)));
    for (page, origin) in current.chain(pages.other_copies().map(|page| (page, PageOrigin::OtherCopy))) {
        for cell in cells(&page) {
            let Some((seq, payload, whole)) = read_cell(pages, cell) else { continue };
            match columns(&payload).as_deref() {
                Some([ValueRef::Null, ValueRef::Text(node), ValueRef::Blob(run)]) => copy_run(db, seq, node, run)?,
                Some([ValueRef::Null, columns @ ..]) if whole && origin.vouches_for(columns) => copy_row(db, columns)?,
                _ => {}
            }
        }
    }
    for (node, records) in intake {
        fill_in(db, &node, &records)?;
    }
    db.execute_batch(
        "UPDATE progress SET catalogued = (SELECT coalesce(max(seq), 0) FROM runs);
         INSERT OR IGNORE INTO nodes SELECT DISTINCT NULL, node, 0, 0, 0, 0, 0 FROM catalog;
         INSERT OR IGNORE INTO nodes SELECT DISTINCT NULL, node, 0, 0, 0, 0, 0 FROM audit;
         INSERT OR IGNORE INTO nodes SELECT DISTINCT NULL, node, 0, 0, 0, 0, 0 FROM refused;",
    )?;
    let mut saved = 0;
    db.each("SELECT node FROM nodes", [], |row| {
        saved += add_up(db, &row.get::<_, String>(0)?)?;
        Ok(true)
    })?;
    Ok(saved)
}

fn copy_run(db: &Connection, seq: u64, node: &[u8], run: &[u8]) -> Result<()> {
    let records = survivors(run);
    let Some(node) = str::from_utf8(node).ok().filter(|_| !records.is_empty()) else { return Ok(()) };
    let row = NewRow::new(records.view());
    let mut run = Run::new(seq % (LIMIT / 2) + 1, records.view(), row.len(), Size::default());
    // Of several copies of a run, the fullest stays.
    let sql = "SELECT * FROM catalog WHERE node = ? AND last_id = ?";
    if let Some(other) = db.first(sql, params![node, int(run.last_id)], Run::from_row)? {
        if other.size.records >= run.size.records {
            return Ok(());
        }
        db.change("DELETE FROM runs WHERE seq = ?", [int(other.seq)])?;
    }
    if db.number("SELECT 1 FROM runs WHERE seq = ?", [int(run.seq)])? == 1 {
        run.seq = db.number("SELECT max(seq) + 1 FROM runs", [])?;
    }
    insert_row(db, run.seq, node, &row)?;
    run.enter(db, node)
}

/// Joins a node's records from the intake to those that were saved. Of a merge that a power cut has torn, the pages
/// may hold the last rows and the note that it is done, so a later merge would not bring back the first rows.
fn fill_in(db: &Connection, node: &str, intake: &Records) -> Result<()> {
    const OVERLAPPING: &str = "FROM catalog WHERE node = ? AND last_id >= ? AND first_id <= ?";
    let Some(first) = intake.view().frames().next() else { return Ok(()) };
    let range = (node, int(first.id), int(intake.last_id()));
    let mut saved = Vec::new();
    db.each(&format!("SELECT records FROM runs WHERE seq IN (SELECT seq {OVERLAPPING})"), range, |row| {
        saved.push(survivors(blob(row, 0)?));
        Ok(true)
    })?;
    db.change(&format!("DELETE FROM runs WHERE seq IN (SELECT seq {OVERLAPPING})"), range)?;
    db.change(&format!("DELETE {OVERLAPPING}"), range)?;
    let all = Records::union(saved.iter().chain([intake]).map(Records::view));
    for row in rows(all.view()) {
        let seq = db.number("SELECT coalesce(max(seq), 0) + 1 FROM runs", [])?;
        insert_row(db, seq, node, &row)?;
        Run::new(seq, row.records, row.len(), Size::default()).enter(db, node)?;
    }
    Ok(())
}

fn copy_row(db: &Connection, columns: &[ValueRef<'_>]) -> Result<()> {
    use ValueRef::{Blob, Integer as I, Null, Text as T};
    if let [I(_), I(merged @ 0..), I(in_use @ 0..=1)] = columns {
        return db.change("UPDATE progress SET intake_merged = ?, intake_in_use = ?", [merged, in_use]).map(drop);
    }
    let sound = columns.iter().all(|column| match column {
        T(text) => str::from_utf8(text).is_ok(),
        I(number) => (0..int(LIMIT / 4 * 3)).contains(number),
        _ => true,
    });
    let (table, columns) = match columns {
        _ if !sound => return Ok(()),
        [T(_), T(_), Blob(_)] => ("state", columns),
        // The last column of format 2 is left to its default, since all that is unconfirmed is sent again.
        [T(_), I(_), I(_), I(_), I(_)] | [T(_), I(_), I(_), I(_), I(_), I(_)] => {
            ("nodes (seq, node, last_id, issued, delivered, dropped)", &columns[..5])
        }
        [T(_), I(_), I(_), T(_), Blob(_)] => ("refused", columns),
        // The last column is computed from the others.
        [T(_), I(_), I(_), T(_), T(_), T(_) | Null, I(0..=9), T(_), T(_), I(_)] => ("audit", &columns[..9]),
        _ => return Ok(()),
    };
    let sql = format!("INSERT OR IGNORE INTO {table} VALUES (NULL{})", ", ?".repeat(columns.len()));
    db.change(&sql, params_from_iter(columns)).map(drop)
}

/// Fills in the running sums of a node's catalog. Returns its number of records.
fn add_up(db: &Connection, node: &str) -> Result<u64> {
    let mut last = Run::default();
    let next = "SELECT * FROM catalog WHERE node = ? AND last_id > ? ORDER BY last_id";
    while let Some(run) = db.first(next, params![node, int(last.last_id)], Run::from_row)? {
        let mut before = last.end();
        if run.first_id <= last.first_id {
            // The run before is a lesser copy of this one.
            db.change("DELETE FROM runs WHERE seq = ?", [int(last.seq)])?;
            db.change("DELETE FROM catalog WHERE node = ? AND last_id = ?", params![node, int(last.last_id)])?;
            before = last.before;
        }
        last = Run { before, ..run };
        last.enter(db, node)?;
    }
    Ok(last.end().records)
}

/// The pages on the free list, whose rows were deleted; `None` if the list does not add up.
fn free_pages(pages: &Pages) -> Option<HashSet<u32>> {
    let header = pages.page(1);
    let (mut free, mut trunk) = (HashSet::new(), be32(&header, 32));
    while trunk != 0 && free.insert(trunk) {
        let page = pages.page(trunk);
        let leaves = page[8..].as_chunks().0.get(..be32(&page, 4) as usize)?;
        free.extend(leaves.iter().map(|leaf| u32::from_be_bytes(*leaf)));
        trunk = be32(&page, 0);
    }
    (free.len() == be32(&header, 36) as usize).then_some(free)
}

/// The page from the start of each cell on, if it is a leaf of a table.
fn cells(page: &[u8]) -> impl Iterator<Item = &[u8]> {
    let count = if page[0] == 0x0d { u16::from_be_bytes([page[3], page[4]]) } else { 0 };
    let pointers = page[8..].as_chunks().0.iter().take(count.into());
    pointers.filter_map(|pointer| page.get(u16::from_be_bytes(*pointer).into()..))
}

/// A cell's row ID and payload, and whether its chain of overflow pages was unbroken.
fn read_cell(pages: &Pages, mut cell: &[u8]) -> Option<(u64, Vec<u8>, bool)> {
    const MOST: usize = PAGE - 35;
    const LEAST: usize = (PAGE - 12) * 32 / 255 - 23;
    let size = varint(&mut cell).filter(|size| *size < 1 << 30)? as usize;
    let seq = varint(&mut cell)?;
    let local = match size {
        ..=MOST => size,
        _ => Some(LEAST + (size - LEAST) % (PAGE - 4)).filter(|local| *local <= MOST).unwrap_or(LEAST),
    };
    let mut payload = cell.get(..local)?.to_vec();
    // Checked before the chain is followed, as a stray cell may claim any size.
    if row_size(&payload)? != size as u64 || size as u64 > pages.bytes() + (1 << 20) {
        return None;
    }
    let (mut number, mut whole) = (be32(cell, local), true);
    while payload.len() < size {
        let page = pages.page(number);
        payload.extend_from_slice(&page[4..PAGE.min(4 + size - payload.len())]);
        number = match be32(&page, 0) {
            next if next != 0 && u64::from(next) <= pages.bytes() / PAGE as u64 => next,
            // Pages that were added together mostly follow each other.
            _ => {
                whole &= payload.len() == size;
                number.saturating_add(1)
            }
        };
    }
    Some((seq, payload, whole))
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
    }
    Some(value << 8 | u64::from(*bytes.split_off_first()?))
}

/// The size of a row's header, and each column's serial type and size.
fn layout(payload: &[u8]) -> Option<(usize, Vec<(u64, usize)>)> {
    let mut types = payload;
    let header = varint(&mut types).filter(|size| *size < 0x80)? as usize;
    types = payload.get(1..header)?;
    let mut layout = Vec::new();
    while !types.is_empty() {
        let serial = varint(&mut types).filter(|serial| *serial < 1 << 31)?;
        let size = match serial {
            0 | 8 | 9 => 0,
            1..=4 => serial,
            5 => 6,
            6 => 8,
            12.. => (serial - 12) / 2,
            _ => return None,
        };
        layout.push((serial, size as usize));
    }
    Some((header, layout))
}

fn row_size(start: &[u8]) -> Option<u64> {
    layout(start).map(|(header, layout)| header as u64 + layout.iter().map(|(_, size)| *size as u64).sum::<u64>())
}

fn columns(payload: &[u8]) -> Option<Vec<ValueRef<'_>>> {
    let (header, layout) = layout(payload)?;
    let mut rest = payload.get(header..)?;
    let column = |(serial, size)| {
        let bytes: &[u8] = rest.split_off(..size)?;
        Some(match serial {
            0 => ValueRef::Null,
            8 | 9 => ValueRef::Integer((serial == 9).into()),
            1..=6 => {
                let sign = -i64::from(*bytes.first()? >> 7);
                ValueRef::Integer(bytes.iter().fold(sign, |number, byte| number << 8 | i64::from(*byte)))
            }
            _ if serial % 2 == 0 => ValueRef::Blob(bytes),
            _ => ValueRef::Text(bytes),
        })
    };
    layout.into_iter().map(column).collect()
}
