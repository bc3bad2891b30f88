//! Tools that speak SECS-I, on a serial device and behind a terminal server.

mod commands;
mod line;
mod pass_through;
mod visits;

use std::net::SocketAddr;
use std::path::PathBuf;

use gemspark::{Model, Simulator};
use tempfile::TempDir;

use crate::support::cable::{Cable, Plug};
use crate::support::stories::Scene;
use crate::support::{Broker, Host, PRIMARY_HOST, Site, Tool, free_address};

/// A command without the W-bit, to add to a model.
const NOTE: &str = "\n[messages.Note]\nsend = 'S10F3 <L <B 0> <A \"hello\">>'\n";

/// A simulated tool that speaks SECS-I over TCP.
fn tool(model: &str, settings: &[&str]) -> Tool {
    let builder = Simulator::builder(Model::parse(model).unwrap()).listen(free_address()).secs1().lot_cycle(false);
    Tool::with(|| settings.iter().fold(builder, |builder, setting| builder.set(*setting)).start().unwrap())
}

/// A name for a serial device, which is there while a cable is plugged in.
struct Port(TempDir);

impl Port {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("ttyUSB0")
    }

    fn name(&self) -> String {
        self.path().display().to_string()
    }

    fn cable_to(&self, tool: SocketAddr) -> Cable {
        Cable::new(Plug::Device(self.path()), Plug::Dial(tool))
    }

    fn site(&self, broker: &Broker) -> Site {
        Site::new(&broker.url(), free_address()).unset("tool.connect").set(&format!("tool.serial = '{}'", self.name()))
    }
}

/// Starts the daemon, and waits until it has set the tool up.
fn open(broker: &Broker, tool: Tool, site: Site) -> Scene {
    let host = Host::primary(broker.address, PRIMARY_HOST);
    let mut scene = Scene { daemon: site.run(), host, tool, site };
    scene.await_births();
    scene
}
