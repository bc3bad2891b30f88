//! HSMS-SS (SEMI E37.1): frames, select and linktest, timers, and matching replies to requests.
//!
//! `session` is the protocol, with no socket and no clock. [`Link`] drives it over TCP.

mod connector;
mod event;
mod frame;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod link;
mod session;
mod settings;
mod transactions;

pub(crate) use event::{Event, Failure, Reason, SendError};
pub(crate) use frame::{Header, SystemBytes};
pub(crate) use link::Link;
pub(crate) use session::{Counters, Direction, Tap};
pub(crate) use settings::{Endpoint, Timers};
