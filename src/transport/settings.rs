//! Where a link goes, how long it waits, and how much it holds.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::Secs1Settings;

/// All that a link is made from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LinkSettings {
    pub(crate) endpoint: Endpoint,
    pub(crate) protocol: Protocol,
    pub(crate) role: Role,
    pub(crate) device_id: u16,
    pub(crate) timers: Timers,
    pub(crate) limits: Limits,
}

impl LinkSettings {
    /// The default settings.
    pub(crate) fn new(endpoint: Endpoint, role: Role) -> Self {
        let protocol = match endpoint {
            Endpoint::Serial(_) => Protocol::Secs1(Secs1Settings::new(role)),
            Endpoint::Connect(_) | Endpoint::Listen { .. } => Protocol::Hsms,
        };
        Self { endpoint, protocol, role, device_id: 0, timers: Timers::default(), limits: Limits::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Hsms,
    Secs1(Secs1Settings),
}

impl Protocol {
    pub(crate) fn secs1(self) -> Option<Secs1Settings> {
        match self {
            Self::Hsms => None,
            Self::Secs1(settings) => Some(settings),
        }
    }
}

/// The part that our end of a link plays, whichever end connects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Host,
    Equipment,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limits {
    /// The most bytes in a message, its header included.
    pub(crate) message_size: usize,
    /// The most requests of ours that may wait for a reply.
    pub(crate) transactions: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { message_size: 64 << 20, transactions: 64 }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    /// We connect to `HOST:PORT`.
    Connect(String),
    /// The peer connects to us. Any peer may connect if `allow_from` is empty.
    Listen { address: SocketAddr, allow_from: Vec<ipnet::IpNet> },
    /// We open this serial device.
    Serial(PathBuf),
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connect(address) => address.fmt(f),
            Self::Listen { address, .. } => address.fmt(f),
            Self::Serial(path) => path.display().fmt(f),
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
    /// The silence after which a Linktest goes out, or S1F1 on SECS-I. Zero means never.
    pub(crate) linktest: Duration,
}

impl Default for Timers {
    fn default() -> Self {
        let [t3, t5, t6, t7, t8, linktest] = [45, 10, 5, 10, 5, 30].map(Duration::from_secs);
        Self { t3, t5, t6, t7, t8, linktest }
    }
}
