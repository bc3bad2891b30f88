//! Patterns: SML with placeholders, which builds items from values and reads values from items.
//!
//! Values go into the item tree, never into text. A pattern is at most [`MAX_DEPTH`] deep, and that
//! bounds every recursion here.

mod build;
mod read;

use std::str::FromStr;

use serde_json::Value;

pub(crate) use read::Captured;

use super::sml::{Header, Hole, Literal, Node, Parsed, Scanner};
use super::{Dialect, Format, IdFormats, IdKind, ItemRef, SmlError, ValueType};

const MAX_DEPTH: usize = 64;

/// The pattern of one item.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pattern {
    shape: Shape,
    placeholders: Vec<Placeholder>,
}

/// A named place for a value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Placeholder {
    pub(crate) name: String,
    pub(crate) slot: Slot,
    /// `Some(Value::Null)` stands for an empty item.
    pub(crate) default: Option<Value>,
}

/// What a placeholder takes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Slot {
    /// `{Name}`.
    Any,
    /// `<U1 {Name}>`, `<F4[] {Name}>`, `<L[] {Name}>`.
    Typed(ValueType),
    /// `<SVID {Name}>`.
    Id(IdKind),
    /// `<L {Name}... row>`, with the placeholders of the row.
    Rows(Vec<Placeholder>),
}

/// The tree of a pattern. Each `Hole` and `Rows` takes the next placeholder of its level.
#[derive(Clone, Debug, PartialEq)]
enum Shape {
    Literal(Literal),
    List(Vec<Shape>),
    Hole,
    Rows(Box<Shape>),
}

impl Pattern {
    /// The placeholders, in the order of the text.
    pub(crate) fn placeholders(&self) -> &[Placeholder] {
        &self.placeholders
    }

    fn parse(scanner: &mut Scanner<'_>) -> Result<Self, SmlError> {
        let mut placeholders = Vec::new();
        let mut nodes = scanner.nodes()?.into_iter();
        let shape = Shape::parse(scanner, &mut nodes, &mut placeholders, 0)?;
        Ok(Self { shape, placeholders })
    }
}

impl Shape {
    fn parse(
        scanner: &Scanner<'_>,
        nodes: &mut impl Iterator<Item = Parsed>,
        placeholders: &mut Vec<Placeholder>,
        depth: usize,
    ) -> Result<Self, SmlError> {
        let Parsed { at, node, .. } = nodes.next().ok_or_else(|| scanner.error(0, "expected an item"))?;
        let (hole, slot, shape) = match node {
            Node::Literal(literal) => return Ok(Self::Literal(literal)),
            Node::Hole(hole, slot) => (hole, slot, Self::Hole),
            Node::List { .. } if depth == MAX_DEPTH => {
                return Err(scanner.error(at, format!("a pattern nests at most {MAX_DEPTH} lists")));
            }
            Node::List { items, rows: None } => {
                let items = (0..items).map(|_| Self::parse(scanner, nodes, placeholders, depth + 1));
                return items.collect::<Result<_, _>>().map(Self::List);
            }
            Node::List { rows: Some(hole), .. } => {
                let mut columns = Vec::new();
                let row = Self::parse(scanner, nodes, &mut columns, depth + 1)?;
                if columns.is_empty() {
                    return Err(scanner.error(at, "the row of a repeated list needs a placeholder"));
                }
                (hole, Slot::Rows(columns), Self::Rows(Box::new(row)))
            }
        };
        let Hole { name, default } = *hole;
        if placeholders.iter().any(|other| other.name == name) {
            return Err(scanner.error(at, format!("there are two placeholders named {name}; rename one")));
        }
        let placeholder = Placeholder { name, slot, default };
        if placeholder.default.is_some() {
            // Whether an ID fits is known only with the tool's formats; as text, any does.
            let dialect = Dialect { ids: IdFormats::all(Format::A), ..Dialect::default() };
            shape.fill(&placeholder, None, &dialect).map_err(|error| scanner.error(at, error))?;
        }
        placeholders.push(placeholder);
        Ok(shape)
    }
}

impl FromStr for Pattern {
    type Err = SmlError;

    fn from_str(text: &str) -> Result<Self, SmlError> {
        let mut scanner = Scanner::new(text);
        let pattern = Self::parse(&mut scanner)?;
        scanner.finish()?;
        Ok(pattern)
    }
}

/// The pattern of a whole message.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MessagePattern {
    pub(crate) stream: u8,
    pub(crate) function: u8,
    pub(crate) wait: bool,
    pub(crate) body: Option<Pattern>,
}

impl MessagePattern {
    /// Reads the pattern of the reply to this message: a bare item, or a message with its header.
    pub(crate) fn parse_reply(&self, text: &str) -> Result<Self, SmlError> {
        let (stream, function) = (self.stream, self.function.wrapping_add(1));
        let mut scanner = Scanner::new(text);
        if scanner.at_item()? {
            return Ok(Self { stream, function, wait: false, body: Some(text.parse()?) });
        }
        let reply: Self = text.parse()?;
        if reply.stream != stream || ![function, 0].contains(&reply.function) || reply.wait {
            let asked = self.function;
            return Err(scanner.error(0, format!("the reply to S{stream}F{asked} is S{stream}F{function}, with no W")));
        }
        Ok(reply)
    }

    pub(crate) fn placeholders(&self) -> &[Placeholder] {
        self.body.as_ref().map_or(&[], Pattern::placeholders)
    }

    /// The number of fixed items. Of two patterns that fit a message, the one with more says more about it.
    pub(crate) fn literals(&self) -> usize {
        self.body.as_ref().map_or(0, |body| body.shape.literals())
    }

    /// The values in a message's body. No body and an empty one count as the same.
    pub(crate) fn read<'a>(&self, body: Option<ItemRef<'a>>, dialect: &Dialect) -> Result<Vec<Captured<'a>>, String> {
        match &self.body {
            Some(pattern) => pattern.shape.capture(body, dialect),
            None => Shape::List(Vec::new()).capture(body, dialect),
        }
    }
}

impl FromStr for MessagePattern {
    type Err = SmlError;

    fn from_str(text: &str) -> Result<Self, SmlError> {
        let mut scanner = Scanner::new(text);
        let Header { stream, function, wait } = scanner.header()?;
        let body = if scanner.at_item()? { Some(Pattern::parse(&mut scanner)?) } else { None };
        scanner.finish()?;
        Ok(Self { stream, function, wait, body })
    }
}
