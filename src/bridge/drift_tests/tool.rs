//! A tool whose whole state a test can change behind the host's back. It shares no code with the simulator.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::secs::{ClockFormat, Dialect, Format, Id, ItemRef, Limits, Message, clock};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Status,
    Data,
    Constant,
}

#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub(super) id: u64,
    pub(super) class: Class,
    pub(super) name: String,
    /// The value as SML.
    pub(super) value: String,
}

/// Answers a request in the tool's place with this SML, or with nothing if that is empty.
pub(super) type Quirk = Box<dyn FnMut(&Message) -> Option<String>>;

#[derive(Default)]
pub(super) struct FakeTool {
    pub(super) variables: Vec<Variable>,
    /// Each event's name, and the variables that it offers.
    pub(super) events: BTreeMap<u64, (String, Vec<u64>)>,
    /// Each alarm's text, and whether it is set.
    pub(super) alarms: BTreeMap<u64, (String, bool)>,
    pub(super) reports: BTreeMap<u64, Vec<u64>>,
    pub(super) links: BTreeMap<u64, Vec<u64>>,
    pub(super) enabled: BTreeSet<u64>,
    pub(super) alarms_enabled: bool,
    pub(super) spools: bool,
    /// Whether the spool takes all data, as it does after a failed send.
    pub(super) spool_active: bool,
    pub(super) spool: VecDeque<String>,
    pub(super) offline: bool,
    pub(super) model_name: String,
    pub(super) revision: u32,
    /// The tool's time, in milliseconds since 1970.
    pub(super) millis: u64,
    /// The format in which it writes IDs, and the only one that it takes. With none it writes U4, and takes any.
    pub(super) strict: Option<Format>,
    pub(super) lacks: Vec<&'static str>,
    pub(super) quirk: Option<Quirk>,
    /// What it has to send of its own accord, as SML.
    pub(super) outbox: VecDeque<String>,
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("<L {}>", items.into_iter().collect::<Vec<_>>().join(" "))
}

pub(super) fn ids(item: ItemRef<'_>) -> Vec<u64> {
    Dialect::default().id_list(item).unwrap_or_default().iter().filter_map(Id::number).collect()
}

/// The one `[ID, [ID…]]` of an S2F33 or S2F35.
pub(super) fn group(request: &Message) -> Option<(u64, Vec<u64>)> {
    let body = request.item(&Limits::default()).ok()??;
    let [id, members] = body.items().nth(1)?.items().next()?.fields()?;
    Some((*ids(id).first()?, ids(members)))
}

impl FakeTool {
    /// An etcher with one of everything.
    pub(super) fn etcher() -> Self {
        let mut tool = Self { model_name: "ETCH".into(), ..Self::default() };
        tool.add(1510, Class::Status, "GasFlow", "<F4 1.5>");
        tool.add(1511, Class::Status, "Temperature", "<F4 80>");
        tool.add(1514, Class::Data, "LOTID", "<A 'LOT1'>");
        tool.add(1515, Class::Data, "PPID", "<A 'RECIPE1'>");
        tool.add(2000, Class::Constant, "SetPoint", "<F4 350>");
        tool.events.insert(7501, ("Started".into(), vec![1514]));
        tool.events.insert(7502, ("Completed".into(), vec![1514, 1515]));
        tool.alarms.insert(5001, ("DoorOpen".into(), false));
        tool.alarms.insert(5002, ("TooHot".into(), false));
        tool
    }

    pub(super) fn add(&mut self, id: u64, class: Class, name: &str, value: &str) {
        self.variables.push(Variable { id, class, name: name.into(), value: value.into() });
    }

    pub(super) fn variable(&mut self, id: u64) -> &mut Variable {
        self.variables.iter_mut().find(|variable| variable.id == id).unwrap()
    }

    /// Loses all that a host has set, as in a restart of its GEM software.
    pub(super) fn forget(&mut self) {
        self.reports.clear();
        self.links.clear();
        self.enabled.clear();
        self.alarms_enabled = false;
        self.spools = false;
    }

    /// Sends or spools a message, and says whether it did either.
    fn post(&mut self, sml: String) -> bool {
        if !self.offline {
            if self.spool_active { &mut self.spool } else { &mut self.outbox }.push_back(sml);
        }
        !self.offline
    }

    /// Raises an event, and says whether that was sent or spooled.
    pub(super) fn fire(&mut self, event: u64) -> bool {
        self.enabled.contains(&event) && self.post(format!("S6F11 W {}", self.event_body(event)))
    }

    pub(super) fn set_alarm(&mut self, id: u64, set: bool) {
        self.alarms.get_mut(&id).unwrap().1 = set;
        if self.alarms_enabled {
            self.post(format!("S5F1 W {}", self.alarm_row(id)));
        }
    }

    pub(super) fn greet(&mut self) {
        self.outbox.push_back("S1F1 W".into());
    }

    fn id(&self, id: u64) -> String {
        format!("<{} {id}>", self.strict.unwrap_or(Format::U4))
    }

    fn clock(&self) -> String {
        format!("<A '{}'>", clock::format(self.millis, ClockFormat::Long, &jiff::tz::TimeZone::UTC))
    }

    fn value(&self, id: u64, is_wanted: impl Fn(Class) -> bool) -> String {
        match self.variables.iter().find(|variable| variable.id == id && is_wanted(variable.class)) {
            Some(variable) if variable.name == "Clock" => self.clock(),
            Some(variable) => variable.value.clone(),
            None => "<L>".into(),
        }
    }

