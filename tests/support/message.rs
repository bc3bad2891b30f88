//! A Sparkplug message as a test sees it, decoded without the library's help.

use std::fmt;
use std::ops::Index;
use std::sync::LazyLock;
use std::time::Instant;

use prost::Message as _;
use serde_json::{Map, Value, json};

use super::now;
use super::proto::{Metric, Payload, cell, metric::Value as Field, property_value};

#[rustfmt::skip]
const DATATYPES: [&str; 35] = [
    "Unknown", "Int8", "Int16", "Int32", "Int64", "UInt8", "UInt16", "UInt32", "UInt64", "Float", "Double", "Boolean",
    "String", "DateTime", "Text", "UUID", "DataSet", "Bytes", "File", "Template", "PropertySet", "PropertySetList",
    "Int8Array", "Int16Array", "Int32Array", "Int64Array", "UInt8Array", "UInt16Array", "UInt32Array", "UInt64Array",
    "FloatArray", "DoubleArray", "BooleanArray", "StringArray", "DateTimeArray",
];

pub(crate) struct Message {
    /// Its place among all that the host received.
    pub(crate) index: usize,
    pub(crate) received: Instant,
    pub(crate) topic: String,
    /// `NBIRTH`, `DDATA`, `STATE`, …
    pub(crate) verb: String,
    /// `group/node`, or the host's ID for STATE.
    pub(crate) node: String,
    /// Empty for a node's own messages.
    pub(crate) device: String,
    pub(crate) raw: Vec<u8>,
    /// Empty for STATE, and where `raw` is no protobuf.
    pub(crate) payload: Payload,
    /// The metrics by name, or the members of STATE.
    pub(crate) values: Map<String, Value>,
}

impl Message {
    pub(super) fn new(index: usize, topic: String, raw: Vec<u8>) -> Self {
        let levels: Vec<_> = topic.split('/').collect();
        let (verb, node, device) = match levels[..] {
            [_, "STATE", host] => ("STATE", host.into(), String::new()),
            [_, group, verb, node, ref device @ ..] => (verb, format!("{group}/{node}"), device.join("/")),
            _ => ("", String::new(), String::new()),
        };
        let (payload, values) = if verb == "STATE" {
            (Payload::default(), serde_json::from_slice(&raw).unwrap_or_default())
        } else {
            let payload = Payload::decode(raw.as_slice()).unwrap_or_default();
            let values = members(&payload.metrics);
            (payload, values)
        };
        Self { index, received: Instant::now(), verb: verb.into(), node, device, topic, raw, payload, values }
    }

    /// Whether its `group/node[/device]` ends with the levels of `source`. An empty `source` is any.
    pub(crate) fn is_from(&self, source: &str) -> bool {
        let path = format!("/{}/{}", self.node, self.device);
        source.is_empty() || path.trim_end_matches('/').ends_with(&format!("/{source}"))
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.values.contains_key(name)
    }

    /// The metrics' names, in order.
    pub(crate) fn names(&self) -> Vec<&str> {
        self.payload.metrics.iter().map(Metric::name).collect()
    }

    #[track_caller]
    pub(crate) fn metric(&self, name: &str) -> &Metric {
        let found = self.payload.metrics.iter().rfind(|metric| metric.name() == name);
        found.unwrap_or_else(|| panic!("no {name} in {self:?}"))
    }

    /// `Int32`, `Float`, `DataSet`, `FloatArray`, …
    #[track_caller]
    pub(crate) fn datatype(&self, name: &str) -> &'static str {
        datatype_name(self.metric(name).datatype())
    }

    /// The members of a template, as an object of their names and datatypes.
    #[track_caller]
    pub(crate) fn member_types(&self, name: &str) -> Option<Value> {
        let Some(Field::TemplateValue(template)) = &self.metric(name).value else { return None };
        Some(template.metrics.iter().map(|member| (member.name(), datatype_name(member.datatype()))).collect())
    }

    /// A metric's properties as an object.
    #[track_caller]
    pub(crate) fn properties(&self, name: &str) -> Value {
        use property_value::Value as Property;
        let set = self.metric(name).properties.clone().unwrap_or_default();
        let values = set.values.iter().map(|property| match &property.value {
            Some(Property::IntValue(value)) => json!(value.cast_signed()),
            Some(Property::LongValue(value)) => long(*value, property.r#type()),
            Some(Property::FloatValue(value)) => float(*value),
            Some(Property::DoubleValue(value)) => double(*value),
            Some(Property::BooleanValue(value)) => json!(value),
            Some(Property::StringValue(value)) => json!(value),
            None => Value::Null,
        });
        Value::Object(set.keys.iter().cloned().zip(values).collect())
    }

    /// The JSON that a String metric holds; null if it holds none.
    pub(crate) fn json(&self, name: &str) -> Value {
        self[name].as_str().and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
    }

    pub(crate) fn is_historical(&self) -> bool {
        self.payload.metrics.iter().any(Metric::is_historical)
    }

    /// Whether it has each member of the object `expected`, with that value.
    pub(crate) fn matches(&self, expected: &Value) -> bool {
        expected.as_object().expect("an object").iter().all(|(name, value)| self.values.get(name) == Some(value))
    }

    #[track_caller]
    pub(crate) fn assert(&self, expected: Value) {
        assert!(self.matches(&expected), "expected {expected}\n      in {self:?}");
    }
}

