//! A broker connection, as the publisher sees it.

use crate::sparkplug::{Outbox, SmallMessage};

/// With this much queued, new records wait in the journal.
const LIVE_QUEUE: usize = 256 << 10;
/// A backlog fills the queue only so far, so that an echo gets through soon.
const BACKLOG_QUEUE: usize = 64 << 10;
/// With this much queued, births, echoes and outcomes wait too.
const FULL_QUEUE: usize = 4 << 20;

pub(super) trait Wire: Outbox {
    /// Publishes at QoS 1, outside Sparkplug. It counts in [`Self::published`], but not in [`Self::messages`].
    fn publish_at_least_once(&mut self, topic: &str, payload: &[u8]) -> Result<(), String>;
    /// The bytes that wait for the socket.
    fn queued(&self) -> usize;
    /// The bytes published on this connection.
    fn published(&self) -> u64;
    /// The messages published on this connection.
    fn messages(&self) -> u64;
    /// Whether `max_rate` or `verify` has as many messages waiting as it should.
    fn is_congested(&self) -> bool;
    /// Asks for confirmation of all that was published. Returns `None` if that is not possible just now.
    fn ping(&mut self) -> Option<u64>;
    /// A small message that must go first, to show that the broker hangs up on the size of others and not on their topic.
    fn take_control(&mut self) -> Option<SmallMessage>;

    fn is_full(&self) -> bool {
        self.queued() >= FULL_QUEUE
    }

    fn takes_new_records(&self) -> bool {
        self.queued() < LIVE_QUEUE && !self.is_congested()
    }

    fn takes_backlog(&self) -> bool {
        self.queued() < BACKLOG_QUEUE && !self.is_congested()
    }
}
