//! Typed access to a file's values.
//!
//! A reader that returns `None` has recorded why, so loading goes on and finds the other faults. A table
//! reports the keys that nobody asked for when it is dropped.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::parse;
use super::source::{Entry, Kind, Node, Source};

/// One value of a file, with what is needed to record a fault at its place.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub(super) source: &'a Source,
    /// The key that errors call it by. A member of a list has the key of that list.
    pub(super) key: &'a str,
    /// The byte of the file at which the key starts.
    pub(super) key_at: usize,
    pub(super) node: &'a Node,
}

impl<'a> Value<'a> {
    /// Records a fault in the value.
    pub(super) fn fault(self, message: impl Display) {
        self.source.fault(self.node.span.start, format!("{}: {message}", self.key));
    }

    /// Records a fault at a byte of the value's text.
    pub(super) fn fault_within(self, offset: usize, message: impl Display) {
        let Kind::Text(text) = &self.node.kind else { return self.fault(message) };
        let before = text.char_indices().take_while(|(at, _)| *at < offset).count();
        let at = self.node.span.start + typed_offset(self.source.raw(self.node), before);
        self.source.fault(at, format!("{}: {message}", self.key));
    }

    /// Records a fault in the key.
    pub(super) fn key_fault(self, message: impl Display) {
        self.source.fault(self.key_at, message.to_string());
    }

    /// Records a fault in the value, and gives `None` for the reader to return.
    pub(super) fn refuse<T>(self, message: impl Display) -> Option<T> {
        self.fault(message);
        None
    }

    /// Gives the result, or records its error as a fault in the value.
    pub(super) fn check<T>(self, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|message| self.fault(message)).ok()
    }

    pub(super) fn is_table(self) -> bool {
        matches!(self.node.kind, Kind::Table(_))
    }

    /// Reads text. A number is taken too, and given as text.
    pub(super) fn text(self) -> Option<Cow<'a, str>> {
        match &self.node.kind {
            Kind::Text(text) => Some(text.into()),
            Kind::Integer(int) => Some(int.to_string().into()),
            Kind::Float(_) => Some(self.source.raw(self.node).into()),
            Kind::List(_) | Kind::Table(_) => self.refuse("expected one value, not a list or a table"),
            Kind::Boolean(_) | Kind::Other => self.refuse("expected text in quotes, or a number"),
        }
    }

    /// Reads text that must be in quotes, because a number such as `0x1F` or `1_000` would not stay as it was typed.
    pub(super) fn quoted(self) -> Option<&'a str> {
        match &self.node.kind {
            Kind::Text(text) => Some(text),
            _ => self.refuse("expected text in quotes"),
        }
    }

    pub(super) fn string(self) -> Option<String> {
        self.text().map(Cow::into_owned)
    }

    pub(super) fn parse<T>(self, parser: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        self.check(parser(self.text()?.trim()))
    }

    pub(super) fn boolean(self) -> Option<bool> {
        match self.node.kind {
            Kind::Boolean(flag) => Some(flag),
            _ => self.parse(parse::boolean),
        }
    }

    pub(super) fn integer<T: TryFrom<i128> + PartialOrd + Display>(self, range: RangeInclusive<T>) -> Option<T> {
        self.parse(|text| {
            parse::integer(text)
                .and_then(|int| T::try_from(int).ok())
                .filter(|int| range.contains(int))
                .ok_or_else(|| format!("expected a whole number from {} to {}", range.start(), range.end()))
        })
    }

    pub(super) fn float(self) -> Option<f64> {
        match self.node.kind {
            Kind::Float(float) if float.is_finite() => Some(float),
            _ => self.parse(|text| {
                let float = parse::integer(text).map(|int| int as f64).or_else(|| text.parse().ok());
                float.filter(|float| float.is_finite()).ok_or_else(|| "expected a number such as 12 or 0.5".into())
            }),
        }
    }

    /// Reads a duration of a millisecond or more.
    pub(super) fn period(self) -> Option<Duration> {
        let period = self.parse(parse::duration)?;
        if period < Duration::from_millis(1) { self.refuse("must be \"1ms\" or more") } else { Some(period) }
    }

    pub(super) fn size<T: TryFrom<u64>>(self, range: RangeInclusive<u64>) -> Option<T> {
        self.parse(|text| {
            let size = Some(parse::size(text)?).filter(|size| range.contains(size));
            size.and_then(|size| T::try_from(size).ok())
                .ok_or_else(|| format!("expected a size from {} to {} bytes", range.start(), range.end()))
        })
    }

    pub(super) fn word<T: Copy>(self, words: &[(&str, T)]) -> Option<T> {
        self.parse(|text| parse::word(text, words))
    }

    /// Gives the members of a list. Any other value counts as a list of one.
    pub(super) fn list(self) -> impl ExactSizeIterator<Item = Self> {
        let nodes = match &self.node.kind {
            Kind::List(nodes) => nodes,
            _ => std::slice::from_ref(self.node),
        };
        nodes.iter().map(move |node| Self { node, key_at: node.span.start, ..self })
    }

    /// Gives the members of a table whose keys are the user's own names.
    pub(super) fn entries(self) -> impl Iterator<Item = Self> {
        self.table_entries().unwrap_or_default().iter().map(move |entry| self.member(entry))
    }

    /// Opens a table whose keys are fixed, so that any other key in it is a fault.
    pub(super) fn table(self) -> Option<Table<'a>> {
        Some(Table { value: self, entries: self.table_entries()?, asked: RefCell::default() })
    }

    fn table_entries(self) -> Option<&'a [Entry]> {
        match &self.node.kind {
            Kind::Table(entries) => Some(entries),
            _ => self.refuse("expected a table: `{ key = value }`, or a header in single brackets"),
        }
    }

    fn member(self, entry: &'a Entry) -> Self {
        Self { source: self.source, key: &entry.key, key_at: entry.at, node: &entry.node }
    }
}

