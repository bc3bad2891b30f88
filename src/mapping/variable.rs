//! One variable: its type, and the tags that show it.

use serde::{Deserialize, Serialize};

use super::convert::{convert, describe, kind_of, natural_type, widened};
use super::learned_type::{LearnedType, Origin};
use super::output::abandon_tag;
use crate::secs::{Dialect, Format, Id, ItemRef, ValueType};
use crate::sparkplug::{DeviceId, Kind, Property, TagId, Tags, Value};

/// What identifies a variable. This is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Key {
    Id(Id),
    /// A value that is known only by its device and its position there, from 0.
    Position(String, usize),
    /// A constant whose ID a variable has too, or that has no name yet.
    Constant(Id),
}

impl Key {
    pub(super) fn id(&self) -> Option<&Id> {
        match self {
            Self::Id(id) | Self::Constant(id) => Some(id),
            Self::Position(..) => None,
        }
    }
}

pub(super) struct Variable {
    key: Key,
    name: String,
    range: (Option<f64>, Option<f64>),
    value_type: ValueType,
    kind: Kind,
    /// Whether the model gives the type. If not, it is as learned so far.
    is_declared: bool,
    learned: Option<LearnedType>,
    properties: Vec<Property>,
    /// Its tag in `Variables` or `Constants`.
    main_tag: Option<(DeviceId, TagId)>,
    /// Every tag that shows it, the main one included.
    tags: Vec<(DeviceId, TagId)>,
}

impl Variable {
    pub(super) fn new(key: Key, name: String, declared: Option<ValueType>, learned: Option<LearnedType>) -> Self {
        let value_type = declared.or(learned.map(LearnedType::value_type)).unwrap_or(ValueType::scalar(Format::A));
        Self {
            properties: key.id().map_or_else(Vec::new, |id| describe(id, None)),
            key,
            name,
            range: (None, None),
            value_type,
            kind: kind_of(value_type),
            is_declared: declared.is_some(),
            learned: learned.filter(|_| declared.is_none()),
            main_tag: None,
            tags: Vec::new(),
        }
    }

    pub(super) fn key(&self) -> &Key {
        &self.key
    }

    pub(super) fn id(&self) -> Option<&Id> {
        self.key.id()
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
        (self.is_declared || self.learned.is_some_and(|learned| !learned.is_blank())).then_some(self.value_type)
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
        self.is_declared || self.learned.is_some_and(LearnedType::is_sure)
    }

    /// Whether the item is what the tool gives for this variable when it has no value.
    pub(super) fn is_stand_in(&self, item: ItemRef<'_>) -> bool {
        self.learned.is_some_and(|learned| learned.was_guessed_from(item))
    }

    pub(super) fn kind(&self) -> &Kind {
        &self.kind
    }

    /// Its tag on this device, if it has one.
    pub(super) fn tag_on(&self, device: DeviceId) -> Option<TagId> {
        self.tags.iter().find(|(on, _)| *on == device).map(|(_, tag)| *tag)
    }

    /// Makes all its tags null for good, as the tool no longer has a variable of this name.
    pub(super) fn abandon(&mut self, tags: &mut Tags) {
        self.main_tag = None;
        std::mem::take(&mut self.tags).into_iter().for_each(|(device, tag)| abandon_tag(tags, device, tag));
    }

    /// The item as a value of its tags, or `None` if that would lose anything.
    #[inline(always)]
    pub(super) fn convert(&self, item: ItemRef<'_>, dialect: &Dialect) -> Option<Value> {
        convert(item, &self.kind, dialect)
    }

    /// Lets the type follow a value, and gives the type if it has changed. Fails if no type could hold the value.
    pub(super) fn learn(
        &mut self,
        item: ItemRef<'_>,
        origin: Origin,
        dialect: &Dialect,
        tags: &mut Tags,
    ) -> Result<Option<LearnedType>, String> {
        match LearnedType::after(self.learned, item, origin, dialect).filter(|_| !self.is_declared) {
            Some(learned) if Some(learned) == self.learned => Ok(None),
            Some(learned) => {
                self.learned = Some(learned);
                self.value_type = learned.value_type();
                self.redefine(tags);
                Ok(self.learned)
            }
            None if item.is_empty() => Ok(None),
            None => Err(format!(
                "{} is {}, but the tool sent a value of {} that does not fit: it went to Messages; set the type in the model",
                self.name,
                self.value_type,
                natural_type(item)
            )),
        }
    }

    /// Brings its tags up to date with its name, type and properties. A number that still fits stays.
    pub(super) fn redefine(&mut self, tags: &mut Tags) {
        self.kind = kind_of(self.value_type);
        for (device, tag) in &mut self.tags {
            tags.rename(*device, *tag, &self.name);
            let (latest, timestamp) = (widened(&tags[*device][*tag], &self.kind), tags[*device][*tag].timestamp);
            let defined = tags.define(*device, &self.name, self.kind.clone(), self.properties.clone());
            // An abandoned tag may have had the new name already.
            if defined != *tag {
                abandon_tag(tags, *device, std::mem::replace(tag, defined));
            }
            if let Some(latest) = latest {
                tags.preset(*device, *tag, latest, timestamp);
            }
        }
        self.main_tag = self.main_tag.and_then(|(device, _)| Some((device, self.tag_on(device)?)));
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
