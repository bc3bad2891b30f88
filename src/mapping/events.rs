//! `EventMessage`: the last event, the whole of it as JSON, and a count for each event that has a name.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;

use super::convert::{describe, id_number};
use super::fields::size_json;
use super::output::{TagWriter, abandon_tag, define_device, reuse_abandoned_tags};
use super::record_times::iso_time;
use super::reports::Reports;
use super::variables::Variables;
use crate::gem::host::Event;
use crate::model::Model;
use crate::secs::{Dialect, Id, json};
use crate::sparkplug::{DataType, DeviceId, TagId, Tags, Value};

pub(super) const COUNT: &str = "Count/";

/// Once `Json` would grow beyond this, it gives only the size of a value that is not small. The value's own tag has it.
const JSON_BUDGET: usize = 256 << 10;
const SMALL_VALUE: usize = 64;

/// The count of an event that has a name.
struct Counter {
    name: String,
    tag: TagId,
    /// The number of spooled events that the tag does not count yet.
    behind: i64,
}

pub(super) struct Events {
    dialect: Dialect,
    device: DeviceId,
    last: TagId,
    last_name: TagId,
    json: TagId,
    named: BTreeMap<Id, Counter>,
    /// The events whose counts are behind.
    behind: BTreeSet<Id>,
    /// The size of the last JSON text, which the next is likely to have too.
    json_size: usize,
}

/// Adds `RecordId` and `time` to the text of a JSON object.
fn with_identity(mut json: String, (record_id, timestamp): (Option<u64>, u64)) -> String {
    json.pop();
    // Writing to memory cannot fail.
    let _ = write!(json, r#","RecordId":{},"time":"{}"}}"#, record_id.unwrap_or(0), iso_time(timestamp));
    json
}

fn counted(value: &Value, more: i64) -> i64 {
    if let Value::Int64(count) = value { count.saturating_add(more) } else { more }
}

impl Events {
    pub(super) fn new(dialect: Dialect, tags: &mut Tags) -> Self {
        let device = define_device(tags, "EventMessage");
        Self {
            dialect,
            device,
            last: tags.define(device, "LastEvent", DataType::Int64, Vec::new()),
            last_name: tags.define(device, "LastEventName", DataType::String, Vec::new()),
            json: tags.define(device, "Json", DataType::String, Vec::new()),
            named: BTreeMap::new(),
            behind: BTreeSet::new(),
            json_size: 0,
        }
    }

    pub(super) fn adopt(&mut self, model: &Model, tags: &mut Tags) {
        let names: BTreeMap<&Id, &String> = model.events.iter().map(|event| (&event.id, &event.name)).collect();
        for (_, old) in self.named.extract_if(.., |id, counter| names.get(id) != Some(&&counter.name)) {
            abandon_tag(tags, self.device, old.tag);
        }
        reuse_abandoned_tags(tags, model.events.iter().map(|event| format!("{COUNT}{}", event.name)));
        for event in &model.events {
            self.named.entry(event.id.clone()).or_insert_with(|| {
                let properties = describe(&event.id, event.description.as_deref());
                let tag = tags.define(self.device, &format!("{COUNT}{}", event.name), DataType::Int64, properties);
                tags.preset(self.device, tag, 0_i64, 0);
                Counter { name: event.name.clone(), tag, behind: 0 }
            });
        }
    }

    /// Publishes an event whose values `reports` has just shown.
    pub(super) fn show(
        &mut self,
        out: &mut TagWriter<'_>,
        event: &Event<'_>,
        reports: &Reports,
        variables: &Variables,
    ) {
        let name = match (self.named.get(&event.id), &event.id) {
            (Some(named), _) => named.name.clone(),
            (None, id @ Id::Text(text)) if id.number().is_none() => text.to_string(),
            (None, id) => format!("CEID_{id}"),
        };
        let historical = out.is_historical();
        let mut update = out.update(self.device);
        let json = self.json(event, &name, reports, variables);
        let json = with_identity(json, update.identity());
        update.set(self.last, id_number(&event.id));
        update.set(self.last_name, name);
        update.set(self.json, json);
        if let Some(named) = self.named.get_mut(&event.id) {
            update.set(named.tag, counted(update.get(named.tag), named.behind + 1));
            named.behind = if historical { named.behind + 1 } else { 0 };
            if historical {
                self.behind.insert(event.id.clone());
            }
        }
    }

    pub(super) fn refresh(&mut self, out: &mut TagWriter<'_>) {
        let mut update = out.update(self.device);
        for id in std::mem::take(&mut self.behind) {
            if let Some(named) = self.named.get_mut(&id) {
                update.change(named.tag, counted(update.get(named.tag), std::mem::take(&mut named.behind)));
            }
        }
    }

    /// Writes `{"CEID": …, "name": …, "reports": {report: {variable: value}}}`. Tag names need no escaping.
    fn json(&mut self, event: &Event<'_>, name: &str, reports: &Reports, variables: &Variables) -> String {
        fn key(text: &mut Vec<u8>, name: &str) {
            if text.last() != Some(&b'{') {
                text.push(b',');
            }
            text.push(b'"');
            text.extend_from_slice(name.as_bytes());
            text.extend_from_slice(b"\":");
        }
        let mut text = Vec::with_capacity(self.json_size + 128);
        // Writing to memory cannot fail.
        text.extend_from_slice(b"{\"CEID\":");
        let _ = serde_json::to_writer(&mut text, &event.id);
        key(&mut text, "name");
        let _ = serde_json::to_writer(&mut text, name);
        text.extend_from_slice(b",\"reports\":{");
        for (layout, report) in reports.last_shown(&event.reports) {
            key(&mut text, layout.name());
            text.push(b'{');
            for (variable, value) in layout.variables().zip(&report.values) {
                key(&mut text, variables.name(variable));
                let size = value.bytes().len();
                if size > SMALL_VALUE && text.len() + size > JSON_BUDGET {
                    let _ = serde_json::to_writer(&mut text, &size_json(*value));
                } else {
                    json::write(*value, &self.dialect, &mut text);
                }
            }
            text.push(b'}');
        }
        text.extend_from_slice(b"}}");
        self.json_size = text.len().min(1 << 16);
        String::from_utf8(text).unwrap_or_default()
    }
}
