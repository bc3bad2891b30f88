//! The broker of a fault test: Mosquitto with its stock limits, and with persistence on as Debian ships it.

use std::fs;
use std::net::SocketAddr;

use tempfile::TempDir;

use crate::support::{Mosquitto, wait_until};

const ALL_RIGHTS: &str = "topic readwrite #\n";
/// Births and data may not be published. Mosquitto drops them without a word.
const FEW_RIGHTS: &str = "topic read #
topic write spBv1.0/STATE/+
topic write spBv1.0/+/NCMD/#
topic write spBv1.0/+/DCMD/#
topic write spBv1.0/+/NDEATH/#
";

pub(super) struct Broker {
    running: Option<Mosquitto>,
    folder: TempDir,
}

impl Broker {
    pub(super) fn new() -> Self {
        let mut broker = Self { running: None, folder: TempDir::new().unwrap() };
        broker.set_rights(true);
        broker
    }

    /// Starts it on a new port, as another test may have been given the old one.
    pub(super) fn start(&mut self) -> SocketAddr {
        let folder = self.folder.path().display();
        let config =
            format!("allow_anonymous true\nacl_file {folder}/acl\npersistence true\npersistence_location {folder}/");
        let address = self.running.insert(Mosquitto::with_config(&config)).address;
        // The retained messages are read once, so that only `save` brings them back.
        fs::remove_file(self.folder.path().join("mosquitto.db")).ok();
        address
    }

    pub(super) fn kill(&mut self) {
        self.running = None;
    }

    /// Has the retained messages written to disk, as Mosquitto does by itself each half hour.
    pub(super) fn save(&mut self) {
        if let Some(running) = &mut self.running {
            running.process().signal("USR1");
            wait_until("Mosquitto has saved", || self.folder.path().join("mosquitto.db").exists());
        }
    }

    /// Returns whether a broker was there to take note.
    pub(super) fn set_rights(&mut self, all: bool) -> bool {
        let (draft, rules) = (self.folder.path().join("acl.new"), self.folder.path().join("acl"));
        fs::write(&draft, if all { ALL_RIGHTS } else { FEW_RIGHTS }).unwrap();
        fs::rename(draft, rules).unwrap();
        self.running.as_mut().map(|running| running.process().signal("HUP")).is_some()
    }
}
