//! Answers to the tool that are held back until the journal has stored what they acknowledge.

use std::collections::VecDeque;
use std::time::Instant;

use crate::journal::Ticket;
use crate::secs::Message;
use crate::transport::Header;

pub(super) struct PendingAnswer {
    /// The commit that the answer waits for.
    pub(super) ticket: Ticket,
    pub(super) primary: Header,
    pub(super) answer: Message,
    pub(super) since: Instant,
}

/// The answers in the order in which the tool asked, which is also the order of their commits.
#[derive(Default)]
pub(super) struct PendingAnswers {
    queue: VecDeque<PendingAnswer>,
}

impl PendingAnswers {
    pub(super) fn push(&mut self, answer: PendingAnswer) {
        self.queue.push_back(answer);
    }

    /// Takes the oldest answer, if the commit that it waits for is `ready`.
    pub(super) fn pop_ready(&mut self, ready: impl Fn(Ticket) -> bool) -> Option<PendingAnswer> {
        self.queue.pop_front_if(|pending| ready(pending.ticket))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    /// Forgets all answers, because the link that they belong to has fallen.
    pub(super) fn clear(&mut self) {
        self.queue.clear();
    }
}
