//! The delivery side of one node's journal.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::batch::Batch;
use super::compact_body::CompactBody;
use super::mailbox::{Mailbox, Reply};
use super::page::{Page, PageBody};
use super::refused;
use super::shared::Shared;

/// One read keeps other nodes from committing, so it is short whatever was asked.
const MAX_READ: usize = 1 << 20;

/// Reads a node's records, those held for a failing disk included, and notes how far they have got.
#[derive(Clone)]
pub(crate) struct Reader {
    shared: Arc<Shared>,
    mailbox: Mailbox,
}

impl Reader {
    pub(super) fn new(shared: Arc<Shared>, mailbox: Mailbox) -> Self {
        Self { shared, mailbox }
    }

    /// The records after an ID: as many as the bounds allow, and at least one if there is any.
    pub(crate) fn read(&self, after: u64, max_records: usize, max_bytes: usize) -> Reply<Page> {
        self.read_as(after, max_records, max_bytes)
    }

    /// The same, with the records left compact. The journal's thread, which all nodes share, then only copies them.
    pub(crate) fn read_compact(&self, after: u64, max_records: usize, max_bytes: usize) -> Reply<Page<CompactBody>> {
        self.read_as(after, max_records, max_bytes)
    }

    fn read_as<Body>(&self, after: u64, max_records: usize, max_bytes: usize) -> Reply<Page<Body>>
    where
        Body: PageBody + Send + 'static,
    {
        let name = self.shared.name.clone();
        self.mailbox.ask(move |writer| {
            let mut page = Page::empty(after, max_records, max_bytes.min(MAX_READ));
            writer.read(&name, &mut page)?;
            Ok(page)
        })
    }

    pub(crate) fn count_after(&self, id: u64) -> Reply<u64> {
        let name = self.shared.name.clone();
        self.mailbox.ask(move |writer| writer.count_after(&name, id))
    }

    /// Frees the records up to `id` for pruning. Saved within a second; it may move back.
    pub(crate) fn set_delivered(&self, id: u64) {
        self.shared.delivered.store(id, Relaxed);
    }

    /// Notes the last record that was sent, so that `gemspark journal` can tell it from those that wait.
    pub(crate) fn set_sent(&self, id: u64) {
        self.shared.sent.store(id, Relaxed);
    }

    /// Stores a small value among the node's state, synced in either mode.
    pub(crate) fn put(&self, key: &str, value: impl Into<Vec<u8>>) -> Reply<()> {
        let name = self.shared.name.clone();
        let state = [(key.to_owned(), Some(value.into()))].into();
        self.mailbox.hand_over(name.clone(), Batch { state, sync: true, ..Batch::default() });
        self.mailbox.ask(move |writer| writer.check_stored(&name))
    }

    /// Keeps a copy of a record that the broker will not take, for export.
    pub(crate) fn refuse(&self, id: u64, reason: &str) {
        let refusals = &mut self.shared.status().refusals;
        if refusals.len() >= refused::MOST_KEPT {
            refusals.remove(0);
        }
        refusals.push((id, reason.into()));
    }
}
