//! Reads `[objects.*]`, `labels` and `gem300`.

use std::sync::Arc;

use serde_json::Value as Json;

use super::scope::{Devices, Scope, check_name};
use crate::config::reader::{Table, Value};
use crate::config::source::Kind;
use crate::config::{Tool, parse};
use crate::model::objects::{DEVICE_TAGS, RESERVED_FIELDS};
use crate::model::{EventRule, Field, Form, Labels, Model, ObjectKind, gem300};
use crate::secs::IdKind;

const MOST_KEYS: usize = 1000;

/// What an object can refer to.
#[derive(Clone, Copy)]
pub(super) struct Names<'s, 'a> {
    pub(super) variables: &'s Scope<'a>,
    pub(super) events: &'s Scope<'a>,
}

/// Reads a table of codes and their words.
pub(super) fn labels(value: Value<'_>) -> Labels {
    let mut labels = Labels::default();
    for entry in value.entries() {
        match entry.string() {
            Some(word) if word.trim().is_empty() => {
                entry.fault("the label is empty; fill it in, or leave the code out")
            }
            Some(word) if !labels.insert(entry.key, word.clone()) => entry.fault("this code has a label already"),
            _ => {}
        }
    }
    labels
}

/// Refuses a variable that is named like the `_Text` tag of one with labels.
pub(super) fn check_text_tags<'a>(entries: impl Iterator<Item = Value<'a>>, model: &Model) {
    for entry in entries {
        let stem = entry.key.to_lowercase().strip_suffix("_text").map(String::from);
        if let Some(owner) = stem.and_then(|stem| model.labels.keys().find(|name| name.to_lowercase() == stem)) {
            entry.key_fault(format!("{} is the name of the tag for the labels of {owner}; choose another", entry.key));
        }
    }
}

/// Reads `gem300` and `[objects.*]` from all of a model's files.
pub(super) fn read_all<'a>(roots: &[Table<'a>], names: Names<'_, 'a>, devices: &mut Devices, model: &mut Model) {
    for root in roots {
        root.set("gem300", &mut model.gem300, Value::boolean);
    }
    if let Some(value) = roots.iter().filter_map(|root| root.get("gem300")).next_back().filter(|_| model.gem300) {
        value.check(check_gem300_devices(model));
    }
    let entries: Vec<_> = roots.iter().filter_map(|root| root.get("objects")).flat_map(Value::entries).collect();
    let mut read = Vec::new();
    for entry in entries {
        check_name(entry);
        devices.claim(entry, "object", entry.key);
        read.extend(kind(entry, names).map(|kind| (entry, kind)));
    }
    model.objects = read.iter().map(|(_, kind)| kind.clone()).collect();
    // A `[[tool]]` may still set `gem300`, so what that declares can always be referred to.
    let known = Model { gem300: true, objects: model.objects.clone(), ..Model::default() }.followed_objects();
    for (entry, kind) in &read {
        let whole = known.iter().find(|whole| whole.name.eq_ignore_ascii_case(&kind.name)).unwrap_or(kind);
        entry.check(check_kind(whole, &known));
    }
}

/// Reads a tool's own `gem300`. A model that declares no events leaves their names to the tool.
pub(super) fn read_tool_switch(table: &Table<'_>, tool: &mut Tool) {
    if let Some(value) = table.get("gem300")
        && let Some(on) = value.boolean().filter(|on| *on != tool.model.gem300)
        && (!on || value.check(check_gem300_devices(&tool.model)).is_some())
    {
        Arc::make_mut(&mut tool.model).gem300 = on;
    }
    tool.discover |= tool.model.gem300 && tool.model.events.is_empty();
}

fn is_gem300_device(name: &str) -> bool {
    gem300::DEVICES.iter().any(|device| device.eq_ignore_ascii_case(name))
}

fn check_gem300_devices(model: &Model) -> Result<(), String> {
    let others = Model { gem300: false, objects: Vec::new(), ..model.clone() };
    match others.device_names().find(|name| is_gem300_device(name)) {
        Some(name) => Err(format!("this needs the device {name}, which the model has already; rename the model's")),
        None => Ok(()),
    }
}

fn kind<'a>(entry: Value<'a>, names: Names<'_, 'a>) -> Option<ObjectKind> {
    let table = entry.table()?;
    let mut kind = ObjectKind {
        name: entry.key.into(),
        key: names.variables.resolve_all(table.list("key"), IdKind::Vid),
        keys: keys(&table),
        object_type: table.read("object_type", Value::string),
        find_by: table.read("find_by", Value::string),
        cautious: table.read("cautious", Value::boolean),
        limit: table.read("limit", |value| value.integer(1..=100_000)),
        remove_on: names.events.resolve_all(table.list("remove_on"), IdKind::Ceid),
        ..ObjectKind::default()
    };
    for entry in table.get("fields").into_iter().flat_map(Value::entries) {
        check_field_name(entry);
        if kind.field(entry.key).is_some() {
            entry.key_fault(format!("{} is declared already, and letter case does not count; rename one", entry.key));
        }
        kind.fields.push(field(entry, names).unwrap_or_else(|| Field::named(entry.key)));
    }
    for entry in table.get("on").into_iter().flat_map(Value::entries) {
        let Some(rule) = rule(entry, names, &mut kind.fields) else { continue };
        if kind.rule(&rule.event).is_some() {
            entry.key_fault(format!("event {} is in `on` twice; keep one", entry.key));
        }
        kind.on.push(rule);
    }
    Some(kind)
}

