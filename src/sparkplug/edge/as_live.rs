//! `replay_as = "live"`: records that waited go out as live values, so that a consumer's scripts run for each.
//!
//! A birth shows null for every value that such a record has yet to bring. Whatever is not its tag's latest
//! afterwards is stale, and is put right when the backlog is empty.

use super::{EdgeNode, MOST_AHEAD, PublishContext};
use crate::sparkplug::proto::{Metric, metric::Value as Wire};
use crate::sparkplug::{Device, DeviceId, Tag, Value};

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

impl EdgeNode {
    /// Notes which tags one part of a record leaves stale. If it `restamps`, it makes the part live and new.
    pub(super) fn prepare_as_live(
        &mut self,
        context: &PublishContext<'_>,
        id: DeviceId,
        record: u64,
        metrics: &mut [Metric],
        restamps: bool,
    ) {
        let device = &context.tags[id];
        let birth = self.birth(id);
        for metric in metrics.iter().filter(|metric| restamps || !metric.is_historical()) {
            let Some(tag) = device.find(metric.name()) else { continue };
            let is_latest = match device[tag].record {
                Tag::RESTORED => device[tag].timestamp == metric.timestamp(),
                latest => latest == record,
            };
            if is_latest && !metric.is_historical() {
                birth.stale.remove(&tag);
            } else {
                birth.stale.insert(tag, device[tag].timestamp);
            }
        }
        if restamps {
            let latest = birth.born_at.max(birth.live_at);
            let fresh = (latest + 1).clamp(context.now, context.now + MOST_AHEAD).max(latest);
            metrics.iter_mut().for_each(|metric| make_live(metric, fresh));
            birth.born_at = fresh;
            birth.live_at = fresh;
        }
        self.has_stale |= !self.birth(id).stale.is_empty();
    }
}

fn make_live(metric: &mut Metric, timestamp: u64) {
    metric.timestamp = Some(timestamp);
    metric.is_historical = None;
    if let Some(Wire::TemplateValue(template)) = &mut metric.value {
        template.metrics.iter_mut().for_each(|member| make_live(member, timestamp));
    }
}
