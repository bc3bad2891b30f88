//! The equipment as its owner sees it: inputs from the host, the machine and the clock, and a queue of outputs.

use std::sync::Arc;
use std::time::Instant;

use super::catalog::Catalog;
use super::clock::Clock;
use super::collection::Collection;
use super::commands::Refusal;
use super::dispatcher::Dispatcher;
use super::outbox::Purpose;
use super::readings::Subject;
use super::saved::Part;
use super::services::Services;
use super::session::Session;
use super::stored_spool::StoredSpool;
use super::{Backend, Codec, ControlState, Fault, Losses, Options, Origin, Output, Request, SpoolQueue, Style, Ticket};
use crate::model::{Builtins, GemEvent, Model};
use crate::secs::{Item, ItemRef, Message};
use crate::stored::{Save, State};
use crate::time::Now;
use crate::transport::Header;

/// A GEM equipment. [`Equipment::advance`] gives it the time, ahead of any other input.
pub(crate) struct Equipment<B> {
    session: Session,
    services: Services<B>,
}

impl<B: Backend> Equipment<B> {
    /// An equipment that keeps nothing beyond its own life, and has only what the model declares.
    pub(crate) fn new(model: Model, options: Options, style: Box<dyn Style>, backend: B, now: Now) -> Self {
        let codec = Codec::new(model.dialect, &options, style);
        let collection = Collection::new(Catalog::new(model), codec, backend, Clock::new(&options, now.millis));
        Self { session: Session::new(options, collection.codec(), now), services: Services::new(collection) }
    }

    /// Gives a new equipment all the built-in entries of its model, what an earlier one saved, and a stored spool.
    pub(crate) fn restore(&mut self, builtins: Builtins, state: &State, queue: SpoolQueue) {
        self.services.collection_mut().set_builtins(builtins);
        self.session.use_stored_spool(StoredSpool::new(queue, Part::Spool.load(state)));
        self.services.restore(state, &mut self.session);
    }

    /// Hands over the parts of the state that have changed since the last call.
    pub(crate) fn save(&mut self, save: Save<'_>) {
        self.services.save(save);
        if let Some(record) = self.session.stored_spool_mut().and_then(StoredSpool::take_unsaved) {
            Part::Spool.save(record, save);
        }
    }

    /// The messages of the stored spool, for the owner to store and to load.
    pub(crate) fn spool_queue(&mut self) -> Option<&mut SpoolQueue> {
        self.report_session_events();
        self.session.stored_spool_mut().map(StoredSpool::queue_mut)
    }

    /// Says whether the store of the spool is full.
    pub(crate) fn set_spool_full(&mut self, full: bool) {
        let now = self.now();
        if let Some(spool) = self.session.stored_spool_mut() {
            spool.set_full(full, now);
        }
    }

    /// Whether the stored spool holds its messages until the host sends S6F23.
    pub(crate) fn spool_awaits_request(&self) -> bool {
        self.session.stored_spool().is_some_and(StoredSpool::awaits_request)
    }

    /// Whether the host has refused the oldest message of the stored spool, which is being tried again.
    pub(crate) fn spool_is_refused(&self) -> bool {
        self.session.stored_spool().is_some_and(StoredSpool::is_refused)
    }

    /// Whether an enabled alarm that changed now would reach the host, at once or through the stored spool.
    pub(crate) fn can_report_alarms(&self) -> bool {
        let is_spooled = self.session.stored_spool().is_some_and(|spool| spool.takes((5, 1)));
        self.session.is_online() && (is_spooled || self.is_communicating())
    }

    pub(crate) fn losses(&self) -> Losses {
        self.session.losses()
    }

    /// Changes the options and the style of a running equipment.
    pub(crate) fn configure(&mut self, options: Options, style: Box<dyn Style>) {
        let codec = Codec::new(self.catalog().model().dialect, &options, style);
        let collection = self.services.collection_mut();
        collection.set_codec(codec);
        collection.definitions().clock.configure(&options);
        self.session.configure(options, collection.codec());
    }

    pub(crate) fn catalog(&self) -> &Arc<Catalog> {
        self.services.collection().catalog()
    }

    pub(crate) fn codec(&self) -> &Codec {
        self.services.collection().codec()
    }

    pub(crate) fn backend(&self) -> &B {
        self.services.collection().backend()
    }

    pub(crate) fn backend_mut(&mut self) -> &mut B {
        self.backend_and_codec().0
    }

    /// The back end, with the codec that it needs to read or write items.
    pub(crate) fn backend_and_codec(&mut self) -> (&mut B, &Codec) {
        self.services.collection_mut().backend_mut()
    }

    pub(crate) fn now(&self) -> Now {
        self.session.now()
    }

    pub(crate) fn is_communicating(&self) -> bool {
        self.session.is_communicating()
    }

    /// The control state. During an attempt to go on-line it is the state in which the attempt began.
    pub(crate) fn control_state(&self) -> ControlState {
        self.session.control().state()
    }

    /// GEM's number for the control state, from 1 to 5.
    pub(crate) fn control_number(&self) -> u8 {
        self.session.control().number()
    }

