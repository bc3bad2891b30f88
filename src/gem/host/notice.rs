//! What the host has to tell its owner besides facts.

use super::RequestError;
use crate::secs::{Id, Message};

#[derive(Debug)]
pub(crate) enum Notice {
    /// The user's request with this token has ended, with its reply if it has one to show.
    RequestDone(u64, Result<Option<Message>, RequestError>),
    /// A cycle of this poll is complete.
    Polled(usize),
    /// The set-up begins, or the tool may have been out of touch: any state may have changed without a message.
    Gap,
    /// The values of these variables, or constants, are no longer known.
    ValuesUnknown { ids: Vec<Id>, are_constants: bool },
    /// This is the answer to the tool's S2F17, which was put off.
    Time(Message),
    /// The tool cannot say which alarms are set, so those from before the last gap are in doubt.
    AlarmsUnknown,
    /// The tool listed something new, which the host's model now has.
    ModelChanged,
}
