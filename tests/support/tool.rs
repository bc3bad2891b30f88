//! The simulator for blocking tests, with a log of all that the host sent it.

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::{Arc, Mutex, MutexGuard};

use gemspark::simulator::Activity;
use gemspark::{Model, Simulator};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::{mpsc, oneshot};

use super::{free_address, poll};

pub(crate) struct Tool {
    simulator: Simulator,
    received: Arc<Mutex<Vec<String>>>,
    /// Asks the task that keeps the log to answer once it has caught up with the simulator.
    catch_up: mpsc::UnboundedSender<oneshot::Sender<()>>,
    /// How far [`Tool::expect`] has read.
    cursor: Mutex<usize>,
    runtime: Runtime,
}

impl Tool {
    /// A passive tool with no lot cycle. `settings` are the simulator's, such as `events=s6f9`.
    pub(crate) fn start(model: &str, settings: &[&str]) -> Self {
        let builder = Simulator::builder(Model::parse(model).unwrap()).listen(free_address()).lot_cycle(false);
        Self::with(|| settings.iter().fold(builder, |builder, setting| builder.set(*setting)).start().unwrap())
    }

    pub(crate) fn with(start: impl FnOnce() -> Simulator) -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let simulator = runtime.block_on(async { start() });
        let (mut activity, received) = (simulator.subscribe(), Arc::<Mutex<Vec<String>>>::default());
        let log = received.clone();
        let (catch_up, mut readers) = mpsc::unbounded_channel::<oneshot::Sender<()>>();
        runtime.spawn(async move {
            loop {
                tokio::select! {
                    biased;
                    Some(activity) = activity.recv() => {
                        if let Activity::Received(message) = activity {
                            log.lock().unwrap().push(message.to_string());
                        }
                    }
                    Some(reader) = readers.recv() => reader.send(()).unwrap_or_default(),
                    else => break,
                }
            }
        });
        Self { simulator, received, catch_up, cursor: Mutex::new(0), runtime }
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.simulator.address().unwrap()
    }

    /// The log, with every message that the simulator has taken. Its reply may reach a test before it is logged.
    fn log(&self) -> MutexGuard<'_, Vec<String>> {
        let (reader, caught_up) = oneshot::channel();
        self.catch_up.send(reader).unwrap();
        caught_up.blocking_recv().unwrap();
        self.received.lock().unwrap()
    }

    /// The SML of all messages from the host that start with `prefix`.
    pub(crate) fn received(&self, prefix: &str) -> Vec<String> {
        self.log().iter().filter(|sml| sml.starts_with(prefix)).cloned().collect()
    }

    /// The messages from the host that could change the tool.
    pub(crate) fn changes(&self) -> Vec<String> {
        let reading =
            ["S1F1 ", "S1F3 ", "S1F11 ", "S1F13 ", "S1F14 ", "S1F21 ", "S1F23 ", "S2F13 ", "S2F17 ", "S2F29 ", "S5F5 "];
        self.received("").into_iter().filter(|sml| !reading.iter().any(|start| sml.starts_with(start))).collect()
    }

    #[track_caller]
    pub(crate) fn assert_only_read(&self) {
        assert_eq!(self.changes(), [""; 0]);
    }

    /// Waits for the next message from the host whose SML starts with `prefix`, passing over others.
    #[track_caller]
    pub(crate) fn expect(&self, prefix: &str) -> String {
        let mut cursor = self.cursor.lock().unwrap();
        let found = poll(|| {
            let received = self.received.lock().unwrap();
            received.iter().cloned().enumerate().skip(*cursor).find(|(_, sml)| sml.starts_with(prefix))
        });
        let Some((index, sml)) = found else {
            panic!("the host never sent {prefix}, only {:#?}", &self.received("")[*cursor..]);
        };
        *cursor = index + 1;
        sml
    }

    /// Waits until the host has enabled events and alarms, which it follows with S2F43.
    #[track_caller]
    pub(crate) fn expect_set_up(&self) {
        self.expect("S2F43");
    }

    /// Sends SML to the host, and gives the SML of the reply if it asks for one.
    #[track_caller]
    pub(crate) fn exchange(&self, sml: &str) -> Option<String> {
        self.runtime.block_on(self.simulator.send(sml.parse().unwrap())).unwrap().map(|reply| reply.to_string())
    }
}

impl Deref for Tool {
    type Target = Simulator;

    fn deref(&self) -> &Simulator {
        &self.simulator
    }
}
