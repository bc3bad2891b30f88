//! The conversation with the host: which of its messages are heard, and when ours go out.

use std::time::Instant;

use super::body::{Fault, Reply, code, empty_list, stream9};
use super::communication::{Communication, is_acceptance};
use super::control::Control;
use super::outbox::{Outbox, Purpose};
use super::spool::read_choice;
use super::stored_spool::StoredSpool;
use super::{Codec, Losses, Notice, Opening, Options, Ticket};
use crate::model::GemEvent;
use crate::secs::{Item, ItemRef, Message};
use crate::time::Now;
use crate::transport::Header;

pub(super) struct Session {
    options: Options,
    /// The list of MDLN and SOFTREV.
    identity: Item,
    communication: Communication,
    control: Control,
    outbox: Outbox,
    /// With a stored spool, the one in the outbox is given no messages.
    stored_spool: Option<StoredSpool>,
    now: Now,
}

impl Session {
    pub(super) fn new(options: Options, codec: &Codec, now: Now) -> Self {
        Self {
            identity: identity(&options, codec),
            communication: Communication::default(),
            control: Control::new(&options),
            outbox: Outbox::default(),
            stored_spool: None,
            now,
            options,
        }
    }

    pub(super) fn configure(&mut self, options: Options, codec: &Codec) {
        self.identity = identity(&options, codec);
        self.options = options;
    }

    pub(super) fn options(&self) -> &Options {
        &self.options
    }

    pub(super) fn control(&self) -> &Control {
        &self.control
    }

    pub(super) fn control_mut(&mut self) -> &mut Control {
        &mut self.control
    }

    /// Works on the control state, and sends S1F1 if `change` returns true.
    pub(super) fn change_control(&mut self, change: impl FnOnce(&mut Control, bool) -> bool) {
        if change(&mut self.control, self.communication.is_established()) {
            self.outbox.send_now(Message::request(1, 1, None), Purpose::AttemptOnline);
        }
    }

    pub(super) fn stored_spool(&self) -> Option<&StoredSpool> {
        self.stored_spool.as_ref()
    }

    pub(super) fn stored_spool_mut(&mut self) -> Option<&mut StoredSpool> {
        self.stored_spool.as_mut()
    }

    /// Has the messages that the host chooses kept in this spool, and not in memory alone.
    pub(super) fn use_stored_spool(&mut self, spool: StoredSpool) {
        self.stored_spool = Some(spool);
    }

    pub(super) fn now(&self) -> Now {
        self.now
    }

    pub(super) fn is_online(&self) -> bool {
        self.control.state().is_online()
    }

    pub(super) fn is_communicating(&self) -> bool {
        self.communication.is_established()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.communication.deadline().into_iter().chain(self.stored_spool().and_then(StoredSpool::deadline)).min()
    }

    pub(super) fn advance(&mut self, now: Now) {
        self.now = now;
        if self.communication.deadline().is_some_and(|due| due <= now.instant) {
            self.ask_to_communicate();
        }
        if let Some(spool) = &mut self.stored_spool {
            spool.advance(now.instant);
        }
    }

    /// The next event to report about the control state or the spool. The spool has none while off-line.
    pub(super) fn take_event(&mut self) -> Option<GemEvent> {
        let online = self.is_online();
        let spool = &mut self.stored_spool;
        self.control.take_event().or_else(|| std::iter::from_fn(|| spool.as_mut()?.take_event()).find(|_| online))
    }

    pub(super) fn ask_to_communicate(&mut self) {
        self.communication.ask();
        let request = match self.options.opening {
            Opening::S1F13 => Message::request(1, 13, self.identity.clone()),
            Opening::S1F65 => Message::request(1, 65, self.identity.clone()),
            Opening::S1F1 => Message::request(1, 1, None),
            Opening::None => return,
        };
        self.outbox.send_now(request, Purpose::Establish);
    }

    pub(super) fn link_down(&mut self) {
        self.outbox.link_down();
        if self.communication.lose_link() {
            self.outbox.notify(Notice::Communicating(false));
            self.control.end_attempt(false);
        }
        if let Some(spool) = &mut self.stored_spool {
            spool.link_down(self.now);
        }
    }

    fn establish(&mut self) {
        if self.communication.establish() {
            self.outbox.notify(Notice::Communicating(true));
            self.change_control(|control, _| control.is_attempting());
        }
    }

    /// Whether a message is one that the equipment hears before communication is established.
    fn opens_communication(&self, kind: (u8, u8)) -> bool {
        kind == (1, 13)
            || (kind == (1, 65) && !self.options.lenient)
            || (kind == (1, 1) && self.options.opening == Opening::S1F1)
    }

    /// Whether the communication state lets the equipment hear this kind of message.
    pub(super) fn hears(&self, kind: (u8, u8)) -> bool {
        self.is_communicating() || self.opens_communication(kind)
    }

