//! What one node hands over to be stored together.

use std::collections::BTreeMap;

use super::audit::{AuditChange, AuditKey};
use super::records::Records;

/// Names a batch. Those of one node rise in the order in which they are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ticket(u64);

impl Ticket {
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Debug, Default)]
pub(super) struct Batch {
    /// This is the default if nobody waits on a ticket.
    pub(super) ticket: Ticket,
    pub(super) records: Records,
    /// `None` removes the key.
    pub(super) state: BTreeMap<String, Option<Vec<u8>>>,
    pub(super) audit: Vec<(AuditKey, AuditChange)>,
    /// The highest ID or audit key given out so far.
    pub(super) issued: u64,
    /// Whether the batch is synced whatever the `sync` setting.
    pub(super) sync: bool,
}

impl Batch {
    pub(super) fn is_empty(&self) -> bool {
        self.records.is_empty() && self.state.is_empty() && self.audit.is_empty()
    }

    /// The size of the records and the state.
    pub(super) fn content_bytes(&self) -> usize {
        let state = self.state.iter().map(|(key, value)| key.len() + value.as_ref().map_or(0, Vec::len));
        self.records.len() + self.records.view().layouts().bytes() + state.sum::<usize>()
    }

    /// Takes a copy of the records and the state of a later batch.
    pub(super) fn copy_contents(&mut self, later: &Self) {
        self.issued = self.issued.max(later.issued);
        self.records.extend(&later.records);
        self.state.extend(later.state.iter().map(|(key, value)| (key.clone(), value.clone())));
    }

    /// Joins a later batch to one that waits for the disk, so that waiting takes little memory.
    pub(super) fn absorb(&mut self, mut later: Self) {
        const REFUSALS_HELD: usize = 256;
        self.ticket = self.ticket.max(later.ticket);
        self.issued = self.issued.max(later.issued);
        self.sync |= later.sync;
        self.records.extend(&later.records);
        self.state.append(&mut later.state);
        for (key, change) in later.audit {
            match self.audit.iter_mut().find(|(held, _)| *held == key) {
                Some((_, held)) => held.absorb(change),
                None => self.audit.push((key, change)),
            }
        }
        let refusals = self.audit.iter().filter(|(_, change)| change.is_refusal()).count();
        let mut excess = refusals.saturating_sub(REFUSALS_HELD);
        self.audit.retain(|(_, change)| {
            let goes = excess > 0 && change.is_refusal();
            excess -= usize::from(goes);
            !goes
        });
    }
}
