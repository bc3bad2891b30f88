//! How a tool's task reaches its tool: over a link of its own, or through a relay that it shares with an MES.

use std::time::Instant;

use crate::config::Tool;
use crate::gem::host::{RequestError, Wire};
use crate::ops::sml_log::{Envelope, SmlLog};
use crate::passthrough::{Relay, ToolInput};
use crate::secs::Message;
use crate::transport::{Direction, Header, Link, Tap};

pub(super) enum ToolLink {
    Direct(Box<Link>),
    Relay(Box<Relay>),
}

/// The tap that writes the tool's SML log, if it has one.
pub(super) fn tap(tool: &Tool) -> Option<Tap> {
    #[cfg(test)]
    if tool.node == super::tests::FRAGILE_NODE {
        return Some(super::tests::panicking_tap());
    }
    Some(log_tap(tool.sml_log.as_ref()?, tool.dialect.encoding, "tool"))
}

/// The tap that writes an SML log, in which the other end of the link is called `peer`.
pub(super) fn log_tap(settings: &crate::config::SmlLog, encoding: crate::secs::Encoding, peer: &'static str) -> Tap {
    let record = SmlLog::new(settings, encoding).recorder(peer);
    Box::new(move |direction, header, body| {
        let Message { stream, function, wait, .. } = header.message(Default::default());
        let received = direction == Direction::In;
        record(
            Envelope { received, device_id: header.session_id, system: header.system.0, stream, function, wait },
            body,
        );
    })
}

impl ToolLink {
    /// Makes a link to the tool itself, with its SML log.
    pub(super) fn direct(tool: &Tool) -> Self {
        let mut link = Link::new(tool.link_settings());
        if let Some(tap) = tap(tool) {
            link.set_tap(tap);
        }
        Self::Direct(Box::new(link))
    }

    /// Waits for the next input. It is cancel-safe.
    pub(super) async fn next(&mut self) -> ToolInput {
        match self {
            Self::Direct(link) => ToolInput::Link(link.next().await),
            Self::Relay(relay) => relay.next().await,
        }
    }

    /// The next input that needs no waiting.
    pub(super) fn try_next(&mut self) -> Option<ToolInput> {
        match self {
            Self::Direct(link) => link.try_next().map(ToolInput::Link),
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

    /// Whether the task can leave without cutting off a message. A relay outlives it.
    pub(super) fn is_settled(&self) -> bool {
        match self {
            Self::Direct(link) => link.is_settled(),
            Self::Relay(_) => true,
        }
    }

    /// Answers the tool. If the link has fallen since it asked, the tool asks again or spools.
    pub(super) fn answer(&mut self, primary: &Header, answer: &Message) {
        if let Some(Err(error)) = self.own().map(|link| link.reply(primary, answer)) {
            tracing::debug!("{} was not sent: {error}", answer.name());
        }
    }
}

impl Wire for ToolLink {
    fn send(&mut self, message: &Message) -> Result<u32, RequestError> {
        match self {
            Self::Direct(link) => Wire::send(link.as_mut(), message),
            Self::Relay(relay) => relay.send(message),
        }
    }

    fn confirms_delivery(&self) -> bool {
        match self {
            Self::Direct(link) => link.confirms_delivery(),
            Self::Relay(_) => true,
        }
    }

    fn held_until(&self, system: u32) -> Option<Instant> {
        match self {
            Self::Direct(link) => link.held_until(system),
            Self::Relay(relay) => relay.held_until(),
        }
    }
}
