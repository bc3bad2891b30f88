//! What to tell a user whose filter has matched nothing yet: the nodes, devices or metrics that there are.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::Options;
use super::filter::Filter;
use crate::cli::broker::Client;
use crate::cli::node_finder::{NodeFinder, choices};
use crate::sparkplug::host::NodeMessage;

/// After this much silence, a second connection listens for nodes outside the filter.
const SEARCH_DELAY: Duration = Duration::from_millis(500);
const HINT_DELAY: Duration = Duration::from_secs(2);
/// A hint is given again when there is more to tell, up to this many times.
const MOST_HINTS: usize = 3;
const MOST_NAMES: usize = 100_000;

pub(super) struct Unmatched<'a> {
    client: &'a Client,
    options: &'a Options,
    finder: Option<NodeFinder>,
    /// The devices of the wanted nodes, and the metrics of the wanted devices.
    devices: BTreeSet<String>,
    metrics: BTreeSet<String>,
    due: Instant,
    given: Vec<String>,
}

impl<'a> Unmatched<'a> {
    pub(super) fn new(client: &'a Client, options: &'a Options) -> Self {
        let (devices, metrics) = Default::default();
        Self { client, options, finder: None, devices, metrics, due: Instant::now() + SEARCH_DELAY, given: Vec::new() }
    }

    /// Notes the names in a message, for the next hint.
    pub(super) fn observe(&mut self, message: &NodeMessage, filter: &Filter) {
        if !message.verb.shows_life() || self.devices.len() + self.metrics.len() > MOST_NAMES {
            return;
        }
        if filter.wants_node(message.topic()) {
            self.devices.extend(message.device.clone());
        }
        if filter.wants(message.topic()) {
            self.metrics.extend(message.payload.metrics.iter().map(|metric| metric.name().to_owned()));
        }
    }

    /// Waits until there is something new to say. It is cancel-safe.
    pub(super) async fn next_hint(&mut self) -> String {
        while self.given.len() < MOST_HINTS {
            let Some(finder) = &mut self.finder else {
                sleep_until(self.due).await;
                self.finder = Some(NodeFinder::new(self.client));
                self.due = Instant::now() + HINT_DELAY;
                continue;
            };
            tokio::select! {
                () = finder.listen() => continue,
                () = sleep_until(self.due) => self.due = Instant::now() + HINT_DELAY,
            }
            if let Some(hint) = self.new_hint() {
                return hint;
            }
        }
        self.finder = None;
        std::future::pending().await
    }

    /// Returns the present hint, unless it has been given already.
    pub(super) fn new_hint(&mut self) -> Option<String> {
        let hint = Some(self.hint()).filter(|hint| !self.given.contains(hint))?;
        self.given.push(hint.clone());
        Some(hint)
    }

    fn hint(&self) -> String {
        let source = self.options.sources.first();
        let nodes = self.finder.as_ref().map(NodeFinder::nodes).filter(|nodes| !nodes.is_empty());
        match (self.options.metrics.first(), source.and_then(|source| source.device()), source.zip(nodes)) {
            (Some(metric), ..) if !self.metrics.is_empty() => {
                format!("No metric matches {metric}. {}", choices(metric, "metrics", &self.metrics))
            }
            (_, Some(device), _) if !self.devices.is_empty() => {
                format!("No device matches {device}. {}", choices(device, "devices", &self.devices))
            }
            (.., Some((source, nodes))) => {
                format!("Nothing matches {source} yet. {}", choices(&source.node(), "nodes heard", nodes))
            }
            _ => "No node has published yet. A quiet node shows its tags when it is named as GROUP/NODE.".into(),
        }
    }
}
