//! The conversation with one tool: what is done with each message from it, and when it is answered.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::command_queue::{CommandQueue, LookupResult};
use super::outputs::Outputs;
use super::pending_answers::{PendingAnswer, PendingAnswers};
use super::problems::Incident;
use super::recipes::{RecipeJob, RecipeOutcome, RecipeStore};
use super::tool_link::ToolLink;
use crate::config::Tool;
use crate::gem::host::{Answer, Asker, Fact, Host, Notice, Received, RequestError};
use crate::gem::message_kinds::{is_abort, is_error, is_establish_reply, is_reply_to};
use crate::journal::Ticket;
use crate::passthrough::{Relay, ToolInput};
use crate::secs::{Limits, Message, codes};
use crate::transport::{Header, LinkEvent, Reason};

/// Something that [`ToolSession::next`] has waited for.
pub(super) enum SessionEvent {
    Input(ToolInput),
    Lookup(LookupResult),
    Recipe(RecipeOutcome),
}

pub(super) struct ToolSession {
    tool: Arc<Tool>,
    link: ToolLink,
    host: Host,
    commands: CommandQueue,
    recipes: RecipeStore,
    answers: PendingAnswers,
    /// The tool's request for the time, while it waits for the host to read its clock.
    time_request: Option<Header>,
    /// Whether messages are taken from the tool. This ends shortly before the task leaves it.
    reading: bool,
    /// The host's count of interruptions when the objects were last put in doubt.
    interruptions: u64,
}

impl ToolSession {
    pub(super) fn new(tool: Arc<Tool>, link: ToolLink, host: Host, state_dir: &Path, now: Instant) -> Self {
        Self {
            commands: CommandQueue::new(tool.clone(), now),
            recipes: RecipeStore::new(state_dir, &tool.node),
            answers: PendingAnswers::default(),
            time_request: None,
            reading: true,
            interruptions: 0,
            tool,
            link,
            host,
        }
    }

    /// Returns the host and the queue of commands for it.
    pub(super) fn host_and_commands(&mut self) -> (&mut Host, &mut CommandQueue) {
        (&mut self.host, &mut self.commands)
    }

    /// Whether no request to the tool is under way or waiting.
    pub(super) fn is_idle(&self) -> bool {
        self.host.is_idle() && self.commands.is_idle()
    }

    pub(super) fn has_no_commands(&self) -> bool {
        self.commands.is_idle()
    }

    pub(super) fn has_lost_relay(&self) -> bool {
        matches!(&self.link, ToolLink::Relay(relay) if !relay.is_running())
    }

    /// Whether every message that was read has been answered.
    pub(super) fn has_answered_all(&self) -> bool {
        self.answers.is_empty() && self.recipes.is_idle() && self.link.is_settled()
    }

    pub(super) fn stop_reading(&mut self) {
        self.reading = false;
        if let Some(link) = self.link.own() {
            link.wind_down();
        }
    }

    /// Drives the link, and waits for something to happen. It is cancel-safe.
    pub(super) async fn next(&mut self) -> SessionEvent {
        tokio::select! {
            biased;
            input = self.link.next() => SessionEvent::Input(input),
            result = self.commands.next_lookup() => SessionEvent::Lookup(result),
            outcome = self.recipes.next() => SessionEvent::Recipe(outcome),
        }
    }

    pub(super) fn handle(&mut self, event: SessionEvent, outputs: &mut Outputs<'_>) {
        match event {
            SessionEvent::Input(input) => {
                self.on_input(input, outputs);
                while let Some(input) = self.link.try_next() {
                    self.on_input(input, outputs);
                }
            }
            SessionEvent::Lookup(result) => self.commands.on_lookup(result, &self.host, outputs),
            SessionEvent::Recipe(outcome) => {
                self.answer_when_stored(outcome.primary, outcome.answer, outputs);
                if let Some(problem) = outcome.problem {
                    outputs.status.note(Incident::Recipe, problem, outputs.now);
                }
            }
        }
    }

