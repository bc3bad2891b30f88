//! The requests to the journal's thread, in the order in which they came.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use super::batch::Batch;
use super::mailbox::Request;

pub(super) struct Inbox {
    requests: Receiver<Request>,
    /// The requests that came during a large write, and wait for its end.
    deferred: VecDeque<Request>,
    /// The nodes that have a batch among those.
    deferred_nodes: BTreeSet<Arc<str>>,
}

impl Inbox {
    pub(super) fn new(requests: Receiver<Request>) -> Self {
        Self { requests, deferred: VecDeque::new(), deferred_nodes: BTreeSet::new() }
    }

    pub(super) fn has_deferred(&self) -> bool {
        !self.deferred.is_empty()
    }

    /// Waits for the next request.
    pub(super) fn next(&mut self, wait: Duration) -> Result<Request, RecvTimeoutError> {
        self.next_deferred().map_or_else(|| self.requests.recv_timeout(wait), Ok)
    }

    pub(super) fn try_next(&mut self) -> Option<Request> {
        self.next_deferred().or_else(|| self.requests.try_recv().ok())
    }

    fn next_deferred(&mut self) -> Option<Request> {
        let request = self.deferred.pop_front()?;
        if self.deferred.is_empty() {
            self.deferred_nodes.clear();
        }
        Some(request)
    }

    /// Waits for a new request, and returns it if it is a batch with none of its node's before it. Any other is deferred.
    pub(super) fn next_batch(&mut self, wait: Duration) -> Option<(Arc<str>, Batch)> {
        match self.requests.recv_timeout(wait) {
            Ok(Request::Store(node, batch)) if self.deferred_nodes.contains(&node) => self.defer(node, batch),
            Ok(Request::Store(node, batch)) => return Some((node, batch)),
            Ok(other) => self.deferred.push_back(other),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => std::thread::sleep(wait),
        }
        None
    }

    /// Puts back a batch from [`Self::next_batch`]. The later ones of its node then wait behind it.
    pub(super) fn defer(&mut self, node: Arc<str>, batch: Batch) {
        self.deferred_nodes.insert(node.clone());
        self.deferred.push_back(Request::Store(node, batch));
    }
}
