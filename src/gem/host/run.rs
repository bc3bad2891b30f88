//! A procedure that is under way: what it waits for, and how its actions are performed.

use std::time::Instant;

use super::procedure::{Action, ActionResult, Note, Outcome, Procedure, Progress};
use super::{Cause, RequestError};
use crate::secs::Message;

/// A reply costs as much as one more exchange for each so many bytes.
const SMALL_REPLY: usize = 4096;

/// Where the host's requests go.
pub(crate) trait Wire {
    /// Sends a primary message, and gives the system bytes that its reply will carry.
    fn send(&mut self, message: &Message) -> Result<u32, RequestError>;

    /// Whether the host will be told how a message without the W-bit ends.
    fn confirms_delivery(&self) -> bool {
        false
    }

    /// Until when a slow line has held up this request or its reply. That time is not the tool's.
    fn held_until(&self, _system: u32) -> Option<Instant> {
        None
    }
}

enum Wait {
    Start,
    /// The procedure waits for the reply with these system bytes, and gives up at `until`.
    Reply {
        system: u32,
        until: Option<Instant>,
        /// Since when it is the tool that keeps us waiting, and not the line.
        since: Instant,
    },
    Until(Instant),
    Answered(Outcome),
}

/// Why a run has stopped.
pub(super) enum Stop {
    /// The host is to take this note, and then resume the run.
    Note(Note),
    /// The run waits for the reply to this request, which went out with these system bytes.
    Sent(u32, Message),
    Paused,
    Ended(Outcome),
}

pub(super) struct Run {
    procedure: Procedure,
    /// When the run was due, which periods count from.
    planned: Instant,
    /// When its last action began.
    since: Instant,
    wait: Wait,
    /// What the run has cost the tool, in small exchanges.
    cost: usize,
}

impl Run {
    pub(super) fn new(procedure: Procedure, planned: Instant) -> Self {
        Self { procedure, planned, since: planned, wait: Wait::Start, cost: 0 }
    }

    pub(super) fn planned(&self) -> Instant {
        self.planned
    }

    pub(super) fn cost(&self) -> usize {
        self.cost
    }

    /// When the run can go on, unless only a reply can move it.
    pub(super) fn wake(&self) -> Option<Instant> {
        match self.wait {
            Wait::Start | Wait::Answered(_) => Some(self.since),
            Wait::Until(until) => Some(until),
            Wait::Reply { until, .. } => until,
        }
    }

    /// Since when the run has been waiting for a reply, if it is.
    pub(super) fn waiting_since(&self) -> Option<Instant> {
        if let Wait::Reply { since, .. } = self.wait { Some(since) } else { None }
    }

    /// Starts the wait for a reply anew, if the line has held that up.
    pub(super) fn allow_for(&mut self, wire: &dyn Wire) {
        if let Wait::Reply { system, until, since } = &mut self.wait
            && let Some(held) = wire.held_until(*system).filter(|held| *held > *since)
        {
            *until = until.map(|until| until + (held - *since));
            *since = held;
        }
    }

    /// Hands the run a reply, if it still waits for that one.
    pub(super) fn on_reply(&mut self, answered: u32, reply: impl FnOnce() -> Outcome) {
        if matches!(self.wait, Wait::Reply { system, .. } if system == answered) {
            let reply = reply();
            self.cost += reply.iter().flatten().map(|reply| reply.body.len() / SMALL_REPLY).sum::<usize>();
            self.wait = Wait::Answered(reply);
        }
    }

    /// Takes the procedure as far as it can go. The tool has sent `received` data messages so far.
    pub(super) fn resume(&mut self, wire: &mut dyn Wire, received: u64, now: Instant) -> Stop {
        loop {
            let reply = match std::mem::replace(&mut self.wait, Wait::Answered(Ok(None))) {
                Wait::Start => None,
                Wait::Answered(reply) => Some(reply),
                Wait::Reply { .. } => Some(Err(RequestError::new(Cause::Unanswered, "no reply has come yet"))),
                Wait::Until(_) => Some(Ok(None)),
            };
            let took = now.saturating_duration_since(std::mem::replace(&mut self.since, now));
            let (request, until) =
                match self.procedure.resume(reply.map(|reply| ActionResult { reply, took, received })) {
                    Progress::Ended(outcome) => return Stop::Ended(outcome),
                    Progress::Wants(Action::Note(note)) => return Stop::Note(note),
                    Progress::Wants(Action::Pause(pause)) => {
                        self.wait = Wait::Until(now + pause);
                        return Stop::Paused;
                    }
                    Progress::Wants(Action::Send(request)) => (request, None),
                    Progress::Wants(Action::Try(request, patience)) => (request, Some(now + patience)),
                };
            self.cost += 1;
            match wire.send(&request) {
                Ok(system) if request.wait || wire.confirms_delivery() => {
                    self.wait = Wait::Reply { system, until, since: now };
                    return Stop::Sent(system, request);
                }
                sent => self.wait = Wait::Answered(sent.map(|_| None)),
            }
        }
    }
}
