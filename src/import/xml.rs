//! An XML document as a tree of elements. Namespaces are dropped, and no entity is ever fetched or expanded.

use quick_xml::Reader;
use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::{BytesStart, Event};

use super::sheet::{Cell, Size};

const MAX_DEPTH: usize = 100;

#[derive(Default)]
pub(super) struct Element {
    name: String,
    line: usize,
    text: String,
    /// The attributes come first, as children that hold only text.
    children: Vec<Element>,
}

impl Element {
    /// Reads a document, and gives its root.
    pub(super) fn parse(file: &str, text: &str) -> Result<Self, String> {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        let mut open = Vec::<Self>::new();
        let mut size = Size::default();
        let mut line = 1;
        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event();
            let read = text.as_bytes().get(start..reader.buffer_position() as usize).unwrap_or_default();
            line += read.iter().filter(|byte| **byte == b'\n').count();
            let damaged = |cause: &str| format!("{file}, line {line}: this is not well-formed XML ({cause})");
            match (event.map_err(|error| damaged(&error.to_string()))?, open.last_mut()) {
                (Event::Start(tag), _) => {
                    let element = Self::open(&tag, line);
                    size.grow(file, 1 + element.children.len(), 0)?;
                    open.push(element);
                    if open.len() > MAX_DEPTH {
                        return Err(format!("{file}, line {line}: its elements nest over {MAX_DEPTH} deep"));
                    }
                }
                (Event::End(_), _) => match (open.pop(), open.last_mut()) {
                    (Some(element), Some(parent)) => parent.children.push(element),
                    (root, _) => return root.ok_or_else(|| damaged("it closes an element that is not open")),
                },
                (Event::Text(text), Some(element)) => element.text += &text,
                (Event::CData(text), Some(element)) => element.text += &text,
                (Event::GeneralRef(entity), Some(element)) => match entity.resolve_char_ref() {
                    Ok(Some(c)) => element.text.push(c),
                    _ => element.text += resolve_xml_entity(&entity).ok_or_else(|| damaged("an unknown entity"))?,
                },
                (Event::Eof, _) => return Err(damaged("it ends too soon")),
                _ => {}
            }
        }
    }

    fn open(tag: &BytesStart<'_>, line: usize) -> Self {
        let mut attributes = tag.attributes();
        let attributes = attributes.with_checks(false).map_while(Result::ok).map(|attribute| Self {
            name: attribute.key.local_name().into_inner().into(),
            text: unescape(&attribute.value).map_or_else(|_| attribute.value.to_string(), String::from),
            ..Self::default()
        });
        Self { name: tag.local_name().into_inner().into(), line, text: String::new(), children: attributes.collect() }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn line(&self) -> usize {
        self.line
    }

    /// The elements inside this one, without its attributes.
    pub(super) fn elements(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(|child| child.line > 0)
    }

    /// The children and attributes of this name, in any letter case.
    pub(super) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name.eq_ignore_ascii_case(name))
    }

    /// The grandchildren at `outer/inner`.
    pub(super) fn within<'a>(&'a self, outer: &'a str, inner: &'a str) -> impl Iterator<Item = &'a Self> {
        self.all(outer).flat_map(move |list| list.all(inner))
    }

    pub(super) fn cell(&self) -> Cell {
        Cell::new(&self.text)
    }

    /// The text of the first child of this name that has any.
    pub(super) fn text_of(&self, name: &str) -> Option<String> {
        self.all(name).map(|child| child.cell().text).find(|text| !text.is_empty())
    }
}
