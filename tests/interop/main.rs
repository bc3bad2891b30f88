//! The bridge against real brokers and code that others wrote. `.ci/peers` installs them.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[path = "../support/mod.rs"]
mod support;

mod brokers;
mod equipment;
mod faults;
mod gem300;
mod gosecs;
mod large_tool;
mod other_decoders;
mod oversize;
mod page;
mod pass_through;
mod peer;
mod pki;
mod plain_json;
mod proxy;
mod secs1;
mod secsgem;
mod security;
mod slow_host;
mod strict_brokers;
mod tahu;
mod tahu_host;
mod tahu_types;
