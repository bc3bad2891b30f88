//! A SECS/GEM host that shows fab tools as Sparkplug B edge nodes.

#[doc(hidden)]
pub mod cli;
mod config;
mod delivery;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod hsms;
mod import;
mod journal;
mod mqtt;
mod names;
mod ops;
pub mod secs;
pub mod simulator;
mod sparkplug;
mod terminal;
mod time;

pub use config::{Config, ConfigError, Model};
pub use simulator::Simulator;
