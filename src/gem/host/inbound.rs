//! Messages that the tool sends of its own accord, and our answers. The tool is never left waiting.

use super::agenda::Agenda;
use super::capabilities::Capabilities;
use super::events::{self, EventReader};
use super::samples::{TraceLayout, TraceMessage};
use super::{Event, Fact, Sampler, Samples, clock};
use crate::secs::{Format, Id, Item, ItemRef, Message};
use crate::time::Now;

#[derive(Debug)]
pub(crate) struct Received<'a> {
    pub(crate) facts: Vec<Fact<'a>>,
    /// Whether the message comes from the tool's spool.
    pub(crate) spooled: bool,
    /// What to send if the tool waits for an answer.
    pub(crate) answer: Answer,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Answer {
    /// A reply that promises nothing.
    Now(Message),
    /// An acknowledgement, to be sent only once the message is stored.
    Stored(Message),
    /// The answer is S7F2, which grants if there is room for a recipe of this size.
    RecipeRoom(u64),
    /// The answer is S7F4, once the recipe of this name is kept.
    RecipeKept(String),
    /// The answer is S7F6, with the recipe of this name.
    Recipe(String),
}

/// The acknowledge code 0, which needs no allocation.
fn accepted(message: &Message) -> Message {
    Message { body: bytes::Bytes::from_static(&[0x21, 1, 0]), ..message.reply(None) }
}

/// Hands one message of the tool's to the capabilities that it concerns.
pub(super) struct Inbound<'h> {
    capabilities: &'h mut Capabilities,
    agenda: &'h mut Agenda,
    now: Now,
}

impl<'h> Inbound<'h> {
    pub(super) fn new(capabilities: &'h mut Capabilities, agenda: &'h mut Agenda, now: Now) -> Self {
        Self { capabilities, agenda, now }
    }

