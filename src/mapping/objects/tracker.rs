//! Follows the objects of one kind: applies what events, variables and attributes say about them.

use serde_json::Value as Json;

use super::collection::Collection;
use super::messages::{ObjectUpdate, ReportedObject};
use super::readings::Readings;
use super::values::{for_field, key_of, key_text};
use crate::model::gem300::port_of_location;
use crate::model::{EventRule, Field, ObjectKind};
use crate::secs::Id;

/// The key of the one object of a kind that has no keys.
pub(super) const SINGLE: &str = "";

/// What a message has left in doubt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Doubt {
    /// A state has changed, and the message does not say to what.
    Value,
    /// An object has changed, and the message does not say which.
    Object,
}

/// The objects that an event is about.
enum Targets {
    One(String),
    /// The key was a list. A blank entry keeps its place, so that other lists line up with it.
    Listed(Vec<Option<String>>),
    /// The key was blank, which says that there is no such object.
    Nobody,
    Unknown,
}

/// A kind's declaration and its objects, for the time of one message.
pub(super) struct Tracker<'a> {
    kind: &'a ObjectKind,
    objects: &'a mut Collection,
}

impl<'a> Tracker<'a> {
    pub(super) fn new(kind: &'a ObjectKind, objects: &'a mut Collection) -> Self {
        Self { kind, objects }
    }

    pub(super) fn on_event(&mut self, event: &Id, readings: &Readings<'_>) -> Option<Doubt> {
        let rule = self.kind.rule(event);
        let removes = self.kind.remove_on.contains(event);
        let mut doubt = None;
        match self.targets(rule, readings) {
            Targets::One(key) => doubt = self.apply_event(&key, None, rule, removes, readings),
            Targets::Listed(keys) => {
                for (index, key) in keys.iter().enumerate() {
                    let position = Some((index, keys.len()));
                    doubt =
                        key.as_ref().and_then(|key| self.apply_event(key, position, rule, removes, readings)).or(doubt);
                }
            }
            Targets::Unknown if removes || rule.is_some_and(|rule| !rule.values.is_empty()) => {
                doubt = Some(Doubt::Object)
            }
            Targets::Nobody | Targets::Unknown => {}
        }
        self.apply_shared(readings);
        doubt
    }

    /// Takes variables that were read outside an event.
    pub(super) fn on_values(&mut self, readings: &Readings<'_>) {
        if !self.kind.is_keyed() {
            self.apply_event(SINGLE, None, None, false, readings);
        }
        self.apply_shared(readings);
    }

    fn targets(&self, rule: Option<&EventRule>, readings: &Readings<'_>) -> Targets {
        let own_key = rule.and_then(|rule| rule.key.as_ref());
        if !self.kind.is_keyed() {
            return Targets::One(SINGLE.into());
        }
        if let Some(key) = own_key.filter(|_| self.kind.find_by.is_none()) {
            return Targets::One(key.clone());
        }
        let keys = |value: &Json| match value {
            Json::Array(values) => values.iter().map(|value| key_of(self.kind, value)).collect(),
            value => vec![key_of(self.kind, value)],
        };
        let values = self.kind.key.iter().filter_map(|variable| readings.get(variable));
        let mut named: Vec<_> = values.map(|value| (keys(&value), value.is_array())).collect();
        named.retain(|(keys, _)| keys.iter().any(Option::is_some));
        named.dedup_by(|later, earlier| later.0 == earlier.0);
        match named.pop() {
            // Two variables name different objects.
            Some(_) if !named.is_empty() => Targets::Unknown,
            Some((keys, true)) => Targets::Listed(keys),
            Some((keys, false)) => keys.into_iter().flatten().next().map_or(Targets::Nobody, Targets::One),
            None if self.kind.key.iter().any(|variable| readings.has(variable)) => Targets::Nobody,
            None => {
                let locator = self.kind.find_by.as_ref().and_then(|name| self.kind.field(name));
                let told = || key_text(&field_value(locator?, None, readings)?);
                own_key
                    .cloned()
                    .or_else(told)
                    .and_then(|value| self.locate(&value))
                    .map_or(Targets::Unknown, Targets::One)
            }
        }
    }

