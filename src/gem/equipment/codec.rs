//! Reads the IDs and the text in the host's items, and writes ours.

use std::borrow::Cow;

use super::Options;
use super::body::{Fault, is_integer, list};
use crate::secs::{Dialect, Encoding, Format, Id, IdKind, Item, ItemRef};

/// How an equipment writes its IDs and names. Left alone, each method writes what the model says.
pub(crate) trait Style: Send {
    /// The formats to try for the next ID, in place of the model's.
    fn id_formats(&self) -> Option<&'static [Format]> {
        None
    }

    /// The format and the text of a name, a value or an alarm's text.
    fn label<'a>(&self, text: &'a str) -> (Format, Cow<'a, str>) {
        (Format::A, text.into())
    }

    /// What the name lists call a variable or an event.
    fn name<'a>(&'a self, name: &'a str, _description: Option<&'a str>) -> &'a str {
        name
    }

    /// The ALTX of an alarm.
    fn alarm_text<'a>(&'a self, name: &'a str, text: Option<&'a str>) -> &'a str {
        text.unwrap_or(name)
    }
}

/// The style that writes what the model says.
pub(crate) struct PlainStyle;

impl Style for PlainStyle {}

/// The equipment's formats for IDs and its encoding of text.
pub(crate) struct Codec {
    dialect: Dialect,
    strict_ids: bool,
    style: Box<dyn Style>,
}

impl Codec {
    pub(super) fn new(dialect: Dialect, options: &Options, style: Box<dyn Style>) -> Self {
        Self { dialect: Dialect { encoding: options.encoding, ..dialect }, strict_ids: options.strict_ids, style }
    }

    pub(crate) fn dialect(&self) -> &Dialect {
        &self.dialect
    }

    pub(crate) fn encoding(&self) -> Encoding {
        self.dialect.encoding
    }

    pub(crate) fn read_text(&self, item: ItemRef<'_>) -> Result<String, Fault> {
        item.text(self.encoding()).map(String::from).ok_or(Fault::Data)
    }

    fn check_id_format(&self, kind: IdKind, format: Format, id: &Id) -> Result<(), Fault> {
        let expected = format == self.dialect.ids.get(kind) || (format == Format::A && id.number().is_none());
        if expected || !self.strict_ids { Ok(()) } else { Err(Fault::Data) }
    }

    pub(crate) fn read_id(&self, kind: IdKind, item: ItemRef<'_>) -> Result<Id, Fault> {
        let id = match item.number() {
            Some(number) if is_integer(item.format()) => Id::from_text(&number.to_string()),
            _ => Id::from_text(&self.read_text(item)?),
        };
        self.check_id_format(kind, item.format(), &id)?;
        Ok(id)
    }

    /// Reads a list of IDs.
    pub(super) fn read_ids(&self, kind: IdKind, item: ItemRef<'_>) -> Result<Vec<Id>, Fault> {
        list(item)?.map(|item| self.read_id(kind, item)).collect()
    }

    /// Reads a list of IDs or one array of them, for the messages that allow both.
    pub(crate) fn read_id_vector(&self, kind: IdKind, item: ItemRef<'_>) -> Result<Vec<Id>, Fault> {
        match item.format() {
            Format::L => self.read_ids(kind, item),
            format if is_integer(format) || item.is_empty() => {
                self.check_id_format(kind, format, &Id::Number(0))?;
                Ok(item.numbers().map(|number| Id::from_text(&number.to_string())).collect())
            }
            _ => Ok(vec![self.read_id(kind, item)?]),
        }
    }

    /// Writes an ID. One that the host chose may not fit the model's format, and then goes wider.
    pub(crate) fn id(&self, kind: IdKind, id: &Id) -> Item {
        let declared = [self.dialect.ids.get(kind), Format::U8];
        let formats = self.style.id_formats().unwrap_or(&declared);
        let number = match id {
            Id::Number(number) => Some(i128::from(*number)),
            Id::Text(text) => text.parse().ok().filter(|number| *number < 0),
        };
        let mut numeric = formats.iter().take_while(|format| **format != Format::A);
        number
            .and_then(|number| numeric.find_map(|format| Item::int(*format, number).ok()))
            .unwrap_or_else(|| self.text(&id.to_string()))
    }

    /// Writes text in this format, with `?` for what the encoding lacks.
    pub(crate) fn text_as(&self, format: Format, text: &str) -> Item {
        let write = |text: &str| Item::text(format, text, self.encoding());
        write(text).unwrap_or_else(|_| {
            let legible = |c: char| if write(c.encode_utf8(&mut [0; 4])).is_ok() { c } else { '?' };
            write(&text.chars().map(legible).collect::<String>()).unwrap_or_else(|_| Item::empty(format))
        })
    }

    /// Writes a plain `A` item.
    pub(crate) fn text(&self, text: &str) -> Item {
        self.text_as(Format::A, text)
    }

    /// Writes a name, a value or an alarm's text, which the style may pad or send in another format.
    pub(crate) fn label(&self, text: &str) -> Item {
        let (format, text) = self.style.label(text);
        self.text_as(format, &text)
    }

    /// Writes the name of a variable or an event.
    pub(super) fn name(&self, name: &str, description: Option<&str>) -> Item {
        self.label(self.style.name(name, description))
    }

    /// Writes the ALTX of an alarm.
    pub(super) fn alarm_text(&self, name: &str, text: Option<&str>) -> Item {
        self.label(self.style.alarm_text(name, text))
    }
}
