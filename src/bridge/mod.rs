//! The tokio tasks that join the layers: one task per tool, each with its own links, on one journal.

mod command_queue;
#[cfg(test)]
mod drift_tests;
mod file_limit;
mod introduction;
mod large_work;
mod outputs;
mod pending_answers;
mod probe;
mod rate_limit;
mod recipes;
mod record_sink;
mod snapshots;
mod status_reporter;
mod supervisor;
mod tag_publisher;
#[cfg(test)]
mod tests;
mod tool_link;
mod tool_session;
mod tool_task;

pub(crate) use probe::{Probe, ProbeEvent};
pub(crate) use tag_publisher::planned_tags;

use std::collections::{BTreeMap, BTreeSet};
use std::future::{Pending, pending};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::timeout;
use tracing::Instrument as _;

use self::supervisor::Supervisor;
use self::tool_task::{Handover, Stop};
use crate::config::{Config, Tool};
use crate::connector::Connectors;
use crate::delivery::Budget;
use crate::journal::{self, Journal};
use crate::ops::{Monitor, problems};
use crate::passthrough::Relay;
use crate::time;

/// How long an MES is kept waiting for the journal to open.
const LONGEST_OPENING: Duration = Duration::from_secs(10);
/// A reload that has waited this long for the disk says so.
const QUIET_WAIT: Duration = Duration::from_secs(2);

/// Why a bridge could not start, take new settings, or stop cleanly.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BridgeError(String);

impl BridgeError {
    fn of(error: impl ToString) -> Self {
        Self(error.to_string())
    }
}

/// A running bridge: every tool of a site, each as its own edge node, and every equipment.
///
/// It runs on the tokio runtime that started it. End it with [`Bridge::stop`].
pub struct Bridge {
    config: Arc<Config>,
    budget: Budget,
    journal: Journal,
    monitor: Monitor,
    running: BTreeMap<String, RunningTool>,
    connectors: Connectors,
}

struct RunningTool {
    tool: Arc<Tool>,
    stop: oneshot::Sender<Stop>,
    task: JoinHandle<Handover>,
}

/// Opens the journal. If that fails or hangs and an MES depends on the bridge, it goes on and tries again by itself.
async fn open_journal(config: &Config) -> Result<Journal, BridgeError> {
    let (dir, settings) = (config.state_dir.clone(), config.journal);
    let opening = spawn_blocking(move || Journal::open(&dir, settings));
    if config.tools.iter().all(|tool| tool.mes.is_none()) {
        return opening.await.map_err(BridgeError::of)?.map_err(BridgeError::of);
    }
    // An attempt that is given up closes what it opens, and the next one then gets the folder.
    let outcome = timeout(LONGEST_OPENING, opening).await.unwrap_or_else(|_| {
        let cause = "the disk has not finished a write".into();
        Ok(Err(journal::Error::Folder { dir: config.state_dir.clone(), cause }))
    });
    match outcome.map_err(BridgeError::of)? {
        // Another daemon with the same folder serves the MES already.
        Err(error) if !matches!(error, journal::Error::Locked(_)) => {
            tracing::error!(
                "{error}; until then messages pass to the MES without being stored, and other tools are left alone"
            );
            Journal::open_later(&config.state_dir, settings, error)
        }
        outcome => outcome,
    }
    .map_err(BridgeError::of)
}

impl Bridge {
    /// Opens the state folder and starts every tool. Tools and brokers that are away are retried for ever.
    pub async fn start(config: Config) -> Result<Self, BridgeError> {
        file_limit::ensure(&config).map_err(BridgeError)?;
        let config = Arc::new(config);
        let journal = open_journal(&config).await?;
        let monitor = Monitor::default();
        let connectors = Connectors::new(journal.clone(), monitor.clone(), tool_link::log_tap);
        let mut bridge = Self {
            budget: Budget::new(config.journal.rewind),
            config,
            journal,
            monitor,
            running: BTreeMap::new(),
            connectors,
        };
        if let Err(error) = bridge.start_missing(BTreeMap::new()).await {
            // The first error is the one to report.
            let _ = bridge.stop().await;
            return Err(error);
        }
        Ok(bridge)
    }

    /// Takes new settings. Only the tools whose settings changed start again, once their commands are answered.
    pub async fn reload(&mut self, config: Config) -> Result<(), BridgeError> {
        self.reload_with_patience(config, pending()).await
    }

    /// Takes new settings, and waits for the disk and for commands only until `patience` ends.
    pub(crate) async fn reload_with_patience(
        &mut self,
        config: Config,
        patience: impl Future<Output = ()>,
    ) -> Result<(), BridgeError> {
        let old = &self.config;
        if config.state_dir != old.state_dir || config.http != old.http {
            return Err(BridgeError::of(
                "all goes on as before, since state_dir and [http] change only with a restart",
            ));
        }
        file_limit::ensure(&config).map_err(|error| BridgeError(format!("all goes on as before, since {error}")))?;
        let mut patience = pin!(patience);
        tokio::select! {
            biased;
            () = self.wait_for_disk_beside_mes() => {}
            () = &mut patience => return Err(BridgeError::of("the bridge was stopped while it waited for the disk")),
        }
        let same_site = (&config.mqtt, &config.sparkplug, config.journal) == (&old.mqtt, &old.sparkplug, old.journal)
            && config.json == old.json;
        let config = Arc::new(config);
        // The equipments are back before the tools stop, so that neither is away while the other waits for an answer.
        self.connectors.stop_all_but(if same_site { &config.equipments } else { &[] }).await;
        // One that cannot start yet has another try below, whose error is reported.
        let _ = self.connectors.start_missing(&config).await;
        let tools: BTreeMap<&str, &Arc<Tool>> = config.tools.iter().map(|tool| (tool.node.as_str(), tool)).collect();
        let mut relays = BTreeMap::new();
        let has_changed = |tool: &Tool| !same_site || tools.get(tool.node.as_str()).is_none_or(|new| ***new != *tool);
        let (open_relays, latest_timestamp) = self.stop_where(has_changed, Some(patience)).await;
        for (tool, relay) in open_relays {
            match tools.get(tool.node.as_str()) {
                Some(new) if relay.serves(new) => _ = relays.insert(tool.node.clone(), relay),
                _ => relay.close().await,
            }
        }
        let equipments: BTreeSet<&str> = config.equipments.iter().map(|equipment| equipment.name.as_str()).collect();
        self.monitor.retain(|node| tools.contains_key(node) || equipments.contains(node));
        if !same_site {
            self.budget = Budget::new(config.journal.rewind);
        }
        self.journal.reconfigure(config.journal);
        self.config = config.clone();
        time::catch_up_with(latest_timestamp).await;
        self.start_missing(relays).await
    }

