//! What an operations team sees of the daemon: logs, health, metrics and systemd.
//!
//! Nothing here may delay a tool. Output goes through bounded queues, and state is read from atomics.

pub(crate) mod http;
pub(crate) mod logging;
mod metrics;
mod monitor;
mod queue;
pub(crate) mod sml_log;
pub(crate) mod systemd;

pub(crate) use monitor::{Monitor, ToolStats};
