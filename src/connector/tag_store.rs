//! What is known of the source's tags that the model uses: their values now, and at a time in the past.
//!
//! A node that has stored data sends it after its births, so the past is kept apart from the present.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::roles::{Role, roles};
use super::seen::{Seen, digest};
use crate::model::{Model, ServedModel, TagPath};
use crate::sparkplug::host::{Shape, leaves};
use crate::sparkplug::proto::Payload;

/// A value and its time, in milliseconds since 1970. A null value is one that the node itself does not know.
#[derive(Clone, Debug)]
pub(super) struct Sample {
    pub(super) value: Json,
    pub(super) time: u64,
}

/// One tag of the source.
pub(super) struct Slot {
    path: TagPath,
    roles: Vec<Role>,
    /// What the last birth of its device said of it, or `None` if that lacked it.
    shape: Option<Shape>,
    live: Option<Sample>,
    /// The last value that was not null, against which a change is told.
    baseline: Option<Json>,
    /// The last value before the source's data was interrupted.
    before_break: Option<Sample>,
    /// The last historical value.
    past: Option<Sample>,
    /// The tag was born with a bad quality and has never had a value, so its first is no change.
    is_unread: bool,
    /// The recent changes, if a change of the tag is reported.
    seen: Option<Seen>,
}

impl Slot {
    pub(super) fn path(&self) -> &TagPath {
        &self.path
    }

    pub(super) fn roles(&self) -> &[Role] {
        &self.roles
    }

    pub(super) fn shape(&self) -> Option<&Shape> {
        self.shape.as_ref()
    }

    fn fires(&self) -> bool {
        self.roles.iter().any(|role| role.fires())
    }

    /// The last live value, even if it is no longer known to be current.
    pub(super) fn last_seen(&self) -> Option<&Sample> {
        self.live.as_ref().or(self.before_break.as_ref())
    }

    /// The value now, or at a time in the past. It is `None` if it is not known.
    pub(super) fn value(&self, past: Option<u64>) -> Option<&Json> {
        let sample = match past {
            None => self.live.as_ref(),
            Some(time) => self.earlier(time, time).max_by_key(|sample| sample.time),
        };
        sample.map(|sample| &sample.value).filter(|value| !value.is_null())
    }

    /// The samples up to `time`. The live one counts only up to `live_time`.
    fn earlier(&self, time: u64, live_time: u64) -> impl Iterator<Item = &Sample> {
        let samples = [(&self.before_break, time), (&self.live, live_time), (&self.past, time)];
        samples.into_iter().filter_map(|(sample, until)| sample.as_ref().filter(|sample| sample.time <= until))
    }

    /// Takes a live value. Returns whether it is a change.
    fn take_live(&mut self, sample: Sample) -> bool {
        let mut changed = false;
        if !sample.value.is_null() {
            if self.baseline.as_ref() != Some(&sample.value) {
                changed = !self.is_unread;
                self.baseline = Some(sample.value.clone());
            }
            self.is_unread = false;
            if let Some(seen) = &mut self.seen {
                seen.note((sample.time, digest(&sample.value)), changed);
            }
        }
        self.live = Some(sample);
        changed
    }

    /// Takes a historical value. Returns whether it is a change that is reported and has not been seen before.
    fn take_past(&mut self, sample: Sample) -> bool {
        let changed = !sample.value.is_null() && self.is_news(&sample);
        // The node may send its newest value once more as a live one, which is then no change.
        if !sample.value.is_null() && self.live.as_ref().is_some_and(|live| live.time < sample.time) {
            self.baseline = Some(sample.value.clone());
        }
        self.past = Some(sample);
        changed
    }

    fn is_news(&mut self, sample: &Sample) -> bool {
        // A birth may carry the time of its value's last change, which is still to come in the history.
        let known = self.earlier(sample.time, sample.time.saturating_sub(1)).filter(|each| !each.value.is_null());
        let known = known.max_by_key(|each| each.time).map(|each| (each.time, digest(&each.value)));
        let Some(seen) = &mut self.seen else { return false };
        let mark = (sample.time, digest(&sample.value));
        if seen.is_repeat(mark) {
            return false;
        }
        let before = seen.latest(sample.time).into_iter().chain(known).max_by_key(|(time, _)| *time);
        let changed = before.is_none_or(|(_, before)| before != mark.1);
        seen.note(mark, changed);
        changed
    }

