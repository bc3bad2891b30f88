//! The settings of a SECS-I line, and how long bytes take on it.

use std::time::Duration;

use super::block::{MAX_DATA, OVERHEAD};
use crate::transport::Role;

/// A start bit, eight data bits and a stop bit.
const BITS_PER_BYTE: f64 = 10.0;
/// ENQ, EOT and ACK go with each block.
const HANDSHAKE: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Secs1Settings {
    /// The speed of the serial line, also where that lies behind a terminal server.
    pub(crate) baud: u32,
    /// The longest gap between two bytes of a block.
    pub(crate) t1: Duration,
    /// The wait for the peer's next step of the handshake.
    pub(crate) t2: Duration,
    /// The longest gap between two blocks of a message.
    pub(crate) t4: Duration,
    /// How often a block is tried again.
    pub(crate) retries: u8,
    /// Whether we go first when both ends ask to send.
    pub(crate) master: bool,
    /// Whether a block with the same header as the one before is dropped.
    pub(crate) duplicate_check: bool,
}

impl Secs1Settings {
    /// The standard's defaults for this end of a line.
    pub(crate) fn new(role: Role) -> Self {
        Self {
            baud: 9600,
            t1: Duration::from_millis(500),
            t2: Duration::from_secs(10),
            t4: Duration::from_secs(45),
            retries: 3,
            master: role == Role::Equipment,
            duplicate_check: true,
        }
    }

    /// The least time for which a message with a body of this size takes up the line.
    pub(crate) fn message_time(&self, body: usize) -> Duration {
        let blocks = body.div_ceil(MAX_DATA).max(1);
        self.byte_time(body + blocks * (OVERHEAD + HANDSHAKE))
    }

    /// How long it takes to find that a silent line is dead.
    pub(crate) fn time_to_give_up(&self) -> Duration {
        self.t2 * (u32::from(self.retries) + 1)
    }

    pub(super) fn byte_time(&self, bytes: usize) -> Duration {
        Duration::from_secs_f64(bytes as f64 * BITS_PER_BYTE / f64::from(self.baud.max(1)))
    }
}
