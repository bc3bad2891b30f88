//! Any metric as JSON, whoever wrote it.
//!
//! Encoders disagree on how a small negative number fills its field and on which field holds a UInt32,
//! so both ways are read. A number too large for its datatype is shown as sent, never cut to fit.

use base64::Engine as _;
use serde_json::{Value as Json, json};

use super::proto::{self, cell, metric::Value as Wire};

const NAMES: [&str; 35] = [
    "Unknown",
    "Int8",
    "Int16",
    "Int32",
    "Int64",
    "UInt8",
    "UInt16",
    "UInt32",
    "UInt64",
    "Float",
    "Double",
    "Boolean",
    "String",
    "DateTime",
    "Text",
    "UUID",
    "DataSet",
    "Bytes",
    "File",
    "Template",
    "PropertySet",
    "PropertySetList",
    "Int8Array",
    "Int16Array",
    "Int32Array",
    "Int64Array",
    "UInt8Array",
    "UInt16Array",
    "UInt32Array",
    "UInt64Array",
    "FloatArray",
    "DoubleArray",
    "BooleanArray",
    "StringArray",
    "DateTimeArray",
];

pub(crate) fn datatype_name(datatype: u32) -> &'static str {
    NAMES.get(datatype as usize).unwrap_or(&"Unknown")
}

/// The metric's value. A DataSet is an array of objects, a template an object, and bytes `{"base64": ...}`.
/// JSON has no NaN or infinity, so those are the texts `NaN`, `Infinity` and `-Infinity`.
pub(crate) fn value(metric: &proto::Metric) -> Json {
    match &metric.value {
        Some(value) if !metric.is_null() => typed(value, datatype_name(metric.datatype())),
        _ => Json::Null,
    }
}

/// Writes the same as [`value`]. An array goes piece by piece, since a tree of it would take 32 bytes an element.
pub(crate) fn write(metric: &proto::Metric, out: &mut Vec<u8>) {
    const PIECE: usize = 4096;
    let datatype = datatype_name(metric.datatype());
    let is_packed = datatype.ends_with("Array") && datatype != "StringArray";
    let bytes = match &metric.value {
        Some(Wire::BytesValue(bytes)) if is_packed && bytes.len() > PIECE => bytes,
        _ => return out.extend_from_slice(value(metric).to_string().as_bytes()),
    };
    let pieces: Box<dyn Iterator<Item = Vec<u8>>> = match bytes.split_first_chunk() {
        Some((count, bits)) if datatype == "BooleanArray" => {
            let flags_left = (1..=u32::from_le_bytes(*count)).rev().step_by(8 * PIECE);
            let counts = flags_left.map(|left| left.min(8 * PIECE as u32).to_le_bytes());
            Box::new(counts.zip(bits.chunks(PIECE)).map(|(count, bits)| [&count, bits].concat()))
        }
        _ => Box::new(bytes.chunks(PIECE).map(<[u8]>::to_vec)),
    };
    out.push(b'[');
    for (index, piece) in pieces.enumerate() {
        let list = array(&piece, datatype).unwrap_or_default().to_string();
        out.extend((index > 0).then_some(b','));
        out.extend_from_slice(list.trim_matches(['[', ']']).as_bytes());
    }
    out.push(b']');
}

fn typed(value: &Wire, datatype: &str) -> Json {
    match value {
        Wire::IntValue(number) => match (datatype, *number) {
            ("Int8", ..=0xFF) => (*number as i8).into(),
            ("Int16", ..=0xFFFF) => (*number as i16).into(),
            ("Int8" | "Int16" | "Int32" | "Int64" | "Float" | "Double", _) => number.cast_signed().into(),
            _ => (*number).into(),
        },
        Wire::LongValue(number) => match datatype {
            "UInt64" | "Unknown" => (*number).into(),
            _ => number.cast_signed().into(),
        },
        Wire::FloatValue(number) => float(*number),
        Wire::DoubleValue(number) => double(*number),
        Wire::BooleanValue(flag) => (*flag).into(),
        Wire::StringValue(text) => text.as_str().into(),
        Wire::BytesValue(bytes) => array(bytes, datatype)
            .unwrap_or_else(|| json!({ "base64": base64::engine::general_purpose::STANDARD.encode(bytes) })),
        Wire::DatasetValue(set) => set.rows.iter().map(|row| table_row(set, row)).collect(),
        Wire::TemplateValue(template) => {
            template.metrics.iter().map(|member| (member.name(), self::value(member))).collect()
        }
    }
}

fn table_row(set: &proto::DataSet, row: &proto::Row) -> Json {
    // Each cell repeats its column's name, so a long one would multiply the size of the payload.
    const LONGEST_NAME: usize = 256;
    let cells = set.columns.iter().zip(&row.elements).enumerate().map(|(i, (name, cell))| {
        let value = cell.value.clone().map(|value| match value {
            cell::Value::IntValue(value) => Wire::IntValue(value),
            cell::Value::LongValue(value) => Wire::LongValue(value),
            cell::Value::FloatValue(value) => Wire::FloatValue(value),
            cell::Value::DoubleValue(value) => Wire::DoubleValue(value),
            cell::Value::BooleanValue(value) => Wire::BooleanValue(value),
            cell::Value::StringValue(value) => Wire::StringValue(value),
        });
        let datatype = datatype_name(set.types.get(i).copied().unwrap_or(0));
        let name: String = name.chars().take(LONGEST_NAME).collect();
        (name, value.map_or(Json::Null, |value| typed(&value, datatype)))
    });
    cells.collect()
}

/// By way of its shortest decimal form, so that 0.1 stays 0.1.
fn float(number: f32) -> Json {
    double(number.to_string().parse().unwrap_or(number.into()))
}

fn double(number: f64) -> Json {
    match number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        _ if number.is_nan() => "NaN".into(),
        _ => number.into(),
    }
}

/// `None` unless the bytes are a whole array of this datatype.
fn array(bytes: &[u8], datatype: &str) -> Option<Json> {
    fn each<const N: usize, T: Into<Json>>(bytes: &[u8], read: impl Fn([u8; N]) -> T) -> Option<Json> {
        let (elements, rest) = bytes.as_chunks();
        rest.is_empty().then(|| elements.iter().map(|element| read(*element)).collect())
    }
    match datatype {
        "Int8Array" => each(bytes, i8::from_le_bytes),
        "Int16Array" => each(bytes, i16::from_le_bytes),
        "Int32Array" => each(bytes, i32::from_le_bytes),
        "Int64Array" | "DateTimeArray" => each(bytes, i64::from_le_bytes),
        "UInt8Array" => each(bytes, u8::from_le_bytes),
        "UInt16Array" => each(bytes, u16::from_le_bytes),
        "UInt32Array" => each(bytes, u32::from_le_bytes),
        "UInt64Array" => each(bytes, u64::from_le_bytes),
        "FloatArray" => each(bytes, |element| float(f32::from_le_bytes(element))),
        "DoubleArray" => each(bytes, |element| double(f64::from_le_bytes(element))),
        "BooleanArray" => {
            let (count, bits) = bytes.split_first_chunk()?;
            let count = u32::from_le_bytes(*count) as usize;
            let flags = bits.iter().flat_map(|byte| (0..8).map(move |bit| byte & (0x80 >> bit) != 0));
            (count.div_ceil(8) <= bits.len()).then(|| flags.take(count).collect())
        }
        "StringArray" => Some(str::from_utf8(bytes).ok()?.split_terminator('\0').collect()),
        _ => None,
    }
}
