//! Finds out which edge nodes a broker has, to help with a name that matches none.
//!
//! Births are not retained and a node can be asked for them only by name, so a node is found when it next publishes.

use std::collections::BTreeSet;

use super::broker::Client;
use crate::config::nearest;
use crate::sparkplug::host::{HostClient, HostEvent};

const MOST_NODES: usize = 10_000;
const MOST_LISTED: usize = 30;

pub(super) struct NodeFinder {
    host: HostClient,
    nodes: BTreeSet<String>,
}

impl NodeFinder {
    pub(super) fn new(client: &Client) -> Self {
        Self { host: client.second_listener(vec!["spBv1.0/+/+/+/#".into()]), nodes: BTreeSet::new() }
    }

    /// Listens until one more node has shown life. It is cancel-safe.
    pub(super) async fn listen(&mut self) {
        loop {
            if let HostEvent::Message(message) = self.host.next().await
                && message.verb.shows_life()
                && self.nodes.len() < MOST_NODES
                && self.nodes.insert(message.node.to_string())
            {
                return;
            }
        }
    }

    /// The nodes heard so far, each as `GROUP/NODE`.
    pub(super) fn nodes(&self) -> &BTreeSet<String> {
        &self.nodes
    }
}

/// Lists the names that there are, after the one that `wanted` most likely means.
pub(super) fn choices(wanted: &str, plural: &str, names: &BTreeSet<String>) -> String {
    let all = || names.iter().map(String::as_str);
    let stem = wanted.trim_matches('*').rsplit('/').next().unwrap_or_default().to_lowercase();
    let by_ending = || all().find(|name| !stem.is_empty() && name.to_lowercase().ends_with(&stem));
    let meant = nearest(wanted.trim_matches('*'), all()).or_else(by_ending);
    let suggestion = meant.map(|name| format!("Did you mean {name}? ")).unwrap_or_default();
    let more = names.len().saturating_sub(MOST_LISTED);
    let rest = if more > 0 { format!(" and {more} more") } else { String::new() };
    format!("{suggestion}The {plural} are {}{rest}.", all().take(MOST_LISTED).collect::<Vec<_>>().join(", "))
}
