//! The GEM host (SEMI E30): a state machine with no socket and no clock, and one file per capability.
//!
//! Two things happen here. *Procedures* decide what to ask the tool next, when the agenda says that their step is due.
//! The *observer* learns from every exchange that the tool has answered, whoever asked: a procedure, a user's command,
//! or an MES whose traffic passes through. What is learned comes out as [`Fact`]s.
//!
//! The set-up never ends: what we stored is a guess, which checks compare with the tool after any *hint* and at a
//! slow period. `plan` says which.
//!
//! Each capability keeps its own state, and asks for work through the agenda. None of them knows the [`Host`].
//! `capabilities` says who may join two of them.

mod agenda;
mod alarm_requests;
mod alarm_rows;
mod alarms;
mod capabilities;
mod catalog;
mod changes;
mod clock;
mod communication;
mod control_state;
mod definer;
mod definition_requests;
mod definitions;
mod event_links;
mod events;
mod extend;
mod facts;
mod forget;
mod health;
mod hint;
#[expect(clippy::module_inception, reason = "the file is named after its type")]
mod host;
mod id_widths;
mod inbound;
mod inventory;
mod link;
mod list;
mod list_requests;
mod model_names;
mod notice;
mod objects;
mod observer;
mod opening;
mod plan;
mod procedure;
mod procedures;
mod read_back;
mod readings;
mod rebuild_pace;
mod refused_items;
mod report_parts;
mod report_watch;
mod reports;
mod request;
mod request_error;
mod request_style;
mod retry;
mod role;
mod run;
mod runner;
mod samples;
mod schedule;
mod spool;
mod spool_requests;
mod standard_names;
mod step;
mod step_queue;
mod switches;
#[cfg(test)]
mod tests;
mod trace_requests;
mod traces;
mod variables;

pub(crate) use communication::Status;
pub(crate) use control_state::ControlState;
pub(crate) use facts::{Alarm, Event, Fact, Report, Samples};
pub(crate) use forget::forget;
pub(crate) use host::Host;
pub(crate) use inbound::{Answer, Received};
pub(crate) use notice::Notice;
pub(crate) use request::HostRequest;
pub(crate) use request_error::{Cause, RequestError};
pub(crate) use role::{Asker, Role};
pub(crate) use run::Wire;
pub(crate) use switches::Sampler;
