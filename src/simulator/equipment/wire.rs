//! Items in and out: the host's are read strictly, ours are written in the chosen dialect.

use super::Equipment;
use crate::secs::{EncodeError, Encoding, Format, Id, IdKind, Item, ItemRef};
use crate::simulator::settings::{IdStyle, Naming, TextFormat};

/// Why a request gets no ordinary reply.
#[derive(Debug)]
pub(super) enum Fault {
    /// S9F3.
    Stream,
    /// S9F5.
    Function,
    /// S9F7.
    Data,
    /// SxF0.
    Abort,
}

impl From<EncodeError> for Fault {
    fn from(error: EncodeError) -> Self {
        tracing::warn!("the simulator cannot write its reply: {error}");
        Self::Abort
    }
}

/// The body of a reply.
pub(super) type Reply = Result<Item, Fault>;

/// The items of a list.
pub(super) fn list(item: ItemRef<'_>) -> Result<crate::secs::Items<'_>, Fault> {
    if item.format() == Format::L { Ok(item.items()) } else { Err(Fault::Data) }
}

/// The items of a list of exactly `N`.
pub(super) fn exactly<const N: usize>(item: ItemRef<'_>) -> Result<[ItemRef<'_>; N], Fault> {
    item.fields().filter(|_| item.format() == Format::L && item.len() == N).ok_or(Fault::Data)
}

/// The one byte of an item of this format.
pub(super) fn octet(item: ItemRef<'_>, format: Format) -> Result<u8, Fault> {
    match item.bytes() {
        [byte] if item.format() == format => Ok(*byte),
        _ => Err(Fault::Data),
    }
}

pub(super) fn is_integer(format: Format) -> bool {
    format.integer_range().is_some() && !matches!(format, Format::B | Format::Boolean)
}

/// One integer of any width that is not negative.
pub(super) fn count(item: ItemRef<'_>) -> Result<u64, Fault> {
    let number = item.number().filter(|_| is_integer(item.format()));
    number.and_then(|number| number.to_int()?.try_into().ok()).ok_or(Fault::Data)
}

/// An acknowledge code as the whole reply.
pub(super) fn code(code: u8) -> Reply {
    Ok(Item::byte(code))
}

pub(super) fn empty_list() -> Item {
    Item::empty(Format::L)
}

impl Equipment {
    pub(crate) fn encoding(&self) -> Encoding {
        self.settings.encoding.0.unwrap_or(self.model.dialect.encoding)
    }

    pub(super) fn read_text(&self, item: ItemRef<'_>) -> Result<String, Fault> {
        item.text(self.encoding()).map(String::from).ok_or(Fault::Data)
    }

    fn check_id_format(&self, kind: IdKind, format: Format, id: &Id) -> Result<(), Fault> {
        let expected = format == self.model.dialect.ids.get(kind) || (format == Format::A && id.number().is_none());
        if expected || !self.settings.strict_ids { Ok(()) } else { Err(Fault::Data) }
    }

    pub(super) fn read_id(&self, kind: IdKind, item: ItemRef<'_>) -> Result<Id, Fault> {
        let id = match item.number() {
            Some(number) if is_integer(item.format()) => Id::from_text(&number.to_string()),
            _ => Id::from_text(&self.read_text(item)?),
        };
        self.check_id_format(kind, item.format(), &id)?;
        Ok(id)
    }

    /// A list of IDs.
    pub(super) fn read_ids(&self, kind: IdKind, item: ItemRef<'_>) -> Result<Vec<Id>, Fault> {
        list(item)?.map(|item| self.read_id(kind, item)).collect()
    }

    /// A list of IDs or one array of them, for the messages that allow both.
    pub(super) fn read_id_vector(&self, kind: IdKind, item: ItemRef<'_>) -> Result<Vec<Id>, Fault> {
        match item.format() {
            Format::L => self.read_ids(kind, item),
            format if is_integer(format) || item.is_empty() => {
                self.check_id_format(kind, format, &Id::Number(0))?;
                Ok(item.numbers().map(|number| Id::from_text(&number.to_string())).collect())
            }
            _ => Ok(vec![self.read_id(kind, item)?]),
        }
    }

    /// An ID in the chosen style. One that the host chose may not fit the model's format, and goes wider.
    pub(super) fn id(&self, kind: IdKind, id: &Id) -> Item {
        use Format::*;
        let declared = [self.model.dialect.ids.get(kind), U8];
        let formats: &[Format] = match self.settings.ids {
            IdStyle::Model => &declared,
            IdStyle::Narrow => &[U1, U2, U4, U8],
            IdStyle::Text => &[A],
            IdStyle::Varying => {
                let turn = self.id_turn.replace((self.id_turn.get() + 1) % 7);
                [U1, I2, U2, I4, U4, I8, U8].get(turn..).unwrap_or_default()
            }
        };
        let number = match id {
            Id::Number(number) => Some(i128::from(*number)),
            Id::Text(text) => text.parse().ok().filter(|number| *number < 0),
        };
        let mut numeric = formats.iter().take_while(|format| **format != A);
        number
            .and_then(|number| numeric.find_map(|format| Item::int(*format, number).ok()))
            .unwrap_or_else(|| self.text(&id.to_string()))
    }

    /// Text in this format, with `?` for what the encoding lacks.
    pub(super) fn text_as(&self, format: Format, text: &str) -> Item {
        let write = |text: &str| Item::text(format, text, self.encoding());
        write(text).unwrap_or_else(|_| {
            let legible = |c: char| if write(c.encode_utf8(&mut [0; 4])).is_ok() { c } else { '?' };
            write(&text.chars().map(legible).collect::<String>()).unwrap_or_else(|_| Item::empty(format))
        })
    }

    /// A plain `A` item.
    pub(super) fn text(&self, text: &str) -> Item {
        self.text_as(Format::A, text)
    }

    /// A name, a value or an alarm's text, which the dialect may pad or send in another format.
    pub(super) fn label(&self, text: &str) -> Item {
        let format = match self.settings.text_format {
            TextFormat::A => Format::A,
            TextFormat::J => Format::J,
            TextFormat::W => Format::Localized,
        };
        self.text_as(format, &format!("{text:<width$}", width = usize::from(self.settings.pad)))
    }

    /// What the tool calls the variable or event with this name in the model.
    pub(super) fn reported_name(&self, name: &str, description: Option<&str>) -> Item {
        let described = description.filter(|_| self.settings.names == Naming::Description);
        self.label(self.settings.name.get(name).map(String::as_str).or(described).unwrap_or(name))
    }
}
