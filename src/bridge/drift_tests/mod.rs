//! The host and the tags together, in virtual time, against a tool that changes behind their backs.

mod changes;
mod learning;
mod random;
mod refusals;
mod spool_and_clock;
mod tool;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use prost::Message as _;

use self::tool::FakeTool;
use crate::config::Tool;
use crate::gem::host::{Answer, Asker, Fact, Host, HostRequest, Notice, RequestError, Role, Wire};
use crate::mapping::{Mapper, Sink, TagTree};
use crate::model::Model;
use crate::secs::Message;
use crate::sparkplug::{Tags, Value, proto};
use crate::stored::State;
use crate::time::Now;
use crate::transport::{Endpoint, Failure};

/// 2026-03-01 12:00:00.25 UTC.
const START: u64 = 1_772_366_400_250;
const T3: Duration = Duration::from_secs(45);

/// A model of [`FakeTool::etcher`].
const MODEL: &str = "
[variables]
GasFlow = 1510
Temperature = 1511
LOTID = { id = 1514, class = 'data' }
PPID = { id = 1515, class = 'data' }
[constants]
SetPoint = 2000
[alarms]
DoorOpen = 5001
TooHot = 5002
[reports.Lot]
id = 100
variables = ['LOTID', 'PPID']
[events]
Started = 7501
Completed = { id = 7502, reports = ['Lot'] }
";

/// The settings for a tool with this model, or for one that is discovered if it is empty.
fn settings(model: &str) -> Tool {
    let defaults = Tool::new("Etch1".into(), Endpoint::Connect("tool:5000".into()));
    let parsed = Model::parse(model).unwrap();
    let timezone = jiff::tz::TimeZone::UTC;
    Tool { discover: model.is_empty(), dialect: parsed.dialect, model: Arc::new(parsed), timezone, ..defaults }
}

#[derive(Default)]
struct Cable {
    last: u32,
    to_tool: VecDeque<(u32, Message)>,
}

impl Wire for Cable {
    fn send(&mut self, message: &Message) -> Result<u32, RequestError> {
        self.last += 1;
        self.to_tool.push_back((self.last, message.clone()));
        Ok(self.last)
    }
}

/// What was published.
#[derive(Default)]
struct Published {
    last_id: u64,
    /// Each value by `device/tag`, with whether it was historical.
    values: Vec<(String, Value, bool)>,
    /// How often the tags had changed since the record before, each of which costs births.
    reshapes: u32,
    revision: u64,
}

impl Sink for Published {
    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    fn record(&mut self, tags: &Tags, _: u64, _: u64, body: &[u8], _: bool) {
        self.live(tags, body);
    }

    fn live(&mut self, tags: &Tags, body: &[u8]) {
        self.reshapes += u32::from(std::mem::replace(&mut self.revision, tags.revision()) != tags.revision());
        for part in proto::RecordBody::decode(body).unwrap().parts {
            let device = &tags[tags.find(&part.device).unwrap()];
            for metric in &part.metrics {
                let value = Value::from_metric(metric, &device[device.find(metric.name()).unwrap()].kind).unwrap();
                self.values.push((format!("{}/{}", part.device, metric.name()), value, metric.is_historical()));
            }
        }
    }
}

struct Rig {
    tool: FakeTool,
    host: Host,
    mapper: Mapper,
    tree: TagTree,
    published: Published,
    state: State,
    cable: Cable,
    now: Now,
    /// When each unanswered request times out.
    open: BTreeMap<u32, Instant>,
    /// All that the host has sent, as SML.
    sent: Vec<String>,
    /// The replies to the user's requests, as SML.
    replies: Vec<String>,
}

impl Rig {
    /// A host in this role that has been connected to the tool for a second.
    fn start_as(role: Role, settings: Tool, tool: FakeTool, state: State, mark: &str) -> Self {
        let (settings, mut tree) = (Arc::new(settings), TagTree::default());
        let mut host = Host::new(settings.clone(), role, &state);
        host.set_folder(mark);
        let mapper = Mapper::new(settings, host.model(), &state, &mut tree.tags);
        let now = Now { instant: Instant::now(), millis: START.max(tool.millis) };
        host.on_selected(now);
        let (published, cable, open, sent, replies) = Default::default();
        let mut rig = Self { tool, host, mapper, tree, published, state, cable, now, open, sent, replies };
        rig.wait(1);
        rig
    }

    fn start(settings: Tool, tool: FakeTool) -> Self {
        Self::start_as(Role::Host, settings, tool, State::new(), "original")
    }

    fn etcher(model: &str) -> Self {
        Self::start(settings(model), FakeTool::etcher())
    }

    /// The bridge between the etcher and an MES that has opened communication.
    fn beside_mes(model: &str, tool: FakeTool) -> Self {
        let settings = Tool { mes: Some(Endpoint::Connect("mes:5000".into())), ..settings(model) };
        let mut rig = Self::start_as(Role::Listener { inject: false }, settings, tool, State::new(), "original");
        rig.mes("S1F13 W <L>");
        rig.mes("S1F17 W");
        rig
    }

    /// The state as it is stored now.
    fn save(&mut self) -> State {
        let save = &mut |key: &str, value| match value {
            Some(value) => _ = self.state.insert(key.into(), value),
            None => _ = self.state.remove(key),
        };
        self.host.save(save);
        self.mapper.save(save);
        self.state.clone()
    }

    fn restart(mut self, settings: Tool) -> Self {
        let state = self.save();
        Self::start_as(Role::Host, settings, self.tool, state, "original")
    }

