//! What the tests share: a tool's tags, and a consumer that fails on any breach of Sparkplug's order.

#[cfg(feature = "demo")]
mod broker;
mod command_reader;
#[cfg(feature = "demo")]
mod driver;
mod failover;
mod pacing;
mod publisher;
mod random;
mod receipts;
mod replay_as_live;
mod rig;

use std::collections::HashMap;

use prost::Message as _;
use serde_json::Value as Json;

use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::{Body, DataType, DeviceId, Fallback, Kind, Tags, Template, Topic, Value, Verb, json};

const MESSAGE: &Template = &Template { name: "00", members: &[("Stream", DataType::Int32), ("SML", DataType::String)] };

fn tool_tags() -> Tags {
    let mut tags = Tags::default();
    tags.define(DeviceId::NODE, "Status", DataType::Int32, Vec::new());
    for (device, name, kind) in [
        ("Event", "Number", DataType::Int32.into()),
        ("Reply", "Text", DataType::String.into()),
        ("Messages", "Last", Kind::Template(MESSAGE)),
    ] {
        let device = tags.device(device);
        tags.define(device, name, kind, vec![("documentation", "words".into())]);
        tags.define(device, "RecordId", DataType::Int64, Vec::new());
    }
    let device = tags.device("Messages");
    let wrap = |json: String| Value::Template(vec![Value::Null, json.into()]);
    tags.set_fallback(Fallback { device, tag: tags[device].find("Last").unwrap(), wrap });
    tags.set_templates(&[MESSAGE]);
    tags
}

/// Sets the first tag of a device, and returns the body.
fn set(tags: &mut Tags, device: &str, value: impl Into<Value>, time: u64, id: Option<u64>, spooled: bool) -> Vec<u8> {
    let (device, mut body) = (tags.find(device).unwrap_or(DeviceId::NODE), Body::default());
    let tag = tags[device].find(&tags[device].tags()[0].name).unwrap();
    body.update(tags, device, time, id, spooled).set(tag, value);
    body.encoded().into()
}

#[derive(Debug)]
struct LiveTag {
    datatype: u32,
    timestamp: u64,
    value: Json,
}

#[derive(Debug, Default)]
struct Consumer {
    seq: Option<u64>,
    /// The tags of each device that is born.
    devices: HashMap<String, HashMap<String, LiveTag>>,
    /// One line per message, such as `DDATA Event 7 historical`.
    lines: Vec<String>,
    records: Vec<u64>,
    bd_seqs: Vec<u64>,
    last: Vec<Metric>,
}

impl Consumer {
    fn hear(&mut self, topic: &str, payload: &[u8]) {
        let (topic, payload) = (Topic::parse(topic).unwrap(), Payload::decode(payload).unwrap());
        let (device, metrics) = (topic.device.unwrap_or_default(), &payload.metrics);
        let number = |name| metrics.iter().find(|metric| metric.name() == name).and_then(|m| json::value(m).as_u64());
        let mut line = format!("{} {device}", topic.verb.name()).trim().to_owned();
        assert!(payload.timestamp.is_some() && metrics.iter().all(|metric| metric.timestamp.is_some()), "{line}");
        let live = metrics.iter().filter(|metric| !metric.is_historical());
        assert!(live.map(Metric::timestamp).is_sorted(), "{line} is not in time order");
        self.seq = match topic.verb {
            Verb::NBirth => Some(0),
            Verb::NDeath => None,
            _ => Some((self.seq.unwrap_or_else(|| panic!("{line} before NBIRTH")) + 1) % 256),
        };
        assert_eq!(payload.seq, self.seq, "{line}");
        if matches!(topic.verb, Verb::NBirth | Verb::NDeath) {
            self.devices.clear();
            self.bd_seqs.push(number("bdSeq").unwrap());
        }
        let live_tag = |m: &Metric| LiveTag { datatype: m.datatype(), timestamp: m.timestamp(), value: json::value(m) };
        match topic.verb {
            Verb::NBirth | Verb::DBirth => {
                self.devices.insert(device.into(), metrics.iter().map(|m| (m.name().into(), live_tag(m))).collect());
            }
            Verb::DDeath => assert!(self.devices.remove(device).is_some(), "{line} of a dead device"),
            Verb::NData | Verb::DData => {
                let tags = self.devices.get_mut(device).unwrap_or_else(|| panic!("{line} of a dead device"));
                for metric in metrics {
                    let tag = tags.get_mut(metric.name()).unwrap_or_else(|| panic!("{metric:?} is not in the birth"));
                    assert_eq!(tag.datatype, metric.datatype());
                    if !metric.is_historical() {
                        assert!(metric.timestamp() >= tag.timestamp, "{line}: a live timestamp went back");
                        *tag = live_tag(metric);
                    }
                }
                if number("Status/Checkpoint").is_some() {
                    line += " checkpoint";
                }
                if let Some(id) = number("RecordId") {
                    self.records.push(id);
                    line += &format!(" {id}{}", if metrics[0].is_historical() { " historical" } else { "" });
                }
            }
            _ => {}
        }
        self.lines.push(line);
        self.last = payload.metrics;
    }

    fn value(&self, device: &str, tag: &str) -> &Json {
        &self.devices[device][tag].value
    }

    fn take(&mut self) -> Vec<String> {
        std::mem::take(&mut self.lines)
    }
}

const BIRTHS: [&str; 4] = ["NBIRTH", "DBIRTH Event", "DBIRTH Reply", "DBIRTH Messages"];
const DEATHS: [&str; 3] = ["DDEATH Event", "DDEATH Reply", "DDEATH Messages"];

fn births_and(rest: &[&'static str]) -> Vec<&'static str> {
    [&BIRTHS, rest].concat()
}
