//! `[objects.*]`: the things in a tool whose state is followed, such as ports, carriers and chambers.

use serde_json::Value as Json;

use super::Labels;
use crate::secs::{Id, ValueType};

/// The names that no field may have, as every table has these columns.
pub(crate) const RESERVED_FIELDS: [&str; 2] = ["Key", "Since"];
/// The further names that no field of a single object may have, as its tags stand beside these.
pub(crate) const DEVICE_TAGS: [&str; 6] = ["Json", "Table", "Count", "Changed", "RecordId", "Device Control"];
const DEFAULT_LIMIT: usize = 1000;

/// One kind of object, which is one device.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ObjectKind {
    pub(crate) name: String,
    /// The variables that say which object an event is about. An event needs one of them.
    pub(crate) key: Vec<Id>,
    /// The keys that get tags of their own.
    pub(crate) keys: Vec<String>,
    /// The OBJTYPE under which the tool and its MES speak of these objects.
    pub(crate) object_type: Option<String>,
    /// The field that identifies an object when a message lacks the key.
    pub(crate) find_by: Option<String>,
    /// Whether an event that is not in `on` needs more than a key to add an object.
    pub(crate) cautious: Option<bool>,
    pub(crate) limit: Option<usize>,
    /// Every field, with those that only `on` names.
    pub(crate) fields: Vec<Field>,
    pub(crate) on: Vec<EventRule>,
    pub(crate) remove_on: Vec<Id>,
}

/// One field, and where its values come from.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Field {
    pub(crate) name: String,
    /// The variables that hold the value for the object that an event is about.
    pub(crate) variables: Vec<Id>,
    /// A variable that holds the values of all objects.
    pub(crate) list: Option<Id>,
    /// Variables that each hold the value of one object.
    pub(crate) by_key: Vec<(String, Id)>,
    /// The attributes that hold it, besides the one with the field's own name.
    pub(crate) attributes: Vec<String>,
    pub(crate) labels: Labels,
    pub(crate) value_type: Option<ValueType>,
    pub(crate) form: Option<Form>,
    /// Another kind and one of its fields. The object whose key this field holds gets our key in that field.
    pub(crate) sets: Option<(String, String)>,
    /// Another kind. The object whose key this field holds takes ours with it when it is removed.
    pub(crate) owner: Option<String>,
}

/// A value that tools write in several ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Form {
    /// A word for each slot, from E87's codes or from ones and zeros in text.
    SlotMap,
    /// A port's number, also from a location such as `LP2`.
    Port,
}

impl Form {
    pub(crate) const NAMES: [(&str, Self); 2] = [("slot-map", Self::SlotMap), ("port", Self::Port)];
}

/// What one event says by its identity alone, whatever its reports hold.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EventRule {
    pub(crate) event: Id,
    /// The object that the event is always about.
    pub(crate) key: Option<String>,
    /// The new value of each field. Null makes a field unknown.
    pub(crate) values: Vec<(String, Json)>,
}

impl ObjectKind {
    /// Whether there are many objects, told apart by keys, and not a single one.
    pub(crate) fn is_keyed(&self) -> bool {
        !self.key.is_empty()
            || !self.keys.is_empty()
            || self.object_type.is_some()
            || self.on.iter().any(|rule| rule.key.is_some())
            || self.fields.iter().any(|field| field.list.is_some() || !field.by_key.is_empty())
    }

    /// The most objects that are kept.
    pub(crate) fn capacity(&self) -> usize {
        self.limit.unwrap_or(DEFAULT_LIMIT)
    }

    pub(crate) fn has_type(&self, object_type: &str) -> bool {
        self.object_type.as_ref().is_some_and(|ours| ours.eq_ignore_ascii_case(object_type))
    }

    pub(crate) fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name.eq_ignore_ascii_case(name))
    }

    pub(crate) fn rule(&self, event: &Id) -> Option<&EventRule> {
        self.on.iter().find(|rule| rule.event == *event)
    }

    /// The variables whose values mean something outside an event, so that reading them tells the state.
    pub(crate) fn readable_variables(&self) -> impl Iterator<Item = &Id> {
        let is_single = !self.is_keyed();
        self.fields.iter().flat_map(move |field| {
            let own = field.variables.iter().filter(move |_| is_single);
            own.chain(&field.list).chain(field.by_key.iter().map(|(_, id)| id))
        })
    }

    /// Takes in a declaration of the same name. Whatever that one says wins.
    pub(crate) fn overlay(&mut self, own: &Self) {
        overlay_list(&mut self.key, &own.key);
        overlay_list(&mut self.keys, &own.keys);
        overlay_option(&mut self.object_type, &own.object_type);
        overlay_option(&mut self.find_by, &own.find_by);
        overlay_option(&mut self.cautious, &own.cautious);
        overlay_option(&mut self.limit, &own.limit);
        for field in &own.fields {
            match self.fields.iter_mut().find(|known| known.name.eq_ignore_ascii_case(&field.name)) {
                Some(known) => known.overlay(field),
                None => self.fields.push(field.clone()),
            }
        }
        let is_redeclared = |event: &Id| own.rule(event).is_some() || own.remove_on.contains(event);
        self.on.retain(|rule| !is_redeclared(&rule.event));
        self.remove_on.retain(|event| !is_redeclared(event));
        self.on.extend(own.on.iter().cloned());
        self.remove_on.extend(own.remove_on.iter().cloned());
    }
}

impl Field {
    pub(crate) fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Every variable that it takes values from.
    pub(crate) fn sources(&self) -> impl Iterator<Item = &Id> {
        self.variables.iter().chain(&self.list).chain(self.by_key.iter().map(|(_, id)| id))
    }

    fn overlay(&mut self, own: &Self) {
        overlay_list(&mut self.variables, &own.variables);
        overlay_option(&mut self.list, &own.list);
        overlay_list(&mut self.by_key, &own.by_key);
        overlay_list(&mut self.attributes, &own.attributes);
        overlay_option(&mut self.value_type, &own.value_type);
        overlay_option(&mut self.form, &own.form);
        overlay_option(&mut self.sets, &own.sets);
        overlay_option(&mut self.owner, &own.owner);
        if !own.labels.is_empty() {
            self.labels = own.labels.clone();
        }
    }
}

fn overlay_list<T: Clone>(base: &mut Vec<T>, own: &[T]) {
    if !own.is_empty() {
        *base = own.to_vec();
    }
}

fn overlay_option<T: Clone>(base: &mut Option<T>, own: &Option<T>) {
    if own.is_some() {
        base.clone_from(own);
    }
}
