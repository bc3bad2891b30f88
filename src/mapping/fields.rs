//! The placeholders of a pattern as tags: what a declared reply or a declared message from the tool shows.
//!
//! A repeated list is a DataSet. An acknowledge code, known by its name, comes with its meaning in words.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde_json::{Map, Value as Json};

use super::convert::{convert, json_text, kind_of};
use crate::config::Tool;
use crate::mapping::templates;
use crate::model::Model;
use crate::secs::{Captured, Dialect, Format, Id, ItemRef, Message, Pattern, Placeholder, Slot, ValueType, codes};
use crate::sparkplug::{DataType, DeviceId, Kind, TagId, Tags, Value};

/// Bytes beyond this are named by their size in JSON. They are whole in their own tag.
const JSON_BYTES: usize = 4096;
/// The most elements that a JSON array is made of.
const LONGEST_ARRAY: usize = 50_000;

/// The type of the tags that hold IDs: text if any of this tool's IDs is, and otherwise a number.
pub(super) fn id_type(tool: &Tool) -> DataType {
    let Model { variables, events, alarms, reports, .. } = &*tool.model;
    let mut ids = (variables.iter().map(|variable| &variable.id))
        .chain(events.iter().map(|event| &event.id))
        .chain(alarms.iter().map(|alarm| &alarm.id))
        .chain(reports.iter().map(|report| &report.id));
    let text_formats = crate::secs::IdKind::ALL.iter().any(|kind| tool.dialect.ids.get(*kind).is_text());
    if text_formats || ids.any(|id| matches!(id, Id::Text(_))) { DataType::String } else { DataType::Int64 }
}

fn is_code(placeholder: &Placeholder) -> bool {
    codes::meaning(&placeholder.name, 0).is_some()
}

/// The type of a table's cell: a scalar, or JSON text.
fn cell_type(slot: &Slot, id_type: DataType) -> DataType {
    match slot {
        Slot::Typed(scalar @ ValueType { format, array: false }) if *format != Format::L => kind_of(*scalar).datatype(),
        Slot::Id(_) => id_type,
        _ => DataType::String,
    }
}

fn kind(slot: &Slot, id_type: DataType) -> Kind {
    match slot {
        Slot::Any => Kind::Template(templates::LIST),
        Slot::Typed(value_type) => kind_of(*value_type),
        Slot::Id(_) => id_type.into(),
        Slot::Rows(columns) => {
            let meanings = columns
                .iter()
                .filter(|column| is_code(column))
                .map(|code| (format!("{}Meaning", code.name), DataType::String));
            Kind::DataSet(
                columns
                    .iter()
                    .map(|column| (column.name.clone(), cell_type(&column.slot, id_type)))
                    .chain(meanings)
                    .collect(),
            )
        }
    }
}

/// What a message says, ready to be shown.
#[derive(Debug, Default)]
pub(super) struct Reading {
    pub(super) values: Vec<(TagId, Value)>,
    pub(super) json: Map<String, Json>,
    /// Whether the message's acknowledge codes accept the request, if it has any.
    pub(super) accepted: Option<bool>,
    pub(super) meaning: String,
}

/// The tags for the placeholders of one pattern.
pub(super) struct Fields {
    device: DeviceId,
    id_type: DataType,
    /// For each placeholder, its tag and, for a table, that of its count.
    tags: Vec<(TagId, Option<TagId>)>,
    /// The tags `Meaning` and `accepted`, if the pattern has an acknowledge code.
    acknowledge: Option<(TagId, TagId)>,
    json: Option<TagId>,
}

impl Fields {
    /// A field whose name the device has already, as a parameter's, gets `Reply` appended.
    pub(super) fn define(tags: &mut Tags, device: DeviceId, pattern: Option<&Pattern>, id_type: DataType) -> Self {
        let placeholders = pattern.map_or(&[][..], Pattern::placeholders);
        let mut define = |name: &str, kind: Kind| {
            let mut name = name.to_owned();
            while tags[device].tags().iter().any(|tag| tag.name.eq_ignore_ascii_case(&name)) {
                name += "Reply";
            }
            tags.define(device, &name, kind, Vec::new())
        };
        let field = |Placeholder { name, slot, .. }: &Placeholder| {
            (
                define(name, kind(slot, id_type)),
                matches!(slot, Slot::Rows(_)).then(|| define(&format!("{name}_Count"), DataType::Int32.into())),
            )
        };
        Self {
            device,
            id_type,
            tags: placeholders.iter().map(field).collect(),
            acknowledge: placeholders
                .iter()
                .any(is_code)
                .then(|| (define("Meaning", DataType::String.into()), define("accepted", DataType::Boolean.into()))),
            json: (!placeholders.is_empty()).then(|| define("Json", DataType::String.into())),
        }
    }

    pub(super) fn device(&self) -> DeviceId {
        self.device
    }

    pub(super) fn all_tags(&self) -> impl Iterator<Item = TagId> {
        let fields = self.tags.iter().flat_map(|(tag, count)| [Some(*tag), *count]);
        fields.chain([self.acknowledge.map(|tags| tags.0), self.acknowledge.map(|tags| tags.1), self.json]).flatten()
    }

