//! The tag tree of one edge node, with the latest values: what a birth is made from.
//!
//! Devices and tags are added and changed but never removed, so their IDs stay valid. Any change that
//! needs a new birth raises the device's revision and the tree's.

use std::collections::HashMap;
use std::ops::Index;
use std::sync::Arc;

use super::{Kind, Template, Value};

/// A device's place in [`Tags`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct DeviceId(pub(crate) usize);

impl DeviceId {
    /// The edge node itself. Its name is empty, and its tags go in NBIRTH and NDATA.
    pub(crate) const NODE: Self = Self(0);
}

/// A tag's place in its device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TagId(u32);

/// A property of a tag in its birth, such as `engUnit`. The value is a scalar.
pub(crate) type Property = (&'static str, Value);

#[derive(Clone, Debug)]
pub(crate) struct Tag {
    pub(crate) name: Arc<str>,
    pub(crate) kind: Kind,
    pub(crate) properties: Box<[Property]>,
    pub(crate) value: Value,
    /// When the value was set, in milliseconds since 1970; 0 if never.
    pub(crate) timestamp: u64,
    /// The revision of its device in which the tag last changed its name, type or properties.
    pub(crate) changed_in: u32,
    /// The record that set the value. It is 0 for a value that is in none, and [`Self::RESTORED`] if that is not known.
    pub(super) record: u64,
}

impl Tag {
    pub(super) const RESTORED: u64 = u64::MAX;
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Device {
    pub(crate) name: String,
    /// Rises when a tag is added or changes its name, type or properties. That calls for a new DBIRTH. A DDEATH goes
    /// before it, unless tags were only added.
    pub(crate) revision: u32,
    /// Whether the device is left out of births, as it no longer gets data.
    pub(crate) retired: bool,
    /// Whether a value was set since this was last cleared.
    pub(crate) changed: bool,
    pub(super) tags: Vec<Tag>,
    /// Its `RecordId`, which every record needs.
    pub(super) record_id: Option<TagId>,
    by_name: HashMap<Arc<str>, TagId>,
}

impl Device {
    pub(crate) fn tags(&self) -> &[Tag] {
        &self.tags
    }

    pub(super) fn tag_ids(&self) -> impl Iterator<Item = TagId> + use<> {
        (0..self.tags.len() as u32).map(TagId)
    }

    pub(crate) fn find(&self, name: &str) -> Option<TagId> {
        self.by_name.get(name).copied()
    }

    pub(super) fn tag_mut(&mut self, tag: TagId) -> &mut Tag {
        self.changed = true;
        &mut self.tags[tag.0 as usize]
    }
}

impl Index<TagId> for Device {
    type Output = Tag;

    fn index(&self, tag: TagId) -> &Tag {
        &self.tags[tag.0 as usize]
    }
}

/// The tag that shows stored values whose own tag is gone.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fallback {
    pub(crate) device: DeviceId,
    pub(crate) tag: TagId,
    /// Makes the tag's value from the JSON text of those values.
    pub(crate) wrap: fn(String) -> Value,
}

#[derive(Clone, Debug)]
pub(crate) struct Tags {
    pub(super) devices: Vec<Device>,
    by_name: HashMap<String, DeviceId>,
    revision: u64,
    templates: &'static [&'static Template],
    fallback: Option<Fallback>,
}

impl Default for Tags {
    fn default() -> Self {
        Self { devices: vec![Device::default()], by_name: HashMap::new(), revision: 0, templates: &[], fallback: None }
    }
}

