//! The status of a site, as `/status` serves it and `gemspark status` reads it.

use serde::{Deserialize, Serialize};

/// What the daemon is to the peer of a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    /// It is the tool's GEM host.
    #[default]
    Host,
    /// It sits between the tool and its MES.
    PassThrough,
    /// It is a GEM equipment to an MES, with the tags of an edge node behind it.
    Equipment,
}

/// What a node is. It stays the same until the node is started again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct NodeDescription {
    pub(crate) group: String,
    pub(crate) role: Role,
    /// The address of the SECS link.
    pub(crate) address: String,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct NodeStatus {
    pub(crate) node: String,
    /// Whether data flows and there is no problem.
    pub(crate) ok: bool,
    #[serde(flatten)]
    pub(crate) description: NodeDescription,
    /// MDLN and SOFTREV, once the tool has told them.
    pub(crate) model: Option<String>,
    pub(crate) revision: Option<String>,
    pub(crate) link: bool,
    pub(crate) communicating: bool,
    /// As in `Status/ControlState`, or `None` while it is unknown.
    pub(crate) control_state: Option<String>,
    pub(crate) broker: bool,
    pub(crate) born: bool,
    /// Records per second, over the last few seconds. It is `None` until there is a span to measure.
    pub(crate) rate: Option<f64>,
    pub(crate) backlog: u64,
    pub(crate) dropped: u64,
    /// What is wrong. It is empty only if `ok` is true.
    pub(crate) problem: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SiteStatus {
    pub(crate) ok: bool,
    pub(crate) version: String,
    /// Whether `/tags` is served.
    pub(crate) values: bool,
    pub(crate) tools: Vec<NodeStatus>,
}