    pub(super) fn read(&self, pattern: Option<&Pattern>, message: &Message, tool: &Tool) -> Result<Reading, String> {
        let (Some(pattern), dialect) = (pattern, &tool.dialect) else { return Ok(Reading::default()) };
        let body = message.item(&tool.limits.body).map_err(|error| error.to_string())?;
        let captured = pattern.read(body.unwrap_or(ItemRef::EMPTY_LIST), dialect)?;
        let (mut reading, mut meanings) = (Reading::default(), Vec::new());
        for ((placeholder, captured), (tag, count)) in pattern.placeholders().iter().zip(&captured).zip(&self.tags) {
            let value = match (&placeholder.slot, captured) {
                (Slot::Rows(columns), Captured::Rows(rows)) => {
                    Value::DataSet(rows.iter().map(|row| self.row(columns, row, dialect)).collect::<Result<_, _>>()?)
                }
                (slot, _) => value(placeholder, captured, &kind(slot, self.id_type), dialect)?,
            };
            reading
                .values
                .extend(count.map(|count| {
                    (count, if let Value::DataSet(rows) = &value { rows.len() as i32 } else { 0 }.into())
                }));
            reading.values.push((*tag, value));
            // Only `Status/LastCommand` shows this, and it has no room for a long item.
            let json = match captured {
                Captured::Item(item) if item.bytes().len() > LONGEST_ARRAY => size_json(*item),
                _ => json(placeholder, captured, dialect),
            };
            reading.json.insert(placeholder.name.clone(), json);
            if is_code(placeholder) {
                let code = code(captured).ok_or_else(|| format!("{} is missing", placeholder.name))?;
                reading.accepted = Some(reading.accepted.unwrap_or(true) && codes::accepted(&placeholder.name, code));
                meanings.extend(codes::meaning(&placeholder.name, code));
            }
        }
        reading.meaning = meanings.join("; ");
        if let Some((meaning, accepted)) = self.acknowledge {
            reading.values.extend([(meaning, reading.meaning.as_str().into()), (accepted, reading.accepted.into())]);
        }
        reading.values.extend(self.json.map(|tag| (tag, Json::Object(reading.json.clone()).to_string().into())));
        Ok(reading)
    }

    fn row(&self, columns: &[Placeholder], row: &[Captured<'_>], dialect: &Dialect) -> Result<Vec<Value>, String> {
        let cells = columns
            .iter()
            .zip(row)
            .map(|(column, cell)| value(column, cell, &cell_type(&column.slot, self.id_type).into(), dialect));
        let codes = columns.iter().zip(row).filter(|(column, _)| is_code(column));
        let meanings = codes.map(|(column, cell)| {
            code(cell).and_then(|code| codes::meaning(&column.name, code)).map(String::from).into()
        });
        cells.chain(meanings.map(Ok)).collect()
    }
}

fn code(captured: &Captured<'_>) -> Option<i128> {
    if let Captured::Item(item) = captured { item.integer() } else { None }
}

/// A field's value. A text tag takes anything, as JSON if need be.
pub(super) fn value(
    placeholder: &Placeholder,
    captured: &Captured<'_>,
    kind: &Kind,
    dialect: &Dialect,
) -> Result<Value, String> {
    let converted = match captured {
        Captured::Item(item) if item.format() == Format::L && !item.is_empty() && *kind == DataType::String.into() => {
            None
        }
        Captured::Item(item) => convert(*item, kind, dialect),
        Captured::Rows(_) => None,
        Captured::Absent => Some(Value::Null),
    };
    match (converted, captured) {
        (Some(value), _) => Ok(value),
        (None, Captured::Item(item)) if *kind == DataType::String.into() => Ok(json_text(*item, dialect).into()),
        (None, Captured::Rows(_)) => Ok(json(placeholder, captured, dialect).to_string().into()),
        // A text ID has no place in a number, but the JSON beside it shows it.
        (None, _) if matches!(placeholder.slot, Slot::Id(_)) => Ok(Value::Null),
        (None, _) => Err(format!("{} does not fit its type", placeholder.name)),
    }
}

pub(super) fn item_json(item: ItemRef<'_>, dialect: &Dialect) -> Json {
    // Each element of an array would take seventy bytes, so a long one stays as it came.
    let is_long = item.len() > LONGEST_ARRAY && item.format() != Format::L && !item.format().is_text();
    if is_long {
        let text = Json::String(BASE64_STANDARD.encode(item.bytes()));
        return [("format", item.format().name().into()), ("base64", text)].into_iter().collect();
    }
    let text = json_text(item, dialect);
    if item.format() == Format::L && text.len() > 16 * LONGEST_ARRAY {
        return Json::String(text);
    }
    serde_json::from_str(&text).unwrap_or(Json::String(text))
}

/// What stands in JSON for an item that is too large to be shown there.
pub(super) fn size_json(item: ItemRef<'_>) -> Json {
    serde_json::json!({ "bytes": item.bytes().len() })
}

fn json(placeholder: &Placeholder, captured: &Captured<'_>, dialect: &Dialect) -> Json {
    match (captured, &placeholder.slot) {
        (Captured::Item(item), Slot::Typed(ValueType { format: Format::B, .. })) if item.bytes().len() > JSON_BYTES => {
            size_json(*item)
        }
        (Captured::Item(item), _) => item_json(*item, dialect),
        (Captured::Rows(rows), Slot::Rows(columns)) => {
            let row = |row: &Vec<Captured<'_>>| {
                columns
                    .iter()
                    .zip(row)
                    .map(|(column, cell)| (column.name.clone(), json(column, cell, dialect)))
                    .collect()
            };
            rows.iter().map(row).map(Json::Object).collect()
        }
        _ => Json::Null,
    }
}
