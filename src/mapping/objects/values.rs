//! Values as fields hold them: states as words, slot maps in one form, and keys as text.

use serde_json::Value as Json;

use crate::model::gem300::port_of_location;
use crate::model::{Field, Form, Labels, ObjectKind};

const LONGEST_KEY: usize = 256;
/// E87's words for what a slot holds, by code.
const SLOT_STATES: [&str; 6] = ["Undefined", "Empty", "NotEmpty", "CorrectlyOccupied", "DoubleSlotted", "CrossSlotted"];
/// The words for a slot map in text that holds only zeros and ones.
const SLOT_PRESENCE: [&str; 2] = ["Empty", "CorrectlyOccupied"];

/// The value for a field, or `None` if `raw` says nothing about it. `labels` are those of the variable that held it.
pub(super) fn for_field(field: &Field, raw: Json, labels: Option<&Labels>) -> Option<Json> {
    let labels = labels.or(Some(&field.labels)).filter(|labels| !labels.is_empty());
    let is_blank = raw.as_str().is_some_and(|text| text.trim().is_empty());
    match (field.form, labels) {
        _ if raw.is_null() => None,
        (Some(Form::SlotMap), _) => slot_map(&raw, labels),
        (Some(Form::Port), _) => port_of_location(&key_text(&raw)?).filter(|port| *port > 0).map(Json::from),
        (None, Some(_)) if is_blank => None,
        (None, Some(labels)) => Some(labels.apply(alone(&raw))),
        (None, None) if is_blank => Some("".into()),
        (None, None) => Some(raw),
    }
}

/// The value in a list of one, or else the value itself.
fn alone(value: &Json) -> &Json {
    match value.as_array().map(Vec::as_slice) {
        Some([only]) => only,
        _ => value,
    }
}

/// Reads a list of codes, a list of texts, or one text with a character for each slot.
fn slot_map(raw: &Json, labels: Option<&Labels>) -> Option<Json> {
    let slots: Vec<Json> = match alone(raw) {
        Json::String(text) => text.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_string().into()).collect(),
        Json::Array(slots) => slots.clone(),
        one => vec![one.clone()],
    };
    let is_presence =
        |slot: &Json| slot.is_boolean() || slot.as_str().is_some_and(|text| matches!(text.trim(), "0" | "1"));
    let words: &[&str] = if slots.iter().all(is_presence) { &SLOT_PRESENCE } else { &SLOT_STATES };
    let word = |slot: &Json| {
        let code = slot.as_bool().map(usize::from).or_else(|| key_text(slot)?.parse().ok());
        code.and_then(|code| words.get(code)).map_or_else(|| Labels::default().apply(slot), |word| (*word).into())
    };
    let named = slots.iter().map(|slot| labels.map_or_else(|| word(slot), |labels| labels.apply(slot)));
    (!slots.is_empty()).then(|| named.collect())
}

/// A value as a key, unless it is blank or cannot be one.
pub(super) fn key_text(value: &Json) -> Option<String> {
    let text = match value {
        Json::String(text) => text.trim_matches(|c: char| c.is_whitespace() || c == '\0').to_owned(),
        Json::Number(_) | Json::Bool(_) => value.to_string(),
        _ => return None,
    };
    (!text.is_empty() && text.len() <= LONGEST_KEY).then_some(text)
}

/// The key of an object of this kind. `01` and `LP1` are the declared key `1`.
pub(super) fn key_of(kind: &ObjectKind, value: &Json) -> Option<String> {
    let text = key_text(value)?;
    let number = port_of_location(&text).map(|number| number.to_string());
    Some(number.filter(|number| !kind.keys.contains(&text) && kind.keys.contains(number)).unwrap_or(text))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_three_forms_of_a_slot_map_give_the_same_words() {
        let field = Field { form: Some(Form::SlotMap), ..Field::default() };
        let read = |raw| for_field(&field, raw, None);
        for raw in [json!([1, 3, 3]), json!(["0", "1", "1"]), json!("011"), json!("133"), json!(["011"])] {
            assert_eq!(read(raw), Some(json!(["Empty", "CorrectlyOccupied", "CorrectlyOccupied"])));
        }
        assert_eq!(read(json!([0, 1, 5, 9])), Some(json!(["Undefined", "Empty", "CrossSlotted", "9"])));
        assert_eq!([read(json!("")), read(json!([]))], [None, None]);
    }
}
