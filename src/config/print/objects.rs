//! Prints `[objects.*]` as a model file has them.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::{Fields, key, long_list, names, pairs, section, string};
use crate::model::gem300::Recognition;
use crate::model::{EventRule, Field, Form, Labels, Model, ObjectKind};
use crate::secs::Id;
use crate::terminal::printable;

const RECOGNISED: &str = "
# The GEM300 objects, as recognised from the names of events and variables.
# `gem300 = true` would declare the same.
# Compare them with the tool's manual, and edit them as you need.
";

/// The objects that a model follows, or would follow with `gem300`, and what was not recognised.
pub(crate) fn print_objects(model: &Model) -> String {
    let recognition = Recognition::of(model);
    let is_gem300 = model.gem300 || recognition.is_gem300();
    let mut out = String::new();
    if is_gem300 {
        out += RECOGNISED;
        out.extend(recognition.notes.iter().map(|note| format!("# Not taken: {}\n", printable(note))));
    }
    let printer = Printer {
        variables: names(model.variables.iter().map(|variable| (&variable.id, &variable.name))),
        events: model.events.iter().map(|event| (&event.id, event.name.clone())).collect(),
    };
    for kind in (Model { gem300: is_gem300, ..model.clone() }).followed_objects() {
        printer.kind(&mut out, &kind);
    }
    out
}

pub(super) fn labels(labels: &Labels) -> Option<String> {
    inline(labels.entries().into_iter().map(|(code, word)| format!("{} = {}", key(code), string(word))))
}

/// An inline table, unless it would be empty.
fn inline(pairs: impl Iterator<Item = String>) -> Option<String> {
    let pairs: Vec<_> = pairs.collect();
    (!pairs.is_empty()).then(|| format!("{{ {} }}", pairs.join(", ")))
}

/// Writes one value alone, and several as a list.
fn one_or_more(values: Vec<String>) -> Option<String> {
    match values.as_slice() {
        [] => None,
        [one] => Some(one.clone()),
        all => Some(format!("[{}]", all.join(", "))),
    }
}

fn object_key(text: &str) -> String {
    if text.parse::<i64>().is_ok_and(|number| number.to_string() == text) { text.into() } else { string(text) }
}

struct Printer<'a> {
    /// Each variable's name as a TOML string.
    variables: HashMap<&'a Id, String>,
    events: HashMap<&'a Id, String>,
}

impl Printer<'_> {
    fn kind(&self, out: &mut String, kind: &ObjectKind) {
        let keys: Vec<_> = kind.keys.iter().map(|key| object_key(key)).collect();
        let removing = kind.remove_on.iter().filter_map(|id| Some((id, self.events.get(id)?)));
        let settings = vec![
            ("key", self.variable_names(&kind.key)),
            ("keys", (!keys.is_empty()).then(|| format!("[{}]", keys.join(", ")))),
            ("object_type", kind.object_type.as_deref().map(string)),
            ("find_by", kind.find_by.as_deref().map(string)),
            ("cautious", kind.cautious.map(|cautious| cautious.to_string())),
            ("limit", kind.limit.map(|limit| limit.to_string())),
            ("remove_on", long_list(&kind.remove_on, &names(removing))),
        ];
        section(out, "objects", &kind.name, settings);
        for field in &kind.fields {
            *out += &format!("fields.{} = {}\n", key(&field.name), self.field(field));
        }
        for rule in &kind.on {
            out.extend(self.events.get(&rule.event).map(|name| format!("on.{} = {}\n", key(name), values(rule))));
        }
    }

    fn variable_names(&self, ids: &[Id]) -> Option<String> {
        one_or_more(ids.iter().filter_map(|id| self.variables.get(id).cloned()).collect())
    }

    fn field(&self, field: &Field) -> String {
        let by_key =
            field.by_key.iter().filter_map(|(of, id)| Some(format!("{} = {}", key(of), self.variables.get(id)?)));
        let form = Form::NAMES.iter().find(|(_, form)| Some(*form) == field.form);
        let settings: Fields = vec![
            ("variable", self.variable_names(&field.variables)),
            ("list", self.variable_names(field.list.as_slice())),
            ("by_key", inline(by_key)),
            ("attribute", one_or_more(field.attributes.iter().map(|name| string(name)).collect())),
            ("type", field.value_type.map(|value_type| string(&value_type.to_string()))),
            ("form", form.map(|(name, _)| string(name))),
            ("sets", field.sets.as_ref().map(|(kind, field)| string(&format!("{kind}.{field}")))),
            ("owner", field.owner.as_deref().map(string)),
            ("labels", labels(&field.labels)),
        ];
        inline(pairs(settings)).unwrap_or_else(|| "{}".into())
    }
}

fn values(rule: &EventRule) -> String {
    let value = |value: &Json| match value {
        Json::Null => "{}".into(),
        Json::String(text) => string(text),
        other => other.to_string(),
    };
    let own_key = rule.key.iter().map(|text| format!("key = {}", object_key(text)));
    let values = rule.values.iter().map(|(field, constant)| format!("{} = {}", key(field), value(constant)));
    inline(own_key.chain(values)).unwrap_or_else(|| "{}".into())
}
