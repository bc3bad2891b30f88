//! Setting tags, and encoding what was set in the same step.
//!
//! The result is a `RecordBody` of `proto/record.proto`. A part's metrics have the field number that
//! they have in a payload, so the same bytes go to the journal and to the broker.

use super::wire::{self, Timestamp};
use super::{Device, DeviceId, Kind, TagId, Tags, Value};

/// A value larger than this, such as a recipe, is published once and is null in later births.
pub(crate) const LARGEST_KEPT: usize = 1 << 20;

/// The memory that a buffer keeps from one record to the next.
const KEPT_CAPACITY: usize = 16 << 10;

/// An encoded `RecordBody` in the making. Reusable, so that steady traffic allocates nothing.
#[derive(Debug, Default)]
pub(crate) struct Body {
    encoded: Vec<u8>,
    /// The part being written.
    part: Vec<u8>,
}

impl Body {
    /// Starts a part for `device`. If nothing is set in it, it is left out.
    ///
    /// `record_id` becomes the part's `RecordId` metric. A `historical` value is marked so.
    pub(crate) fn update<'a>(
        &'a mut self,
        tags: &'a mut Tags,
        device: DeviceId,
        timestamp: u64,
        record_id: Option<u64>,
        historical: bool,
    ) -> Update<'a> {
        let device = &mut tags.devices[device.0];
        self.part.clear();
        wire::put_device(&mut self.part, &device.name);
        Update {
            empty: self.part.len(),
            body: self,
            device,
            stamp: Timestamp::new(timestamp),
            record_id,
            historical,
            backdated: false,
        }
    }

    pub(crate) fn encoded(&self) -> &[u8] {
        &self.encoded
    }

    pub(crate) fn clear(&mut self) {
        self.encoded.clear();
        self.encoded.shrink_to(KEPT_CAPACITY);
    }
}

/// One device's share of a record. The part is finished when this is dropped.
pub(crate) struct Update<'a> {
    body: &'a mut Body,
    device: &'a mut Device,
    /// The size of the part with no metrics.
    empty: usize,
    stamp: Timestamp,
    record_id: Option<u64>,
    historical: bool,
    /// Whether a value was older than its tag's latest.
    backdated: bool,
}

impl Update<'_> {
    /// Publishes a value. One dated before the tag's latest goes out as historical, and history leaves the tag as it is.
    pub(crate) fn set(&mut self, tag: TagId, value: impl Into<Value>) {
        let (tag, value) = (self.device.tag_mut(tag), value.into());
        let older = self.historical || self.stamp.millis() < tag.timestamp;
        let start = self.body.part.len();
        self.backdated |= older;
        wire::put_metric(&mut self.body.part, &tag.name, &tag.kind, &value, &self.stamp, older);
        if !older {
            tag.value = if self.body.part.len() - start > LARGEST_KEPT { Value::Null } else { value };
            tag.timestamp = self.stamp.millis();
            tag.record = self.record_id.unwrap_or(0);
        }
    }

    /// Publishes a value if it differs from the tag's.
    pub(crate) fn change(&mut self, tag: TagId, value: impl Into<Value>) {
        let value = value.into();
        let same = match (&self.device[tag].value, &value) {
            // By bits, so that NaN equals itself.
            (Value::Double(old), Value::Double(new)) => old.to_bits() == new.to_bits(),
            (Value::Float(old), Value::Float(new)) => old.to_bits() == new.to_bits(),
            (old, new) => old == new,
        };
        if !same || self.historical || self.stamp.millis() < self.device[tag].timestamp {
            self.set(tag, value);
        }
    }

    pub(crate) fn kind(&self, tag: TagId) -> &Kind {
        &self.device[tag].kind
    }

    /// The `RecordId` that the part will have, and the timestamp of its values.
    pub(crate) fn identity(&self) -> (Option<u64>, u64) {
        (self.record_id, self.stamp.millis())
    }

    /// The tag's latest value.
    pub(crate) fn get(&self, tag: TagId) -> &Value {
        &self.device[tag].value
    }
}

impl Drop for Update<'_> {
    fn drop(&mut self) {
        if self.body.part.len() == self.empty {
            return;
        }
        if let (Some(id), Some(tag)) = (self.record_id, self.device.record_id) {
            self.historical |= self.backdated;
            self.set(tag, id.cast_signed());
        }
        wire::put_part(&mut self.body.encoded, &self.body.part);
        // A large part is freed before the record is copied to the journal and to the broker.
        self.body.part.clear();
        self.body.part.shrink_to(KEPT_CAPACITY);
    }
}

impl super::proto::Metric {
    /// Marks the metric, and a template's members, as not current.
    pub(crate) fn mark_historical(&mut self) {
        self.is_historical = Some(true);
        if let Some(super::proto::metric::Value::TemplateValue(template)) = &mut self.value {
            template.metrics.iter_mut().for_each(Self::mark_historical);
        }
    }
}