    /// The key of the one object whose `find_by` field has this value.
    fn locate(&self, value: &str) -> Option<String> {
        let field = &self.kind.field(self.kind.find_by.as_ref()?)?.name;
        let has_value = |known: &Json| key_text(known).is_some_and(|known| known == value);
        let mut keys = self.objects.keys_where(|_, object| object.fields.get(field).is_some_and(has_value));
        keys.pop().filter(|_| keys.is_empty())
    }

    /// Applies an event to one object. `position` is the object's index in a list of keys, and that list's length.
    fn apply_event(
        &mut self,
        key: &str,
        position: Option<(usize, usize)>,
        rule: Option<&EventRule>,
        removes: bool,
        readings: &Readings<'_>,
    ) -> Option<Doubt> {
        let values =
            self.kind.fields.iter().filter_map(|field| Some((field, self.new_value(field, position, rule, readings)?)));
        let values: Vec<(&Field, Json)> = values.collect();
        let is_told =
            |name: &str| values.iter().any(|(field, value)| field.name.eq_ignore_ascii_case(name) && !value.is_null());
        let adds = match self.kind.cautious {
            _ if removes => false,
            // A carrier may be unclamped after it is deleted. Only a new state says that it is back.
            Some(true) if self.objects.was_just_removed(key) => {
                rule.is_some_and(|rule| rule.values.iter().any(|(name, _)| is_told(name)))
            }
            _ if rule.is_some() => true,
            Some(true) => values.iter().any(|(field, _)| !field.labels.is_empty()),
            _ => !values.is_empty(),
        };
        let has_unknown = values.iter().any(|(field, value)| value.is_null() && !field.labels.is_empty());
        if adds || self.objects.objects().contains_key(key) {
            self.objects.confirm(key);
            values.into_iter().for_each(|(field, value)| self.objects.set(key, &field.name, value));
        }
        if removes {
            self.objects.remove(key);
        }
        (has_unknown && !removes).then_some(Doubt::Value)
    }

