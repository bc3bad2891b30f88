//! The table of steps: when each is due, its run if one is under way, and how it last ended.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};
use std::time::Instant;

use super::run::{Run, Wire};
use super::step::Step;
use super::{Cause, RequestError};
use crate::secs::Message;

/// A check that costs more small exchanges than this sits out rounds in proportion.
const COST_PER_ROUND: usize = 12;
/// Every check takes part at least once in this many rounds.
const WIDEST_SPACING: u32 = 12;

#[derive(Default)]
struct Task {
    /// When the step is to run next. A run that is under way ends first.
    due: Option<Instant>,
    run: Option<Run>,
    problem: Option<String>,
    /// How many runs in a row have failed.
    failures: u32,
    /// Whether the tool lacks the message that the step needs.
    unsupported: bool,
    /// The step takes part in one of this many rounds of checks.
    spacing: u32,
    /// How many rounds it has sat out since its last run.
    sat_out: u32,
}

impl Task {
    /// When there is next something to do.
    fn wake(&self) -> Option<Instant> {
        self.run.as_ref().map_or(self.due, Run::wake)
    }
}

/// A request of ours that the tool has not answered.
pub(super) struct OpenRequest {
    pub(super) step: Step,
    pub(super) message: Message,
    /// How many answers the tool had given when it was sent.
    pub(super) answers_before: u64,
}

/// What is to be done for a step whose time has come.
pub(super) enum Work {
    /// The step, which was due at this time, needs a procedure.
    Start(Instant),
    Resume(Run),
}

#[derive(Default)]
pub(super) struct Schedule {
    tasks: BTreeMap<Step, Task>,
    /// Our open requests, by system bytes. One outlives a cancelled step, as its reply still has to be observed.
    open: HashMap<u32, OpenRequest>,
    /// The earliest time at which a task wakes. It is worked out once, and again only after a task has changed.
    deadline: OnceCell<Option<Instant>>,
}

impl Schedule {
    /// The tasks, for a change that may move the deadline.
    fn tasks_mut(&mut self) -> &mut BTreeMap<Step, Task> {
        self.deadline.take();
        &mut self.tasks
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        *self.deadline.get_or_init(|| self.tasks.values().filter_map(Task::wake).min())
    }

    /// Runs `step` at `due`, or sooner if so planned already.
    pub(super) fn plan(&mut self, step: Step, due: Instant) {
        let task = self.tasks_mut().entry(step).or_default();
        task.due = Some(task.due.map_or(due, |planned| planned.min(due)));
    }

    /// Puts off a step that is planned for later than `now`.
    pub(super) fn postpone(&mut self, step: Step, due: Instant, now: Instant) {
        let planned = self.tasks_mut().get_mut(&step).and_then(|task| task.due.as_mut());
        if let Some(planned) = planned.filter(|planned| **planned > now) {
            *planned = due;
        }
    }

    pub(super) fn start(&mut self, step: Step, run: Run) {
        let task = self.tasks_mut().entry(step).or_default();
        task.due = None;
        task.run = Some(run);
    }

    /// Forgets the steps that `which` picks, with their runs and their problems.
    pub(super) fn remove(&mut self, which: impl Fn(Step) -> bool) {
        self.tasks_mut().retain(|step, _| !which(*step));
    }

    /// Whether the step has been planned or started, and not removed since.
    pub(super) fn knows(&self, step: Step) -> bool {
        self.tasks.contains_key(&step)
    }

    pub(super) fn run(&self, step: Step) -> Option<&Run> {
        self.tasks.get(&step)?.run.as_ref()
    }

    pub(super) fn has_runs(&self) -> bool {
        self.tasks.values().any(|task| task.run.is_some())
    }

    /// Gives the runs back the time that a slow line has taken. A tool that waits to be told the time cannot spare it.
    pub(super) fn allow_for(&mut self, wire: &dyn Wire) {
        let tasks = self.tasks_mut().iter_mut().filter(|(step, _)| **step != Step::TellTime);
        tasks.filter_map(|(_, task)| task.run.as_mut()).for_each(|run| run.allow_for(wire));
    }

