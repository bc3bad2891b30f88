//! The row that S5F1 and the alarm lists have for one alarm.

use super::Alarm;
use crate::secs::{Dialect, Format, ItemRef};

/// Reads `[ALCD, ALID, ALTX]`, as in S5F1 and the lists.
pub(super) fn standard(entry: ItemRef<'_>, dialect: &Dialect) -> Option<Alarm> {
    let [code, id] = entry.fields()?;
    let code = match code.format() {
        Format::Boolean => code.integer().map(|set| set << 7),
        Format::A if code.len() == 1 => code.bytes().first().map(|byte| i128::from(*byte)),
        _ => code.integer(),
    };
    let text = entry.items().nth(2).and_then(|text| dialect.text(text)).filter(|text| !text.is_empty());
    let set = code.is_some_and(|code| code & 0x80 != 0);
    Some(Alarm {
        id: dialect.id(id)?,
        set,
        category: code.map(|code| (code & 0x7F) as u8),
        text: text.map(String::from),
    })
}

/// Whether a row of a list says that the tool has no such alarm.
pub(super) fn is_unknown(alarm: &Alarm) -> bool {
    alarm.category.is_none() && alarm.text.is_none()
}
