//! The tool's side of one node's journal. Nothing here waits for the disk.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::audit::{self, AuditChange, AuditEntry, AuditKey};
use super::batch::{Batch, Ticket};
use super::error::Error;
use super::layout::LayoutCache;
use super::mailbox::{Mailbox, Reply};
use super::reader::Reader;
use super::shared::{Health, Shared};
use crate::response_status::ResponseStatus;
use crate::time::wall_micros;

/// What the writer has to say to a node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum JournalEvent {
    /// All batches up to this one are stored.
    Committed(Ticket),
    /// The batches up to this one that were not committed cannot be written. They are held and tried
    /// again, so `Committed` may follow. No command may go out on the strength of them. With
    /// `drop-oldest` the tool may be acknowledged, as what does not stay held is counted as dropped.
    Failed { ticket: Ticket, cause: String },
    /// The problem, the fullness or the count of dropped records is new.
    Changed,
    /// The journal was found damaged, and goes on with what could be saved.
    Damaged(String),
}

/// Each record adds this to the pending bytes, so that a limit on those also limits the number of unstored records.
const RECORD_OVERHEAD: usize = 128;

/// A batch that the writer has.
struct Pending {
    ticket: Ticket,
    bytes: usize,
    since: Instant,
}

/// One tool's handle. Changes gather in an open batch, whose records and state are stored whole or not at all.
pub(crate) struct NodeJournal {
    shared: Arc<Shared>,
    mailbox: Mailbox,
    open: Batch,
    open_bytes: usize,
    layouts: LayoutCache,
    pending: VecDeque<Pending>,
    pending_bytes: usize,
    handed: Ticket,
    committed: Ticket,
    last_id: u64,
    last_key: u64,
    health: Health,
    dropped: u64,
    closed: bool,
}

impl NodeJournal {
    /// IDs go on from `issued`, and tickets from `handed`.
    pub(super) fn new(shared: Arc<Shared>, mailbox: Mailbox, issued: u64, handed: Ticket) -> Self {
        let health = shared.status().health.clone();
        Self {
            dropped: shared.dropped.load(Relaxed),
            shared,
            mailbox,
            open: Batch::default(),
            open_bytes: 0,
            layouts: LayoutCache::default(),
            pending: VecDeque::new(),
            pending_bytes: 0,
            handed,
            committed: handed,
            last_id: issued,
            last_key: issued,
            health,
            closed: false,
        }
    }

    /// Makes a handle that stores nothing, and gives `cause` as its problem. It stands in for a journal that cannot
    /// be opened.
    pub(crate) fn unavailable(name: &str, cause: &Error) -> Self {
        let shared = Shared::new(name.into(), 0, 0);
        shared.status().health = Health { full: true, failing: true, problem: Some(cause.to_string()) };
        Self::new(Arc::new(shared), Mailbox::new().0, wall_micros(), Ticket::default())
    }

    pub(crate) fn reader(&self) -> Reader {
        Reader::new(self.shared.clone(), self.mailbox.clone())
    }

    /// A record ID that was never given out before.
    pub(crate) fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Adds a record. Its ID, from [`NodeJournal::next_id`], must be above that of the record before.
    pub(crate) fn append(&mut self, id: u64, time: u64, body: &[u8]) {
        self.open_bytes += RECORD_OVERHEAD;
        self.open.records.push(id, time, body, &mut self.layouts);
    }

    /// Whether a record has been added since the last commit.
    pub(crate) fn has_open_records(&self) -> bool {
        !self.open.records.is_empty()
    }

    pub(crate) fn put(&mut self, key: &str, value: impl Into<Vec<u8>>) {
        let value = value.into();
        self.open_bytes += key.len() + value.len();
        self.open.state.insert(key.into(), Some(value));
    }

    pub(crate) fn remove(&mut self, key: &str) {
        self.open_bytes += key.len();
        self.open.state.insert(key.into(), None);
    }

    /// Adds an entry to the audit trail. That of a command about to go out is synced in either mode.
    pub(crate) fn audit(&mut self, entry: AuditEntry) -> AuditKey {
        let entry = entry.bounded();
        self.last_key += 1;
        self.open_bytes += entry.bytes();
        self.open.sync |= entry.status == ResponseStatus::Waiting.code();
        self.open.audit.push((AuditKey(self.last_key), AuditChange::Add(entry)));
        AuditKey(self.last_key)
    }

    pub(crate) fn audit_outcome(&mut self, key: AuditKey, status: u8, text: &str, outcome: &str) {
        let entry = AuditEntry { status, text: text.into(), outcome: outcome.into(), ..Default::default() }.bounded();
        self.open_bytes += entry.bytes();
        self.open.audit.push((key, AuditChange::Outcome(entry)));
    }

