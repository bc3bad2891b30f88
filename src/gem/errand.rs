//! Requests made on a user's word, and what the host has to tell besides facts.
//!
//! An errand is sent at once or not at all, and never again.

use super::procedure::{Outcome, Port, Procedure, Wish};
use super::schedule::Step;
use super::{Host, Setback, alarms, variables};
use crate::secs::{Id, Message};
use crate::time::Now;

#[derive(Debug)]
pub(crate) enum Errand {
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
    ErrandDone(u64, Result<Option<Message>, Setback>),
    /// A cycle of this poll is complete.
    Polled(usize),
    /// The tool cannot say which alarms are set, so those from before the link fell are in doubt.
    AlarmsUnknown,
    /// The tool listed something new: see [`Host::model`].
    ModelChanged,
}

impl Host {
    /// Starts an errand with the next [`Host::advance`]. Its notice carries `token`.
    pub(crate) fn run_errand(&mut self, token: u64, errand: Errand, now: Now) {
        let procedure = Procedure::new(&self.tool, &self.model, |port| run(port, errand));
        self.schedule.start(Step::Errand(token), procedure, now.instant);
    }
}

async fn run(port: Port, errand: Errand) -> Outcome {
    match errand {
        Errand::Send(message) => port.wish(Wish::Send(message)).await.reply,
        Errand::WriteConstants(message, constants) => variables::write_constants(port, message, constants).await,
        Errand::ReadConstants => variables::read_constants(port).await,
        Errand::Poll(poll) => variables::poll(port, poll).await,
        Errand::EnableAlarms => alarms::enable_all(port).await,
    }
}
