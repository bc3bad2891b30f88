//! What the host has still to do and to tell: the order of the set-up, retries and repeats, and the notices.
//!
//! Each step fails alone. The next one starts when the one before has ended or has kept us waiting for
//! [`PATIENCE`], so that a request which the tool ignores costs the others seconds and not a T3.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::list::List;
use super::procedure::{Outcome, Procedure};
use super::run::Run;
use super::schedule::Schedule;
use super::step::Step;
use super::{Cause, Notice, RequestError, Role, Sampler};
use crate::config::Tool;
use crate::model::Model;

const PATIENCE: Duration = Duration::from_secs(2);
const FIRST_RETRY: Duration = Duration::from_secs(10);
const LONGEST_RETRY: Duration = Duration::from_secs(600);
pub(super) const CONTROL_PERIOD: Duration = Duration::from_secs(10);

/// How far the set-up has come. It is forgotten whenever the set-up is cancelled.
#[derive(Default)]
struct Progress {
    /// The steps that have not started.
    ahead: VecDeque<Step>,
    /// The step that those ahead wait for.
    leading: Option<Step>,
    /// Whether the set-up has come as far as traces and polls.
    sampling: bool,
    /// Whether the tool has a spool that the last attempt did not drain.
    spool_stuck: bool,
    /// Whether the reports were passed over, as they wait for the spool.
    reports_wait: bool,
}

pub(super) struct Agenda {
    tool: Arc<Tool>,
    role: Role,
    schedule: Schedule,
    progress: Progress,
    notices: VecDeque<Notice>,
    status_changed: bool,
}

impl Agenda {
    pub(super) fn new(tool: Arc<Tool>, role: Role) -> Self {
        let (schedule, progress) = Default::default();
        Self { tool, role, schedule, progress, notices: VecDeque::new(), status_changed: true }
    }

    /// The table of steps, for the host, which runs them.
    pub(super) fn schedule(&mut self) -> &mut Schedule {
        &mut self.schedule
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        self.notices.push_back(notice);
    }

