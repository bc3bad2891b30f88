//! What the catalog knows of one row of `runs`.

use rusqlite::{Connection, MAIN_DB, params};

use super::error::Result;
use super::records::RecordsView;
use super::row::NewRow;
use super::sql::{Sql as _, int, uint};

/// Records of one node that are stored together.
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
    /// Describes `records`, which take `bytes` in their row.
    pub(super) fn new(seq: u64, records: RecordsView<'_>, bytes: usize, before: Size) -> Self {
        let mut run = Self { seq, before, size: Size { records: 0, bytes: bytes as u64 }, ..Self::default() };
        for frame in records.frames() {
            if run.size.records == 0 {
                run.first_id = frame.id;
            }
            run.last_id = frame.id;
            run.latest = run.latest.max(frame.time);
            run.size.records += 1;
        }
        run
    }

    /// The `before` of the run that follows.
    pub(super) fn end(&self) -> Size {
        Size { records: self.before.records + self.size.records, bytes: self.before.bytes + self.size.bytes }
    }

    /// Writes the run's row of `catalog`.
    pub(super) fn enter(&self, db: &Connection, node: &str) -> Result<()> {
        let row = params![
            node,
            int(self.last_id),
            int(self.first_id),
            int(self.seq),
            int(self.latest),
            int(self.size.records),
            int(self.size.bytes),
            int(self.before.records),
            int(self.before.bytes),
        ];
        db.change("INSERT OR REPLACE INTO catalog VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row).map(drop)
    }

    /// Reads a whole row of `catalog`.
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

/// Writes a row of `runs`. A large one is written in place, because SQLite would copy it twice as a parameter.
pub(super) fn insert_row(db: &Connection, seq: u64, node: &str, row: &NewRow<'_>) -> Result<()> {
    if row.tail.is_empty() {
        return db.change("INSERT INTO runs VALUES (?, ?, ?)", params![int(seq), node, row.head]).map(drop);
    }
    db.change("INSERT INTO runs VALUES (?, ?, zeroblob(?))", params![int(seq), node, int(row.len() as u64)])?;
    let mut blob = db.blob_open(MAIN_DB, "runs", "records", int(seq), false)?;
    blob.write_at(&row.head, 0)?;
    blob.write_at(row.tail, row.head.len())?;
    Ok(blob.close()?)
}