    fn event_body(&self, event: u64) -> String {
        let report = |id: &u64| {
            let values = self.reports.get(id)?.iter().map(|variable| self.value(*variable, |_| true));
            Some(format!("<L {} {}>", self.id(*id), list(values)))
        };
        format!(
            "<L {} {} {}>",
            self.id(1),
            self.id(event),
            list(self.links.get(&event).into_iter().flatten().filter_map(report))
        )
    }

    pub(super) fn alarm_row(&self, id: u64) -> String {
        let (text, set) = &self.alarms[&id];
        format!("<L <B {}> {} <A '{text}'>>", if *set { "0x81" } else { "0x01" }, self.id(id))
    }

    fn names(&self, class: Class, asked: &[u64]) -> String {
        let listed =
            self.variables.iter().filter(|it| it.class == class && (asked.is_empty() || asked.contains(&it.id)));
        let limits = if class == Class::Constant { "<A> <A> <A>" } else { "" };
        list(listed.map(|variable| format!("<L {} <A '{}'> {limits} <A>>", self.id(variable.id), variable.name)))
    }

    fn define(&mut self, request: &Message) -> u8 {
        let Some((id, variables)) = group(request) else { return 2 };
        if variables.is_empty() {
            self.reports.remove(&id);
            self.links.values_mut().for_each(|reports| reports.retain(|report| *report != id));
        } else if self.reports.contains_key(&id) {
            return 3;
        } else if variables.iter().any(|id| self.variables.iter().all(|variable| variable.id != *id)) {
            return 4;
        } else {
            self.reports.insert(id, variables);
        }
        0
    }

    fn link(&mut self, request: &Message) -> u8 {
        let Some((event, reports)) = group(request) else { return 2 };
        if !reports.is_empty() && self.links.get(&event).is_some_and(|linked| !linked.is_empty()) {
            return 3;
        } else if !reports.iter().all(|id| self.reports.contains_key(id)) {
            return 5;
        }
        self.links.insert(event, reports);
        0
    }

    fn enable(&mut self, body: ItemRef<'_>) -> u8 {
        let [enable, events] = body.fields().unwrap();
        let events = if events.is_empty() { self.events.keys().copied().collect() } else { ids(events) };
        if !events.iter().all(|id| self.events.contains_key(id)) {
            return 1;
        }
        self.enabled.retain(|id| !events.contains(id));
        self.enabled.extend(events.iter().filter(|_| enable.integer() == Some(1)));
        0
    }

    fn release_spool(&mut self) -> u8 {
        self.spool_active = false;
        let code = if self.spool.is_empty() { 2 } else { 0 };
        self.outbox.append(&mut self.spool);
        code
    }

    /// Answers a request with SML, which is empty for no answer.
    pub(super) fn answer(&mut self, request: &Message) -> String {
        if let Some(answer) = self.quirk.as_mut().and_then(|quirk| quirk(request)) {
            return answer;
        }
        let has_ids = !matches!(request.kind(), (6, 23) | (2, 43));
        let is_too_wide =
            has_ids && self.strict.is_some_and(|format| format != Format::U4) && request.to_string().contains("<U4");
        match request.kind() {
            _ if self.lacks.contains(&request.name().as_str()) => "S9F5".into(),
            (1, 17) => format!("S1F18 <B {}>", if self.offline { 1 } else { 2 }),
            (stream, function) if self.offline && (stream, function) != (1, 13) => format!("S{stream}F0"),
            _ if is_too_wide => "S9F7".into(),
            (stream, function) => format!("S{stream}F{} {}", function + 1, self.body_of_answer(request)),
        }
    }

    fn body_of_answer(&mut self, request: &Message) -> String {
        let body = request.item(&Limits::default()).unwrap().unwrap_or(ItemRef::EMPTY_LIST);
        let (asked, code) = (ids(body), |code: u8| format!("<B {code}>"));
        let is_asked = |id: &u64| asked.is_empty() || asked.contains(id);
        let identity = format!("<L <A '{}'> <A '{}'>>", self.model_name, self.revision);
        match request.kind() {
            (1, 1) => identity,
            (1, 13) => format!("<L <B 0> {identity}>"),
            (1, 3) => list(asked.iter().map(|id| self.value(*id, |class| class != Class::Constant))),
            (2, 13) => list(asked.iter().map(|id| self.value(*id, |class| class == Class::Constant))),
            (1, 11) => self.names(Class::Status, &asked),
            (1, 21) => self.names(Class::Data, &asked),
            (2, 29) => self.names(Class::Constant, &asked),
            (1, 23) => list(self.events.iter().filter(|(id, _)| is_asked(id)).map(|(id, (name, offered))| {
                format!("<L {} <A '{name}'> {}>", self.id(*id), list(offered.iter().map(|id| self.id(*id))))
            })),
            (2, 17) => self.clock(),
            (2, 33) => code(self.define(request)),
            (2, 35) => code(self.link(request)),
            (2, 37) => code(self.enable(body)),
            (2, 43) => {
                self.spools = true;
                "<L <B 0> <L>>".into()
            }
            (5, 3) => {
                self.alarms_enabled = body.items().next().unwrap().integer() == Some(0x80);
                code(0)
            }
            (5, 5) => list(self.alarms.keys().filter(|id| is_asked(id)).map(|id| self.alarm_row(*id))),
            (6, 15) => self.event_body(asked[0]),
            (6, 21) => list(
                self.reports
                    .get(&asked[0])
                    .into_iter()
                    .flatten()
                    .map(|id| format!("<L {} {}>", self.id(*id), self.value(*id, |_| true))),
            ),
            (6, 23) => code(self.release_spool()),
            _ => code(0),
        }
    }
}
