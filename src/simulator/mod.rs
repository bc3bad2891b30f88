//! A GEM equipment driven by a model file: a tool to develop and test against.
//!
//! `tool` puts a made-up machine behind a GEM equipment, with no socket and no clock. `driver` joins it to a link.
//!
//! ```no_run
//! # async fn example(model: gemspark::Model) -> Result<(), gemspark::simulator::SimulatorError> {
//! let tool = gemspark::Simulator::builder(model).set("events=s6f9").lot_cycle(false).start()?;
//! println!("listening on {:?}", tool.address());
//! tool.fire("STARTED")?;
//! tool.stop().await;
//! # Ok(()) }
//! ```

mod cycle;
mod declared;
mod driver;
mod gem300;
mod host_requests;
mod machine;
mod quirks;
mod recipes;
mod setting_values;
mod settings;
#[cfg(test)]
mod tests;
mod tool;
mod types;
mod values;

use std::future::poll_fn;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Poll;

use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::driver::Driver;
pub(crate) use self::settings::{Settings, settings_help};
#[cfg(test)]
pub(crate) use self::tool::Output;
pub(crate) use self::tool::SimulatedTool;
pub use self::types::{Activity, Answer, LinkState, SimulatorError};
use crate::config::Address;
pub use crate::gem::equipment::ControlState;
use crate::model::Model;
use crate::secs::{Encoding, Item, Message};
use crate::time::Now;
use crate::transport::{Endpoint, Failure};

/// How a [`Simulator`] starts. Left alone, it listens on a free loopback port and runs lots.
#[derive(Debug)]
#[must_use]
pub struct Builder {
    model: Model,
    endpoint: Endpoint,
    secs1: bool,
    settings: Vec<String>,
    lot_cycle: bool,
}

impl Builder {
    /// Waits for the host on this address (HSMS passive).
    pub fn listen(self, address: SocketAddr) -> Self {
        Self { endpoint: Endpoint::Listen { address, allow_from: Vec::new() }, ..self }
    }

    /// Connects to the host at `HOST:PORT` (HSMS active).
    pub fn connect(self, address: impl Into<String>) -> Self {
        Self { endpoint: Endpoint::Connect(address.into()), ..self }
    }

    /// Speaks SECS-I on this serial device.
    pub fn serial(self, device: impl Into<PathBuf>) -> Self {
        Self { endpoint: Endpoint::Serial(device.into()), ..self }
    }

    /// Speaks SECS-I in place of HSMS where it listens or connects, as a tool behind a terminal server does.
    pub fn secs1(self) -> Self {
        Self { secs1: true, ..self }
    }

    pub(crate) fn address(self, address: Address) -> Self {
        Self { endpoint: address.endpoint, secs1: address.is_secs1, ..self }
    }

    /// Adds a `key=value` setting, as `gemspark simulate --help` lists them.
    pub fn set(mut self, assignment: impl Into<String>) -> Self {
        self.settings.push(assignment.into());
        self
    }

    /// With the lot cycle off, values stand still and the tool raises nothing by itself.
    pub fn lot_cycle(self, on: bool) -> Self {
        Self { lot_cycle: on, ..self }
    }

    /// Opens the port and starts the tool on the current tokio runtime.
    pub fn start(self) -> Result<Simulator, SimulatorError> {
        let runtime = Handle::try_current()
            .map_err(|_| SimulatorError::Setting("start the simulator from within a tokio runtime".into()))?;
        let tool = SimulatedTool::new(self.model, Settings::new(&self.settings)?, self.lot_cycle, Now::read())?;
        let is_secs1 = self.secs1 || matches!(self.endpoint, Endpoint::Serial(_));
        let (driver, address) = Driver::new(tool, Address { endpoint: self.endpoint, is_secs1 })?;
        let driver = Arc::new(Mutex::new(driver));
        let polled = driver.clone();
        let mut task = JoinSet::new();
        task.spawn(poll_fn(move |cx| {
            lock(&polled).poll(cx);
            Poll::Pending
        }));
        Ok(Simulator { driver, address, runtime, task })
    }
}

fn lock(driver: &Mutex<Driver>) -> MutexGuard<'_, Driver> {
    driver.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A running simulated tool. Its methods are the operator's actions, and work from any thread.
///
/// Names are those of the model. Dropping it cuts the link; [`Simulator::stop`] ends it in order.
pub struct Simulator {
    driver: Arc<Mutex<Driver>>,
    address: Option<SocketAddr>,
    runtime: Handle,
    task: JoinSet<()>,
}

