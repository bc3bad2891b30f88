//! Deleting a node's oldest runs, and keeping aside the records that the broker refused.

use std::sync::Arc;

use rusqlite::params;

use super::catalog::Run;
use super::error::Result;
use super::record::Page;
use super::sql::{Sql as _, int, uint};
use super::store::{Log, Store};

/// Refused records kept for each node.
pub(super) const REFUSED_KEPT: usize = 1000;

/// Which runs may go.
#[derive(Clone, Copy)]
pub(super) enum Prunable<'a> {
    /// Those that are delivered, and arrived before this time.
    Delivered { before: u64 },
    /// Those of this node, delivered or not.
    Any(&'a str),
}

impl Prunable<'_> {
    fn covers(self, node: &str, log: &Log, run: &Run) -> bool {
        match self {
            Self::Delivered { before } => run.last_id <= log.marks.delivered && run.latest < before,
            Self::Any(name) => name == node,
        }
    }
}

impl Store {
    /// The nodes whose oldest run may go, each with that run.
    fn candidates(&self, prunable: Prunable<'_>) -> impl Iterator<Item = (&Arc<str>, &Log, Run)> {
        let oldest = self.logs.iter().filter_map(|(node, log)| Some((node, log, log.oldest?)));
        oldest.filter(move |(node, log, run)| prunable.covers(node, log, run))
    }

    pub(super) fn can_prune(&self, prunable: Prunable<'_>) -> bool {
        self.candidates(prunable).next().is_some()
    }

    /// Deletes about `bytes` of runs, oldest first, and adds what was not delivered to its node's count of
    /// dropped records. Returns that number. Call it in a transaction.
    pub(super) fn prune(&mut self, prunable: Prunable<'_>, bytes: u64) -> Result<u64> {
        // The runs of many nodes share pages, so they go together, in the order in which they came.
        let mut heads: std::collections::BinaryHeap<_> =
            self.candidates(prunable).map(|(node, _, run)| (std::cmp::Reverse(run.seq), node.clone())).collect();
        let mut cuts = std::collections::BTreeMap::new();
        let (mut freed, mut dropped) = (0, 0);
        while freed < bytes
            && let Some((_, node)) = heads.pop()
        {
            let Some((Some(run), delivered)) = self.logs.get(&node).map(|log| (log.oldest, log.marks.delivered)) else {
                continue;
            };
            if run.seq > self.catalogued {
                self.update_catalog()?;
            }
            let lost = self.count_in(&node, &run, delivered)?;
            let next = self.run_after(&node, run.last_id)?;
            self.db.change("DELETE FROM runs WHERE seq = ?", [int(run.seq)])?;
            (freed, dropped) = (freed + run.size.bytes, dropped + lost);
            let log = self.log(&node);
            log.oldest = next;
            log.marks.dropped += lost;
            if let Some(next) = next.filter(|next| prunable.covers(&node, log, next)) {
                heads.push((std::cmp::Reverse(next.seq), node.clone()));
            }
            cuts.insert(node, run.last_id);
        }
        for (node, id) in cuts {
            self.db.change("DELETE FROM catalog WHERE node = ? AND last_id <= ?", params![&*node, int(id)])?;
        }
        self.save_marks()?;
        Ok(dropped)
    }

    /// Copies records to `refused`, and cuts the node's part of that to `max_bytes`, keeping at least one.
    pub(super) fn keep_refused(&self, node: &str, refusals: &[(u64, String)], max_bytes: u64) -> Result<()> {
        for (id, reason) in refusals {
            let mut page = Page::new(id.saturating_sub(1), 1, 0);
            self.read(node, &mut page)?;
            if let Some(record) = page.first().filter(|record| record.id == *id) {
                let row = params![node, int(*id), int(record.time), reason, record.body];
                self.db.change("INSERT OR IGNORE INTO refused VALUES (NULL, ?, ?, ?, ?, ?)", row)?;
            }
        }
        let (mut kept, mut bytes, mut cut) = (0, 0, 0);
        self.db.each("SELECT id, length(body) FROM refused WHERE node = ? ORDER BY id DESC", [node], |row| {
            (kept, bytes) = (kept + 1, bytes + uint(row, 1)?);
            if kept > REFUSED_KEPT || (kept > 1 && bytes > max_bytes) {
                cut = uint(row, 0)?;
            }
            Ok(cut == 0)
        })?;
        self.db.change("DELETE FROM refused WHERE node = ? AND id <= ?", params![node, int(cut)]).map(drop)
    }
}
