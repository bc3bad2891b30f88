//! The type of a variable that the model leaves open, and how each value changes it.
//!
//! A type that rests only on a stand-in, such as `"N/A"` or a zero that was read outside its event, is a guess.
//! It gives way to the first real value. A type that is sure only widens.

use serde::{Deserialize, Serialize};

use super::convert::{natural_type, widen};
use crate::secs::{Dialect, Format, ItemRef, ValueType};

/// What tools write for a value that they do not have.
const PLACEHOLDERS: [&str; 11] =
    ["n/a", "na", "-", "--", "---", "?", "none", "null", "unknown", "undefined", "invalid"];

/// How a value has reached us.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// It was asked for, perhaps outside the event at which the variable has a value.
    Read,
    /// The tool sent it in a report or a trace.
    Reported,
}

/// A type that the tool's values have shown. This is a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct LearnedType {
    value_type: ValueType,
    /// False while only empty items and stand-ins have been seen.
    sure: bool,
    /// The checksum of the stand-in that the first guess was made from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stand_in: Option<u32>,
    /// Whether the guess rests on text that may well be a real value, so that a zero does not overturn it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_real_text: bool,
}

fn is_padding(item: ItemRef<'_>) -> bool {
    item.format() == Format::A && item.bytes().trim_ascii().is_empty()
}

fn is_placeholder(item: ItemRef<'_>) -> bool {
    item.format() == Format::A
        && PLACEHOLDERS.iter().any(|text| item.bytes().trim_ascii().eq_ignore_ascii_case(text.as_bytes()))
}

/// Whether a value that was read says little about its variable's type at an event.
pub(crate) fn may_be_stand_in(item: ItemRef<'_>) -> bool {
    // All bits are set in -1, and in the greatest value of an unsigned format.
    let is_all_ones = item.format() != Format::Boolean && item.bytes().iter().all(|byte| *byte == 0xFF);
    let is_nothing = |number: f64| number == 0.0 || number == -1.0 || number.is_nan();
    item.format().is_text() || item.number().is_some_and(|number| is_all_ones || is_nothing(number.to_f64()))
}

fn is_stand_in(item: ItemRef<'_>, origin: Origin) -> bool {
    is_placeholder(item) || is_padding(item) || (origin == Origin::Read && may_be_stand_in(item))
}

/// Formats of one family differ only in their width.
fn family(format: Format) -> Format {
    match format {
        Format::L | Format::Boolean => format,
        Format::F4 | Format::F8 => Format::F8,
        _ if format.is_text() => Format::A,
        _ => Format::I8,
    }
}

impl LearnedType {
    pub(super) fn value_type(self) -> ValueType {
        self.value_type
    }

    pub(super) fn is_sure(self) -> bool {
        self.sure
    }

    /// Whether the type rests on empty text alone, which says too little to send a value in it.
    pub(super) fn is_blank(self) -> bool {
        !self.sure && self.stand_in.is_none() && self.value_type.format == Format::A
    }

    /// Whether the item is the very stand-in that an earlier guess was made from, and so no value at all.
    pub(super) fn was_guessed_from(self, item: ItemRef<'_>) -> bool {
        let is_number = |format: Format| !matches!(family(format), Format::A | Format::L);
        self.sure
            && self.stand_in.is_some_and(|checksum| checksum == crc32fast::hash(item.encoded()))
            && !(is_number(self.value_type.format) && (is_number(item.format()) || item.integer().is_some()))
    }

    /// The type that a variable has after this value, unless it has none yet or none could hold the value.
    pub(super) fn after(known: Option<Self>, item: ItemRef<'_>, origin: Origin, dialect: &Dialect) -> Option<Self> {
        let sent = natural_type(item);
        let guess = Self { value_type: sent, sure: false, stand_in: None, has_real_text: false };
        if item.is_empty() {
            // An empty item's format is a fair guess, so that the first value needs no new birth.
            return known.or((item.format() != Format::L).then_some(guess));
        }
        let checksum = || Some(crc32fast::hash(item.encoded()));
        let has_real_text = sent.format.is_text() && !is_placeholder(item) && !is_padding(item);
        let Some(known) = known.filter(|known| known.sure || known.stand_in.is_some()) else {
            return Some(match is_stand_in(item, origin) {
                true => Self { stand_in: checksum(), has_real_text, ..guess },
                false => Self { sure: true, ..guess },
            });
        };
        if known.sure {
            return widen(known.value_type, item, dialect).map(|value_type| Self { value_type, ..known });
        }
        // A report may be linked to other events too, at which it holds the number that was read outside any.
        let is_guess = is_stand_in(item, origin) || (!sent.format.is_text() && known.stand_in == checksum());
        match (family(known.value_type.format) == family(sent.format), is_guess) {
            (true, true) if sent.format.is_text() => {
                Some(Self { has_real_text: known.has_real_text || has_real_text, ..known })
            }
            (true, true) => widen(known.value_type, item, dialect).map(|value_type| Self { value_type, ..known }),
            (true, false) => Some(Self { sure: true, ..guess }),
            (false, _) if is_placeholder(item) => None,
            (false, true) if known.has_real_text || is_padding(item) => Some(known),
            (false, _) => Some(Self { sure: true, stand_in: known.stand_in, ..guess }),
        }
    }
}
