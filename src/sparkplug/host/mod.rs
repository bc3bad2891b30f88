//! The host side of Sparkplug: following any sound edge node, and commanding it.
//!
//! [`Follower`] has no socket and no clock. It keeps what births declared, checks `seq` and bdSeq, and
//! spaces out requests for a rebirth. [`HostClient`] drives it over one broker connection, and publishes STATE.

mod client;
mod declarations;
mod follower;
mod message;
#[cfg(test)]
mod tests;
mod values;

pub(crate) use client::{HostClient, HostEvent, HostOptions, is_host_online};
pub(crate) use message::{Continuity, NodeId, NodeMessage};
pub(crate) use values::{Leaf, Shape, leaves};
