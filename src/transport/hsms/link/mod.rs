//! Drives a session over TCP, connection after connection.
//!
//! The methods are described on [`Link`](crate::transport::Link).

mod socket;

use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::task::JoinHandle;

use self::socket::Socket;
use super::session::Session;
use crate::secs::Message;
use crate::transport::alarm::{Alarm, now};
use crate::transport::connector::Connector;
use crate::transport::{Counters, Header, LinkEvent, LinkSettings, Reason, SendError, SystemBytes, Tap};

/// The longest wait for a peer to take our last bytes and close.
const LINGER: Duration = Duration::from_secs(2);

pub(crate) struct HsmsLink {
    session: Session,
    connector: Connector,
    socket: Option<Socket>,
    /// A second connection, held until the first has shown whether it lives.
    newcomer: Option<TcpStream>,
    /// The orderly end of the previous connection.
    farewell: Option<JoinHandle<()>>,
    enabled: bool,
    /// Whether bytes have been read since the timers were last looked at.
    fresh: bool,
    alarm: Alarm,
}

impl HsmsLink {
    pub(crate) fn new(settings: LinkSettings) -> Self {
        let LinkSettings { endpoint, device_id, timers, limits, .. } = settings;
        Self {
            session: Session::new(device_id, timers, limits, SystemBytes::first_of_run(), now()),
            connector: Connector::new(endpoint, timers),
            socket: None,
            newcomer: None,
            farewell: None,
            enabled: true,
            fresh: false,
            alarm: Alarm::default(),
        }
    }

    pub(crate) fn bind(&mut self) -> Result<Option<SocketAddr>, Reason> {
        let address = self.connector.bind()?;
        if !self.enabled {
            self.connector.suspend();
        }
        Ok(address)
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
        if std::mem::replace(&mut self.enabled, enabled) == enabled {
            return;
        }
        if enabled {
            // `next` meets any failure again, and reports it.
            self.connector.bind().ok();
        } else {
            self.connector.suspend();
            self.newcomer = None;
            let last = self.session.separate();
            if let Some(socket) = self.socket.take() {
                self.farewell = Some(tokio::spawn(socket.farewell(last, LINGER)));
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
        if let Some(farewell) = self.farewell.take() {
            farewell.await.ok();
        }
    }

    fn drop_socket(&mut self) {
        if self.socket.take().is_some() && self.connector.is_active() {
            self.connector.back_off(now());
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
            ready!(self.poll_alarm(cx));
            self.session.handle_timeout(now());
        }
    }

    fn wants_connection(&self) -> bool {
        self.enabled && self.farewell.is_none() && (self.socket.is_none() || !self.connector.is_active())
    }

    fn poll_connection(&mut self, cx: &mut Context<'_>) -> Poll<Option<LinkEvent>> {
        if let Some(farewell) = &mut self.farewell {
            ready!(Pin::new(farewell).poll(cx)).ok();
            self.farewell = None;
        }
        if let Some(newcomer) = self.newcomer.take_if(|_| self.socket.is_none()) {
            if !socket::has_left(&newcomer, cx) {
                self.adopt(newcomer);
            }
            return Poll::Ready(None);
        }
        if let Some(newcomer) = self.newcomer.take_if(|_| self.session.is_healthy()) {
            return Poll::Ready(turn_away(&newcomer));
        }
        if !self.wants_connection() {
            return Poll::Pending;
        }
        Poll::Ready(match ready!(self.connector.poll(cx, now())) {
            Ok(stream) if self.socket.is_none() => {
                self.adopt(stream);
                None
            }
            Ok(stream) => {
                self.session.probe(now());
                self.newcomer.replace(stream).as_ref().and_then(turn_away)
            }
            Err(LinkEvent::Failed(reason)) if self.session.is_selected() => Some(LinkEvent::TurnedAway(reason)),
            Err(event) => Some(event),
        })
    }

    fn adopt(&mut self, stream: TcpStream) {
        self.socket = Some(Socket::new(stream));
        self.session.connected(self.connector.is_active(), now());
    }

    fn poll_alarm(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let attempt = self.connector.deadline().filter(|_| self.wants_connection());
        self.alarm.poll(cx, self.session.deadline().into_iter().chain(attempt).min())
    }
}

fn turn_away(newcomer: &TcpStream) -> Option<LinkEvent> {
    newcomer.peer_addr().ok().map(|peer| LinkEvent::TurnedAway(Reason::Occupied(peer.ip().to_canonical())))
}

#[cfg(test)]
mod tests;
