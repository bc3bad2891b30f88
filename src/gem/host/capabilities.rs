//! The host's capabilities side by side, and the procedure that each step takes from them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::agenda::{Agenda, CONTROL_PERIOD};
use super::alarms::{self, Alarms};
use super::catalog::Catalog;
use super::clock::{self, ToolClock};
use super::communication::Communication;
use super::definitions::Definitions;
use super::procedure::{Note, Outcome, Procedure, ProcedureContext};
use super::spool::{self, Spool};
use super::step::Step;
use super::switches::Switches;
use super::traces::Traces;
use super::{Cause, Notice, Role, Sampler, inventory, opening, reports, trace_requests, variables};
use crate::config::{ExistingReports, Tool};
use crate::stored::{Save, State};
use crate::time::Now;

const CLOCK_PERIOD: Duration = Duration::from_secs(3600);

/// This has no state of its own. Each part keeps its fields private.
pub(super) struct Capabilities {
    pub(super) tool: Arc<Tool>,
    pub(super) role: Role,
    pub(super) communication: Communication,
    pub(super) catalog: Catalog,
    pub(super) definitions: Definitions,
    pub(super) alarms: Alarms,
    pub(super) clock: ToolClock,
    pub(super) spool: Spool,
    pub(super) traces: Traces,
    pub(super) switches: Switches,
}

