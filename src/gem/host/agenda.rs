//! What the host has still to do and to tell: the set-up, the checks that follow it for ever, and the notices.
//!
//! Each step fails alone. The next one starts when the one before has ended or has kept us waiting for
//! [`PATIENCE`], so that a request which the tool ignores costs the others seconds and not a T3. The time for
//! which a slow line holds up a request or its reply does not count.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::hint::{Hint, Paces};
use super::procedure::{Outcome, Procedure};
use super::run::Run;
use super::schedule::Schedule;
use super::step::Step;
use super::{Cause, Notice, RequestError, Role, Sampler, plan};
use crate::config::Tool;
use crate::model::Model;

const PATIENCE: Duration = Duration::from_secs(2);
const SERIAL_LIST_PATIENCE: Duration = Duration::from_secs(600);
const FIRST_RETRY: Duration = Duration::from_secs(10);
const LONGEST_RETRY: Duration = Duration::from_secs(600);
pub(super) const CONTROL_PERIOD: Duration = Duration::from_secs(10);
/// A tool that was sending data and has sent none for this long may be spooling it.
const SILENCE: Duration = Duration::from_secs(10);

/// How much of the reports and links the next run looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Default)]
pub(super) enum Depth {
    /// It looks at one link, and at whatever is suspect.
    Glance,
    /// It looks at several links and reports, and tries again what was refused.
    Round,
    /// It sends everything.
    #[default]
    Full,
}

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
    paces: Paces,
    /// How often the tool may have been out of touch.
    gaps: u64,
    notices: VecDeque<Notice>,
    status_changed: bool,
}

impl Agenda {
    pub(super) fn new(tool: Arc<Tool>, role: Role) -> Self {
        let (schedule, progress, paces) = Default::default();
        Self { tool, role, schedule, progress, paces, gaps: 0, notices: VecDeque::new(), status_changed: true }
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
        !self.progress.sampling
            && self.progress.ahead.iter().chain(&self.progress.leading).any(|step| self.holds_births(*step))
    }

    fn holds_births(&self, step: Step) -> bool {
        step.precedes_births() && (self.discovers() || !matches!(step, Step::Names(_)))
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
            self.progress.leading = Some(Step::Online);
            // A tool that ignores S1F17 may be on-line all the same.
            self.plan(Step::CheckOnline, now + PATIENCE);
        } else {
            self.on_gap();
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
        self.on_gap();
        self.progress.begun = true;
        let steps = plan::set_up(self.discovers()).into_iter();
        self.progress.ahead = steps.filter(|step| plan::is_wanted(*step, &self.tool, self.role)).collect();
        self.progress.leading = Some(Step::Clock);
        self.plan(Step::Clock, now);
        if let Some(period) = self.tool.recheck.filter(|_| !self.role.is_probe()) {
            self.plan(Step::Round, now + period);
        }
    }

    /// Takes note that the tool may have changed without a message.
    pub(super) fn on_gap(&mut self) {
        self.gaps += 1;
        self.notify(Notice::Gap);
        if !self.role.asks() {
            self.notify(Notice::AlarmsUnknown);
        }
    }

    pub(super) fn gaps(&self) -> u64 {
        self.gaps
    }

    /// Takes note that a check has found the tool changed, so that the next hints are acted on soon.
    pub(super) fn on_drift(&mut self) {
        self.paces.reset();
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
            self.plan(Step::Hint(hint), self.paces.due(hint, now));
        }
    }

    /// Lines up a check behind the others, so that the tool gets one at a time.
    pub(super) fn queue(&mut self, step: Step, now: Instant) {
        let is_wanted = plan::is_wanted(step, &self.tool, self.role) && !self.schedule.is_unsupported(step);
        if !self.progress.begun || !is_wanted || self.progress.ahead.contains(&step) {
            return;
        }
        if self.progress.leading.is_some() {
            self.progress.ahead.push_back(step);
        } else {
            self.progress.leading = Some(step);
            self.plan(step, now);
        }
    }

    /// Lines up the checks for a hint whose time has come.
    pub(super) fn act_on(&mut self, hint: Hint, now: Instant) {
        self.paces.act(hint, self.tool.recheck.unwrap_or(Tool::RECHECK), now);
        match hint {
            Hint::Greeting | Hint::Forgot => self.on_gap(),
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

    /// How deep this run of the reports is to look.
    pub(super) fn take_depth(&mut self) -> Depth {
        std::mem::replace(&mut self.progress.depth, Depth::Glance)
    }

    /// How many runs of the step in a row have failed.
    pub(super) fn failures(&self, step: Step) -> u32 {
        self.schedule.failures(step)
    }

    /// When the steps ahead stop waiting for the leading one.
    fn patience_ends(&self) -> Option<Instant> {
        let leading = self.progress.leading?;
        // On a serial line a list may take minutes, and the steps after it need what it says.
        let is_slow = matches!(leading, Step::Names(_)) && self.tool.protocol.secs1().is_some();
        Some(self.schedule.run(leading)?.waiting_since()? + if is_slow { SERIAL_LIST_PATIENCE } else { PATIENCE })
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
    pub(super) fn first_retry(&self) -> Duration {
        self.tool.timers.t5.clamp(Duration::from_millis(100), FIRST_RETRY)
    }

    /// Records how a step's run has ended, and plans its next run.
    pub(super) fn finish(&mut self, step: Step, outcome: Outcome, run: &Run, period: Option<Duration>, now: Instant) {
        if let Step::HostRequest(token) = step {
            self.schedule.remove(|other| other == step);
            return self.notify(Notice::RequestDone(token, outcome));
        }
        let error = outcome.err();
        let Some(failures) = self.schedule.count_run(step, error.as_ref(), run.cost()) else { return };
        let planned = run.planned();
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
        if step == Step::Reports && error.as_ref().is_some_and(RequestError::worth_retrying) {
            self.progress.depth = Depth::Full;
        }
        let problem = error.map(|error| error.text).filter(|text| !text.is_empty() && !step.is_optional());
        self.set_problem(step, problem);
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
