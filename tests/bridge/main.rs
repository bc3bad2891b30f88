//! The `gemspark` binary as its users meet it. These tests need nothing installed.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod capabilities;
mod commands;
mod delivery;
mod discovery;
mod edge;
#[cfg(target_os = "linux")]
mod edge_box;
mod equipment;
mod first_steps;
mod help;
mod host;
mod import;
mod objects;
mod operations;
mod pass_through;
mod quirks;
mod reconciliation;
mod release;
mod secs1;
mod stories;
#[path = "../support/mod.rs"]
mod support;
mod tags;
mod watch;
mod write;