impl Capabilities {
    pub(super) fn load(tool: Arc<Tool>, role: Role, state: &State) -> Self {
        Self {
            role,
            communication: Communication::new(role),
            catalog: Catalog::load(tool.clone(), role, state),
            definitions: Definitions::load(state, tool.limits.devices),
            alarms: Alarms::new(&tool),
            clock: ToolClock::load(tool.clone(), state),
            spool: Spool::default(),
            traces: Traces::new(tool.clone(), role),
            switches: Switches::load(&tool, state),
            tool,
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.catalog.save(save);
        self.definitions.save(save);
        self.switches.save(save);
        self.clock.save(save);
    }

    pub(super) fn is_running(&self, sampler: Sampler) -> bool {
        self.switches.is_running(sampler, self.catalog.model())
    }

    pub(super) fn set_running(&mut self, sampler: Sampler, running: bool, agenda: &mut Agenda, now: Instant) {
        if self.switches.set_running(sampler, self.catalog.model(), running) {
            agenda.mark_status_changed();
            agenda.redo_sampler(sampler, now);
        }
    }

    /// Makes a procedure that works on the present model.
    pub(super) fn procedure<F>(&self, body: impl FnOnce(ProcedureContext) -> F) -> Procedure
    where
        F: Future<Output = Outcome> + Send + 'static,
    {
        Procedure::new(&self.tool, self.catalog.model(), body)
    }

    /// The procedure of a step, if there is anything to do.
    pub(super) fn procedure_of(&mut self, step: Step, agenda: &mut Agenda, now: Now) -> Option<Procedure> {
        Some(match step {
            Step::Communicate => self.procedure(opening::establish),
            Step::Online => {
                let talks = self.communication.on_asking_online(now.instant);
                let request = self.role == Role::Host && self.tool.request_online && !self.switches.is_held_offline();
                self.procedure(|context| opening::go_online(context, request, talks))
            }
            Step::CheckOnline if self.communication.status().control.is_offline() => return None,
            Step::CheckOnline => self.procedure(|context| opening::go_online(context, false, false)),
            Step::Heartbeat => self.procedure(opening::heartbeat),
            Step::Clock => self.procedure(clock::read),
            Step::Spool => self.procedure(spool::drain),
            Step::Names(list) => self.procedure(|context| inventory::ask(context, list)),
            Step::Values => self.procedure(variables::read_all),
            Step::Reports => return self.reports_procedure(agenda),
            Step::Alarms => self.procedure(alarms::enable_all),
            Step::AlarmStates => {
                self.procedure(|context| alarms::read_states(context, self.catalog.alarms_variable().cloned()))
            }
            Step::Spooling => self.procedure(spool::enable),
            Step::SetClock => self.procedure(|context| clock::set(context, self.clock.text(now))),
            Step::ControlState => {
                let variable = self.catalog.control_variable()?.clone();
                self.procedure(|context| variables::read_one(context, variable))
            }
            Step::StrayTraces => {
                let is_stray = |id: &_| self.traces.index_of(id, &self.definitions).is_none();
                let strays = self.traces.stop_requests(&self.definitions, is_stray);
                self.procedure(|context| trace_requests::stop_all(context, strays))
            }
            Step::Sample(Sampler::Trace(i)) => return self.trace_procedure(i, now.instant),
            Step::Sample(sampler @ Sampler::Poll(i)) if self.is_running(sampler) => {
                self.procedure(|context| variables::poll(context, i))
            }
            Step::Sample(Sampler::Poll(_)) | Step::HostRequest(_) => return None,
        })
    }

    /// Defines the reports. Spooled ones were built from the old definitions, so a change waits for the spool.
    fn reports_procedure(&self, agenda: &mut Agenda) -> Option<Procedure> {
        let (existing, cleared) = (self.tool.existing_reports, self.switches.is_cleared());
        let clears = existing == ExistingReports::DeleteAll && !cleared;
        let waits = agenda.defer_reports(|| clears || self.definitions.would_change(self.catalog.model(), existing));
        (!waits).then(|| self.procedure(|context| reports::define_all(context, self.definitions.clone(), cleared)))
    }

    /// Brings a trace on the tool into line with its switch.
    fn trace_procedure(&mut self, index: usize, now: Instant) -> Option<Procedure> {
        let id = self.traces.wire_id(index, &self.definitions);
        let mut stops = self.traces.stop_requests(&self.definitions, |running| *running == id);
        if self.is_running(Sampler::Trace(index)) {
            let total = self.traces.on_starting(index, now);
            return Some(self.procedure(|context| trace_requests::start(context, index, id, total, stops.pop())));
        }
        (!stops.is_empty()).then(|| self.procedure(|context| trace_requests::stop_all(context, stops)))
    }

    /// How often a step repeats, after it has ended in this way.
    pub(super) fn period(&self, step: Step, outcome: &Outcome) -> Option<Duration> {
        let started = outcome.as_ref().err().is_none_or(|error| error.cause == Cause::Degraded);
        match step {
            Step::Heartbeat => self.tool.heartbeat,
            Step::Clock => Some(CLOCK_PERIOD),
            Step::ControlState => Some(CONTROL_PERIOD),
            Step::Sample(sampler @ Sampler::Poll(_)) => Some(sampler.sampling(self.catalog.model()).period),
            Step::Sample(sampler @ Sampler::Trace(i)) if started && self.is_running(sampler) => {
                Some(self.traces.longest_silence(i))
            }
            _ => None,
        }
    }

    /// Hands what a procedure has found out to the capability that it concerns.
    pub(super) fn take_note(&mut self, note: Note, agenda: &mut Agenda, now: Instant) {
        match note {
            Note::Communicating => self.communication.set_communicating(agenda, now),
            Note::Control(state) => self.communication.set_control(state, agenda, now),
            Note::Defining(id, variables) => self.definitions.attempt(id, variables),
            Note::Kept { id, variables, ours } => self.definitions.define(id, variables, ours),
            Note::Cleared => self.switches.set_cleared(),
            Note::Linked(event, reports) => self.definitions.link(event, reports),
            Note::FixedReports => {
                for report in &self.catalog.model().reports {
                    self.definitions.define(report.id.clone(), report.variables.as_slice().into(), true);
                }
            }
            Note::LongDrain => {
                agenda.stop_waiting_for(Step::Spool);
                agenda.set_problem(Step::Spool, Some(spool::LONG_DRAIN_PROBLEM.into()));
            }
            Note::AlarmsUnknown => agenda.notify(Notice::AlarmsUnknown),
            Note::Polled(poll) => agenda.notify(Notice::Polled(poll)),
        }
    }
}
