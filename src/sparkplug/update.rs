//! Setting tags, and encoding what was set in the same step.
//!
//! The result is a `RecordBody` of `proto/record.proto`. A part's metrics have the field number that
//! they have in a payload, so the same bytes go to the journal and to the broker.

use prost::Message as _;
use prost::encoding::{decode_varint, encode_varint};

use super::{Device, DeviceId, Kind, TagId, Tags, Value};

/// A value larger than this, such as a recipe, is published once and is null in later births.
pub(crate) const LARGEST_KEPT: usize = 1 << 20;

const PART: u8 = 1 << 3 | 2;
const DEVICE: u8 = 1 << 3 | 2;
const METRIC: u8 = 2 << 3 | 2;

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
        put_field(&mut self.part, DEVICE, device.name.as_bytes());
        Update {
            empty: self.part.len(),
            body: self,
            device,
            stamp: Stamp::new(timestamp),
            record_id,
            historical,
            backdated: false,
        }
    }

    pub(crate) fn encoded(&self) -> &[u8] {
        &self.encoded
    }

    pub(crate) fn clear(&mut self) {
        const KEPT: usize = 16 << 10;
        for buffer in [&mut self.encoded, &mut self.part] {
            buffer.clear();
            buffer.shrink_to(KEPT);
        }
    }
}

/// A timestamp, encoded once for all the metrics that carry it.
struct Stamp {
    millis: u64,
    field: [u8; 11],
    size: usize,
}

impl Stamp {
    fn new(millis: u64) -> Self {
        let mut field = [3 << 3; 11];
        let mut rest = &mut field[1..];
        encode_varint(millis, &mut rest);
        let size = 11 - rest.len();
        Self { millis, field, size }
    }
}

/// One device's share of a record. The part is finished when this is dropped.
pub(crate) struct Update<'a> {
    body: &'a mut Body,
    device: &'a mut Device,
    /// The size of the part with no metrics.
    empty: usize,
    stamp: Stamp,
    record_id: Option<u64>,
    historical: bool,
    /// Whether a value was older than its tag's latest.
    backdated: bool,
}

impl Update<'_> {
    /// Publishes a value. One dated before the tag's latest goes out as historical, and history leaves the tag as it is.
    pub(crate) fn set(&mut self, tag: TagId, value: impl Into<Value>) {
        let (tag, value) = (self.device.tag_mut(tag), value.into());
        let older = self.historical || self.stamp.millis < tag.timestamp;
        let start = self.body.part.len();
        self.backdated |= older;
        put_metric(&mut self.body.part, &tag.name, &tag.kind, &value, &self.stamp, older);
        if !older {
            tag.value = if self.body.part.len() - start > LARGEST_KEPT { Value::Null } else { value };
            tag.timestamp = self.stamp.millis;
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
        if !same || self.historical || self.stamp.millis < self.device[tag].timestamp {
            self.set(tag, value);
        }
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
        put_field(&mut self.body.encoded, PART, &self.body.part);
    }
}

#[inline]
fn put_field(out: &mut Vec<u8>, key: u8, bytes: &[u8]) {
    match bytes.len() {
        length @ ..0x80 => out.extend_from_slice(&[key, length as u8]),
        length => {
            out.push(key);
            encode_varint(length as u64, out);
        }
    }
    out.extend_from_slice(bytes);
}

/// Appends a metric. Scalars are written directly, as they are nearly all of the traffic; the bytes
/// are those that prost gives for [`Value::to_metric`].
#[inline]
fn put_metric(out: &mut Vec<u8>, name: &str, kind: &Kind, value: &Value, stamp: &Stamp, historical: bool) {
    let start = out.len();
    out.extend_from_slice(&[METRIC, 0]);
    if matches!(kind, Kind::Plain(_)) {
        put_field(out, 1 << 3 | 2, name.as_bytes());
        // Copying a fixed size and cutting back is quicker than copying a size that varies.
        out.extend_from_slice(&stamp.field);
        out.truncate(out.len() - (stamp.field.len() - stamp.size));
        out.extend_from_slice(&[4 << 3, kind.datatype() as u8]);
        if historical {
            out.extend_from_slice(&[5 << 3, 1]);
        }
        put_scalar(out, value);
    } else {
        let mut metric = value.to_metric(name, kind, stamp.millis);
        if historical {
            metric.mark_historical();
        }
        metric.encode_raw(out);
    }
    match out.len() - start - 2 {
        length @ ..0x80 => out[start + 1] = length as u8,
        length => {
            let mut varint = Vec::with_capacity(5);
            encode_varint(length as u64, &mut varint);
            out.splice(start + 1..start + 2, varint);
        }
    }
}

#[inline]
fn put_scalar(out: &mut Vec<u8>, value: &Value) {
    let mut put_varint = |key: u8, value: u64| {
        out.push(key);
        encode_varint(value, out);
    };
    match value {
        Value::Int32(value) => put_varint(10 << 3, value.cast_unsigned().into()),
        Value::Int64(value) => put_varint(11 << 3, value.cast_unsigned()),
        Value::UInt64(value) => put_varint(11 << 3, *value),
        Value::Boolean(value) => put_varint(14 << 3, (*value).into()),
        Value::Float(value) => {
            out.push(12 << 3 | 5);
            out.extend_from_slice(&value.to_le_bytes());
        }
        Value::Double(value) => {
            out.push(13 << 3 | 1);
            out.extend_from_slice(&value.to_le_bytes());
        }
        Value::String(text) => put_field(out, 15 << 3 | 2, text.as_bytes()),
        Value::Bytes(bytes) => {
            // Field 16 takes a key of two bytes.
            out.push(0x82);
            put_field(out, 1, bytes);
        }
        Value::Null | Value::DataSet(_) | Value::Template(_) => put_varint(7 << 3, 1),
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

/// The parts of a body that [`Body`] wrote: each device's name (empty for the node), and its metrics
/// as they stand in a payload.
pub(crate) fn parts(mut body: &[u8]) -> impl Iterator<Item = (&str, &[u8])> {
    fn field<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
        bytes.split_off_first()?;
        let length = usize::try_from(decode_varint(bytes).ok()?).ok()?;
        bytes.split_off(..length)
    }
    std::iter::from_fn(move || {
        let mut part = field(&mut body)?;
        Some((str::from_utf8(field(&mut part)?).ok()?, part))
    })
}