    /// Closes a message of ours that has no reply, and lets its run go on.
    pub(super) fn confirm(&mut self, system: u32) {
        if let Some(OpenRequest { step, .. }) = self.close(system)
            && let Some(run) = self.tasks_mut().get_mut(&step).and_then(|task| task.run.as_mut())
        {
            run.on_reply(system, || Ok(None));
        }
    }

    /// Takes out the first piece of work that is due.
    pub(super) fn take_due(&mut self, now: Instant) -> Option<(Step, Work)> {
        self.deadline().filter(|deadline| *deadline <= now)?;
        let (step, task) = self.tasks_mut().iter_mut().find(|(_, task)| task.wake().is_some_and(|wake| wake <= now))?;
        let work = task.run.take().map_or_else(|| Work::Start(task.due.take().unwrap_or(now)), Work::Resume);
        Some((*step, work))
    }

    /// Puts back a run that waits, with the request that it has sent. The run is dropped if its step has been removed.
    pub(super) fn suspend(&mut self, step: Step, run: Run, sent: Option<(u32, OpenRequest)>) {
        self.open.extend(sent);
        if let Some(task) = self.tasks_mut().get_mut(&step) {
            task.run = Some(run);
        }
    }

    /// Closes one of our requests.
    pub(super) fn close(&mut self, system: u32) -> Option<OpenRequest> {
        self.open.remove(&system)
    }

    /// Hands a reply to the step's run, if that still waits for it.
    pub(super) fn deliver(&mut self, step: Step, system: u32, reply: &Result<&Message, RequestError>) {
        if let Some(run) = self.tasks_mut().get_mut(&step).and_then(|task| task.run.as_mut()) {
            run.on_reply(system, || reply.clone().map(|reply| Some(reply.clone())));
        }
    }

    /// Counts a run that has ended, and gives how many in a row have failed, unless the step was removed meanwhile.
    pub(super) fn count_run(&mut self, step: Step, error: Option<&RequestError>, cost: usize) -> Option<u32> {
        let task = self.tasks.get_mut(&step)?;
        task.failures = if error.is_some() { task.failures + 1 } else { 0 };
        task.unsupported = error.is_some_and(|error| error.cause == Cause::Unsupported);
        // One report that is refused for good must not make the check of all the others rare.
        let for_failures = if step == Step::Reports { 1 } else { 1 << task.failures.saturating_sub(1).min(8) };
        // The reports and the spool cost much only when there is something to mend.
        let was_mending = matches!(step, Step::Reports | Step::Spool) && error.is_none();
        let for_cost = if was_mending { 1 } else { u32::try_from(cost.div_ceil(COST_PER_ROUND)).unwrap_or(u32::MAX) };
        task.spacing = for_cost.max(for_failures).min(WIDEST_SPACING);
        task.sat_out = 0;
        Some(task.failures)
    }

    pub(super) fn failures(&self, step: Step) -> u32 {
        self.tasks.get(&step).map_or(0, |task| task.failures)
    }

    pub(super) fn is_unsupported(&self, step: Step) -> bool {
        self.tasks.get(&step).is_some_and(|task| task.unsupported)
    }

    /// Whether the step's last run was cheap, and the step is not waiting to be tried again.
    pub(super) fn is_cheap(&self, step: Step) -> bool {
        self.tasks.get(&step).is_none_or(|task| task.spacing <= 1 && task.due.is_none())
    }

    /// Counts a round of checks, and says whether the step takes part in it.
    pub(super) fn joins_round(&mut self, step: Step) -> bool {
        self.tasks.get_mut(&step).is_none_or(|task| {
            task.sat_out += 1;
            task.sat_out >= task.spacing && task.due.is_none()
        })
    }

    /// Sets a step's problem, and says whether that changed it.
    pub(super) fn set_problem(&mut self, step: Step, problem: Option<String>) -> bool {
        let task = self.tasks.get_mut(&step).filter(|task| task.problem != problem);
        task.map(|task| task.problem = problem).is_some()
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.tasks.values().filter_map(|task| task.problem.as_deref())
    }
}
