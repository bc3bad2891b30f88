//! Requests that are made on a user's word. Each is sent at once or not at all, and never again.

use super::procedure::{Outcome, ProcedureContext};
use super::{alarms, variables};
use crate::secs::{Id, Message};

#[derive(Debug)]
pub(crate) enum HostRequest {
    Send(Message),
    /// Sends an S2F15, and reads these constants back after it.
    WriteConstants(Message, Vec<Id>),
    ReadConstants,
    /// Runs one cycle of this poll.
    Poll(usize),
    EnableAlarms,
}

impl HostRequest {
    pub(super) async fn run(self, context: ProcedureContext) -> Outcome {
        match self {
            Self::Send(message) => context.send(message).await,
            Self::WriteConstants(message, constants) => variables::write_constants(context, message, constants).await,
            Self::ReadConstants => variables::read_constants(context).await,
            Self::Poll(poll) => variables::poll(context, poll).await,
            Self::EnableAlarms => alarms::enable_all(context).await,
        }
    }
}
