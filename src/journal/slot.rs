//! What the writer knows of one node, and what it tells that node.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::batch::{Batch, Ticket};
use super::database::Database;
use super::error::{Error, Result};
use super::shared::{Health, Shared};
use crate::config::WhenFull;

/// With `drop-oldest`, this much of a node's records waits in memory for the disk.
const MOST_UNWRITTEN: usize = 1 << 20;

/// The nodes that have been opened since the start, by name.
pub(super) type Slots = BTreeMap<Arc<str>, NodeSlot>;

/// Batches that could not be written, joined into one.
struct Unwritten {
    batch: Batch,
    cause: Error,
    /// Whether the node has been told. It is not told of a failure that the first retry mends.
    reported: bool,
}

pub(super) struct NodeSlot {
    shared: Arc<Shared>,
    /// Whether the node's handle is alive.
    attached: bool,
    last_ticket: Ticket,
    /// The highest ID or audit key that is known to have been given out.
    issued: u64,
    unwritten: Option<Unwritten>,
    /// The last ticket that was reported as failed.
    last_failed: Ticket,
    out_of_room: bool,
    /// Whether the node has sent a batch since the last tick.
    active: bool,
}

impl NodeSlot {
    pub(super) fn new(shared: Shared) -> Self {
        Self {
            shared: Arc::new(shared),
            attached: false,
            last_ticket: Ticket::default(),
            issued: 0,
            unwritten: None,
            last_failed: Ticket::default(),
            out_of_room: false,
            active: false,
        }
    }

    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    pub(super) fn is_attached(&self) -> bool {
        self.attached
    }

    pub(super) fn set_attached(&mut self, attached: bool) {
        self.attached = attached;
    }

    pub(super) fn last_ticket(&self) -> Ticket {
        self.last_ticket
    }

    pub(super) fn issued(&self) -> u64 {
        self.issued
    }

    pub(super) fn note_issued(&mut self, issued: u64) {
        self.issued = self.issued.max(issued);
    }

    pub(super) fn is_out_of_room(&self) -> bool {
        self.out_of_room
    }

    pub(super) fn set_out_of_room(&mut self, out_of_room: bool) {
        self.out_of_room = out_of_room;
    }

    /// Takes a new batch. It is returned for writing, unless it has to wait behind one that is unwritten.
    pub(super) fn receive(&mut self, batch: Batch, database: &Database) -> Option<Batch> {
        self.note_batch(&batch);
        let Some(unwritten) = &mut self.unwritten else { return Some(batch) };
        unwritten.batch.absorb(batch);
        self.report_failure(database);
        None
    }

    /// Takes note that a batch has come.
    pub(super) fn note_batch(&mut self, batch: &Batch) {
        self.last_ticket = self.last_ticket.max(batch.ticket);
        self.note_issued(batch.issued);
        self.active = true;
    }

    /// Returns whether a batch has come since the last call.
    pub(super) fn take_active(&mut self) -> bool {
        std::mem::take(&mut self.active)
    }

    /// Keeps a batch that could not be written, behind what is waiting already.
    pub(super) fn hold(&mut self, batch: Batch, cause: Error) {
        match &mut self.unwritten {
            Some(unwritten) => unwritten.batch.absorb(batch),
            None => self.unwritten = Some(Unwritten { batch, cause, reported: false }),
        }
    }

    pub(super) fn unwritten(&self) -> Option<&Batch> {
        self.unwritten.as_ref().map(|unwritten| &unwritten.batch)
    }

    pub(super) fn take_unwritten(&mut self) -> Option<Batch> {
        self.unwritten.take().map(|unwritten| unwritten.batch)
    }

    /// Fails if something that the node has handed over is not stored.
    pub(super) fn check_stored(&self, database: &Database) -> Result<()> {
        self.unwritten.as_ref().map_or(Ok(()), |unwritten| Err(Error::Disk(describe(&unwritten.cause, database))))
    }

    pub(super) fn report_commit(&self, ticket: Ticket) {
        self.shared.announce(|status| status.committed = status.committed.max(ticket));
    }

    /// Tells the node that what it has handed over is unwritten.
    pub(super) fn report_failure(&mut self, database: &Database) {
        let Some(Unwritten { batch, cause, reported }) = &mut self.unwritten else { return };
        if database.settings().when_full == WhenFull::DropOldest && batch.records.len() > MOST_UNWRITTEN {
            self.shared.count_dropped(batch.records.shed(MOST_UNWRITTEN * 3 / 4, self.shared.delivered.load(Relaxed)));
        }
        *reported = true;
        if std::mem::replace(&mut self.last_failed, batch.ticket) < batch.ticket {
            let failed = Some((batch.ticket, describe(cause, database)));
            let health = self.health(database);
            self.shared.announce(|status| (status.health, status.failed) = (health, failed));
        }
    }

    pub(super) fn report_health(&self, database: &Database) {
        let health = self.health(database);
        if self.shared.status().health != health {
            self.shared.announce(|status| status.health = health);
        }
    }

    fn health(&self, database: &Database) -> Health {
        let leaves_tool = database.settings().when_full == WhenFull::Disconnect;
        let failure = self.unwritten.as_ref().filter(|unwritten| unwritten.reported);
        let problem = match failure {
            Some(unwritten) => Some(describe(&unwritten.cause, database)),
            None => self.out_of_room.then(|| {
                let effect = if leaves_tool { "" } else { ", so the oldest are dropped" };
                let disk_is_full = database.space().is_squeezed();
                let remedy = if disk_is_full { "free some disk space" } else { "raise [journal] max_size" };
                format!(
                    "the journal is full of undelivered records{effect}; restore delivery, or {remedy} (without \
                     receipts, a record that was sent stays undelivered for `rewind`)"
                )
            }),
        };
        Health { full: leaves_tool && problem.is_some(), failing: failure.is_some(), problem }
    }
}

fn describe(cause: &Error, database: &Database) -> String {
    format!("the journal cannot be written: {cause}; check the disk that holds {}", database.dir().display())
}
