//! Reads and writes single values of any datatype, with the members of templates named as if in folders.

use std::borrow::Cow;

use base64::Engine as _;
use serde_json::Value as Json;

use crate::sparkplug::DataType;
use crate::sparkplug::json::{self, datatype_name};
use crate::sparkplug::proto::{Metric, Template, metric::Value as Wire, property_value};

/// A metric that is not a template, or a member of a template instance.
pub(crate) struct Leaf<'a> {
    /// The names of the enclosing instances and its own, joined by `/`.
    pub(crate) name: Cow<'a, str>,
    /// The enclosing instances, outermost first, each with its name and its `template_ref`.
    parents: Vec<&'a Metric>,
    metric: &'a Metric,
}

/// All the values in a payload's metrics, in their order. Definitions of templates are left out.
pub(crate) fn leaves(metrics: &[Metric]) -> Vec<Leaf<'_>> {
    fn gather<'a>(metrics: &'a [Metric], parents: &mut Vec<&'a Metric>, leaves: &mut Vec<Leaf<'a>>) {
        for metric in metrics {
            match &metric.value {
                Some(Wire::TemplateValue(template)) if template.is_definition() => {}
                Some(Wire::TemplateValue(instance)) => {
                    parents.push(metric);
                    gather(&instance.metrics, parents, leaves);
                    parents.pop();
                }
                _ if parents.is_empty() => {
                    leaves.push(Leaf { name: metric.name().into(), parents: Vec::new(), metric })
                }
                _ => {
                    let names: Vec<_> = parents.iter().chain([&metric]).map(|each| each.name()).collect();
                    leaves.push(Leaf { name: names.join("/").into(), parents: parents.clone(), metric });
                }
            }
        }
    }
    let mut leaves = Vec::with_capacity(metrics.len());
    gather(metrics, &mut Vec::new(), &mut leaves);
    leaves
}

impl Leaf<'_> {
    /// The metric itself, and then the instances around it from the inside out.
    fn lineage(&self) -> impl Iterator<Item = &Metric> {
        std::iter::once(self.metric).chain(self.parents.iter().rev().copied())
    }

    /// Whether the node calls the value's quality bad or stale.
    pub(crate) fn is_bad(&self) -> bool {
        self.lineage().any(|metric| match property(metric, "Quality") {
            Some(property_value::Value::IntValue(quality)) => !(192..=255).contains(quality),
            _ => false,
        })
    }

    /// The value, which is null if its quality is bad.
    pub(crate) fn value(&self) -> Json {
        if self.is_bad() { Json::Null } else { json::value(self.metric) }
    }

    pub(crate) fn timestamp(&self) -> Option<u64> {
        self.lineage().find_map(|metric| metric.timestamp)
    }

    pub(crate) fn is_historical(&self) -> bool {
        self.lineage().any(Metric::is_historical)
    }

    /// Whether this is a whole template instance that has no value, which leaves its members with none.
    pub(crate) fn is_null_template(&self) -> bool {
        self.metric.datatype() == DataType::Template as u32
    }

    /// A property that is a text or a number, such as `engUnit` or `engHigh`.
    pub(crate) fn property(&self, key: &str) -> Option<Json> {
        Some(match property(self.metric, key)? {
            property_value::Value::IntValue(number) => number.cast_signed().into(),
            property_value::Value::LongValue(number) => number.cast_signed().into(),
            property_value::Value::FloatValue(number) => (*number).into(),
            property_value::Value::DoubleValue(number) => (*number).into(),
            property_value::Value::BooleanValue(flag) => (*flag).into(),
            property_value::Value::StringValue(text) => text.as_str().into(),
        })
    }

    /// What a birth has said of this value.
    pub(crate) fn shape(&self) -> Shape {
        let parent = |metric: &&Metric| match &metric.value {
            Some(Wire::TemplateValue(instance)) => (metric.name().to_owned(), instance.template_ref.clone()),
            _ => (metric.name().to_owned(), None),
        };
        Shape {
            name: self.metric.name().into(),
            datatype: self.metric.datatype(),
            parents: self.parents.iter().map(parent).collect(),
        }
    }
}

fn property<'a>(metric: &'a Metric, key: &str) -> Option<&'a property_value::Value> {
    let properties = metric.properties.as_ref()?;
    properties.values.get(properties.keys.iter().position(|each| each == key)?)?.value.as_ref()
}

/// The datatype of a value and its place among templates, which is what it takes to write it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    name: String,
    datatype: u32,
    /// The name and the `template_ref` of each enclosing instance, outermost first.
    parents: Vec<(String, Option<String>)>,
}

impl Shape {
    /// The datatype's name, such as `Int32` or `FloatArray`.
    pub(crate) fn datatype(&self) -> &'static str {
        datatype_name(self.datatype)
    }

    /// Adds a write of this value to a command's metrics, and returns the value as the node will echo it.
    /// A value that the datatype cannot hold adds nothing.
    pub(crate) fn write(&self, value: &Json, mut metrics: &mut Vec<Metric>) -> Option<Json> {
        let named = |name: &str, datatype, value| Metric {
            name: Some(name.into()),
            datatype: Some(datatype),
            value: Some(value),
            ..Metric::default()
        };
        let metric = named(&self.name, self.datatype, encode(value, self.datatype())?);
        let echo = json::value(&metric);
        for (name, template_ref) in &self.parents {
            // Neighbours in one instance share it, and the order of the writes stays as it is.
            if metrics.last().is_none_or(|last| last.name() != name) {
                let instance =
                    Template { metrics: Vec::new(), template_ref: template_ref.clone(), is_definition: Some(false) };
                metrics.push(named(name, DataType::Template as u32, Wire::TemplateValue(instance)));
            }
            let Some(Wire::TemplateValue(instance)) = &mut metrics.last_mut()?.value else { return None };
            metrics = &mut instance.metrics;
        }
        metrics.push(metric);
        Some(echo)
    }
}

