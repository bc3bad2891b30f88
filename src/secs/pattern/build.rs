//! Filling a pattern with values. Strict: a value that is missing, stray or does not fit is an error.

use serde_json::{Map, Value};

use super::{MessagePattern, Pattern, Placeholder, Shape, Slot};
use crate::secs::sml::excerpt;
use crate::secs::{Dialect, Format, Id, IdKind, Item, Message, json, text::unpadded};

/// A placeholder, the value given for it, and its item if that is already made.
type Given<'a> = (&'a Placeholder, Option<&'a Value>, Option<Item>);

impl Pattern {
    /// The item with these values in place. A null counts as not given; other keys are passed over.
    pub(crate) fn build(&self, values: &Map<String, Value>, dialect: &Dialect) -> Result<Item, String> {
        self.shape.build(&mut self.given(values), dialect)
    }

    fn given<'a>(&'a self, values: &'a Map<String, Value>) -> impl Iterator<Item = Given<'a>> {
        self.placeholders.iter().map(|placeholder| (placeholder, values.get(&placeholder.name), None))
    }
}

impl MessagePattern {
    /// The message with these values in place.
    pub(crate) fn build(&self, values: &Map<String, Value>, dialect: &Dialect) -> Result<Message, String> {
        self.build_with(|_| None, values, dialect)
    }

    /// Like [`Self::build`], for a caller that has already `converted` some of the values to items.
    pub(crate) fn build_with(
        &self,
        converted: impl Fn(&Placeholder) -> Option<Item>,
        values: &Map<String, Value>,
        dialect: &Dialect,
    ) -> Result<Message, String> {
        let build = |body: &Pattern| {
            let mut given =
                body.given(values).map(|(placeholder, value, _)| (placeholder, value, converted(placeholder)));
            body.shape.build(&mut given, dialect)
        };
        let item = self.body.as_ref().map(build).transpose()?;
        Ok(Message { wait: self.wait, ..Message::new(self.stream, self.function, item) })
    }
}

impl Shape {
    fn build(&self, given: &mut dyn Iterator<Item = Given<'_>>, dialect: &Dialect) -> Result<Item, String> {
        match self {
            Self::Literal(literal) => Ok(literal.build(dialect)?),
            Self::List(items) => Item::try_list(items.iter().map(|item| item.build(given, dialect))),
            Self::Hole | Self::Rows(_) => {
                let (placeholder, value, item) = given.next().ok_or("the pattern lacks a placeholder")?;
                item.map_or_else(|| self.fill(placeholder, value, dialect), Ok)
            }
        }
    }

    pub(super) fn fill(
        &self,
        placeholder: &Placeholder,
        value: Option<&Value>,
        dialect: &Dialect,
    ) -> Result<Item, String> {
        let Placeholder { name, slot, default } = placeholder;
        let value = value.filter(|value| !value.is_null()).or(default.as_ref());
        let value = value.ok_or_else(|| format!("{name} is missing"))?;
        match (self, slot) {
            (Self::Rows(row), Slot::Rows(columns)) => row.rows(columns, value, dialect),
            (_, Slot::Typed(value_type)) => json::typed(value, *value_type, dialect),
            (_, Slot::Id(kind)) => id(*kind, value, dialect),
            _ => json::any(value, dialect),
        }
        .map_err(|error| format!("{name}: {error}"))
    }

    fn rows(&self, columns: &[Placeholder], value: &Value, dialect: &Dialect) -> Result<Item, String> {
        match &*json::unquoted(value)? {
            Value::Null => Ok(Item::empty(Format::L)),
            Value::Array(rows) => Item::try_list(rows.iter().zip(1_usize..).map(|(row, number)| {
                cells(columns, row)
                    .and_then(|cells| {
                        self.build(&mut columns.iter().zip(cells).map(|(column, cell)| (column, cell, None)), dialect)
                    })
                    .map_err(|error| format!("row {number}: {error}"))
            })),
            other => Err(format!("expected an array of rows, not {}", json::shown(other))),
        }
    }
}

/// A row's value for each column.
fn cells<'a>(columns: &[Placeholder], row: &'a Value) -> Result<Vec<Option<&'a Value>>, String> {
    let names = || columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ");
    let known = |key: &String| columns.iter().any(|column| column.name == *key);
    match (columns, row) {
        (_, Value::Object(cells)) if columns.len() > 1 || cells.keys().all(known) => {
            match cells.keys().find(|key| !known(key)) {
                Some(key) => Err(format!("there is no column `{}`, only {}", excerpt(key), names())),
                None => Ok(columns.iter().map(|column| cells.get(&column.name)).collect()),
            }
        }
        ([only], Value::Array(_)) if takes_arrays(&only.slot) => Ok(vec![Some(row)]),
        (_, Value::Array(cells)) if cells.len() <= columns.len() => {
            Ok((0..columns.len()).map(|index| cells.get(index)).collect())
        }
        (_, Value::Array(cells)) => Err(format!("{} values are too many for {}", cells.len(), names())),
        ([_], _) => Ok(vec![Some(row)]),
        _ => Err(format!("expected an object or an array with {}, not {}", names(), json::shown(row))),
    }
}

fn takes_arrays(slot: &Slot) -> bool {
    match slot {
        Slot::Any | Slot::Rows(_) => true,
        Slot::Typed(value_type) => value_type.array || value_type.format == Format::L,
        Slot::Id(_) => false,
    }
}

fn id(kind: IdKind, value: &Value, dialect: &Dialect) -> Result<Item, String> {
    let id = match value {
        Value::String(text) if unpadded(text).is_empty() => None,
        // To a tool with text IDs, "007" need not be "7".
        Value::String(text) if dialect.ids.get(kind).is_text() => return Ok(dialect.text_item(text)?),
        Value::String(text) => Some(Id::from_text(text)),
        Value::Number(number) => json::number(number)?.to_int().map(|number| Id::from_text(&number.to_string())),
        Value::Null => return Ok(Item::empty(dialect.ids.get(kind))),
        _ => None,
    };
    let id = id.ok_or_else(|| format!("an ID is a whole number or text, not {}", json::shown(value)))?;
    Ok(dialect.id_item(kind, &id)?)
}
