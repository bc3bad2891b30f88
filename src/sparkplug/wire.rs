//! Payloads and records, written or read by hand where prost would cost too much time or too much memory.
//!
//! The field numbers are those of `proto/`. A test compares the bytes with prost's.
//!
//! One other place reads protobuf by hand: `journal/layout` walks a record's fields to store it compactly. It takes its
//! [`field_keys`] from here, but has varints of its own, as its stored format must not follow a change to this file.

use prost::Message as _;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, encode_varint, skip_field};

use self::field_keys::{DATATYPE, METRIC, NAME, STRING, TIMESTAMP};
use super::proto::Metric;
use super::{Kind, Value};

const PART: u8 = 1 << 3 | 2;
const DEVICE: u8 = 1 << 3 | 2;

/// The keys that the journal needs too. A key is a field's number and its wire type.
pub(crate) mod field_keys {
    /// A metric in a payload, in a template or in a part of a record. The other keys are those of a metric's fields.
    pub(crate) const METRIC: u8 = 2 << 3 | 2;
    pub(crate) const NAME: u8 = 1 << 3 | 2;
    pub(crate) const TIMESTAMP: u8 = 3 << 3;
    pub(crate) const DATATYPE: u8 = 4 << 3;
    pub(crate) const STRING: u8 = 15 << 3 | 2;
    /// As a varint this key takes two bytes, so it cannot be written as it stands.
    pub(crate) const TEMPLATE: u8 = 18 << 3 | 2;
}

/// A field that holds a number, encoded without allocating.
pub(super) struct NumberField {
    buffer: [u8; 11],
    size: usize,
}

impl NumberField {
    fn new(field: u8, number: u64) -> Self {
        let mut buffer = [field << 3; 11];
        let mut rest = &mut buffer[1..];
        encode_varint(number, &mut rest);
        let size = 11 - rest.len();
        Self { buffer, size }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer[..self.size]
    }
}

pub(super) fn payload_timestamp(millis: u64) -> NumberField {
    NumberField::new(1, millis)
}

pub(super) fn payload_seq(seq: u8) -> NumberField {
    NumberField::new(3, seq.into())
}

/// A timestamp, encoded once for all the metrics that carry it.
pub(super) struct Timestamp {
    millis: u64,
    field: NumberField,
}

impl Timestamp {
    pub(super) fn new(millis: u64) -> Self {
        Self { millis, field: NumberField::new(TIMESTAMP >> 3, millis) }
    }

    pub(super) fn millis(&self) -> u64 {
        self.millis
    }
}

/// Encodes metrics as they stand in a payload.
pub(super) fn encode_metrics(metrics: impl IntoIterator<Item = Metric>) -> Vec<u8> {
    let mut encoded = Vec::new();
    metrics.into_iter().for_each(|metric| prost::encoding::message::encode(2, &metric, &mut encoded));
    encoded
}

/// Starts a part of a `RecordBody` with the name of its device.
pub(super) fn put_device(part: &mut Vec<u8>, name: &str) {
    put_field(part, DEVICE, name.as_bytes());
}

/// Appends a finished part to a `RecordBody`.
pub(super) fn put_part(body: &mut Vec<u8>, part: &[u8]) {
    put_field(body, PART, part);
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
pub(super) fn put_metric(
    out: &mut Vec<u8>,
    name: &str,
    kind: &Kind,
    value: &Value,
    stamp: &Timestamp,
    historical: bool,
) {
    let start = out.len();
    out.extend_from_slice(&[METRIC, 0]);
    if matches!(kind, Kind::Plain(_)) {
        put_field(out, NAME, name.as_bytes());
        // Copying a fixed size and cutting back is quicker than copying a size that varies.
        out.extend_from_slice(&stamp.field.buffer);
        out.truncate(out.len() - (stamp.field.buffer.len() - stamp.field.size));
        out.extend_from_slice(&[DATATYPE, kind.datatype() as u8]);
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
        Value::String(text) => put_field(out, STRING, text.as_bytes()),
        Value::Bytes(bytes) => {
            // Field 16 takes a key of two bytes.
            out.push(0x82);
            put_field(out, 1, bytes);
        }
        Value::Null | Value::DataSet(_) | Value::Template(_) => put_varint(7 << 3, 1),
    }
}

/// The parts of a body that [`super::Body`] wrote: each device's name (empty for the node), and its metrics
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

/// The timestamp that all metrics of a part share, or 0. Our metrics begin with their name and their timestamp.
pub(super) fn first_timestamp(mut part: &[u8]) -> u64 {
    fn number(bytes: &mut &[u8], key: u8) -> Option<u64> {
        *bytes = bytes.strip_prefix(&[key])?;
        decode_varint(bytes).ok()
    }
    let name = number(&mut part, METRIC).and_then(|_| number(&mut part, NAME));
    name.and_then(|length| number(&mut part.get(usize::try_from(length).ok()?..)?, TIMESTAMP)).unwrap_or(0)
}

/// Whether a payload has more fields than `limit`, counting those of its metrics.
pub(super) fn has_more_fields(payload: &[u8], limit: usize) -> bool {
    let mut budget = limit;
    // A field takes a byte at least.
    payload.len() >= limit && count(payload, Shape::Payload, 0, &mut budget).is_none() && budget == 0
}

#[derive(Clone, Copy)]
enum Shape {
    /// Or a template: both have their metrics in field 2.
    Payload,
    Metric,
    DataSet,
    Leaves,
}

/// Takes the fields of a message from `budget`. `None` if that runs out or the message is malformed.
fn count(mut bytes: &[u8], shape: Shape, depth: usize, budget: &mut usize) -> Option<()> {
    // prost refuses what is nested deeper.
    while !bytes.is_empty() && depth <= 100 {
        *budget = budget.checked_sub(1)?;
        let (field, wire_type) = decode_key(&mut bytes).ok()?;
        let inner = match (shape, field, wire_type) {
            (Shape::Payload, 2, WireType::LengthDelimited) => Shape::Metric,
            (Shape::Metric, 17, WireType::LengthDelimited) => Shape::DataSet,
            (Shape::Metric, 18, WireType::LengthDelimited) => Shape::Payload,
            (Shape::Metric, 9, WireType::LengthDelimited) | (Shape::DataSet, 4, WireType::LengthDelimited) => {
                Shape::Leaves
            }
            (Shape::DataSet, 3, WireType::LengthDelimited) => {
                // Each byte of the packed types may be one of them.
                let length = usize::try_from(decode_varint(&mut bytes).ok()?).ok()?;
                *budget = budget.saturating_sub(bytes.split_off(..length)?.len());
                budget.checked_sub(1)?;
                continue;
            }
            _ => {
                skip_field(wire_type, field, &mut bytes, DecodeContext::default()).ok()?;
                continue;
            }
        };
        let length = usize::try_from(decode_varint(&mut bytes).ok()?).ok()?;
        count(bytes.split_off(..length)?, inner, depth + 1, budget)?;
    }
    Some(())
}
