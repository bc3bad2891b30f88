//! The SECS-I state machine: bytes and `now` go in; bytes, events and a deadline come out.
//!
//! - An open port says nothing about the peer. A link that probes is up only once the peer has answered its ENQ.
//! - Each request ends in exactly one `Reply`, and each `Up` in one `Down`.
//! - A block is acknowledged only while there is an owner to hand it to.
//! - Nothing that was queued for one connection is sent on another.

use std::time::{Duration, Instant};

use super::assembler::{Assembled, Assembler};
use super::block::{Block, quote_from_line};
use super::diagnosis::Greeting;
use super::exchanges::Exchanges;
use super::inbox::Inbox;
use super::line::{Line, LineEvent};
use super::movements::Movements;
use super::outbox::{Outbox, Withdrawn};
use super::outgoing::{Origin, Outgoing};
use super::prober::Prober;
use super::{LineFault, Secs1Settings};
use crate::secs::Message;
use crate::transport::traffic::Traffic;
use crate::transport::{
    Counters, Direction, Endpoint, Failure, Header, LineCounters, LinkEvent, LinkSettings, Reason, Role, SendError,
    SystemBytes, Tap, stream9,
};

/// The outbox takes messages until it holds this much, or one of the largest size if that is more.
const OUTBOX_LIMIT: usize = 1 << 20;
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
    link: LinkSettings,
    settings: Secs1Settings,
    state: State,
    /// How often the link has come up.
    epoch: u32,
    greeting: Greeting,
    line: Line,
    assembler: Assembler,
    outbox: Outbox,
    inbox: Inbox,
    exchanges: Exchanges,
    movements: Movements,
    prober: Prober,
    traffic: Traffic,
    duplicate_blocks: u64,
    dropped_messages: u64,
}

impl Session {
    pub(super) fn new(link: LinkSettings, settings: Secs1Settings, first: SystemBytes) -> Self {
        // An equipment's S1F1 would tell its host that it is going on-line.
        let probe_period = Some(link.timers.linktest).filter(|period| !period.is_zero() && link.role == Role::Host);
        Self {
            settings,
            state: State::Closed,
            epoch: 0,
            greeting: Greeting::default(),
            line: Line::new(settings),
            assembler: Assembler::new(settings, link.limits.message_size),
            outbox: Outbox::new(link.role, settings, link.timers.t3),
            inbox: Inbox::default(),
            exchanges: Exchanges::new(&link, first),
            movements: Movements::default(),
            prober: Prober::new(probe_period),
            traffic: Traffic::default(),
            duplicate_blocks: 0,
            dropped_messages: 0,
            link,
        }
    }

