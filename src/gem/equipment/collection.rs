//! The state that an event's report depends on: the values, the clock, the reports and the alarms.

use std::collections::HashMap;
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
    builtins: Builtins,
    clock: Clock,
    reports: Reports,
    alarms: Alarms,
    /// The number of the last event that was queued or spooled.
    last_number: u64,
}

impl<B: Backend> Collection<B> {
    pub(super) fn new(catalog: Catalog, codec: Codec, backend: B, clock: Clock) -> Self {
        Self {
            builtins: declared_builtins(&catalog),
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

    pub(super) fn builtins_mut(&mut self) -> &mut Builtins {
        &mut self.builtins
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
        let Self { catalog, codec, backend, builtins, clock, reports, alarms, .. } = self;
        Readings { catalog, codec, backend, builtins, clock, session, reports, alarms, subject: &Subject::Nothing }
    }

    /// Reports an event if it is enabled, whatever the control state. Returns the number of the report.
    pub(super) fn report(&mut self, event: usize, subject: &Subject, session: &mut Session) -> Option<u64> {
        let number = self.last_number + 1;
        let writer = EventWriter::new(Readings { subject, ..self.readings(session) });
        let (message, purpose) = writer.report(event, number, session.options())?;
        if !session.post(message, purpose) {
            return None;
        }
        self.last_number = number;
        Some(number)
    }

    /// Reports one of GEM's own events, if the model has it, whatever the control state.
    pub(super) fn report_builtin(&mut self, event: GemEvent, subject: &Subject, session: &mut Session) {
        if let Some(event) = self.builtins.events.get(&event).copied() {
            self.report(event, subject, session);
        }
    }

    /// Sets or clears an alarm. A change is reported, and then raises the alarm's event. Returns whether it is one.
    pub(super) fn set_alarm(&mut self, alarm: usize, set: bool, session: &mut Session) -> bool {
        let changed = self.alarms.change(alarm, set);
        if !changed || !session.is_online() {
            return changed;
        }
        if self.alarms.count_report(alarm)
            && let Some(message) = self.alarms.message(alarm, self.readings(session), session.options())
        {
            session.post(message, Purpose::Data);
        }
        if let Some([on_set, on_clear]) = self.builtins.alarm_events.get(alarm).copied() {
            self.report(if set { on_set } else { on_clear }, &Subject::Alarm(alarm), session);
        }
        true
    }
}

/// The built-in entries that any model may declare: the clock, the control state and the events of that.
fn declared_builtins(catalog: &Catalog) -> Builtins {
    let model = catalog.model();
    let declared = |id: &Option<Id>| Some(catalog.variable(id.as_ref()?)?.0);
    let mut variables = HashMap::new();
    variables.extend(declared(&model.control_state_variable).map(|at| (at, GemVariable::ControlState)));
    let clock = declared(&model.clock_variable).or_else(|| catalog.variable_named("CLOCK"));
    variables.extend(clock.map(|at| (at, GemVariable::Clock)));
    let events = [GemEvent::EquipmentOffline, GemEvent::ControlStateLocal, GemEvent::ControlStateRemote];
    let events = events.into_iter().filter_map(|event| Some((event, catalog.event_named(&format!("{event:?}"))?)));
    Builtins { variables, events: events.collect(), ..Builtins::default() }
}