    /// Moves the clock on, and does what is due.
    pub(crate) fn advance(&mut self, now: Now) {
        self.session.advance(now);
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
        let request = Dispatcher::new(&mut self.session, &mut self.services).receive(header, message);
        self.report_session_events();
        request
    }

    /// Answers a request with an acknowledge code.
    pub(crate) fn finish(&mut self, mut ticket: Ticket, code: u8) {
        let constants = ticket.take_builtin_constants();
        if code == 0 && !constants.is_empty() {
            self.services.set_builtin_constants(constants, &mut self.session);
        }
        let body = ticket.acknowledgement(code);
        self.session.respond(ticket, body.map(Some));
    }

    /// Answers a command whose parameter with this CPNAME has a value that the machine cannot take.
    pub(crate) fn refuse_parameter(&mut self, ticket: Ticket, cpname: &str) {
        let body = Refusal::of_value(self.codec().text(cpname)).reply(ticket.header().kind().1);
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
        self.session.answered(token, reply);
        self.report_session_events();
    }

    /// Raises an event with the values of this moment. Returns the number of its report, unless none is sent.
    pub(crate) fn raise(&mut self, event: usize) -> Option<u64> {
        self.services.collection_mut().raise(event, &Subject::Nothing, &mut self.session)
    }

    pub(crate) fn set_alarm(&mut self, alarm: usize, set: bool) {
        self.services.set_alarm(alarm, set, &mut self.session);
    }

    /// Sets or clears an alarm about the source of the machine's data. Its messages are not counted if they are lost.
    pub(crate) fn set_source_alarm(&mut self, alarm: usize, set: bool) {
        self.session.outbox_mut().set_about_source(true);
        self.set_alarm(alarm, set);
        self.session.outbox_mut().set_about_source(false);
    }

    /// Whether a message of such an alarm was lost on-line since the last call.
    pub(crate) fn take_lost_source_alarm(&mut self) -> bool {
        self.session.outbox_mut().take_lost_source_alarm()
    }

    /// The positions of the alarms that are set.
    pub(crate) fn alarms_set(&self) -> impl Iterator<Item = usize> {
        self.services.collection().readings(&self.session).alarms.set()
    }

    /// Raises GEM's event for a constant that was changed at the machine.
    pub(crate) fn constant_changed(&mut self, constant: usize) {
        let event = GemEvent::OperatorEquipmentConstantChange;
        self.services.collection_mut().raise_builtin(event, &Subject::Constant(constant), &mut self.session);
    }

    /// Holds a variable's new value against its limits. A crossing raises GEM's event.
    pub(crate) fn check_limits(&mut self, variable: usize, origin: Origin) {
        self.services.check_limits(variable, origin, &mut self.session);
    }

    /// Queues or spools a primary message of the machine's own, unless the equipment is off-line.
    pub(crate) fn post(&mut self, message: Message) {
        if self.session.may_report() {
            self.session.post(message, Purpose::Data);
        }
    }

    /// Works the operator's switches. Going on-line takes the host's answer to S1F1.
    pub(crate) fn set_control(&mut self, state: ControlState) {
        self.session.change_control(|control, communicating| control.switch_to(state, communicating));
        self.report_session_events();
    }

    /// Works the operator's on-line switch alone. Turning it on ends only the state that turning it off began.
    pub(crate) fn set_online(&mut self, online: bool) {
        if !online {
            self.set_control(ControlState::EquipmentOffline);
        } else if self.control_number() == 1 {
            self.set_control(self.session.control().online_state());
        }
    }

    /// Works the operator's local/remote switch alone.
    pub(crate) fn set_remote(&mut self, remote: bool) {
        self.session.control_mut().set_remote(remote);
        self.report_session_events();
    }

    /// Enters the control state that these options start in, as if the equipment had only now been switched on.
    pub(crate) fn power_up(&mut self, options: &Options) {
        self.session.change_control(|control, communicating| control.power_up(options) && communicating);
        self.report_session_events();
    }

    fn report_session_events(&mut self) {
        self.services.collection_mut().report_session_events(&mut self.session);
    }

    /// Leaves the value of this variable to the back end, even if it is the clock or the control state.
    pub(crate) fn release_variable(&mut self, variable: usize) {
        self.services.collection_mut().release_variable(variable);
    }

    /// Puts the clock this many milliseconds ahead of the real one.
    pub(crate) fn set_clock_offset(&mut self, millis: i64) {
        self.services.collection_mut().definitions().clock.set_offset(millis);
    }

    /// Takes a step of the real clock by this many milliseconds, which is negative for a step back.
    pub(crate) fn take_clock_step(&mut self, millis: i64) {
        self.services.take_clock_step(millis);
    }

    /// Has the clock show this time, in milliseconds since 1970, for events from the past. `None` ends that.
    pub(crate) fn show_past(&mut self, millis: Option<u64>) {
        self.services.collection_mut().definitions().clock.show_past(millis);
    }

    /// Sets the clock to the time in an S2F18, if that can be read.
    pub(crate) fn set_clock(&mut self, time: ItemRef<'_>) {
        let definitions = self.services.collection_mut().definitions();
        _ = definitions.clock.set(time, definitions.codec);
    }
}
