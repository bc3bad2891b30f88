//! The link as its owner sees it.

use std::future::poll_fn;
use std::net::SocketAddr;
use std::time::Instant;

use super::hsms::HsmsLink;
use super::secs1::Secs1Link;
use super::{Counters, Header, LinkEvent, LinkSettings, Protocol, Reason, SendError, SystemBytes, Tap};
use crate::secs::Message;

/// A link to one peer, which connects again by itself whenever it falls.
///
/// One task owns it. That task awaits `next`, takes the rest of that read with `try_next`, and flushes.
pub(crate) struct Link(Driver);

enum Driver {
    Hsms(Box<HsmsLink>),
    Secs1(Box<Secs1Link>),
}

/// Makes the same call on the driver of either protocol.
macro_rules! either {
    ($driver:expr, $link:ident => $call:expr) => {
        match $driver {
            Driver::Hsms($link) => $call,
            Driver::Secs1($link) => $call,
        }
    };
}

impl Link {
    pub(crate) fn new(settings: LinkSettings) -> Self {
        Self(match settings.protocol {
            Protocol::Hsms => Driver::Hsms(Box::new(HsmsLink::new(settings))),
            Protocol::Secs1(line) => Driver::Secs1(Box::new(Secs1Link::new(settings, line))),
        })
    }

    fn line(&self) -> Option<&Secs1Link> {
        match &self.0 {
            Driver::Hsms(_) => None,
            Driver::Secs1(link) => Some(link),
        }
    }

    /// Listens now instead of in `next`, and gives the address. A link that does not listen has none.
    pub(crate) fn bind(&mut self) -> Result<Option<SocketAddr>, Reason> {
        either!(&mut self.0, link => link.bind())
    }

    /// Connects, writes, reads and keeps time until something happens. It is cancel-safe.
    pub(crate) async fn next(&mut self) -> LinkEvent {
        poll_fn(|cx| either!(&mut self.0, link => link.poll_next(cx))).await
    }

    /// The next event from what has been read already.
    pub(crate) fn try_next(&mut self) -> Option<LinkEvent> {
        either!(&mut self.0, link => link.try_next())
    }

    /// Queues a primary message. If it has the W-bit, exactly one [`LinkEvent::Reply`] follows.
    pub(crate) fn send(&mut self, message: &Message) -> Result<SystemBytes, SendError> {
        either!(&mut self.0, link => link.send(message))
    }

    /// Queues the reply to a primary, unless the link has been down since that came.
    pub(crate) fn reply(&mut self, primary: &Header, message: &Message) -> Result<(), SendError> {
        either!(&mut self.0, link => link.reply(primary, message))
    }

    /// Queues another link's message as it is. No transaction opens.
    pub(crate) fn forward(&mut self, header: &Header, body: &[u8]) -> Result<(), SendError> {
        either!(&mut self.0, link => link.forward(header, body))
    }

    /// Queues a primary of our own whose transaction the caller keeps. A [`LinkEvent::Reply`] follows only if the
    /// link gives it up.
    pub(crate) fn inject(&mut self, header: &Header, message: &Message) -> Result<(), SendError> {
        match &mut self.0 {
            Driver::Hsms(link) => link.forward(header, &message.body),
            Driver::Secs1(link) => link.inject(header, message),
        }
    }

    /// Writes what can be written at once. `next` writes the rest, and reports any failure.
    pub(crate) fn flush(&mut self) {
        either!(&mut self.0, link => link.flush());
    }

    /// The number of bytes that wait to be written.
    pub(crate) fn queued(&self) -> usize {
        either!(&self.0, link => link.queued())
    }

    /// The part of [`Self::queued`] that says the peer is falling behind. On a slow line, one long message does not.
    pub(crate) fn backlog(&self) -> usize {
        match &self.0 {
            Driver::Hsms(link) => link.queued(),
            Driver::Secs1(link) => link.backlog(),
        }
    }

    /// Whether a primary without the W-bit ends in [`LinkEvent::Delivered`] or a failed [`LinkEvent::Reply`].
    /// That holds for a host on SECS-I, where each block is acknowledged.
    pub(crate) fn confirms_delivery(&self) -> bool {
        self.line().is_some_and(Secs1Link::confirms_delivery)
    }

    /// When a request or its reply was last on its way over a slow line.
    pub(crate) fn last_moved(&self, system: SystemBytes) -> Option<Instant> {
        self.line()?.last_moved(system)
    }

    /// When a slow line was last taken up by a message of the peer's, behind which any reply has to wait.
    pub(crate) fn last_occupied(&self) -> Option<Instant> {
        self.line()?.last_occupied()
    }

    pub(crate) fn is_up(&self) -> bool {
        either!(&self.0, link => link.is_up())
    }

    pub(crate) fn counters(&self) -> Counters {
        either!(&self.0, link => link.counters())
    }

    pub(crate) fn set_tap(&mut self, tap: Tap) {
        either!(&mut self.0, link => link.set_tap(tap));
    }

    /// While reading is off, the link hands over no messages. On HSMS the timers that wait for the peer stand still.
    pub(crate) fn set_reading(&mut self, reading: bool) {
        either!(&mut self.0, link => link.set_reading(reading));
    }

    /// Prepares for the end. SECS-I hands over all that it has acknowledged, even while reading is off, and takes
    /// further blocks only to get its own turn. HSMS acknowledges nothing by itself, and has nothing to do.
    pub(crate) fn wind_down(&mut self) {
        if let Driver::Secs1(link) = &mut self.0 {
            link.wind_down();
        }
    }

    /// Whether the link can leave without cutting off a message that is on the line or waits for the owner.
    pub(crate) fn is_settled(&self) -> bool {
        self.line().is_none_or(Secs1Link::is_settled)
    }

    /// A link that is disabled writes what is queued, leaves its peer, and stays away until it is enabled.
    pub(crate) fn set_enabled(&mut self, enabled: bool) {
        either!(&mut self.0, link => link.set_enabled(enabled));
    }

    /// Drops the connection at once, without what is queued. The link then connects again.
    pub(crate) fn disconnect(&mut self) {
        either!(&mut self.0, link => link.disconnect());
    }

    /// Writes what is queued and leaves the peer, within two seconds.
    pub(crate) async fn close(self) {
        either!(self.0, link => link.close().await);
    }
}