impl Simulator {
    /// Prepares a tool that has what the model declares.
    pub fn builder(model: Model) -> Builder {
        let endpoint = Endpoint::Listen { address: (Ipv4Addr::LOCALHOST, 0).into(), allow_from: Vec::new() };
        Builder { model, endpoint, secs1: false, settings: Vec::new(), lot_cycle: true }
    }

    fn act<T>(&self, action: impl FnOnce(&mut Driver) -> T) -> T {
        let _runtime = self.runtime.enter();
        lock(&self.driver).act(action)
    }

    /// Where the tool listens. It is `None` if the tool connects.
    pub fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// The encoding of the tool's text.
    pub(crate) fn encoding(&self) -> Encoding {
        lock(&self.driver).tool().encoding()
    }

    /// Whether GEM communication with a host is established.
    pub fn is_communicating(&self) -> bool {
        lock(&self.driver).tool().is_communicating()
    }

    /// All activity from now on, in order. It ends, rather than skip, if a million items lie unread.
    pub fn subscribe(&self) -> mpsc::Receiver<Activity> {
        lock(&self.driver).subscribe()
    }

    /// Raises an event, and gives the number that [`Activity::Acknowledged`] will carry.
    ///
    /// It gives `None` if nothing will be sent: the event is disabled, the tool is off-line, or the message can
    /// be neither queued nor spooled.
    pub fn fire(&self, event: &str) -> Result<Option<u64>, SimulatorError> {
        self.act(|driver| driver.tool().fire(event))
    }

    /// Holds a variable or constant at this item, whatever its declared type.
    pub fn set_variable(&self, variable: &str, value: Item) -> Result<(), SimulatorError> {
        self.act(|driver| driver.tool().set_variable(variable, value))
    }

    /// Sets or clears an alarm.
    pub fn set_alarm(&self, alarm: &str, set: bool) -> Result<(), SimulatorError> {
        self.act(|driver| driver.tool().set_alarm(alarm, set))
    }

    /// Works the operator's switches. From off-line the tool sends S1F1, and is on-line once the host
    /// answers; with no answer it is host off-line.
    pub fn set_control(&self, state: ControlState) {
        self.act(|driver| driver.tool().set_control(state));
    }

    /// Lets a GEM300 tool take its next step now, and returns the state of its objects after it, as JSON.
    ///
    /// The JSON has a member for each of the bridge's GEM300 devices, laid out like that device's `Json` tag.
    pub fn step(&self) -> Result<String, SimulatorError> {
        self.act(|driver| driver.tool().gem300_state(true))
    }

    /// The state of a GEM300 tool's objects, as [`Simulator::step`] returns it.
    pub fn objects(&self) -> Result<String, SimulatorError> {
        self.act(|driver| driver.tool().gem300_state(false))
    }

    /// Changes one `key=value` setting.
    pub fn set(&self, assignment: &str) -> Result<(), SimulatorError> {
        self.act(|driver| driver.tool().set(assignment))
    }

    /// Decides what the tool does from now on with this message from the host.
    pub fn answer(&self, stream: u8, function: u8, answer: Answer) {
        self.act(|driver| driver.tool().answer(stream, function, answer));
    }

    /// Cuts the connection with no Separate. A new one can follow at once.
    pub fn drop_link(&self) {
        self.act(Driver::drop_link);
    }

    /// Takes the link away, or brings it back.
    pub fn set_link(&self, state: LinkState) {
        self.act(|driver| driver.set_link(state));
    }

    /// Sends any message at once, whatever the tool's state. With the W-bit, the future gives what the
    /// host answers: its reply, an abort or a stream 9 error.
    pub fn send(&self, message: Message) -> impl Future<Output = Result<Option<Message>, SimulatorError>> + use<> {
        let sent = self.act(|driver| driver.send(&message));
        async move {
            let failed = |cause: &dyn std::fmt::Display| SimulatorError::Link(format!("{}: {cause}", message.name()));
            let Some(reply) = sent.map_err(|error| failed(&error))? else { return Ok(None) };
            reply.await.unwrap_or(Err(Failure::LinkLost)).map(Some).map_err(|failure| failed(&failure))
        }
    }

    /// Sends Separate and closes the port.
    pub async fn stop(mut self) {
        self.task.shutdown().await;
        if let Some(driver) = Arc::into_inner(self.driver) {
            driver.into_inner().unwrap_or_else(PoisonError::into_inner).close().await;
        }
    }
}