    /// Sends the answers and commands that the journal has cleared, and lets the host do what is due.
    /// Returns when the host has more to do.
    pub(super) fn advance(&mut self, outputs: &mut Outputs<'_>) -> Option<Instant> {
        self.send_stored_answers(outputs);
        self.commands.advance(&mut self.host, outputs);
        if outputs.publisher.mapper_mut().take_wants_objects() {
            self.host.read_objects(outputs.now);
        }
        self.advance_host(outputs)
    }

    /// Sends the answers to the messages that the journal has stored.
    pub(super) fn send_stored_answers(&mut self, outputs: &Outputs<'_>) {
        let sink = outputs.publisher.sink();
        self.send_answers(|ticket| sink.may_acknowledge(ticket), outputs);
    }

    /// Sends the pending answers whose commits are `ready`.
    pub(super) fn send_answers(&mut self, ready: impl Fn(Ticket) -> bool, outputs: &Outputs<'_>) {
        while let Some(pending) = self.answers.pop_ready(&ready) {
            self.link.answer(&pending.primary, &pending.answer);
            outputs.status.stats().latency.observe(outputs.now.instant.saturating_duration_since(pending.since), 1);
        }
    }

    /// Writes to the tool, and holds it back or leaves it if the journal cannot keep up.
    pub(super) fn flush(&mut self, outputs: &Outputs<'_>) {
        let Some(link) = self.link.own() else { return };
        let sink = outputs.publisher.sink();
        link.flush();
        link.set_reading(sink.takes_more() && self.reading);
        // When the journal is full the tool is left, so that it spools. What was stored is acknowledged first.
        let has_answers_coming = !self.answers.is_empty() && !sink.journal().is_failing();
        link.set_enabled(!sink.must_leave_tool() && (!sink.journal().is_full() || has_answers_coming));
        outputs.status.count_messages(link.counters());
    }

    /// Separates from the tool. A relay stays open, and is returned for the next task to take over.
    pub(super) async fn close(self) -> Option<Relay> {
        let ToolLink::Direct(link) = self.link else { return self.into_relay() };
        link.close().await;
        None
    }

    /// Drops all but the relay, if there is one that still runs.
    pub(super) fn into_relay(self) -> Option<Relay> {
        let ToolLink::Relay(relay) = self.link else { return None };
        relay.is_running().then(|| relay.suspend(self.host.status()))
    }

    fn on_input(&mut self, input: ToolInput, outputs: &mut Outputs<'_>) {
        match input {
            ToolInput::Link(LinkEvent::Message { header, message }) => {
                return self.on_message(header, message, outputs);
            }
            ToolInput::Link(LinkEvent::Reply { system, result }) => {
                return self.on_reply(system.0, result.as_ref().map_err(RequestError::from), outputs);
            }
            ToolInput::Link(LinkEvent::Delivered(system)) => {
                self.host.on_delivered(system.0);
                return self.run_host(None, outputs);
            }
            ToolInput::Unsent { system, error } => return self.on_reply(system, Err(error), outputs),
            ToolInput::Link(LinkEvent::Late { message, .. }) => return self.on_lone_message(&message, outputs),
            ToolInput::FromMes(message) => {
                let (mapper, mut out) = outputs.publisher.record(outputs.now, false);
                mapper.show_mes_request(&mut out, &message, None);
                drop(out);
                return self.on_lone_message(&message, outputs);
            }
            ToolInput::Exchange { request, reply } => return self.on_exchange(&request, &reply, outputs),
            ToolInput::Counted(counters) => return outputs.status.count_messages(counters),
            ToolInput::Link(LinkEvent::Up) => {
                outputs.status.set_link_problem(None);
                self.host.on_selected(outputs.now);
            }
            ToolInput::Link(LinkEvent::Down(reason)) => {
                self.on_link_down(outputs);
                outputs.status.set_link_problem(self.link_problem(&reason));
            }
            ToolInput::Link(LinkEvent::Failed(reason)) => outputs.status.set_link_problem(self.link_problem(&reason)),
            ToolInput::Link(LinkEvent::TurnedAway(reason)) => {
                outputs.status.note(Incident::TurnedAway, reason.to_string(), outputs.now);
            }
            ToolInput::Communicating => self.host.set_communicating(outputs.now),
            ToolInput::Waiting(why) => outputs.status.set_link_problem(Some(why)),
            ToolInput::Missed(0) => {}
            ToolInput::Missed(count) => {
                outputs.publisher.sink_mut().count_missed(count);
                outputs.publisher.doubt_objects(outputs.now);
                self.host.read_objects(outputs.now);
            }
        }
        outputs.status.mark_changed();
    }

