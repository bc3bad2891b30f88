//! SML, the text form of SECS-II.
//!
//! What is written reads back to the same bytes. Neither direction recurses.

mod bare_hex;
mod header;
mod literal;
mod nodes;
mod scanner;
mod write;

use std::str::FromStr;

pub(crate) use bare_hex::bare_hex_warnings;
pub(super) use header::Header;
pub(super) use literal::{Literal, number};
pub(super) use nodes::{Hole, Node, Parsed};
pub(super) use scanner::Scanner;
pub(super) use write::excerpt;

use super::{Dialect, Format, Item, Message};

/// Why text is not SML, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {message}")]
#[non_exhaustive]
pub struct SmlError {
    /// The line, from 1.
    pub line: usize,
    /// The character in that line, from 1.
    pub column: usize,
    /// The byte in the whole text, from 0.
    pub offset: usize,
    /// What is wrong there.
    pub message: String,
}

impl Item {
    /// Reads one item, with text and IDs as this tool wants them.
    pub(crate) fn from_sml(text: &str, dialect: &Dialect) -> Result<Self, SmlError> {
        let mut scanner = Scanner::new(text);
        let item = scanner.item(dialect)?;
        scanner.finish()?;
        Ok(item)
    }
}

impl Message {
    /// Reads one message, with text and IDs as this tool wants them.
    pub(crate) fn from_sml(text: &str, dialect: &Dialect) -> Result<Self, SmlError> {
        let mut scanner = Scanner::new(text);
        let Header { stream, function, wait } = scanner.header()?;
        let mut body = scanner.raw()?;
        if body.is_empty() && scanner.at_item()? {
            body = scanner.item(dialect)?.into_encoded();
            body.extend(scanner.raw()?);
        }
        scanner.finish()?;
        Ok(Self { stream, function, wait, body: body.into() })
    }
}

impl FromStr for Item {
    type Err = SmlError;

    fn from_str(text: &str) -> Result<Self, SmlError> {
        Self::from_sml(text, &Dialect::default())
    }
}

impl FromStr for Message {
    type Err = SmlError;

    fn from_str(text: &str) -> Result<Self, SmlError> {
        Self::from_sml(text, &Dialect::default())
    }
}

impl Scanner<'_> {
    fn item(&mut self, dialect: &Dialect) -> Result<Item, SmlError> {
        let mut encoded = Vec::new();
        for Parsed { at, node, length_bytes } in self.nodes()? {
            let written = match node {
                Node::List { items, rows: None } => push_header(Format::L, items, length_bytes, &mut encoded),
                Node::Literal(literal) => literal.build(dialect).and_then(|item| {
                    let item = item.view();
                    push_header(item.format(), item.bytes().len(), length_bytes, &mut encoded)?;
                    encoded.extend_from_slice(item.bytes());
                    Ok(())
                }),
                _ => return Err(self.error(at, "a placeholder belongs in a model's [messages]; write a value here")),
            };
            written.map_err(|error| self.error(at, error))?;
        }
        Ok(Item::from_encoded(encoded))
    }
}

/// Appends a header that has at least `length_bytes` length bytes.
fn push_header(
    format: Format,
    length: usize,
    length_bytes: usize,
    out: &mut Vec<u8>,
) -> Result<(), super::EncodeError> {
    let (_, shortest) = super::item::header(format, length)?;
    let length_bytes = length_bytes.max(shortest - 1);
    out.push((format as u8) << 2 | length_bytes as u8);
    out.extend((length as u32).to_be_bytes().into_iter().skip(4 - length_bytes));
    Ok(())
}
