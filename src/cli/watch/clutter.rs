//! Changes that tell a person at a terminal nothing new. They show only when `--metric` asks for them.

use std::collections::HashSet;

use serde_json::Value as Json;

use crate::response_status::ResponseStatus;
use crate::sparkplug::json;
use crate::sparkplug::proto::{Metric, Payload};

/// These count or date messages.
const BOOKKEEPING: [&str; 4] = ["RecordId", "SMPLN", "STIME", "Cycles"];
/// These repeat the rest of their message as JSON or as a table.
const DIGESTS: [&str; 4] = ["Json", "Active", "Table", "Status/LastCommand"];

pub(super) fn is_bookkeeping(metric: &Metric) -> bool {
    BOOKKEEPING.contains(&metric.name()) || metric.name().ends_with(" Control/Rebirth")
}

#[derive(Default)]
pub(super) struct Clutter {
    /// The node and the `RecordId` of the latest record.
    record: (String, Json),
    /// The values of that record that have been shown.
    shown: HashSet<(String, Json)>,
}

impl Clutter {
    /// Takes the clutter out of the metrics of `payload` that have changed.
    pub(super) fn remove(&mut self, node: &str, source: &str, payload: &Payload, changed: &mut Vec<&Metric>) {
        let value = |name| payload.metrics.iter().find(|metric| metric.name() == name).map_or(Json::Null, json::value);
        let is_set = |metric: &&Metric| !json::value(metric).is_null();
        changed.retain(|metric| !is_bookkeeping(metric));
        match value("responseStatus").as_u64().map(ResponseStatus::from_code) {
            // This echoes a write that has just been shown.
            Some(ResponseStatus::Waiting) => changed.clear(),
            // A command's parameters are emptied when it ends, and a reply device before its next reply.
            Some(_) => changed.retain(is_set),
            None if source.ends_with("Reply") => changed.retain(is_set),
            None => {}
        }
        if changed.iter().any(|metric| !DIGESTS.contains(&metric.name())) {
            changed.retain(|metric| !DIGESTS.contains(&metric.name()));
        }
        let record = (node.to_owned(), value("RecordId"));
        if record.1.is_null() || self.record != record {
            self.record = record;
            self.shown.clear();
        }
        // `Variables` repeats what the reports and traces of the same record carry.
        let repeats = source.rsplit('/').next() == Some("Variables");
        changed.retain(|metric| self.shown.insert((metric.name().into(), json::value(metric))) || !repeats);
    }
}
