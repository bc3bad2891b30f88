//! NDATA and DDATA. Stored bytes go out as they are, unless they must become historical or change shape.

use prost::Message as _;

use super::PublishContext;
use super::as_live::make_live;
use super::birth_state::Treatment;
use super::births::Births;
use super::sender::Sender;
use super::signal::SmallValue;
use crate::sparkplug::conform::{RECORD_ID, UnmatchedValues};
use crate::sparkplug::proto::{Metric, Payload, metric};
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

/// Publishes the data of a node whose births are up to date.
pub(crate) struct DataWriter<'a, 'c> {
    births: &'a mut Births,
    sender: &'a mut Sender,
    context: &'a mut PublishContext<'c>,
}

impl<'a, 'c> DataWriter<'a, 'c> {
    pub(super) fn new(births: &'a mut Births, sender: &'a mut Sender, context: &'a mut PublishContext<'c>) -> Self {
        Self { births, sender, context }
    }

    /// Publishes a record. Fails with the reason if some of it cannot be sent.
    pub(crate) fn record(&mut self, id: u64, body: &[u8], order: Order) -> Result<(), String> {
        let (tags, as_live) = (self.context.tags, self.context.as_live.is_some());
        let mut outcome = Ok(());
        let mut unmatched = UnmatchedValues::default();
        // Consumers drop a second message with the same device and RecordId, so unmatched values must join this part.
        let mut messages = Vec::new();
        for (name, bytes) in parts(body) {
            let device = self.born_device(name);
            let treatment = device.map_or(Treatment::UNBORN, |device| {
                self.births.state(device).on_record(id, first_timestamp(bytes), order, as_live)
            });
            if treatment.goes_as_stored {
                outcome = outcome.and(self.sender.send(self.context, data_verb(name), name, bytes));
                continue;
            }
            let Ok(Payload { mut metrics, .. }) = Payload::decode(bytes) else {
                outcome = Err("its stored form is damaged".into());
                continue;
            };
            unmatched.take_from(name, device.map(|device| &tags[device]), &mut metrics);
            match device {
                Some(device) if as_live => self.prepare_as_live(device, id, &mut metrics, treatment.restamps),
                _ if treatment.is_historical => {
                    self.make_historical(device.filter(|_| !treatment.is_known), &mut metrics)
                }
                _ => {}
            }
            if Some(name) == tags.fallback_device() {
                messages.append(&mut metrics);
            } else {
                outcome = outcome.and(self.send_shaped(name, metrics));
            }
        }
        let fallback = tags.fallback_device().unwrap_or_default();
        if !unmatched.is_empty() {
            let is_shown = self.born_device(fallback).is_some() && unmatched.add_to(&mut messages, tags, id);
            if !is_shown {
                outcome = Err(format!("it has values with no tag, and {fallback} cannot show them"));
            }
        }
        outcome.and(self.send_shaped(fallback, messages))
    }

    /// Publishes values that are no record, for the devices that are born.
    pub(crate) fn live(&mut self, body: &[u8], order: Order) {
        for (name, bytes) in parts(body) {
            let Some(device) = find(self.context.tags, name).filter(|device| self.births.is_born(*device)) else {
                continue;
            };
            let state = self.births.state(device);
            if state.on_live(first_timestamp(bytes), order, self.context.newest) {
                self.sender.send_or_drop(self.context, data_verb(name), name, bytes);
            } else if let Ok(Payload { mut metrics, .. }) = Payload::decode(bytes) {
                metrics.iter_mut().for_each(|metric| not_before(metric, state.born_at()));
                self.sender.send_or_drop(self.context, data_verb(name), name, &self.sender.shaped(metrics));
            }
        }
    }

    /// Leaves values that are no record, and for which there is no room now, to [`Self::refresh`].
    pub(crate) fn withhold(&mut self, body: &[u8]) {
        for (name, bytes) in parts(body) {
            if let (Some(device), Ok(payload)) = (find(self.context.tags, name), Payload::decode(bytes)) {
                self.mark_stale(device, payload.metrics.iter());
            }
        }
    }

