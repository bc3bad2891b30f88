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
mod errand;
mod events;
mod extend;
mod facts;
mod host;
mod inbound;
mod inventory;
mod observe;
mod procedure;
mod reports;
mod schedule;
mod setback;
mod setup;
mod spool;
#[cfg(test)]
mod tests;
mod traces;
mod variables;

pub(crate) use communication::ControlState;
pub(crate) use errand::{Errand, Notice};
pub(crate) use facts::{Alarm, Event, Fact, Report, Samples};
pub(crate) use host::{Host, Role, Sampler, Status, Wire};
pub(crate) use inbound::{Answer, Received};
pub(crate) use observe::Asker;
pub(crate) use setback::{Cause, Setback};
