//! The message protocol of SECS-I: it cuts the owner's messages into blocks, joins the peer's blocks into messages, and
//! ends each request with its reply or a failure.
//!
//! It knows neither the handshake nor whether the link is up. The session tells it what has crossed the line.

use std::time::{Duration, Instant};

use super::Secs1Settings;
use super::assembler::{Assembled, Assembler};
use super::block::{Block, quote_from_line};
use super::exchanges::Exchanges;
use super::inbox::Inbox;
use super::movements::Movements;
use super::outbox::{Outbox, Withdrawn};
use super::outgoing::{Origin, Outgoing};
use crate::secs::Message;
use crate::transport::traffic::Traffic;
use crate::transport::{
    Counters, Direction, Failure, Header, LineCounters, LinkEvent, LinkSettings, Reason, Role, SendError, SystemBytes,
    Tap, stream9,
};

/// The outbox takes messages until it holds this much, or one of the largest size if that is more.
const OUTBOX_LIMIT: usize = 1 << 20;

pub(super) struct MessageProtocol {
    link: LinkSettings,
    settings: Secs1Settings,
    /// How often the link has come up.
    epoch: u32,
    assembler: Assembler,
    outbox: Outbox,
    inbox: Inbox,
    exchanges: Exchanges,
    movements: Movements,
    traffic: Traffic,
    duplicate_blocks: u64,
    dropped_messages: u64,
}

impl MessageProtocol {
    pub(super) fn new(link: LinkSettings, settings: Secs1Settings, first: SystemBytes) -> Self {
        Self {
            settings,
            epoch: 0,
            assembler: Assembler::new(settings, link.limits.message_size),
            outbox: Outbox::new(link.role, settings, link.timers.t3),
            inbox: Inbox::default(),
            exchanges: Exchanges::new(&link, first),
            movements: Movements::default(),
            traffic: Traffic::default(),
            duplicate_blocks: 0,
            dropped_messages: 0,
            link,
        }
    }

    pub(super) fn outbox(&self) -> &Outbox {
        &self.outbox
    }

    pub(super) fn inbox(&self) -> &Inbox {
        &self.inbox
    }

    pub(super) fn inbox_mut(&mut self) -> &mut Inbox {
        &mut self.inbox
    }

    pub(super) fn movements(&self) -> &Movements {
        &self.movements
    }

    pub(super) fn confirms_delivery(&self) -> bool {
        self.exchanges.confirms_delivery()
    }

    /// Adds the counts of messages and of their faults to those of the `line`.
    pub(super) fn counters(&self, line: LineCounters) -> Counters {
        let Self { duplicate_blocks, dropped_messages, .. } = *self;
        Counters { line: Some(LineCounters { duplicate_blocks, dropped_messages, ..line }), ..self.traffic.counters() }
    }

    pub(super) fn set_tap(&mut self, tap: Tap) {
        self.traffic.set_tap(tap);
    }

    /// Drops what was queued for the connection before.
    pub(super) fn on_connected(&mut self) {
        self.outbox = Outbox::new(self.link.role, self.settings, self.link.timers.t3);
    }

    pub(super) fn on_link_up(&mut self) {
        self.epoch = self.epoch.wrapping_add(1);
        self.inbox.push(LinkEvent::Up);
    }

    /// Gives a primary of the owner's its header.
    pub(super) fn request(&mut self, message: &Message, now: Instant) -> Outgoing {
        Outgoing::new(self.exchanges.header(message), message.clone(), Origin::Request, now)
    }

    /// Gives a reply its header, unless the link has been down since the primary came.
    pub(super) fn reply(&self, primary: &Header, message: &Message, now: Instant) -> Result<Outgoing, SendError> {
        if primary.epoch != self.epoch {
            return Err(SendError::Down);
        }
        let message = Message { wait: false, ..message.clone() };
        let header = Header::data(primary.session_id, &message, primary.system);
        Ok(Outgoing::new(header, message, Origin::Reply, now))
    }

    pub(super) fn queue(&mut self, outgoing: Outgoing) -> Result<(), SendError> {
        if self.outbox.waiting_bytes() > self.link.limits.message_size.max(OUTBOX_LIMIT) {
            return Err(SendError::Full);
        }
        self.outbox.push(self.exchanges.prepare(outgoing)?);
        Ok(())
    }

    /// Queues an S1F1 whose reply the owner never sees.
    pub(super) fn queue_probe(&mut self, now: Instant) {
        self.outbox.push(self.exchanges.own_message(Message::request(1, 1, None), now));
    }

    /// Whether the line may take the peer's blocks. A link that winds down takes them only to get its own turn.
    pub(super) fn accepts_blocks(&self) -> bool {
        if self.inbox.is_winding_down() { self.outbox.is_ready() } else { self.inbox.has_room() }
    }

    /// Gives the block to send now, and whether it may be repeated.
    pub(super) fn next_block(&mut self, now: Instant) -> Option<(Block, bool)> {
        self.outbox.next_block(now)
    }

    /// Takes note that the peer has our block.
    pub(super) fn on_acknowledged(&mut self, now: Instant) {
        let sent = self.outbox.on_acknowledged(now);
        self.on_sent(sent, Ok(()), self.link.timers.t3, now);
    }

    /// Takes note that a block which must not be repeated got no answer. Only a reply can now tell whether the peer has
    /// it, and that gets the time which the retries would have had.
    pub(super) fn on_unacknowledged(&mut self, now: Instant) {
        let sent = self.outbox.finish(now);
        let wait = self.link.timers.t3.min(self.settings.time_to_give_up());
        self.on_sent(sent, Err(Failure::Unacknowledged), wait, now);
    }

    /// Takes a message that has left the line. A request may `wait` so long for its reply, and any other message ends
    /// with the `receipt`.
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

    /// Takes a block of the peer's. The error says why the link cannot stay up.
    pub(super) fn on_block(&mut self, block: Block, now: Instant) -> Result<(), Reason> {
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
            Assembled::TooLong(length) => return Err(Reason::TooLong { length, limit: self.link.limits.message_size }),
        }
        self.report_dropped();
        Ok(())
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
        [self.assembler.deadline(), self.outbox.deadline(), self.exchanges.deadline()].into_iter().flatten().min()
    }

    /// Gives up the messages and the requests whose time has run out.
    pub(super) fn on_timeout(&mut self, now: Instant) {
        self.assembler.on_timeout(now);
        self.report_dropped();
        self.exchanges.on_timeout(&mut self.inbox, now);
        for Withdrawn { outgoing, .. } in self.outbox.on_timeout(now) {
            self.exchanges.on_unsent(&outgoing, Failure::LineBusy, &mut self.inbox);
        }
    }

    /// Fails the open requests and the messages that are `withdrawn`, and tells the owner that the link is down.
    pub(super) fn on_link_down(&mut self, reason: Reason, withdrawn: impl Fn(&Outgoing) -> bool) {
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
