//! The host as its owner sees it. It passes each input to the part that deals with it.
//!
//! Inputs only mark work as due. [`Host::advance`] does it, and is the only place that sends.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::agenda::Agenda;
use super::capabilities::Capabilities;
use super::hint::Hint;
use super::inbound::Inbound;
use super::observer::{self, Observer};
use super::procedure::acknowledge_code;
use super::runner::Runner;
use super::step::Step;
use super::{
    Asker, ControlState, Fact, HostRequest, Notice, Received, RequestError, Role, Sampler, Status, Wire, event_links,
    trace_requests,
};
use crate::config::Tool;
use crate::gem::message_kinds::is_establish_reply;
use crate::model::Model;
use crate::secs::{Id, Message};
use crate::stored::{Save, State};
use crate::time::Now;

/// The owner asks for the GEM300 objects to be read again whenever it may have missed a change to them. So that this
/// does not keep the tool busy, two such readings are at least this far apart.
const OBJECTS_PAUSE: Duration = Duration::from_secs(10);

pub(crate) struct Host {
    capabilities: Capabilities,
    agenda: Agenda,
    /// The time for which [`Host::read_objects`] last planned a reading.
    objects_due: Option<Instant>,
}

impl Host {
    pub(crate) fn new(tool: Arc<Tool>, role: Role, state: &State) -> Self {
        Self {
            agenda: Agenda::new(tool.clone(), role),
            capabilities: Capabilities::load(tool, role, state),
            objects_due: None,
        }
    }

    /// Takes the mark of the state folder, which differs in a copy of it.
    pub(crate) fn set_folder(&mut self, mark: &str) {
        self.capabilities.set_folder(mark);
    }

    /// Hands over what is to be stored.
    pub(crate) fn save(&mut self, save: Save<'_>) {
        self.capabilities.save(save);
    }

    /// The tool's model, with what the tool has listed.
    pub(crate) fn model(&self) -> &Arc<Model> {
        self.capabilities.catalog.model()
    }

    /// What the tool has listed, with nothing from its model file.
    pub(crate) fn listed(&self) -> Model {
        self.capabilities.catalog.listed()
    }

    pub(crate) fn status(&self) -> &Status {
        self.capabilities.communication.status()
    }

    /// How many milliseconds the tool's clock is ahead of ours.
    pub(crate) fn clock_offset(&self) -> Option<i64> {
        self.capabilities.clock.offset()
    }

    /// Takes note that our own clock has stepped by so many milliseconds, or has gained or lost our trust.
    pub(crate) fn on_own_clock(&mut self, is_trusted: bool, step: i64, now: Now) {
        self.capabilities.clock.on_own_clock(is_trusted, step, &mut self.agenda, now);
    }

    /// What is wrong, in words. If the tool does not answer, that is the one cause of all else.
    pub(crate) fn problems(&self) -> impl Iterator<Item = &str> {
        let cause = self.capabilities.communication.problem();
        let others = self.agenda.problems().chain(self.capabilities.problems(&self.agenda));
        cause.into_iter().chain(others.take(if cause.is_some() { 0 } else { usize::MAX }))
    }

    /// Whether the status, a problem or a switch changed since the last call.
    pub(crate) fn take_status_changed(&mut self) -> bool {
        self.agenda.notices_mut().take_status_changed()
    }

    /// Whether names and types are known as far as the tool tells them.
    pub(crate) fn has_learned(&self) -> bool {
        self.status().communicating && !self.agenda.is_learning()
    }

    /// Whether communication has been established on this link, even if the tool does not answer us.
    pub(crate) fn is_established(&self) -> bool {
        self.capabilities.communication.is_established()
    }

    /// Whether no request is open or due.
    pub(crate) fn is_idle(&self) -> bool {
        self.agenda.is_idle()
    }

    pub(crate) fn has_notices(&self) -> bool {
        !self.agenda.notices().is_empty()
    }

    pub(crate) fn next_notice(&mut self) -> Option<Notice> {
        self.agenda.notices_mut().pop()
    }

    /// For each TRID that the tool has accepted, whether it is ours.
    pub(crate) fn trace_owners(&self) -> BTreeMap<Id, bool> {
        let traces = self.capabilities.definitions.traces();
        traces.iter().map(|(id, stored)| (id.clone(), stored.ours.is_some())).collect()
    }

    pub(crate) fn is_running(&self, sampler: Sampler) -> bool {
        self.capabilities.is_running(sampler)
    }

    /// Starts or stops a trace or a poll. While the tool is away, this takes effect when it is back.
    pub(crate) fn set_running(&mut self, sampler: Sampler, running: bool, now: Now) {
        self.capabilities.set_running(sampler, running, &mut self.agenda, now.instant);
    }

    /// Starts a user's request with the next [`Host::advance`]. The notice of its end carries `token`.
    pub(crate) fn start_request(&mut self, token: u64, request: HostRequest, now: Now) {
        let (role, left_out) = (self.capabilities.role, self.capabilities.readings.left_out());
        let procedure = self.capabilities.procedure(|context| request.run(context, role, left_out));
        self.agenda.start(Step::HostRequest(token), procedure, now.instant);
    }

