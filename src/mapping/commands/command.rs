//! What the mapping and the bridge tell each other about a command.

use serde_json::{Map, Value as Json};

use crate::gem::host::{Cause, HostRequest, RequestError, Sampler};
use crate::response_status::ResponseStatus;
use crate::secs::Message;
use crate::sparkplug::{DeviceId, Value};

/// The most bytes of a reply that `responseText` and `Status/LastCommand` show.
pub(super) const LONGEST_TEXT: usize = 16 << 10;

/// Cuts a text to fit `responseText`. A refusal may quote a name of any length.
pub(super) fn abridged(text: &str) -> String {
    let end = text.floor_char_boundary(LONGEST_TEXT);
    if end == text.len() { text.into() } else { format!("{}…", &text[..end]) }
}

/// A command for the tool as a consumer gave it, whether or not it may be sent.
#[derive(Debug)]
pub(crate) struct ToolCommand {
    pub(super) device: DeviceId,
    pub(crate) device_name: String,
    pub(crate) request_id: Option<String>,
    pub(crate) parameters: Map<String, Json>,
    /// The parameters that a separate reply device repeats beside the reply, as their tags show them.
    pub(super) repeated: Vec<(String, Value)>,
}

impl ToolCommand {
    pub(super) fn new(device: DeviceId, name: &str, request_id: Option<String>, parameters: Map<String, Json>) -> Self {
        Self { device, device_name: name.into(), request_id, parameters, repeated: Vec::new() }
    }
}

/// What became of a command.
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

    pub(super) fn bad_parameter(text: impl Into<String>) -> Self {
        Self::new(ResponseStatus::BadParameter, text)
    }

    pub(super) fn not_allowed(text: impl Into<String>) -> Self {
        Self::new(ResponseStatus::NotAllowed, text)
    }
}

impl From<Result<Option<Message>, RequestError>> for CommandOutcome {
    fn from(result: Result<Option<Message>, RequestError>) -> Self {
        let RequestError { cause, text, .. } = match result {
            Ok(reply) => return Self { reply, ..Self::new(ResponseStatus::Done, "") },
            Err(error) => error,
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

/// The request that carries out a command, or the reason why the command is refused.
pub(super) type Decision = Result<HostRequest, CommandOutcome>;

/// What the bridge has to do about a write. A write that only stages values asks for nothing.
#[derive(Debug, Default)]
pub(crate) struct WriteEffect {
    /// The command that records a switch, the trace or poll that it switches, and whether that is to run.
    pub(crate) switch: Option<(ToolCommand, Sampler, bool)>,
    pub(crate) command: Option<(ToolCommand, Decision)>,
}
