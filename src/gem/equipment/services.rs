//! The capabilities of an equipment that is on-line, which of them serves each message, and what they store.

use std::collections::BTreeSet;
use std::time::Instant;

use super::body::{Fault, code};
use super::collection::{Collection, Definitions};
use super::commands::{RemoteCommand, Verdict};
use super::events::EventWriter;
use super::limits::Limits;
use super::outbox::Purpose;
use super::readings::Subject;
use super::saved::{HostSettings, Part};
use super::session::Session;
use super::terminal::TerminalText;
use super::traces::Traces;
use super::variables::{self, NewConstants};
use super::{Backend, Notice, Origin, reports};
use crate::model::VariableClass::{Constant, Data, Status};
use crate::model::{GemEvent, GemVariable};
use crate::secs::{Format, Item, ItemRef};
use crate::stored::{Save, State};
use crate::time::Now;

/// Event numbers are set aside in the store this many at a time, so that a restart never uses one again.
const NUMBERS_AHEAD: u64 = 10_000;

/// What became of a message.
pub(super) enum Served {
    /// This is the body of its reply.
    Reply(Item),
    /// It asked for a change to the machine, and this is the body of the reply that refuses it with this code.
    Refused(Item, u8),
    Command {
        command: usize,
        arguments: Vec<(usize, Item)>,
    },
    SetConstants {
        values: Vec<(usize, Item)>,
        builtin: Vec<(GemVariable, u64)>,
    },
    Display(Vec<String>),
}

pub(super) struct Services<B> {
    collection: Collection<B>,
    traces: Traces,
    limits: Limits,
    settings: HostSettings,
    numbers_reserved: u64,
    unsaved: BTreeSet<Part>,
}

impl<B: Backend> Services<B> {
    pub(super) fn new(collection: Collection<B>) -> Self {
        Self {
            collection,
            traces: Traces::default(),
            limits: Limits::default(),
            settings: HostSettings::default(),
            numbers_reserved: 0,
            unsaved: BTreeSet::new(),
        }
    }

    pub(super) fn collection(&self) -> &Collection<B> {
        &self.collection
    }

    pub(super) fn collection_mut(&mut self) -> &mut Collection<B> {
        &mut self.collection
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.traces.deadline()
    }

    /// Moves the clock on, and samples the traces that are due.
    pub(super) fn advance(&mut self, now: Now, session: &mut Session) {
        self.collection.definitions().clock.advance(now.millis);
        for message in self.traces.sample(self.collection.readings(session), session.options(), now.instant) {
            if session.is_online() {
                session.post(message, Purpose::Data);
            }
        }
    }

    pub(super) fn set_alarm(&mut self, alarm: usize, set: bool, session: &mut Session) {
        if self.collection.set_alarm(alarm, set, session) {
            self.unsaved.insert(Part::AlarmsSet);
        }
    }

    /// Holds a variable's value against its limits. A crossing raises GEM's event.
    pub(super) fn check_limits(&mut self, variable: usize, origin: Origin, session: &mut Session) {
        if !self.limits.is_monitored(variable) {
            return;
        }
        if origin == Origin::Live {
            self.limits.correct_future(variable, self.collection.readings(session), session.now().millis);
        }
        for crossing in self.limits.follow(variable, origin, self.collection.readings(session)) {
            self.collection.raise_builtin(GemEvent::LimitZoneTransition, &Subject::Limit(variable, crossing), session);
        }
    }

    pub(super) fn take_clock_step(&mut self, millis: i64) {
        self.collection.definitions().clock.take_step(millis);
        self.unsaved.insert(Part::Settings);
    }

    /// Gives GEM's own constants the values that the host has set.
    pub(super) fn set_builtin_constants(&mut self, values: Vec<(GemVariable, u64)>, session: &mut Session) {
        self.settings.constants.extend(values);
        self.unsaved.insert(Part::Settings);
        self.apply_settings(session);
    }

    fn apply_settings(&mut self, session: &mut Session) {
        let options = self.settings.applied_to(session.options().clone());
        self.collection.definitions().clock.configure(&options);
        session.configure(options, self.collection.codec());
    }

    pub(super) fn restore(&mut self, state: &State, session: &mut Session) {
        self.settings = Part::Settings.load(state);
        self.apply_settings(session);
        self.numbers_reserved = Part::EventNumbers.load(state);
        self.collection.resume_numbers(self.numbers_reserved);
        let Definitions { catalog, clock, reports, alarms, .. } = self.collection.definitions();
        clock.set_offset(self.settings.clock_offset);
        reports.restore(Part::Reports.load(state), catalog);
        alarms.restore(&Part::AlarmsSet.load::<Vec<_>>(state), &Part::AlarmsEnabled.load::<Vec<_>>(state), catalog);
        self.limits.restore(Part::Limits.load(state), catalog);
    }

