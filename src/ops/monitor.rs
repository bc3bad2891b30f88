//! The state of each tool, written by its task and read by the HTTP listener and the watchdog.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use super::rate::RateMeter;
use super::status::{NodeDescription, NodeStatus, Role, SiteStatus};
use super::tag_feed::TagFeed;
use crate::response_status::ResponseStatus;

/// A task that beats every second and has not for this long is stuck.
const STUCK_AFTER: Duration = Duration::from_secs(15);

/// The upper bounds of the latency buckets, in microseconds.
pub(super) const BUCKETS: [u64; 12] =
    [100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 100_000, 500_000, 2_500_000, 10_000_000];

#[derive(Default)]
pub(crate) struct Flag(AtomicBool);

impl Flag {
    pub(crate) fn set(&self, value: bool) {
        self.0.store(value, Relaxed);
    }

    pub(crate) fn get(&self) -> bool {
        self.0.load(Relaxed)
    }
}

#[derive(Default)]
pub(crate) struct Count(AtomicU64);

impl Count {
    pub(crate) fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub(crate) fn add(&self, more: u64) {
        self.0.fetch_add(more, Relaxed);
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Default)]
pub(crate) struct CountsByKind(Mutex<Vec<(&'static str, u64)>>);

impl CountsByKind {
    pub(crate) fn set(&self, counts: &[(&'static str, u64)]) {
        counts.clone_into(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner));
    }

    pub(super) fn get(&self) -> Vec<(&'static str, u64)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

#[derive(Default)]
pub(crate) struct Histogram {
    /// The counts are not cumulative, and the last bucket has no upper bound.
    pub(super) buckets: [Count; BUCKETS.len() + 1],
    pub(super) micros: Count,
}

impl Histogram {
    /// Notes `count` records that took this long, so that a batch costs one call.
    pub(crate) fn observe(&self, latency: Duration, count: u64) {
        let micros = u64::try_from(latency.as_micros()).unwrap_or(u64::MAX);
        if let Some(bucket) = self.buckets.get(BUCKETS.partition_point(|&bound| bound < micros)) {
            bucket.add(count);
        }
        self.micros.add(micros.saturating_mul(count));
    }
}

/// When a task last showed life.
struct Heartbeat {
    origin: Instant,
    millis: Count,
}

impl Default for Heartbeat {
    fn default() -> Self {
        Self { origin: Instant::now(), millis: Count::default() }
    }
}

/// The parts of a node's status that are not single numbers.
#[derive(Default)]
struct Details {
    identity: Option<(String, String)>,
    control_state: Option<&'static str>,
    problem: String,
    rate: RateMeter,
}

#[derive(Default)]
pub(crate) struct ToolStats {
    pub(crate) description: NodeDescription,
    /// Hands the node's tags to the page.
    pub(crate) tags: TagFeed,
    details: Mutex<Details>,
    pub(crate) selected: Flag,
    pub(crate) communicating: Flag,
    pub(crate) broker_connected: Flag,
    pub(crate) born: Flag,
    /// Whether the task has failed, and waits to be started again.
    pub(crate) failed: Flag,
    pub(crate) restarts: Count,
    /// Whether there is no task, because a reload could not start one.
    unstarted: Flag,
    /// Whether a commit has been under way for seconds.
    pub(crate) disk_slow: Flag,
    pub(crate) journal_failing: Flag,
    pub(crate) messages_in: Count,
    pub(crate) messages_out: Count,
    /// It stays empty unless the link is SECS-I.
    pub(crate) line_errors: CountsByKind,
    pub(crate) records: Count,
    pub(crate) backlog: Count,
    pub(crate) dropped: Count,
    /// The time from a message's arrival until it is in the journal and acknowledged.
    pub(crate) latency: Histogram,
    /// The number of commands that ended with each `responseStatus`.
    pub(super) commands: [Count; ResponseStatus::COUNT],
    heartbeat: Heartbeat,
}

impl ToolStats {
    /// Shows that the task is alive. The loop that serves the tool calls this every second.
    pub(crate) fn beat(&self) {
        self.heartbeat.millis.set(self.heartbeat.origin.elapsed().as_millis() as u64);
        self.details().rate.read(self.records.get());
    }

    /// Takes MDLN and SOFTREV, the control state if it is known, and the text of `Status/Problem`.
    pub(crate) fn report(
        &self,
        identity: &Option<(String, String)>,
        control_state: Option<&'static str>,
        problem: &str,
    ) {
        let mut details = self.details();
        details.identity.clone_from(identity);
        details.control_state = control_state;
        problem.clone_into(&mut details.problem);
    }

    fn details(&self) -> MutexGuard<'_, Details> {
        self.details.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn status(&self, node: &str) -> NodeStatus {
        let details = self.details();
        let is_live = self.is_live() && !self.failed.get();
        // The task's own text says more than the reason does, unless the task is stuck and its text out of date.
        let problem = match self.not_ready_reason() {
            Some(reason) if !is_live || details.problem.is_empty() => reason.into(),
            _ => details.problem.clone(),
        };
        let (model, revision) = details.identity.clone().unzip();
        NodeStatus {
            node: node.into(),
            ok: problem.is_empty(),
            description: self.description.clone(),
            model,
            revision,
            link: self.selected.get(),
            communicating: self.communicating.get(),
            control_state: details.control_state.filter(|_| is_live).map(String::from),
            broker: self.broker_connected.get(),
            born: self.born.get(),
            rate: details.rate.per_second().filter(|_| is_live),
            backlog: self.backlog.get(),
            dropped: self.dropped.get(),
            problem,
        }
    }

    pub(crate) fn command(&self, response_status: u8) {
        if let Some(count) = self.commands.get(usize::from(response_status)) {
            count.add(1);
        }
    }

    pub(super) fn is_live(&self) -> bool {
        self.unstarted.get()
            || self.heartbeat.origin.elapsed() < Duration::from_millis(self.heartbeat.millis.get()) + STUCK_AFTER
    }

    /// Returns what is wrong with the daemon itself. A restart would cut off an MES, so beside one the disk is left out.
    pub(crate) fn unhealthy_reason(&self) -> Option<&'static str> {
        let disk_counts = self.disk_slow.get() && self.description.role != Role::PassThrough;
        self.not_ready_reason().filter(|_| !self.is_live() || self.failed.get() || disk_counts)
    }

    /// Returns the first thing that keeps this tool's data from flowing.
    pub(super) fn not_ready_reason(&self) -> Option<&'static str> {
        let (link, silent, unborn) = match self.description.role {
            Role::Equipment => ("no MES is connected", "the MES is not communicating", "the source is not born"),
            _ => ("no link to the tool", "the tool is not communicating", "not born; the primary host may be offline"),
        };
        let needs = [
            (self.is_live(), "its task is stuck"),
            (!self.unstarted.get(), "it could not be started"),
            (!self.failed.get(), "its task has failed, and is being started again"),
            (!self.disk_slow.get(), "the disk has not finished a write to the journal"),
            (!self.journal_failing.get(), "the journal cannot be written"),
            (self.selected.get(), link),
            (self.communicating.get(), silent),
            (self.broker_connected.get(), "no broker"),
            (self.born.get(), unborn),
        ];
        needs.into_iter().find_map(|(met, reason)| (!met).then_some(reason))
    }
}

/// All running tools, by node name. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Monitor(Arc<Mutex<BTreeMap<Arc<str>, Arc<ToolStats>>>>);

impl Monitor {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<Arc<str>, Arc<ToolStats>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts a tool from zero, in place of any with that name.
    pub(crate) fn register(&self, node: &str, description: NodeDescription) -> Arc<ToolStats> {
        let stats = Arc::new(ToolStats { description, ..ToolStats::default() });
        self.lock().insert(node.into(), Arc::clone(&stats));
        stats
    }

    /// Shows a node of the site that has no task, and why. It is never ready, but restarting the daemon would not help.
    pub(crate) fn register_unstarted(&self, node: &str, description: NodeDescription, cause: &str) {
        let stats = self.register(node, description);
        stats.unstarted.set(true);
        stats.report(&None, None, &format!("it could not be started: {cause}; mend that and reload"));
    }

    /// Removes the nodes that have left the site. One whose task has vanished or is slow to return stays, and goes stale.
    pub(crate) fn retain(&self, is_in_site: impl Fn(&str) -> bool) {
        self.lock().retain(|node, _| is_in_site(node));
    }

    /// Whether every tool's task is running. A tool or a broker that is down does not count against it.
    pub(crate) fn is_live(&self) -> bool {
        self.lock().values().all(|stats| stats.is_live())
    }

    /// `values` says whether the listener serves tags.
    pub(super) fn status(&self, values: bool) -> SiteStatus {
        let tools: Vec<_> = self.tools().iter().map(|(node, stats)| stats.status(node)).collect();
        SiteStatus { ok: tools.iter().all(|tool| tool.ok), version: env!("CARGO_PKG_VERSION").into(), values, tools }
    }

    pub(crate) fn tool(&self, node: &str) -> Option<Arc<ToolStats>> {
        self.lock().get(node).cloned()
    }

    pub(super) fn tools(&self) -> Vec<(Arc<str>, Arc<ToolStats>)> {
        self.lock().clone().into_iter().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn one_stale_heartbeat_ends_liveness_until_it_beats_or_is_removed() {
        let monitor = Monitor::default();
        let (first, second) = (monitor.register("A", Default::default()), monitor.register("B", Default::default()));
        assert!(monitor.is_live());
        tokio::time::advance(STUCK_AFTER).await;
        first.beat();
        assert!(!monitor.is_live());
        second.beat();
        assert!(monitor.is_live());

        drop(second);
        tokio::time::advance(STUCK_AFTER).await;
        first.beat();
        assert!(!monitor.is_live());
        monitor.retain(|node| node != "B");
        assert!(monitor.is_live());
    }

    #[tokio::test(start_paused = true)]
    async fn a_node_that_could_not_be_started_shows_its_cause_and_asks_for_no_restart() {
        let monitor = Monitor::default();
        monitor.register_unstarted("A", Default::default(), "the journal is closed");
        tokio::time::advance(STUCK_AFTER).await;
        let status = monitor.status(false);
        assert!(!status.ok && status.tools[0].problem.contains("the journal is closed"));
        assert!(monitor.is_live() && monitor.tool("A").unwrap().unhealthy_reason().is_none());
    }
}
