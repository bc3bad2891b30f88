//! `replay_as = "live"`: records that waited go out as live values, so that a consumer's scripts run for each.
//!
//! A birth shows null for every value that such a record has yet to bring. Whatever is not its tag's latest
//! afterwards is stale, and is put right when the backlog is empty.

use crate::sparkplug::proto::{Metric, metric::Value as Wire};
use crate::sparkplug::{Device, Tag, Value};

/// The records that consumers have yet to get.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Undelivered {
    pub(crate) after: u64,
    /// Whether some of them are from an earlier run, in which case it is not known which tags they set.
    pub(crate) includes_restored: bool,
}

impl Undelivered {
    /// Whether one of the records may have set the tag's latest value.
    pub(super) fn includes(self, tag: &Tag, device: &Device) -> bool {
        if tag.record != Tag::RESTORED {
            return tag.record > self.after;
        }
        let latest_record = device.record_id.map(|record_id| &device[record_id].value);
        self.includes_restored && matches!(latest_record, Some(Value::Int64(id)) if id.cast_unsigned() > self.after)
    }
}

/// Makes a metric, and a template's members, current and of this time.
pub(super) fn make_live(metric: &mut Metric, timestamp: u64) {
    metric.timestamp = Some(timestamp);
    metric.is_historical = None;
    if let Some(Wire::TemplateValue(template)) = &mut metric.value {
        template.metrics.iter_mut().for_each(|member| make_live(member, timestamp));
    }
}
