//! One TOML file: its values with their places, and the faults found in it.
//!
//! An error quotes the line of its fault, but stops short of anything that may be a secret. In a file that does not
//! parse, values cannot be told apart, so a line near credentials is not quoted at all.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::error::{Fault, Place, nearest};
use super::reader::Value;
use super::text::{read_bytes, read_text};

/// A suggestion searches every name, so only a file's first faults get one.
const MAX_SUGGESTIONS: usize = 100;
/// This many bytes are quoted on each side of a fault.
const QUOTE_REACH: usize = 100;

/// A value, and the bytes of the file that it takes up.
pub(super) struct Node {
    pub(super) span: Range<usize>,
    pub(super) kind: Kind,
}

impl Node {
    fn is_ascii(&self) -> bool {
        match &self.kind {
            Kind::Text(text) => text.is_ascii(),
            Kind::List(nodes) => nodes.iter().all(Self::is_ascii),
            Kind::Table(entries) => entries.iter().all(|entry| entry.key.is_ascii() && entry.node.is_ascii()),
            _ => true,
        }
    }
}

pub(super) enum Kind {
    Text(String),
    Integer(i128),
    Float(f64),
    Boolean(bool),
    List(Vec<Node>),
    Table(Vec<Entry>),
    /// The value is a date, or a number that is too large to hold.
    Other,
}

/// One member of a table. Its key starts at the byte `at` of the file.
pub(super) struct Entry {
    pub(super) key: String,
    pub(super) at: usize,
    pub(super) node: Node,
}

pub(super) struct Source {
    name: String,
    text: String,
    root: Option<Node>,
    may_hold_secrets: bool,
    faults: RefCell<Vec<(usize, String)>>,
    /// The stretches of the text that are never quoted. Each is kept as its start and its end.
    hidden: RefCell<BTreeMap<usize, usize>>,
}

impl Source {
    pub(super) fn read(path: &Path, may_hold_secrets: bool) -> Result<Self, String> {
        let (bytes, name) = (read_bytes(path, path.display())?, path.display());
        let new = |text: &str| Self::new(name.to_string(), text, may_hold_secrets);
        read_text(&bytes).map(|text| new(&text)).or_else(|error| {
            // Bytes that are not UTF-8 do no harm in comments. In a key or a value their meaning would be a guess.
            let source = Some(new(&String::from_utf8_lossy(&bytes)));
            source.filter(|source| source.root.as_ref().is_some_and(Node::is_ascii)).ok_or_else(|| error.advice(&name))
        })
    }