    /// Hands over the parts of the state that have changed since the last call.
    pub(super) fn save(&mut self, save: Save<'_>) {
        if self.collection.last_number() + NUMBERS_AHEAD / 2 > self.numbers_reserved {
            self.numbers_reserved = self.collection.last_number() + NUMBERS_AHEAD;
            self.unsaved.insert(Part::EventNumbers);
        }
        self.unsaved.extend(self.limits.take_moved().then_some(Part::Limits));
        let Definitions { catalog, clock, reports, alarms, .. } = self.collection.definitions();
        let ids = |positions: &mut dyn Iterator<Item = usize>| -> Vec<_> {
            positions.filter_map(|at| Some(&catalog.model().alarms.get(at)?.id)).collect()
        };
        self.settings.clock_offset = clock.offset();
        while let Some(part) = self.unsaved.pop_first() {
            match part {
                Part::Reports => part.save(&reports.record(catalog), save),
                Part::AlarmsEnabled => part.save(&ids(&mut alarms.enabled()), save),
                Part::AlarmsSet => part.save(&ids(&mut alarms.set()), save),
                Part::Limits => part.save(&self.limits.record(catalog), save),
                Part::Settings => part.save(&self.settings, save),
                Part::EventNumbers => part.save(&self.numbers_reserved, save),
                Part::Spool => {}
            }
        }
    }

    /// Hands a message to its capability. One that has none gets `Fault::Stream` or `Fault::Function`.
    pub(super) fn serve(
        &mut self,
        kind: (u8, u8),
        item: Option<ItemRef<'_>>,
        session: &mut Session,
    ) -> Result<Served, Fault> {
        self.unsaved.extend(Part::changed_by(kind));
        let body = || item.ok_or(Fault::Data);
        let readings = self.collection.readings(session);
        let events = EventWriter::new(readings);
        let reply = match kind {
            (2, 17) | (5, 7) if item.is_some() => Err(Fault::Data),
            (1, 3) => variables::read_values(readings, Status, body()?),
            (1, 11) => variables::list_names(readings, Status, body()?),
            (1, 21) => variables::list_names(readings, Data, body()?),
            (1, 23) => events.list(body()?),
            (2, 13) => variables::read_values(readings, Constant, body()?),
            (2, 15) => match variables::read_new_constants(readings, body()?)? {
                NewConstants::Accepted { values, builtin } => return Ok(Served::SetConstants { values, builtin }),
                NewConstants::Refused(eac) => return Ok(Served::Refused(Item::byte(eac), eac)),
            },
            (2, 17) => Ok(readings.time()),
            (2, function @ (21 | 41 | 49)) => match RemoteCommand::read(function, body()?, readings)?.check()? {
                Verdict::Accepted { command, arguments } => return Ok(Served::Command { command, arguments }),
                Verdict::Refused(refusal) => return Ok(Served::Refused(refusal.reply(function)?, refusal.hcack())),
            },
            (2, 23) => self.traces.start(body()?, readings, session.options(), session.now().instant),
            (2, 25) => item.filter(|item| item.format() == Format::B).map(ItemRef::to_item).ok_or(Fault::Data),
            (2, 29) => variables::list_constants(readings, body()?),
            (2, 31 | 33 | 35 | 37) | (5, 3) => self.define(kind, body()?, session),
            (2, 39) => reports::grant_multiblock(body()?, readings.codec),
            (2, 45) => self.limits.define(body()?, readings),
            (2, 47) => self.limits.list(body()?, readings),
            (5, 5) => readings.alarms.list(body()?, readings.catalog, readings.codec),
            (5, 7) => readings.alarms.list_enabled(readings.catalog, readings.codec),
            (6, function @ (15 | 17)) => events.request_event(body()?, function == 17),
            (6, function @ (19 | 21)) => events.request_report(body()?, function == 21),
            (10, function @ (3 | 5 | 9)) => match TerminalText::read(function, body()?, readings.codec)?.into_lines() {
                Ok(lines) => return Ok(Served::Display(lines)),
                Err(ackc10) => return Ok(Served::Refused(Item::byte(ackc10), ackc10)),
            },
            (1 | 2 | 5 | 6 | 10, _) => Err(Fault::Function),
            _ => Err(Fault::Stream),
        };
        reply.map(Served::Reply)
    }

    /// Serves the messages that set the clock, and that define or enable reports, events and alarms.
    fn define(&mut self, kind: (u8, u8), body: ItemRef<'_>, session: &mut Session) -> Result<Item, Fault> {
        let Definitions { catalog, codec, clock, reports, alarms } = self.collection.definitions();
        match kind {
            (2, 31) => clock.set(body, codec),
            (2, 33) => {
                if let Some(spool) = session.stored_spool_mut() {
                    spool.note_redefinition();
                }
                reports.define(body, catalog, codec)
            }
            (2, 35) => reports.link(body, catalog, codec, session.options().link_disables),
            (2, 37) => {
                let enabled = reports.enable(body, catalog, codec)?;
                if enabled == Some(true) {
                    session.notify(Notice::EventsEnabled);
                }
                code(enabled.is_none().into())
            }
            _ => alarms.enable(body, catalog, codec),
        }
    }
}
