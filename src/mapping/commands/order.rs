//! What the mapping and the bridge tell each other about a command.

use serde_json::{Map, Value as Json};

use crate::gem::host::{Cause, HostRequest, RequestError, Sampler};
use crate::response_status::ResponseStatus;
use crate::secs::Message;
use crate::sparkplug::DeviceId;

/// What became of an order.
#[derive(Clone, Debug)]
pub(crate) struct CommandOutcome {
    pub(crate) status: ResponseStatus,
    pub(crate) text: String,
    pub(crate) reply: Option<Message>,
}

impl CommandOutcome {
    pub(crate) fn new(status: ResponseStatus, text: impl Into<String>) -> Self {
        Self { status, text: text.into(), reply: None }
    }
}

impl From<Result<Option<Message>, RequestError>> for CommandOutcome {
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
pub(crate) struct ToolCommand {
    pub(super) device: DeviceId,
    pub(crate) device_name: String,
    pub(crate) request_id: Option<String>,
    pub(crate) parameters: Map<String, Json>,
}

/// What a write comes to.
#[derive(Debug, Default)]
pub(crate) struct Written {
    /// A trace or poll to start or stop, and the order that records it.
    pub(crate) switch: Option<(ToolCommand, Sampler, bool)>,
    /// A command, with what to do or why not to.
    pub(crate) command: Option<(ToolCommand, Result<HostRequest, CommandOutcome>)>,
}
