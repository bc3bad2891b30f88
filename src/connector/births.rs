//! Asks an edge node for its births, for `init --source` and `check --live`. Nothing else is sent to it.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::tag_store::TagStore;
use crate::model::ServedModel;
use crate::sparkplug::Verb;
use crate::sparkplug::host::{HostClient, HostEvent, NodeId};
use crate::sparkplug::proto::Payload;

/// How long the node has to be born.
const PATIENCE: Duration = Duration::from_secs(10);
/// Nothing says how many devices a node has, so they count as all born when none has been for this long.
const QUIET: Duration = Duration::from_millis(1500);

/// A gateway may have to reach its PLC before its first device is born.
const FIRST_DEVICE: Duration = Duration::from_secs(5);

/// The births of one node by device. The node's own is under the empty name.
pub(crate) struct Births(BTreeMap<String, Payload>);

impl Births {
    /// `host` must be connected, and subscribed to the node.
    pub(crate) async fn ask(mut host: HostClient, node: &NodeId) -> Result<Self, String> {
        host.request_rebirth(node);
        let mut births = BTreeMap::new();
        let last_chance = Instant::now() + 3 * PATIENCE;
        let mut deadline = Instant::now() + PATIENCE;
        while let Ok(event) = timeout_at(deadline.min(last_chance), host.next()).await {
            match event {
                HostEvent::Disconnected(error) => {
                    return Err(format!("the connection to the broker was lost: {error}"));
                }
                HostEvent::Message(message) if message.retained => {}
                HostEvent::Message(message)
                    if message.verb == Verb::NBirth || (message.verb == Verb::DBirth && !births.is_empty()) =>
                {
                    births.insert(message.device.unwrap_or_default(), message.payload);
                    deadline = Instant::now() + if births.len() > 1 { QUIET } else { FIRST_DEVICE };
                }
                _ => {}
            }
        }
        host.close().await;
        if births.is_empty() {
            let seconds = PATIENCE.as_secs();
            return Err(format!(
                "no birth of {node} came within {seconds} s of a rebirth request; check the name, that the node is \
                 running, and that its primary host is online if it has one"
            ));
        }
        Ok(Self(births))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&String, &Payload)> {
        self.0.iter()
    }

    /// A line for each tag of the model that the node lacks, or has with a datatype that does not suit.
    pub(crate) fn disagreements(&self, served: &ServedModel) -> Vec<String> {
        let mut store = TagStore::new(served);
        for (device, payload) in &self.0 {
            store.birth(device, payload, 0);
        }
        let mut lines = store.faults(&served.model);
        for slot in store.slots().iter().filter(|slot| !store.is_alive(&slot.path().device)) {
            let (path, device) = (slot.path(), &slot.path().device);
            let line = |entry| format!("{entry}: the source has no tag {path}, as no device {device} was born");
            lines.extend(slot.roles().iter().map(|role| line(role.describe(&served.model))));
        }
        lines
    }
}

#[cfg(test)]
impl<const N: usize> From<[(String, Payload); N]> for Births {
    fn from(births: [(String, Payload); N]) -> Self {
        Self(births.into())
    }
}
