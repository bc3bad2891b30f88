//! The grammar of items and patterns, read into a flat run of nodes in wire order.

use serde_json::Value;

use super::{Literal, Scanner, SmlError, excerpt, scanner::Token};
use crate::secs::{Format, Id, IdKind, Slot, ValueType};

/// A node, with the place where it starts.
pub(in crate::secs) struct Parsed {
    pub(in crate::secs) at: usize,
    pub(in crate::secs) node: Node,
    /// The length bytes asked for, as in `<A:2 "x">`.
    pub(in crate::secs) length_bytes: usize,
}

pub(in crate::secs) enum Node {
    /// The next `items` items belong to this list. With `rows`, that is one item, to be repeated.
    List {
        items: usize,
        rows: Option<Box<Hole>>,
    },
    Literal(Literal),
    Hole(Box<Hole>, Slot),
}

/// `{Name}` or `{Name=default}`.
pub(in crate::secs) struct Hole {
    pub(in crate::secs) name: String,
    pub(in crate::secs) default: Option<Value>,
}

/// The format with this name, or with another that manuals use for it.
pub(super) fn format_named(name: &str) -> Option<Format> {
    Format::from_name(name).or_else(|| match name.to_ascii_uppercase().as_str() {
        "LIST" => Some(Format::L),
        "BI" | "BIN" | "BINARY" => Some(Format::B),
        "BOOL" | "TF" => Some(Format::Boolean),
        "ASC" | "ASCII" => Some(Format::A),
        "JIS" | "JIS8" => Some(Format::J),
        _ => None,
    })
}

impl<'a> Scanner<'a> {
    /// Reads one item with all that it holds.
    pub(in crate::secs) fn nodes(&mut self) -> Result<Vec<Parsed>, SmlError> {
        let mut nodes = Vec::<Parsed>::new();
        // Each open list has its place in `nodes`, and its length if it has no brackets to end it.
        let mut open = Vec::<(usize, Option<usize>)>::new();
        loop {
            let length = open.last().and_then(|(_, length)| *length);
            let list = open.last().and_then(|(index, _)| nodes.get_mut(*index));
            let is_full = list
                .as_ref()
                .is_some_and(|list| matches!(list.node, Node::List { items, .. } if Some(items) == length));
            if length.is_some() && !is_full {
                self.skip_item_number()?;
            }
            let next = self.peek()?;
            match list {
                Some(_) if is_full => _ = open.pop(),
                Some(list) if length.is_some() && !self.at_item()? => {
                    return Err(self.error(list.at, "this list has fewer items than its length says"));
                }
                Some(list) if self.eat(">")? => {
                    if matches!(list.node, Node::List { items, rows: Some(_) } if items != 1) {
                        return Err(self.error(list.at, "a repeated list holds one item, the pattern of each row"));
                    }
                    open.pop();
                }
                Some(list) if next.is_none() => return Err(self.error(list.at, "this list has no closing `>`")),
                Some(_) if !self.at_item()? => return Err(self.expected("an item or `>`")),
                list => {
                    if let Some(Parsed { node: Node::List { items, .. }, .. }) = list {
                        *items += 1;
                    }
                    let (at, length) = (self.offset(), self.bare_list());
                    let bare = Parsed { at, node: Node::List { items: 0, rows: None }, length_bytes: 1 };
                    let parsed = if length.is_some() { bare } else { self.node()? };
                    if matches!(parsed.node, Node::List { .. }) {
                        open.push((nodes.len(), length));
                    }
                    nodes.push(parsed);
                }
            }
            if open.is_empty() {
                return Ok(nodes);
            }
        }
    }

