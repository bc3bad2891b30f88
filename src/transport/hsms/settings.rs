//! Where a link goes, and how long it waits.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    /// Active: `HOST:PORT`.
    Connect(String),
    /// Passive. Any peer may connect if `allow_from` is empty.
    Listen { address: SocketAddr, allow_from: Vec<ipnet::IpNet> },
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connect(address) => address.fmt(f),
            Self::Listen { address, .. } => address.fmt(f),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timers {
    /// The wait for a data reply.
    pub(crate) t3: Duration,
    /// The least gap between two attempts to connect.
    pub(crate) t5: Duration,
    /// The wait for a control reply.
    pub(crate) t6: Duration,
    /// The wait for Select on a new connection.
    pub(crate) t7: Duration,
    /// The wait for the next byte of a started frame.
    pub(crate) t8: Duration,
    /// The silence after which a Linktest goes out; zero for never.
    pub(crate) linktest: Duration,
}

impl Default for Timers {
    fn default() -> Self {
        let [t3, t5, t6, t7, t8, linktest] = [45, 10, 5, 10, 5, 30].map(Duration::from_secs);
        Self { t3, t5, t6, t7, t8, linktest }
    }
}
