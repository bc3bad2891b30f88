//! The set-up of a tool: which steps there are, in which order, and which of them repeat.

use std::time::{Duration, Instant};

use super::inventory::List;
use super::machine::CLEARED;
use super::procedure::{Outcome, Procedure};
use super::schedule::{PATIENCE, Step};
use super::{
    Cause, Host, Notice, Role, Sampler, alarms, clock, communication, inventory, reports, spool, traces, variables,
};
use crate::config::ExistingReports;
use crate::time::Now;

const CLOCK_PERIOD: Duration = Duration::from_secs(3600);
const CONTROL_PERIOD: Duration = Duration::from_secs(10);

impl Host {
    /// Whether names and types are known as far as the tool tells them, so that births need not be repeated.
    pub(crate) fn has_learned(&self) -> bool {
        let learning = |step: &Step| (Step::Online..=Step::Values).contains(step) && *step != Step::Spool;
        self.status.communicating && !self.schedule.ahead.iter().chain(&self.schedule.leading).any(learning)
    }

    /// Starts over from the request to go on-line.
    pub(super) fn begin(&mut self, now: Now) {
        self.schedule.cancel(|_| true);
        if self.role.asks() {
            // A tool may say that it is on-line and then abort everything, which leads straight back here.
            let due = self.asked_online.map_or(now.instant, |asked| now.instant.max(asked + self.first_retry()));
            self.schedule.plan(Step::Online, due);
            self.schedule.leading = Some(Step::Online);
            // A tool that ignores S1F17 may be on-line all the same.
            self.schedule.plan(Step::Probe, now.instant + PATIENCE);
        } else {
            self.notices.push_back(Notice::AlarmsUnknown);
        }
        if let (Role::Host, Some(period)) = (self.role, self.tool.heartbeat) {
            self.schedule.plan(Step::Heartbeat, now.instant + period);
        }
    }

    /// Lines up the steps that follow going on-line.
    pub(super) fn set_up(&mut self, now: Now) {
        let (tool, host, survey) = (&self.tool, self.role == Role::Host, matches!(self.role, Role::Probe { .. }));
        if !self.role.asks() {
            return;
        }
        let names = List::ALL.map(|list| (Step::Names(list), tool.discover || survey));
        // The clock comes first, as its offset dates what is in the spool.
        let steps = [(Step::Clock, true), (Step::Spool, host && tool.spool)].into_iter().chain(names).chain([
            (Step::Values, true),
            (Step::Reports, host),
            (Step::Alarms, host),
            (Step::AlarmStates, !survey),
            (Step::Spooling, host && tool.spool),
            (Step::SetClock, host && tool.set_clock),
            (Step::StrayTraces, !survey),
        ]);
        self.schedule.ahead = steps.filter_map(|(step, wanted)| wanted.then_some(step)).collect();
        self.release_next(now);
    }

    /// Repeats the steps that have run already and depend on the model.
    pub(super) fn redo_for_new_model(&mut self, now: Now) {
        self.redo(Step::Values, now.instant);
        self.redo(Step::Reports, now.instant);
        if self.schedule.sampling {
            (0..self.model.polls.len()).for_each(|i| self.schedule.plan(Step::Sample(Sampler::Poll(i)), now.instant));
        }
    }

    /// Runs a step of the set-up again, unless its turn is still to come.
    pub(super) fn redo(&mut self, step: Step, due: Instant) {
        if self.schedule.knows(step) {
            self.schedule.plan(step, due);
        }
    }

    /// The step that defines reports. Spooled ones were built from the old definitions, so a change waits for the spool.
    fn reports_procedure(&mut self) -> Option<Procedure> {
        let cleared = self.switches.contains_key(CLEARED);
        let clears = self.tool.existing_reports == ExistingReports::DeleteAll && !cleared;
        self.schedule.reports_wait = (self.schedule.is_running(Step::Spool) || self.schedule.spool_stuck)
            && (clears || self.definitions.would_change(&self.model, self.tool.existing_reports));
        (!self.schedule.reports_wait).then(|| {
            let stored = self.definitions.clone();
            Procedure::new(&self.tool, &self.model, |port| reports::define_all(port, stored, cleared))
        })
    }

