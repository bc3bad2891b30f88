//! Messages that the tool sends of its own accord, and our answers. The tool is never left waiting.

use super::agenda::Agenda;
use super::capabilities::Capabilities;
use super::clock::TimeAnswer;
use super::events::{self, EventReader};
use super::hint::Hint;
use super::list::Subject;
use super::samples::{TraceLayout, TraceMessage};
use super::standard_names::Meaning;
use super::step::Step;
use super::{Event, Fact, Sampler, Samples};
use crate::secs::{Format, Item, ItemRef, Message};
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
    /// The answer is S2F18, which follows as a notice once the tool has shown its own clock.
    Time,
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
        if message.stream == 9 {
            self.agenda.hint(Hint::Error, self.now.instant);
        }
        // These need no body, so one that cannot be read is no reason to refuse them.
        let is_plain = matches!(message.kind(), (1, 1 | 13 | 65) | (2, 17) | (6, 5));
        let known = body.or(is_plain.then_some(ItemRef::EMPTY_LIST)).and_then(|body| self.on_request(message, body));
        let (facts, answer) = known.unwrap_or_else(|| (vec![Fact::Unexplained], Answer::Now(message.abort())));
        Received { facts, spooled: false, answer }
    }

    /// Takes an event, an alarm or samples.
    fn on_data<'a>(&mut self, message: &Message, body: Option<ItemRef<'a>>) -> Received<'a> {
        let Capabilities { tool, definitions, catalog, spool, clock, communication, .. } = &mut *self.capabilities;
        let (stream, function) = message.kind();
        let is_sample = (stream, function) == (6, 1);
        let event = body.filter(|_| stream == 6 && !is_sample);
        let event = event.and_then(|body| EventReader::new(definitions, &tool.dialect).event(body, function));
        let time =
            || if is_sample { body?.items().nth(2) } else { event.as_ref()?.value_of(catalog.standard().clock()?) };
        let stamp = spool.is_draining().then(time).flatten().and_then(|time| clock.stamp(time));
        let spooled = spool.on_data(stamp, is_sample, self.agenda.is_running(Step::Spool), self.now);
        communication.on_data(self.agenda, self.now.instant);
        let facts = body.and_then(|body| match event {
            Some(event) => Some(vec![Fact::Event(self.on_event(event, spooled))]),
            None if is_sample => Some(vec![Fact::Samples(self.on_samples(body, spooled)?)]),
            None if stream == 5 => self.on_alarms(body, function, spooled),
            None => None,
        });
        // Data that cannot be read is kept as it came. Refusing it would only make the tool send it again.
        let facts = facts.unwrap_or_else(|| vec![Fact::Unexplained]);
        let answer = if message.kind() == (5, 71) { message.reply(Item::empty(Format::L)) } else { accepted(message) };
        Received { facts, spooled, answer: Answer::Stored(answer) }
    }

    fn on_alarms<'a>(&mut self, body: ItemRef<'_>, function: u8, spooled: bool) -> Option<Vec<Fact<'a>>> {
        let alarms = self.capabilities.alarms.receive(body, function, spooled, self.agenda, self.now.instant)?;
        Some(alarms.into_iter().map(Fact::Alarm).collect())
    }

    /// Dates an event if it was spooled, acts on what a live one says, and starts and stops traces and polls.
    fn on_event<'a>(&mut self, mut event: Event<'a>, spooled: bool) -> Event<'a> {
        let Capabilities { tool, definitions, catalog, clock, report_watch, .. } = &mut *self.capabilities;
        if spooled {
            let time = catalog.model().clock_variable.as_ref().and_then(|clock| event.value_of(clock));
            event.time = time.and_then(|time| clock.to_ours(time, self.now));
        } else {
            report_watch.on_event(&event, definitions, self.agenda, self.now);
        }
        EventReader::new(definitions, &tool.dialect).join_parts(&mut event.reports);
        if spooled {
            self.on_spooled_event(&event);
        } else {
            self.on_live_event(&event);
        }
        for sampler in Sampler::all(self.capabilities.catalog.model()) {
            let sampling = sampler.sampling(self.capabilities.catalog.model());
            let starts = sampling.start_on.contains(&event.id);
            if starts || sampling.stop_on.contains(&event.id) {
                self.capabilities.set_running(sampler, starts, self.agenda, self.now.instant);
            }
        }
        event
    }

    /// An event from the spool does not tell the present state, but it shows that the one which we hold may be old.
    fn on_spooled_event(&mut self, event: &Event<'_>) {
        let Capabilities { role, catalog, communication, readings, .. } = &mut *self.capabilities;
        match catalog.standard().meaning(&event.id) {
            Some(Meaning::Control(_) | Meaning::ControlChange) => communication.doubt_mode(self.agenda),
            Some(Meaning::ConstantChange) if !role.asks() => {
                readings.on_constant_change(event, catalog.model(), false, self.agenda, self.now.instant);
            }
            _ => {}
        }
    }

    /// Acts on what an event says about the tool's state, by its variables or by its name.
    fn on_live_event(&mut self, event: &Event<'_>) {
        let Capabilities { role, catalog, communication, readings, .. } = &mut *self.capabilities;
        let (standard, now) = (catalog.standard(), self.now.instant);
        let state = standard.control_state().and_then(|id| event.value_of(id)).filter(|state| !state.is_empty());
        if let Some(state) = state {
            communication.on_control_value(state, self.agenda, now);
        }
        let names_constant = || {
            let named = standard.changed_constant().and_then(|id| catalog.model().dialect.id(event.value_of(id)?));
            named.is_some_and(|named| Subject::Constant.declared(catalog.model()).any(|(id, _)| *id == named))
        };
        match standard.meaning(&event.id) {
            Some(Meaning::Control(named)) if state.is_none() => communication.on_announced(named, self.agenda, now),
            Some(Meaning::ControlChange) if state.is_none() => {
                communication.doubt_mode(self.agenda);
                self.agenda.hint(Hint::ControlEvent, now);
            }
            Some(Meaning::ConstantChange) => {
                readings.on_constant_change(event, catalog.model(), role.asks(), self.agenda, now)
            }
            Some(Meaning::Spool) => self.agenda.hint(Hint::SpoolEvent, now),
            // The variable may be in every report and keep its last value, so this hint backs off.
            None if names_constant() => match role.asks() {
                true => self.agenda.hint(Hint::ConstantNamed, now),
                false => readings.on_constant_change(event, catalog.model(), false, self.agenda, now),
            },
            _ => {}
        }
        if catalog.is_unlisted(&event.id) {
            self.agenda.hint(Hint::Unlisted, now);
        }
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
        let Capabilities { tool, role, communication, clock, changes, alarms, .. } = &mut *self.capabilities;
        let dialect = tool.dialect;
        let name =
            |item: ItemRef<'_>| dialect.text(item).map(String::from).or_else(|| Some(dialect.id(item)?.to_string()));
        let reply = match message.kind() {
            (1, 1) => {
                if communication.on_s1f1(self.agenda, self.now.instant) == Hint::Heartbeat {
                    alarms.on_heartbeat(self.agenda, self.now.instant);
                }
                message.reply(Item::empty(Format::L))
            }
            (1, 13 | 65) => {
                communication.on_establish_request(body, &dialect, self.agenda, self.now.instant);
                message.reply(Item::of([Item::byte(0), Item::empty(Format::L)]))
            }
            (2, 17) => {
                let answer = match clock.on_time_request(*role, self.agenda, self.now) {
                    TimeAnswer::Refused => return Some((Vec::new(), Answer::Now(message.abort()))),
                    TimeAnswer::Later => Answer::Time,
                    TimeAnswer::Now(time) => Answer::Now(time),
                };
                changes.on_time_told();
                return Some((Vec::new(), answer));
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
