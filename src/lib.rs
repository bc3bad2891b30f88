//! A SECS/GEM host that shows fab tools as Sparkplug B edge nodes.

mod bridge;
#[doc(hidden)]
pub mod cli;
mod clock_watch;
mod config;
mod connector;
mod delivery;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod gem;
mod import;
mod journal;
mod mapping;
mod model;
mod mqtt;
mod ops;
mod passthrough;
mod response_status;
pub mod secs;
pub mod simulator;
mod sparkplug;
mod stored;
mod terminal;
mod time;
mod transport;

pub use bridge::{Bridge, BridgeError};
pub use config::{Config, ConfigError};
pub use model::Model;
pub use simulator::Simulator;
