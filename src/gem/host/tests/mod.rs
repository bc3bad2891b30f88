//! The host alone, in virtual time, joined to the simulator's equipment by a wire that takes no time.

mod control;
mod definitions;
mod random;
mod released_state;
mod sampling;
mod slow_line;
mod spool;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Cause, Fact, Host, HostRequest, Notice, RequestError, Role, Wire};
use crate::config::Tool;
use crate::model::Model;
use crate::secs::Message;
use crate::simulator::{Answer, Output, Settings, SimulatedTool};
use crate::stored::State;
use crate::time::Now;
use crate::transport::{Endpoint, Failure, Header, SystemBytes};

const REFERENCE: &str = include_str!("../../../../config/gem-tool.toml");
/// 2026-03-01 12:00:00 UTC.
const START: u64 = 1_772_366_400_000;
const T3: Duration = Duration::from_secs(45);

fn tool(model: &str) -> Tool {
    let model = Model::parse(model).unwrap();
    let defaults = Tool::new("Etch1".into(), Endpoint::Connect("tool:5000".into()));
    Tool {
        dialect: model.dialect,
        model: Arc::new(model),
        discover: false,
        timezone: jiff::tz::TimeZone::UTC,
        ..defaults
    }
}

#[derive(Default)]
struct Cable {
    up: bool,
    last: u32,
    to_tool: VecDeque<(u32, Message)>,
    /// Until when a long message takes up the line.
    held_until: Option<Instant>,
}

impl Wire for Cable {
    fn send(&mut self, message: &Message) -> Result<u32, RequestError> {
        if !self.up {
            return Err(RequestError::new(Cause::NoLink, "the link is down"));
        }
        self.last += 1;
        self.to_tool.push_back((self.last, message.clone()));
        Ok(self.last)
    }

    fn held_until(&self, _system: u32) -> Option<Instant> {
        self.held_until
    }
}

struct Bench {
    host: Host,
    equipment: SimulatedTool,
    state: State,
    cable: Cable,
    now: Now,
    /// When each open request times out.
    open: BTreeMap<u32, Instant>,
    /// The host's requests as SML, with milliseconds since the start.
    sent: Vec<(u64, String)>,
    /// What the host learned, a line each, with milliseconds since the start.
    facts: Vec<(u64, String)>,
    notices: Vec<Notice>,
    /// The tool acts on requests that start with this, but its answers are lost.
    lose: Option<&'static str>,
}

impl Bench {
    /// A host and a tool that has this model, not yet connected.
    fn new(host: Tool, model: &str, settings: &[&str]) -> Self {
        let now = Now { instant: Instant::now(), millis: START };
        let settings = Settings::new(&settings.iter().map(|text| text.to_string()).collect::<Vec<_>>()).unwrap();
        Self {
            host: Host::new(Arc::new(host), Role::Host, &State::new()),
            equipment: SimulatedTool::new(Model::parse(model).unwrap(), settings, false, now).unwrap(),
            state: State::new(),
            cable: Cable::default(),
            now,
            open: BTreeMap::new(),
            sent: Vec::new(),
            facts: Vec::new(),
            notices: Vec::new(),
            lose: None,
        }
    }

    fn connected(model: &str, settings: &[&str]) -> Self {
        let mut bench = Self::new(tool(model), model, settings);
        bench.connect();
        bench
    }

    /// Brings the link up, forgets the traffic so far, and lets a second pass.
    fn connect(&mut self) {
        self.sent.clear();
        self.facts.clear();
        self.cable.up = true;
        self.host.on_selected(self.now);
        self.equipment.link_up();
        self.wait(1);
    }

    fn disconnect(&mut self) {
        self.cable.up = false;
        self.cable.to_tool.clear();
        self.equipment.link_down();
        for system in std::mem::take(&mut self.open).into_keys() {
            self.host.on_reply(system, Err((&Failure::LinkLost).into()), self.now);
        }
        self.settle();
        self.host.on_link_down();
    }

    /// Ends the host, and starts one with these settings on what it has stored.
    fn restart(&mut self, settings: Tool) {
        self.disconnect();
        self.host.save(&mut |key, value| match value {
            Some(value) => _ = self.state.insert(key.into(), value),
            None => _ = self.state.remove(key),
        });
        self.host = Host::new(Arc::new(settings), Role::Host, &self.state);
    }

    /// Another host connects while ours is away, and sends these requests.
    fn visit(&mut self, requests: &[&str]) {
        self.equipment.link_up();
        for sml in ["S1F13 W <L>"].iter().chain(requests) {
            let message: Message = sml.parse().unwrap();
            self.equipment.receive(Header::data(0, &message, SystemBytes(0)), &message);
        }
        self.equipment.link_down();
    }

    fn answer(&mut self, stream: u8, function: u8, sml: &str) {
        let answer = match sml {
            "usual" => Answer::Usual,
            "silence" => Answer::Silence,
            sml => Answer::Reply(sml.parse().unwrap()),
        };
        self.equipment.answer(stream, function, answer);
    }

    fn fire(&mut self, event: &str) {
        assert!(self.equipment.fire(event).unwrap().is_some(), "{event} was not reported");
        self.settle();
    }

