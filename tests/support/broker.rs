//! Brokers on loopback that a test can kill and start again on the same port.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::embedded_broker::EmbeddedBroker;
use super::{Process, free_address, poll};

/// The broker of `gemspark demo`, in this process.
pub(crate) struct Broker {
    pub(crate) address: SocketAddr,
    running: Option<EmbeddedBroker>,
}

impl Broker {
    pub(crate) fn start() -> Self {
        let running = EmbeddedBroker::start(free_address().port()).unwrap();
        Self { address: running.address(), running: Some(running) }
    }

    pub(crate) fn url(&self) -> String {
        format!("mqtt://{}", self.address)
    }

    /// Cuts every connection and forgets the retained messages.
    pub(crate) fn stop(&mut self) {
        self.running = None;
    }

    pub(crate) fn restart(&mut self) {
        self.stop();
        // Another test's outgoing connection may hold the port for a moment.
        self.running = poll(|| EmbeddedBroker::start(self.address.port()).ok());
        assert!(self.running.is_some(), "{} is taken", self.address);
    }
}

/// A real Mosquitto, which must be installed.
pub(crate) struct Mosquitto {
    pub(crate) address: SocketAddr,
    folder: TempDir,
    running: Option<Process>,
}

impl Mosquitto {
    /// With its defaults, open to anonymous clients.
    pub(crate) fn start() -> Self {
        Self::with_config("allow_anonymous true")
    }

    /// `config` follows the `listener` line for [`Mosquitto::address`], and may add listeners of its own.
    pub(crate) fn with_config(config: &str) -> Self {
        let (address, folder) = (free_address(), TempDir::new().unwrap());
        // Started by root, Mosquitto would change user and lose sight of the test's files. Others ignore the line.
        let head = format!("user root\nlog_dest stderr\nlistener {} 127.0.0.1", address.port());
        fs::write(folder.path().join("mosquitto.conf"), format!("{head}\n{config}\n")).unwrap();
        let mut mosquitto = Self { address, folder, running: None };
        mosquitto.restart();
        mosquitto
    }

    pub(crate) fn url(&self) -> String {
        format!("mqtt://{}", self.address)
    }

    /// The running process, for its log and for signals.
    pub(crate) fn process(&mut self) -> &mut Process {
        self.running.as_mut().expect("Mosquitto is stopped")
    }

    /// Kills it.
    pub(crate) fn stop(&mut self) {
        self.running = None;
    }

    pub(crate) fn restart(&mut self) {
        self.stop();
        // Debian puts it outside an ordinary user's PATH.
        let program = Some("/usr/sbin/mosquitto").filter(|path| Path::new(path).exists()).unwrap_or("mosquitto");
        let mut process =
            Process::spawn(Command::new(program).arg("-c").arg(self.folder.path().join("mosquitto.conf")));
        process.wait_for_stderr(" running");
        self.running = Some(process);
    }
}
