//! What a node and the writer both see. It outlives the node's handles.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;

use super::batch::Ticket;

#[derive(Default)]
pub(super) struct Shared {
    pub(super) name: Arc<str>,
    pub(super) delivered: AtomicU64,
    pub(super) sent: AtomicU64,
    pub(super) dropped: AtomicU64,
    /// The bytes that the node may spend on large values among its state.
    pub(super) allowance: AtomicU64,
    status: Mutex<Status>,
    changed: Notify,
}

#[derive(Default)]
pub(super) struct Status {
    pub(super) committed: Ticket,
    pub(super) failed: Option<(Ticket, String)>,
    pub(super) damage: Option<String>,
    pub(super) health: Health,
    /// IDs of records to keep for export, and why.
    pub(super) refusals: Vec<(u64, String)>,
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Health {
    pub(super) full: bool,
    pub(super) failing: bool,
    pub(super) problem: Option<String>,
}

impl Shared {
    pub(super) fn new(name: Arc<str>, delivered: u64, dropped: u64) -> Self {
        Self { name, delivered: delivered.into(), dropped: dropped.into(), ..Self::default() }
    }

    pub(super) fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the status and wakes the node.
    pub(super) fn announce(&self, change: impl FnOnce(&mut Status)) {
        change(&mut self.status());
        self.changed.notify_one();
    }

    /// Waits until the writer has announced something. It is cancel-safe.
    pub(super) async fn changed(&self) {
        self.changed.notified().await;
    }

    pub(super) fn count_dropped(&self, records: u64) {
        if records > 0 {
            self.dropped.fetch_add(records, Relaxed);
            self.changed.notify_one();
        }
    }
}
