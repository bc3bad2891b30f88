//! What is known of the source's tags that the model uses: their values now, and at a time in the past.
//!
//! A node that has stored data sends it after its births, so the past is kept apart from the present.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use serde_json::Value as Json;

use super::roles::{Role, roles};
use crate::model::{Model, ServedModel, TagPath};
use crate::sparkplug::host::{Shape, leaves};
use crate::sparkplug::proto::Payload;

/// How many values of a tag that fires are remembered, to know them if the node replays them as history.
const REMEMBERED: usize = 1024;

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
    /// The time and the hash of each recent value, if the tag fires.
    recent: VecDeque<(u64, u64)>,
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
            Some(time) => self.latest(time, time),
        };
        sample.map(|sample| &sample.value).filter(|value| !value.is_null())
    }

    /// The latest sample up to `time`. The live one counts only up to `live_time`.
    fn latest(&self, time: u64, live_time: u64) -> Option<&Sample> {
        let earlier = [(&self.before_break, time), (&self.live, live_time), (&self.past, time)];
        let candidates =
            earlier.into_iter().filter_map(|(sample, until)| sample.as_ref().filter(|sample| sample.time <= until));
        candidates.max_by_key(|sample| sample.time)
    }

    /// Takes a value from a data message. Returns whether it is a change that has not been seen before.
    fn update(&mut self, sample: Sample, historical: bool) -> bool {
        let mut is_replay = false;
        if self.fires() || historical {
            let mark = (sample.time, BuildHasherDefault::<DefaultHasher>::default().hash_one(&sample.value));
            is_replay = historical
                && self.recent.contains(&mark)
                && self.past.as_ref().is_none_or(|past| past.time != sample.time);
            if self.fires() && !is_replay {
                self.recent.truncate(REMEMBERED - 1);
                self.recent.push_front(mark);
            }
        }
        let is_known = !sample.value.is_null();
        if historical {
            // A birth may carry the time of its value's last change, which is still to come in the history.
            let before = self.latest(sample.time, sample.time.saturating_sub(1));
            let changed = is_known && before.is_none_or(|before| before.value != sample.value);
            self.past = Some(sample);
            return changed && !is_replay;
        }
        let changed = is_known && self.baseline.as_ref() != Some(&sample.value);
        if changed {
            self.baseline = Some(sample.value.clone());
        }
        self.live = Some(sample);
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
                    recent: VecDeque::new(),
                });
            }
            slots[at].roles.push(role);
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
        let mut known = HashMap::new();
        for at in &device.slots {
            let slot = &mut self.slots[*at];
            slot.forget();
            slot.shape = None;
            known.extend(slot.baseline.take().filter(|_| slot.fires()).map(|value| (*at, value)));
        }
        let mut has_changed = false;
        for leaf in leaves(&payload.metrics) {
            let Some(at) = device.by_name.get(leaf.name.as_ref()) else { continue };
            let slot = &mut self.slots[*at];
            let value = leaf.value();
            slot.shape = Some(leaf.shape());
            slot.baseline = Some(value.clone()).filter(|value| !value.is_null());
            has_changed |= known.get(at).zip(slot.baseline.as_ref()).is_some_and(|(before, after)| before != after);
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

    /// Takes the last value that an earlier run saw, which counts only for history.
    pub(super) fn remember(&mut self, slot: usize, sample: Sample) {
        self.slots[slot].before_break = Some(sample);
    }

    /// Makes every value unknown until it is heard again, as any of them may have changed unseen.
    pub(super) fn forget_values(&mut self) {
        self.slots.iter_mut().for_each(Slot::forget);
    }

    /// Takes a value from a data message. Returns whether it is a change that has not been seen before.
    pub(super) fn update(&mut self, slot: usize, sample: Sample, historical: bool) -> bool {
        self.slots.get_mut(slot).is_some_and(|slot| slot.update(sample, historical))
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
