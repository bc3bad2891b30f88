//! The GEM host (SEMI E30): a state machine with no socket and no clock, and one file per capability.
//!
//! Two things happen here. *Procedures* decide what to ask the tool next, when the agenda says that their step is due.
//! The *observer* learns from every exchange that the tool has answered, whoever asked: a procedure, a user's command,
//! or an MES whose traffic passes through. What is learned comes out as [`Fact`]s.
//!
//! Each capability keeps its own state, and asks for work through the agenda. None of them knows the [`Host`].

mod agenda;
mod alarms;
mod capabilities;
mod catalog;
mod clock;
mod communication;
mod control_state;
mod definitions;
mod events;
mod extend;
mod facts;
#[expect(clippy::module_inception, reason = "the file is named after its type")]
mod host;
mod inbound;
mod inventory;
mod link;
mod list;
mod notice;
mod observer;
mod opening;
mod procedure;
mod read_back;
mod reports;
mod request;
mod request_error;
mod role;
mod run;
mod samples;
mod schedule;
mod spool;
mod step;
mod switches;
#[cfg(test)]
mod tests;
mod trace_requests;
mod traces;
mod variables;

pub(crate) use communication::Status;
pub(crate) use control_state::ControlState;
pub(crate) use facts::{Alarm, Event, Fact, Report, Samples};
pub(crate) use host::Host;
pub(crate) use inbound::{Answer, Received};
pub(crate) use notice::Notice;
pub(crate) use request::HostRequest;
pub(crate) use request_error::{Cause, RequestError};
pub(crate) use role::{Asker, Role};
pub(crate) use run::Wire;
pub(crate) use switches::Sampler;
