//! A SECS/GEM host that shows fab tools as Sparkplug B edge nodes.

mod bridge;
#[doc(hidden)]
pub mod cli;
mod config;
mod delivery;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod gem;
mod hsms;
mod import;
mod journal;
mod mapping;
mod mqtt;
mod names;
mod ops;
pub mod secs;
pub mod simulator;
mod sparkplug;
mod stored;
mod terminal;
mod time;

pub use bridge::{Bridge, BridgeError};
pub use config::{Config, ConfigError, Model};
pub use simulator::Simulator;