    /// Stops traces, separates from the tools, delivers what it can in a few seconds, and publishes each NDEATH.
    pub async fn stop(mut self) -> Result<(), BridgeError> {
        let (relays, latest_timestamp) = self.stop_where(|_| true, None::<Pending<()>>).await;
        let closing: Vec<_> = relays.into_iter().map(|(_, relay)| tokio::spawn(relay.close())).collect();
        for relay in closing {
            relay.await.map_err(BridgeError::of)?;
        }
        self.connectors.stop_all_but(&[]).await;
        self.journal.close().await.map_err(BridgeError::of)?;
        // The next start knows only the timestamps that are stored, and must not date its births before any other.
        time::catch_up_with(latest_timestamp).await;
        Ok(())
    }

    pub(crate) fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// A task cannot start while the disk hangs. It would count as stuck, and a restart for that would cut off its MES.
    async fn wait_for_disk_beside_mes(&self) {
        if self.config.tools.iter().all(|tool| tool.mes.is_none()) || self.journal.failure().is_some() {
            return;
        }
        let mut answer = pin!(self.journal.ping());
        if timeout(QUIET_WAIT, &mut answer).await.is_err() {
            tracing::warn!("the reload waits until the disk has finished its write to the journal");
            answer.await;
        }
    }

    /// Starts the tools that are not running. One that fails does not hold back the others.
    async fn start_missing(&mut self, mut relays: BTreeMap<String, Relay>) -> Result<(), BridgeError> {
        let mut outcome = self.connectors.start_missing(&self.config).await.map_err(BridgeError);
        if let (Err(error), Some(_)) = (&outcome, self.journal.failure()) {
            // To fail now would cut off the MES that the bridge is running for.
            tracing::error!("{error}; reload once the state folder can be used");
            outcome = Ok(());
        }
        for tool in
            self.config.tools.iter().filter(|tool| !self.running.contains_key(&tool.node)).cloned().collect::<Vec<_>>()
        {
            let span = tracing::error_span!("tool", node = %tool.node);
            let supervisor = Supervisor::new(
                self.config.clone(),
                self.budget.clone(),
                tool.clone(),
                self.journal.clone(),
                self.monitor.clone(),
            );
            match supervisor.open(&mut relays.remove(&tool.node)).instrument(span.clone()).await {
                Ok(tool_task) => {
                    let (stop, stopped) = oneshot::channel();
                    let task = tokio::spawn(supervisor.run(tool_task, stopped).instrument(span));
                    self.running.insert(tool.node.clone(), RunningTool { tool, stop, task });
                }
                Err(error) => {
                    self.monitor.register_unstarted(&tool.node, status_reporter::describe(&self.config, &tool), &error);
                    outcome = outcome.and(Err(BridgeError(format!("{}: {error}", tool.node))));
                }
            }
        }
        for (node, count) in self.journal.orphans().await.unwrap_or_default() {
            tracing::warn!(
                "{count} undelivered records of {node}, which is not a tool of this site, take room in the journal: give a tool that node name again to deliver them, or export them with `gemspark journal`"
            );
        }
        outcome
    }

    /// Stops these tools, all at once, and gives the relays that they leave open and their latest live timestamp.
    ///
    /// With `patience`, they wait for the answers to their commands until it ends.
    async fn stop_where(
        &mut self,
        which: impl Fn(&Tool) -> bool,
        patience: Option<impl Future<Output = ()>>,
    ) -> (Vec<(Arc<Tool>, Relay)>, u64) {
        // All go on serving until the last has its answers, so that none is away for longer than its own restart.
        let (has_answers, mut all_have_answers) = mpsc::channel::<()>(1);
        let mut stopping = Vec::new();
        let mut signals = Vec::new();
        for (_, RunningTool { tool, stop, task }) in self.running.extract_if(.., |_, running| which(&running.tool)) {
            let (signal, go) = oneshot::channel();
            let _ = stop.send(match patience {
                None => Stop::Now,
                Some(_) => Stop::AfterCommands { waiting: has_answers.clone(), go },
            });
            signals.push(signal);
            stopping.push((tool, task));
        }
        drop(has_answers);
        if let Some(patience) = patience {
            tokio::select! {
                _ = all_have_answers.recv() => {}
                () = patience => {}
            }
        }
        drop(signals);
        let (mut relays, mut latest_timestamp) = (Vec::new(), 0);
        for (tool, task) in stopping {
            let handover = task.await.unwrap_or_default();
            relays.extend(handover.relay.map(|relay| (tool, relay)));
            latest_timestamp = latest_timestamp.max(handover.latest_timestamp);
        }
        (relays, latest_timestamp)
    }
}
