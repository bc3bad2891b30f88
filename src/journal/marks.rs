//! The table `nodes`: how far each node's records have got. It is saved about once a second, not at each commit.

use std::collections::BTreeMap;
use std::sync::Arc;

use rusqlite::{Connection, params};

use super::error::Result;
use super::sql::{LIMIT, Sql as _, int, uint};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Marks {
    /// The last record that was ever stored in the database.
    pub(super) last_id: u64,
    /// The highest ID or audit key that is known to have been given out.
    pub(super) issued: u64,
    pub(super) delivered: u64,
    /// How many undelivered records were ever dropped.
    pub(super) dropped: u64,
    /// The last record that was sent. Those after `delivered` are not confirmed.
    pub(super) sent: u64,
}

#[derive(Default)]
struct Row {
    marks: Marks,
    /// The marks as the database has them.
    saved: Option<Marks>,
}

#[derive(Default)]
pub(super) struct MarkTable {
    rows: BTreeMap<Arc<str>, Row>,
}

impl MarkTable {
    pub(super) fn load(db: &Connection) -> Result<Self> {
        let mut rows = BTreeMap::new();
        db.each("SELECT * FROM nodes", [], |row| {
            let marks = Marks {
                last_id: uint(row, 2)?,
                issued: uint(row, 3)?,
                delivered: uint(row, 4)?,
                dropped: uint(row, 5)?,
                // Format 1 lacks this column.
                sent: uint(row, 6).unwrap_or(0),
            };
            rows.insert(row.get::<_, String>(1)?.into(), Row { marks, saved: Some(marks) });
            Ok(true)
        })?;
        Ok(Self { rows })
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = &Arc<str>> {
        self.rows.keys()
    }

    pub(super) fn get(&self, node: &str) -> Marks {
        self.rows.get(node).map(|row| row.marks).unwrap_or_default()
    }

    pub(super) fn get_mut(&mut self, node: &Arc<str>) -> &mut Marks {
        &mut self.rows.entry(node.clone()).or_default().marks
    }

    pub(super) fn is_saved(&self) -> bool {
        self.rows.values().all(|row| row.saved == Some(row.marks))
    }

    /// Writes the rows that have changed. Call it in a transaction.
    pub(super) fn save(&mut self, db: &Connection) -> Result<()> {
        for (node, row) in self.rows.iter_mut().filter(|(_, row)| row.saved != Some(row.marks)) {
            let Marks { last_id, issued, delivered, dropped, sent } = row.marks;
            let [last_id, issued, delivered, dropped, sent] =
                [last_id, issued, delivered, dropped, sent].map(|mark| int(mark.min(LIMIT)));
            db.change(
                "INSERT INTO nodes VALUES (NULL, ?, ?, ?, ?, ?, ?)
                 ON CONFLICT (node) DO UPDATE SET last_id = ?2, issued = ?3, delivered = ?4, dropped = ?5, sent = ?6",
                params![&**node, last_id, issued, delivered, dropped, sent],
            )?;
            row.saved = Some(row.marks);
        }
        Ok(())
    }

    /// Writes the row of a node that has none, since its runs are found through it. Call it in a transaction.
    pub(super) fn save_if_new(&mut self, db: &Connection, node: &str) -> Result<()> {
        if self.rows.get(node).is_some_and(|row| row.saved.is_none()) { self.save(db) } else { Ok(()) }
    }
}
