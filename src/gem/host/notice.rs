//! What the host has to tell its owner besides facts.

use std::collections::VecDeque;

use super::RequestError;
use crate::secs::{Id, Message};

#[derive(Debug)]
pub(crate) enum Notice {
    /// The user's request with this token has ended, with its reply if it has one to show.
    RequestDone(u64, Result<Option<Message>, RequestError>),
    /// A cycle of this poll is complete.
    Polled(usize),
    /// The set-up begins, or the tool may have been out of touch: any state may have changed without a message.
    Interruption,
    /// The values of these variables, or constants, are no longer known.
    ValuesUnknown { ids: Vec<Id>, are_constants: bool },
    /// This is the answer to the tool's S2F17, which was put off.
    Time(Message),
    /// The tool cannot say which alarms are set, so those from before the last interruption are in doubt.
    AlarmsUnknown,
    /// The tool listed something new, which the host's model now has.
    ModelChanged,
}

/// The notices that the owner has not taken yet.
pub(super) struct Notices {
    queue: VecDeque<Notice>,
    /// Whether the status, a problem or a switch has changed since the owner last asked.
    status_changed: bool,
}

impl Notices {
    /// The status counts as changed at first, so that the owner shows it.
    pub(super) fn new() -> Self {
        Self { queue: VecDeque::new(), status_changed: true }
    }

    pub(super) fn push(&mut self, notice: Notice) {
        self.queue.push_back(notice);
    }

    pub(super) fn pop(&mut self) -> Option<Notice> {
        self.queue.pop_front()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(super) fn mark_status_changed(&mut self) {
        self.status_changed = true;
    }

    pub(super) fn take_status_changed(&mut self) -> bool {
        std::mem::take(&mut self.status_changed)
    }
}
