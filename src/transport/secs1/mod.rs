//! SECS-I (SEMI E4): messages cut into blocks, on a serial port or over raw TCP.
//!
//! `line` moves one block at a time, `message_protocol` makes messages and transactions of the blocks, and `session`
//! joins the two and says whether the link is up. None of them has a port or a clock. [`Secs1Link`] drives them.

mod assembler;
mod block;
mod diagnosis;
mod exchanges;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod inbox;
mod inquiry;
mod kinds;
mod line;
mod link;
mod message_protocol;
mod movements;
mod outbox;
mod outgoing;
mod pacer;
mod port;
mod prober;
mod serial;
mod session;
mod settings;
#[cfg(test)]
mod tests;

pub(super) use block::ENQ;
pub(crate) use diagnosis::LineFault;
pub(super) use link::Secs1Link;
pub(crate) use settings::Secs1Settings;
