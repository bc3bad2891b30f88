//! A broker, a consumer and the daemon, around one tool.

use std::net::SocketAddr;
use std::sync::Arc;

use serde_json::{Value, json};

use crate::support::{Broker, Host, Message, NODE, PRIMARY_HOST, Process, Site, Tool, wait_until};

pub(crate) struct Rig {
    pub(crate) daemon: Process,
    pub(crate) host: Host,
    pub(crate) site: Site,
    _broker: Broker,
}

impl Rig {
    /// The daemon, with this model and these keys in its site file. It may send anything.
    pub(crate) fn new(tool: SocketAddr, model: &str, keys: &str) -> Self {
        Self::with(tool, |site| site.model(model).set(keys))
    }

    pub(crate) fn with(tool: SocketAddr, change: impl FnOnce(Site) -> Site) -> Self {
        let broker = Broker::start();
        let host = Host::primary(broker.address, PRIMARY_HOST);
        let keys = "tool.allow = '*'\ntool.command_rate = 1000\ntool.timezone = 'UTC'\njournal.sync = 'interval'";
        let site = change(Site::new(&broker.url(), tool).set(keys));
        Self { daemon: site.run(), host, site, _broker: broker }
    }

    /// The simulator with these settings, set up by a daemon whose devices are born.
    #[track_caller]
    pub(crate) fn simulated(model: &str, settings: &[&str], keys: &str) -> (Self, Tool) {
        let tool = Tool::start(model, settings);
        let mut rig = Self::new(tool.address(), model, keys);
        tool.expect_set_up();
        rig.born();
        (rig, tool)
    }

    /// Waits for the devices' next birth. The births of one node go out together.
    #[track_caller]
    pub(crate) fn born(&mut self) {
        self.host.next("DBIRTH", "Variables");
    }

    /// Has a device send, and gives the DDATA with its outcome.
    #[track_caller]
    pub(crate) fn ask(&mut self, device: &str, parameters: Value) -> Arc<Message> {
        self.write(device, json!({"request": parameters}));
        self.outcome(device)
    }

    #[track_caller]
    pub(crate) fn write(&self, device: &str, metrics: Value) {
        self.host.write(&format!("{NODE}/{device}"), metrics);
    }

    #[track_caller]
    pub(crate) fn outcome(&mut self, device: &str) -> Arc<Message> {
        self.host.next_where("DDATA", device, |data| data["responseStatus"].as_i64().is_some_and(|status| status != 9))
    }

    /// Waits for a tag in the node's `Status` to have this value.
    #[track_caller]
    pub(crate) fn status(&self, name: &str, wanted: impl Into<Value>) {
        self.tag(NODE, &format!("Status/{name}"), wanted);
    }

    #[track_caller]
    pub(crate) fn tag(&self, device: &str, name: &str, wanted: impl Into<Value>) {
        let wanted = wanted.into();
        self.host.wait_for_tag(device, name, |value| *value == wanted);
    }

    /// Waits for `Status/Problem` to say this.
    #[track_caller]
    pub(crate) fn problem(&self, text: &str) {
        self.host.wait_for_tag(NODE, "Status/Problem", |value| value.as_str().is_some_and(|all| all.contains(text)));
    }

    /// Waits for a message whose SML starts so to show on `Messages`.
    #[track_caller]
    pub(crate) fn shown_raw(&mut self, start: &str) -> Value {
        let shows = |data: &Message| data["Last"]["SML"].as_str().is_some_and(|sml| sml.starts_with(start));
        self.host.next_where("DDATA", "Messages", shows)["Last"].clone()
    }

    /// Stops the daemon in good order, and starts it on the same state.
    #[track_caller]
    pub(crate) fn restart(self, change: impl FnOnce(Site) -> Site) -> Self {
        // The tool may be set up before the broker is reached, and a node that was never born has no NDEATH.
        wait_until("the node is born", || self.host.is_alive(NODE, ""));
        self.daemon.terminate().success();
        let (site, mut host) = (change(self.site), self.host);
        host.next("NDEATH", NODE);
        host.skip();
        Self { daemon: site.run(), host, site, _broker: self._broker }
    }
}
