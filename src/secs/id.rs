//! Identifiers: matched by value whatever their format, and sent in the format that the tool expects.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Dialect, EncodeError, Format, Item, ItemRef, text::unpadded};

/// A VID, CEID, RPTID, ALID, TRID or DATAID.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Id {
    Number(u64),
    /// Anything but digits alone. A negative number is kept as its text.
    Text(Arc<str>),
}

impl Id {
    /// Digits alone are the number; any other text is an ID of its own.
    pub(crate) fn from_text(text: &str) -> Self {
        let text = unpadded(text);
        match text.parse() {
            Ok(number) if !text.starts_with('+') => Self::Number(number),
            _ => Self::Text(text.into()),
        }
    }

    fn from_integer(value: i128) -> Self {
        u64::try_from(value).map_or_else(|_| Self::Text(value.to_string().into()), Self::Number)
    }

    pub(crate) fn number(&self) -> Option<u64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(_) => None,
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// The kinds of identifier that can each have their own format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IdKind {
    Dataid,
    Ceid,
    Rptid,
    /// Data variables, and any variable in a report.
    Vid,
    Svid,
    Ecid,
    Alid,
    Trid,
}

impl IdKind {
    pub(crate) const ALL: [Self; 8] =
        [Self::Dataid, Self::Ceid, Self::Rptid, Self::Vid, Self::Svid, Self::Ecid, Self::Alid, Self::Trid];

    /// The standard's name for it.
    pub(crate) fn name(self) -> &'static str {
        ["DATAID", "CEID", "RPTID", "VID", "SVID", "ECID", "ALID", "TRID"][self as usize]
    }
}

/// The format that the tool expects of each kind of identifier: an integer format or `A`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IdFormats([Format; IdKind::ALL.len()]);

impl Default for IdFormats {
    fn default() -> Self {
        Self::all(Format::U4)
    }
}

impl IdFormats {
    pub(crate) fn all(format: Format) -> Self {
        Self([format; IdKind::ALL.len()])
    }

    pub(crate) fn get(&self, kind: IdKind) -> Format {
        self.0[kind as usize]
    }

    pub(crate) fn set(&mut self, kind: IdKind, format: Format) {
        self.0[kind as usize] = format;
    }
}

impl Dialect {
    /// The identifier in an item of any format, or alone in a list.
    pub(crate) fn id(&self, mut item: ItemRef<'_>) -> Option<Id> {
        while item.format() == Format::L && item.len() == 1 {
            item = item.items().next()?;
        }
        match item.text(self.encoding) {
            Some(text) => Some(Id::from_text(&text)),
            None if item.format() == Format::B && (1..=8).contains(&item.len()) => {
                Some(Id::Number(item.bytes().iter().fold(0, |id, byte| id << 8 | u64::from(*byte))))
            }
            None => item.number()?.to_int().map(Id::from_integer),
        }
    }

    /// The identifiers in a list, or in one numeric array.
    pub(crate) fn id_list(&self, item: ItemRef<'_>) -> Option<Vec<Id>> {
        match item.format() {
            Format::L => item.items().map(|item| self.id(item)).collect(),
            _ if item.is_empty() => Some(Vec::new()),
            format if format.is_text() => Some(vec![self.id(item)?]),
            _ => item.numbers().map(|number| number.to_int().map(Id::from_integer)).collect(),
        }
    }

    /// An identifier in the tool's format, never shrunk or widened to fit. Text IDs go as `A`.
    pub(crate) fn id_item(&self, kind: IdKind, id: &Id) -> Result<Item, EncodeError> {
        let format = self.ids.get(kind);
        match id {
            Id::Number(number) if format.is_text() => self.text_item(&number.to_string()),
            Id::Number(number) => Item::int(format, *number),
            Id::Text(text) => match text.parse::<i64>() {
                Ok(negative) if negative < 0 && !format.is_text() => Item::int(format, negative),
                _ => self.text_item(text),
            },
        }
    }

    /// A list of identifiers.
    pub(crate) fn id_list_item<'a>(
        &self,
        kind: IdKind,
        ids: impl IntoIterator<Item = &'a Id>,
    ) -> Result<Item, EncodeError> {
        Item::try_list(ids.into_iter().map(|id| self.id_item(kind, id)))
    }
}