fn encode(value: &Json, datatype: &str) -> Option<Wire> {
    if let Some(element) = datatype.strip_suffix("Array") {
        let elements = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        return pack(elements, element).map(Wire::BytesValue);
    }
    Some(match datatype {
        "Float" => Wire::FloatValue(Some(real(value)? as f32).filter(|number| number.is_finite())?),
        "Double" => Wire::DoubleValue(real(value)?),
        "Boolean" => Wire::BooleanValue(flag(value)?),
        "String" | "Text" | "UUID" => Wire::StringValue(text(value)?),
        "Bytes" => Wire::BytesValue(match value.get("base64").and_then(Json::as_str) {
            Some(text) => base64::engine::general_purpose::STANDARD.decode(text).ok()?,
            None => pack(value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice), "UInt8")?,
        }),
        // A small negative number fills only its own width, which is the form that most decoders take.
        _ => match whole(value, datatype)? {
            (bits, 8) => Wire::LongValue(bits),
            (bits, width) => Wire::IntValue((bits & (u64::MAX >> (64 - 8 * width))) as u32),
        },
    })
}

fn pack(elements: &[Json], datatype: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    if datatype == "Boolean" {
        bytes.extend(u32::try_from(elements.len()).ok()?.to_le_bytes());
        for eight in elements.chunks(8) {
            bytes.push(
                eight
                    .iter()
                    .zip(0..)
                    .try_fold(0, |byte, (each, bit)| Some(byte | u8::from(flag(each)?) << (7 - bit)))?,
            );
        }
        return Some(bytes);
    }
    for element in elements {
        match encode(element, datatype)? {
            Wire::FloatValue(number) => bytes.extend(number.to_le_bytes()),
            Wire::DoubleValue(number) => bytes.extend(number.to_le_bytes()),
            Wire::StringValue(text) if !text.contains('\0') => bytes.extend(text.bytes().chain([0])),
            _ => {
                let (bits, width) = whole(element, datatype)?;
                bytes.extend(bits.to_le_bytes().into_iter().take(width));
            }
        }
    }
    Some(bytes)
}

/// The bits of a whole number that fits an integer datatype, and the width of that in bytes.
fn whole(value: &Json, datatype: &str) -> Option<(u64, usize)> {
    let (signed, bits) = match datatype {
        "DateTime" => (true, 64),
        _ => (!datatype.starts_with('U'), datatype.trim_start_matches('U').strip_prefix("Int")?.parse::<usize>().ok()?),
    };
    let number = match value {
        Json::Bool(flag) => (*flag).into(),
        Json::String(text) => text.trim().parse().ok()?,
        Json::Number(number) => {
            number.as_i128().or_else(|| number.as_f64().filter(|real| real.fract() == 0.0).map(|real| real as i128))?
        }
        _ => return None,
    };
    let range = if signed { -(1_i128 << (bits - 1))..1 << (bits - 1) } else { 0..1 << bits };
    range.contains(&number).then_some((number as u64, bits / 8))
}

fn real(value: &Json) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number: &f64| number.is_finite())
}

fn flag(value: &Json) -> Option<bool> {
    value.as_bool().or_else(|| value.as_u64().filter(|number| *number <= 1).map(|number| number == 1))
}

fn text(value: &Json) -> Option<String> {
    match value {
        Json::String(text) => Some(text.clone()),
        Json::Number(_) | Json::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn values_are_written_as_the_specification_packs_them() {
        for (datatype, value, expected) in [
            ("Int8", json!(-23), Wire::IntValue(233)),
            ("Int32", json!(-1), Wire::IntValue(u32::MAX)),
            ("UInt32", json!(4_000_000_000_u32), Wire::IntValue(4_000_000_000)),
            ("Int64", json!(-2), Wire::LongValue(u64::MAX - 1)),
            ("UInt16", json!(7.0), Wire::IntValue(7)),
            ("Boolean", json!(1), Wire::BooleanValue(true)),
            ("Int16Array", json!([-30000, 30000]), Wire::BytesValue(vec![0xD0, 0x8A, 0x30, 0x75])),
            ("BooleanArray", json!([false, false, true, true]), Wire::BytesValue(vec![4, 0, 0, 0, 0x30])),
            ("StringArray", json!(["AB", "c"]), Wire::BytesValue(b"AB\0c\0".to_vec())),
            ("FloatArray", json!([1.0]), Wire::BytesValue(vec![0, 0, 0x80, 0x3F])),
        ] {
            assert_eq!(encode(&value, datatype), Some(expected), "{value} as {datatype}");
        }
    }

    #[test]
    fn a_value_that_does_not_fit_is_never_cut() {
        for (datatype, value) in [
            ("Int8", json!(128)),
            ("UInt8", json!(-1)),
            ("Int32", json!(1.5)),
            ("Float", json!(1e300)),
            ("Double", json!("NaN")),
            ("Boolean", json!(2)),
            ("DataSet", json!(1)),
            ("String", Json::Null),
        ] {
            assert_eq!(encode(&value, datatype), None, "{value} as {datatype}");
        }
    }
}
