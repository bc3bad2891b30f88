//! What a link shows of its traffic to logs and metrics.

use super::Header;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    In,
    Out,
}

/// A tap is called with the header and the body of each data message.
pub(crate) type Tap = Box<dyn FnMut(Direction, &Header, &[u8]) + Send + Sync>;

/// The data messages that a link has carried, over all its connections.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counters {
    pub(crate) received: u64,
    pub(crate) sent: u64,
    /// Only a SECS-I link has these.
    pub(crate) line: Option<LineCounters>,
}

/// What has gone wrong on a SECS-I line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LineCounters {
    /// Further tries at sending a block.
    pub(crate) retries: u64,
    /// Blocks of ours that were never acknowledged.
    pub(crate) failed_blocks: u64,
    /// Blocks of the peer's that we answered with NAK.
    pub(crate) bad_blocks: u64,
    pub(crate) duplicate_blocks: u64,
    /// Messages of the peer's that lacked a block.
    pub(crate) dropped_messages: u64,
    /// Bytes that belonged to no block and no handshake.
    pub(crate) stray_bytes: u64,
    /// Times when both ends asked to send at once.
    pub(crate) contentions: u64,
}

impl LineCounters {
    /// Each count with its name in the metrics.
    pub(crate) fn named(self) -> [(&'static str, u64); 7] {
        [
            ("retry", self.retries),
            ("failed_block", self.failed_blocks),
            ("bad_block", self.bad_blocks),
            ("duplicate_block", self.duplicate_blocks),
            ("dropped_message", self.dropped_messages),
            ("stray_byte", self.stray_bytes),
            ("contention", self.contentions),
        ]
    }
}

/// Counts messages, and shows them to a tap.
#[derive(Default)]
pub(super) struct Traffic {
    counters: Counters,
    tap: Option<Tap>,
}

impl Traffic {
    pub(super) fn counters(&self) -> Counters {
        self.counters
    }

    pub(super) fn set_tap(&mut self, tap: Tap) {
        self.tap = Some(tap);
    }

    pub(super) fn record(&mut self, direction: Direction, header: &Header, body: &[u8]) {
        match direction {
            Direction::In => self.counters.received += 1,
            Direction::Out => self.counters.sent += 1,
        }
        if let Some(tap) = &mut self.tap {
            tap(direction, header, body);
        }
    }
}
