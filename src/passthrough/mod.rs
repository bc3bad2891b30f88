//! Pass-through: the tool's link and the MES's, joined on a thread of their own.
//!
//! Forwarding depends on nothing else. The tool's task gets copies in batches, a moment later, and when it
//! falls behind the copies are dropped and counted. [`Relay`] is that task's end of the thread.

mod copier;
mod forwarder;
mod injected;
mod input;
mod line_use;
mod links;
mod mes_transactions;
mod relay;
mod router;

pub(crate) use input::ToolInput;
pub(crate) use relay::Relay;