    pub(super) fn new(name: String, text: &str, may_hold_secrets: bool) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        // A site file may be given where a model belongs.
        let may_hold_secrets = may_hold_secrets || text.contains("mqtt") || text.contains("password");
        let (table, errors) = DeTable::parse_recoverable(&text);
        let root = errors.is_empty().then(|| Node { span: 0..0, kind: table_kind(table.get_ref()) });
        let mut faults: Vec<_> = errors.iter().map(|error| syntax_fault(&text, error)).collect();
        faults.sort_by_key(|(at, _)| *at);
        faults.dedup_by(|later, first| text.get(first.0..later.0).is_some_and(|between| !between.contains('\n')));
        let source = Self { name, text, root, may_hold_secrets, faults: faults.into(), hidden: RefCell::default() };
        match &source.root {
            Some(root) if may_hold_secrets => source.hide_credentials(root),
            None if may_hold_secrets => source.hide_lines_near_credentials(),
            _ => {}
        }
        source
    }

    /// Gives the top table, unless the file is not valid TOML.
    pub(super) fn top(&self) -> Option<Value<'_>> {
        Some(Value { source: self, key: "the file", key_at: 0, node: self.root.as_ref()? })
    }

    /// Gives a value as it was typed.
    pub(super) fn raw(&self, node: &Node) -> &str {
        self.text.get(node.span.clone()).unwrap_or_default()
    }

    pub(super) fn fault(&self, at: usize, message: String) {
        self.faults.borrow_mut().push((at, message));
    }

    pub(super) fn suggest<'a>(&self, word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
        if self.faults.borrow().len() < MAX_SUGGESTIONS { nearest(word, candidates) } else { None }
    }

    /// Keeps a value out of every quote.
    pub(super) fn hide(&self, node: &Node) {
        match &node.kind {
            _ if !self.may_hold_secrets => {}
            Kind::List(nodes) => nodes.iter().for_each(|node| self.hide(node)),
            // The span of a table that is not inline is only its header.
            Kind::Table(entries) if !self.raw(node).starts_with('{') => {
                entries.iter().for_each(|entry| self.hide(&entry.node));
            }
            _ => {
                let mut hidden = self.hidden.borrow_mut();
                hidden.extract_if(node.span.clone(), |_, _| true).for_each(drop);
                hidden.insert(node.span.start, node.span.end);
            }
        }
    }

    fn hide_credentials(&self, node: &Node) {
        match &node.kind {
            Kind::Text(text) if text.contains(['@', '=']) || text.contains("-----") => self.hide(node),
            Kind::List(nodes) => nodes.iter().for_each(|node| self.hide_credentials(node)),
            Kind::Table(entries) => {
                for Entry { key, node, .. } in entries {
                    if hints_at_credentials(key) && !key.ends_with("_file") && !key.ends_with("_env") {
                        self.hide(node);
                    } else {
                        self.hide_credentials(node);
                    }
                }
            }
            _ => {}
        }
    }

    /// Hides the lines from each one that hints at credentials, as `[mqtt]` does, up to the header of the next table.
    fn hide_lines_near_credentials(&self) {
        let (mut start, mut near, mut in_long_string) = (0, false, false);
        for line in self.text.split_inclusive('\n') {
            let header = line.starts_with('[') && line.trim_end().ends_with(']');
            near &= !header || in_long_string;
            near |= hints_at_credentials(line) || line.contains('@') || line.to_lowercase().contains("mqtt");
            in_long_string ^= (line.matches("\"\"\"").count() + line.matches("'''").count()) % 2 == 1;
            if near {
                self.hidden.borrow_mut().insert(start, start + line.len());
            }
            start += line.len();
        }
    }

    /// Gives the faults with their places, in the order of the file.
    pub(super) fn into_faults(self) -> Vec<Fault> {
        let mut faults = self.faults.take();
        faults.sort_by_key(|(at, _)| *at);
        let ends: Vec<usize> = self.text.match_indices('\n').map(|(at, _)| at).collect();
        let place = |at: usize| {
            let at = self.text.floor_char_boundary(at);
            let index = ends.partition_point(|end| *end < at);
            let start = index.checked_sub(1).and_then(|before| ends.get(before)).map_or(0, |end| end + 1);
            let (quote, caret) = self.quote(start..ends.get(index).copied().unwrap_or(self.text.len()), at);
            let column = self.text[start..at].chars().count() + 1;
            Place { file: self.name.clone(), line: index + 1, column, quote, caret }
        };
        faults.into_iter().map(|(at, message)| Fault { message, place: Some(place(at)) }).collect()
    }

    /// Gives the part of a line that may be shown, and how many characters of that stand before the fault.
    fn quote(&self, line: Range<usize>, at: usize) -> (String, Option<usize>) {
        let hidden = self.hidden.borrow();
        if hidden.range(..=line.start).next_back().is_some_and(|(_, end)| *end > line.start) {
            return ("(not shown, as it may hold a secret)".into(), None);
        }
        let secret = hidden.range(line.clone()).next().map_or(line.end, |(start, _)| *start);
        let comment = self.text[line.clone()].find('#').filter(|_| self.may_hold_secrets).map(|at| line.start + at);
        let secret = comment.filter(|at| hints_at_credentials(&self.text[*at..line.end])).unwrap_or(secret).min(secret);
        let end = self.text.floor_char_boundary(secret.min(at + QUOTE_REACH));
        let start = self.text.floor_char_boundary(at.min(end).saturating_sub(QUOTE_REACH)).max(line.start);
        let lead = if start > line.start { "…" } else { "" };
        let quote = format!("{lead}{}{}", &self.text[start..end], if end < line.end { "…" } else { "" });
        (quote, (at <= end).then(|| lead.chars().count() + self.text[start..at].chars().count()))
    }
}

fn hints_at_credentials(text: &str) -> bool {
    text.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| {
        ["pass", "pw", "user", "secret", "token"].iter().any(|start| word.starts_with(start))
            || nearest(word, ["password", "username"]).is_some()
    })
}

fn syntax_fault(text: &str, error: &toml::de::Error) -> (usize, String) {
    let at = text.floor_char_boundary(error.span().map_or(0, |span| span.start));
    let message = error.message();
    let remedy = if message.contains("duplicate") {
        "keep one of the two"
    } else if message.contains("escape") || message.contains("unicode") {
        "put text with backslashes in single quotes"
    } else if text[at..].starts_with(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "this is a no-break or wide space; type a plain one"
    } else if message.contains("unquoted key") {
        "put quotes around a name that has other characters"
    } else if text[at..].starts_with(['“', '”', '‘', '’']) {
        "use straight quotes"
    } else {
        "check the brackets and commas, and put quotes around text, addresses, durations and names with spaces"
    };
    (at, format!("not valid TOML ({message}); {remedy}"))
}

fn table_kind(table: &DeTable<'_>) -> Kind {
    let entry = |(key, value): (&Spanned<std::borrow::Cow<'_, str>>, _)| Entry {
        key: key.get_ref().to_string(),
        at: key.span().start,
        node: node(value),
    };
    Kind::Table(table.iter().map(entry).collect())
}

fn node(value: &Spanned<DeValue<'_>>) -> Node {
    let kind = match value.get_ref() {
        DeValue::String(text) => Kind::Text(text.to_string()),
        DeValue::Integer(int) => i128::from_str_radix(int.as_str(), int.radix()).map_or(Kind::Other, Kind::Integer),
        DeValue::Float(float) => float.as_str().parse().map_or(Kind::Other, Kind::Float),
        DeValue::Boolean(flag) => Kind::Boolean(*flag),
        DeValue::Datetime(_) => Kind::Other,
        DeValue::Array(values) => Kind::List(values.iter().map(node).collect()),
        DeValue::Table(table) => table_kind(table),
    };
    Node { span: value.span(), kind }
}
