//! NDATA and DDATA. Stored bytes go out as they are, unless they must become historical or change shape.
//!
//! A live value is never older than its tag's birth or than a live value sent before it. A tag whose
//! latest value went out only as historical is stale, until [`EdgeNode::refresh`] sends that value live.

use prost::Message as _;
use prost::encoding::decode_varint;

use super::{EdgeNode, Phase, Turn, encode};
use crate::sparkplug::conform::{RECORD_ID, STRAY_DEVICE, Strays};
use crate::sparkplug::proto::{Metric, Payload};
use crate::sparkplug::{DataType, DeviceId, Tags, Verb, birth, parts};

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
    pub(crate) fn record(&mut self, turn: &mut Turn<'_>, id: u64, body: &[u8], order: Order) -> Result<(), String> {
        let mut outcome = Ok(());
        let mut strays = Strays::default();
        // Consumers drop a second message with the same device and RecordId, so strays must join this part.
        let mut messages = Vec::new();
        for (name, bytes) in parts(body) {
            let device = self.living(turn, name);
            let (mut known, mut historical) = (true, true);
            if let Some(device) = device {
                let life = self.life(device);
                known = order == Order::Replayed || id <= life.born_after;
                historical = known || id <= life.overtaken || timestamp(bytes) < life.born_at;
                if order == Order::Ahead {
                    life.overtaken = id;
                }
                if !(historical || life.reshaped) {
                    outcome = outcome.and(self.send(turn, data_verb(name), name, bytes));
                    continue;
                }
            }
            let Ok(Payload { mut metrics, .. }) = Payload::decode(bytes) else {
                outcome = Err("its stored form is damaged".into());
                continue;
            };
            strays.sift(name, device.map(|device| &turn.tags[device]), &mut metrics);
            if historical {
                // What was stored as historical never became its tag's latest.
                if let (Some(device), false) = (device, known) {
                    self.mark_stale(turn.tags, device, metrics.iter().filter(|metric| !metric.is_historical()));
                }
                metrics.iter_mut().for_each(Metric::mark_historical);
            }
            if name == STRAY_DEVICE {
                messages.append(&mut metrics);
            } else {
                outcome = outcome.and(self.send_shaped(turn, name, metrics));
            }
        }
        if !strays.is_empty()
            && !self
                .living(turn, STRAY_DEVICE)
                .is_some_and(|device| strays.add_to(&mut messages, &turn.tags[device], id))
        {
            outcome = Err("it has values with no tag, and Messages cannot show them".into());
        }
        outcome.and(self.send_shaped(turn, STRAY_DEVICE, messages))
    }

    /// Publishes values that are no record, after [`Self::update_births`], for the devices that are born.
    pub(crate) fn live(&mut self, turn: &mut Turn<'_>, body: &[u8], order: Order) {
        for (name, bytes) in parts(body) {
            let Some(life) = find(turn.tags, name).map(|device| self.life(device)).filter(|life| life.born) else {
                continue;
            };
            if order == Order::Ahead {
                life.overtaken = turn.newest;
            }
            let born_at = life.born_at;
            if !life.reshaped && timestamp(bytes) >= born_at {
                self.send_or_drop(turn, data_verb(name), name, bytes);
            } else if let Ok(Payload { mut metrics, .. }) = Payload::decode(bytes) {
                metrics.iter_mut().for_each(|metric| not_before(metric, born_at));
                self.send_or_drop(turn, data_verb(name), name, &self.shaped(metrics));
            }
        }
    }

    /// The timestamp of a body's first values.
    pub(crate) fn time_of(body: &[u8]) -> u64 {
        parts(body).next().map_or(0, |(_, bytes)| timestamp(bytes))
    }

    /// Leaves values that are no record, and for which there is no room now, to [`Self::refresh`].
    pub(crate) fn withhold(&mut self, tags: &Tags, body: &[u8]) {
        for (name, bytes) in parts(body) {
            if let (Some(device), Ok(payload)) = (find(tags, name), Payload::decode(bytes)) {
                self.mark_stale(tags, device, payload.metrics.iter());
            }
        }
    }

    /// Shows that a write to `Node Control/Replay From` was taken.
    pub(crate) fn echo_replay(&mut self, turn: &mut Turn<'_>, id: u64) {
        if self.phase == Phase::Born {
            let metric = birth::scalar(birth::REPLAY_FROM, DataType::Int64, id.cast_signed(), turn.now);
            self.send_or_drop(turn, Verb::NData, "", &encode([metric]));
        }
    }

    pub(crate) fn has_stale(&self) -> bool {
        self.has_stale
    }

    /// Sends the values of stale tags live. They go with the device's latest `RecordId`, so that they are
    /// a repeat and no new event; hence no record may be waiting.
    pub(crate) fn refresh(&mut self, turn: &mut Turn<'_>) {
        self.has_stale = false;
        for id in (0..self.lives.len()).map(DeviceId) {
            let (device, life) = (&turn.tags[id], self.life(id));
            let (stale, born_at) = (std::mem::take(&mut life.stale), life.born_at);
            let stale = stale.into_iter().filter(|(tag, timestamp)| device[*tag].timestamp == *timestamp);
            let mut tags: Vec<_> = stale.map(|(tag, _)| &device[tag]).filter(|tag| &*tag.name != RECORD_ID).collect();
            if tags.is_empty() || !life.born {
                continue;
            }
            tags.extend(device.find(RECORD_ID).map(|tag| &device[tag]));
            tags.sort_by_key(|tag| (tag.timestamp, &tag.name));
            let metrics = tags.iter().map(|tag| tag.value.to_metric(&tag.name, &tag.kind, tag.timestamp.max(born_at)));
            self.send_or_drop(turn, data_verb(&device.name), &device.name, &self.shaped(metrics));
        }
    }

    /// The device of this name, if it is or can be born. A dead one is born for the sake of its record.
    fn living(&mut self, turn: &mut Turn<'_>, name: &str) -> Option<DeviceId> {
        let device = find(turn.tags, name)?;
        let life = self.life(device);
        let untried = life.revision != Some(turn.tags[device].revision);
        (life.born || untried && self.bear(turn, device)).then_some(device)
    }

    fn mark_stale<'a>(&mut self, tags: &Tags, id: DeviceId, metrics: impl Iterator<Item = &'a Metric>) {
        let device = &tags[id];
        for metric in metrics {
            if let Some(tag) = device.find(metric.name()).filter(|tag| device[*tag].timestamp == metric.timestamp()) {
                self.life(id).stale.insert(tag, metric.timestamp());
                self.has_stale = true;
            }
        }
    }

    fn shaped(&self, metrics: impl IntoIterator<Item = Metric>) -> Vec<u8> {
        encode(metrics.into_iter().flat_map(|metric| birth::shape(metric, &self.settings)))
    }

    fn send_shaped(&mut self, turn: &mut Turn<'_>, device: &str, metrics: Vec<Metric>) -> Result<(), String> {
        if metrics.is_empty() { Ok(()) } else { self.send(turn, data_verb(device), device, &self.shaped(metrics)) }
    }
}

fn find(tags: &Tags, device: &str) -> Option<DeviceId> {
    if device.is_empty() { Some(DeviceId::NODE) } else { tags.find(device) }
}

fn data_verb(device: &str) -> Verb {
    if device.is_empty() { Verb::NData } else { Verb::DData }
}

fn not_before(metric: &mut Metric, time: u64) {
    metric.timestamp = Some(metric.timestamp().max(time));
    if let Some(crate::sparkplug::proto::metric::Value::TemplateValue(template)) = &mut metric.value {
        template.metrics.iter_mut().for_each(|member| not_before(member, time));
    }
}

/// The timestamp that all metrics of a part share, or 0. Our metrics begin with their name and their timestamp.
fn timestamp(mut part: &[u8]) -> u64 {
    fn number(bytes: &mut &[u8], key: u8) -> Option<u64> {
        *bytes = bytes.strip_prefix(&[key])?;
        decode_varint(bytes).ok()
    }
    let name = number(&mut part, 2 << 3 | 2).and_then(|_| number(&mut part, 1 << 3 | 2));
    name.and_then(|length| number(&mut part.get(usize::try_from(length).ok()?..)?, 3 << 3)).unwrap_or(0)
}