    /// Lets the next step of the set-up start, if it may.
    pub(super) fn release_next(&mut self, now: Now) -> bool {
        let leading = self.schedule.leading.is_some_and(|step| self.schedule.is_running(step));
        if leading && self.schedule.patience_ends().is_none_or(|end| end > now.instant) {
            return false;
        }
        self.schedule.leading = self.schedule.ahead.pop_front();
        let Some(step) = self.schedule.leading else { return false };
        self.schedule.plan(step, now.instant);
        if step == Step::StrayTraces {
            self.schedule.sampling = true;
            self.schedule.plan(Step::ControlState, now.instant + CONTROL_PERIOD);
            Sampler::all(&self.model).for_each(|sampler| self.schedule.plan(Step::Sample(sampler), now.instant));
        }
        true
    }

    /// The procedure of a step; `None` if there is nothing to do.
    pub(super) fn procedure(&mut self, step: Step, now: Now) -> Option<Procedure> {
        let (tool, model) = (&self.tool, &self.model);
        Some(match step {
            Step::Communicate => Procedure::new(tool, model, communication::establish),
            Step::Online => {
                self.asked_online = Some(now.instant);
                let (request, talks) = (self.may_request_online(), std::mem::take(&mut self.talks_while_offline));
                Procedure::new(tool, model, |port| communication::go_online(port, request, talks))
            }
            Step::Probe if self.status.control.is_offline() => return None,
            Step::Probe => Procedure::new(tool, model, |port| communication::go_online(port, false, false)),
            Step::Heartbeat => Procedure::new(tool, model, communication::heartbeat),
            Step::Clock => Procedure::new(tool, model, clock::read),
            Step::Spool => Procedure::new(tool, model, spool::drain),
            Step::Names(list) => Procedure::new(tool, model, |port| inventory::ask(port, list)),
            Step::Values => Procedure::new(tool, model, variables::read_all),
            Step::Reports => return self.reports_procedure(),
            Step::Alarms => Procedure::new(tool, model, alarms::enable_all),
            Step::AlarmStates => {
                let variable = self.alarms_variable.clone();
                Procedure::new(tool, model, |port| alarms::read_states(port, variable))
            }
            Step::Spooling => Procedure::new(tool, model, spool::enable),
            Step::SetClock => {
                let time = self.clock_text(now);
                Procedure::new(tool, model, |port| clock::set(port, time))
            }
            Step::ControlState => {
                let variable = self.control_variable.clone()?;
                Procedure::new(tool, model, |port| variables::read_one(port, variable))
            }
            Step::StrayTraces => {
                let strays = self.own_traces(|id| self.own_trace(id).is_none());
                Procedure::new(tool, model, |port| traces::stop_all(port, strays))
            }
            Step::Sample(Sampler::Trace(i)) => return self.trace_procedure(i, now),
            Step::Sample(sampler @ Sampler::Poll(i)) if self.is_running(sampler) => {
                Procedure::new(tool, model, |port| variables::poll(port, i))
            }
            Step::Sample(Sampler::Poll(_)) | Step::HostRequest(_) => return None,
        })
    }

    /// How often a step repeats.
    pub(super) fn period(&self, step: Step, outcome: &Outcome) -> Option<Duration> {
        let started = outcome.as_ref().err().is_none_or(|setback| setback.cause == Cause::Degraded);
        match step {
            Step::Heartbeat => self.tool.heartbeat,
            Step::Clock => Some(CLOCK_PERIOD),
            Step::ControlState => Some(CONTROL_PERIOD),
            Step::Sample(sampler @ Sampler::Poll(_)) => Some(sampler.sampling(&self.model).period),
            Step::Sample(sampler @ Sampler::Trace(i)) if started && self.is_running(sampler) => {
                Some(self.trace_silence(i))
            }
            _ => None,
        }
    }
}
