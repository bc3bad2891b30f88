//! Drives a session over TCP, connection after connection.
//!
//! The methods are described on [`Link`](crate::transport::Link).

mod socket;

use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::task::JoinHandle;

use self::socket::Socket;
use super::session::Session;
use crate::secs::Message;
use crate::transport::admission::{Admission, Decision, Standing};
use crate::transport::connector::Connector;
use crate::transport::timer::{Timer, now};
use crate::transport::{Counters, Header, LinkEvent, LinkSettings, Reason, SendError, SystemBytes, Tap};

/// The longest wait for a peer to take our last bytes and close.
const LINGER: Duration = Duration::from_secs(2);

pub(crate) struct HsmsLink {
    session: Session,
    admission: Admission<Connector>,
    socket: Option<Socket>,
    /// The orderly end of the previous connection.
    closing: Option<JoinHandle<()>>,
    /// Whether bytes have been read since the timers were last looked at.
    fresh: bool,
    timer: Timer,
}

impl HsmsLink {
    pub(crate) fn new(settings: LinkSettings) -> Self {
        let LinkSettings { endpoint, device_id, timers, limits, .. } = settings;
        Self {
            session: Session::new(device_id, timers, limits, SystemBytes::first_of_run(), now()),
            admission: Admission::new(Connector::new(endpoint, timers)),
            socket: None,
            closing: None,
            fresh: false,
            timer: Timer::default(),
        }
    }

    pub(crate) fn bind(&mut self) -> Result<Option<SocketAddr>, Reason> {
        self.admission.bind()
    }

    pub(crate) fn try_next(&mut self) -> Option<LinkEvent> {
        self.session.poll_event()
    }

    pub(crate) fn send(&mut self, message: &Message) -> Result<SystemBytes, SendError> {
        self.session.send(message, now())
    }

    pub(crate) fn reply(&mut self, primary: &Header, message: &Message) -> Result<(), SendError> {
        self.session.reply(primary, message)
    }

    pub(crate) fn forward(&mut self, header: &Header, body: &[u8]) -> Result<(), SendError> {
        self.session.forward(header, body)
    }

    pub(crate) fn flush(&mut self) {
        if let Some(socket) = &mut self.socket {
            socket.write(&mut self.session);
        }
    }

    pub(crate) fn queued(&self) -> usize {
        self.session.output().len()
    }

    pub(crate) fn is_up(&self) -> bool {
        self.session.is_selected()
    }

    pub(crate) fn counters(&self) -> Counters {
        self.session.counters
    }

    pub(crate) fn set_tap(&mut self, tap: Tap) {
        self.session.tap = Some(tap);
    }

    pub(crate) fn set_reading(&mut self, reading: bool) {
        self.session.set_reading(reading, now);
    }

    pub(crate) fn set_enabled(&mut self, enabled: bool) {
        if self.admission.set_enabled(enabled) {
            let last = self.session.separate();
            if let Some(socket) = self.socket.take() {
                self.closing = Some(tokio::spawn(socket.close_gracefully(last, LINGER)));
            }
        }
    }

    pub(crate) fn disconnect(&mut self) {
        self.session.close(Reason::Local);
        self.session.release();
        self.drop_socket();
    }

    pub(crate) async fn close(mut self) {
        self.set_enabled(false);
        if let Some(closing) = self.closing.take() {
            closing.await.ok();
        }
    }

    fn drop_socket(&mut self) {
        let connector = self.admission.source_mut();
        if self.socket.take().is_some() && connector.is_active() {
            connector.back_off(now());
        }
    }

    pub(crate) fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<LinkEvent> {
        loop {
            let event = self.session.poll_event();
            if self.session.is_closed() && self.socket.is_some() {
                self.flush();
                self.session.release();
                self.drop_socket();
            }
            if let Some(event) = event {
                return Poll::Ready(event);
            }
            // Timers come after a read and its events: a flood cannot hold them off, and
            // our own lateness does not count against a reply that has long been there.
            if std::mem::take(&mut self.fresh) && self.session.deadline().is_some_and(|due| due <= now()) {
                self.session.handle_timeout(now());
                continue;
            }
            if let Some(socket) = &mut self.socket {
                if socket.has_had_its_turn() {
                    ready!(pin!(tokio::task::yield_now()).poll(cx));
                }
                if socket.poll(cx, &mut self.session).is_ready() {
                    self.fresh = true;
                    continue;
                }
            }
            match self.poll_connection(cx) {
                Poll::Ready(Some(event)) => return Poll::Ready(event),
                Poll::Ready(None) => continue,
                Poll::Pending => {}
            }
            ready!(self.poll_timer(cx));
            self.session.handle_timeout(now());
        }
    }

    fn standing(&self) -> Standing {
        Standing { is_connected: self.socket.is_some(), is_up: self.is_up(), is_healthy: self.session.is_healthy() }
    }

    fn poll_connection(&mut self, cx: &mut Context<'_>) -> Poll<Option<LinkEvent>> {
        if let Some(closing) = &mut self.closing {
            ready!(Pin::new(closing).poll(cx)).ok();
            self.closing = None;
        }
        let standing = self.standing();
        Poll::Ready(match ready!(self.admission.poll(cx, standing)) {
            Decision::TakeHeld(stream) if socket::has_left(&stream, cx) => None,
            Decision::Take(stream) | Decision::TakeHeld(stream) => {
                self.socket = Some(Socket::new(stream));
                self.session.connected(self.admission.source_mut().is_active(), now());
                None
            }
            Decision::Probe(event) => {
                self.session.probe(now());
                event
            }
            Decision::Report(event) => event,
        })
    }

    fn poll_timer(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let attempt = self.admission.deadline(self.standing()).filter(|_| self.closing.is_none());
        self.timer.poll(cx, self.session.deadline().into_iter().chain(attempt).min())
    }
}

#[cfg(test)]
mod tests;