    fn command(&mut self, sml: &str) {
        self.host.start_request(self.cable.last.into(), HostRequest::Send(sml.parse().unwrap()), self.now);
        self.settle();
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.now.instant + Duration::from_secs(seconds);
        self.settle();
        while self.now.instant < end {
            let due = self.open.values().copied().chain(self.host.deadline()).chain(self.equipment.deadline());
            self.now = self.now + (due.fold(end, Instant::min) - self.now.instant);
            self.equipment.advance(self.now);
            for (system, _) in self.open.extract_if(.., |_, due| *due <= self.now.instant) {
                self.host.on_reply(system, Err((&Failure::Timeout).into()), self.now);
            }
            self.settle();
        }
    }

    /// Passes messages until none is left. Like a tool's task, it advances the host only when that says so.
    fn settle(&mut self) {
        loop {
            if self.host.deadline().is_some_and(|due| due <= self.now.instant) {
                self.host.advance(&mut self.cable, self.now);
                assert!(self.host.deadline().is_none_or(|due| due > self.now.instant));
            }
            self.notices.extend(std::iter::from_fn(|| self.host.next_notice()));
            if let Some(output) = self.equipment.poll_output(true) {
                self.take(output);
            } else if let Some((system, message)) = self.cable.to_tool.pop_front() {
                self.sent.push((self.now.millis - START, message.to_string()));
                self.open.insert(system, self.now.instant + T3);
                self.equipment.receive(Header::data(0, &message, SystemBytes(system)), &message);
                if self.lose.is_some_and(|start| message.to_string().starts_with(start)) {
                    self.equipment.poll_output(false);
                }
            } else {
                return;
            }
        }
    }

    fn take(&mut self, output: Output) {
        match output {
            Output::Reply(header, reply) if reply.function == 0 => self.end(header, Err(Failure::Aborted)),
            Output::Reply(header, reply) => self.end(header, Ok(&reply)),
            Output::Send(_, error) if error.stream == 9 => {
                self.end(Header::quoted_in(&error).unwrap(), Err(Failure::Stream9(error.function)));
            }
            Output::Send(token, message) => {
                if let Some(answer) = self.tell(&message) {
                    self.equipment.learn_from(&answer);
                    self.equipment.answered(token, Some(&answer));
                }
            }
            Output::Activity(_) => {}
        }
    }

    /// Hands the host a message of the tool's, and gives its answer.
    fn tell(&mut self, message: &Message) -> Option<Message> {
        let received = self.host.on_message(message, self.now);
        self.record(&received.facts, received.spooled);
        match received.answer {
            super::Answer::Now(answer) | super::Answer::Stored(answer) => Some(answer),
            _ => None,
        }
    }

    fn end(&mut self, request: Header, reply: Result<&Message, Failure>) {
        self.open.remove(&request.system.0);
        let facts = self.host.on_reply(request.system.0, reply.map_err(|failure| (&failure).into()), self.now);
        self.record(&facts, false);
    }

    fn record(&mut self, facts: &[Fact<'_>], spooled: bool) {
        let list = |ids: &Option<Arc<[crate::secs::Id]>>| {
            ids.as_ref().map_or("?".into(), |ids| ids.iter().map(ToString::to_string).collect::<Vec<_>>().join(","))
        };
        let mut lines = Vec::new();
        for fact in facts {
            match fact {
                Fact::Event(event) => {
                    let reports =
                        event.reports.iter().map(|report| format!(" {}:{}", report.id, list(&report.variables)));
                    let time = event.time.map(|time| format!(" at {}", time - START)).unwrap_or_default();
                    lines.push(format!("event {}{}{time}", event.id, reports.collect::<String>()));
                }
                Fact::Samples(trace) => {
                    let line = format!("sample {}:{}", trace.id, list(&trace.variables));
                    lines.extend(trace.samples.iter().map(|_| line.clone()));
                }
                Fact::AlarmStates { alarms, .. } => {
                    let set = alarms.iter().filter(|alarm| alarm.set).map(|alarm| format!(" {}", alarm.id));
                    lines.push(format!("alarms set:{}", set.collect::<String>()));
                }
                _ => {}
            }
        }
        let mark = if spooled { " spooled" } else { "" };
        self.facts.extend(lines.into_iter().map(|line| (self.now.millis - START, line + mark)));
    }

    fn sent(&self, start: &str) -> Vec<&str> {
        self.sent.iter().map(|(_, sml)| sml.as_str()).filter(|sml| sml.starts_with(start)).collect()
    }

    /// When the requests that start so were sent.
    fn times(&self, start: &str) -> Vec<u64> {
        self.sent.iter().filter(|(_, sml)| sml.starts_with(start)).map(|(time, _)| *time).collect()
    }

    fn facts(&self, start: &str) -> Vec<&str> {
        self.facts.iter().map(|(_, line)| line.as_str()).filter(|line| line.starts_with(start)).collect()
    }

    /// The requests that delete a report, remove a link or disable an event.
    fn removals(&self) -> Vec<&str> {
        let removes = |sml: &&str| {
            ((sml.starts_with("S2F33") || sml.starts_with("S2F35")) && sml.contains("<L>")) || sml.contains("FALSE")
        };
        self.sent("").into_iter().filter(removes).collect()
    }

    fn problems(&self) -> String {
        self.host.problems().collect::<Vec<_>>().join(". ")
    }

    fn control(&self) -> &'static str {
        self.host.status().control.name()
    }
}
