//! What a birth lists, and the shape that metrics take on the wire: `flat` and `template_prefix`.

use super::proto::{self, Metric, metric, property_value};
use super::{DataType, DeviceId, Kind, Property, Tag, Tags, Template, Value, json};
use crate::config::Sparkplug;

pub(super) const BD_SEQ: &str = "bdSeq";
pub(super) const REBIRTH: &str = "Node Control/Rebirth";
pub(super) const NEXT_SERVER: &str = "Node Control/Next Server";
pub(super) const REPLAY_FROM: &str = "Node Control/Replay From";
pub(super) const RECEIPT: &str = "Node Control/Receipt";
pub(super) const CHECKPOINT: &str = "Status/Checkpoint";
pub(super) const DEVICE_REBIRTH: &str = "Device Control/Rebirth";
/// The `uuid` of a request for a rebirth whose sender is no primary host.
pub(super) const ONLOOKER: &str = "gemspark-onlooker";

/// How much a birth holds. One that the broker will not take is tried again with less.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Detail {
    Full,
    NoLongValues,
    NoProperties,
}

pub(super) fn scalar(name: &str, datatype: DataType, value: impl Into<Value>, timestamp: u64) -> Metric {
    value.into().to_metric(name, &datatype.into(), timestamp)
}

pub(super) fn bd_seq(number: u8, timestamp: u64) -> Metric {
    scalar(BD_SEQ, DataType::Int64, i64::from(number), timestamp)
}

/// The metrics of a birth, but for bdSeq, in their shape for the wire.
pub(super) fn metrics(
    tags: &Tags,
    device: DeviceId,
    settings: &Sparkplug,
    timestamp: u64,
    detail: Detail,
    is_withheld: impl Fn(&Tag) -> bool,
) -> impl Iterator<Item = Metric> {
    const LONG_VALUE: usize = 512;
    let button = |name| scalar(name, DataType::Boolean, false, timestamp);
    let mut own = vec![button(DEVICE_REBIRTH)];
    if device == DeviceId::NODE {
        own = vec![button(REBIRTH), button(NEXT_SERVER), scalar(REPLAY_FROM, DataType::Int64, 0_i64, timestamp)];
        if settings.receipts {
            own.extend([RECEIPT, CHECKPOINT].map(|name| scalar(name, DataType::Int64, 0_i64, timestamp)));
        }
        if !settings.flat {
            own.extend(tags.templates().iter().map(|template| definition(template, settings, timestamp)));
        }
    }
    own.into_iter().chain(tags[device].tags().iter().flat_map(move |tag| {
        let mut metric = tag.value.to_metric(&tag.name, &tag.kind, timestamp);
        let is_long = || metric.value.as_ref().is_some_and(|value| value.encoded_len() > LONG_VALUE);
        if is_withheld(tag) || detail >= Detail::NoLongValues && is_long() {
            metric = Value::Null.to_metric(&tag.name, &tag.kind, timestamp);
        }
        if detail < Detail::NoProperties && !tag.properties.is_empty() {
            metric.properties = Some(property_set(&tag.properties));
        }
        shape(metric, settings)
    }))
}

/// Every metric as it is born: its device (empty for the node), its name and its type.
pub(crate) fn born_metrics(tags: &Tags, settings: &Sparkplug) -> Vec<(String, String, String)> {
    let devices = std::iter::once(DeviceId::NODE).chain(tags.devices().map(|(id, _)| id));
    let all =
        devices.flat_map(|id| metrics(tags, id, settings, 0, Detail::Full, |_| false).map(move |metric| (id, metric)));
    let describe = |(device, metric): (DeviceId, Metric)| {
        let datatype = match &metric.value {
            Some(metric::Value::TemplateValue(template)) => {
                format!("Template {}", template.template_ref.as_deref().unwrap_or("definition"))
            }
            _ => json::datatype_name(metric.datatype()).into(),
        };
        (tags[device].name.clone(), metric.name().to_owned(), datatype)
    };
    std::iter::once((DeviceId::NODE, bd_seq(0, 0))).chain(all).map(describe).collect()
}

fn definition(template: &'static Template, settings: &Sparkplug, timestamp: u64) -> Metric {
    let name = format!("{}{}", settings.template_prefix, template.name);
    let mut metric = Value::Null.to_metric(&name, &Kind::Template(template), timestamp);
    if let Some(metric::Value::TemplateValue(template)) = &mut metric.value {
        (template.template_ref, template.is_definition) = (None, Some(true));
    }
    metric
}

fn property_set(properties: &[Property]) -> proto::PropertySet {
    use property_value::Value as Wire;
    let entries = properties.iter().filter_map(|(key, value)| {
        let (datatype, value) = match value {
            Value::Int32(value) => (DataType::Int32, Wire::IntValue(value.cast_unsigned())),
            Value::Int64(value) => (DataType::Int64, Wire::LongValue(value.cast_unsigned())),
            Value::UInt64(value) => (DataType::UInt64, Wire::LongValue(*value)),
            Value::Float(value) => (DataType::Float, Wire::FloatValue(*value)),
            Value::Double(value) => (DataType::Double, Wire::DoubleValue(*value)),
            Value::Boolean(value) => (DataType::Boolean, Wire::BooleanValue(*value)),
            Value::String(value) => (DataType::String, Wire::StringValue(value.clone())),
            Value::Null | Value::Bytes(_) | Value::DataSet(_) | Value::Template(_) => return None,
        };
        let value = proto::PropertyValue { r#type: Some(datatype as u32), is_null: None, value: Some(value) };
        Some(((*key).to_owned(), value))
    });
    let (keys, values) = entries.unzip();
    proto::PropertySet { keys, values }
}

/// Whether [`shape`] changes a metric of this kind.
pub(super) fn reshapes(kind: &Kind, settings: &Sparkplug) -> bool {
    match kind {
        Kind::Plain(_) => false,
        Kind::DataSet(_) => settings.flat,
        Kind::Template(_) => settings.flat || !settings.template_prefix.is_empty(),
    }
}

/// A stored metric as it goes on the wire: one metric, or a flattened template's members.
pub(super) fn shape(mut metric: Metric, settings: &Sparkplug) -> impl Iterator<Item = Metric> + use<> {
    let mut members = Vec::new();
    if settings.flat && metric.datatype() == DataType::DataSet as u32 {
        metric.value = metric.value.is_some().then(|| metric::Value::StringValue(json::value(&metric).to_string()));
        metric.datatype = Some(DataType::String as u32);
    } else if let Some(metric::Value::TemplateValue(template)) = &mut metric.value {
        if settings.flat {
            members = std::mem::take(&mut template.metrics);
        } else if let Some(name) = &mut template.template_ref {
            name.insert_str(0, &settings.template_prefix);
        }
    }
    for member in &mut members {
        member.name = Some(format!("{}/{}", metric.name(), member.name()));
        member.properties.clone_from(&metric.properties);
    }
    members.is_empty().then_some(metric).into_iter().chain(members)
}
