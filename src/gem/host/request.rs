//! Requests that are made on a user's word. Each is sent at once or not at all, and never again.

use super::procedure::{Outcome, ProcedureContext};
use super::variables::{self, LeftOut};
use super::{Role, alarm_requests};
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

/// The alarms that an S5F5 asks for. It only reads, so it may be asked again in the form that the tool wants.
fn alarms_asked_for(message: &Message, context: &ProcedureContext) -> Option<Vec<Id>> {
    (message.kind() == (5, 5) && message.wait).then_some(())?;
    let body = message.item(&context.tool.limits.body).ok()??;
    context.dialect().id_list(body).filter(|_| body.format() != crate::secs::Format::L)
}

impl HostRequest {
    pub(super) async fn run(self, context: ProcedureContext, role: Role, left_out: LeftOut) -> Outcome {
        match self {
            // A probe sends its message just as it was written.
            Self::Send(message) => match alarms_asked_for(&message, &context).filter(|_| !role.is_probe()) {
                Some(ids) => alarm_requests::list(&context, &ids).await.map(Some),
                None => context.send(message).await,
            },
            Self::WriteConstants(message, constants) => variables::write_constants(context, message, constants).await,
            Self::ReadConstants => variables::read_constants(context, left_out, Vec::new()).await,
            Self::Poll(poll) => variables::poll(context, poll, left_out, false).await,
            Self::EnableAlarms => alarm_requests::enable_all(context).await,
        }
    }
}
