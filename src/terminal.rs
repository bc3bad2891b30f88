//! Text from a tool or a file, made safe to show.

use std::borrow::Cow;
use std::fmt::Write as _;

/// Whether a character can move a terminal's cursor, break a line, reorder the text around it, or not be seen.
pub(crate) fn is_hidden(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61C}' | '\u{200B}'..='\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FEFF}')
}

/// How a hidden character is shown.
#[derive(Clone, Copy)]
pub(crate) enum Escape {
    /// As `\u001B`. JSON and TOML strings keep their meaning.
    Unicode,
    /// As `\u001b`, and a line break as `\n`, which is how JSON writers spell them.
    Json,
    /// As one character, so that a caret under the text still lines up.
    SameWidth,
}

/// Returns the text on one line, with each hidden character written as `\u001B`.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    escaped(text, Escape::Unicode)
}

/// Returns the text on one line, with each hidden character written in the given way.
pub(crate) fn escaped(text: &str, escape: Escape) -> Cow<'_, str> {
    if !text.contains(is_hidden) {
        return text.into();
    }
    let mut out = String::new();
    for c in text.chars() {
        let written = match (escape, c) {
            _ if !is_hidden(c) => out.write_char(c),
            (Escape::Unicode, _) => write!(out, "\\u{:04X}", u32::from(c)),
            (Escape::Json, '\n') => out.write_str("\\n"),
            (Escape::Json, _) => write!(out, "\\u{:04x}", u32::from(c)),
            (Escape::SameWidth, '\t') => out.write_char(' '),
            (Escape::SameWidth, _) => out.write_char(char::REPLACEMENT_CHARACTER),
        };
        written.ok();
    }
    out.into()
}

/// Returns a number with its noun, as in "1 tool" and "3 tools".
pub(crate) fn counted(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
