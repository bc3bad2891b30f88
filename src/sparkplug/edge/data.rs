//! NDATA and DDATA. Stored bytes go out as they are, unless they must become historical or change shape.
//!
//! A live value is never older than its tag's birth or than a live value sent before it. A tag whose
//! latest value went out only as historical is stale, until [`EdgeNode::refresh`] sends that value live.

use prost::Message as _;

use super::{EdgeNode, PublishContext};
use crate::sparkplug::conform::{RECORD_ID, UnmatchedValues};
use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::wire::{encode_metrics, first_timestamp};
use crate::sparkplug::{DeviceId, Tags, Verb, birth, parts};

/// How a record stands to the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    InTurn,
    /// Older records are still waiting.
    Ahead,
    /// Consumers have had it, or a birth that holds its outcome.
    Replayed,
}

impl EdgeNode {
    /// Publishes a record, after [`Self::update_births`]. Fails with the reason if some of it cannot be sent.
    pub(crate) fn record(
        &mut self,
        context: &mut PublishContext<'_>,
        id: u64,
        body: &[u8],
        order: Order,
    ) -> Result<(), String> {
        let mut outcome = Ok(());
        let mut unmatched = UnmatchedValues::default();
        // Consumers drop a second message with the same device and RecordId, so unmatched values must join this part.
        let mut messages = Vec::new();
        for (name, bytes) in parts(body) {
            let device = self.ensure_born(context, name);
            let (mut known, mut historical) = (true, true);
            let mut restamps = false;
            if let Some(device) = device {
                let birth = self.birth(device);
                let timestamp = first_timestamp(bytes);
                known = order == Order::Replayed || id <= birth.born_after;
                historical = known || id <= birth.overtaken || timestamp < birth.born_at;
                if context.as_live.is_some() {
                    restamps =
                        std::mem::take(&mut historical) || timestamp == birth.born_at && birth.live_at == timestamp;
                }
                if !(historical || restamps) {
                    birth.live_at = birth.live_at.max(timestamp);
                }
                if order == Order::Ahead {
                    birth.overtaken = id;
                }
                let settles_stale = context.as_live.is_some() && !birth.stale.is_empty();
                if !(historical || restamps || settles_stale || birth.reshaped) {
                    outcome = outcome.and(self.send(context, data_verb(name), name, bytes));
                    continue;
                }
            }
            let Ok(Payload { mut metrics, .. }) = Payload::decode(bytes) else {
                outcome = Err("its stored form is damaged".into());
                continue;
            };
            unmatched.take_from(name, device.map(|device| &context.tags[device]), &mut metrics);
            if let (Some(device), true) = (device, context.as_live.is_some()) {
                self.prepare_as_live(context, device, id, &mut metrics, restamps);
            } else if historical {
                // What was stored as historical never became its tag's latest.
                if let (Some(device), false) = (device, known) {
                    self.mark_stale(context.tags, device, metrics.iter().filter(|metric| !metric.is_historical()));
                }
                metrics.iter_mut().for_each(Metric::mark_historical);
            }
            if Some(name) == context.tags.fallback_device() {
                messages.append(&mut metrics);
            } else {
                outcome = outcome.and(self.send_shaped(context, name, metrics));
            }
        }
        let fallback = context.tags.fallback_device().unwrap_or_default();
        if !unmatched.is_empty() {
            let is_shown =
                self.ensure_born(context, fallback).is_some() && unmatched.add_to(&mut messages, context.tags, id);
            if !is_shown {
                outcome = Err(format!("it has values with no tag, and {fallback} cannot show them"));
            }
        }
        outcome.and(self.send_shaped(context, fallback, messages))
    }

    /// Publishes values that are no record, after [`Self::update_births`], for the devices that are born.
    pub(crate) fn live(&mut self, context: &mut PublishContext<'_>, body: &[u8], order: Order) {
        for (name, bytes) in parts(body) {
            let Some(birth) = find(context.tags, name).map(|device| self.birth(device)).filter(|birth| birth.born)
            else {
                continue;
            };
            if order == Order::Ahead {
                birth.overtaken = context.newest;
            }
            let born_at = birth.born_at;
            birth.live_at = birth.live_at.max(first_timestamp(bytes));
            if !birth.reshaped && first_timestamp(bytes) >= born_at {
                self.send_or_drop(context, data_verb(name), name, bytes);
            } else if let Ok(Payload { mut metrics, .. }) = Payload::decode(bytes) {
                metrics.iter_mut().for_each(|metric| not_before(metric, born_at));
                self.send_or_drop(context, data_verb(name), name, &self.shaped(metrics));
            }
        }
    }

