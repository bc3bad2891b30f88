//! One variable: its type, and the tags that show it.

use serde::{Deserialize, Serialize};

use super::convert::{convert, describe, kind_of, natural_type, widen, widened};
use crate::secs::{Dialect, Format, Id, ItemRef, ValueType};
use crate::sparkplug::{DeviceId, Kind, Property, TagId, Tags, Value};

/// What identifies a variable. This is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Key {
    Id(Id),
    /// A value that is known only by its device and its position there, from 0.
    Position(String, usize),
}

/// A type that the tool's values have shown. This is a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct LearnedType {
    value_type: ValueType,
    /// False while only empty items have been seen.
    sure: bool,
}

/// Where a variable's type comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum TypeSource {
    Declared,
    Learned,
    /// No value has shown the type yet.
    Unknown,
}

/// What a value that its variable's type does not simply hold says about that type.
pub(super) enum TypeChange {
    To(LearnedType),
    /// The value is empty, and says nothing new.
    None,
    /// The type cannot change to hold the value. The text says so.
    Impossible(String),
}

pub(super) struct Variable {
    key: Key,
    name: String,
    range: (Option<f64>, Option<f64>),
    value_type: ValueType,
    kind: Kind,
    type_source: TypeSource,
    properties: Vec<Property>,
    /// Its tag in `Variables` or `Constants`.
    main_tag: Option<(DeviceId, TagId)>,
    /// Every tag that shows it, the main one included.
    tags: Vec<(DeviceId, TagId)>,
}

impl LearnedType {
    fn source(self) -> TypeSource {
        if self.sure { TypeSource::Learned } else { TypeSource::Unknown }
    }
}

impl Variable {
    pub(super) fn new(key: Key, name: String, declared: Option<ValueType>, learned: Option<LearnedType>) -> Self {
        let (value_type, type_source) = match (declared, learned) {
            (Some(declared), _) => (declared, TypeSource::Declared),
            (None, Some(learned)) => (learned.value_type, learned.source()),
            (None, None) => (ValueType::scalar(Format::A), TypeSource::Unknown),
        };
        Self {
            properties: if let Key::Id(id) = &key { describe(id, None) } else { Vec::new() },
            key,
            name,
            range: (None, None),
            value_type,
            kind: kind_of(value_type),
            type_source,
            main_tag: None,
            tags: Vec::new(),
        }
    }

    pub(super) fn key(&self) -> &Key {
        &self.key
    }

    pub(super) fn id(&self) -> Option<&Id> {
        if let Key::Id(id) = &self.key { Some(id) } else { None }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// The least and the greatest value that may be written to it.
    pub(super) fn range(&self) -> (Option<f64>, Option<f64>) {
        self.range
    }

    /// The type to send a value in, if one is known.
    pub(super) fn value_type(&self) -> Option<ValueType> {
        (self.type_source != TypeSource::Unknown || self.value_type.format != Format::A).then_some(self.value_type)
    }

    pub(super) fn main_tag(&self) -> Option<(DeviceId, TagId)> {
        self.main_tag
    }

    /// Takes its name, its range and its properties from the model.
    pub(super) fn adopt(&mut self, declared: &crate::model::Variable, tags: &mut Tags) {
        let properties = properties(declared);
        if self.name != declared.name || self.properties != properties {
            self.name.clone_from(&declared.name);
            self.properties = properties;
            self.range = (declared.min, declared.max);
            self.redefine(tags);
        }
    }

    /// Gives it its main tag on this device, unless it has that already.
    pub(super) fn define_main_tag(&mut self, device: DeviceId, tags: &mut Tags) {
        if self.main_tag.is_none_or(|(main, _)| main != device) {
            self.main_tag = Some((device, self.define_tag(device, tags)));
        }
    }

    pub(super) fn define_tag(&mut self, device: DeviceId, tags: &mut Tags) -> TagId {
        let tag = tags.define(device, &self.name, self.kind.clone(), self.properties.clone());
        if !self.tags.contains(&(device, tag)) {
            self.tags.push((device, tag));
        }
        tag
    }

    pub(super) fn has_settled_type(&self) -> bool {
        self.type_source != TypeSource::Unknown
    }

    /// The item as a value of its tags, or `None` if that would lose anything.
    #[inline(always)]
    pub(super) fn convert(&self, item: ItemRef<'_>, dialect: &Dialect) -> Option<Value> {
        convert(item, &self.kind, dialect)
    }

    /// Works out the type that would hold `item`. `guessed` says that an empty item has given a type before.
    pub(super) fn type_change(&self, item: ItemRef<'_>, guessed: bool, dialect: &Dialect) -> TypeChange {
        let sent = natural_type(item);
        let sure = match self.type_source {
            TypeSource::Unknown if !item.is_empty() => Some(sent),
            TypeSource::Unknown if guessed || item.format() == Format::L => return TypeChange::None,
            // An empty item's format is a fair guess, so that the first value needs no new birth.
            TypeSource::Unknown => return TypeChange::To(LearnedType { value_type: sent, sure: false }),
            TypeSource::Learned => widen(self.value_type, item, dialect),
            TypeSource::Declared => None,
        };
        match sure {
            Some(value_type) => TypeChange::To(LearnedType { value_type, sure: true }),
            None => TypeChange::Impossible(format!(
                "{} is {}, but the tool sent a value of {sent} that does not fit: it went to Messages; set the type in the model",
                self.name, self.value_type
            )),
        }
    }

    pub(super) fn set_type(&mut self, learned: LearnedType, tags: &mut Tags) {
        self.value_type = learned.value_type;
        self.type_source = learned.source();
        self.redefine(tags);
    }

    /// Brings its tags up to date with its name, type and properties. A number that still fits stays.
    fn redefine(&mut self, tags: &mut Tags) {
        self.kind = kind_of(self.value_type);
        for &(device, tag) in &self.tags {
            tags.rename(device, tag, &self.name);
            let (latest, timestamp) = (widened(&tags[device][tag], &self.kind), tags[device][tag].timestamp);
            tags.define(device, &self.name, self.kind.clone(), self.properties.clone());
            if let Some(latest) = latest {
                tags.preset(device, tag, latest, timestamp);
            }
        }
    }
}

/// The properties that a variable's tags carry in a birth.
fn properties(variable: &crate::model::Variable) -> Vec<Property> {
    let engineering =
        [("engUnit", variable.units.clone().into()), ("engLow", variable.min.into()), ("engHigh", variable.max.into())];
    let mut properties = describe(&variable.id, variable.description.as_deref());
    properties.extend(engineering.into_iter().filter(|(_, value)| *value != Value::Null));
    properties
}