    /// Starts on a port that has just been opened.
    pub(super) fn connected(&mut self, now: Instant) {
        self.state = State::Opening;
        self.greeting = Greeting::default();
        self.line.reset();
        self.outbox = Outbox::new(self.link.role, self.settings, self.link.timers.t3);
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

    pub(super) fn confirms_delivery(&self) -> bool {
        self.exchanges.confirms_delivery()
    }

    pub(super) fn last_moved(&self, system: SystemBytes, now: Instant) -> Option<Instant> {
        if self.outbox.holds(system) { Some(now) } else { self.movements.of_request(system) }
    }

    pub(super) fn last_occupied(&self, now: Instant) -> Option<Instant> {
        if self.is_up() && self.line.is_receiving() { Some(now) } else { self.movements.of_long_message() }
    }

    pub(super) fn wind_down(&mut self) {
        self.inbox.wind_down();
    }

    pub(super) fn is_settled(&self) -> bool {
        self.inbox.is_empty() && !(self.is_up() && (self.line.is_receiving() || self.outbox.is_ready()))
    }

    pub(super) fn outbox(&self) -> &Outbox {
        &self.outbox
    }

    /// The bytes to write. The caller removes those that it has written, and then calls [`Self::advance`].
    pub(super) fn output(&mut self) -> &mut Vec<u8> {
        self.line.output()
    }

    pub(super) fn counters(&self) -> Counters {
        let Self { duplicate_blocks, dropped_messages, .. } = *self;
        let line = LineCounters { duplicate_blocks, dropped_messages, ..self.line.counters() };
        Counters { line: Some(line), ..self.traffic.counters() }
    }

    pub(super) fn set_tap(&mut self, tap: Tap) {
        self.traffic.set_tap(tap);
    }

    pub(super) fn set_reading(&mut self, reading: bool) {
        self.inbox.set_paused(!reading);
    }

    pub(super) fn poll_event(&mut self) -> Option<LinkEvent> {
        self.inbox.pop(self.state == State::Up)
    }

    pub(super) fn send(&mut self, message: &Message, now: Instant) -> Result<SystemBytes, SendError> {
        let header = self.exchanges.header(message);
        self.queue(Outgoing::new(header, message.clone(), Origin::Request, now))?;
        Ok(header.system)
    }

    pub(super) fn reply(&mut self, primary: &Header, message: &Message, now: Instant) -> Result<(), SendError> {
        if primary.epoch != self.epoch {
            return Err(SendError::Down);
        }
        let message = Message { wait: false, ..message.clone() };
        let header = Header::data(primary.session_id, &message, primary.system);
        self.queue(Outgoing::new(header, message, Origin::Reply, now))
    }

    pub(super) fn queue(&mut self, outgoing: Outgoing) -> Result<(), SendError> {
        if !self.is_up() {
            return Err(SendError::Down);
        }
        if self.outbox.waiting_bytes() > self.link.limits.message_size.max(OUTBOX_LIMIT) {
            return Err(SendError::Full);
        }
        let now = outgoing.queued_at;
        self.outbox.push(self.exchanges.prepare(outgoing)?);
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
        self.outbox.push(self.exchanges.own_message(Message::request(1, 1, None), now));
    }

    /// Takes the bytes of one read. Nothing of ours starts before the last of them, as that may be the peer's ENQ.
    pub(super) fn receive(&mut self, bytes: &[u8], now: Instant) {
        if let Some(fault) = self.greeting.foreign_protocol(bytes) {
            return self.close(Reason::Line(fault));
        }
        for &byte in bytes {
            self.line.set_accepting(self.accepts());
            if !self.is_closed()
                && let Some(event) = self.line.on_byte(byte, now)
            {
                self.on_line_event(event, now);
            }
        }
        self.advance(now);
    }

    /// A link that winds down takes blocks only to get its own turn.
    fn accepts(&self) -> bool {
        if self.inbox.is_winding_down() { self.outbox.is_ready() } else { self.inbox.has_room() }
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
            && let Some((block, repeatable)) = self.outbox.next_block(now)
        {
            self.line.transmit(&block, repeatable, now);
        }
        self.line.set_accepting(self.accepts());
        self.line.request(self.state == State::Opening || self.outbox.is_ready(), now);
        if matches!(self.state, State::Leaving(_)) && self.line.is_idle() && self.outbox.queued_bytes() == 0 {
            self.close(Reason::Local);
        }
    }

    fn on_line_event(&mut self, event: LineEvent, now: Instant) {
        match event {
            LineEvent::Received(block) => {
                self.on_sign_of_life(now);
                self.on_block(block, now);
            }
            LineEvent::Acknowledged => {
                self.on_sign_of_life(now);
                let sent = self.outbox.on_acknowledged(now);
                self.on_sent(sent, Ok(()), self.link.timers.t3, now);
            }
            LineEvent::Unacknowledged => {
                // Only a reply can tell now. It gets the time that the retries would have had.
                self.prober.on_doubt(now);
                let sent = self.outbox.finish(now);
                let wait = self.link.timers.t3.min(self.settings.time_to_give_up());
                self.on_sent(sent, Err(Failure::Unacknowledged), wait, now);
            }
            LineEvent::BlockNeeded => self.queue_probe(now),
            LineEvent::GaveUp(LineFault::Silent) if !matches!(self.link.endpoint, Endpoint::Serial(_)) => {
                self.close(Reason::Line(LineFault::SilentOverTcp));
            }
            LineEvent::GaveUp(fault) => self.close(Reason::Line(fault)),
        }
    }

    fn on_sign_of_life(&mut self, now: Instant) {
        self.prober.on_sign_of_life(now);
        if self.state == State::Opening {
            self.state = State::Up;
            self.epoch = self.epoch.wrapping_add(1);
            self.inbox.push(LinkEvent::Up);
        }
    }

    /// A message has left the line. A request may `wait` so long for its reply, and any other ends with the `receipt`.
    fn on_sent(&mut self, sent: Option<Outgoing>, receipt: Result<(), Failure>, wait: Duration, now: Instant) {
        let Some(sent) = sent else { return };
        let system = sent.header.system;
        self.traffic.record(Direction::Out, &sent.header, &sent.message.body);
        self.exchanges.on_sent(&sent, now + wait);
        match receipt {
            Ok(()) if sent.wants_receipt => self.inbox.push(LinkEvent::Delivered(system)),
            Err(failure) if sent.wants_receipt => self.inbox.push(LinkEvent::Reply { system, result: Err(failure) }),
            _ if sent.is_awaited() => self.movements.on_sent(system, now),
            _ => {}
        }
    }

    /// An answer shows that the peer has a request, or has refused it, even if the ACK for it was lost.
    fn on_answer_to(&mut self, system: SystemBytes, answer: &Header, now: Instant) {
        let receipt = match answer.kind() {
            (_, 0) => Err(Failure::Aborted),
            (9, function) => Err(Failure::Stream9(function)),
            _ => Ok(()),
        };
        let sent = self.outbox.finish_request(system, now);
        self.on_sent(sent, receipt, self.link.timers.t3, now);
    }

    fn on_block(&mut self, block: Block, now: Instant) {
        if !self.is_up() {
            return;
        }
        let header = Header { epoch: self.epoch, ..block.header };
        match self.assembler.add(block, now) {
            Assembled::Message(body) => self.on_message(header, header.message(body), now),
            Assembled::Part if !header.is_primary() => {
                self.on_answer_to(header.system, &header, now);
                self.movements.on_part(&header, now);
                self.outbox.on_part_of_reply(header.system, now);
                self.exchanges.extend(header.system, now + self.settings.t4);
            }
            Assembled::Part => self.movements.on_part(&header, now),
            Assembled::Stray => {}
            Assembled::Duplicate => self.duplicate_blocks += 1,
            Assembled::TooLong(length) => self.close(Reason::TooLong { length, limit: self.link.limits.message_size }),
        }
        self.report_dropped();
    }

    fn on_message(&mut self, header: Header, mut message: Message, now: Instant) {
        let request = stream9::request_of(&header, &message);
        if let Some(system) = request {
            self.on_answer_to(system, &header, now);
        }
        self.traffic.record(Direction::In, &header, &message.body);
        quote_from_line(&mut message);
        if let Some(system) = request {
            if let Some((refused, failure)) = self.outbox.on_answer(system, &message, now) {
                self.exchanges.on_unsent(&refused, failure, &mut self.inbox);
                if !refused.is_awaited() {
                    self.inbox.push(LinkEvent::Late { system: refused.header.system, message: message.clone() });
                }
            }
            if self.exchanges.is_own(system) {
                return;
            }
        }
        self.inbox.push(self.exchanges.receive(header, message));
    }

    fn report_dropped(&mut self) {
        for header in self.assembler.take_dropped() {
            self.dropped_messages += 1;
            let (stream, function) = header.kind();
            self.inbox.push(LinkEvent::TurnedAway(Reason::Incomplete { stream, function }));
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let of_state = match self.state {
            State::Closed => return None,
            State::Opening => None,
            State::Up => self.prober.deadline(),
            State::Leaving(until) => Some(until),
        };
        let of_messages = [self.assembler.deadline(), self.outbox.deadline(), self.exchanges.deadline()];
        [of_state, self.line.deadline()].into_iter().chain(of_messages).flatten().min()
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        if self.is_closed() {
            return;
        }
        if let Some(event) = self.line.on_timeout(now) {
            self.on_line_event(event, now);
        }
        self.assembler.on_timeout(now);
        self.report_dropped();
        self.exchanges.on_timeout(&mut self.inbox, now);
        for Withdrawn { outgoing, .. } in self.outbox.on_timeout(now) {
            self.exchanges.on_unsent(&outgoing, Failure::LineBusy, &mut self.inbox);
        }
        match self.state {
            State::Leaving(until) if until <= now => self.close(Reason::Local),
            _ if self.outbox.is_stalled(now) => self.close(Reason::Line(LineFault::Starved)),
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
                self.report_down(Reason::Local, Outgoing::is_awaited);
                self.advance(now);
            }
            State::Opening => self.close(Reason::Local),
            State::Closed | State::Leaving(_) => {}
        }
    }

    /// The connection has ended, or must end.
    pub(super) fn close(&mut self, reason: Reason) {
        match (std::mem::replace(&mut self.state, State::Closed), reason) {
            (State::Up, reason) => self.report_down(reason, |_| true),
            (State::Closed | State::Leaving(_), _) | (_, Reason::Local) => {}
            (State::Opening, Reason::Closed | Reason::Io(_)) => {
                self.inbox.push(LinkEvent::Failed(Reason::Line(LineFault::ClosedUnanswered)));
            }
            (State::Opening, reason) => self.inbox.push(LinkEvent::Failed(reason)),
        }
    }

    fn report_down(&mut self, reason: Reason, withdrawn: impl Fn(&Outgoing) -> bool) {
        self.assembler.reset();
        self.exchanges.on_link_down(&mut self.inbox);
        for Withdrawn { outgoing, may_have_arrived } in self.outbox.withdraw(withdrawn) {
            if may_have_arrived {
                self.traffic.record(Direction::Out, &outgoing.header, &outgoing.message.body);
            }
            // An equipment spools its message either way.
            let is_unknown = may_have_arrived || self.link.role == Role::Equipment;
            let failure = if is_unknown { Failure::LinkLost } else { Failure::Unsent };
            self.exchanges.on_unsent(&outgoing, failure, &mut self.inbox);
        }
        self.inbox.push(LinkEvent::Down(reason));
    }
}
