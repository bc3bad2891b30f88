//! The source's tags that the model uses, by device, and which of those devices are alive.

use std::collections::{BTreeMap, HashMap};

use super::recent_changes::{RecentChanges, digest};
use super::roles::roles;
use super::tag_slot::{Sample, Slot};
use crate::model::{Model, ServedModel, TagPath};
use crate::sparkplug::host::{Shape, leaves};
use crate::sparkplug::proto::Payload;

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
    devices: BTreeMap<String, Device>,
    /// The live values of reported tags that are not yet among their recent changes, each with its slot and
    /// whether it was a change. They wait so that an event is not held up by their digests.
    unnoted: Vec<(usize, Sample, bool)>,
}

impl TagStore {
    pub(super) fn new(served: &ServedModel) -> Self {
        let mut slots = Vec::new();
        let mut devices = BTreeMap::<String, Device>::new();
        for (path, role) in roles(served) {
            let device = devices.entry(path.device.clone()).or_default();
            let at = *device.by_name.entry(path.metric.clone()).or_insert(slots.len());
            if at == slots.len() {
                device.slots.push(at);
                slots.push(Slot::new(path.clone()));
            }
            slots[at].add_role(role, &served.model);
        }
        Self { slots, devices, unnoted: Vec::new() }
    }

    pub(super) fn slots(&self) -> &[Slot] {
        &self.slots
    }

    pub(super) fn find(&self, device: &str, metric: &str) -> Option<usize> {
        self.devices.get(device)?.by_name.get(metric).copied()
    }

    /// Finds a tag, and tries the slot `guess` first. A node mostly sends its tags in the order of the model.
    pub(super) fn find_near(&self, guess: usize, device: &str, metric: &str) -> Option<usize> {
        match self.slots.get(guess).map(Slot::path) {
            Some(path) if path.metric == metric && path.device == device => Some(guess),
            _ => self.find(device, metric),
        }
    }

    /// Finds a tag by its path as text.
    pub(super) fn find_path(&self, path: &str) -> Option<usize> {
        let (device, metric) = path.split_once('/')?;
        self.find(device, metric)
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
        self.devices.iter().find(|(_, device)| device.life != Life::Alive).map(|(name, _)| name.as_str())
    }

    /// Takes a birth. Returns whether a tag that fires has changed since it was last heard of.
    pub(super) fn birth(&mut self, name: &str, payload: &Payload, now: u64) -> bool {
        let Some(device) = self.devices.get_mut(name) else { return false };
        device.life = Life::Alive;
        device.slots.iter().for_each(|at| self.slots[*at].begin_birth());
        let mut has_changed = false;
        for leaf in leaves(&payload.metrics) {
            if let Some(at) = device.by_name.get(leaf.name.as_ref()) {
                has_changed |= self.slots[*at].take_birth(&leaf, payload.timestamp.unwrap_or(now));
            }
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
        self.slots[slot].remember(sample);
    }

    /// The path and the recent changes of a tag whose changes are reported.
    pub(super) fn recent_changes_mut(&mut self, slot: usize) -> Option<(&TagPath, &mut RecentChanges)> {
        self.slots.get_mut(slot)?.recent_changes_mut()
    }

    /// Makes every value unknown until it is heard again, as any of them may have changed unseen.
    pub(super) fn forget_values(&mut self) {
        self.slots.iter_mut().for_each(Slot::forget);
    }

    /// Takes a value from a data message. Returns whether it is a change that has not been seen before.
    pub(super) fn update(&mut self, at: usize, sample: Sample, historical: bool) -> bool {
        if historical {
            self.note_changes();
            return self.slots[at].take_past(sample);
        }
        let slot = &mut self.slots[at];
        let to_note = (slot.is_reported() && !sample.value.is_null()).then(|| sample.clone());
        let changed = slot.take_live(sample);
        self.unnoted.extend(to_note.map(|sample| (at, sample, changed)));
        changed
    }

    /// Puts the live values that have come since the last call among the recent changes of their tags.
    pub(super) fn note_changes(&mut self) {
        for (at, sample, changed) in self.unnoted.drain(..) {
            if let Some((_, recent)) = self.slots[at].recent_changes_mut() {
                recent.note((sample.time, digest(&sample.value)), changed);
            }
        }
    }

    /// A line for each tag that its device was born without, or with a datatype that does not suit the model.
    pub(super) fn faults(&self, model: &Model) -> Vec<String> {
        let mut faults = Vec::new();
        let is_born =
            |slot: &&Slot| self.devices.get(&slot.path().device).is_some_and(|device| device.life != Life::NeverBorn);
        for slot in self.slots.iter().filter(is_born) {
            let path = slot.path();
            for role in slot.roles() {
                let Some(datatype) = slot.shape().map(Shape::datatype) else {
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
