//! Delivery: what is in the journal reaches the broker at least once, in order.
//!
//! [`Uplink`] is the driver. Under it `feed`, `cursor`, `ledger`, `walk` and `sizes` have no socket and no
//! clock. `docs/reference/delivery.md` states the promise and its limits.

mod cursor;
mod dial;
mod failover;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod inbox;
mod link;
mod notices;
mod publisher;
mod sizes;
mod store;
#[cfg(test)]
mod tests;
mod tracker;
mod uplink;

pub(crate) use uplink::{Event, Uplink};
