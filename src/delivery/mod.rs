//! Delivery: what is in the journal reaches the consumer at least once, in order.
//!
//! [`Uplink`] is the driver, with `dialer`, `link` and `journal_client` for its I/O. The rest has no socket and no clock:
//!
//! - `publisher` decides what goes out now, and `cursor` which record is next.
//! - `confirmation` decides what is delivered, from `tracker`, `gap_check`, `receipts` and `resends`.
//! - `pacer` is one node's share of the `budget`, whose size `rate` adapts to the primary host.
//! - `plain_json` is the same records for `[json] topic`, and `acknowledgements` the broker's word on those.
//!
//! `docs/reference/delivery.md` states the promise and its limits.

mod acknowledgements;
mod budget;
mod command_reader;
mod confirmation;
mod cursor;
mod dialer;
mod echoes;
mod failover;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod gap_check;
mod host_sessions;
mod journal_client;
mod link;
mod pacer;
mod packet_sizes;
mod plain_json;
mod problems;
mod publisher;
mod rate;
mod receipts;
mod resends;
mod rival_watch;
mod status;
#[cfg(test)]
mod tests;
mod tracker;
mod uplink;
mod wire;

pub(crate) use budget::Budget;
pub(crate) use uplink::{Uplink, UplinkEvent, UplinkSettings};

/// The earliest of some deadlines.
fn earliest<const N: usize>(deadlines: [Option<std::time::Instant>; N]) -> Option<std::time::Instant> {
    deadlines.into_iter().flatten().min()
}