    /// Reads a whole item, or only the opening of a list.
    fn node(&mut self) -> Result<Parsed, SmlError> {
        self.peek()?;
        let at = self.offset();
        if let Some(hole) = self.hole()? {
            return Ok(Parsed { at, node: Node::Hole(hole, Slot::Any), length_bytes: 1 });
        }
        if !self.eat("<")? {
            return Err(self.expected("an item such as <U4 1>"));
        }
        self.peek()?;
        let name_at = self.offset();
        let name = self.take_while(|c| c.is_ascii_alphanumeric());
        let length_bytes = self.length_bytes()?;
        let id_kind = IdKind::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name));
        // A list may go without its name, if an item follows.
        let is_nameless_list = || {
            let mut ahead = self.clone();
            name.is_empty() && ahead.bracketed().is_ok() && ahead.peek() == Ok(Some('<'))
        };
        let node = match (format_named(name).or(is_nameless_list().then_some(Format::L)), id_kind) {
            (Some(Format::L), _) => self.list()?,
            (Some(format), _) => self.leaf(format)?,
            (None, Some(kind)) => self.id(kind)?,
            (None, None) if name.is_empty() => return Err(self.expected("a format such as L, A or U4")),
            (None, None) => {
                let known = Format::ALL.map(Format::name).join(", ");
                return Err(self.error(name_at, format!("`{}` is not a format; use one of {known}", excerpt(name))));
            }
        };
        if !matches!(node, Node::List { .. }) && !self.eat(">")? {
            return Err(self.expected("`>`"));
        }
        Ok(Parsed { at, node, length_bytes })
    }

    fn length_bytes(&mut self) -> Result<usize, SmlError> {
        let Some(rest) = self.rest.strip_prefix(':') else { return Ok(1) };
        self.rest = rest;
        let at = self.offset();
        let count = self.take_while(|c| c.is_ascii_digit()).parse().ok().filter(|count| (1..=3).contains(count));
        count.ok_or_else(|| self.error(at, "an item has 1, 2 or 3 length bytes"))
    }

    fn list(&mut self) -> Result<Node, SmlError> {
        let count = self.bracketed()?;
        // The standard writes a count as `L,2`.
        self.take_while(|c| c.is_ascii_digit());
        let mut ahead = self.clone();
        let mut rows = None;
        if let Some(hole) = ahead.hole()? {
            if ahead.eat("...")? || ahead.eat("…")? {
                (*self, rows) = (ahead, Some(hole));
            } else if count == Some("") && ahead.peek()? == Some('>') {
                *self = ahead;
                return Ok(Node::Hole(hole, Slot::Typed(ValueType::scalar(Format::L))));
            }
        }
        Ok(Node::List { items: 0, rows })
    }

    fn leaf(&mut self, format: Format) -> Result<Node, SmlError> {
        let array = self.bracketed()?.is_some_and(|count| count != "1") && !format.is_text();
        if let Some(hole) = self.hole()? {
            return Ok(Node::Hole(hole, Slot::Typed(ValueType { format, array })));
        }
        let tokens = self.tokens()?;
        self.literal(format, &tokens).map(Node::Literal)
    }

    fn id(&mut self, kind: IdKind) -> Result<Node, SmlError> {
        self.bracketed()?;
        if let Some(hole) = self.hole()? {
            return Ok(Node::Hole(hole, Slot::Id(kind)));
        }
        let id = self.token()?.map(|token| match super::literal::integer(token.text) {
            Some(number) if !token.quoted => Id::from_text(&number.to_string()),
            _ => Id::from_text(token.text),
        });
        Ok(Node::Literal(Literal::Id(kind, id)))
    }

    pub(super) fn tokens(&mut self) -> Result<Vec<Token<'a>>, SmlError> {
        std::iter::from_fn(|| self.token().transpose()).collect()
    }

    fn hole(&mut self) -> Result<Option<Box<Hole>>, SmlError> {
        if !self.eat("{")? {
            return Ok(None);
        }
        self.peek()?;
        let name = self.take_while(|c| c.is_alphanumeric() || c == '_' || c == '-').to_owned();
        if name.is_empty() {
            return Err(self.expected("a placeholder's name"));
        }
        let default = if self.eat("=")? { Some(self.default()?) } else { None };
        if self.eat("}")? { Ok(Some(Box::new(Hole { name, default }))) } else { Err(self.expected("`}`")) }
    }

    /// JSON, or else a value as SML writes it.
    fn default(&mut self) -> Result<Value, SmlError> {
        let mut json = serde_json::Deserializer::from_str(self.rest).into_iter();
        if let Some(Ok(value)) = json.next() {
            self.rest = self.rest.get(json.byte_offset()..).unwrap_or_default();
            return Ok(value);
        }
        let token = self.token()?.ok_or_else(|| self.expected("a default such as 1, \"text\" or []"))?;
        Ok(token.text.into())
    }

    /// `<RAW 0x41 0x05>`, the bytes of a body that are no item; none if it does not come next.
    pub(super) fn raw(&mut self) -> Result<Vec<u8>, SmlError> {
        if !self.eat("<RAW")? {
            return Ok(Vec::new());
        }
        let tokens = self.tokens()?;
        let bytes = self.elements(Format::B, &tokens)?;
        if self.eat(">")? { Ok(bytes) } else { Err(self.expected("`>`")) }
    }
}
