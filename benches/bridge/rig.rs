//! Tools, a broker and a subscriber, for a bridge to go between.

use std::fs;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

use crate::process::{Process, free_address, wait_until};
use crate::subscriber;
use crate::tool::{Tally, Tool};

/// The values in the report of the standard load.
pub(crate) const VALUES: usize = 20;

pub(crate) struct Rig {
    pub(crate) tools: Vec<Tool>,
    pub(crate) broker: SocketAddr,
    pub(crate) runtime: Runtime,
    values: usize,
    mosquitto: Option<Process>,
    folder: TempDir,
}

impl Rig {
    /// The broker is not started yet.
    pub(crate) fn new(tools: usize, values: usize) -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let tools = (0..tools).map(|_| runtime.block_on(Tool::start(values))).collect();
        // Not the system's temporary folder, which may be in memory and make syncing free.
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).or_else(|_| TempDir::new()).unwrap();
        Self { tools, broker: free_address(), runtime, values, mosquitto: None, folder }
    }

    pub(crate) fn with_broker(mut self) -> Self {
        self.mosquitto = Some(Process::mosquitto(self.broker, self.folder.path()));
        subscriber::follow(self.broker, self.tools.iter().map(|tool| tool.tally.clone()).collect());
        self
    }

    /// Starts gemspark with a model of this many variables. `each_tool` adds to every `[[tool]]`.
    pub(crate) fn gemspark(&self, sync: &str, variables: usize, each_tool: &str) -> Process {
        let declared: String =
            (0..variables).map(|i| format!("Value{i} = {{ id = {}, type = 'F8' }}\n", i + 1)).collect();
        let reported: Vec<String> = (0..self.values).map(|i| format!("Value{i}")).collect();
        let rest = "[events]\nTick = { id = 1, reports = ['Report'] }";
        let model = format!("[variables]\n{declared}[reports.Report]\nid = 1\nvariables = {reported:?}\n{rest}\n");
        self.gemspark_with(sync, &model, each_tool)
    }

    pub(crate) fn gemspark_with(&self, sync: &str, model: &str, each_tool: &str) -> Process {
        let tool = |(i, tool): (usize, &Tool)| {
            format!("[[tool]]\nnode = 'Tool{i}'\nconnect = '{}'\nmodel = 'model.toml'\n{each_tool}\n", tool.address)
        };
        let tools: String = self.tools.iter().enumerate().map(tool).collect();
        let shared =
            format!("[mqtt]\nbrokers = ['{}']\n[sparkplug]\ngroup = 'Bench'\n[log]\nlevel = 'error'", self.broker);
        let site = format!("state_dir = 'state'\n{shared}\n[journal]\nsync = '{sync}'\n{tools}");
        fs::write(self.folder.path().join("model.toml"), model).unwrap();
        fs::write(self.folder.path().join("site.toml"), site).unwrap();
        Process::gemspark(&self.folder.path().join("site.toml"))
    }

    /// The size of the journal's database.
    pub(crate) fn journal_bytes(&self) -> f64 {
        fs::metadata(self.folder.path().join("state/journal.db")).unwrap().len() as f64
    }

    pub(crate) fn wait(&self, what: &str, condition: impl Fn(&Tally) -> bool) {
        wait_until(what, || self.tools.iter().all(|tool| condition(&tool.tally)));
    }

    pub(crate) fn wait_for_births(&self) {
        self.wait("the tools are set up and born", |tally| tally.enabled.load(Relaxed) && tally.born.load(Relaxed));
    }

    /// Waits until every event sent is acknowledged and has reached the subscriber, and no other has.
    pub(crate) fn wait_for_delivery(&self) {
        let counts =
            |tally: &Tally| [&tally.sent, &tally.acknowledged, &tally.delivered].map(|count| count.load(Relaxed));
        self.wait("every event is acknowledged and delivered once", |tally| counts(tally) == [counts(tally)[0]; 3]);
    }

    /// Has each of `tools` send `count` events, spread evenly over `period`, and gives their latencies.
    pub(crate) fn pace(&self, tools: &[Tool], count: usize, period: Duration) -> Vec<f64> {
        let start = |(i, tool): (usize, &Tool)| {
            self.runtime.spawn(tool.clone().pace(count, period, period.mul_f64(1.0 + i as f64 / tools.len() as f64)))
        };
        for task in tools.iter().enumerate().map(start).collect::<Vec<_>>() {
            self.runtime.block_on(task).unwrap();
        }
        wait_until("the paced events arrive", || {
            tools.iter().all(|tool| tool.tally.departures.lock().unwrap().is_empty())
        });
        tools.iter().flat_map(|tool| std::mem::take(&mut *tool.tally.latencies.lock().unwrap())).collect()
    }

    /// Has the first tool send a burst.
    pub(crate) fn burst(&self, count: usize) {
        self.runtime.block_on(self.tools[0].clone().burst(count));
    }
}
