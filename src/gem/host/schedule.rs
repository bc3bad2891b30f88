//! What the host does when: running the steps' procedures, and planning their retries and repeats.
//!
//! Each step fails alone. The next one starts when the one before has ended or has kept us waiting for
//! [`PATIENCE`], so that a request which the tool ignores costs the others seconds and not a T3.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::{Duration, Instant};

use super::inventory::List;
use super::machine::{CLEARED, OFFLINE};
use super::procedure::{Action, ActionResult, Note, Outcome, Procedure, Progress};
use super::{Asker, Cause, Fact, Host, Notice, RequestError, Sampler, Wire};
use crate::secs::Message;
use crate::time::Now;

pub(super) const PATIENCE: Duration = Duration::from_secs(2);
const LONGEST_RETRY: Duration = Duration::from_secs(600);
const FIRST_RETRY: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    Communicate,
    Online,
    /// Finds out whether the tool has gone off-line.
    Probe,
    Heartbeat,
    Clock,
    Spool,
    Names(List),
    Values,
    Reports,
    Alarms,
    AlarmStates,
    Spooling,
    SetClock,
    ControlState,
    /// Stops traces of ours that should not be running.
    StrayTraces,
    Sample(Sampler),
    HostRequest(u64),
}

#[derive(Default)]
struct Task {
    /// When to run next. A run under way ends first.
    due: Option<Instant>,
    run: Option<Run>,
    problem: Option<String>,
    failures: u32,
}

struct Run {
    procedure: Procedure,
    /// When the run was due, which periods count from.
    planned: Instant,
    /// When its last wish was made.
    since: Instant,
    wait: Wait,
}

enum Wait {
    Start,
    /// For the reply with these system bytes; with a time, only until then.
    Reply(u32, Option<Instant>),
    Until(Instant),
    Answered(Outcome),
}

impl Task {
    /// When there is next something to do.
    fn wake(&self) -> Option<Instant> {
        let Some(run) = &self.run else { return self.due };
        match run.wait {
            Wait::Start | Wait::Answered(_) => Some(run.since),
            Wait::Until(until) => Some(until),
            Wait::Reply(_, until) => until,
        }
    }
}

#[derive(Default)]
pub(super) struct Schedule {
    tasks: BTreeMap<Step, Task>,
    /// Our open requests. One outlives a cancelled step, as its reply still has to be observed.
    open: HashMap<u32, (Step, Message)>,
    /// The steps of the set-up that have not started.
    pub(super) ahead: VecDeque<Step>,
    /// The step that those ahead wait for.
    pub(super) leading: Option<Step>,
    /// Whether the set-up has come as far as traces and polls.
    pub(super) sampling: bool,
    /// Whether the tool has a spool that the last attempt did not drain.
    pub(super) spool_stuck: bool,
    /// Whether the reports were passed over, as they wait for the spool.
    pub(super) reports_wait: bool,
}

impl Schedule {
    /// Runs `step` at `due`, or sooner if so planned already.
    pub(super) fn plan(&mut self, step: Step, due: Instant) {
        let task = self.tasks.entry(step).or_default();
        task.due = Some(task.due.map_or(due, |planned| planned.min(due)));
    }

    /// Puts off a step that is planned for later.
    pub(super) fn postpone(&mut self, step: Step, due: Instant, now: Instant) {
        if let Some(planned) =
            self.tasks.get_mut(&step).and_then(|task| task.due.as_mut()).filter(|planned| **planned > now)
        {
            *planned = due;
        }
    }

    pub(super) fn start(&mut self, step: Step, procedure: Procedure, planned: Instant) {
        let task = self.tasks.entry(step).or_default();
        (task.due, task.run) = (None, Some(Run { procedure, planned, since: planned, wait: Wait::Start }));
    }

    /// Ends the set-up and forgets these steps. Errands always run to their end.
    pub(super) fn cancel(&mut self, which: impl Fn(Step) -> bool) {
        self.tasks.retain(|step, _| matches!(step, Step::HostRequest(_)) || !which(*step));
        self.ahead.clear();
        (self.leading, self.sampling) = (None, false);
        (self.spool_stuck, self.reports_wait) = (false, false);
    }

    /// Whether the step has been started or planned since the set-up began.
    pub(super) fn knows(&self, step: Step) -> bool {
        self.tasks.contains_key(&step)
    }

