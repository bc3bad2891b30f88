//! What the host has to tell its owner besides facts.

use super::RequestError;
use crate::secs::Message;

#[derive(Debug)]
pub(crate) enum Notice {
    /// The user's request with this token has ended, with its reply if it has one to show.
    ErrandDone(u64, Result<Option<Message>, RequestError>),
    /// A cycle of this poll is complete.
    Polled(usize),
    /// The tool cannot say which alarms are set, so those from before the link fell are in doubt.
    AlarmsUnknown,
    /// The tool listed something new, which the host's model now has.
    ModelChanged,
}
