//! The settings that all tools of a site share.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::{Equipment, Tool};

/// A checked site file, with the models that it names.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub(crate) state_dir: PathBuf,
    pub(crate) mqtt: Arc<Mqtt>,
    pub(crate) sparkplug: Arc<Sparkplug>,
    /// The topic that `[json]` gives. Without it, records go out only as Sparkplug.
    pub(crate) json: Option<super::JsonTopic>,
    pub(crate) journal: Journal,
    pub(crate) log: Log,
    /// Without an `[http]` table, nothing listens.
    pub(crate) http: Option<Http>,
    pub(crate) tools: Vec<Arc<Tool>>,
    pub(crate) equipments: Vec<Arc<Equipment>>,
}

impl Config {
    /// The names of the tools and of the equipments, under which the journal and the status know them.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        let tools = self.tools.iter().map(|tool| tool.node.as_str());
        tools.chain(self.equipments.iter().map(|equipment| equipment.name.as_str()))
    }
}

/// The settings of `[mqtt]`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mqtt {
    /// There is always at least one.
    pub(crate) brokers: Vec<Broker>,
    pub(crate) version: MqttVersion,
    pub(crate) keep_alive: Duration,
    /// The client ID of a tool is `<prefix>:<group>:<node>`.
    pub(crate) client_id_prefix: String,
    pub(crate) username: Option<Secret>,
    pub(crate) password: Option<Secret>,
    /// The contents of `ca_file`. Without it, the system's roots are trusted.
    pub(crate) ca_pem: Option<Vec<u8>>,
    /// The contents of `cert_file` and `key_file`.
    pub(crate) identity: Option<(Vec<u8>, Secret)>,
    /// The largest packet that the broker takes. MQTT 3.1.1 brokers do not announce theirs.
    pub(crate) max_packet_size: Option<usize>,
    /// Whether the broker must hand our own messages back before they count.
    pub(crate) verify: bool,
    /// The most publishes a second on one connection.
    pub(crate) max_rate: Option<u32>,
    /// The protocols to offer in the TLS handshake.
    pub(crate) alpn: Vec<String>,
}

impl Mqtt {
    /// The defaults, for these brokers.
    pub(crate) fn new(brokers: Vec<Broker>) -> Self {
        Self {
            brokers,
            version: MqttVersion::V311,
            keep_alive: Duration::from_secs(30),
            client_id_prefix: "gemspark".into(),
            username: None,
            password: None,
            ca_pem: None,
            identity: None,
            max_packet_size: None,
            verify: false,
            max_rate: None,
            alpn: Vec::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MqttVersion {
    V311,
    V5,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Broker {
    /// The name or the address. An IPv6 address has no brackets.
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) tls: bool,
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, tls } = self;
        let scheme = if *tls { "mqtts" } else { "mqtt" };
        if host.contains(':') { write!(f, "{scheme}://[{host}]:{port}") } else { write!(f, "{scheme}://{host}:{port}") }
    }
}

/// Text that no log, tag or report may show.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Secret(String);

impl Secret {
    pub(crate) fn new(text: String) -> Self {
        Self(text)
    }

    pub(crate) fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

/// The settings of `[sparkplug]`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sparkplug {
    pub(crate) group: String,
    pub(crate) primary_host: Option<String>,
    pub(crate) flat: bool,
    pub(crate) template_prefix: String,
    /// Whether nodes have the tags for receipts. It follows from `[journal] confirm`.
    pub(crate) receipts: bool,
}

impl Default for Sparkplug {
    fn default() -> Self {
        Self {
            group: "gemspark".into(),
            primary_host: None,
            flat: false,
            template_prefix: String::new(),
            receipts: false,
        }
    }
}

/// The settings of `[journal]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Journal {
    pub(crate) sync: SyncMode,
    pub(crate) confirm: Confirm,
    pub(crate) rewind: Duration,
    pub(crate) retain: Duration,
    pub(crate) max_size: u64,
    pub(crate) when_full: WhenFull,
    pub(crate) replay_as: ReplayAs,
    pub(crate) replay_order: ReplayOrder,
    /// The most records that each tool replays in a second, if there is a limit.
    pub(crate) replay_rate: Option<u32>,
    /// How many commands each tool's audit trail keeps.
    pub(crate) audit_records: u32,
}

impl Default for Journal {
    fn default() -> Self {
        Self {
            sync: SyncMode::Always,
            confirm: Confirm::Broker,
            replay_as: ReplayAs::Historical,
            rewind: Duration::from_secs(120),
            retain: Duration::from_secs(24 * 3600),
            max_size: 1 << 30,
            when_full: WhenFull::Disconnect,
            replay_order: ReplayOrder::InOrder,
            replay_rate: None,
            audit_records: 10_000,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SyncMode {
    Always,
    Interval,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WhenFull {
    Disconnect,
    DropOldest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReplayOrder {
    InOrder,
    LiveFirst,
}

/// The settings of `[http]`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Http {
    pub(crate) listen: SocketAddr,
    /// Whether tags and their values are served.
    pub(crate) values: bool,
    /// The names under which a browser may ask for the page, besides addresses and `localhost`.
    pub(crate) hosts: Vec<String>,
}

impl Http {
    pub(crate) const DEFAULT_ADDRESS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9464);

    /// The address at which the listener is reached from the same machine.
    pub(crate) fn local_address(&self) -> SocketAddr {
        match self.listen.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => (Ipv4Addr::LOCALHOST, self.listen.port()).into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => (Ipv6Addr::LOCALHOST, self.listen.port()).into(),
            _ => self.listen,
        }
    }
}

/// Who says that a record is delivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Confirm {
    Broker,
    Receipt,
}

/// How records that waited are marked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReplayAs {
    Historical,
    Live,
}

/// The settings of `[log]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Log {
    pub(crate) level: tracing::Level,
    /// Whether `format` is `"json"`, and not `"text"`.
    pub(crate) json: bool,
}

impl Default for Log {
    fn default() -> Self {
        Self { level: tracing::Level::INFO, json: false }
    }
}