    pub(super) fn is_running(&self, step: Step) -> bool {
        self.tasks.get(&step).is_some_and(|task| task.run.is_some())
    }

    /// When the steps ahead stop waiting for the leading one.
    pub(super) fn patience_ends(&self) -> Option<Instant> {
        let run = self.tasks.get(&self.leading?)?.run.as_ref()?;
        matches!(run.wait, Wait::Reply(..)).then(|| run.since + PATIENCE)
    }
}

impl Host {
    /// When [`Host::advance`] has something to do.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.schedule.tasks.values().filter_map(Task::wake).chain(self.schedule.patience_ends()).min()
    }

    /// What is wrong, in words.
    pub(crate) fn problems(&self) -> impl Iterator<Item = &str> {
        let steps = self.schedule.tasks.values().filter_map(|task| task.problem.as_deref());
        steps.chain(self.inventory.overflow()).chain(self.definitions.overflow())
    }

    /// Whether no request is open or due.
    pub(crate) fn is_idle(&self) -> bool {
        self.schedule.leading.is_none() && self.schedule.tasks.values().all(|task| task.run.is_none())
    }

    /// Does all that is due.
    pub(crate) fn advance(&mut self, wire: &mut dyn Wire, now: Now) {
        loop {
            let due = self.schedule.tasks.iter().find(|(_, task)| task.wake().is_some_and(|wake| wake <= now.instant));
            match due.map(|(step, _)| *step) {
                Some(step) => self.run(step, wire, now),
                None if self.release_next(now) => {}
                None => return,
            }
        }
    }

    /// Starts or resumes a step, and takes it as far as it can go.
    fn run(&mut self, step: Step, wire: &mut dyn Wire, now: Now) {
        let Some(task) = self.schedule.tasks.get_mut(&step) else { return };
        let Some(mut run) = task.run.take() else {
            let planned = task.due.take().unwrap_or(now.instant);
            match self.procedure(step, now) {
                Some(procedure) => self.schedule.start(step, procedure, planned),
                None => self.set_problem(step, None),
            }
            return;
        };
        let mut reply = match run.wait {
            Wait::Start => None,
            Wait::Answered(reply) => Some(reply),
            Wait::Reply(..) => Some(Err(RequestError::new(Cause::Unanswered, "no reply has come yet"))),
            Wait::Until(_) => Some(Ok(None)),
        };
        run.wait = loop {
            let took = now.instant.saturating_duration_since(std::mem::replace(&mut run.since, now.instant));
            let (request, until) =
                match run.procedure.resume(reply.map(|reply| ActionResult { reply, took, received: self.received })) {
                    Progress::Ended(outcome) => return self.finish(step, run.planned, outcome, now),
                    Progress::Wants(Action::Pause(pause)) => break Wait::Until(now.instant + pause),
                    Progress::Wants(Action::Note(note)) => {
                        self.take_note(note, now);
                        reply = Some(Ok(None));
                        continue;
                    }
                    Progress::Wants(Action::Send(request)) => (request, None),
                    Progress::Wants(Action::Try(request, time)) => (request, Some(now.instant + time)),
                };
            match wire.send(&request) {
                Ok(system) if request.wait => {
                    self.schedule.open.insert(system, (step, request));
                    break Wait::Reply(system, until);
                }
                sent => reply = Some(sent.map(|_| None)),
            }
        };
        if let Some(task) = self.schedule.tasks.get_mut(&step) {
            task.run = Some(run);
        }
    }

    /// The wait before a step that failed is tried again for the first time.
    pub(super) fn first_retry(&self) -> Duration {
        self.tool.timers.t5.clamp(Duration::from_millis(100), FIRST_RETRY)
    }

    fn take_note(&mut self, note: Note, now: Now) {
        match note {
            Note::Communicating => self.set_communicating(now),
            Note::Control(state) => self.set_control(state, now),
            Note::Defining(id, variables) => self.definitions.attempt(id, variables),
            Note::Kept { id, variables, ours } => self.definitions.define(id, variables, ours),
            Note::Cleared => _ = self.switches.insert(CLEARED.into(), true),
            Note::Linked(event, reports) => self.definitions.link(event, reports),
            Note::FixedReports => {
                for report in &self.model.reports {
                    self.definitions.define(report.id.clone(), report.variables.as_slice().into(), true);
                }
            }
            Note::LongDrain => {
                self.schedule.leading.take_if(|step| *step == Step::Spool);
                self.set_problem(Step::Spool, Some(super::spool::LONG_DRAIN_PROBLEM.into()));
            }
            Note::AlarmsUnknown => self.notices.push_back(Notice::AlarmsUnknown),
            Note::Polled(poll) => self.notices.push_back(Notice::Polled(poll)),
        }
    }

    /// Records how a step ended, and plans its next run.
    fn finish(&mut self, step: Step, planned: Instant, outcome: Outcome, now: Now) {
        if let Step::HostRequest(token) = step {
            self.schedule.tasks.remove(&step);
            return self.notices.push_back(Notice::ErrandDone(token, outcome));
        }
        let period = self.period(step, &outcome);
        let Some(task) = self.schedule.tasks.get_mut(&step) else { return };
        let setback = outcome.err();
        task.failures = if setback.is_some() { task.failures + 1 } else { 0 };
        // Until the tool is on-line nothing else can happen, so these two never back off.
        let doublings = if step <= Step::Online { 0 } else { task.failures.saturating_sub(1).min(16) };
        let retry = (self.first_retry() * (1 << doublings)).min(LONGEST_RETRY);
        let next = match (period, &setback) {
            (_, Some(setback)) if setback.cause == Cause::Unsupported && step > Step::Online => None,
            // A cycle that ran late does not make the next ones crowd.
            (Some(period), _) => {
                Some(Some(planned + period).filter(|next| *next > now.instant).unwrap_or(now.instant + period))
            }
            (None, Some(setback)) if setback.worth_retrying() || step <= Step::Online => Some(now.instant + retry),
            (None, _) => None,
        };
        if let Some(next) = next {
            self.schedule.plan(step, next);
        }
        if step == Step::Spool {
            let stuck = |setback: &RequestError| matches!(setback.cause, Cause::Busy | Cause::Congested);
            self.schedule.spool_stuck = setback.as_ref().is_some_and(stuck);
            if self.schedule.reports_wait {
                self.schedule.plan(Step::Reports, now.instant);
            }
        }
        let optional =
            matches!(step, Step::Probe | Step::Clock | Step::AlarmStates | Step::ControlState | Step::StrayTraces);
        self.set_problem(step, setback.filter(|_| !optional).map(|setback| setback.text));
    }

    fn set_problem(&mut self, step: Step, problem: Option<String>) {
        if let Some(task) = self.schedule.tasks.get_mut(&step).filter(|task| task.problem != problem) {
            task.problem = problem;
            self.status_changed = true;
        }
    }

    /// Takes the answer to one of our requests, or word that none will come.
    pub(crate) fn on_reply<'a>(
        &mut self,
        system: u32,
        reply: Result<&'a Message, RequestError>,
        now: Now,
    ) -> Vec<Fact<'a>> {
        let Some((step, request)) = self.schedule.open.remove(&system) else { return Vec::new() };
        let reply =
            reply.map_err(|setback| RequestError { text: format!("{}: {}", request.name(), setback.text), ..setback });
        let waiting = self.schedule.tasks.get_mut(&step).and_then(|task| task.run.as_mut());
        if let Some(run) = waiting.filter(|run| matches!(run.wait, Wait::Reply(awaited, _) if awaited == system)) {
            run.wait = Wait::Answered(reply.clone().map(|reply| Some(reply.clone())));
        }
        let asker = if matches!(step, Step::HostRequest(_)) { Asker::User } else { Asker::SetUp };
        // The user's wish holds though the answer is lost, or the tool is off-line already.
        let is_open = |setback: &RequestError| matches!(setback.cause, Cause::Unanswered | Cause::Aborted);
        if (asker, request.kind()) == (Asker::User, (1, 15)) && reply.as_ref().is_err_and(is_open) {
            self.switches.insert(OFFLINE.into(), true);
        }
        match reply {
            Ok(reply) => return self.observe(&request, reply, asker, now),
            Err(setback) if setback.cause == Cause::Unanswered => {}
            Err(setback) => {
                if let ((2, 33), Ok(Some(body))) = (request.kind(), request.item(&self.tool.limits.body)) {
                    self.definitions.settle_attempts(body, &self.tool.dialect);
                }
                // An off-line tool aborts everything, but an on-line one may abort what it dislikes.
                if setback.cause == Cause::Aborted && step > Step::Probe && self.status.control.is_online() {
                    self.schedule.plan(Step::Probe, now.instant);
                }
            }
        }
        Vec::new()
    }
}
