//! The capabilities of an equipment that is on-line, and which of them serves each message.

use std::sync::Arc;
use std::time::Instant;

use super::alarms::Alarms;
use super::body::{Fault, code};
use super::catalog::Catalog;
use super::clock::Clock;
use super::commands::{RemoteCommand, Verdict};
use super::events::EventWriter;
use super::limits::Limits;
use super::outbox::Purpose;
use super::readings::{OwnVariables, Readings};
use super::reports::{self, Reports};
use super::session::Session;
use super::terminal::TerminalText;
use super::traces::Traces;
use super::variables::{self, NewConstants};
use super::{Backend, Codec, Notice, Options};
use crate::model::VariableClass::{Constant, Data, Status};
use crate::secs::{Format, Item, ItemRef};
use crate::time::Now;

/// What became of a message.
pub(super) enum Served {
    /// This is the body of its reply.
    Reply(Item),
    Command {
        command: usize,
        arguments: Vec<(usize, Item)>,
    },
    SetConstants(Vec<(usize, Item)>),
    Display,
}

/// Everything that a value can come from, apart from the session.
struct Sources<B> {
    catalog: Arc<Catalog>,
    codec: Codec,
    backend: B,
    own: OwnVariables,
    clock: Clock,
}

impl<B: Backend> Sources<B> {
    fn readings<'a>(&'a self, session: &'a Session) -> Readings<'a> {
        let Self { catalog, codec, backend, own, clock } = self;
        Readings { catalog, codec, backend, own, clock, control: session.control() }
    }
}

pub(super) struct Services<B> {
    sources: Sources<B>,
    now: Instant,
    reports: Reports,
    alarms: Alarms,
    traces: Traces,
    limits: Limits,
    /// How many events were queued or spooled.
    events_reported: u64,
}

impl<B: Backend> Services<B> {
    pub(super) fn new(catalog: Catalog, codec: Codec, backend: B, options: &Options, now: Now) -> Self {
        let own = OwnVariables::new(&catalog);
        let clock = Clock::new(options, now.millis);
        Self {
            sources: Sources { catalog: Arc::new(catalog), codec, backend, own, clock },
            now: now.instant,
            reports: Reports::default(),
            alarms: Alarms::default(),
            traces: Traces::default(),
            limits: Limits::default(),
            events_reported: 0,
        }
    }

    pub(super) fn configure(&mut self, codec: Codec, options: &Options) {
        self.sources.codec = codec;
        self.sources.clock.configure(options);
    }

    pub(super) fn catalog(&self) -> &Arc<Catalog> {
        &self.sources.catalog
    }

    pub(super) fn codec(&self) -> &Codec {
        &self.sources.codec
    }

    pub(super) fn backend(&self) -> &B {
        &self.sources.backend
    }

    pub(super) fn backend_mut(&mut self) -> (&mut B, &Codec) {
        (&mut self.sources.backend, &self.sources.codec)
    }

    pub(super) fn clock_mut(&mut self) -> (&mut Clock, &Codec) {
        (&mut self.sources.clock, &self.sources.codec)
    }

    pub(super) fn release_variable(&mut self, variable: usize) {
        self.sources.own.release(variable);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.traces.deadline()
    }

    /// Moves the clock on, and samples the traces that are due.
    pub(super) fn advance(&mut self, now: Now, session: &mut Session) {
        self.now = now.instant;
        self.sources.clock.advance(now.millis);
        for message in self.traces.sample(self.sources.readings(session), session.options(), now.instant) {
            if session.is_online() {
                session.post(message, Purpose::Data);
            }
        }
    }

    /// Reports an event if it is enabled, whatever the control state. Returns the number of the report.
    pub(super) fn report_event(&mut self, event: usize, session: &mut Session) -> Option<u64> {
        let number = self.events_reported + 1;
        let writer = EventWriter::new(&self.reports, self.sources.readings(session));
        let (message, purpose) = writer.report(event, number, session.options())?;
        if !session.post(message, purpose) {
            return None;
        }
        self.events_reported = number;
        Some(number)
    }

    /// Sets or clears an alarm. Only a change is reported.
    pub(super) fn set_alarm(&mut self, alarm: usize, set: bool, session: &mut Session) {
        if self.alarms.change(alarm, set)
            && session.is_online()
            && self.alarms.count_report(alarm)
            && let Some(message) = self.alarms.message(alarm, self.sources.readings(session), session.options())
        {
            session.post(message, Purpose::Data);
        }
    }

    /// Hands a message to its capability. One that has none gets `Fault::Stream` or `Fault::Function`.
    pub(super) fn serve(
        &mut self,
        kind: (u8, u8),
        item: Option<ItemRef<'_>>,
        session: &mut Session,
    ) -> Result<Served, Fault> {
        let body = || item.ok_or(Fault::Data);
        let readings = self.sources.readings(session);
        let Readings { catalog, codec, .. } = readings;
        let events = EventWriter::new(&self.reports, readings);
        let reply = match kind {
            (2, 17) | (5, 7) if item.is_some() => Err(Fault::Data),
            (1, 3) => variables::read_values(readings, Status, body()?),
            (1, 11) => variables::list_names(readings, Status, body()?),
            (1, 21) => variables::list_names(readings, Data, body()?),
            (1, 23) => events.list(body()?),
            (2, 13) => variables::read_values(readings, Constant, body()?),
            (2, 15) => match variables::read_new_constants(readings, body()?)? {
                NewConstants::Accepted(values) => return Ok(Served::SetConstants(values)),
                NewConstants::Refused(eac) => code(eac),
            },
            (2, 17) => Ok(readings.time()),
            (2, function @ (21 | 41 | 49)) => match RemoteCommand::read(function, body()?, readings)?.check()? {
                Verdict::Accepted { command, arguments } => return Ok(Served::Command { command, arguments }),
                Verdict::Refused(refusal) => refusal.reply(function),
            },
            (2, 23) => self.traces.start(body()?, readings, session.options(), self.now),
            (2, 25) => item.filter(|item| item.format() == Format::B).map(ItemRef::to_item).ok_or(Fault::Data),
            (2, 29) => variables::list_constants(readings, body()?),
            (2, 31) => self.sources.clock.set(body()?, &self.sources.codec),
            (2, 33) => self.reports.define(body()?, catalog, codec),
            (2, 35) => self.reports.link(body()?, catalog, codec, session.options().link_disables),
            (2, 37) => {
                let enabled = self.reports.enable(body()?, catalog, codec)?;
                if enabled == Some(true) {
                    session.notify(Notice::EventsEnabled);
                }
                code(enabled.is_none().into())
            }
            (2, 39) => reports::grant_multiblock(body()?, codec),
            (2, 45) => self.limits.define(body()?, readings),
            (2, 47) => self.limits.list(body()?, readings),
            (5, 3) => self.alarms.enable(body()?, catalog, codec),
            (5, 5) => self.alarms.list(body()?, catalog, codec),
            (5, 7) => self.alarms.list_enabled(catalog, codec),
            (6, function @ (15 | 17)) => events.request_event(body()?, function == 17),
            (6, function @ (19 | 21)) => events.request_report(body()?, function == 21),
            (10, function @ (3 | 5 | 9)) => match TerminalText::read(function, body()?, codec)?.refusal() {
                None => return Ok(Served::Display),
                Some(ackc10) => code(ackc10),
            },
            (1 | 2 | 5 | 6 | 10, _) => Err(Fault::Function),
            _ => Err(Fault::Stream),
        };
        reply.map(Served::Reply)
    }
}