    pub(super) fn receive<'a>(&mut self, message: &'a Message) -> Received<'a> {
        let body =
            message.item(&self.capabilities.tool.limits.body).ok().map(|body| body.unwrap_or(ItemRef::EMPTY_LIST));
        if matches!(message.kind(), (5, 1 | 71 | 73) | (6, 1 | 3 | 9 | 11 | 13)) {
            return self.on_data(message, body);
        }
        // These need no body, so one that cannot be read is no reason to refuse them.
        let is_plain = matches!(message.kind(), (1, 1 | 13 | 65) | (2, 17) | (6, 5));
        let known = body.or(is_plain.then_some(ItemRef::EMPTY_LIST)).and_then(|body| self.on_request(message, body));
        let (facts, answer) = known.unwrap_or_else(|| (vec![Fact::Unexplained], Answer::Now(message.abort())));
        Received { facts, spooled: false, answer }
    }

    /// Takes an event, an alarm or samples.
    fn on_data<'a>(&mut self, message: &Message, body: Option<ItemRef<'a>>) -> Received<'a> {
        let Capabilities { spool, clock, communication, .. } = &mut *self.capabilities;
        let sample_time = || body.filter(|_| message.kind() == (6, 1))?.items().nth(2);
        let is_present = || sample_time().is_some_and(|time| clock.is_present(time, self.now));
        let spooled = spool.on_data(is_present, self.agenda, self.now);
        communication.on_data(self.agenda, self.now.instant);
        let facts = body.and_then(|body| match message.kind() {
            (5, function) => {
                Some(self.capabilities.alarms.read(body, function)?.into_iter().map(Fact::Alarm).collect())
            }
            (_, 1) => Some(vec![Fact::Samples(self.on_samples(body, spooled)?)]),
            (_, function) => Some(vec![Fact::Event(self.on_event(body, function, spooled)?)]),
        });
        // Data that cannot be read is kept as it came. Refusing it would only make the tool send it again.
        let facts = facts.unwrap_or_else(|| vec![Fact::Unexplained]);
        let answer = if message.kind() == (5, 71) { message.reply(Item::empty(Format::L)) } else { accepted(message) };
        Received { facts, spooled, answer: Answer::Stored(answer) }
    }

    /// Reads an event, dates it if it was spooled, and starts and stops traces and polls.
    fn on_event<'a>(&mut self, body: ItemRef<'a>, function: u8, spooled: bool) -> Option<Event<'a>> {
        let Capabilities { tool, definitions, catalog, clock, communication, .. } = &mut *self.capabilities;
        let mut event = EventReader::new(definitions, &tool.dialect).event(body, function)?;
        let value_of = |id: Option<&Id>| id.and_then(|id| event.reports.iter().find_map(|report| report.value_of(id)));
        if spooled {
            event.time =
                value_of(catalog.model().clock_variable.as_ref()).and_then(|time| clock.to_ours(time, self.now));
        } else if let Some(state) = value_of(catalog.control_variable()) {
            communication.on_control_value(state, self.agenda, self.now.instant);
        }
        for sampler in Sampler::all(catalog.model()) {
            let sampling = sampler.sampling(self.capabilities.catalog.model());
            let starts = sampling.start_on.contains(&event.id);
            if starts || sampling.stop_on.contains(&event.id) {
                self.capabilities.set_running(sampler, starts, self.agenda, self.now.instant);
            }
        }
        Some(event)
    }

    fn on_samples<'a>(&mut self, body: ItemRef<'a>, spooled: bool) -> Option<Samples<'a>> {
        let Capabilities { tool, definitions, catalog, clock, traces, .. } = &mut *self.capabilities;
        let message = TraceMessage::read(body, tool)?;
        clock.observe_text(message.time());
        let time = spooled.then(|| clock.to_ours(message.time(), self.now)).flatten();
        let index = traces.index_of(message.id(), definitions);
        // Until we have asked for it, a trace with our TRID is one that an earlier host left running.
        let layout = TraceLayout::new(definitions.traces().get(message.id()), index.and_then(|i| traces.started(i)));
        let samples = Samples { time, ..message.into_samples(layout, tool, catalog.model()) };
        if let Some(index) = index.filter(|_| samples.ours && !spooled) {
            traces.count_samples(index, samples.samples.len() as u64, self.agenda, self.now.instant);
        }
        Some(samples)
    }

    /// Takes a message that asks something of us, unless we do not know it.
    fn on_request<'a>(&mut self, message: &Message, body: ItemRef<'a>) -> Option<(Vec<Fact<'a>>, Answer)> {
        let Capabilities { tool, role, communication, clock, .. } = &mut *self.capabilities;
        let dialect = tool.dialect;
        let name =
            |item: ItemRef<'_>| dialect.text(item).map(String::from).or_else(|| Some(dialect.id(item)?.to_string()));
        let reply = match message.kind() {
            (1, 1) => {
                communication.on_greeting(self.agenda, self.now.instant);
                message.reply(Item::empty(Format::L))
            }
            (1, 13 | 65) => {
                communication.set_identity(body, &dialect, self.agenda);
                // Beside an MES, its answer decides.
                if !role.is_listener() {
                    communication.on_opening(self.agenda, self.now.instant);
                }
                message.reply(Item::of([Item::byte(0), Item::empty(Format::L)]))
            }
            (2, 17) => {
                clock::on_set(self.agenda, self.now);
                message.reply(dialect.text_item(&clock.text(self.now)).ok()?)
            }
            (2, 25) => Message { body: message.body.clone(), ..message.reply(None) },
            (6, 5) => accepted(message),
            (7, 1) => {
                let size = body.items().nth(1).and_then(ItemRef::integer).and_then(|size| size.try_into().ok());
                return Some((Vec::new(), Answer::RecipeRoom(size.unwrap_or(0))));
            }
            (7, 3) => {
                let [id, body] = body.fields()?;
                return Some((vec![Fact::Recipe { name: name(id)?, body }], Answer::RecipeKept(name(id)?)));
            }
            (7, 5) => return Some((Vec::new(), Answer::Recipe(name(body.items().next().unwrap_or(body))?))),
            (10, 1) => {
                let (terminal, lines) =
                    body.fields().map_or((None, body), |[terminal, text]| (terminal.integer(), text));
                let lines: Option<Vec<_>> = events::values(lines).into_iter().map(|line| dialect.text(line)).collect();
                return Some((
                    vec![Fact::Terminal { terminal, text: lines?.join("\n") }],
                    Answer::Stored(accepted(message)),
                ));
            }
            _ => return None,
        };
        Some((Vec::new(), Answer::Now(reply)))
    }
}