/// A metric's value. One that is not there is the text `<absent>`, so that it cannot pass for null.
impl Index<&str> for Message {
    type Output = Value;

    fn index(&self, name: &str) -> &Value {
        static ABSENT: LazyLock<Value> = LazyLock::new(|| json!("<absent>"));
        self.values.get(name).unwrap_or(&ABSENT)
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seq = self.payload.seq.map(|seq| format!(" seq {seq}")).unwrap_or_default();
        let historical = if self.is_historical() { " historical" } else { "" };
        let values = serde_json::to_string(&self.values).unwrap();
        write!(f, "#{} {}{seq}{historical} {values:.600}", self.index, self.topic)
    }
}

pub(super) fn datatype_name(datatype: u32) -> &'static str {
    DATATYPES.get(datatype as usize).unwrap_or(&DATATYPES[0])
}

/// A metric stamped now, of the type that the JSON value suggests. An array is Bytes.
pub(crate) fn metric(name: &str, value: &Value) -> Metric {
    let (datatype, value) = match value {
        Value::Null => (12, None),
        Value::Bool(value) => (11, Some(Field::BooleanValue(*value))),
        Value::Number(number) => match number.as_i64() {
            Some(whole) => (4, Some(Field::LongValue(whole.cast_unsigned()))),
            None => (10, number.as_f64().map(Field::DoubleValue)),
        },
        Value::String(text) => (12, Some(Field::StringValue(text.clone()))),
        Value::Array(_) => (17, Some(Field::BytesValue(serde_json::from_value(value.clone()).unwrap()))),
        Value::Object(_) => (12, Some(Field::StringValue(value.to_string()))),
    };
    let (name, is_null) = (Some(name.into()), value.is_none().then_some(true));
    Metric { name, timestamp: Some(now()), datatype: Some(datatype), is_null, value, ..Metric::default() }
}

/// A payload stamped now, with a [`metric`] for each member of an object.
pub(crate) fn payload(metrics: &Value) -> Payload {
    let metrics = metrics.as_object().expect("an object").iter().map(|(name, value)| metric(name, value)).collect();
    Payload { timestamp: Some(now()), metrics, ..Payload::default() }
}

fn members(metrics: &[Metric]) -> Map<String, Value> {
    metrics.iter().map(|metric| (metric.name().to_owned(), value(metric))).collect()
}

/// A template is an object, a DataSet an array of objects, and Bytes an array of numbers.
fn value(metric: &Metric) -> Value {
    match &metric.value {
        None => Value::Null,
        Some(Field::IntValue(value)) => json!(value.cast_signed()),
        Some(Field::LongValue(value)) => long(*value, metric.datatype()),
        Some(Field::FloatValue(value)) => float(*value),
        Some(Field::DoubleValue(value)) => double(*value),
        Some(Field::BooleanValue(value)) => json!(value),
        Some(Field::StringValue(value)) => json!(value),
        Some(Field::BytesValue(bytes)) => array(bytes, metric.datatype()),
        Some(Field::TemplateValue(template)) => Value::Object(members(&template.metrics)),
        Some(Field::DatasetValue(set)) => Value::from_iter(set.rows.iter().map(|row| {
            let cells = row.elements.iter().zip(&set.types).map(|(cell, datatype)| match &cell.value {
                Some(cell::Value::IntValue(value)) => json!(value.cast_signed()),
                Some(cell::Value::LongValue(value)) => long(*value, *datatype),
                Some(cell::Value::FloatValue(value)) => float(*value),
                Some(cell::Value::DoubleValue(value)) => double(*value),
                Some(cell::Value::BooleanValue(value)) => json!(value),
                Some(cell::Value::StringValue(value)) => json!(value),
                None => Value::Null,
            });
            Value::Object(set.columns.iter().cloned().zip(cells).collect())
        })),
    }
}

fn array(bytes: &[u8], datatype: u32) -> Value {
    let (fours, eights) = (bytes.as_chunks::<4>().0.iter(), bytes.as_chunks::<8>().0.iter());
    match datatype_name(datatype) {
        "Int32Array" => fours.map(|chunk| i32::from_le_bytes(*chunk)).collect(),
        "Int64Array" => eights.map(|chunk| i64::from_le_bytes(*chunk)).collect(),
        "UInt64Array" => eights.map(|chunk| u64::from_le_bytes(*chunk)).collect(),
        "FloatArray" => fours.map(|chunk| float(f32::from_le_bytes(*chunk))).collect(),
        "DoubleArray" => eights.map(|chunk| double(f64::from_le_bytes(*chunk))).collect(),
        "BooleanArray" => bytes.split_first_chunk().map_or(Value::Null, |(count, bits)| {
            let bits = bits.iter().flat_map(|byte| (0..8).map(move |bit| byte << bit & 0x80 != 0));
            bits.take(u32::from_le_bytes(*count) as usize).collect()
        }),
        _ => json!(bytes),
    }
}

fn long(value: u64, datatype: u32) -> Value {
    if datatype_name(datatype) == "UInt64" { json!(value) } else { json!(value.cast_signed()) }
}

/// By its shortest decimal form, so that a Float 0.1 equals `json!(0.1)`.
fn float(value: f32) -> Value {
    double(value.to_string().parse().unwrap())
}

fn double(value: f64) -> Value {
    if value.is_finite() { json!(value) } else { json!(value.to_string()) }
}
