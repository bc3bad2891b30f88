//! One variable: its type, and the tags that show it.

use serde::{Deserialize, Serialize};

use super::convert::{describe, kind_of, widened};
use crate::secs::{Format, Id, ValueType};
use crate::sparkplug::{DeviceId, Kind, Property, TagId, Tags, Value};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Key {
    Id(Id),
    /// A value known only by its device and its place there, from 0.
    Position(String, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Learned {
    pub(super) value_type: ValueType,
    /// Not yet, if only empty items were seen.
    pub(super) sure: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Typing {
    Declared,
    Learned,
    Open,
}

pub(super) struct Variable {
    pub(super) key: Key,
    pub(super) name: String,
    pub(super) range: (Option<f64>, Option<f64>),
    pub(super) value_type: ValueType,
    pub(super) kind: Kind,
    pub(super) typing: Typing,
    pub(super) properties: Vec<Property>,
    /// Its tag in `Variables` or `Constants`.
    pub(super) home: Option<(DeviceId, TagId)>,
    pub(super) places: Vec<(DeviceId, TagId)>,
}

impl Variable {
    /// The type to send a value in, if one is known.
    pub(super) fn value_type(&self) -> Option<ValueType> {
        (self.typing != Typing::Open || self.value_type.format != Format::A).then_some(self.value_type)
    }

    pub(super) fn id(&self) -> Option<&Id> {
        if let Key::Id(id) = &self.key { Some(id) } else { None }
    }

    pub(super) fn place(&mut self, device: DeviceId, tags: &mut Tags) -> TagId {
        let tag = tags.define(device, &self.name, self.kind.clone(), self.properties.clone());
        if !self.places.contains(&(device, tag)) {
            self.places.push((device, tag));
        }
        tag
    }

    /// Brings its tags up to date with its name, type and properties. A number that still fits stays.
    pub(super) fn redefine(&mut self, tags: &mut Tags) {
        self.kind = kind_of(self.value_type);
        for &(device, tag) in &self.places {
            tags.rename(device, tag, &self.name);
            let (latest, timestamp) = (widened(&tags[device][tag], &self.kind), tags[device][tag].timestamp);
            tags.define(device, &self.name, self.kind.clone(), self.properties.clone());
            if let Some(latest) = latest {
                tags.preset(device, tag, latest, timestamp);
            }
        }
    }
}

/// What its tags carry in a birth.
pub(super) fn properties(variable: &crate::model::Variable) -> Vec<Property> {
    let engineering =
        [("engUnit", variable.units.clone().into()), ("engLow", variable.min.into()), ("engHigh", variable.max.into())];
    let mut properties = describe(&variable.id, variable.description.as_deref());
    properties.extend(engineering.into_iter().filter(|(_, value)| *value != Value::Null));
    properties
}
