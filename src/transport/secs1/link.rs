//! Drives a session over a serial device or TCP, port after port.
//!
//! The methods are described on [`Link`](crate::transport::Link).

use std::future::poll_fn;
use std::net::SocketAddr;
use std::task::{Context, Poll, Waker, ready};
use std::time::Instant;

use bytes::Bytes;

use super::Secs1Settings;
use super::outgoing::{Origin, Outgoing};
use super::port::{Port, PortOpener};
use super::session::Session;
use crate::secs::Message;
use crate::transport::admission::{Admission, Decision, Standing};
use crate::transport::timer::{Timer, now};
use crate::transport::{Counters, Header, LinkEvent, LinkSettings, Reason, SendError, SystemBytes, Tap};

/// A peer that leaves this much unread is sending without listening.
const MOST_UNWRITTEN: usize = 16 << 10;

pub(crate) struct Secs1Link {
    session: Session,
    admission: Admission<PortOpener>,
    port: Option<Port>,
    timer: Timer,
}

impl Secs1Link {
    pub(crate) fn new(link: LinkSettings, settings: Secs1Settings) -> Self {
        Self {
            admission: Admission::new(PortOpener::new(&link, settings.baud)),
            session: Session::new(link, settings, SystemBytes::first_of_run()),
            port: None,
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
        self.session.reply(primary, message, now())
    }

    pub(crate) fn forward(&mut self, header: &Header, body: &[u8]) -> Result<(), SendError> {
        let message = header.message(Bytes::copy_from_slice(body));
        self.session.queue(Outgoing::new(*header, message, Origin::Forwarded, now()))
    }

    pub(crate) fn inject(&mut self, header: &Header, message: &Message) -> Result<(), SendError> {
        self.session.queue(Outgoing::new(*header, message.clone(), Origin::Injected, now()))
    }

    pub(crate) fn flush(&mut self) {
        self.write(&mut Context::from_waker(Waker::noop()));
    }

    pub(crate) fn queued(&self) -> usize {
        if self.session.is_closed() { 0 } else { self.session.messages().outbox().queued_bytes() }
    }

    pub(crate) fn backlog(&self) -> usize {
        if self.session.is_closed() { 0 } else { self.session.messages().outbox().waiting_bytes() }
    }

    pub(crate) fn confirms_delivery(&self) -> bool {
        self.session.messages().confirms_delivery()
    }

    pub(crate) fn last_moved(&self, system: SystemBytes) -> Option<Instant> {
        self.session.last_moved(system, now())
    }

    pub(crate) fn last_occupied(&self) -> Option<Instant> {
        self.session.last_occupied(now())
    }

    pub(crate) fn wind_down(&mut self) {
        self.session.wind_down();
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.session.is_settled()
    }

    pub(crate) fn is_up(&self) -> bool {
        self.session.is_up()
    }

    pub(crate) fn counters(&self) -> Counters {
        self.session.counters()
    }

    pub(crate) fn set_tap(&mut self, tap: Tap) {
        self.session.set_tap(tap);
    }

    pub(crate) fn set_reading(&mut self, reading: bool) {
        self.session.set_reading(reading);
    }

    pub(crate) fn set_enabled(&mut self, enabled: bool) {
        if self.admission.set_enabled(enabled) {
            self.session.leave(now());
            self.flush();
        }
    }

    pub(crate) fn disconnect(&mut self) {
        self.session.close(Reason::Local);
        self.port = None;
    }

    pub(crate) async fn close(mut self) {
        self.set_enabled(false);
        poll_fn(|cx| {
            while self.poll_next(cx).is_ready() {}
            if self.port.is_none() { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }

    pub(crate) fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<LinkEvent> {
        loop {
            self.write(cx);
            if let Some(event) = self.session.poll_event() {
                return Poll::Ready(event);
            }
            if self.poll_read(cx).is_ready() {
                continue;
            }
            match self.poll_admission(cx) {
                Poll::Ready(Some(event)) => return Poll::Ready(event),
                Poll::Ready(None) => continue,
                Poll::Pending => {}
            }
            let attempt = self.admission.deadline(self.standing());
            ready!(self.timer.poll(cx, self.session.deadline().into_iter().chain(attempt).min()));
            self.session.handle_timeout(now());
        }
    }

    /// Writes what the port takes, and lets the port go once the session has ended.
    fn write(&mut self, cx: &mut Context<'_>) {
        let Some(port) = &mut self.port else { return };
        while !self.session.output().is_empty() {
            match port.poll_write(cx, self.session.output()) {
                Poll::Ready(Ok(count)) => {
                    self.session.output().drain(..count);
                    self.session.advance(now());
                }
                Poll::Ready(Err(reason)) => {
                    self.session.close(reason);
                    break;
                }
                Poll::Pending => {
                    if self.session.output().len() > MOST_UNWRITTEN {
                        self.session.close(Reason::Stalled);
                    }
                    break;
                }
            }
        }
        if self.session.is_closed() {
            self.port = None;
        }
    }

    /// Timers come after a read: a flood cannot hold them off, and our own lateness does not count against the peer.
    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let Some(port) = &mut self.port else { return Poll::Pending };
        let mut bytes = [0; 1024];
        match ready!(port.poll_read(cx, &mut bytes)) {
            Ok(count) => {
                let now = now();
                self.session.receive(&bytes[..count], now);
                self.session.handle_timeout(now);
            }
            Err(reason) => self.session.close(reason),
        }
        Poll::Ready(())
    }

    fn standing(&self) -> Standing {
        Standing { is_connected: self.port.is_some(), is_up: self.is_up(), is_healthy: self.session.is_healthy() }
    }

    fn poll_admission(&mut self, cx: &mut Context<'_>) -> Poll<Option<LinkEvent>> {
        let standing = self.standing();
        Poll::Ready(match ready!(self.admission.poll(cx, standing)) {
            Decision::Take(port) | Decision::TakeHeld(port) => {
                self.port = Some(port);
                self.session.connected(now());
                None
            }
            Decision::Probe(event) => {
                self.session.probe(now());
                event
            }
            Decision::Report(event) => event,
        })
    }
}
