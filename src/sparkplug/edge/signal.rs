//! The small messages that the node publishes for the sake of delivery itself.

use crate::sparkplug::{DataType, DeviceId, Tags, Value, birth};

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

/// The one value that a small message carries.
pub(super) struct SmallValue {
    pub(super) device: DeviceId,
    pub(super) name: &'static str,
    pub(super) datatype: DataType,
    pub(super) value: Value,
}

impl Signal {
    pub(super) fn value(self, tags: &Tags) -> Option<SmallValue> {
        let node = &tags[DeviceId::NODE];
        let (name, value) = match (self, node.find(BACKLOG)) {
            (Self::Heartbeat, Some(backlog)) => (BACKLOG, node[backlog].value.clone()),
            (Self::Heartbeat, None) => return SmallMessage::Node.value(tags),
            (Self::Checkpoint(number), _) => (birth::CHECKPOINT, number.cast_signed().into()),
            (Self::ReceiptTaken(number), _) => (birth::RECEIPT, number.cast_signed().into()),
            (Self::ReplayTaken(id), _) => (birth::REPLAY_FROM, id.cast_signed().into()),
        };
        Some(SmallValue { device: DeviceId::NODE, name, datatype: DataType::Int64, value })
    }
}

impl SmallMessage {
    /// Returns `None` if there is no such device.
    pub(super) fn value(&self, tags: &Tags) -> Option<SmallValue> {
        let (device, name) = match self {
            Self::Node => (DeviceId::NODE, birth::REBIRTH),
            Self::Device(name) => (tags.find(name)?, birth::DEVICE_REBIRTH),
            Self::QuietDevice => {
                (tags.devices().find(|(_, device)| device.record_id.is_none())?.0, birth::DEVICE_REBIRTH)
            }
        };
        Some(SmallValue { device, name, datatype: DataType::Boolean, value: false.into() })
    }
}
