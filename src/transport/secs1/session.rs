//! The SECS-I state machine: bytes and `now` go in; bytes, events and a deadline come out.
//!
//! - An open port says nothing about the peer. A link that probes is up only once the peer has answered its ENQ.
//! - Each request ends in exactly one `Reply`, and each `Up` in one `Down`.
//! - A block is acknowledged only while there is an owner to hand it to.
//! - Nothing that was queued for one connection is sent on another.

use std::time::{Duration, Instant};

use super::diagnosis::FirstBytes;
use super::line::{Line, LineEvent};
use super::message_protocol::MessageProtocol;
use super::outgoing::Outgoing;
use super::prober::Prober;
use super::{LineFault, Secs1Settings};
use crate::secs::Message;
use crate::transport::{
    Counters, Endpoint, Header, LinkEvent, LinkSettings, Reason, Role, SendError, SystemBytes, Tap,
};

/// The longest wait for the peer to take our last messages.
const LINGER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Closed,
    /// The port is open, and the peer has not answered yet.
    Opening,
    Up,
    /// The owner has been told that the link is down, and the last messages go out until then.
    Leaving(Instant),
}

pub(super) struct Session {
    state: State,
    /// Whether the port is a serial device, and not TCP to a terminal server.
    is_serial: bool,
    first_bytes: FirstBytes,
    line: Line,
    messages: MessageProtocol,
    prober: Prober,
}

impl Session {
    pub(super) fn new(link: LinkSettings, settings: Secs1Settings, first: SystemBytes) -> Self {
        // An equipment's S1F1 would tell its host that it is going on-line.
        let probe_period = Some(link.timers.linktest).filter(|period| !period.is_zero() && link.role == Role::Host);
        Self {
            state: State::Closed,
            is_serial: matches!(link.endpoint, Endpoint::Serial(_)),
            first_bytes: FirstBytes::default(),
            line: Line::new(settings),
            messages: MessageProtocol::new(link, settings, first),
            prober: Prober::new(probe_period),
        }
    }

    /// Starts on a port that has just been opened.
    pub(super) fn connected(&mut self, now: Instant) {
        self.state = State::Opening;
        self.first_bytes = FirstBytes::default();
        self.line.reset();
        self.messages.on_connected();
        if !self.prober.is_enabled() {
            self.on_sign_of_life(now);
        }
        self.advance(now);
    }

    pub(super) fn is_closed(&self) -> bool {
        self.state == State::Closed
    }

    pub(super) fn is_up(&self) -> bool {
        self.state == State::Up
    }

    /// Whether the link is up and the peer owes no sign of life.
    pub(super) fn is_healthy(&self) -> bool {
        self.is_up() && !self.prober.is_waiting()
    }

    pub(super) fn messages(&self) -> &MessageProtocol {
        &self.messages
    }

    pub(super) fn last_moved(&self, system: SystemBytes, now: Instant) -> Option<Instant> {
        if self.messages.outbox().holds(system) { Some(now) } else { self.messages.movements().of_request(system) }
    }

    pub(super) fn last_occupied(&self, now: Instant) -> Option<Instant> {
        if self.is_up() && self.line.is_receiving() { Some(now) } else { self.messages.movements().of_long_message() }
    }

    pub(super) fn wind_down(&mut self) {
        self.messages.inbox_mut().wind_down();
    }

    pub(super) fn is_settled(&self) -> bool {
        self.messages.inbox().is_empty()
            && !(self.is_up() && (self.line.is_receiving() || self.messages.outbox().is_ready()))
    }

    /// The bytes to write. The caller removes those that it has written, and then calls [`Self::advance`].
    pub(super) fn output(&mut self) -> &mut Vec<u8> {
        self.line.output()
    }

    pub(super) fn counters(&self) -> Counters {
        self.messages.counters(self.line.counters())
    }

    pub(super) fn set_tap(&mut self, tap: Tap) {
        self.messages.set_tap(tap);
    }

    pub(super) fn set_reading(&mut self, reading: bool) {
        self.messages.inbox_mut().set_paused(!reading);
    }

    pub(super) fn poll_event(&mut self) -> Option<LinkEvent> {
        self.messages.inbox_mut().pop(self.state == State::Up)
    }

    pub(super) fn send(&mut self, message: &Message, now: Instant) -> Result<SystemBytes, SendError> {
        let request = self.messages.request(message, now);
        let system = request.header.system;
        self.queue(request).map(|()| system)
    }

    pub(super) fn reply(&mut self, primary: &Header, message: &Message, now: Instant) -> Result<(), SendError> {
        self.queue(self.messages.reply(primary, message, now)?)
    }

    pub(super) fn queue(&mut self, outgoing: Outgoing) -> Result<(), SendError> {
        if !self.is_up() {
            return Err(SendError::Down);
        }
        let now = outgoing.queued_at;
        self.messages.queue(outgoing)?;
        self.advance(now);
        Ok(())
    }

