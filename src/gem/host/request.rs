//! Requests made on a user's word, and what the host has to tell besides facts.
//!
//! An errand is sent at once or not at all, and never again.

use super::procedure::{Action, Outcome, Procedure, ProcedureContext};
use super::schedule::Step;
use super::{Host, RequestError, alarms, variables};
use crate::secs::{Id, Message};
use crate::time::Now;

#[derive(Debug)]
pub(crate) enum HostRequest {
    Send(Message),
    /// An S2F15, and the constants to read back after it.
    WriteConstants(Message, Vec<Id>),
    ReadConstants,
    /// One cycle of this poll.
    Poll(usize),
    EnableAlarms,
}

#[derive(Debug)]
pub(crate) enum Notice {
    /// An errand ended: with its reply, if it has one to show.
    ErrandDone(u64, Result<Option<Message>, RequestError>),
    /// A cycle of this poll is complete.
    Polled(usize),
    /// The tool cannot say which alarms are set, so those from before the link fell are in doubt.
    AlarmsUnknown,
    /// The tool listed something new: see [`Host::model`].
    ModelChanged,
}

impl Host {
    /// Starts an errand with the next [`Host::advance`]. Its notice carries `token`.
    pub(crate) fn run_errand(&mut self, token: u64, errand: HostRequest, now: Now) {
        let procedure = Procedure::new(&self.tool, &self.model, |port| run(port, errand));
        self.schedule.start(Step::HostRequest(token), procedure, now.instant);
    }
}

async fn run(port: ProcedureContext, errand: HostRequest) -> Outcome {
    match errand {
        HostRequest::Send(message) => port.wish(Action::Send(message)).await.reply,
        HostRequest::WriteConstants(message, constants) => variables::write_constants(port, message, constants).await,
        HostRequest::ReadConstants => variables::read_constants(port).await,
        HostRequest::Poll(poll) => variables::poll(port, poll).await,
        HostRequest::EnableAlarms => alarms::enable_all(port).await,
    }
}
