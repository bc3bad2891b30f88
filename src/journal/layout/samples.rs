//! Record bodies for tests, shaped like those that the mapping makes.

use prost::Message as _;
use serde_json::json;

use crate::sparkplug::proto::{Metric, Part, RecordBody, metric::Value};

pub(in crate::journal) fn metric(name: &str, timestamp: u64, value: Value) -> Metric {
    Metric {
        name: Some(name.into()),
        timestamp: Some(timestamp),
        datatype: Some(10),
        value: Some(value),
        ..Metric::default()
    }
}

/// An event with one report. Its values stand in the report's device, in `Variables` if `changed`, and in JSON.
pub(in crate::journal) fn event(id: u64, values: &[Value], changed: impl Fn(usize) -> bool) -> Vec<u8> {
    let time = 1_772_000_000_000 + id % 100_000;
    let name = |index: usize| format!("Value{index}");
    let part = |device: &str, mut metrics: Vec<Metric>| {
        metrics.push(metric("RecordId", time, Value::LongValue(id)));
        Part { device: device.into(), metrics }
    };
    let report: Vec<_> = values.iter().enumerate().map(|(i, value)| metric(&name(i), time, value.clone())).collect();
    let variables = report.iter().enumerate().filter(|(i, _)| changed(*i)).map(|(_, metric)| metric.clone()).collect();
    let texts: Vec<_> =
        values.iter().enumerate().map(|(i, value)| format!("\"{}\":{}", name(i), text(value))).collect();
    let json = format!(r#"{{"CEID":1,"name":"Tick","reports":{{"Report":{{{}}}}},"RecordId":{id}}}"#, texts.join(","));
    let message = vec![
        metric("LastEventName", time, Value::StringValue("Tick".into())),
        metric("Json", time, Value::StringValue(json)),
        metric("Count/Tick", time, Value::LongValue(id % 100_000)),
    ];
    RecordBody { parts: vec![part("Report", report), part("Variables", variables), part("EventMessage", message)] }
        .encode_to_vec()
}

fn text(value: &Value) -> String {
    match value {
        Value::DoubleValue(number) => json!(number).to_string(),
        Value::FloatValue(number) => number.to_string(),
        Value::LongValue(number) => number.cast_signed().to_string(),
        Value::StringValue(text) => json!(text).to_string(),
        Value::BytesValue(bytes) => json!(bytes).to_string(),
        _ => "null".into(),
    }
}

/// An event of 20 doubles that all differ from those of any other.
pub(in crate::journal) fn typical_event(id: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(id);
    event(id, &[(); 20].map(|()| Value::DoubleValue(random.f64() * 1000.0 - 500.0)), |_| true)
}
