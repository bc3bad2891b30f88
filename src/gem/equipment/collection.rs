//! The state that an event's report depends on: the values, the clock, the reports and the alarms.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::alarms::Alarms;
use super::catalog::Catalog;
use super::clock::Clock;
use super::events::EventWriter;
use super::outbox::Purpose;
use super::readings::{Readings, Subject};
use super::reports::Reports;
use super::session::Session;
use super::{Backend, Codec};
use crate::model::{Builtins, GemEvent, GemVariable};
use crate::secs::Id;

/// The parts that the host's messages change, with what it takes to read those messages.
pub(super) struct Definitions<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) codec: &'a Codec,
    pub(super) clock: &'a mut Clock,
    pub(super) reports: &'a mut Reports,
    pub(super) alarms: &'a mut Alarms,
}

pub(super) struct Collection<B> {
    catalog: Arc<Catalog>,
    codec: Codec,
    backend: B,
    /// The variables whose values GEM itself gives, by their positions.
    gem_variables: BTreeMap<usize, GemVariable>,
    gem_events: HashMap<GemEvent, usize>,
    /// The events for the setting and the clearing of each alarm, by the alarm's position.
    alarm_events: Vec<[usize; 2]>,
    clock: Clock,
    reports: Reports,
    alarms: Alarms,
    /// The number of the last event that was queued or spooled.
    last_number: u64,
}

impl<B: Backend> Collection<B> {
    pub(super) fn new(catalog: Catalog, codec: Codec, backend: B, clock: Clock) -> Self {
        Self {
            gem_variables: declared_variables(&catalog),
            gem_events: declared_events(&catalog),
            alarm_events: Vec::new(),
            catalog: Arc::new(catalog),
            codec,
            backend,
            clock,
            reports: Reports::default(),
            alarms: Alarms::default(),
            last_number: 0,
        }
    }

    pub(super) fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    pub(super) fn codec(&self) -> &Codec {
        &self.codec
    }

    pub(super) fn set_codec(&mut self, codec: Codec) {
        self.codec = codec;
    }

    pub(super) fn backend(&self) -> &B {
        &self.backend
    }

    pub(super) fn backend_mut(&mut self) -> (&mut B, &Codec) {
        (&mut self.backend, &self.codec)
    }

    pub(super) fn set_builtins(&mut self, builtins: Builtins) {
        self.gem_variables = builtins.variables.into_iter().collect();
        self.gem_events = builtins.events;
        self.alarm_events = builtins.alarm_events;
    }

    /// Leaves the value of this variable to the back end.
    pub(super) fn release_variable(&mut self, variable: usize) {
        self.gem_variables.remove(&variable);
    }

    pub(super) fn last_number(&self) -> u64 {
        self.last_number
    }

    /// Has the numbers of events go on from this one.
    pub(super) fn resume_numbers(&mut self, last: u64) {
        self.last_number = last;
    }

    pub(super) fn definitions(&mut self) -> Definitions<'_> {
        let Self { catalog, codec, clock, reports, alarms, .. } = self;
        Definitions { catalog, codec, clock, reports, alarms }
    }

    pub(super) fn readings<'a>(&'a self, session: &'a Session) -> Readings<'a> {
        let Self { catalog, codec, backend, gem_variables, clock, reports, alarms, .. } = self;
        Readings { catalog, codec, backend, gem_variables, clock, session, reports, alarms, subject: &Subject::Nothing }
    }

    /// Reports an event of the machine, if it is enabled and the equipment is on-line. Returns the report's number.
    pub(super) fn raise(&mut self, event: usize, subject: &Subject, session: &mut Session) -> Option<u64> {
        if self.reports.is_enabled(event) && session.may_report() { self.report(event, subject, session) } else { None }
    }

    /// Raises one of GEM's own events about the machine, if the model has it.
    pub(super) fn raise_builtin(&mut self, event: GemEvent, subject: &Subject, session: &mut Session) {
        if let Some(event) = self.gem_events.get(&event).copied() {
            self.raise(event, subject, session);
        }
    }

    /// Reports an event if it is enabled, whatever the control state. Returns the number of the report.
    fn report(&mut self, event: usize, subject: &Subject, session: &mut Session) -> Option<u64> {
        let number = self.last_number + 1;
        let writer = EventWriter::new(Readings { subject, ..self.readings(session) });
        let (message, purpose) = writer.report(event, number, session.options())?;
        if !session.post(message, purpose) {
            return None;
        }
        self.last_number = number;
        Some(number)
    }

    /// Reports the changes of the control state and of the spool. That of going off-line is sent while off-line.
    pub(super) fn report_session_events(&mut self, session: &mut Session) {
        while let Some(event) = session.take_event() {
            if let Some(event) = self.gem_events.get(&event).copied() {
                self.report(event, &Subject::Nothing, session);
            }
        }
    }

    /// Sets or clears an alarm. A change is reported, and then raises the alarm's event. Returns whether it is one.
    pub(super) fn set_alarm(&mut self, alarm: usize, set: bool, session: &mut Session) -> bool {
        if !self.alarms.change(alarm, set) {
            return false;
        }
        if self.alarms.is_enabled(alarm) && session.may_report() {
            self.alarms.count_report();
            let Readings { catalog, codec, clock, .. } = self.readings(session);
            if let Some(message) = self.alarms.message(alarm, catalog, codec, clock, session.options()) {
                session.post(message, Purpose::Data);
            }
        }
        if let Some([on_set, on_clear]) = self.alarm_events.get(alarm).copied() {
            self.raise(if set { on_set } else { on_clear }, &Subject::Alarm(alarm), session);
        }
        true
    }
}

/// The built-in variables that any model may declare, which are the clock and the control state.
fn declared_variables(catalog: &Catalog) -> BTreeMap<usize, GemVariable> {
    let model = catalog.model();
    let declared = |id: &Option<Id>| Some(catalog.variable(id.as_ref()?)?.0);
    let control_state = declared(&model.control_state_variable).map(|at| (at, GemVariable::ControlState));
    let clock = declared(&model.clock_variable).or_else(|| catalog.variable_named("CLOCK"));
    control_state.into_iter().chain(clock.map(|at| (at, GemVariable::Clock))).collect()
}

/// The built-in events that any model may declare, which are those of the control state.
fn declared_events(catalog: &Catalog) -> HashMap<GemEvent, usize> {
    let events = [GemEvent::EquipmentOffline, GemEvent::ControlStateLocal, GemEvent::ControlStateRemote];
    events.into_iter().filter_map(|event| Some((event, catalog.event_named(&format!("{event:?}"))?))).collect()
}
