//! Fitting stored metrics to the tags as they are now, as a record can outlive a change of type or model.
//! A host refuses a metric that is not in the birth, so what does not fit is set aside, never dropped.

use serde_json::Value as Json;

use super::proto::{Metric, metric::Value as Wire};
use super::{DataType, Device, Kind, Tags, Value, birth, bounded_json, json};

pub(crate) const RECORD_ID: &str = "RecordId";

/// The values of one record that have no tag, by device.
#[derive(Default)]
pub(super) struct UnmatchedValues {
    values: serde_json::Map<String, Json>,
    timestamp: u64,
}

impl UnmatchedValues {
    /// Keeps the metrics that fit `device`, converted where need be, and takes the rest.
    pub(super) fn take_from(&mut self, name: &str, device: Option<&Device>, metrics: &mut Vec<Metric>) {
        let before = metrics.len();
        metrics.retain_mut(|metric| {
            let fits = device.is_some_and(|device| conform(metric, device));
            if !fits && metric.name() != RECORD_ID {
                self.timestamp = self.timestamp.max(metric.timestamp());
                if let Json::Object(values) = self.values.entry(name).or_insert_with(|| serde_json::json!({})) {
                    let packed = bounded_json::is_too_large(metric).then(|| bounded_json::packed(metric)).flatten();
                    values.insert(metric.name().into(), packed.unwrap_or_else(|| json::value(metric)));
                }
            }
            fits
        });
        if metrics.len() < before && metrics.iter().all(|metric| metric.name() == RECORD_ID) {
            metrics.clear();
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Adds the values to the record's metrics for the fallback tag's device. Returns whether it can show them.
    pub(super) fn add_to(self, metrics: &mut Vec<Metric>, tags: &Tags, record: u64) -> bool {
        let Some(fallback) = tags.fallback() else { return false };
        let device = &tags[fallback.device];
        let tag = &device[fallback.tag];
        let value = (fallback.wrap)(Json::Object(self.values).to_string());
        let last = value.to_metric(&tag.name, &tag.kind, self.timestamp);
        let id = birth::scalar(RECORD_ID, DataType::Int64, record.cast_signed(), self.timestamp);
        let has_id = metrics.iter().any(|metric| metric.name() == RECORD_ID);
        for mut metric in std::iter::once(last).chain((!has_id).then_some(id)) {
            if !conform(&mut metric, device) {
                return false;
            }
            metric.mark_historical();
            metrics.push(metric);
        }
        true
    }
}

/// Whether the metric is, or has now been made, one of the device's.
fn conform(metric: &mut Metric, device: &Device) -> bool {
    let Some(tag) = device.find(metric.name()) else { return false };
    let Kind::Plain(wanted) = device[tag].kind else { return Value::from_metric(metric, &device[tag].kind).is_some() };
    if metric.datatype() != wanted as u32 {
        if let Some(value) = &metric.value {
            let Some(converted) = convert(value, metric.datatype(), wanted) else { return false };
            metric.value = Some(converted);
        }
        metric.datatype = Some(wanted as u32);
    }
    true
}

/// Each number type, its array type, and its width.
const NUMBERS: [(DataType, DataType, usize); 5] = [
    (DataType::Int32, DataType::Int32Array, 4),
    (DataType::Int64, DataType::Int64Array, 8),
    (DataType::UInt64, DataType::UInt64Array, 8),
    (DataType::Float, DataType::FloatArray, 4),
    (DataType::Double, DataType::DoubleArray, 8),
];

/// A number, or an array of them, in another type. `None` if anything would be lost.
fn convert(value: &Wire, from: u32, to: DataType) -> Option<Wire> {
    let (from, _, from_width) =
        NUMBERS.into_iter().find(|(one, many, _)| from == *one as u32 || from == *many as u32)?;
    let (element, array, width) = NUMBERS.into_iter().find(|(one, many, _)| to == *one || to == *many)?;
    let bits = match (value, to == array) {
        (Wire::BytesValue(packed), true) => {
            let mut converted = Vec::new();
            for bytes in packed.chunks(from_width) {
                let bits = bytes.iter().rev().fold(0, |bits, byte| bits << 8 | u64::from(*byte));
                converted.extend(convert_bits(bits, from, element)?.to_le_bytes().into_iter().take(width));
            }
            return Some(Wire::BytesValue(converted));
        }
        (Wire::IntValue(number), false) => (*number).into(),
        (Wire::LongValue(number), false) => *number,
        (Wire::FloatValue(number), false) => number.to_bits().into(),
        (Wire::DoubleValue(number), false) => number.to_bits(),
        _ => return None,
    };
    let bits = convert_bits(bits, from, element)?;
    Some(match element {
        DataType::Int32 => Wire::IntValue(bits as u32),
        DataType::Float => Wire::FloatValue(f32::from_bits(bits as u32)),
        DataType::Double => Wire::DoubleValue(f64::from_bits(bits)),
        _ => Wire::LongValue(bits),
    })
}

fn convert_bits(bits: u64, from: DataType, to: DataType) -> Option<u64> {
    let whole = |number: i128| (Some(number), Some(number as f64).filter(|real| *real as i128 == number));
    let real = |number: f64| ((number.fract() == 0.0).then_some(number as i128), Some(number));
    let (whole, real) = match from {
        DataType::Int32 => whole((bits as i32).into()),
        DataType::Int64 => whole(bits.cast_signed().into()),
        DataType::Float => real(f32::from_bits(bits as u32).into()),
        DataType::Double => real(f64::from_bits(bits)),
        _ => whole(bits.into()),
    };
    match to {
        DataType::Int32 => i32::try_from(whole?).ok().map(|number| number.cast_unsigned().into()),
        DataType::Int64 => i64::try_from(whole?).ok().map(i64::cast_unsigned),
        DataType::Float => {
            real.filter(|real| real.is_nan() || f64::from(*real as f32) == *real).map(|r| (r as f32).to_bits().into())
        }
        DataType::Double => real.map(f64::to_bits),
        _ => u64::try_from(whole?).ok(),
    }
}