    /// The timestamp of a body's first values.
    pub(crate) fn time_of(body: &[u8]) -> u64 {
        parts(body).next().map_or(0, |(_, bytes)| first_timestamp(bytes))
    }

    /// Leaves values that are no record, and for which there is no room now, to [`Self::refresh`].
    pub(crate) fn withhold(&mut self, tags: &Tags, body: &[u8]) {
        for (name, bytes) in parts(body) {
            if let (Some(device), Ok(payload)) = (find(tags, name), Payload::decode(bytes)) {
                self.mark_stale(tags, device, payload.metrics.iter());
            }
        }
    }

    pub(crate) fn has_stale(&self) -> bool {
        self.has_stale
    }

    /// Sends the values of stale tags live. They go with the device's latest `RecordId`, so that they are
    /// a repeat and no new event; hence no record may be waiting.
    pub(crate) fn refresh(&mut self, context: &mut PublishContext<'_>) {
        self.has_stale = false;
        for id in (0..self.births.len()).map(DeviceId) {
            let (device, birth) = (&context.tags[id], self.birth(id));
            let (stale, born_at) = (std::mem::take(&mut birth.stale), birth.born_at);
            let stale = stale.into_iter().filter(|(tag, timestamp)| device[*tag].timestamp == *timestamp);
            let mut tags: Vec<_> = stale.map(|(tag, _)| &device[tag]).filter(|tag| &*tag.name != RECORD_ID).collect();
            if tags.is_empty() || !birth.born {
                continue;
            }
            tags.extend(device.find(RECORD_ID).map(|tag| &device[tag]));
            tags.sort_by_key(|tag| (tag.timestamp, &tag.name));
            let metrics = tags.iter().map(|tag| tag.value.to_metric(&tag.name, &tag.kind, tag.timestamp.max(born_at)));
            self.send_or_drop(context, data_verb(&device.name), &device.name, &self.shaped(metrics));
        }
    }

    /// The device of this name, if it is or can be born. A dead one is born for the sake of its record.
    fn ensure_born(&mut self, context: &mut PublishContext<'_>, name: &str) -> Option<DeviceId> {
        let device = find(context.tags, name)?;
        let birth = self.birth(device);
        let untried = birth.revision != Some(context.tags[device].revision);
        (birth.born || untried && self.publish_birth(context, device)).then_some(device)
    }

    fn mark_stale<'a>(&mut self, tags: &Tags, id: DeviceId, metrics: impl Iterator<Item = &'a Metric>) {
        let device = &tags[id];
        for metric in metrics {
            if let Some(tag) = device.find(metric.name()).filter(|tag| device[*tag].timestamp == metric.timestamp()) {
                self.birth(id).stale.insert(tag, metric.timestamp());
                self.has_stale = true;
            }
        }
    }

    fn shaped(&self, metrics: impl IntoIterator<Item = Metric>) -> Vec<u8> {
        encode_metrics(metrics.into_iter().flat_map(|metric| birth::shape(metric, &self.settings)))
    }

    fn send_shaped(
        &mut self,
        context: &mut PublishContext<'_>,
        device: &str,
        metrics: Vec<Metric>,
    ) -> Result<(), String> {
        if metrics.is_empty() { Ok(()) } else { self.send(context, data_verb(device), device, &self.shaped(metrics)) }
    }
}

fn find(tags: &Tags, device: &str) -> Option<DeviceId> {
    if device.is_empty() { Some(DeviceId::NODE) } else { tags.find(device) }
}

pub(super) fn data_verb(device: &str) -> Verb {
    if device.is_empty() { Verb::NData } else { Verb::DData }
}

fn not_before(metric: &mut Metric, time: u64) {
    metric.timestamp = Some(metric.timestamp().max(time));
    if let Some(crate::sparkplug::proto::metric::Value::TemplateValue(template)) = &mut metric.value {
        template.metrics.iter_mut().for_each(|member| not_before(member, time));
    }
}