/// Finds where a character of a string's value stands in the file. `raw` is the string as typed, with its quotes and
/// escapes, and the result is the byte in it that follows this many `characters` of the value.
fn typed_offset(raw: &str, mut characters: usize) -> usize {
    let mut rest = match raw.strip_prefix("'''").or_else(|| raw.strip_prefix("\"\"\"")) {
        Some(long) => long.strip_prefix('\n').unwrap_or(long),
        None => raw.get(1..).unwrap_or_default(),
    };
    loop {
        let length = match rest.strip_prefix('\\').filter(|_| raw.starts_with('"')) {
            Some(joined) if joined.starts_with([' ', '\t', '\n']) => {
                rest = joined.trim_start_matches([' ', '\t', '\n']);
                continue;
            }
            _ if characters == 0 => return raw.len() - rest.len(),
            Some(escape) if escape.starts_with('U') => 10,
            Some(escape) if escape.starts_with('u') => 6,
            Some(escape) if escape.starts_with('x') => 4,
            Some(_) => 2,
            None => rest.chars().next().map_or(0, char::len_utf8),
        };
        rest = rest.get(length..).unwrap_or_default();
        characters -= 1;
    }
}

/// A table with fixed keys. It remembers which were asked for, as all the others are unknown.
pub(super) struct Table<'a> {
    pub(super) value: Value<'a>,
    entries: &'a [Entry],
    asked: RefCell<Vec<&'static str>>,
}

impl<'a> Table<'a> {
    pub(super) fn get(&self, key: &'static str) -> Option<Value<'a>> {
        let mut asked = self.asked.borrow_mut();
        if !asked.contains(&key) {
            asked.push(key);
        }
        self.entries.iter().find(|entry| entry.key == key).map(|entry| self.value.member(entry))
    }

    pub(super) fn read<T>(&self, key: &'static str, reader: impl FnOnce(Value<'a>) -> Option<T>) -> Option<T> {
        self.get(key).and_then(reader)
    }

    /// Replaces the default in `slot`, if the table has the key.
    pub(super) fn set<T>(&self, key: &'static str, slot: &mut T, reader: impl FnOnce(Value<'a>) -> Option<T>) {
        if let Some(value) = self.read(key, reader) {
            *slot = value;
        }
    }

    /// Gives the members of a list, or none if the key is left out.
    pub(super) fn list(&self, key: &'static str) -> impl Iterator<Item = Value<'a>> + use<'a> {
        self.get(key).into_iter().flat_map(Value::list)
    }

    /// Gives the value of a key that must be there, or records a fault that shows the `example`.
    pub(super) fn require(&self, key: &'static str, example: &str) -> Option<Value<'a>> {
        let value = self.get(key);
        if value.is_none() {
            self.missing(&[key], &format!("add `{key} = {example}`"));
        }
        value
    }

    /// Records that the table has none of `keys`. If one of them is only misspelt, the unknown key is the one fault.
    pub(super) fn missing(&self, keys: &[&str], remedy: &str) {
        let Value { source, key: owner, .. } = self.value;
        if !self.unknown().any(|entry| source.suggest(&entry.key, keys.iter().copied()).is_some()) {
            self.value.key_fault(format!("{owner} has no `{}`; {remedy}", keys.join("` or `")));
        }
    }

    pub(super) fn asked_keys(&self) -> Vec<&'static str> {
        self.asked.borrow().clone()
    }

    fn unknown(&self) -> impl Iterator<Item = &'a Entry> {
        self.entries.iter().filter(|entry| !self.asked.borrow().contains(&entry.key.as_str()))
    }
}

impl Drop for Table<'_> {
    fn drop(&mut self) {
        let Value { source, key: owner, .. } = self.value;
        let asked = self.asked.borrow();
        for entry in self.unknown() {
            // It may be a misspelt or misplaced password.
            source.hide(&entry.node);
            let remedy = match source.suggest(&entry.key, asked.iter().copied()) {
                Some(key) => format!("did you mean `{key}`?"),
                None => format!("the keys here are {}", asked.join(", ")),
            };
            source.fault(entry.at, format!("unknown key `{}` in {owner}; {remedy}", entry.key));
        }
    }
}
