//! Drafts a model from a node's births.
//!
//! An ID comes from its tag's name alone, so a draft made after tags were added or removed keeps the IDs of the rest.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::Value as Json;

use super::Births;
use super::roles::natural_type;
use crate::model::names::{self, Names, RESERVED_METRICS};
use crate::model::{Alarm, Event, Model, TagPath, Variable, VariableClass};
use crate::secs::{Format, Id};
use crate::sparkplug::host::{Leaf, leaves};

/// IDs have eight digits, which keeps them clear of the built-in ones and makes a collision rare.
const FIRST_ID: u64 = 10_000_000;
const IDS: u64 = 90_000_000;

/// A Boolean with one of these in its name is drafted as an alarm, and any other as an event.
const ALARM_WORDS: [&str; 3] = ["alarm", "fault", "error"];

/// A model with a variable for each tag, and the tags that no variable can hold.
pub(crate) fn draft(births: &Births) -> (Model, Vec<TagPath>) {
    let mut tags = BTreeMap::new();
    for (device, payload) in births.iter() {
        for leaf in leaves(&payload.metrics).into_iter().filter(|leaf| !is_sparkplugs_own(&leaf.name)) {
            tags.insert(TagPath { device: device.clone(), metric: leaf.name.to_string() }, leaf);
        }
    }
    let mut uses = HashMap::<String, usize>::new();
    tags.keys().for_each(|path| *uses.entry(names::legal(&path.metric).to_lowercase()).or_default() += 1);
    let mut taken_names = Names::default();
    RESERVED_METRICS.iter().for_each(|name| _ = taken_names.reserve(name));
    let mut taken_ids = HashSet::new();
    let mut model = Model::default();
    let mut left_out = Vec::new();
    for (path, leaf) in tags {
        let hash = u64::from(crc32fast::hash(path.to_string().as_bytes()));
        let id = (hash..).map(|hash| FIRST_ID + hash % IDS).find(|id| taken_ids.insert(*id)).unwrap_or_default();
        let is_unique = uses.get(&names::legal(&path.metric).to_lowercase()) == Some(&1);
        let wanted = if is_unique { path.metric.clone() } else { path.to_string() };
        let name = taken_names.claim(&wanted, "Tag", &Id::Number(id));
        if !add(&mut model, name, Id::Number(id), &path, &leaf) {
            left_out.push(path);
        }
    }
    (model, left_out)
}

fn is_sparkplugs_own(name: &str) -> bool {
    name.is_empty() || name == "bdSeq" || name.starts_with("Node Control/") || name.starts_with("Device Control/")
}

/// Returns false if no SECS item holds the tag's values.
fn add(model: &mut Model, name: String, id: Id, path: &TagPath, leaf: &Leaf<'_>) -> bool {
    let Some(value_type) = natural_type(leaf.shape().datatype()) else { return false };
    let text =
        |key| leaf.property(key).as_ref().and_then(Json::as_str).filter(|text| !text.is_empty()).map(String::from);
    let description = text("documentation").or_else(|| text("Documentation"));
    if value_type.format == Format::Boolean && !value_type.array {
        let lower = path.metric.to_lowercase().replace("default", "");
        if ALARM_WORDS.iter().any(|word| lower.contains(word)) {
            model.tags.alarms.insert(name.clone(), path.clone());
            model.alarms.push(Alarm { name: name.clone(), id: id.clone(), text: description.clone(), category: None });
        } else {
            model.tags.events.insert(name.clone(), path.clone());
            model.events.push(Event { name: name.clone(), id: id.clone(), reports: Vec::new(), description: None });
        }
    }
    model.tags.variables.insert(name.clone(), path.clone());
    let variable = Variable::untyped(name, id, VariableClass::Status);
    model.variables.push(Variable { value_type: Some(value_type), units: text("engUnit"), description, ..variable });
    true
}