    /// Starts to remove our reports, links and traces from the tool, as a user's request with this token.
    pub(crate) fn start_removal(&mut self, token: u64, now: Now) {
        let Capabilities { definitions, traces, .. } = &self.capabilities;
        let stops = traces.stop_requests(definitions, |_| true);
        let procedure =
            self.capabilities.procedure(|context| event_links::remove_ours(context, definitions.clone(), stops));
        self.agenda.start(Step::HostRequest(token), procedure, now.instant);
    }

    pub(crate) fn on_selected(&mut self, now: Now) {
        self.capabilities.communication.on_selected(&mut self.agenda, now.instant);
    }

    /// The number of times so far that the tool may have changed without a message.
    pub(crate) fn interruptions(&self) -> u64 {
        self.agenda.interruptions()
    }

    /// Reads the state of the objects again soon, if this host asks questions at all.
    pub(crate) fn read_objects(&mut self, now: Now) {
        if self.objects_due.is_none_or(|due| due <= now.instant) {
            let due = self.objects_due.map_or(now.instant, |last| now.instant.max(last + OBJECTS_PAUSE));
            self.agenda.redo(Step::Objects, due);
            self.objects_due = Some(due);
        }
    }

    pub(crate) fn on_link_down(&mut self) {
        self.capabilities.on_link_down(&mut self.agenda);
    }

    /// Takes the device ID in the header of a message that the tool has sent of its own accord.
    pub(crate) fn on_device_id(&mut self, device_id: u16) {
        let other = (device_id != self.capabilities.tool.device_id && device_id < 1 << 15).then_some(device_id);
        self.capabilities.communication.set_other_device_id(other);
    }

    /// Takes note that the tool and its MES were communicating before we began.
    pub(crate) fn set_communicating(&mut self, now: Now) {
        self.capabilities.communication.set_communicating(&mut self.agenda, now.instant);
    }

    /// Takes any data message that is not the reply to a request of ours.
    pub(crate) fn on_message<'a>(&mut self, message: &'a Message, now: Now) -> Received<'a> {
        Inbound::new(&mut self.capabilities, &mut self.agenda, now).receive(message)
    }

    /// Takes the answer to one of our requests, or word that none will come.
    pub(crate) fn on_reply<'a>(
        &mut self,
        system: u32,
        reply: Result<&'a Message, RequestError>,
        now: Now,
    ) -> Vec<Fact<'a>> {
        Runner::new(&mut self.capabilities, &mut self.agenda, now).on_reply(system, reply)
    }

    /// Takes word that the tool has a message of ours without the W-bit.
    pub(crate) fn on_delivered(&mut self, system: u32) {
        self.agenda.schedule().confirm(system);
    }

    /// Learns from a request that did not go through this host, and the tool's reply.
    pub(crate) fn observe<'a>(
        &mut self,
        request: &Message,
        reply: &'a Message,
        asker: Asker,
        now: Now,
    ) -> Vec<Fact<'a>> {
        Observer::new(&mut self.capabilities, &mut self.agenda, asker, now).on_reply(request, reply)
    }

    /// The constants that an MES's accepted S2F15 has set.
    pub(crate) fn observe_write<'a>(&self, request: &'a Message, reply: &Message) -> Option<Fact<'a>> {
        observer::written_constants(request, reply, &self.capabilities.tool)
    }

    /// Takes note that the tool aborted a request of the MES's. For S1F1 that can only mean off-line.
    pub(crate) fn observe_abort(&mut self, request: &Message, now: Now) {
        self.agenda.hint(Hint::Error, now.instant);
        if request.kind() == (1, 1) {
            self.capabilities.communication.set_control(ControlState::Offline, &mut self.agenda, now.instant);
        }
    }

    /// Takes note of the MES's answer to a message of the tool's.
    pub(crate) fn observe_answer(&mut self, answer: &Message, now: Now) {
        let code = || acknowledge_code(answer.item(&self.capabilities.tool.limits.body).ok()??);
        if is_establish_reply(answer) && code() == Some(0) {
            self.capabilities.communication.on_opening(&mut self.agenda, now.instant);
        }
    }

    /// Ends all else and stops our traces, before leaving. They start again on the next connection.
    pub(crate) fn wind_down(&mut self, now: Now) {
        let is_starting = |trace| self.is_running(trace) && self.agenda.is_running(Step::Sample(trace));
        let starting: Vec<usize> = (0..self.model().traces.len()).filter(|i| is_starting(Sampler::Trace(*i))).collect();
        self.agenda.cancel(|_| true);
        if self.status().communicating && self.capabilities.role.asks() {
            let requests = self.capabilities.traces.stop_all_requests(&self.capabilities.definitions, &starting);
            let procedure = self.capabilities.procedure(|context| trace_requests::stop_all(context, requests));
            self.agenda.start(Step::StrayTraces, procedure, now.instant);
        }
    }

    /// When [`Host::advance`] has something to do.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.agenda.deadline()
    }

    /// Does all that is due.
    pub(crate) fn advance(&mut self, wire: &mut dyn Wire, now: Now) {
        Runner::new(&mut self.capabilities, &mut self.agenda, now).advance(wire);
    }
}
