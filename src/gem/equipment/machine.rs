//! The equipment as its owner sees it: inputs from the host, the machine and the clock, and a queue of outputs.

use std::sync::Arc;
use std::time::Instant;

use super::catalog::Catalog;
use super::outbox::Purpose;
use super::services::{Served, Services};
use super::session::Session;
use super::{Backend, Codec, ControlState, Fault, Options, Output, Request, Style, Ticket};
use crate::model::Model;
use crate::secs::{Item, ItemRef, Limits, Message};
use crate::time::Now;
use crate::transport::Header;

/// A GEM equipment. [`Equipment::advance`] gives it the time, ahead of any other input.
pub(crate) struct Equipment<B> {
    session: Session,
    services: Services<B>,
    now: Now,
}

impl<B: Backend> Equipment<B> {
    pub(crate) fn new(model: Model, options: Options, style: Box<dyn Style>, backend: B, now: Now) -> Self {
        let codec = Codec::new(model.dialect, &options, style);
        let services = Services::new(Catalog::new(model), codec, backend, &options, now);
        Self { session: Session::new(options, services.codec()), services, now }
    }

    /// Changes the options and the style of a running equipment.
    pub(crate) fn configure(&mut self, options: Options, style: Box<dyn Style>) {
        self.services.configure(Codec::new(self.catalog().model().dialect, &options, style), &options);
        self.session.configure(options, self.services.codec());
    }

    pub(crate) fn catalog(&self) -> &Arc<Catalog> {
        self.services.catalog()
    }

    pub(crate) fn codec(&self) -> &Codec {
        self.services.codec()
    }

    pub(crate) fn backend(&self) -> &B {
        self.services.backend()
    }

    pub(crate) fn backend_mut(&mut self) -> &mut B {
        self.services.backend_mut().0
    }

    /// The back end, with the codec that it needs to read or write items.
    pub(crate) fn backend_and_codec(&mut self) -> (&mut B, &Codec) {
        self.services.backend_mut()
    }

    pub(crate) fn now(&self) -> Now {
        self.now
    }

    pub(crate) fn is_communicating(&self) -> bool {
        self.session.is_communicating()
    }

    pub(crate) fn control_state(&self) -> ControlState {
        self.session.control().state()
    }

    /// Moves the clock on, and does what is due.
    pub(crate) fn advance(&mut self, now: Now) {
        self.now = now;
        if self.session.deadline().is_some_and(|due| due <= now.instant) {
            self.session.ask_to_communicate();
        }
        self.services.advance(now, &mut self.session);
    }

    /// When `advance` next has something to do.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.session.deadline().into_iter().chain(self.services.deadline()).min()
    }

    /// The next output. Data messages stay in their queue unless the link has `room`.
    pub(crate) fn poll_output(&mut self, room: bool) -> Option<Output> {
        self.session.poll_output(room)
    }

    pub(crate) fn link_up(&mut self) {
        self.session.ask_to_communicate();
    }

    pub(crate) fn link_down(&mut self) {
        self.session.link_down();
    }

    /// Whether the communication state lets the equipment hear this kind of message.
    pub(crate) fn hears(&self, kind: (u8, u8)) -> bool {
        self.session.hears(kind)
    }

    /// Takes a message from the host that answers nothing of ours. Returns what the machine must do about it.
    pub(crate) fn receive(&mut self, header: Header, message: &Message) -> Option<Request> {
        if !header.is_primary() || message.stream == 9 || !self.session.admit(header, message) {
            return None;
        }
        let ticket = Ticket::new(header, message);
        let reply = match self.serve(message) {
            Ok(Served::Reply(body)) => Ok(Some(body)),
            Ok(Served::Command { command, arguments }) => return Some(Request::Command { ticket, command, arguments }),
            Ok(Served::SetConstants(values)) => return Some(Request::SetConstants { ticket, values }),
            Ok(Served::Display) => return Some(Request::Display { ticket }),
            Err(unknown @ (Fault::Stream | Fault::Function)) => return Some(Request::Other { ticket, unknown }),
            Err(fault) => Err(fault),
        };
        self.session.respond(ticket, reply);
        self.report_control_change();
        None
    }

    fn serve(&mut self, message: &Message) -> Result<Served, Fault> {
        let body = message.item(&Limits::default()).map_err(|_| Fault::Data)?;
        match self.session.serve(message.kind(), body) {
            Some(reply) => reply.map(Served::Reply),
            None => self.services.serve(message.kind(), body, &mut self.session),
        }
    }

    /// Answers a request with an acknowledge code.
    pub(crate) fn finish(&mut self, ticket: Ticket, code: u8) {
        let body = ticket.acknowledgement(code);
        self.session.respond(ticket, body.map(Some));
    }

    /// Answers a request with a reply that has this body, or refuses it.
    pub(crate) fn respond(&mut self, ticket: Ticket, outcome: Result<Option<Item>, Fault>) {
        self.session.respond(ticket, outcome);
    }

    /// Answers a request with any message.
    pub(crate) fn answer(&mut self, ticket: Ticket, answer: Message) {
        self.session.answer(ticket, answer);
    }

    /// Takes the end of a transaction of ours: the host's reply or abort, or `None` if none came in time.
    pub(crate) fn answered(&mut self, token: u64, reply: Option<&Message>) {
        self.session.answered(token, reply, self.now.instant);
        self.report_control_change();
    }

    /// Raises an event with the values of this moment. Returns the number of its report, unless none is sent.
    pub(crate) fn raise(&mut self, event: usize) -> Option<u64> {
        if !self.session.is_online() {
            return None;
        }
        self.services.report_event(event, &mut self.session)
    }

    pub(crate) fn set_alarm(&mut self, alarm: usize, set: bool) {
        self.services.set_alarm(alarm, set, &mut self.session);
    }

    /// Queues or spools a primary message of the machine's own, unless the equipment is off-line.
    pub(crate) fn post(&mut self, message: Message) {
        if self.session.is_online() {
            self.session.post(message, Purpose::Data);
        }
    }

    /// Works the operator's switches. Going on-line takes the host's answer to S1F1.
    pub(crate) fn set_control(&mut self, state: ControlState) {
        self.session.switch_to(state);
        self.report_control_change();
    }

    /// Reports GEM's event for a change of the control state, if the model has it.
    fn report_control_change(&mut self) {
        let change = self.session.take_control_change();
        if let Some(event) = change.and_then(|state| self.catalog().event_named(state.event_name())) {
            self.services.report_event(event, &mut self.session);
        }
    }

    /// Leaves the value of this variable to the back end, even if it is the clock or the control state.
    pub(crate) fn release_variable(&mut self, variable: usize) {
        self.services.release_variable(variable);
    }

    /// Puts the clock this many milliseconds ahead of the real one.
    pub(crate) fn set_clock_offset(&mut self, millis: i64) {
        self.services.clock_mut().0.set_offset(millis);
    }

    /// Sets the clock to the time in an S2F18, if that can be read.
    pub(crate) fn set_clock(&mut self, time: ItemRef<'_>) {
        let (clock, codec) = self.services.clock_mut();
        _ = clock.set(time, codec);
    }
}
