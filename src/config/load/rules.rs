//! Reads a parameter's `default`, `min`, `max` and `values`, and checks each against its type.

use serde_json::Value as Json;

use crate::config::parse;
use crate::config::reader::{Table, Value};
use crate::config::source::Kind;
use crate::model::Rules;
use crate::secs::{Format, Item, ValueType};

pub(super) fn range(min: Option<Value<'_>>, max: Option<Value<'_>>) -> (Option<f64>, Option<f64>) {
    match (min.and_then(Value::float), max.and_then(Value::float), max) {
        (Some(least), Some(greatest), Some(max)) if least > greatest => {
            (None, max.refuse(format!("{greatest} is below `min`, {least}; swap them")))
        }
        (least, greatest, _) => (least, greatest),
    }
}

/// Reads the rules of a parameter. Each value that they name must also pass `sendable`.
pub(super) fn read(
    table: &Table<'_>,
    value_type: Option<ValueType>,
    sendable: impl Fn(&Json) -> Result<(), String>,
) -> Rules {
    let (min, max) = range(table.get("min"), table.get("max"));
    if let Some((limit, ValueType { format, .. })) = table.get("min").or(table.get("max")).zip(value_type)
        && (format.is_text() || matches!(format, Format::L | Format::Boolean))
    {
        limit.fault(format!("applies only to numbers, not to {format}; correct the type, or use `values`"));
    }
    if let Some(empty) = table.get("values").filter(|values| values.list().len() == 0) {
        empty.fault("name at least one, or leave it out to allow any");
    }
    let checked = |value: Value<'_>, rules: &Rules| {
        let json = typed(value, value_type)?;
        value.check(sendable(&json).and_then(|()| within(rules, &json))).map(|()| json)
    };
    let mut rules = Rules { min, max, ..Rules::default() };
    rules.values = table.list("values").filter_map(|value| checked(value, &rules)).collect();
    rules.default = table.read("default", |value| checked(value, &rules));
    rules
}

pub(super) fn within(rules: &Rules, value: &Json) -> Result<(), String> {
    let elements = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    for number in elements.iter().filter_map(Json::as_f64) {
        if rules.min.is_some_and(|min| number < min) || rules.max.is_some_and(|max| number > max) {
            return Err(format!("{number} is outside `min` and `max`; change one or the other"));
        }
    }
    let same = |allowed: &Json| allowed == value || (allowed.is_f64() && allowed.as_f64() == value.as_f64());
    if !rules.values.is_empty() && !rules.values.iter().any(same) {
        return Err(format!("{value} is not among `values`; add it there, or choose one of them"));
    }
    Ok(())
}

/// Gives the value in the one JSON form of its type, so that `5` and `"5"` compare equal.
fn typed(value: Value<'_>, value_type: Option<ValueType>) -> Option<Json> {
    match value_type.filter(|value_type| value_type.format != Format::L && !value.is_table()) {
        Some(ValueType { format, array: true }) => value.list().map(|value| element(value, format)).collect(),
        Some(ValueType { format, array: false }) => element(value, format),
        None => untyped(value),
    }
}

fn element(value: Value<'_>, format: Format) -> Option<Json> {
    match format {
        _ if format.is_text() => value.string().map(Json::from),
        Format::Boolean => value.boolean().map(Json::from),
        Format::F4 | Format::F8 => value.float().map(Json::from),
        _ => value.parse(|text| {
            let int = parse::integer(text).filter(|int| Item::int(format, *int).is_ok());
            let json = int.and_then(serde_json::Number::from_i128).map(Json::Number);
            json.ok_or_else(|| format!("expected a whole number that fits {format}"))
        }),
    }
}

fn untyped(value: Value<'_>) -> Option<Json> {
    match &value.node.kind {
        Kind::Boolean(flag) => Some((*flag).into()),
        Kind::Integer(int) => element(value, if *int < 0 { Format::I8 } else { Format::U8 }),
        Kind::Float(_) => element(value, Format::F8),
        Kind::List(_) => value.list().map(untyped).collect(),
        Kind::Table(_) => value.entries().map(|entry| Some((entry.key, untyped(entry)?))).collect(),
        Kind::Text(_) | Kind::Other => element(value, Format::A),
    }
}
