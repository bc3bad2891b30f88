//! Hands a node's tags to the browsers that look at it.
//!
//! The node's task offers its tags once a second. They are copied only while a request waits for them, and the
//! task never waits for a reader: each reader works on a snapshot of its own, on another thread.

mod snapshot;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;

pub(super) use self::snapshot::Snapshot;
use crate::sparkplug::{DeviceId, Tags, Value};

/// A snapshot is dropped after this many offers for which nobody waited.
const IDLE_OFFERS: u32 = 10;
const COMMANDS_KEPT: usize = 20;

#[derive(Default)]
pub(crate) struct TagFeed {
    latest: watch::Sender<Option<Arc<Snapshot>>>,
    /// Only the node's task locks this.
    state: Mutex<FeedState>,
}

#[derive(Default)]
struct FeedState {
    idle_offers: u32,
    /// The latest values of `Status/LastCommand`, oldest first.
    commands: VecDeque<Arc<str>>,
}

impl TagFeed {
    fn state(&self) -> MutexGuard<'_, FeedState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives the tags to the requests that wait. The node's task calls this once a second.
    pub(crate) fn offer(&self, tags: &Tags) {
        let mut state = self.state();
        if self.latest.receiver_count() > 0 {
            state.idle_offers = 0;
            let previous = self.latest.borrow().clone();
            let snapshot = Snapshot::new(previous.as_deref(), tags, state.commands.iter().cloned().collect());
            self.latest.send_replace(Some(Arc::new(snapshot)));
        } else if state.idle_offers < IDLE_OFFERS {
            state.idle_offers += 1;
        } else {
            self.latest.send_replace(None);
        }
    }

    /// Keeps the outcome that `Status/LastCommand` shows, as several may come between two offers.
    pub(crate) fn note_command(&self, tags: &Tags) {
        let node = &tags[DeviceId::NODE];
        if let Some(Value::String(outcome)) = node.find("Status/LastCommand").map(|tag| &node[tag].value) {
            let commands = &mut self.state().commands;
            if commands.len() == COMMANDS_KEPT {
                commands.pop_front();
            }
            commands.push_back(outcome.as_str().into());
        }
    }

    /// Waits for the next offer.
    pub(super) async fn next(&self) -> Option<Arc<Snapshot>> {
        let mut receiver = self.latest.subscribe();
        loop {
            receiver.changed().await.ok()?;
            if let Some(snapshot) = receiver.borrow_and_update().clone() {
                return Some(snapshot);
            }
        }
    }
}
