//! The audit trail: every command, sent or refused.
//!
//! The two kinds are bounded apart, so that no flood of refusals pushes out what was sent.

use std::borrow::Cow;

use rusqlite::{Connection, Row, params};

use super::error::Result;
use super::sql::{LIMIT, Sql as _, int, uint};
use crate::response_status::ResponseStatus;

const SENT_PARAMETERS: usize = 16 << 10;
const SENT_OUTCOME: usize = 64 << 10;
const SHORT_TEXT: usize = 1 << 10;
/// An entry that has given up its bulk keeps this much of its parameters and its text.
const BRIEF_TEXT: usize = 128;
/// No field of such an entry is longer than this.
pub(super) const LONGEST_IN_BRIEF: usize = 256;

/// Names an entry, for recording its outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct AuditKey(pub(super) u64);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct AuditEntry {
    /// Milliseconds since 1970.
    pub(crate) time: u64,
    pub(crate) device: String,
    /// JSON text. If it is long, its start is stored with the length and checksum of the whole.
    pub(crate) parameters: String,
    pub(crate) request_id: Option<String>,
    /// A `responseStatus`.
    pub(crate) status: u8,
    pub(crate) text: String,
    /// Whatever it takes to repeat the answer. Stored empty if it is over 64 KiB.
    pub(crate) outcome: String,
}

impl AuditEntry {
    /// Whether this entry, of a command that was sent, was made with these parameters.
    pub(crate) fn has_parameters(&self, parameters: &str) -> bool {
        let stored = abridged(parameters, SENT_PARAMETERS);
        self.parameters == stored || self.parameters == abridged(&stored, BRIEF_TEXT)
    }

    /// Drops a long reply, and cuts long parameters short. The entry still stops a repeat, and answers it.
    pub(super) fn in_brief(mut self) -> Self {
        const NO_REPLY: &str = "the reply is no longer kept";
        for text in [&mut self.parameters, &mut self.text].into_iter().filter(|text| text.len() > LONGEST_IN_BRIEF) {
            abridge(text, BRIEF_TEXT);
        }
        if self.outcome.len() > LONGEST_IN_BRIEF {
            abridge(&mut self.text, BRIEF_TEXT);
            self.outcome = String::new();
            self.text = if self.text.is_empty() { NO_REPLY.into() } else { format!("{}; {NO_REPLY}", self.text) };
        }
        self
    }

    /// Cuts the entry to the size that is stored.
    pub(super) fn bounded(mut self) -> Self {
        let sent = was_sent(self.status);
        abridge(&mut self.parameters, if sent { SENT_PARAMETERS } else { SHORT_TEXT });
        abridge(&mut self.device, SHORT_TEXT);
        abridge(&mut self.text, if sent { SENT_PARAMETERS } else { SHORT_TEXT });
        if let Some(request_id) = &mut self.request_id {
            abridge(request_id, SHORT_TEXT);
        }
        if self.outcome.len() > if sent { SENT_OUTCOME } else { SHORT_TEXT } {
            self.outcome = String::new();
        }
        self
    }

    pub(super) fn bytes(&self) -> usize {
        let names = self.device.len() + self.request_id.as_ref().map_or(0, String::len);
        size_of::<Self>() + 2 * names + self.parameters.len() + self.text.len() + self.outcome.len()
    }
}

fn was_sent(status: u8) -> bool {
    ResponseStatus::from_code(status).was_sent()
}

fn abridged(text: &str, limit: usize) -> Cow<'_, str> {
    if text.len() <= limit {
        return text.into();
    }
    let start = &text[..text.floor_char_boundary(limit)];
    format!("{start}… ({} bytes, CRC-32 {:08x})", text.len(), crc32fast::hash(text.as_bytes())).into()
}

fn abridge(text: &mut String, limit: usize) {
    if let Cow::Owned(short) = abridged(text, limit) {
        *text = short;
    }
}

#[derive(Debug)]
pub(super) enum AuditChange {
    Add(AuditEntry),
    /// Only the status, the text and the outcome count.
    Outcome(AuditEntry),
}

impl AuditChange {
    pub(super) fn bytes(&self) -> usize {
        let (Self::Add(entry) | Self::Outcome(entry)) = self;
        entry.bytes()
    }

    pub(super) fn is_refusal(&self) -> bool {
        matches!(self, Self::Add(entry) if !was_sent(entry.status))
    }

