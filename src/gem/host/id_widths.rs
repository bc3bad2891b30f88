//! The formats in which the tool lists its IDs. With no `id_format` set, it is asked in the same ones.

use super::list::List;
use crate::secs::{Format, IdFormats, IdKind, ItemRef};
use crate::stored::{Save, State, StoredMap};

pub(super) const PREFIX: &str = "width";

pub(super) struct IdWidths {
    /// The formats that the tool has shown, by the name of their kind.
    shown: StoredMap<String, Format>,
}

impl IdWidths {
    pub(super) fn load(state: &State) -> Self {
        Self { shown: StoredMap::load(PREFIX, state) }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.shown.save(save);
    }

    /// Takes in a whole list, and says whether that changed a format.
    pub(super) fn observe(&mut self, list: List, reply: ItemRef<'_>) -> bool {
        let column = usize::from(list == List::Alarms);
        let mut formats = reply.items().filter_map(|row| row.items().nth(column)).map(ItemRef::format);
        let Some(first) = formats.next() else { return false };
        let is_usable =
            first == Format::A || (first.integer_range().is_some() && !matches!(first, Format::B | Format::Boolean));
        // A tool that writes each ID as narrow as it fits has no width of its own.
        let format = if is_usable && formats.all(|format| format == first) { first } else { Format::U4 };
        self.set(list.id_kind(), format)
    }

    /// Notes a format that the tool has shown or accepted, and says whether it is news.
    pub(super) fn set(&mut self, kind: IdKind, format: Format) -> bool {
        self.shown.insert(kind.name().into(), format)
    }

    /// The format for each kind. One that the tool has not shown is guessed from that of its variables.
    pub(super) fn formats(&self) -> IdFormats {
        let shown = |kind: IdKind| self.shown.get(kind.name()).copied();
        let of_variables = shown(IdKind::Svid).or(shown(IdKind::Vid)).or(shown(IdKind::Ecid));
        let mut formats = IdFormats::default();
        for kind in IdKind::ALL {
            let guess = match kind {
                IdKind::Vid | IdKind::Svid | IdKind::Ecid => of_variables,
                _ => of_variables.or(shown(IdKind::Ceid)).filter(|format| !format.is_text()),
            };
            formats.guess(kind, shown(kind).or(guess).unwrap_or(Format::U4));
        }
        formats
    }
}
