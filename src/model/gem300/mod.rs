//! `gem300 = true`: declares the GEM300 objects from the names that a tool gives its events and variables.
//!
//! The knowledge is in `vocabulary.toml`, and the result is ordinary `[objects.*]`. A name that may mean two things
//! is never taken for one of them.

mod events;
mod name;
mod reports;
#[cfg(test)]
mod tests;
mod variables;
mod vocabulary;

use std::collections::{BTreeSet, HashSet};

use events::Meaning;
use name::Spelling;
pub(crate) use name::port_of_location;
pub(crate) use reports::add_reports;
use serde_json::Value as Json;
use variables::Candidates;
use vocabulary::{FieldWords, ObjectWords, Place, VOCABULARY};

use super::{Event, EventRule, Field, Model, ObjectKind, VariableClass};
use crate::secs::{Format, Id, ValueType};

/// The devices that `gem300 = true` gives a node.
pub(crate) const DEVICES: [&str; 6] =
    ["LoadPorts", "Carriers", "ProcessJobs", "ControlJobs", "Substrates", "Performance"];
/// The ports that get tags of their own when no name says how many there are.
const USUAL_PORTS: u32 = 4;
/// The key of the one tracker of a tool that reports its performance only as a whole.
const WHOLE_TOOL: &str = "Equipment";

/// What the names of a model's events and variables say.
pub(crate) struct Recognition {
    pub(crate) objects: Vec<ObjectKind>,
    /// A sentence for each name that looks as if it belonged to GEM300 and was not taken, and for each missing key.
    pub(crate) notes: Vec<String>,
}

impl Recognition {
    pub(crate) fn of(model: &Model) -> Self {
        let candidates = Candidates::new(model);
        let mut recognition = Self { objects: Vec::new(), notes: Vec::new() };
        for words in &VOCABULARY.objects {
            recognition.declare(words, &candidates);
        }
        for event in &model.events {
            recognition.add_event(event, &events::meanings(event));
        }
        for (kind, words) in recognition.objects.iter_mut().zip(&VOCABULARY.objects) {
            choose_keys(kind, words.numbered_by);
        }
        recognition.note_gaps(model);
        recognition
    }

    /// Whether the tool has an event, or a variable with states, that only a GEM300 tool would have.
    pub(crate) fn is_gem300(&self) -> bool {
        let has_states = |field: &Field| !field.labels.is_empty() && field.sources().next().is_some();
        let is_followed = |kind: &ObjectKind| !kind.on.is_empty() || kind.fields.iter().any(has_states);
        let is_identified = |kind: &ObjectKind| !kind.key.is_empty() || kind.readable_variables().next().is_some();
        self.objects.iter().any(|kind| is_followed(kind) && is_identified(kind))
    }

    fn declare(&mut self, words: &ObjectWords, candidates: &Candidates<'_>) {
        let key = candidates.find(&words.key, None);
        self.note_rivals(&format!("the key of {}", words.name), &key.rivals);
        let fields = words.fields.iter().map(|field| self.field(words, field, candidates)).collect();
        self.objects.push(ObjectKind {
            name: words.name.clone(),
            key: key.shared,
            object_type: words.object_type.clone(),
            find_by: words.find_by.clone(),
            cautious: Some(true),
            fields,
            ..ObjectKind::default()
        });
    }

    fn field(&mut self, object: &ObjectWords, words: &FieldWords, candidates: &Candidates<'_>) -> Field {
        let is_locator = object.find_by.as_ref() == Some(&words.name);
        let found = candidates.find(&words.words, object.numbered_by.filter(|_| !is_locator));
        self.note_rivals(&format!("{}.{}", object.name, words.name), &found.rivals);
        let lists = candidates.find(&words.lists, None).shared;
        Field {
            name: words.name.clone(),
            variables: found.shared,
            list: lists.first().filter(|_| lists.len() == 1).cloned(),
            by_key: found.by_place,
            attributes: words.attributes.clone(),
            labels: words.labels.clone(),
            value_type: Some(ValueType::scalar(if words.number { Format::I4 } else { Format::A })),
            form: words.form,
            sets: words.sets.clone(),
            owner: words.owner.clone(),
        }
    }

    fn note_rivals(&mut self, what: &str, rivals: &[String]) {
        if !rivals.is_empty() {
            self.notes.push(format!("any of the variables {} may be {what}, so none was taken", rivals.join(", ")));
        }
    }

