//! The `_Text` tag beside each variable or constant that has labels.

use std::collections::HashMap;

use serde_json::Value as Json;

use crate::model::{Labels, Model, ObjectKind, VariableClass};
use crate::secs::Id;
use crate::sparkplug::{DataType, DeviceId, Kind, TagId, Tags, Update, Value, json};

#[derive(Default)]
pub(super) struct LabelTags {
    /// The text tag and the labels of each tag that has them.
    by_tag: HashMap<(DeviceId, TagId), (TagId, Labels)>,
}

impl LabelTags {
    /// Defines the text tags. A variable with no labels of its own takes those of the field that it fills.
    pub(super) fn new(model: &Model, objects: &[ObjectKind], tags: &mut Tags) -> Self {
        let fields = objects.iter().flat_map(|kind| &kind.fields).filter(|field| !field.labels.is_empty());
        let of_fields: HashMap<&Id, &Labels> =
            fields.flat_map(|field| field.sources().map(|id| (id, &field.labels))).collect();
        let mut by_tag = HashMap::new();
        for variable in &model.variables {
            let is_constant = variable.class == VariableClass::Constant;
            let of_field = || of_fields.get(&variable.id).copied().filter(|_| !is_constant);
            let Some(labels) = model.labels.get(&variable.name).or_else(of_field) else { continue };
            let name = format!("{}_Text", variable.name);
            let device = tags.device(if is_constant { "Constants" } else { "Variables" });
            // A tool may list a variable of that very name.
            let is_taken = model.variables.iter().any(|other| other.name.eq_ignore_ascii_case(&name));
            if let Some(tag) = tags[device].find(&variable.name).filter(|_| !is_taken) {
                let text = tags.define(device, &name, DataType::String, Vec::new());
                by_tag.insert((device, tag), (text, labels.clone()));
            }
        }
        Self { by_tag }
    }

    /// Publishes the word for the value that `tag` is getting, if the tag has labels.
    #[inline]
    pub(super) fn show(&self, update: &mut Update<'_>, device: DeviceId, tag: TagId, value: &Value) {
        if !self.by_tag.is_empty()
            && let Some((text, labels)) = self.by_tag.get(&(device, tag))
        {
            let words = match labels.apply(&as_json(value, update.kind(tag))) {
                Json::Null => Value::Null,
                Json::String(word) => word.into(),
                list => list.to_string().into(),
            };
            update.change(*text, words);
        }
    }
}

fn as_json(value: &Value, kind: &Kind) -> Json {
    match value {
        Value::Bytes(bytes) if kind.datatype() == DataType::Bytes => bytes.as_slice().into(),
        // The second member of a list's template is the list as JSON.
        Value::Template(members) => match members.get(1) {
            Some(Value::String(text)) => serde_json::from_str(text).unwrap_or_default(),
            _ => Json::Null,
        },
        value => json::value(&value.to_metric("", kind, 0)),
    }
}
