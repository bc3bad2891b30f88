//! What a write is addressed to, and the check against the births that it exists.
//!
//! The device alone is asked for its birth first. The whole node is asked only if that fails, because a node's
//! rebirth is large and makes it send its latest records to its primary host again.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::cli::broker::Client;
use crate::cli::node_finder::{NodeFinder, choices};
use crate::config::parse;
use crate::sparkplug::host::{HostClient, HostEvent, NodeId};
use crate::sparkplug::{DataType, Value, Verb};

const DEVICE_TIMEOUT: Duration = Duration::from_secs(2);
const NODE_TIMEOUT: Duration = Duration::from_secs(3);
/// A node's births are over when none has come for this long.
const BIRTH_GAP: Duration = Duration::from_secs(1);
/// With the waits above, this covers the period at which a discovered tool is polled.
const SEARCH_TIMEOUT: Duration = Duration::from_secs(8);

#[derive(Clone)]
pub(super) struct Target {
    pub(super) node: NodeId,
    pub(super) device: Option<String>,
}

/// What the births show of a target.
pub(super) enum Presence {
    Born,
    /// The node lives and has no live device, as while its tool is away. The device's name cannot be checked.
    NodeOnly,
    /// The target is not there, and the text says what is.
    Missing(String),
}

/// What has been heard of the target's node.
#[derive(Default)]
struct Heard {
    node: bool,
    devices: BTreeSet<String>,
}

impl Target {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let levels: Result<Vec<_>, _> = text.split('/').map(parse::topic_level).collect();
        match levels.as_deref() {
            Ok([group, node, device @ ..]) if device.len() <= 1 => {
                Ok(Self { node: NodeId::new(group, node), device: device.first().cloned() })
            }
            _ => Err("expected GROUP/NODE/DEVICE or GROUP/NODE, with no + or #".into()),
        }
    }
}

/// Looks for a device. `host` has subscribed to its node.
pub(super) async fn find(node: &NodeId, device: &str, host: &mut HostClient, client: &Client) -> Presence {
    let mut heard = Heard::default();
    let request = Value::from(true).to_metric("Device Control/Rebirth", &DataType::Boolean.into(), 0);
    if host.command(node, Some(device), vec![request]).is_ok() && listen(device, host, &mut heard, DEVICE_TIMEOUT).await
    {
        return Presence::Born;
    }
    host.request_rebirth(node);
    let mut finder = NodeFinder::new(client);
    let is_found = tokio::select! {
        is_found = listen(device, host, &mut heard, NODE_TIMEOUT) => is_found,
        never = keep_listening(&mut finder) => match never {},
    };
    if is_found {
        Presence::Born
    } else if !heard.node {
        Presence::Missing(explain_silence(node, finder).await)
    } else if heard.devices.is_empty() {
        Presence::NodeOnly
    } else {
        Presence::Missing(format!("{node} has no device {device}. {}", choices(device, "devices", &heard.devices)))
    }
}

/// Returns whether the target showed life before the time was up.
async fn listen(device: &str, host: &mut HostClient, heard: &mut Heard, limit: Duration) -> bool {
    let mut deadline = Instant::now() + limit;
    let latest = deadline + 10 * limit;
    while let Ok(event) = timeout_at(deadline, host.next()).await {
        let HostEvent::Message(message) = event else { continue };
        if message.retained || !message.verb.shows_life() {
            continue;
        }
        if message.device.as_deref() == Some(device) {
            return true;
        }
        if matches!(message.verb, Verb::NBirth | Verb::DBirth) {
            deadline = deadline.max(Instant::now() + BIRTH_GAP).min(latest);
        }
        heard.node = true;
        heard.devices.extend(message.device);
    }
    false
}

async fn explain_silence(node: &NodeId, mut finder: NodeFinder) -> String {
    if finder.nodes().is_empty() && timeout(SEARCH_TIMEOUT, finder.listen()).await.is_ok() {
        // Nodes that were started together publish together.
        tokio::select! {
            () = sleep(BIRTH_GAP) => {}
            never = keep_listening(&mut finder) => match never {},
        }
    }
    let others = match finder.nodes() {
        nodes if nodes.is_empty() => "No other node was heard on this broker.".into(),
        nodes => choices(&node.to_string(), "nodes heard", nodes),
    };
    format!("{node} does not answer; check that it runs, and that its primary host is online. {others}")
}

/// Listens for other nodes, once a live node would have answered.
pub(super) async fn search_if_slow(finder: &mut NodeFinder) -> Infallible {
    sleep(DEVICE_TIMEOUT).await;
    keep_listening(finder).await
}

async fn keep_listening(finder: &mut NodeFinder) -> Infallible {
    loop {
        finder.listen().await;
    }
}
