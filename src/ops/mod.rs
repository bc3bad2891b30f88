//! What an operations team sees of the daemon: logs, health, status, metrics, the page and systemd.
//!
//! Nothing here may delay a tool. Output goes through bounded queues, and state is read from atomics
//! or copied under a lock that is held for nothing else.

pub(crate) mod http;
pub(crate) mod logging;
mod metrics;
mod monitor;
pub(crate) mod problems;
mod queue;
mod rate;
pub(crate) mod sml_log;
pub(crate) mod status;
pub(crate) mod systemd;
mod tag_feed;

pub(crate) use monitor::{Monitor, ToolStats};
