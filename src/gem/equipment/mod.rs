//! The equipment side of GEM, with no socket and no clock.
//!
//! [`Equipment`] speaks the protocol and knows no value of its own. A [`Backend`] gives it the values, and
//! whatever the host wants done to the machine comes out as a [`Request`], which the owner may answer later.
//!
//! `session` decides which messages are heard and when ours go out. `dispatcher` and `services` hand each message
//! that is heard to its capability. Variables, events and alarms are known by their position in the model.

mod alarms;
mod backend;
mod body;
mod catalog;
mod clock;
mod codec;
mod collection;
mod commands;
mod communication;
mod control;
mod dispatcher;
mod events;
mod limits;
mod losses;
mod machine;
mod options;
mod outbox;
mod ranges;
mod readings;
mod reports;
mod saved;
mod services;
mod session;
mod spool;
mod spool_queue;
mod stored_spool;
mod terminal;
mod traces;
mod variables;
mod zones;

pub(crate) use alarms::DEFAULT_CATEGORY;
pub(crate) use backend::{Backend, Request, Ticket};
pub(crate) use body::{Fault, MAX_MESSAGE, Reply, as_reply, code, count, empty_list, exactly, list, octet, stream9};
pub(crate) use codec::{Codec, PlainStyle, Style};
pub use control::ControlState;
pub(crate) use losses::Losses;
pub(crate) use machine::Equipment;
pub(crate) use options::{AlarmForm, EventForm, Opening, Options};
pub(crate) use outbox::{MAX_QUEUED, Notice, Output};
pub(crate) use ranges::{bounds, numbers};
pub(crate) use spool_queue::SpoolQueue;
pub(crate) use zones::Origin;
