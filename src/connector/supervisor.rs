//! Keeps one equipment's task running. It starts the task again after a panic, or after it could not be opened.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tracing::Instrument as _;

use super::running::OpenLog;
use super::task::EquipmentTask;
use crate::config::{self, Config};
use crate::journal::Journal;
use crate::ops::Monitor;

const RESTART_WAIT: Duration = Duration::from_secs(2);

pub(super) struct Supervisor {
    pub(super) config: Arc<Config>,
    pub(super) settings: Arc<config::Equipment>,
    pub(super) journal: Journal,
    pub(super) monitor: Monitor,
    pub(super) open_log: OpenLog,
}

impl Supervisor {
    pub(super) async fn open(&self) -> Result<Box<EquipmentTask>, String> {
        let encoding = self.settings.served.model.dialect.encoding;
        let tap = self.settings.sml_log.as_ref().map(|log| (self.open_log)(log, encoding, "MES"));
        EquipmentTask::open(&self.config, self.settings.clone(), &self.journal, &self.monitor, tap).await
    }

    /// Runs the task and its successors until `stop` is sent or dropped.
    pub(super) async fn run(self, mut opened: Result<Box<EquipmentTask>, String>, mut stop: oneshot::Receiver<()>) {
        let mut last_cause = String::new();
        for restarts in 0.. {
            let cause = match opened {
                Err(cause) => cause,
                Ok(mut task) => {
                    if restarts > 0 {
                        task.note_restart(restarts, &last_cause);
                    }
                    let Some(cause) = run_once(task, &mut stop).await else { return };
                    cause
                }
            };
            self.monitor.tool(&self.settings.name).inspect(|stats| stats.failed.set(true));
            if cause != last_cause {
                tracing::error!("the equipment's task has failed, and is started again: {cause}");
                last_cause = cause;
            }
            if tokio::time::timeout(RESTART_WAIT, &mut stop).await.is_ok() {
                return;
            }
            opened = self.open().await;
        }
    }
}

/// Runs a task to its end. Returns why it failed, unless it was told to stop.
async fn run_once(task: Box<EquipmentTask>, stop: &mut oneshot::Receiver<()>) -> Option<String> {
    let (tell_task, told) = oneshot::channel();
    let mut running = tokio::spawn(task.run(told).in_current_span());
    tokio::select! {
        outcome = &mut running => outcome.err().map(|error| error.to_string()),
        _ = stop => {
            drop(tell_task);
            running.await.ok();
            None
        }
    }
}