    fn wait(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.wait_millis(1000);
            self.mapper.show_gathered(&mut self.tree.record(&mut self.published, self.now.millis, false), false);
            self.mapper.refresh(&mut self.tree.live(&mut self.published, self.now.millis));
        }
    }

    fn wait_millis(&mut self, millis: u64) {
        let end = self.now.instant + Duration::from_millis(millis);
        self.settle();
        while self.now.instant < end {
            let due = self.open.values().copied().chain(self.host.deadline()).fold(end, Instant::min);
            self.now = self.now + (due - self.now.instant);
            let late: Vec<_> = self.open.extract_if(.., |_, due| *due <= self.now.instant).collect();
            late.into_iter()
                .for_each(|(system, _)| _ = self.host.on_reply(system, Err((&Failure::Timeout).into()), self.now));
            self.settle();
        }
    }

    /// Passes messages until none is left.
    fn settle(&mut self) {
        self.tool.millis = self.now.millis;
        loop {
            self.run_host(None);
            if let Some(sml) = self.tool.outbox.pop_front() {
                self.receive(&sml.parse().unwrap());
            } else if let Some((system, request)) = self.cable.to_tool.pop_front() {
                self.sent.push(request.to_string());
                self.exchange(system, &request);
            } else {
                return;
            }
        }
    }

    fn exchange(&mut self, system: u32, request: &Message) {
        let Ok(answer) = self.tool.answer(request).parse::<Message>() else {
            self.open.insert(system, self.now.instant + T3);
            return;
        };
        let reply = match answer.kind() {
            (9, function) => Err((&Failure::Stream9(function)).into()),
            (_, 0) => Err((&Failure::Aborted).into()),
            _ => Ok(&answer),
        };
        let facts = self.host.on_reply(system, reply, self.now);
        self.run_host(Some((&answer, &facts)));
    }

    fn receive(&mut self, message: &Message) {
        let received = self.host.on_message(message, self.now);
        self.mapper.apply(
            &mut self.tree.record(&mut self.published, self.now.millis, received.spooled),
            message,
            &received.facts,
        );
        if let (Answer::Now(answer), (2, 17)) = (received.answer, message.kind()) {
            self.sent.push(answer.to_string());
        }
    }

    fn run_host(&mut self, reply: Option<(&Message, &[Fact<'_>])>) {
        self.host.advance(&mut self.cable, self.now);
        let notices: Vec<Notice> = std::iter::from_fn(|| self.host.next_notice()).collect();
        if notices.iter().any(|notice| matches!(notice, Notice::ModelChanged)) {
            self.mapper.adopt(self.host.model(), &mut self.tree.tags);
        }
        let mut out = self.tree.record(&mut self.published, self.now.millis, false);
        reply.into_iter().for_each(|(reply, facts)| self.mapper.apply(&mut out, reply, facts));
        for notice in notices {
            match notice {
                Notice::Time(answer) => self.sent.push(answer.to_string()),
                Notice::RequestDone(_, outcome) => self.replies.push(outcome.unwrap().unwrap().to_string()),
                notice => self.mapper.show_notice(&mut out, &notice),
            }
        }
    }

    /// The MES sends this request, and the tool answers it.
    fn mes(&mut self, sml: &str) {
        let request: Message = sml.parse().unwrap();
        let reply: Message = self.tool.answer(&request).parse().unwrap();
        let facts = self.host.observe(&request, &reply, Asker::Mes, self.now);
        self.run_host(Some((&reply, &facts)));
    }

    /// A user has the bridge send this request.
    fn command(&mut self, sml: &str) {
        self.host.start_request(self.cable.last.into(), HostRequest::Send(sml.parse().unwrap()), self.now);
        self.settle();
    }

    /// The tool sends this message.
    fn tell(&mut self, sml: &str) {
        self.tool.outbox.push_back(sml.into());
        self.wait_millis(10);
    }

    fn fire(&mut self, event: u64) {
        assert!(self.tool.fire(event), "event {event} was not reported");
        self.wait_millis(10);
    }

    /// The value of `device/tag`, if the next birth would have that tag.
    fn find(&self, path: &str) -> Option<&Value> {
        let (device, tag) = path.split_once('/').unwrap();
        let device = Some(&self.tree.tags[self.tree.tags.find(device)?]).filter(|device| !device.retired)?;
        Some(&device[device.find(tag)?].value)
    }

    #[track_caller]
    fn assert(&self, path: &str, value: impl Into<Value>) {
        assert_eq!(self.find(path), Some(&value.into()), "{path}; problems: {}", self.problems());
    }

    /// For each value that was published for `device/tag`, whether it was historical.
    fn history(&self, path: &str) -> Vec<bool> {
        self.published.values.iter().filter(|(of, ..)| of == path).map(|(.., historical)| *historical).collect()
    }

    fn sent(&self, start: &str) -> Vec<&str> {
        self.sent.iter().map(String::as_str).filter(|sml| sml.starts_with(start)).collect()
    }

    /// The requests that delete a report or remove a link.
    fn removals(&self) -> Vec<&str> {
        [self.sent("S2F33"), self.sent("S2F35")].concat().into_iter().filter(|sml| sml.contains("<L>")).collect()
    }

    fn problems(&self) -> String {
        self.host.problems().chain(self.mapper.problems()).collect::<Vec<_>>().join(". ")
    }

    #[track_caller]
    fn assert_problem(&self, part: &str) {
        assert!(self.problems().contains(part), "{}", self.problems());
    }

    fn control(&self) -> &'static str {
        self.host.status().control.name()
    }
}
