//! The link as its owner sees it.

use std::future::poll_fn;
use std::net::SocketAddr;

use super::hsms::HsmsLink;
use super::{Counters, Header, LinkEvent, LinkSettings, Reason, SendError, SystemBytes, Tap};
use crate::secs::Message;

/// A link to one peer, which connects again by itself whenever it falls.
///
/// One task owns it. That task awaits `next`, takes the rest of that read with `try_next`, and flushes.
pub(crate) struct Link(HsmsLink);

impl Link {
    pub(crate) fn new(settings: LinkSettings) -> Self {
        Self(HsmsLink::new(settings))
    }

    /// Listens now instead of in `next`, and gives the address. A link that does not listen has none.
    pub(crate) fn bind(&mut self) -> Result<Option<SocketAddr>, Reason> {
        self.0.bind()
    }

    /// Connects, writes, reads and keeps time until something happens. It is cancel-safe.
    pub(crate) async fn next(&mut self) -> LinkEvent {
        poll_fn(|cx| self.0.poll_next(cx)).await
    }

    /// The next event from what has been read already.
    pub(crate) fn try_next(&mut self) -> Option<LinkEvent> {
        self.0.try_next()
    }

    /// Queues a primary message. If it has the W-bit, exactly one [`LinkEvent::Reply`] follows.
    pub(crate) fn send(&mut self, message: &Message) -> Result<SystemBytes, SendError> {
        self.0.send(message)
    }

    /// Queues the reply to a primary, unless the link has been down since that came.
    pub(crate) fn reply(&mut self, primary: &Header, message: &Message) -> Result<(), SendError> {
        self.0.reply(primary, message)
    }

    /// Queues another link's message as it is. No transaction opens.
    pub(crate) fn forward(&mut self, header: &Header, body: &[u8]) -> Result<(), SendError> {
        self.0.forward(header, body)
    }

    /// Writes what can be written at once. `next` writes the rest, and reports any failure.
    pub(crate) fn flush(&mut self) {
        self.0.flush();
    }

    /// The number of bytes that wait to be written.
    pub(crate) fn queued(&self) -> usize {
        self.0.queued()
    }

    pub(crate) fn is_up(&self) -> bool {
        self.0.is_up()
    }

    pub(crate) fn counters(&self) -> Counters {
        self.0.counters()
    }

    pub(crate) fn set_tap(&mut self, tap: Tap) {
        self.0.set_tap(tap);
    }

    /// While reading is off, the link takes no messages, and the timers that wait for the peer stand still.
    pub(crate) fn set_reading(&mut self, reading: bool) {
        self.0.set_reading(reading);
    }

    /// A link that is disabled writes what is queued, leaves its peer, and stays away until it is enabled.
    pub(crate) fn set_enabled(&mut self, enabled: bool) {
        self.0.set_enabled(enabled);
    }

    /// Drops the connection at once, without what is queued. The link then connects again.
    pub(crate) fn disconnect(&mut self) {
        self.0.disconnect();
    }

    /// Writes what is queued and leaves the peer, within two seconds.
    pub(crate) async fn close(self) {
        self.0.close().await;
    }
}