    /// Adds an event's rule. If the name has several meanings, each field that one of them sets becomes unknown.
    fn add_event(&mut self, event: &Event, meanings: &[Meaning]) {
        let Some(first) = meanings.first() else { return };
        let is_certain = meanings.len() == 1;
        if !is_certain {
            self.notes
                .push(format!("event {} ({}) has more than one meaning, so none was taken", event.name, event.id));
        }
        let is_one_kind = meanings.iter().all(|meaning| meaning.object.name == first.object.name);
        let Some(kind) = self.objects.iter_mut().find(|kind| is_one_kind && kind.name == first.object.name) else {
            return;
        };
        let mut values: Vec<(String, Json)> = Vec::new();
        for (field, value) in meanings.iter().flat_map(|meaning| &meaning.transition.set) {
            if !values.iter().any(|(known, _)| known == field) {
                values.push((field.clone(), Some(value.as_str()).filter(|value| is_certain && *value != "?").into()));
            }
        }
        let removes = is_certain && first.transition.remove;
        if removes {
            kind.remove_on.push(event.id.clone());
        }
        if !removes || !values.is_empty() || first.place.is_some() {
            kind.on.push(EventRule { event: event.id.clone(), key: first.place.clone(), values });
        }
    }

    fn note_gaps(&mut self, model: &Model) {
        let mut events: HashSet<&Id> = HashSet::new();
        let mut variables: HashSet<&Id> = HashSet::new();
        for kind in &self.objects {
            events.extend(kind.on.iter().map(|rule| &rule.event).chain(&kind.remove_on));
            variables.extend(kind.key.iter().chain(kind.fields.iter().flat_map(Field::sources)));
            if kind.key.is_empty() && kind.on.iter().any(|rule| rule.key.is_none()) {
                self.notes.push(format!("no variable was recognised as the key of {}: name it with `key`", kind.name));
            }
        }
        let other_events = model.events.iter().filter(|event| !events.contains(&event.id));
        let other_events = other_events.map(|event| ("event", &event.name, &event.id));
        let other_variables = model
            .variables
            .iter()
            .filter(|variable| variable.class != VariableClass::Constant && !variables.contains(&variable.id));
        let other_variables = other_variables.map(|variable| ("variable", &variable.name, &variable.id));
        for (what, name, id) in other_events.chain(other_variables) {
            let spelling = Spelling::new(name, id);
            if spelling.port.is_some() || VOCABULARY.hints.iter().any(|hint| spelling.name().contains(hint)) {
                self.notes.push(format!("{what} {name} ({id}) was not recognised"));
            }
        }
    }
}

/// Gives each port or module that the names speak of its own tags.
fn choose_keys(kind: &mut ObjectKind, place: Option<Place>) {
    if place == Some(Place::Module) && kind.key.is_empty() && kind.on.iter().all(|rule| rule.key.is_none()) {
        kind.on.iter_mut().for_each(|rule| rule.key = Some(WHOLE_TOOL.into()));
        for field in &mut kind.fields {
            field.by_key.extend(field.variables.first().map(|id| (WHOLE_TOOL.into(), id.clone())));
        }
    }
    let of_fields = kind.fields.iter().flat_map(|field| field.by_key.iter().map(|(key, _)| key));
    let named: BTreeSet<&String> = of_fields.chain(kind.on.iter().filter_map(|rule| rule.key.as_ref())).collect();
    kind.keys = match place {
        Some(Place::Module) => named.into_iter().cloned().collect(),
        Some(Place::Port) if kind.find_by.is_none() => {
            let last = named.iter().filter_map(|key| key.parse().ok()).max().unwrap_or(USUAL_PORTS);
            (1..=last).map(|port| port.to_string()).collect()
        }
        _ => Vec::new(),
    };
}

impl Model {
    /// The objects that are followed: the model's own, laid over those that `gem300` declares.
    pub(crate) fn followed_objects(&self) -> Vec<ObjectKind> {
        let mut objects = if self.gem300 { Recognition::of(self).objects } else { Vec::new() };
        for own in &self.objects {
            match objects.iter_mut().find(|kind| kind.name.eq_ignore_ascii_case(&own.name)) {
                Some(kind) => kind.overlay(own),
                None => objects.push(own.clone()),
            }
        }
        objects
    }
}
