//! The conversation with the host: which of its messages are heard, and when ours go out.

use std::time::Instant;

use super::body::{Fault, Reply, code, empty_list, stream9};
use super::communication::{Communication, is_acceptance};
use super::control::Control;
use super::outbox::{Outbox, Purpose};
use super::{Codec, ControlState, Notice, Opening, Options, Ticket};
use crate::secs::{Item, ItemRef, Message};
use crate::transport::Header;

pub(super) struct Session {
    options: Options,
    /// `[MDLN, SOFTREV]`.
    identity: Item,
    communication: Communication,
    control: Control,
    outbox: Outbox,
}

impl Session {
    pub(super) fn new(options: Options, codec: &Codec) -> Self {
        Self {
            identity: identity(&options, codec),
            communication: Communication::default(),
            control: Control::new(options.control),
            outbox: Outbox::default(),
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

    pub(super) fn is_online(&self) -> bool {
        self.control.state().is_online()
    }

    pub(super) fn is_communicating(&self) -> bool {
        self.communication.is_established()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.communication.deadline()
    }

    pub(super) fn take_control_change(&mut self) -> Option<ControlState> {
        self.control.take_change()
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
        }
        self.control.end_attempt(false);
    }

    pub(super) fn switch_to(&mut self, state: ControlState) {
        if self.control.switch_to(state, self.is_communicating()) {
            self.outbox.send_now(Message::request(1, 1, None), Purpose::AttemptOnline);
        }
    }

    fn establish(&mut self) {
        if self.communication.establish() {
            self.outbox.notify(Notice::Communicating(true));
        }
    }

    /// Whether a message is one that the equipment hears before communication is established.
    fn opens_communication(&self, kind: (u8, u8)) -> bool {
        matches!(kind, (1, 13 | 65)) || (kind == (1, 1) && self.options.opening == Opening::S1F1)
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
            if self.deadline().is_some() {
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
            ((1, 13 | 65), Some(body)) if body == empty_list().view() => {
                self.establish();
                Ok(Item::of([Item::byte(0), self.identity.clone()]))
            }
            ((1, 15), None) => code(self.control.request_offline()),
            ((1, 17), None) => code(self.control.request_online()),
            ((2, 43), Some(body)) => self.outbox.spool_mut().choose(body),
            ((6, 23), Some(body)) => self.outbox.spool_mut().request(body, self.options.max_spool_transmit),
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
        self.outbox.post(message, purpose, communicating, self.options.spool_size)
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        self.outbox.notify(notice);
    }

    pub(super) fn poll_output(&mut self, room: bool) -> Option<super::Output> {
        let window = if room { self.options.window } else { 0 };
        self.outbox.poll(window, self.control.state().is_online())
    }

    /// Takes the end of a transaction of ours.
    pub(super) fn answered(&mut self, token: u64, reply: Option<&Message>, now: Instant) {
        match self.outbox.answered(token, reply) {
            Some(Purpose::Establish) if reply.is_some_and(is_acceptance) => self.establish(),
            Some(Purpose::Establish) => self.communication.delay(now + self.options.retry),
            Some(Purpose::AttemptOnline) => self.control.end_attempt(reply.is_some_and(|reply| reply.kind() == (1, 2))),
            _ => {}
        }
    }
}

fn identity(options: &Options, codec: &Codec) -> Item {
    Item::of([codec.text(&options.mdln), codec.text(&options.softrev)])
}
