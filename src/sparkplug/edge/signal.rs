//! The small messages that the node publishes for the sake of delivery itself.

use super::data::data_verb;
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

/// Data that changes nothing: it repeats that no rebirth is asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SmallMessage {
    Node,
    Device(String),
    /// It goes to a device that carries no records.
    QuietDevice,
}

impl EdgeNode {
    /// Publishes an NDATA, if the node is born.
    pub(crate) fn signal(&mut self, context: &mut PublishContext<'_>, signal: Signal) {
        let node = &context.tags[DeviceId::NODE];
        let (name, value) = match (signal, node.find(BACKLOG)) {
            (Signal::Heartbeat, Some(backlog)) => (BACKLOG, node[backlog].value.clone()),
            (Signal::Heartbeat, None) => return self.publish_small_message(context, &SmallMessage::Node),
            (Signal::Checkpoint(number), _) => (birth::CHECKPOINT, number.cast_signed().into()),
            (Signal::ReceiptTaken(number), _) => (birth::RECEIPT, number.cast_signed().into()),
            (Signal::ReplayTaken(id), _) => (birth::REPLAY_FROM, id.cast_signed().into()),
        };
        if self.is_born() {
            self.publish_one(context, DeviceId::NODE, name, DataType::Int64, value);
        }
    }

    pub(crate) fn publish_small_message(&mut self, context: &mut PublishContext<'_>, message: &SmallMessage) {
        let (id, name) = match message {
            SmallMessage::Node => (Some(DeviceId::NODE), birth::REBIRTH),
            SmallMessage::Device(name) => (context.tags.find(name), birth::DEVICE_REBIRTH),
            SmallMessage::QuietDevice => {
                let quiet = context.tags.devices().find(|(_, device)| device.record_id.is_none());
                (quiet.map(|(id, _)| id), birth::DEVICE_REBIRTH)
            }
        };
        if let Some(id) = id.filter(|id| self.is_born() && self.birth(*id).born) {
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