    fn link_problem(&self, reason: &Reason) -> Option<String> {
        (*reason != Reason::Local).then(|| reason.no_link_to("the tool", &self.tool.endpoint))
    }

    fn on_link_down(&mut self, outputs: &mut Outputs<'_>) {
        // The requests that the link has just failed end first, while their devices can still show it.
        self.advance_host(outputs);
        self.commands.on_link_down(outputs);
        self.host.on_link_down();
        self.answers.clear();
        self.time_request = None;
        outputs.publisher.mapper_mut().doubt_alarms();
        outputs.publisher.sink_mut().set_communicating(false);
        outputs.publisher.sink_mut().set_devices_alive(false);
        outputs.publisher.doubt_objects(outputs.now);
    }

    /// Puts the objects in doubt if the host has found an interruption. This precedes the message that showed it.
    fn follow_interruptions(&mut self, outputs: &mut Outputs<'_>) {
        if std::mem::replace(&mut self.interruptions, self.host.interruptions()) != self.host.interruptions() {
            outputs.publisher.doubt_objects(outputs.now);
        }
    }

    /// Takes a message that the tool sent of its own accord.
    fn on_message(&mut self, header: Header, mut message: Message, outputs: &mut Outputs<'_>) {
        self.host.on_device_id(header.session_id);
        let Received { facts, spooled, mut answer } = self.host.on_message(&message, outputs.now);
        self.follow_interruptions(outputs);
        outputs.publisher.sink_mut().set_communicating(self.host.is_established());
        let (mapper, mut out) = outputs.publisher.record(outputs.now, spooled);
        let unexplained = matches!(facts[..], [Fact::Unexplained]);
        if unexplained && let Some(declared) = mapper.receive_declared(&mut out, &message) {
            answer = Answer::Stored(declared);
            mapper.apply(&mut out, &message, &[]);
        } else {
            mapper.apply(&mut out, &message, &facts);
            if unexplained && let Some((incident, text)) = complaint(&message, &answer, &self.tool.limits.body) {
                outputs.status.note(incident, text, outputs.now);
            }
        }
        drop(facts);
        if matches!(answer, Answer::Stored(_)) {
            // A large body is freed before the record is copied to the journal and to the broker.
            message.body = Default::default();
        }
        drop(out);
        if self.link.own().is_none() {
            return;
        }
        let primary = Some(header).filter(|header| message.wait && header.is_primary() && !is_error(&message));
        let job = match answer {
            Answer::Stored(answer) => return self.answer_when_stored(primary, answer, outputs),
            Answer::Now(answer) => return primary.iter().for_each(|primary| self.link.answer(primary, &answer)),
            Answer::Time => return self.time_request = primary,
            Answer::RecipeRoom(size) => RecipeJob::CheckRoom(size),
            Answer::Recipe(name) => RecipeJob::Fetch(name),
            Answer::RecipeKept(name) => RecipeJob::Keep(name),
        };
        if !self.recipes.submit(job, primary, &message) {
            self.answer_when_stored(primary, message.abort(), outputs);
        }
    }

    /// Keeps an answer back until all that is recorded so far is in the journal.
    fn answer_when_stored(&mut self, primary: Option<Header>, answer: Message, outputs: &Outputs<'_>) {
        let Some(primary) = primary else { return };
        let ticket = outputs.publisher.sink().journal().ticket();
        self.answers.push(PendingAnswer { ticket, primary, answer, since: outputs.now.instant });
    }

    fn on_reply(&mut self, system: u32, reply: Result<&Message, RequestError>, outputs: &mut Outputs<'_>) {
        let facts = self.host.on_reply(system, reply.clone(), outputs.now);
        self.run_host(reply.ok().map(|reply| (reply, &facts[..])), outputs);
    }

