//! Text from a tool or a file, made safe to show.

use std::borrow::Cow;
use std::fmt::Write as _;

/// Whether a character can move a terminal's cursor, break a line, reorder the text around it, or not be seen.
pub(crate) fn is_hidden(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61C}' | '\u{200B}'..='\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FEFF}')
}

/// The text on one line, with each hidden character as `\u001B`. JSON and TOML strings keep their meaning.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_hidden) {
        return text.into();
    }
    let mut out = String::new();
    for c in text.chars() {
        if is_hidden(c) { write!(out, "\\u{:04X}", u32::from(c)) } else { out.write_char(c) }.ok();
    }
    out.into()
}