/// Reads `keys`, each of which becomes a folder of tags.
fn keys(table: &Table<'_>) -> Vec<String> {
    let mut keys: Vec<String> = Vec::new();
    for value in table.list("keys") {
        match value.string().map(|key| key.trim().to_owned()) {
            Some(key) if crate::model::names::legal(&key).is_empty() => value.fault("a key needs a letter or a digit"),
            Some(key) if keys.contains(&key) => value.fault("this one is in the list twice; take one out"),
            Some(_) if keys.len() == MOST_KEYS => {
                value.fault(format!("at most {MOST_KEYS} keys get tags of their own; read the others from Json"));
                break;
            }
            key => keys.extend(key),
        }
    }
    keys
}

fn check_field_name(entry: Value<'_>) {
    check_name(entry);
    if RESERVED_FIELDS.iter().any(|name| name.eq_ignore_ascii_case(entry.key)) {
        entry.key_fault(format!("{} is the name of one of the bridge's own tags; choose another", entry.key));
    }
}

/// Reads one field. `Name = "Variable"` is short for `Name = { variable = "Variable" }`.
fn field<'a>(entry: Value<'a>, names: Names<'_, 'a>) -> Option<Field> {
    let variable = |value| names.variables.resolve(value, IdKind::Vid);
    if !entry.is_table() {
        return Some(Field {
            variables: names.variables.resolve_all(entry.list(), IdKind::Vid),
            ..Field::named(entry.key)
        });
    }
    let table = entry.table()?;
    let by_key = table.get("by_key").into_iter().flat_map(Value::entries);
    Some(Field {
        name: entry.key.into(),
        variables: names.variables.resolve_all(table.list("variable"), IdKind::Vid),
        list: table.read("list", variable),
        by_key: by_key.filter_map(|entry| Some((entry.key.trim().into(), variable(entry)?))).collect(),
        attributes: table.list("attribute").filter_map(Value::string).collect(),
        labels: table.get("labels").map(labels).unwrap_or_default(),
        value_type: table.read("type", |value| value.parse(parse::value_type)),
        form: table.read("form", |value| value.word(&Form::NAMES)),
        sets: table.read("sets", |value| value.parse(kind_and_field)),
        owner: table.read("owner", Value::string),
    })
}

fn kind_and_field(text: &str) -> Result<(String, String), String> {
    let (kind, field) = text.split_once('.').ok_or("expected an object and its field, such as \"Ports.Carrier\"")?;
    Ok((kind.into(), field.into()))
}

/// Reads one entry of `on`, and adds the fields that are new in it to `fields`.
fn rule<'a>(entry: Value<'a>, names: Names<'_, 'a>, fields: &mut Vec<Field>) -> Option<EventRule> {
    let mut key = None;
    let mut values = Vec::new();
    for value in entry.entries() {
        if value.key == "key" {
            key = value.string().map(|key| key.trim().to_owned());
            continue;
        }
        if !fields.iter().any(|field| field.name.eq_ignore_ascii_case(value.key)) {
            check_field_name(value);
            fields.push(Field::named(value.key));
        }
        values.extend(constant(value).map(|constant| (value.key.to_owned(), constant)));
    }
    Some(EventRule { event: names.events.resolve_key(entry, IdKind::Ceid)?, key, values })
}

fn constant(value: Value<'_>) -> Option<Json> {
    match &value.node.kind {
        Kind::Text(text) => Some(text.as_str().into()),
        Kind::Boolean(flag) => Some((*flag).into()),
        Kind::Integer(_) => value.integer(i64::MIN..=i64::MAX).map(Json::from),
        Kind::Float(_) => value.float().map(Json::from),
        Kind::Table(entries) if entries.is_empty() => Some(Json::Null),
        _ => value.refuse("expected text in quotes, a number, true or false, or {} for a value that is not known"),
    }
}

/// Checks what concerns a kind as a whole. `known` is every kind that it may refer to.
fn check_kind(kind: &ObjectKind, known: &[ObjectKind]) -> Result<(), String> {
    let other = |name: &str| {
        let found = known.iter().find(|other| other.name.eq_ignore_ascii_case(name) && other.name != kind.name);
        found.ok_or_else(|| format!("{name} is not another of [objects.*]"))
    };
    if kind.fields.is_empty() && kind.on.is_empty() && kind.object_type.is_none() {
        return Err("it says nothing yet; add `fields` or `on`".into());
    }
    let has_own_key = kind.on.iter().any(|rule| rule.key.is_some()) || kind.readable_variables().next().is_some();
    if !kind.keys.is_empty()
        && kind.key.is_empty()
        && kind.object_type.is_none()
        && !has_own_key
        && !is_gem300_device(&kind.name)
    {
        return Err("`keys` needs `key`, the variable that says which object an event is about".into());
    }
    if let Some(name) = kind.find_by.as_ref().filter(|name| kind.field(name).is_none()) {
        return Err(format!("`find_by` names {name}, which is not one of its fields"));
    }
    for field in &kind.fields {
        if !kind.is_keyed() && DEVICE_TAGS.iter().any(|name| name.eq_ignore_ascii_case(&field.name)) {
            return Err(format!("{} is the name of one of the bridge's own tags; rename the field", field.name));
        }
        if let Some((target, name)) = &field.sets {
            other(target)?.field(name).ok_or_else(|| format!("{target} has no field {name}"))?;
        }
        field.owner.as_deref().map(other).transpose()?;
    }
    Ok(())
}
