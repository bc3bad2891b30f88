//! The links that carry SECS-II messages to and from a peer.
//!
//! Every [`Link`] offers the same, whatever protocol it speaks: it comes up and goes down, it carries messages, and
//! it ends each request with exactly one reply or failure. Each protocol has a folder of its own.

mod admission;
mod connector;
mod event;
mod header;
pub(crate) mod hsms;
mod link;
pub(crate) mod secs1;
mod settings;
pub(crate) mod stream9;
mod timer;
mod traffic;
mod transactions;

pub(crate) use event::{Failure, LinkEvent, Reason, SendError};
pub(crate) use header::{Header, SystemBytes};
pub(crate) use link::Link;
pub(crate) use secs1::Secs1Settings;
pub(crate) use settings::{Endpoint, Limits, LinkSettings, Protocol, Role, Timers};
pub(crate) use traffic::{Counters, Direction, LineCounters, Tap};
pub(crate) use transactions::reply_result;