    fn forget(&mut self) {
        if let Some(sample) = self.live.take() {
            self.before_break = Some(sample);
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Life {
    #[default]
    NeverBorn,
    Alive,
    Dead,
}

#[derive(Default)]
struct Device {
    life: Life,
    by_name: HashMap<String, usize>,
    /// Its slots, in the order of the model.
    slots: Vec<usize>,
}

pub(super) struct TagStore {
    slots: Vec<Slot>,
    /// The devices that have a tag of the model. The node itself is the one with no name.
    devices: HashMap<String, Device>,
}

impl TagStore {
    pub(super) fn new(served: &ServedModel) -> Self {
        let mut slots = Vec::new();
        let mut devices = HashMap::<String, Device>::new();
        for (path, role) in roles(served) {
            let device = devices.entry(path.device.clone()).or_default();
            let at = *device.by_name.entry(path.metric.clone()).or_insert(slots.len());
            if at == slots.len() {
                device.slots.push(at);
                slots.push(Slot {
                    path: path.clone(),
                    roles: Vec::new(),
                    shape: None,
                    live: None,
                    baseline: None,
                    before_break: None,
                    past: None,
                    is_unread: false,
                    seen: None,
                });
            }
            slots[at].roles.push(role);
            if role.is_reported(&served.model) {
                slots[at].seen = Some(Seen::default());
            }
        }
        Self { slots, devices }
    }

    pub(super) fn slots(&self) -> &[Slot] {
        &self.slots
    }

    pub(super) fn find(&self, device: &str, metric: &str) -> Option<usize> {
        self.devices.get(device)?.by_name.get(metric).copied()
    }

    /// The slots of a device. One that the model does not use has none.
    pub(super) fn slots_of(&self, device: &str) -> &[usize] {
        self.devices.get(device).map_or(&[], |device| &device.slots)
    }

    pub(super) fn is_alive(&self, device: &str) -> bool {
        self.devices.get(device).is_some_and(|device| device.life == Life::Alive)
    }

    /// The first by name of the devices that the model uses and that are not alive.
    pub(super) fn dead_device(&self) -> Option<&str> {
        self.devices.iter().filter(|(_, device)| device.life != Life::Alive).map(|(name, _)| name.as_str()).min()
    }

    /// Takes a birth. Returns whether a tag that fires has changed since it was last heard of.
    pub(super) fn birth(&mut self, name: &str, payload: &Payload, now: u64) -> bool {
        let Some(device) = self.devices.get_mut(name) else { return false };
        device.life = Life::Alive;
        for at in &device.slots {
            let slot = &mut self.slots[*at];
            slot.forget();
            slot.shape = None;
        }
        let mut has_changed = false;
        for leaf in leaves(&payload.metrics) {
            let Some(at) = device.by_name.get(leaf.name.as_ref()) else { continue };
            let slot = &mut self.slots[*at];
            let value = leaf.value();
            slot.shape = Some(leaf.shape());
            if !value.is_null() {
                let before = slot.baseline.replace(value.clone());
                has_changed |= slot.fires() && before.is_some_and(|before| before != value);
            }
            slot.is_unread = slot.baseline.is_none() && leaf.is_bad();
            slot.live = Some(Sample { value, time: leaf.timestamp().or(payload.timestamp).unwrap_or(now) });
        }
        has_changed
    }

    /// Takes the death of one device, or of all of them and the node.
    pub(super) fn death(&mut self, which: Option<&str>) {
        for (_, device) in self.devices.iter_mut().filter(|(name, _)| which.is_none_or(|which| which == *name)) {
            if device.life == Life::Alive {
                device.life = Life::Dead;
            }
            device.slots.iter().for_each(|at| self.slots[*at].forget());
        }
    }

    /// Takes the last value that an earlier run saw, which is never given as the present one.
    pub(super) fn remember(&mut self, slot: usize, sample: Sample) {
        self.slots[slot].baseline = Some(sample.value.clone()).filter(|value| !value.is_null());
        self.slots[slot].before_break = Some(sample);
    }

    /// The path and the recent changes of a tag whose changes are reported.
    pub(super) fn seen_mut(&mut self, slot: usize) -> Option<(&TagPath, &mut Seen)> {
        let Slot { path, seen, .. } = self.slots.get_mut(slot)?;
        Some((&*path, seen.as_mut()?))
    }

    /// Makes every value unknown until it is heard again, as any of them may have changed unseen.
    pub(super) fn forget_values(&mut self) {
        self.slots.iter_mut().for_each(Slot::forget);
    }

    /// Takes a value from a data message. Returns whether it is a change that has not been seen before.
    pub(super) fn update(&mut self, slot: usize, sample: Sample, historical: bool) -> bool {
        let Some(slot) = self.slots.get_mut(slot) else { return false };
        if historical { slot.take_past(sample) } else { slot.take_live(sample) }
    }

    /// A line for each tag that its device was born without, or with a datatype that does not suit the model.
    pub(super) fn faults(&self, model: &Model) -> Vec<String> {
        let mut faults = Vec::new();
        let is_born =
            |slot: &&Slot| self.devices.get(&slot.path.device).is_some_and(|device| device.life != Life::NeverBorn);
        for Slot { path, roles, shape, .. } in self.slots.iter().filter(is_born) {
            for role in roles {
                let Some(datatype) = shape.as_ref().map(Shape::datatype) else {
                    faults.push(format!("{}: the source has no tag {path}; correct the model", role.describe(model)));
                    continue;
                };
                if let Some(needed) = role.mismatch(datatype, model) {
                    faults.push(format!(
                        "{}: the tag {path} is of type {datatype}, but {needed} is needed",
                        role.describe(model)
                    ));
                }
            }
        }
        faults
    }
}
