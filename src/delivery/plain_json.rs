//! Records as plain JSON, a message for each device, for consumers that read no Sparkplug.

use std::io::Write as _;

use prost::Message as _;

use super::wire::Wire;
use crate::config::JsonTopic;
use crate::sparkplug::proto::metric::Value;
use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::{RECORD_ID, json, parts};

#[derive(Debug)]
pub(super) struct JsonPublisher {
    topic: JsonTopic,
    group: String,
    node: String,
}

impl JsonPublisher {
    pub(super) fn new(topic: &JsonTopic, group: &str, node: &str) -> Self {
        Self { topic: topic.clone(), group: group.into(), node: node.into() }
    }

    /// The filter that matches all that this publishes.
    pub(super) fn filter(&self) -> String {
        self.topic.filter(&self.group, &self.node)
    }

    /// Publishes a record. Fails with the reason if some of it cannot be sent.
    pub(super) fn record(&self, wire: &mut impl Wire, id: u64, body: &[u8], is_replay: bool) -> Result<(), String> {
        let mut outcome = Ok(());
        for (device, bytes) in parts(body).filter(|(device, _)| !device.is_empty()) {
            let payload = Payload::decode(bytes).map_err(|_| "its stored form is damaged")?;
            let topic = self.topic.of(&self.group, &self.node, device);
            let published = wire.publish_at_least_once(&topic, &message(id, payload.metrics, is_replay));
            outcome = outcome.and(published.map_err(|reason| format!("as JSON, {reason}")));
        }
        outcome
    }
}

fn message(id: u64, metrics: Vec<Metric>, is_replay: bool) -> Vec<u8> {
    let millis = metrics.first().map_or(0, Metric::timestamp);
    let time = jiff::Timestamp::from_millisecond(millis.cast_signed()).unwrap_or_default();
    let historical = is_replay || metrics.iter().any(Metric::is_historical);
    let mut out =
        format!(r#"{{"record_id":{id},"time":"{time:.3}","historical":{historical},"values":{{"#).into_bytes();
    for (index, metric) in metrics.into_iter().filter(|metric| metric.name() != RECORD_ID).enumerate() {
        let comma = if index == 0 { "" } else { "," };
        // Writing to a vector cannot fail.
        write!(out, "{comma}{}:", serde_json::Value::from(metric.name())).ok();
        match list_as_json(&metric) {
            Some(list) => out.extend_from_slice(list.as_bytes()),
            None => json::write(&metric, &mut out),
        }
    }
    out.extend_from_slice(b"}}");
    out
}

/// A list travels in Sparkplug as a template with the member `Json`, which is the list itself.
fn list_as_json(metric: &Metric) -> Option<&str> {
    let Some(Value::TemplateValue(template)) = &metric.value else { return None };
    match &template.metrics.iter().find(|member| member.name() == "Json")?.value {
        Some(Value::StringValue(text)) => serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok().then_some(text),
        _ => Some("null"),
    }
}
