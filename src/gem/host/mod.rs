//! The GEM host (SEMI E30): a state machine with no socket and no clock, and one file per capability.
//!
//! Two things happen here. *Procedures* decide what to ask the tool next. *Observers* learn from every
//! exchange that the tool has answered, whoever asked: a procedure, a user's command, or an MES whose
//! traffic passes through. What is learned comes out as [`Fact`]s.

mod alarms;
mod checks;
mod clock;
mod communication;
mod definitions;
mod events;
mod extend;
mod facts;
mod inbound;
mod inventory;
mod link;
mod machine;
mod observe;
mod procedure;
mod reports;
mod request;
mod request_error;
mod schedule;
mod setup;
mod spool;
#[cfg(test)]
mod tests;
mod traces;
mod variables;

pub(crate) use communication::ControlState;
pub(crate) use facts::{Alarm, Event, Fact, Report, Samples};
pub(crate) use inbound::{Answer, Received};
pub(crate) use machine::{Host, Role, Sampler, Status, Wire};
pub(crate) use observe::Asker;
pub(crate) use request::{HostRequest, Notice};
pub(crate) use request_error::{Cause, RequestError};