    /// Runs the host if it has anything to do, and returns its next deadline.
    fn advance_host(&mut self, outputs: &mut Outputs<'_>) -> Option<Instant> {
        let deadline = self.host.deadline();
        if !self.host.has_notices() && deadline.is_none_or(|due| due > outputs.now.instant) {
            return deadline;
        }
        self.run_host(None, outputs);
        self.host.deadline()
    }

    /// Runs the host, and publishes what it has to tell in one record with the facts of the `reply`, if any.
    fn run_host(&mut self, reply: Option<(&Message, &[Fact<'_>])>, outputs: &mut Outputs<'_>) {
        self.host.advance(&mut self.link, outputs.now);
        self.follow_interruptions(outputs);
        let notices: Vec<Notice> = std::iter::from_fn(|| self.host.next_notice()).collect();
        if notices.iter().any(|notice| matches!(notice, Notice::ModelChanged)) {
            outputs.publisher.adopt(self.host.model());
        }
        // What is read before the devices are born goes out in their births.
        let (mapper, mut out) = match outputs.publisher.sink().devices_are_alive() {
            true => outputs.publisher.record(outputs.now, false),
            false => outputs.publisher.live(outputs.now),
        };
        if let Some((reply, facts)) = reply {
            mapper.apply(&mut out, reply, facts);
        }
        let mut finished = Vec::new();
        for notice in notices {
            match notice {
                Notice::RequestDone(token, result) => finished.push((token, result)),
                Notice::Time(answer) => {
                    self.time_request.take().iter().for_each(|asked| self.link.answer(asked, &answer))
                }
                notice => mapper.show_notice(&mut out, &notice),
            }
        }
        drop(out);
        for (token, result) in finished {
            self.commands.on_request_done(token, result, outputs);
        }
    }

    /// Takes a request of the MES's, with the tool's reply, abort or error.
    fn on_exchange(&mut self, request: &Message, reply: &Message, outputs: &mut Outputs<'_>) {
        let now = outputs.now;
        let answered = is_reply_to(reply, request);
        let mut facts =
            if answered { self.host.observe(request, reply, Asker::Mes, now) } else { vec![Fact::Unexplained] };
        if is_abort(reply) {
            self.host.observe_abort(request, now);
        }
        self.advance_host(outputs);
        outputs.publisher.sink_mut().set_communicating(self.host.is_established());
        let (mapper, mut out) = outputs.publisher.record(now, false);
        if answered && let Some(written) = self.host.observe_write(request, reply) {
            facts = vec![written];
        } else if answered && mapper.show_mes_command(&mut out, request, reply) {
            facts.clear();
        }
        mapper.show_mes_request(&mut out, request, answered.then_some(reply));
        if answered {
            mapper.follow_exchange(&mut out, request, reply);
        }
        let unexplained = matches!(facts[..], [Fact::Unexplained]);
        mapper.apply(&mut out, request, if unexplained { &facts } else { &[] });
        mapper.apply(&mut out, reply, &facts);
    }

    /// Takes a late reply to us, or a message of the MES's that the tool does not answer.
    fn on_lone_message(&mut self, message: &Message, outputs: &mut Outputs<'_>) {
        self.host.observe_answer(message, outputs.now);
        let facts = [Fact::Unexplained];
        let (mapper, mut out) = outputs.publisher.record(outputs.now, false);
        mapper.apply(&mut out, message, if is_establish_reply(message) { &[] } else { &facts });
    }
}

/// What an operator should know of a message that went to the `Messages` device.
fn complaint(message: &Message, answer: &Answer, limits: &Limits) -> Option<(Incident, String)> {
    let name = message.name();
    if is_error(message) {
        let text = format!("the tool sent {name} ({}): see Messages", codes::stream9(message.function));
        return Some((Incident::Complaint, text));
    }
    let why = match message.item(limits) {
        Err(error) => error.to_string(),
        Ok(_) if matches!(answer, Answer::Stored(_)) => "it is not laid out as the standard has it".into(),
        Ok(_) => return None,
    };
    Some((Incident::Unreadable, format!("an {name} from the tool cannot be read ({why}): it is in Messages")))
}
