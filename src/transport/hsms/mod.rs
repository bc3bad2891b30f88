//! HSMS-SS (SEMI E37.1): frames, Select, Linktest and the timers.
//!
//! `session` is the protocol, with no socket and no clock. [`HsmsLink`] drives it over TCP.

mod frame;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod link;
mod session;

pub(super) use link::HsmsLink;
