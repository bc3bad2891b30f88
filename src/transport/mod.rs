//! The links that carry SECS-II messages to and from a peer.

pub(crate) mod hsms;

pub(crate) use hsms::{
    Counters, Direction, Endpoint, Event, Failure, Header, Link, Reason, SendError, SystemBytes, Tap, Timers,
};
