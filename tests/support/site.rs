//! A site in a temporary folder: the reference files of `config/`, pointed at a test's broker and tool.

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;

use tempfile::TempDir;
use toml::{Table, Value};

use super::{Process, gemspark};

pub(crate) const MODEL: &str = include_str!("../../config/gem-tool.toml");
const SITE: &str = include_str!("../../config/site.toml");
pub(crate) const PRIMARY_HOST: &str = "Servers_HostNode";
pub(crate) const NODE: &str = "Fab1/GEMHost";

/// Two declared messages to add to a model: one that is sent, and one that is received.
pub(crate) const CARRIER_MESSAGES: &str = r#"
[messages.ProceedWithCarrier]
send = 'S3F17 W <L <U4 0> <A "ProceedWithCarrier"> <A {CarrierID}> <U1 {Port}> <L>>'
reply = '<L <U1 {CAACK}> {Errors}>'

[messages.JobAlert]
receive = 'S16F7 <L <A {Time}> <A {JobID}> <U1 {Milestone}> {Status}>'
answer = 'S16F8'
"#;

pub(crate) struct Site {
    folder: TempDir,
    pub(crate) settings: Table,
}

impl Site {
    /// The reference site, primary host included, with a short T5 and the default of `requests`.
    pub(crate) fn new(broker_url: &str, tool: SocketAddr) -> Self {
        let site = Self { folder: TempDir::new().unwrap(), settings: SITE.parse().unwrap() };
        site.model(MODEL)
            .unset("tool.requests")
            .set(&format!("mqtt.brokers = ['{broker_url}']"))
            .set(&format!("tool.connect = '{tool}'\ntool.timers.t5 = '100ms'"))
    }

    /// Sets keys, given as TOML. The table `tool` stands for the first `[[tool]]`.
    pub(crate) fn set(mut self, keys: &str) -> Self {
        merge(&mut self.settings, keys.parse().unwrap());
        self
    }

    /// Takes out a key, such as `sparkplug.primary_host` or `tool.model`.
    pub(crate) fn unset(mut self, key: &str) -> Self {
        let (table, key) = key.split_once('.').unwrap();
        table_of(&mut self.settings[table]).unwrap().remove(key).unwrap();
        self
    }

    pub(crate) fn model(self, text: &str) -> Self {
        fs::write(self.path("gem-tool.toml"), text).unwrap();
        self
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes the site file and gives its path.
    pub(crate) fn file(&self) -> String {
        fs::write(self.path("site.toml"), self.settings.to_string()).unwrap();
        self.path("site.toml").display().to_string()
    }

    /// Starts the daemon. Every run has the same state folder.
    pub(crate) fn run(&self) -> Process {
        gemspark(["run", "--config", &self.file()])
    }
}

fn table_of(value: &mut Value) -> Option<&mut Table> {
    match value {
        Value::Array(tables) => tables.first_mut()?.as_table_mut(),
        value => value.as_table_mut(),
    }
}

fn merge(settings: &mut Table, keys: Table) {
    for (key, value) in keys {
        match (settings.get_mut(&key).and_then(table_of), value) {
            (Some(table), Value::Table(keys)) => merge(table, keys),
            (_, value) => _ = settings.insert(key, value),
        }
    }
}