    /// Asks for a sign of life. The peer's ACK is one, whether or not a reply follows.
    pub(super) fn probe(&mut self, now: Instant) {
        if self.is_healthy() {
            self.queue_probe(now);
            self.advance(now);
        }
    }

    fn queue_probe(&mut self, now: Instant) {
        self.prober.on_probe();
        self.messages.queue_probe(now);
    }

    /// Takes the bytes of one read. Nothing of ours starts before the last of them, as that may be the peer's ENQ.
    pub(super) fn receive(&mut self, bytes: &[u8], now: Instant) {
        if let Some(fault) = self.first_bytes.foreign_protocol(bytes) {
            return self.close(Reason::Line(fault));
        }
        for &byte in bytes {
            self.line.set_accepting(self.messages.accepts_blocks());
            if !self.is_closed()
                && let Some(event) = self.line.on_byte(byte, now)
            {
                self.on_line_event(event, now);
            }
        }
        self.advance(now);
    }

    /// Starts whatever can start now.
    pub(super) fn advance(&mut self, now: Instant) {
        if self.is_closed() {
            return;
        }
        // The owner hears of this at once, and its first message becomes the block that the peer waits for.
        if self.line.is_cleared() && !self.line.is_noisy() && self.state == State::Opening {
            self.on_sign_of_life(now);
        }
        if self.line.is_cleared()
            && let Some((block, repeatable)) = self.messages.next_block(now)
        {
            self.line.transmit(&block, repeatable, now);
        }
        self.line.set_accepting(self.messages.accepts_blocks());
        self.line.request(self.state == State::Opening || self.messages.outbox().is_ready(), now);
        if matches!(self.state, State::Leaving(_)) && self.line.is_idle() && self.messages.outbox().queued_bytes() == 0
        {
            self.close(Reason::Local);
        }
    }

    fn on_line_event(&mut self, event: LineEvent, now: Instant) {
        match event {
            LineEvent::Received(block) => {
                self.on_sign_of_life(now);
                if self.is_up()
                    && let Err(reason) = self.messages.on_block(block, now)
                {
                    self.close(reason);
                }
            }
            LineEvent::Acknowledged => {
                self.on_sign_of_life(now);
                self.messages.on_acknowledged(now);
            }
            LineEvent::Unacknowledged => {
                self.prober.on_doubt(now);
                self.messages.on_unacknowledged(now);
            }
            LineEvent::BlockNeeded => self.queue_probe(now),
            LineEvent::GaveUp(LineFault::Silent) if !self.is_serial => {
                self.close(Reason::Line(LineFault::SilentOverTcp));
            }
            LineEvent::GaveUp(fault) => self.close(Reason::Line(fault)),
        }
    }

    fn on_sign_of_life(&mut self, now: Instant) {
        self.prober.on_sign_of_life(now);
        if self.state == State::Opening {
            self.state = State::Up;
            self.messages.on_link_up();
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let of_state = match self.state {
            State::Closed => return None,
            State::Opening => None,
            State::Up => self.prober.deadline(),
            State::Leaving(until) => Some(until),
        };
        [of_state, self.line.deadline(), self.messages.deadline()].into_iter().flatten().min()
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        if self.is_closed() {
            return;
        }
        if let Some(event) = self.line.on_timeout(now) {
            self.on_line_event(event, now);
        }
        self.messages.on_timeout(now);
        match self.state {
            State::Leaving(until) if until <= now => self.close(Reason::Local),
            _ if self.messages.outbox().is_stalled(now) => self.close(Reason::Line(LineFault::Starved)),
            State::Up if self.prober.deadline().is_some_and(|due| due <= now) => self.queue_probe(now),
            _ => {}
        }
        self.advance(now);
    }

    /// Ends the session from our side. Replies, and other messages that nobody waits for, still go out.
    pub(super) fn leave(&mut self, now: Instant) {
        match self.state {
            State::Up => {
                self.state = State::Leaving(now + LINGER);
                self.line.shut();
                self.messages.on_link_down(Reason::Local, Outgoing::is_awaited);
                self.advance(now);
            }
            State::Opening => self.close(Reason::Local),
            State::Closed | State::Leaving(_) => {}
        }
    }

    /// Ends the session at once, as the connection has ended or must end.
    pub(super) fn close(&mut self, reason: Reason) {
        match (std::mem::replace(&mut self.state, State::Closed), reason) {
            (State::Up, reason) => self.messages.on_link_down(reason, |_| true),
            (State::Closed | State::Leaving(_), _) | (_, Reason::Local) => {}
            (State::Opening, Reason::Closed | Reason::Io(_)) => {
                self.messages.inbox_mut().push(LinkEvent::Failed(Reason::Line(LineFault::ClosedUnanswered)));
            }
            (State::Opening, reason) => self.messages.inbox_mut().push(LinkEvent::Failed(reason)),
        }
    }
}
