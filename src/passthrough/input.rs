//! What reaches a tool's task from the side of the tool.

use crate::gem::host::RequestError;
use crate::secs::Message;
use crate::transport::{Counters, LinkEvent};

/// A link of the task's own gives only `Link`. A relay gives all of these.
#[derive(Debug)]
pub(crate) enum ToolInput {
    /// An event of the link. Through a relay, a message is one that has been passed on, or trace data of ours.
    Link(LinkEvent),
    /// A request of ours that the relay could not send.
    Unsent { system: u32, error: RequestError },
    /// A request of the MES's, and the tool's answer.
    Exchange { request: Message, reply: Message },
    /// A message of the MES's that the tool does not answer.
    FromMes(Message),
    /// Why the relay is not open.
    Waiting(String),
    /// The number of messages that the relay passed on and had no room to copy.
    Missed(u64),
    /// The counters of the link to the tool.
    Counted(Counters),
    /// The tool and the MES were communicating before this task began.
    Communicating,
}