    /// Sends the values of stale tags live. They go with the device's latest `RecordId`, so that they are
    /// a repeat and no new event. Hence no record may be waiting.
    pub(crate) fn refresh(&mut self) {
        let all_tags = self.context.tags;
        for (id, state) in self.births.states_to_refresh() {
            let device = &all_tags[id];
            let mut tags: Vec<_> = state.take_stale(device).filter(|tag| &*tag.name != RECORD_ID).collect();
            if tags.is_empty() || !state.is_born() {
                continue;
            }
            tags.extend(device.find(RECORD_ID).map(|tag| &device[tag]));
            tags.sort_by_key(|tag| (tag.timestamp, &tag.name));
            let born_at = state.born_at();
            let metrics = tags.iter().map(|tag| tag.value.to_metric(&tag.name, &tag.kind, tag.timestamp.max(born_at)));
            self.sender.send_or_drop(self.context, data_verb(&device.name), &device.name, &self.sender.shaped(metrics));
        }
    }

    /// Publishes one value that is made now, if its device is born.
    pub(super) fn small(&mut self, SmallValue { device: id, name, datatype, value }: SmallValue) {
        if self.births.is_born(id) {
            let metric = birth::scalar(name, datatype, value, self.births.state(id).stamp_live(self.context.now));
            let device = &self.context.tags[id].name;
            self.sender.send_or_drop(self.context, data_verb(device), device, &encode_metrics([metric]));
        }
    }

    /// The device of this name, if it is or can be born. A dead one is born for the sake of its record.
    fn born_device(&mut self, name: &str) -> Option<DeviceId> {
        find(self.context.tags, name).filter(|device| self.births.ensure_born(self.sender, self.context, *device))
    }

    /// Marks metrics as historical. If they are news to the consumers of a device, they may leave its tags stale.
    fn make_historical(&mut self, news_to: Option<DeviceId>, metrics: &mut [Metric]) {
        if let Some(device) = news_to {
            // What was stored as historical never became its tag's latest.
            self.mark_stale(device, metrics.iter().filter(|metric| !metric.is_historical()));
        }
        metrics.iter_mut().for_each(Metric::mark_historical);
    }

    /// Notes which tags one part of a record leaves stale. If it `restamps`, it makes the part live and new.
    fn prepare_as_live(&mut self, id: DeviceId, record: u64, metrics: &mut [Metric], restamps: bool) {
        let state = self.births.state(id);
        for metric in metrics.iter().filter(|metric| restamps || !metric.is_historical()) {
            state.on_replayed_as_live(&self.context.tags[id], record, metric);
        }
        if restamps {
            let fresh = state.stamp_replayed(self.context.now);
            metrics.iter_mut().for_each(|metric| make_live(metric, fresh));
        }
        self.births.look_for_stale(id);
    }

    /// Marks as stale the tags whose latest values are among these metrics.
    fn mark_stale<'m>(&mut self, id: DeviceId, metrics: impl Iterator<Item = &'m Metric>) {
        let device = &self.context.tags[id];
        for metric in metrics {
            if let Some(tag) = device.find(metric.name()).filter(|tag| device[*tag].timestamp == metric.timestamp()) {
                self.births.state(id).mark_stale(device, tag);
            }
        }
        self.births.look_for_stale(id);
    }

    fn send_shaped(&mut self, device: &str, metrics: Vec<Metric>) -> Result<(), String> {
        if metrics.is_empty() {
            return Ok(());
        }
        self.sender.send(self.context, data_verb(device), device, &self.sender.shaped(metrics))
    }
}

/// The timestamp of a body's first values.
pub(crate) fn time_of(body: &[u8]) -> u64 {
    parts(body).next().map_or(0, |(_, bytes)| first_timestamp(bytes))
}

fn find(tags: &Tags, device: &str) -> Option<DeviceId> {
    if device.is_empty() { Some(DeviceId::NODE) } else { tags.find(device) }
}

fn data_verb(device: &str) -> Verb {
    if device.is_empty() { Verb::NData } else { Verb::DData }
}

fn not_before(metric: &mut Metric, time: u64) {
    metric.timestamp = Some(metric.timestamp().max(time));
    if let Some(metric::Value::TemplateValue(template)) = &mut metric.value {
        template.metrics.iter_mut().for_each(|member| not_before(member, time));
    }
}