    /// Takes in a later change to the same entry.
    pub(super) fn absorb(&mut self, later: Self) {
        let (Self::Add(entry) | Self::Outcome(entry)) = self;
        let (Self::Add(later) | Self::Outcome(later)) = later;
        (entry.status, entry.text, entry.outcome) = (later.status, later.text, later.outcome);
    }
}

/// How many entries of each kind a node keeps.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub(super) sent: u64,
    pub(super) refused: u64,
}

pub(super) fn apply(db: &Connection, node: &str, changes: &[(AuditKey, AuditChange)], bounds: Bounds) -> Result<()> {
    let (mut sent, mut refused) = (false, false);
    for (key, change) in changes {
        let (AuditChange::Add(entry) | AuditChange::Outcome(entry)) = change;
        *(if was_sent(entry.status) { &mut sent } else { &mut refused }) = true;
        match change {
            AuditChange::Add(_) => insert(db, None, node, *key, entry)?,
            AuditChange::Outcome(_) => {
                let sql = "UPDATE audit SET status = ?, text = ?, outcome = ? WHERE node = ? AND key = ?";
                db.change(sql, params![entry.status, entry.text, entry.outcome, node, int(key.0)])?;
            }
        }
    }
    for (kind, grown, keep) in [(true, sent, bounds.sent), (false, refused, bounds.refused)] {
        if grown {
            db.change(
                "DELETE FROM audit INDEXED BY audit_by_kind WHERE node = ?1 AND sent = ?2 AND key <=
                 (SELECT key FROM audit INDEXED BY audit_by_kind WHERE node = ?1 AND sent = ?2
                  ORDER BY key DESC LIMIT 1 OFFSET ?3)",
                params![node, kind, int(keep)],
            )?;
        }
    }
    Ok(())
}

/// Writes an entry. Without a `seq` it becomes the last row.
pub(super) fn insert(db: &Connection, seq: Option<i64>, node: &str, key: AuditKey, entry: &AuditEntry) -> Result<()> {
    let AuditEntry { time, device, parameters, request_id, status, text, outcome } = entry;
    let row =
        params![seq, node, int(key.0), int(LIMIT.min(*time)), device, parameters, request_id, status, text, outcome];
    db.change("INSERT OR REPLACE INTO audit VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row).map(drop)
}

/// Records that no answer will come to the commands of a node that still wait for one.
pub(super) fn give_up(db: &Connection, node: &str) -> Result<()> {
    let text = "the bridge stopped before an answer came; the tool may have acted";
    // The numbers stand in the text, because SQLite uses a partial index only for a literal.
    let unknown = ResponseStatus::Unknown.code();
    let waiting = ResponseStatus::Waiting.code();
    let sql = format!("UPDATE audit SET status = {unknown}, text = ? WHERE node = ? AND status = {waiting}");
    db.change(&sql, [text, node]).map(drop)
}

pub(super) fn find_sent(db: &Connection, node: &str, device: &str, request_id: &str) -> Result<Option<AuditEntry>> {
    db.first(
        "SELECT time, device, parameters, request_id, status, text, outcome FROM audit INDEXED BY audit_by_request
         WHERE node = ? AND device = ? AND request_id = ? AND sent ORDER BY seq DESC",
        params![node, abridged(device, SHORT_TEXT), abridged(request_id, SHORT_TEXT)],
        entry,
    )
}

/// The next few entries after a key.
pub(super) fn after(db: &Connection, node: &str, key: u64) -> Result<Vec<(u64, AuditEntry)>> {
    let mut entries = Vec::new();
    db.each(
        "SELECT time, device, parameters, request_id, status, text, outcome, key FROM audit
         WHERE node = ? AND key > ? ORDER BY key LIMIT 64",
        params![node, int(key)],
        |row| {
            entries.push((uint(row, 7)?, entry(row)?));
            Ok(true)
        },
    )?;
    Ok(entries)
}

/// Reads the first seven columns of a row, in the order of the fields.
pub(super) fn entry(row: &Row<'_>) -> rusqlite::Result<AuditEntry> {
    Ok(AuditEntry {
        time: uint(row, 0)?,
        device: row.get(1)?,
        parameters: row.get(2)?,
        request_id: row.get(3)?,
        status: row.get(4)?,
        text: row.get(5)?,
        outcome: row.get(6)?,
    })
}
