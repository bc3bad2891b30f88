//! Starts and stops the tasks of a site's equipments.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tracing::Instrument as _;

use super::status_reporter::describe;
use super::supervisor::Supervisor;
use crate::config::{self, Config};
use crate::journal::Journal;
use crate::ops::Monitor;
use crate::secs::Encoding;
use crate::transport::Tap;

/// Makes the tap that writes an SML log, in which the other end of the link has this name.
pub(crate) type OpenLog = fn(&config::SmlLog, Encoding, &'static str) -> Tap;

struct Running {
    settings: Arc<config::Equipment>,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

/// The equipments that are running, by name.
pub(crate) struct Connectors {
    running: BTreeMap<String, Running>,
    journal: Journal,
    monitor: Monitor,
    open_log: OpenLog,
}

impl Connectors {
    pub(crate) fn new(journal: Journal, monitor: Monitor, open_log: OpenLog) -> Self {
        Self { running: BTreeMap::new(), journal, monitor, open_log }
    }

    /// Starts the site's equipments that are not running. One that fails does not hold back the others.
    pub(crate) async fn start_missing(&mut self, config: &Arc<Config>) -> Result<(), String> {
        let mut outcome = Ok(());
        for settings in &config.equipments {
            if self.running.contains_key(&settings.name) {
                continue;
            }
            let span = tracing::error_span!("equipment", node = %settings.name);
            let supervisor = Supervisor {
                config: config.clone(),
                settings: settings.clone(),
                journal: self.journal.clone(),
                monitor: self.monitor.clone(),
                open_log: self.open_log,
            };
            match supervisor.open().instrument(span.clone()).await {
                // A daemon that sits between a tool and its MES must go on, even with no journal.
                Err(error) if config.tools.iter().all(|tool| tool.mes.is_none()) => {
                    self.monitor.register_unstarted(&settings.name, describe(settings), &error);
                    outcome = outcome.and(Err(format!("{}: {error}", settings.name)));
                }
                opened => {
                    let (stop, stopped) = oneshot::channel();
                    let task = tokio::spawn(supervisor.run(opened, stopped).instrument(span));
                    self.running.insert(settings.name.clone(), Running { settings: settings.clone(), stop, task });
                }
            }
        }
        outcome
    }

    /// Stops, all at once, each equipment whose settings are not among those to keep.
    pub(crate) async fn stop_all_but(&mut self, keep: &[Arc<config::Equipment>]) {
        let mut stopping = Vec::new();
        for (_, running) in self.running.extract_if(.., |_, running| !keep.contains(&running.settings)) {
            drop(running.stop);
            stopping.push(running.task);
        }
        for task in stopping {
            _ = task.await;
        }
    }
}
