//! Items from JSON values, and as JSON text.
//!
//! A value that does not fit is an error: nothing is cut, wrapped or rounded to a whole number.
//! Recursion follows the JSON value, whose depth its parser has bounded.

mod packed;
mod parse;
mod write;

use std::borrow::Cow;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use serde_json::Value;

pub(crate) use parse::{ParseError, parse};
pub(crate) use write::write;

use super::sml::{self, excerpt};
use super::{Dialect, Format, Item, Number, ValueType};

/// From here on, a float no longer tells one whole number from the next.
const EXACT_FLOATS: f64 = (1_u64 << 53) as f64;

/// Reading SML takes many times its size in memory.
const LONGEST_SML: usize = 256 << 10;

/// The item of a declared type. Null and `[]` give an empty item.
pub(crate) fn typed(value: &Value, value_type: ValueType, dialect: &Dialect) -> Result<Item, String> {
    let format = value_type.format;
    match value {
        Value::Null => Ok(Item::empty(format)),
        Value::String(text) if format == Format::L && text.trim_start().starts_with('<') => {
            list_only(from_sml(text, dialect)?, value)
        }
        _ if format == Format::L => list_only(any(&*unquoted(value)?, dialect)?, value),
        _ if format.is_text() => text(value, format, dialect),
        _ => numbers(&*unquoted(value)?, value_type),
    }
}

/// The item that a value suggests, where no type is declared.
pub(crate) fn any(value: &Value, dialect: &Dialect) -> Result<Item, String> {
    match value {
        Value::Null => Ok(Item::empty(Format::L)),
        Value::Bool(value) => Ok(Item::boolean(*value)),
        Value::String(text) => Ok(dialect.text_item(text)?),
        Value::Array(values) => Item::try_list(values.iter().map(|value| any(value, dialect))),
        Value::Number(value) => {
            let value = number(value)?;
            let format = match value {
                Number::Int(0..=0xFFFF_FFFF) => Format::U4,
                Number::Int(0..) => Format::U8,
                Number::Int(-0x8000_0000..) => Format::I4,
                Number::Int(_) => Format::I8,
                _ => Format::F8,
            };
            Ok(Item::numbers(format, [value])?)
        }
        Value::Object(_) if packed::parts(value).is_some() => {
            Err("the array is too long for a list; give its parameter an array type, such as F8[]".into())
        }
        Value::Object(_) => match single(value).map(|(key, inner)| (key, inner, Format::from_name(key))) {
            Some(("sml", Value::String(text), _)) => from_sml(text, dialect).map_err(|error| format!("sml: {error}")),
            Some(("base64", ..)) => numbers(value, ValueType { format: Format::B, array: true }),
            // Not by way of text, which would let JSON nest without bound.
            Some((_, inner, Some(Format::L))) => list_only(any(inner, dialect)?, inner),
            Some((_, inner, Some(format))) => typed(inner, ValueType { format, array: !format.is_text() }, dialect),
            _ => Err(format!(
                r#"an object names one format, as in {{"U2": 7}} or {{"sml": "<U1 3>"}}; {} does not"#,
                shown(value)
            )),
        },
    }
}

fn from_sml(text: &str, dialect: &Dialect) -> Result<Item, String> {
    if text.len() > LONGEST_SML {
        return Err(format!("it is longer than {} KiB; give large values as arrays or as base64", LONGEST_SML >> 10));
    }
    sml::bare_hex_warnings(text).iter().for_each(|warning| tracing::warn!("{warning}"));
    Item::from_sml(text, dialect).map_err(|error| error.to_string())
}

/// The array or object in a text that holds one, as a String tag delivers it; else the value itself.
pub(super) fn unquoted(value: &Value) -> Result<Cow<'_, Value>, String> {
    match value {
        Value::String(text) if text.trim_start().starts_with(['[', '{']) => {
            parse(text).map(Cow::Owned).map_err(|error| match error {
                ParseError::TooLarge => format!("the text is too large: {error}"),
                ParseError::Invalid(_) => format!("the text is not valid JSON: {error}"),
            })
        }
        _ => Ok(Cow::Borrowed(value)),
    }
}

/// A value as an error shows it.
pub(super) fn shown(value: &Value) -> String {
    excerpt(&value.to_string())
}

pub(super) fn number(value: &serde_json::Number) -> Result<Number, String> {
    let number = value.as_i128().map(Number::Int).or_else(|| value.as_f64().map(Number::F8));
    number.ok_or_else(|| format!("{value} is out of range"))
}

/// The key and value of an object that has one of each.
fn single(value: &Value) -> Option<(&str, &Value)> {
    let (key, inner) = value.as_object().filter(|object| object.len() == 1)?.iter().next()?;
    Some((key, inner))
}

fn list_only(item: Item, value: &Value) -> Result<Item, String> {
    if item.view().format() == Format::L { Ok(item) } else { Err(format!("L takes an array, not {}", shown(value))) }
}

fn base64(text: &str) -> Result<Vec<u8>, String> {
    let mut digits = Cow::Borrowed(text.trim_end().trim_end_matches('=').as_bytes());
    if digits.iter().any(u8::is_ascii_whitespace) {
        digits.to_mut().retain(|byte| !byte.is_ascii_whitespace());
    }
    BASE64_STANDARD_NO_PAD.decode(digits).map_err(|error| format!("the text is not valid base64: {error}"))
}

fn text(value: &Value, format: Format, dialect: &Dialect) -> Result<Item, String> {
    Ok(match (value, single(value)) {
        (Value::String(text), _) => Item::text(format, text, dialect.encoding)?,
        (Value::Number(_) | Value::Bool(_), _) => Item::text(format, &value.to_string(), dialect.encoding)?,
        (Value::Array(values), _) if values.is_empty() => Item::empty(format),
        (_, Some(("base64", Value::String(text)))) => Item::bytes(format, &base64(text)?)?,
        _ => return Err(format!("{format} takes text, not {}", shown(value))),
    })
}

fn numbers(value: &Value, ValueType { format, array }: ValueType) -> Result<Item, String> {
    let item = match (value, single(value)) {
        (_, Some(("base64", Value::String(text)))) if format == Format::B => Item::bytes(format, &base64(text)?)?,
        (Value::Array(values), _) => {
            let values: Result<Vec<_>, _> = values.iter().map(|value| element(value, format)).collect();
            Item::numbers(format, values?)?
        }
        _ => match packed::parts(value) {
            Some((element, text)) => packed::item(element, text, format)?,
            None => Item::numbers(format, [element(value, format)?])?,
        },
    };
    match item.view().len() {
        count @ 2.. if !array => Err(format!("{format} takes one value, not {count}")),
        _ => Ok(item),
    }
}

fn element(value: &Value, format: Format) -> Result<Number, String> {
    let whole = format.integer_range().is_some();
    match value {
        Value::String(text) => sml::number(format, text),
        Value::Bool(value) if whole => Ok(Number::Int((*value).into())),
        Value::Number(value) => match number(value)? {
            Number::F8(float) if whole && float.abs() >= EXACT_FLOATS => {
                Err(format!("{value} does not fit {format} exactly"))
            }
            number => Ok(number),
        },
        _ => Err(format!("{format} cannot hold {}", shown(value))),
    }
}