impl Tags {
    /// Rises whenever a device is added or any device's revision rises.
    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    /// Sets the templates that NBIRTH defines. They must include all that any tag will ever use.
    pub(crate) fn set_templates(&mut self, templates: &'static [&'static Template]) {
        self.templates = templates;
    }

    pub(super) fn templates(&self) -> &'static [&'static Template] {
        self.templates
    }

    pub(crate) fn set_fallback(&mut self, fallback: Fallback) {
        self.fallback = Some(fallback);
    }

    pub(super) fn fallback(&self) -> Option<Fallback> {
        self.fallback
    }

    /// The name of the device that has the fallback tag.
    pub(super) fn fallback_device(&self) -> Option<&str> {
        self.fallback.map(|fallback| self[fallback.device].name.as_str())
    }

    /// The devices, without the node.
    pub(crate) fn devices(&self) -> impl Iterator<Item = (DeviceId, &Device)> {
        self.devices.iter().enumerate().skip(1).map(|(i, device)| (DeviceId(i), device))
    }

    pub(crate) fn find(&self, device: &str) -> Option<DeviceId> {
        self.by_name.get(device).copied()
    }

    /// The device with this name, added if it is new.
    pub(crate) fn device(&mut self, name: &str) -> DeviceId {
        self.find(name).unwrap_or_else(|| {
            let id = DeviceId(self.devices.len());
            self.devices.push(Device { name: name.into(), ..Device::default() });
            self.by_name.insert(name.into(), id);
            self.revision += 1;
            id
        })
    }

    /// Has a device die and stay out of later births, or has it come back.
    pub(crate) fn set_retired(&mut self, device: DeviceId, retired: bool) {
        let device = &mut self.devices[device.0];
        if std::mem::replace(&mut device.retired, retired) != retired {
            device.revision += 1;
            self.revision += 1;
        }
    }

    /// Adds a tag, or brings the one with this name up to date. A change of kind makes it null.
    pub(crate) fn define(
        &mut self,
        device: DeviceId,
        name: &str,
        kind: impl Into<Kind>,
        properties: Vec<Property>,
    ) -> TagId {
        let (device, kind) = (&mut self.devices[device.0], kind.into());
        let id = match device.find(name) {
            Some(id) if device[id].kind == kind && *device[id].properties == *properties => return id,
            Some(id) => {
                let next_revision = device.revision + 1;
                let tag = device.tag_mut(id);
                if tag.kind != kind {
                    tag.value = Value::Null;
                }
                (tag.kind, tag.properties) = (kind, properties.into());
                tag.changed_in = next_revision;
                id
            }
            None => {
                let (id, name) = (TagId(device.tags.len() as u32), Arc::<str>::from(name));
                device.record_id = device.record_id.or((&*name == "RecordId").then_some(id));
                device.by_name.insert(name.clone(), id);
                device.tags.push(Tag {
                    name,
                    kind,
                    properties: properties.into(),
                    value: Value::Null,
                    timestamp: 0,
                    changed_in: 0,
                    record: 0,
                });
                id
            }
        };
        device.revision += 1;
        self.revision += 1;
        id
    }

    /// Gives a tag another name, unless the device has that already.
    pub(crate) fn rename(&mut self, device: DeviceId, tag: TagId, name: &str) {
        let device = &mut self.devices[device.0];
        if device.find(name).is_none() {
            let name = Arc::<str>::from(name);
            let old = std::mem::replace(&mut device.tag_mut(tag).name, name.clone());
            device.by_name.remove(&old);
            device.by_name.insert(name, tag);
            device.revision += 1;
            device.tags[tag.0 as usize].changed_in = device.revision;
            self.revision += 1;
        }
    }

    /// Sets a value for the next birth, and publishes nothing.
    pub(crate) fn preset(&mut self, device: DeviceId, tag: TagId, value: impl Into<Value>, timestamp: u64) {
        let tag = self.devices[device.0].tag_mut(tag);
        (tag.value, tag.timestamp) = (value.into(), timestamp);
        tag.record = if timestamp == 0 { 0 } else { Tag::RESTORED };
    }

    /// Gives back the spare memory of the lists of tags, which adds up in a site of hundreds of tools.
    pub(crate) fn shrink(&mut self) {
        self.devices.iter_mut().for_each(|device| device.tags.shrink_to_fit());
        self.devices.shrink_to_fit();
    }

    /// The latest timestamp of any value.
    pub(crate) fn latest_timestamp(&self) -> u64 {
        self.devices.iter().flat_map(|device| &device.tags).map(|tag| tag.timestamp).max().unwrap_or(0)
    }

    /// Gives `millis` as its timestamp to every value that has a later one.
    pub(crate) fn date_back_to(&mut self, millis: u64) {
        for tag in self.devices.iter_mut().flat_map(|device| &mut device.tags) {
            tag.timestamp = tag.timestamp.min(millis);
        }
    }

    /// The devices with a value set since the last call.
    pub(crate) fn take_changed(&mut self) -> Vec<DeviceId> {
        let devices = self.devices.iter_mut().enumerate().skip(1);
        devices.filter_map(|(i, device)| std::mem::take(&mut device.changed).then_some(DeviceId(i))).collect()
    }
}

impl Index<DeviceId> for Tags {
    type Output = Device;

    fn index(&self, device: DeviceId) -> &Device {
        &self.devices[device.0]
    }
}
