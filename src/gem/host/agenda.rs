//! What the host has still to do: the set-up, and the checks that follow it for ever.
//!
//! The agenda decides which steps are due. It is also the one handle through which a capability asks for work or
//! leaves a notice for the host's owner. Each step fails alone.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::hint::{Hint, HintBackoff};
use super::notice::Notices;
use super::plan::Depth;
use super::procedure::{Outcome, Procedure};
use super::retry::RetryPolicy;
use super::run::Run;
use super::schedule::Schedule;
use super::step::Step;
use super::step_queue::{PATIENCE, StepQueue};
use super::{Cause, Notice, RequestError, Role, Sampler, plan};
use crate::config::Tool;
use crate::model::Model;

pub(super) const CONTROL_PERIOD: Duration = Duration::from_secs(10);
/// A tool that was sending data and has sent none for this long may be spooling it.
const SILENCE: Duration = Duration::from_secs(10);

/// How far the set-up has come. It is forgotten whenever the set-up is cancelled.
#[derive(Default)]
struct Progress {
    queue: StepQueue,
    /// Whether the set-up has come as far as traces and polls.
    sampling: bool,
    /// Whether the tool has a spool that the last attempt did not drain.
    spool_stuck: bool,
    /// Whether the reports were passed over, as they wait for the spool.
    reports_wait: bool,
    depth: Depth,
    /// Whether the set-up has begun, so that hints count.
    begun: bool,
    last_data: Option<Instant>,
}

pub(super) struct Agenda {
    tool: Arc<Tool>,
    role: Role,
    schedule: Schedule,
    progress: Progress,
    backoff: HintBackoff,
    retry: RetryPolicy,
    /// How often we have been out of touch with the tool, so that it may have changed without a message.
    interruptions: u64,
    notices: Notices,
}

impl Agenda {
    pub(super) fn new(tool: Arc<Tool>, role: Role) -> Self {
        Self {
            retry: RetryPolicy::new(tool.timers.t5),
            tool,
            role,
            schedule: Schedule::default(),
            progress: Progress::default(),
            backoff: HintBackoff::default(),
            interruptions: 0,
            notices: Notices::new(),
        }
    }

    /// The table of steps, for the runner.
    pub(super) fn schedule(&mut self) -> &mut Schedule {
        &mut self.schedule
    }

    pub(super) fn notices(&self) -> &Notices {
        &self.notices
    }

    pub(super) fn notices_mut(&mut self) -> &mut Notices {
        &mut self.notices
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        self.notices.push(notice);
    }

    pub(super) fn mark_status_changed(&mut self) {
        self.notices.mark_status_changed();
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.schedule.problems()
    }