    pub(super) fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }

    pub(super) fn next_notice(&mut self) -> Option<Notice> {
        self.notices.pop_front()
    }

    pub(super) fn mark_status_changed(&mut self) {
        self.status_changed = true;
    }

    pub(super) fn take_status_changed(&mut self) -> bool {
        std::mem::take(&mut self.status_changed)
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.schedule.problems()
    }

    pub(super) fn set_problem(&mut self, step: Step, problem: Option<String>) {
        self.status_changed |= self.schedule.set_problem(step, problem);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.schedule.deadline().into_iter().chain(self.patience_ends()).min()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.progress.leading.is_none() && !self.schedule.has_runs()
    }

    pub(super) fn is_running(&self, step: Step) -> bool {
        self.schedule.run(step).is_some()
    }

    /// Whether the set-up has come as far as traces and polls.
    pub(super) fn is_sampling(&self) -> bool {
        self.progress.sampling
    }

    /// Whether a step that the births wait for is still to end.
    pub(super) fn is_learning(&self) -> bool {
        self.progress.ahead.iter().chain(&self.progress.leading).any(|step| step.precedes_births())
    }

    /// Runs `step` at `due`, or sooner if so planned already.
    pub(super) fn plan(&mut self, step: Step, due: Instant) {
        self.schedule.plan(step, due);
    }

    /// Puts off a step that is planned for later than `now`.
    pub(super) fn postpone(&mut self, step: Step, due: Instant, now: Instant) {
        self.schedule.postpone(step, due, now);
    }

    /// Runs a step of the set-up again, unless its turn is still to come.
    pub(super) fn redo(&mut self, step: Step, due: Instant) {
        if self.schedule.knows(step) {
            self.plan(step, due);
        }
    }

    /// Brings a trace or a poll into line with its switch, unless its turn is still to come.
    pub(super) fn redo_sampler(&mut self, sampler: Sampler, now: Instant) {
        if self.progress.sampling {
            self.plan(Step::Sample(sampler), now);
        }
    }

    pub(super) fn start(&mut self, step: Step, procedure: Procedure, planned: Instant) {
        self.schedule.start(step, Run::new(procedure, planned));
    }

    /// Ends the set-up, and forgets the steps that `which` picks. A user's request always runs to its end.
    pub(super) fn cancel(&mut self, which: impl Fn(Step) -> bool) {
        self.schedule.remove(|step| !step.is_users() && which(step));
        self.progress = Progress::default();
    }

    /// Starts over from the request to go on-line, which was last sent at `asked_online`.
    pub(super) fn start_over(&mut self, asked_online: Option<Instant>, now: Instant) {
        self.cancel(|_| true);
        if self.role.asks() {
            // A tool may say that it is on-line and then abort everything, which leads straight back here.
            self.plan(Step::Online, asked_online.map_or(now, |asked| now.max(asked + self.first_retry())));
            self.progress.leading = Some(Step::Online);
            // A tool that ignores S1F17 may be on-line all the same.
            self.plan(Step::CheckOnline, now + PATIENCE);
        } else {
            self.notify(Notice::AlarmsUnknown);
        }
        if let (Role::Host, Some(period)) = (self.role, self.tool.heartbeat) {
            self.plan(Step::Heartbeat, now + period);
        }
    }

    /// Lines up the steps that follow going on-line.
    pub(super) fn set_up(&mut self, now: Instant) {
        self.cancel(|step| step != Step::Heartbeat);
        if !self.role.asks() {
            return;
        }
        let (tool, is_host, is_probe) = (&self.tool, self.role == Role::Host, self.role.is_probe());
        let names = List::ALL.map(|list| (Step::Names(list), tool.discover || is_probe));
        let steps = [(Step::Spool, is_host && tool.spool)].into_iter().chain(names).chain([
            (Step::Values, true),
            (Step::Reports, is_host),
            (Step::Alarms, is_host),
            (Step::AlarmStates, !is_probe),
            (Step::Spooling, is_host && tool.spool),
            (Step::SetClock, is_host && tool.set_clock),
            (Step::StrayTraces, !is_probe),
        ]);
        self.progress.ahead = steps.filter_map(|(step, wanted)| wanted.then_some(step)).collect();
        // The clock comes first, as its offset dates what is in the spool.
        self.progress.leading = Some(Step::Clock);
        self.plan(Step::Clock, now);
    }

    /// When the steps ahead stop waiting for the leading one.
    fn patience_ends(&self) -> Option<Instant> {
        Some(self.schedule.run(self.progress.leading?)?.waiting_since()? + PATIENCE)
    }

    /// Lets the next step of the set-up start if it may, and says whether one did.
    pub(super) fn release_next(&mut self, model: &Model, now: Instant) -> bool {
        let is_led = self.progress.leading.is_some_and(|step| self.is_running(step));
        if is_led && self.patience_ends().is_none_or(|end| end > now) {
            return false;
        }
        self.progress.leading = self.progress.ahead.pop_front();
        let Some(step) = self.progress.leading else { return false };
        self.plan(step, now);
        if step == Step::StrayTraces {
            self.progress.sampling = true;
            self.plan(Step::ControlState, now + CONTROL_PERIOD);
            Sampler::all(model).for_each(|sampler| self.plan(Step::Sample(sampler), now));
        }
        true
    }

    /// Lets the rest of the set-up go on beside this step.
    pub(super) fn stop_waiting_for(&mut self, step: Step) {
        self.progress.leading.take_if(|leading| *leading == step);
    }

    /// Whether the reports have to wait for the spool. They do if they `would_change`, and run when it is drained.
    pub(super) fn defer_reports(&mut self, would_change: impl FnOnce() -> bool) -> bool {
        self.progress.reports_wait = (self.is_running(Step::Spool) || self.progress.spool_stuck) && would_change();
        self.progress.reports_wait
    }

    /// The wait before a step that failed is tried again for the first time.
    fn first_retry(&self) -> Duration {
        self.tool.timers.t5.clamp(Duration::from_millis(100), FIRST_RETRY)
    }

    /// Records how a step that was due at `planned` has ended, and plans its next run.
    pub(super) fn finish(
        &mut self,
        step: Step,
        outcome: Outcome,
        planned: Instant,
        period: Option<Duration>,
        now: Instant,
    ) {
        if let Step::HostRequest(token) = step {
            self.schedule.remove(|other| other == step);
            return self.notify(Notice::ErrandDone(token, outcome));
        }
        let error = outcome.err();
        let Some(failures) = self.schedule.count_run(step, error.is_some()) else { return };
        let next = match (period, &error) {
            (_, Some(error)) if error.cause == Cause::Unsupported && !step.is_opening() => None,
            // A cycle that ran late does not make the next ones crowd.
            (Some(period), _) => Some(if planned + period > now { planned + period } else { now + period }),
            (None, Some(error)) => self.retry_after(step, error, failures).map(|wait| now + wait),
            (None, None) => None,
        };
        if let Some(next) = next {
            self.plan(step, next);
        }
        if step == Step::Spool {
            self.progress.spool_stuck =
                error.as_ref().is_some_and(|error| matches!(error.cause, Cause::Busy | Cause::Congested));
            if self.progress.reports_wait {
                self.plan(Step::Reports, now);
            }
        }
        self.set_problem(step, error.filter(|_| !step.is_optional()).map(|error| error.text));
    }

    /// The wait before a step that has failed so many times in a row is tried again, if it is.
    fn retry_after(&self, step: Step, error: &RequestError, failures: u32) -> Option<Duration> {
        if step.is_opening() {
            return Some(self.first_retry());
        }
        let doublings = failures.saturating_sub(1).min(16);
        error.worth_retrying().then(|| (self.first_retry() * (1 << doublings)).min(LONGEST_RETRY))
    }
}
