//! Messages as lines of text or JSON. Every line goes through [`printable`], so nothing in it can drive a terminal.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value as Json, json};

use super::Options;
use crate::sparkplug::proto::{Metric, Payload, metric, property_value};
use crate::sparkplug::{State, Topic, Verb, json};
use crate::terminal::{counted, printable};
use crate::time::Now;

const LINE: usize = 120;
/// Longer values are cut in text, never in JSON.
const LONGEST_VALUE: usize = 200;
const TIME: &str = "%T%.3f";
const DATE_AND_TIME: &str = "%F %T%.3f";
const INDENT: &str = "             ";

pub(super) struct View {
    json: bool,
    short_births: bool,
    zone: TimeZone,
}

impl View {
    pub(super) fn new(options: &Options) -> Self {
        Self { json: options.json, short_births: options.short_births, zone: TimeZone::system() }
    }

    pub(super) fn state(&self, host: &str, state: Option<State>) -> String {
        let online = state.map(|state| state.online);
        let timestamp = state.map(|state| state.timestamp);
        if self.json {
            let topic = State::topic(host);
            return line(
                &json!({"topic": topic, "verb": "STATE", "host": host, "online": online, "timestamp": timestamp})
                    .to_string(),
            );
        }
        let state = online.map_or("unknown", |online| if online { "online" } else { "offline" });
        line(&format!("{} STATE  {host}  {state}", self.time(None, TIME)))
    }

    /// Returns the lines for a message, each with its line end.
    pub(super) fn message(&self, topic: Topic<'_>, payload: &Payload) -> String {
        if self.json {
            return line(&as_json(topic, payload).to_string());
        }
        let source: Vec<_> = [topic.group, topic.node].into_iter().chain(topic.device).collect();
        let head = |time: Option<u64>, historical| {
            let mark = if historical { " (historical)" } else { "" };
            format!(
                "{} {:6} {}{mark} ",
                self.time(time, if historical { DATE_AND_TIME } else { TIME }),
                topic.verb.name(),
                source.join("/")
            )
        };
        let metrics = &payload.metrics;
        match topic.verb {
            Verb::NBirth | Verb::DBirth => {
                let table = if self.short_births { String::new() } else { table(metrics) };
                let count = counted(metrics.len(), "metric");
                line(&format!("{} {count}", head(payload.timestamp, false))) + &table
            }
            // A will has the time at which its connection began.
            Verb::NDeath => wrapped(head(None, false), metrics),
            _ if metrics.is_empty() => line(head(payload.timestamp, false).trim_end()),
            _ => {
                let moment = |metric: &Metric| (metric.timestamp.or(payload.timestamp), metric.is_historical());
                let runs = metrics.chunk_by(|a, b| moment(a) == moment(b));
                runs.filter_map(|run| run.first().map(moment).map(|(time, old)| wrapped(head(time, old), run)))
                    .collect()
            }
        }
    }

    /// Formats a time in the local zone. Without one, it formats the present.
    pub(super) fn time(&self, millis: Option<u64>, format: &str) -> String {
        let millis = millis.unwrap_or_else(|| Now::read().millis);
        let time = i64::try_from(millis).ok().and_then(|millis| Timestamp::from_millisecond(millis).ok());
        time.map_or_else(
            || millis.to_string(),
            |time| time.to_zoned_datetime(self.zone.clone()).strftime(format).to_string(),
        )
    }
}

fn line(text: &str) -> String {
    format!("{}\n", printable(text))
}

/// Puts `name=value` pairs after `head`, on as many lines as they need.
fn wrapped(head: String, metrics: &[Metric]) -> String {
    let (mut out, mut current) = (String::new(), head);
    for metric in metrics {
        let pair = format!(" {}={}", name(metric), value(metric));
        if current.chars().count() + pair.chars().count() > LINE {
            out += &line(std::mem::replace(&mut current, INDENT.into()).trim_end());
        }
        current += &pair;
    }
    out + &line(&current)
}

/// Gives each metric a line: its name, type, value and units.
fn table(metrics: &[Metric]) -> String {
    let width = metrics.iter().map(|metric| name(metric).chars().count()).max().unwrap_or(0).min(LINE / 3);
    let row = |metric: &Metric| {
        let (name, datatype, units) = (name(metric), json::datatype_name(metric.datatype()), units(metric));
        line(format!("{INDENT} {name:width$}  {datatype:8} {} {units}", value(metric)).trim_end())
    };
    metrics.iter().map(row).collect()
}

pub(super) fn units(metric: &Metric) -> String {
    properties(metric)["engUnit"].as_str().unwrap_or_default().into()
}

pub(super) fn name(metric: &Metric) -> String {
    metric.name.clone().unwrap_or_else(|| format!("alias {}", metric.alias()))
}

fn value(metric: &Metric) -> String {
    let text = json::value(metric).to_string();
    match text.char_indices().nth(LONGEST_VALUE) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

fn as_json(topic: Topic<'_>, payload: &Payload) -> Json {
    let metrics = payload.metrics.iter().map(|metric| {
        let mut out = json!({
            "name": name(metric),
            "type": json::datatype_name(metric.datatype()),
            "value": json::value(metric),
            "timestamp": metric.timestamp,
            "historical": metric.is_historical(),
        });
        if metric.properties.is_some() {
            out["properties"] = properties(metric);
        }
        out
    });
    json!({
        "topic": topic.to_string(),
        "verb": topic.verb.name(),
        "group": topic.group,
        "node": topic.node,
        "device": topic.device,
        "seq": payload.seq,
        "timestamp": payload.timestamp,
        "metrics": metrics.collect::<Json>(),
    })
}

fn properties(metric: &Metric) -> Json {
    use property_value::Value as Property;
    let pairs = metric.properties.iter().flat_map(|set| set.keys.iter().zip(&set.values)).map(|(key, property)| {
        let value = property.value.clone().map(|value| match value {
            Property::IntValue(value) => metric::Value::IntValue(value),
            Property::LongValue(value) => metric::Value::LongValue(value),
            Property::FloatValue(value) => metric::Value::FloatValue(value),
            Property::DoubleValue(value) => metric::Value::DoubleValue(value),
            Property::BooleanValue(value) => metric::Value::BooleanValue(value),
            Property::StringValue(value) => metric::Value::StringValue(value),
        });
        (key.as_str(), json::value(&Metric { datatype: property.r#type, value, ..Metric::default() }))
    });
    pairs.collect()
}
