//! The small messages that the node publishes for the sake of delivery itself.

use super::data::{data_verb, find};
use super::{EdgeNode, PublishContext};
use crate::sparkplug::wire::encode_metrics;
use crate::sparkplug::{DataType, DeviceId, Value, birth};

/// A heartbeat repeats this tag of the node.
const BACKLOG: &str = "Status/Backlog";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    /// A message whose only news is its `seq`.
    Heartbeat,
    Checkpoint(u64),
    /// The echo of a write to `Node Control/Receipt`.
    ReceiptTaken(u64),
    /// The echo of a write to `Node Control/Replay From`.
    ReplayTaken(u64),
}

impl EdgeNode {
    /// Publishes an NDATA, if the node is born.
    pub(crate) fn signal(&mut self, context: &mut PublishContext<'_>, signal: Signal) {
        let node = &context.tags[DeviceId::NODE];
        let (name, value) = match (signal, node.find(BACKLOG)) {
            (Signal::Heartbeat, Some(backlog)) => (BACKLOG, node[backlog].value.clone()),
            (Signal::Heartbeat, None) => return self.publish_small_message(context, ""),
            (Signal::Checkpoint(number), _) => (birth::CHECKPOINT, number.cast_signed().into()),
            (Signal::ReceiptTaken(number), _) => (birth::RECEIPT, number.cast_signed().into()),
            (Signal::ReplayTaken(id), _) => (birth::REPLAY_FROM, id.cast_signed().into()),
        };
        if self.is_born() {
            self.publish_one(context, DeviceId::NODE, name, DataType::Int64, value);
        }
    }

    /// Publishes data that changes nothing to a device, or to the node for the empty name.
    pub(crate) fn publish_small_message(&mut self, context: &mut PublishContext<'_>, device: &str) {
        let name = if device.is_empty() { birth::REBIRTH } else { birth::DEVICE_REBIRTH };
        if let Some(id) = find(context.tags, device).filter(|id| self.is_born() && self.birth(*id).born) {
            self.publish_one(context, id, name, DataType::Boolean, false.into());
        }
    }

    fn publish_one(
        &mut self,
        context: &mut PublishContext<'_>,
        id: DeviceId,
        name: &str,
        datatype: DataType,
        value: Value,
    ) {
        let birth = self.birth(id);
        let timestamp = context.now.max(birth.born_at).max(birth.live_at);
        birth.live_at = timestamp;
        let metric = birth::scalar(name, datatype, value, timestamp);
        let device = &context.tags[id].name;
        self.send_or_drop(context, data_verb(device), device, &encode_metrics([metric]));
    }
}
