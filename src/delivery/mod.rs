//! Delivery: what is in the journal reaches the broker at least once, in order.
//!
//! [`Uplink`] is the driver. Under it `publisher`, `cursor`, `tracker`, `failover` and `packet_sizes` have no socket and no
//! clock. `docs/reference/delivery.md` states the promise and its limits.

mod command_reader;
mod cursor;
mod dialer;
mod failover;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod journal_client;
mod link;
mod packet_sizes;
mod problems;
mod publisher;
#[cfg(test)]
mod tests;
mod tracker;
mod uplink;

pub(crate) use uplink::{Uplink, UplinkEvent};