    pub(super) fn set_problem(&mut self, step: Step, problem: Option<String>) {
        if self.schedule.set_problem(step, problem) {
            self.mark_status_changed();
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.schedule.deadline().into_iter().chain(self.progress.queue.patience_ends(&self.schedule, &self.tool)).min()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.progress.queue.leading().is_none() && !self.schedule.has_runs()
    }

    pub(super) fn is_running(&self, step: Step) -> bool {
        self.schedule.run(step).is_some()
    }

    /// Whether the set-up has come as far as traces and polls.
    pub(super) fn is_sampling(&self) -> bool {
        self.progress.sampling
    }

    /// Whether a step that tells names and types, or comes before those, is still to end.
    pub(super) fn is_learning(&self) -> bool {
        !self.progress.sampling && self.progress.queue.steps().any(|step| self.holds_up_learning(step))
    }

    fn holds_up_learning(&self, step: Step) -> bool {
        step.is_part_of_learning() && (self.discovers() || !matches!(step, Step::Names(_)))
    }

    /// Whether the tool is asked for all that it has.
    pub(super) fn discovers(&self) -> bool {
        self.tool.discover || self.role.is_probe()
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

    /// Ends the set-up, and forgets the steps that `which` picks. One that is awaited always runs to its end.
    pub(super) fn cancel(&mut self, which: impl Fn(Step) -> bool) {
        self.schedule.remove(|step| !step.is_awaited() && which(step));
        self.progress = Progress::default();
    }

    /// Starts over from the request to go on-line, which was last sent at `asked_online`.
    pub(super) fn start_over(&mut self, asked_online: Option<Instant>, now: Instant) {
        self.cancel(|_| true);
        if self.role.asks() {
            // A tool may say that it is on-line and then abort everything, which leads straight back here.
            self.plan(Step::Online, asked_online.map_or(now, |asked| now.max(asked + self.first_retry())));
            self.progress.queue = StepQueue::new(Step::Online, []);
            // A tool that ignores S1F17 may be on-line all the same.
            self.plan(Step::CheckOnline, now + PATIENCE);
        } else {
            self.on_interruption();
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
        self.on_interruption();
        self.progress.begun = true;
        let steps = plan::set_up(self.discovers()).into_iter();
        let wanted = steps.filter(|step| plan::is_wanted(*step, &self.tool, self.role));
        self.progress.queue = StepQueue::new(Step::Clock, wanted);
        self.plan(Step::Clock, now);
        if let Some(period) = self.tool.recheck.filter(|_| !self.role.is_probe()) {
            self.plan(Step::Round, now + period);
        }
    }

    /// Takes note that the tool may have changed without a message.
    pub(super) fn on_interruption(&mut self) {
        self.interruptions += 1;
        self.notify(Notice::Interruption);
        if !self.role.asks() {
            self.notify(Notice::AlarmsUnknown);
        }
    }

    pub(super) fn interruptions(&self) -> u64 {
        self.interruptions
    }

    /// Takes note that a check has found the tool changed, so that the next hints are acted on soon.
    pub(super) fn on_change_found(&mut self) {
        self.backoff.reset();
    }

    /// Takes note that the tool has sent data, and watches for the silence after it.
    pub(super) fn on_data(&mut self, now: Instant) {
        let is_watched = self.progress.last_data.is_some();
        if self.progress.begun && self.role == Role::Host && self.tool.recheck.is_some() {
            self.progress.last_data = Some(now);
            if !is_watched {
                self.plan(Step::Silence, now + SILENCE);
            }
        }
    }

    /// Plans the checks for a hint, as soon as its pace allows.
    pub(super) fn hint(&mut self, hint: Hint, now: Instant) {
        if self.progress.begun && !self.role.is_probe() {
            self.plan(Step::Hint(hint), self.backoff.due(hint, now));
        }
    }

    /// Lines up a check behind the others, so that the tool gets one at a time.
    pub(super) fn queue(&mut self, step: Step, now: Instant) {
        let is_wanted = plan::is_wanted(step, &self.tool, self.role) && !self.schedule.is_unsupported(step);
        if self.progress.begun && is_wanted && self.progress.queue.push(step) {
            self.plan(step, now);
        }
    }

    /// Lines up the checks for a hint whose time has come.
    pub(super) fn act_on(&mut self, hint: Hint, now: Instant) {
        self.backoff.act(hint, self.tool.recheck.unwrap_or(Tool::RECHECK), now);
        match hint {
            Hint::UnexpectedS1F1 | Hint::DefinitionLost => self.on_interruption(),
            Hint::Revision => self.set_up(now),
            _ => {}
        }
        for step in plan::checks(hint) {
            if !hint.is_weak() || self.schedule.is_cheap(step) {
                self.queue(step, now);
            }
        }
    }

    /// Lines up the periodic checks, and tries again the traces that the tool has refused.
    pub(super) fn start_round(&mut self, model: &Model, now: Instant) {
        self.plan(Step::Round, now + self.tool.recheck.unwrap_or(Tool::RECHECK));
        self.progress.depth = self.progress.depth.max(Depth::Round);
        let traces = (0..model.traces.len()).map(|i| Step::Sample(Sampler::Trace(i)));
        let failed: Vec<Step> = traces.chain([Step::Values]).filter(|step| self.schedule.failures(*step) > 0).collect();
        for step in plan::round().into_iter().chain(failed) {
            if self.schedule.joins_round(step) {
                self.queue(step, now);
            }
        }
    }

    /// Takes the tool's silence for a hint if it has lasted, and otherwise goes on watching.
    pub(super) fn look_at_silence(&mut self, now: Instant) {
        match self.progress.last_data.take_if(|last| *last + SILENCE <= now) {
            Some(_) => self.hint(Hint::Silence, now),
            None => self.progress.last_data.into_iter().for_each(|last| self.plan(Step::Silence, last + SILENCE)),
        }
    }

    /// Says how much this run of the reports is to look at. The runs after it are quick ones again.
    pub(super) fn take_depth(&mut self) -> Depth {
        std::mem::replace(&mut self.progress.depth, Depth::Quick)
    }

    /// How many runs of the step in a row have failed.
    pub(super) fn failures(&self, step: Step) -> u32 {
        self.schedule.failures(step)
    }

    /// Lets the next step of the set-up start if it may, and says whether one did.
    pub(super) fn release_next(&mut self, model: &Model, now: Instant) -> bool {
        let Some(step) = self.progress.queue.release_next(&self.schedule, &self.tool, now) else { return false };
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
        self.progress.queue.stop_waiting_for(step);
    }

    /// Whether the reports have to wait for the spool. They do if they `would_change`, and run when it is drained.
    pub(super) fn defer_reports(&mut self, would_change: impl FnOnce() -> bool) -> bool {
        self.progress.reports_wait = (self.is_running(Step::Spool) || self.progress.spool_stuck) && would_change();
        self.progress.reports_wait
    }

    /// The wait before a step that failed is tried again for the first time.
    pub(super) fn first_retry(&self) -> Duration {
        self.retry.first_wait()
    }

    /// Records how a step's run has ended, and plans its next run.
    pub(super) fn finish(&mut self, step: Step, outcome: Outcome, run: &Run, period: Option<Duration>, now: Instant) {
        if let Step::HostRequest(token) = step {
            self.schedule.remove(|other| other == step);
            return self.notify(Notice::RequestDone(token, outcome));
        }
        let error = outcome.err();
        let Some(failures) = self.schedule.count_run(step, error.as_ref(), run.cost()) else { return };
        if let Some(next) = self.retry.next_run(step, error.as_ref(), failures, period, run.planned(), now) {
            self.plan(step, next);
        }
        if step == Step::Spool {
            self.progress.spool_stuck =
                error.as_ref().is_some_and(|error| matches!(error.cause, Cause::Busy | Cause::Congested));
            if self.progress.reports_wait {
                self.plan(Step::Reports, now);
            }
        }
        if step == Step::Reports && error.as_ref().is_some_and(RequestError::worth_retrying) {
            self.progress.depth = Depth::Full;
        }
        let problem = error.map(|error| error.text).filter(|text| !text.is_empty() && !step.is_optional());
        self.set_problem(step, problem);
    }
}
