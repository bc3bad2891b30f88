//! Identifiers: matched by value whatever their format, and sent in the format that the tool expects.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};

use super::{Dialect, EncodeError, Format, Item, ItemRef, text::unpadded};

/// A VID, CEID, RPTID, ALID, TRID or DATAID. IDs are compared and stored by value, so `"007"` is 7.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub(crate) enum Id {
    Number(u64),
    /// Anything but a number as we would write it. One that is negative, or has zeros in front, is kept as its text.
    Text(Arc<str>),
}

impl Id {
    /// Digits alone are the number; any other text is an ID of its own.
    pub(crate) fn from_text(text: &str) -> Self {
        let text = unpadded(text);
        match text.parse() {
            Ok(number) if text == "0" || !text.starts_with(['+', '0']) => Self::Number(number),
            _ => Self::Text(text.into()),
        }
    }

    fn from_integer(value: i128) -> Self {
        u64::try_from(value).map_or_else(|_| Self::Text(value.to_string().into()), Self::Number)
    }

    pub(crate) fn number(&self) -> Option<u64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(text) => text.starts_with('0').then(|| text.parse().ok())?,
        }
    }

    /// The digits of a number that was written with zeros in front.
    pub(crate) fn padded(&self) -> Option<&str> {
        match self {
            Self::Text(text) if self.number().is_some() => Some(text),
            _ => None,
        }
    }

    #[inline]
    fn value(&self) -> Result<u64, &str> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Text(text) => self.number().ok_or(text),
        }
    }
}

impl PartialEq for Id {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.value() == other.value()
    }
}

impl Eq for Id {}

impl PartialOrd for Id {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Id {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.value().cmp(&other.value())
    }
}

impl Hash for Id {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.value().hash(state);
    }
}

impl Serialize for Id {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.value() {
            Ok(number) => serializer.serialize_u64(number),
            Err(text) => serializer.serialize_str(text),
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value() {
            Ok(number) => number.fmt(f),
            Err(text) => text.fmt(f),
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
pub(crate) struct IdFormats {
    formats: [Format; IdKind::ALL.len()],
    /// Whether a setting gives them. If not, they are guesses that give way to what the tool shows.
    is_given: bool,
}

impl Default for IdFormats {
    fn default() -> Self {
        Self { formats: [Format::U4; IdKind::ALL.len()], is_given: false }
    }
}

impl IdFormats {
    pub(crate) fn all(format: Format) -> Self {
        Self { formats: [format; IdKind::ALL.len()], is_given: true }
    }

    pub(crate) fn get(&self, kind: IdKind) -> Format {
        self.formats[kind as usize]
    }

    pub(crate) fn set(&mut self, kind: IdKind, format: Format) {
        self.guess(kind, format);
        self.is_given = true;
    }

    /// Changes a format without making the formats count as given.
    pub(crate) fn guess(&mut self, kind: IdKind, format: Format) {
        self.formats[kind as usize] = format;
    }

    pub(crate) fn is_given(&self) -> bool {
        self.is_given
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

    /// An identifier in the tool's format, and never widened to fit one that is given. Text IDs go as `A`, just as written.
    pub(crate) fn id_item(&self, kind: IdKind, id: &Id) -> Result<Item, EncodeError> {
        let format = self.ids.get(kind);
        match id.value() {
            Ok(number) if format.is_text() => {
                self.text_item(&id.padded().map_or_else(|| number.to_string(), String::from))
            }
            Ok(number) if self.ids.is_given => Item::int(format, number),
            Ok(number) => Item::int(format, number).or_else(|_| Item::int(Format::U4, number)),
            Err(text) => match text.parse::<i64>() {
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