    /// Whether a primary message is to be served. One that is not has been refused or discarded.
    pub(super) fn admit(&mut self, header: Header, message: &Message) -> bool {
        let kind = message.kind();
        if header.session_id != self.options.device_id {
            self.outbox.send_now(stream9(1, header), Purpose::Data);
        } else if !self.hears(kind) {
            // In GEM, a message that comes during the delay ends the delay.
            if self.communication.deadline().is_some() {
                self.ask_to_communicate();
            }
        } else if self.is_online() || kind == (1, 17) || self.opens_communication(kind) {
            return true;
        } else {
            self.respond(Ticket::new(header, message), Err(Fault::Abort));
        }
        false
    }

    /// Serves the messages about communication, control and the spool. Any other gets `None`.
    pub(super) fn serve(&mut self, kind: (u8, u8), item: Option<ItemRef<'_>>) -> Option<Reply> {
        Some(match (kind, item) {
            ((1, 1), None) => {
                self.establish();
                Ok(self.identity.clone())
            }
            ((1, 65), None) => {
                self.establish();
                code(0)
            }
            ((1, 13 | 65), Some(body)) if self.options.lenient || body == empty_list().view() => {
                self.establish();
                Ok(Item::of([Item::byte(0), self.identity.clone()]))
            }
            ((1, 15), None) => code(self.control.request_offline()),
            ((1, 17), None) => code(self.control.request_online()),
            ((2, 43), Some(body)) => read_choice(body, self.options.lenient, |chosen| match &mut self.stored_spool {
                Some(spool) => spool.choose(chosen),
                None => self.outbox.spool_mut().choose(chosen),
            }),
            ((6, 23), Some(body)) => match &mut self.stored_spool {
                Some(spool) => spool.request(body, self.options.max_spool_transmit),
                None => self.outbox.spool_mut().request(body, self.options.max_spool_transmit),
            },
            ((1, 1 | 13 | 15 | 17 | 65) | (2, 43) | (6, 23), _) => Err(Fault::Data),
            _ => return None,
        })
    }

    /// Answers a message of the host with a reply that has this body, or refuses it.
    pub(super) fn respond(&mut self, ticket: Ticket, outcome: Result<Option<Item>, Fault>) {
        let (stream, function) = ticket.header().kind();
        let answer = match outcome {
            Ok(body) => Message::new(stream, function.wrapping_add(1), body),
            Err(Fault::Abort) => Message::new(stream, 0, None),
            Err(Fault::Stream) => stream9(3, ticket.header()),
            Err(Fault::Function) => stream9(5, ticket.header()),
            Err(Fault::Data) => stream9(7, ticket.header()),
        };
        self.answer(ticket, answer);
    }

    /// Sends any answer. A stream 9 error goes out as a primary message, even if the host waits for nothing.
    pub(super) fn answer(&mut self, ticket: Ticket, answer: Message) {
        if answer.stream == 9 {
            self.outbox.send_now(answer, Purpose::Data);
        } else if ticket.is_awaited() {
            self.outbox.reply(ticket.header(), answer);
        }
    }

    /// Queues or spools a message. Returns false if it is lost.
    pub(super) fn post(&mut self, message: Message, purpose: Purpose) -> bool {
        let communicating = self.is_communicating();
        if let Some(spool) = self.stored_spool.as_mut().filter(|spool| spool.takes(message.kind())) {
            spool.push(message, communicating, self.now);
            return true;
        }
        self.outbox.post(message, purpose, communicating, self.options.spool_size)
    }

    pub(super) fn outbox_mut(&mut self) -> &mut Outbox {
        &mut self.outbox
    }

    pub(super) fn losses(&self) -> Losses {
        self.outbox.losses()
    }

    /// Whether a message that the host has enabled may go. One that may not is counted as lost.
    pub(super) fn may_report(&mut self) -> bool {
        let is_online = self.is_online();
        if !is_online {
            self.outbox.lose_offline();
        }
        is_online
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        self.outbox.notify(notice);
    }

    pub(super) fn poll_output(&mut self, room: bool) -> Option<super::Output> {
        let window = if room { self.options.window } else { 0 };
        let online = self.is_online();
        if let Some(output) = self.outbox.poll(window, online) {
            return Some(output);
        }
        let may_send = room && self.is_communicating();
        let message = self.stored_spool.as_mut().filter(|_| may_send)?.next(online)?;
        self.outbox.send_now(message, Purpose::Stored);
        self.outbox.poll(0, online)
    }

    /// Takes the end of a transaction of ours.
    pub(super) fn answered(&mut self, token: u64, reply: Option<&Message>) {
        let now = self.now.instant;
        match self.outbox.answered(token, reply) {
            Some(Purpose::Establish) if reply.is_some_and(is_acceptance) => self.establish(),
            Some(Purpose::Establish) => self.communication.delay(now + self.options.retry),
            Some(Purpose::AttemptOnline) => self.control.end_attempt(reply.is_some_and(|reply| reply.kind() == (1, 2))),
            Some(Purpose::Stored) => {
                let is_set_aside = self.stored_spool.as_mut().is_some_and(|spool| spool.answered(reply, now));
                self.outbox.losses_mut().refused += u64::from(is_set_aside);
            }
            _ => {}
        }
    }
}

fn identity(options: &Options, codec: &Codec) -> Item {
    Item::of([codec.text(&options.mdln), codec.text(&options.softrev)])
}
