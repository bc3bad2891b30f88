//! The `gemspark` binary as its users meet it. These tests need nothing installed.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod commands;
mod delivery;
mod discovery;
mod commands;
mod capabilities;
mod edge;
mod help;
mod host;
mod import;
mod operations;
mod pass_through;
mod stories;
mod quirks;
#[path = "../support/mod.rs"]
mod support;
mod tags;
mod watch;
mod write;