    /// What an event gives a field. A variable wins over `on`, except over a blank, which clears the field.
    fn new_value(
        &self,
        field: &Field,
        position: Option<(usize, usize)>,
        rule: Option<&EventRule>,
        readings: &Readings<'_>,
    ) -> Option<Json> {
        let constant =
            rule.and_then(|rule| rule.values.iter().find(|(name, _)| name.eq_ignore_ascii_case(&field.name)));
        let constant = constant.map(|(_, value)| value.clone());
        if constant.as_ref().is_some_and(|constant| constant == "") {
            return constant;
        }
        let is_locator = self.kind.find_by.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(&field.name));
        let place = rule.and_then(|rule| rule.key.as_deref()).filter(|_| is_locator);
        let place = place.and_then(|place| for_field(field, place.into(), None));
        place.or_else(|| field_value(field, position, readings)).or(constant)
    }

    /// Applies the variables that say by themselves which objects they are about.
    fn apply_shared(&mut self, readings: &Readings<'_>) {
        for field in &self.kind.fields {
            let own = field.by_key.iter().filter_map(|(key, id)| Some((key.clone(), readings.field_value(field, id)?)));
            let listed = field.list.iter().flat_map(|id| self.listed_values(field, id, readings));
            for (place, value) in listed.chain(own).collect::<Vec<_>>() {
                let key = if self.kind.find_by.is_some() { self.locate(&place) } else { Some(place) };
                if let Some(key) = key {
                    self.objects.confirm(&key);
                    self.objects.set(&key, &field.name, value);
                }
            }
        }
    }

    /// Reads a list with a value for each object in turn, or one of pairs that each begin with a port's location.
    fn listed_values(&self, field: &Field, variable: &Id, readings: &Readings<'_>) -> Vec<(String, Json)> {
        let entries = match readings.get(variable) {
            Some(Json::Array(entries)) => entries,
            other => Vec::from_iter(other),
        };
        let mut values = Vec::new();
        for (index, entry) in entries.into_iter().enumerate().take(self.kind.capacity()) {
            let (key, raw) = match entry.as_array().map(Vec::as_slice) {
                Some([Json::String(place), raw]) => {
                    let declared = self.kind.keys.iter().find(|key| *key == place.trim()).cloned();
                    (declared.or_else(|| Some(port_of_location(place)?.to_string())), raw.clone())
                }
                _ => (Some(self.kind.keys.get(index).cloned().unwrap_or_else(|| (index + 1).to_string())), entry),
            };
            values.extend(key.zip(readings.convert(field, variable, raw)));
        }
        // A port has several locations, and its carrier is at one of them.
        values.sort_by_key(|(_, value)| value != "");
        values
    }

    /// Takes what a message of streams 3, 14 or 16 says about objects of this kind's type.
    pub(super) fn on_update(&mut self, update: &ObjectUpdate) {
        let mut listed = Vec::new();
        for object in &update.reported {
            let key = object.id.as_str().into();
            let located =
                || self.locate(&key_text(&self.attribute(self.kind.field(self.kind.find_by.as_ref()?)?, object)?)?);
            let Some(key) = key_of(self.kind, &key).or_else(located) else { continue };
            if object.removed {
                self.objects.remove(&key);
                continue;
            }
            if !update.adds && !self.objects.objects().contains_key(&key) {
                continue;
            }
            self.objects.edit(&key);
            if update.from_tool {
                self.objects.confirm(&key);
            }
            for field in &self.kind.fields {
                if let Some(value) = self.attribute(field, object) {
                    self.objects.set(&key, &field.name, value);
                }
            }
            listed.push(key);
        }
        if update.complete {
            let is_named_by_model = |key: &str| self.kind.keys.iter().any(|declared| declared == key);
            let gone =
                self.objects.keys_where(|key, _| !listed.iter().any(|listed| listed == key) && !is_named_by_model(key));
            gone.iter().for_each(|key| self.objects.remove(key));
        }
    }

    /// What an object's attributes give a field.
    fn attribute(&self, field: &Field, object: &ReportedObject) -> Option<Json> {
        let value = |name: &String| object.attributes.iter().find(|(given, _)| given.eq_ignore_ascii_case(name));
        let mut given = [&field.name].into_iter().chain(&field.attributes).filter_map(value);
        given.find_map(|(_, raw)| for_field(field, raw.clone(), None))
    }

    /// Takes an S16F9, whose variables are about one job. If it tells of a new state and holds none, that is unknown.
    pub(super) fn on_job_event(&mut self, key: &str, state_changed: bool, readings: &Readings<'_>) -> Option<Doubt> {
        let states = self.kind.fields.iter().filter(|field| state_changed && !field.labels.is_empty());
        let values = states.map(|field| (field.name.clone(), Json::Null)).collect();
        let rule = EventRule { event: Id::Number(0), key: None, values };
        self.apply_event(key, None, Some(&rule), false, readings)
    }
}

/// What a field's variables hold for the object at `position`. Variables that disagree say nothing.
fn field_value(field: &Field, position: Option<(usize, usize)>, readings: &Readings<'_>) -> Option<Json> {
    let value = |variable: &Id| match (readings.get(variable)?, position) {
        (Json::Array(mut all), Some((index, length))) if all.len() == length => {
            readings.convert(field, variable, all.swap_remove(index))
        }
        (raw, _) => readings.convert(field, variable, raw),
    };
    let mut values: Vec<Json> = field.variables.iter().filter_map(value).collect();
    if values.iter().any(|value| value != "") {
        values.retain(|value| value != "");
    }
    values.dedup();
    values.pop().filter(|_| values.is_empty())
}
