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
}
