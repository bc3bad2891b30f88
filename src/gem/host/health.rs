//! Whether the tool answers us. Its own messages prove nothing: a tool may talk, and reject all that we send.

use super::{Cause, RequestError};
use crate::secs::Message;

/// This many requests in a row, S1F1 among them, have to fail before the tool counts as not answering.
const FAILURES: u32 = 3;

#[derive(Default)]
pub(super) struct Health {
    /// How many of our requests the tool has answered on this link.
    answers: u64,
    /// How many have failed since, and the first error.
    failures: u32,
    first_error: Option<String>,
    s1f1_failed: bool,
    /// The device ID in the tool's own messages, if it is not the one that we use.
    other_device_id: Option<u16>,
    problem: Option<String>,
}

impl Health {
    pub(super) fn answers(&self) -> u64 {
        self.answers
    }

    /// Why the tool counts as not answering, if it does.
    pub(super) fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    pub(super) fn set_other_device_id(&mut self, device_id: Option<u16>) {
        self.other_device_id = device_id;
    }

    /// Takes note of a reply or an abort.
    pub(super) fn on_answer(&mut self) {
        *self = Self { answers: self.answers + 1, other_device_id: self.other_device_id, ..Self::default() };
    }

    /// Takes note of a request that has failed, and says whether the tool now counts as not answering. The failure does
    /// not count if the tool has answered anything since the request was sent, as `answers_before` shows.
    pub(super) fn on_failure(&mut self, request: &Message, error: &RequestError, answers_before: u64) -> bool {
        // A tool that has answered before may simply lack a message.
        let counts = matches!(error.cause, Cause::Unanswered | Cause::Rejected)
            || (error.cause == Cause::Unsupported && self.answers == 0);
        if !counts || answers_before != self.answers {
            return false;
        }
        self.failures += 1;
        self.s1f1_failed |= request.kind() == (1, 1);
        let first = self.first_error.get_or_insert_with(|| error.text.clone());
        if self.failures < FAILURES || !self.s1f1_failed {
            return false;
        }
        self.problem = Some(match self.other_device_id {
            Some(id) => format!("the tool answers none of our requests, and has device ID {id}: set device_id = {id}"),
            None if self.answers == 0 => format!("communication is not established ({first})"),
            None => format!("the tool has stopped answering ({first}): look at its GEM software"),
        });
        self.failures = 0;
        self.s1f1_failed = false;
        true
    }
}
