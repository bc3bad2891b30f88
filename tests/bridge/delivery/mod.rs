//! What the bridge acknowledged to a tool reaches the broker at least once, in order: one scenario at a time.

mod backlog;
mod brokers;
mod full;
mod marks;
mod primary_host;
mod receipts;
mod replay;
mod state;
mod two_consumers;

use crate::support::{Broker, Host, PRIMARY_HOST};

fn primary(broker: &Broker) -> Host {
    Host::primary(broker.address, PRIMARY_HOST)
}

fn up_to(last: u64) -> Vec<u64> {
    (1..=last).collect()
}
