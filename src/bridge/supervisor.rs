//! Keeps one tool's task running. It starts the task again after a panic, after its relay has ended, and when a
//! journal that could not be opened has become usable.

use std::any::Any;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{Instant, sleep};

use super::tool_task::{Handover, Restarts, Stop, ToolTask};
use crate::config::{Config, Tool};
use crate::delivery::Budget;
use crate::journal::Journal;
use crate::ops::Monitor;
use crate::passthrough::Relay;
use crate::time;

/// The wait before a restart doubles from the first of these to the second, while failures follow each other.
const SHORTEST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(8);
/// A task that has run for this long has left its earlier failures behind.
const STEADY: Duration = Duration::from_secs(60);

pub(super) struct Supervisor {
    config: Arc<Config>,
    budget: Budget,
    tool: Arc<Tool>,
    journal: Journal,
    monitor: Monitor,
    restarts: Restarts,
    wait: Duration,
}

impl Supervisor {
    pub(super) fn new(
        config: Arc<Config>,
        budget: Budget,
        tool: Arc<Tool>,
        journal: Journal,
        monitor: Monitor,
    ) -> Self {
        Self { config, budget, tool, journal, monitor, restarts: Restarts::default(), wait: SHORTEST_WAIT }
    }

    /// Makes the tool's task. It takes over `relay`, if that is still open from the task before.
    pub(super) async fn open(&self, relay: &mut Option<Relay>) -> Result<Box<ToolTask>, String> {
        let opening =
            ToolTask::open(&self.config, &self.budget, &self.tool, &self.journal, &self.monitor, &self.restarts, relay);
        catch_panic(opening).await?
    }

    /// Runs `task` and its successors until `stop` is sent or dropped.
    pub(super) async fn run(mut self, mut task: Box<ToolTask>, mut stop: oneshot::Receiver<Stop>) -> Handover {
        loop {
            let began = Instant::now();
            let (outcome, stopped) = self.run_once(&mut task, &mut stop).await;
            if let Err(cause) = &outcome {
                self.note_failure(cause, began.elapsed());
            }
            let mut handover = match outcome {
                Ok(()) => catch_panic(task.close()).await.unwrap_or_default(),
                Err(_) => task.abandon(),
            };
            if stopped {
                return handover;
            }
            let mut wait = if outcome.is_ok() { Duration::ZERO } else { self.wait };
            task = loop {
                tokio::select! {
                    _ = &mut stop => return handover,
                    _ = async { tokio::join!(sleep(wait), time::catch_up_with(handover.latest_timestamp)) } => {}
                }
                match self.open(&mut handover.relay).await {
                    Ok(task) => break task,
                    Err(cause) => self.note_failure(&cause, Duration::ZERO),
                }
                wait = self.wait;
            };
        }
    }

    /// Runs a task to its end. It also returns whether `stop` has come.
    async fn run_once(&self, task: &mut ToolTask, stop: &mut oneshot::Receiver<Stop>) -> (Result<(), String>, bool) {
        let lacks_journal = task.lacks_journal();
        let (tell_task, told) = oneshot::channel();
        let mut running = pin!(catch_panic(task.run(told)));
        let request = tokio::select! {
            biased;
            outcome = &mut running => return (outcome.flatten(), false),
            request = stop => Some(request.unwrap_or(Stop::Now)),
            () = self.journal.opened(), if lacks_journal => None,
        };
        let stopped = request.is_some();
        let _ = tell_task.send(request.unwrap_or(Stop::Now));
        (running.await.flatten(), stopped)
    }

    fn note_failure(&mut self, cause: &str, ran_for: Duration) {
        tracing::error!("the tool's task has failed, and is started again: {cause}");
        let is_first = self.restarts.count == 0 || ran_for >= STEADY;
        self.wait = if is_first { SHORTEST_WAIT } else { (self.wait * 2).min(LONGEST_WAIT) };
        self.restarts = Restarts { count: self.restarts.count + 1, last_cause: cause.into() };
    }
}

/// Awaits a future, and returns the message of its panic if it has one.
async fn catch_panic<T>(future: impl Future<Output = T>) -> Result<T, String> {
    let mut future = pin!(future);
    poll_fn(|context| match catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(context))) {
        Ok(poll) => poll.map(Ok),
        Err(panic) => Poll::Ready(Err(format!("it panicked: {}", message(&*panic)))),
    })
    .await
}

fn message(panic: &dyn Any) -> &str {
    panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message")
}