    /// Commits, then looks for the command that `device` sent under this `requestId`.
    pub(crate) fn find_sent(&mut self, device: &str, request_id: &str) -> Reply<Option<AuditEntry>> {
        self.commit();
        let (name, device, request_id) = (self.shared.name.clone(), device.to_owned(), request_id.to_owned());
        self.mailbox.ask(move |writer| {
            writer.check_stored(&name)?;
            audit::find_sent(writer.database().store()?.db(), &name, &device, &request_id)
        })
    }

    /// The ticket whose commit covers all that was done so far.
    pub(crate) fn ticket(&self) -> Ticket {
        if self.open.is_empty() { self.handed } else { self.handed.next() }
    }

    pub(crate) fn is_committed(&self, ticket: Ticket) -> bool {
        ticket <= self.committed
    }

    /// Hands the open batch to the writer.
    pub(crate) fn commit(&mut self) {
        if self.open.is_empty() {
            return;
        }
        self.handed = self.handed.next();
        let layout_bytes = self.open.records.view().layouts().bytes();
        let bytes = std::mem::take(&mut self.open_bytes) + self.open.records.len() + layout_bytes;
        let issued = self.last_id.max(self.last_key);
        let batch = Batch { ticket: self.handed, issued, ..std::mem::take(&mut self.open) };
        if self.mailbox.hand_over(self.shared.name.clone(), batch) {
            self.pending.push_back(Pending { ticket: self.handed, bytes, since: Instant::now() });
            self.pending_bytes += bytes;
            return;
        }
        self.closed = true;
        self.shared.announce(|status| {
            let earlier = status.health.problem.take().filter(|_| status.health.failing);
            let cause = earlier.unwrap_or_else(|| Error::Closed.to_string());
            status.failed = Some((self.handed, cause.clone()));
            status.health = Health { full: true, failing: true, problem: Some(cause) };
        });
    }

    /// Waits for news from the writer. It is cancel-safe.
    pub(crate) async fn next(&mut self) -> JournalEvent {
        loop {
            if let Some(event) = self.take_event() {
                return event;
            }
            self.shared.changed().await;
        }
    }

    fn take_event(&mut self) -> Option<JournalEvent> {
        let mut status = self.shared.status();
        let dropped = self.shared.dropped.load(Relaxed);
        // Health comes first, so that it is up to date for whoever acts on the rest.
        if status.health != self.health {
            (self.health, self.dropped) = (status.health.clone(), dropped);
            return Some(JournalEvent::Changed);
        }
        // A failure that a commit has overtaken is still told, and in its place.
        let overtaken = status.failed.as_ref().is_some_and(|(ticket, _)| *ticket <= status.committed);
        let (event, settled) = if status.committed > self.committed && !overtaken {
            self.committed = status.committed;
            (JournalEvent::Committed(self.committed), self.committed)
        } else if let Some((ticket, cause)) = status.failed.take() {
            (JournalEvent::Failed { ticket, cause }, if self.health.full { self.committed } else { ticket })
        } else if dropped != self.dropped {
            self.dropped = dropped;
            return Some(JournalEvent::Changed);
        } else {
            return status.damage.take().map(JournalEvent::Damaged);
        };
        while let Some(pending) = self.pending.pop_front_if(|pending| pending.ticket <= settled) {
            self.pending_bytes -= pending.bytes;
        }
        Some(event)
    }

    /// The memory that batches take until they are stored. It is for the caller to keep this bounded.
    pub(crate) fn pending_bytes(&self) -> usize {
        self.pending_bytes + self.open_bytes + self.open.records.len()
    }

    /// How long the oldest batch has waited for the disk.
    pub(crate) fn longest_wait(&self) -> Duration {
        self.pending.front().map_or(Duration::ZERO, |pending| pending.since.elapsed())
    }

    /// The bytes that the node may spend on large values among its state.
    pub(crate) fn allowance(&self) -> u64 {
        self.shared.allowance.load(Relaxed)
    }

    /// Whether the tool is to be left alone, for want of room or of a disk. Never so with `drop-oldest`.
    pub(crate) fn is_full(&self) -> bool {
        self.health.full
    }

    /// Whether a commit has found the journal's thread gone.
    pub(crate) fn is_closed(&self) -> bool {
        self.closed
    }

    /// Whether batches cannot be written.
    pub(crate) fn is_failing(&self) -> bool {
        self.health.failing
    }

    pub(crate) fn problem(&self) -> Option<&str> {
        self.health.problem.as_deref()
    }

    /// How many undelivered records were ever dropped.
    pub(crate) fn dropped(&self) -> u64 {
        self.shared.dropped.load(Relaxed)
    }

    /// Counts records that the caller dropped instead of appending them.
    pub(crate) fn count_dropped(&mut self, records: u64) {
        self.shared.count_dropped(records);
    }
}

impl Drop for NodeJournal {
    fn drop(&mut self) {
        self.commit();
        let (name, issued) = (self.shared.name.clone(), self.last_id.max(self.last_key));
        self.mailbox.tell(move |writer| writer.detach(&name, issued));
    }
}
