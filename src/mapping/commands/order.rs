//! What the mapping and the bridge tell each other about a command.

use serde_json::{Map, Value as Json};

use crate::gem::host::{Cause, HostRequest, RequestError, Sampler};
use crate::secs::Message;
use crate::sparkplug::DeviceId;

/// The values of `responseStatus`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ResponseStatus {
    Done = 0,
    NoLink = 1,
    Unknown = 2,
    Aborted = 3,
    Rejected = 4,
    NotAllowed = 5,
    BadParameter = 6,
    Unreadable = 7,
    NotSent = 8,
    Waiting = 9,
}

impl ResponseStatus {
    pub(crate) fn from_code(code: u8) -> Self {
        use ResponseStatus::*;
        let all = [Done, NoLink, Unknown, Aborted, Rejected, NotAllowed, BadParameter, Unreadable, NotSent, Waiting];
        all.get(usize::from(code)).copied().unwrap_or(Unknown)
    }
}

/// What became of an order.
#[derive(Clone, Debug)]
pub(crate) struct Verdict {
    pub(crate) status: ResponseStatus,
    pub(crate) text: String,
    pub(crate) reply: Option<Message>,
}

impl Verdict {
    pub(crate) fn new(status: ResponseStatus, text: impl Into<String>) -> Self {
        Self { status, text: text.into(), reply: None }
    }
}

impl From<Result<Option<Message>, RequestError>> for Verdict {
    fn from(result: Result<Option<Message>, RequestError>) -> Self {
        let RequestError { cause, text } = match result {
            Ok(reply) => return Self { reply, ..Self::new(ResponseStatus::Done, "") },
            Err(setback) => setback,
        };
        match cause {
            Cause::NoLink => Self::new(ResponseStatus::NoLink, format!("not sent: {text}")),
            Cause::Congested => Self::new(ResponseStatus::NotSent, format!("not sent: {text}")),
            Cause::Unanswered => Self::new(ResponseStatus::Unknown, format!("{text}; the tool may have acted")),
            Cause::Aborted => Self::new(ResponseStatus::Aborted, text),
            Cause::Unreadable => Self::new(ResponseStatus::Unreadable, text),
            Cause::Unsupported | Cause::Rejected | Cause::Declined | Cause::Busy | Cause::Degraded => {
                Self::new(ResponseStatus::Rejected, text)
            }
        }
    }
}

/// A command as it was given, whether or not it may go.
#[derive(Debug)]
pub(crate) struct Order {
    pub(super) device: DeviceId,
    pub(crate) device_name: String,
    pub(crate) request_id: Option<String>,
    pub(crate) parameters: Map<String, Json>,
}

/// What a write comes to.
#[derive(Debug, Default)]
pub(crate) struct Written {
    /// A trace or poll to start or stop, and the order that records it.
    pub(crate) switch: Option<(Order, Sampler, bool)>,
    /// A command, with what to do or why not to.
    pub(crate) order: Option<(Order, Result<HostRequest, Verdict>)>,
}
