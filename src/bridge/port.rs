//! A station's way to its tool: a link of its own, or a relay that it shares with an MES.

use crate::config::Tool;
use crate::gem::host::{Cause, RequestError, Wire};
use crate::ops::sml_log::{Envelope, SmlLog};
use crate::passthrough::Relay;
use crate::secs::Message;
use crate::transport::{Counters, Direction, Event, Failure, Header, Link, SendError, Tap};

#[derive(Debug)]
pub(crate) enum Input {
    /// As from a link. Through a relay, a message is one that has been passed on, or trace data of ours.
    Link(Event),
    /// A request of ours that a relay could not send.
    Unsent {
        system: u32,
        setback: RequestError,
    },
    /// A request of the MES's, and the tool's answer.
    Exchange {
        request: Message,
        reply: Message,
    },
    /// A message of the MES's that the tool does not answer.
    FromMes(Message),
    /// Why the relay is not open; `None` once it is.
    Waiting(Option<String>),
    /// Messages that the relay passed on and had no room to copy.
    Missed(u64),
    Counted(Counters),
    /// The tool and the MES were communicating before this station began.
    Communicating,
}

pub(super) enum Port {
    Direct(Box<Link>),
    Relay(Relay),
}

/// A link to the tool itself, with its SML log.
pub(crate) fn link(tool: &Tool) -> Link {
    let mut link = Link::new(tool.endpoint.clone(), tool.device_id, tool.timers, tool.limits);
    if let Some(tap) = tap(tool) {
        link.set_tap(tap);
    }
    link
}

/// What writes the tool's SML log, if it has one.
pub(crate) fn tap(tool: &Tool) -> Option<Tap> {
    let record = SmlLog::new(tool.sml_log.as_ref()?, tool.dialect.encoding).recorder("tool");
    Some(Box::new(move |direction, header, body| {
        let Message { stream, function, wait, .. } = header.message(Default::default());
        let received = direction == Direction::In;
        record(
            Envelope { received, device_id: header.session_id, system: header.system.0, stream, function, wait },
            body,
        );
    }))
}

impl Port {
    /// Cancel-safe.
    pub(super) async fn next(&mut self) -> Input {
        match self {
            Self::Direct(link) => Input::Link(link.next().await),
            Self::Relay(relay) => relay.next().await,
        }
    }

    /// The next input that needs no waiting.
    pub(super) fn try_next(&mut self) -> Option<Input> {
        match self {
            Self::Direct(link) => link.try_next().map(Input::Link),
            Self::Relay(relay) => relay.try_next(),
        }
    }

    /// The link, unless it is shared with an MES, for whom nothing is ever answered or held up.
    pub(super) fn own(&mut self) -> Option<&mut Link> {
        match self {
            Self::Direct(link) => Some(link),
            Self::Relay(_) => None,
        }
    }

    /// Answers the tool. If the link has fallen since it asked, the tool asks again or spools.
    pub(super) fn answer(&mut self, primary: &Header, answer: &Message) {
        if let Some(Err(error)) = self.own().map(|link| link.reply(primary, answer)) {
            tracing::debug!("{} was not sent: {error}", answer.name());
        }
    }
}

impl Wire for Port {
    fn send(&mut self, message: &Message) -> Result<u32, RequestError> {
        match self {
            Self::Direct(link) => Wire::send(link.as_mut(), message),
            Self::Relay(relay) => relay.send(message),
        }
    }
}

impl Wire for Link {
    fn send(&mut self, message: &Message) -> Result<u32, RequestError> {
        Ok(Link::send(self, message)?.0)
    }
}

impl From<SendError> for RequestError {
    fn from(error: SendError) -> Self {
        Self::new(if error == SendError::Down { Cause::NoLink } else { Cause::Congested }, error.to_string())
    }
}

impl From<&Failure> for RequestError {
    fn from(failure: &Failure) -> Self {
        let cause = match failure {
            Failure::Timeout | Failure::LinkLost => Cause::Unanswered,
            Failure::Aborted => Cause::Aborted,
            Failure::Stream9(3 | 5) => Cause::Unsupported,
            Failure::Stream9(_) | Failure::Rejected(_) => Cause::Rejected,
            Failure::WrongReply(reply) => {
                return Self::new(Cause::Unreadable, format!("{failure}: {}", reply.sml(Default::default(), 4096)));
            }
        };
        Self::new(cause, failure.to_string())
    }
}
