//! What has been released keeps working: tags, commands, flags, settings, exported items and stored state.
//!
//! The files beside these tests are frozen. The binary of commit 7bcf085 read `site.toml`, `model.toml` and
//! `gem300.toml`, and wrote `format-1/` and the births in `tags.jsonl` and `members.jsonl`. `columns.jsonl` has the
//! DataSets that its code defines for that model. Add to them; never edit them to make a test pass.
//!
//! What a subscriber cannot see is held by unit tests: `src/mapping/tests.rs` and `src/gem/host/tests/released_state.rs`.

mod command_line;
mod exports;
mod settings;
mod state;
mod tags;

use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use gemspark::{Model, Simulator};
use serde_json::Value;

use crate::support::{Broker, Site, Tool, free_address};

fn frozen(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/bridge/release").join(name)
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn frozen_lines(name: &str) -> Vec<Value> {
    json_lines(&fs::read_to_string(frozen(name)).unwrap())
}

/// A simulated tool of the frozen model.
fn tool() -> Tool {
    let builder = Simulator::builder(Model::load(frozen("model.toml")).unwrap());
    Tool::with(|| builder.listen(free_address()).lot_cycle(false).start().unwrap())
}

/// A site that has only released settings, whatever the samples have gained since.
fn site(broker: &Broker, tool: SocketAddr) -> Site {
    let mut site = Site::new(&broker.url(), tool);
    let settings = format!(
        "state_dir = 'state'
        mqtt.brokers = ['{}']
        sparkplug = {{ group = 'Fab1', primary_host = 'Servers_HostNode' }}
        [[tool]]
        node = 'GEMHost'
        connect = '{tool}'
        model = {:?}
        allow = ['HostCommandPPSELECT']",
        broker.url(),
        frozen("model.toml"),
    );
    site.settings = settings.parse().unwrap();
    site
}
