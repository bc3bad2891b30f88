//! Reading values out of an item. Generous about formats and missing items, but no value is passed over.

use super::{Pattern, Shape};
use crate::secs::sml::Literal;
use crate::secs::{Dialect, Format, IdKind, ItemRef, Number};

/// How much SML an error shows.
const SHOWN: usize = 80;

/// What stood in a placeholder's place.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Captured<'a> {
    /// An item of any format.
    Item(ItemRef<'a>),
    /// For each row of a repeated list, its columns.
    Rows(Vec<Vec<Captured<'a>>>),
    /// The list ended before this place.
    Absent,
}

impl Pattern {
    /// What `item` holds for each placeholder, in their order.
    pub(crate) fn read<'a>(&self, item: ItemRef<'a>, dialect: &Dialect) -> Result<Vec<Captured<'a>>, String> {
        self.shape.capture(Some(item), dialect)
    }
}

impl Shape {
    /// The number of fixed items in it.
    pub(super) fn literals(&self) -> usize {
        match self {
            Self::Literal(_) => 1,
            Self::List(shapes) => shapes.iter().map(Self::literals).sum(),
            Self::Hole | Self::Rows(_) => 0,
        }
    }

    pub(super) fn capture<'a>(
        &self,
        item: Option<ItemRef<'a>>,
        dialect: &Dialect,
    ) -> Result<Vec<Captured<'a>>, String> {
        let mut captured = Vec::new();
        self.read(item, dialect, &mut captured)?;
        Ok(captured)
    }

    fn read<'a>(
        &self,
        item: Option<ItemRef<'a>>,
        dialect: &Dialect,
        out: &mut Vec<Captured<'a>>,
    ) -> Result<(), String> {
        let mismatch = |wanted: &dyn std::fmt::Display| match item {
            Some(item) => format!("expected {wanted}, found {}", item.sml(dialect.encoding, SHOWN)),
            None => format!("expected {wanted}, found nothing"),
        };
        let found = item.unwrap_or(ItemRef::EMPTY_LIST);
        let is_list = found.format() == Format::L || found.is_empty();
        match self {
            Self::Hole | Self::Rows(_) if item.is_none() => out.push(Captured::Absent),
            Self::Hole => out.push(Captured::Item(found)),
            // A DATAID only numbers a message, so any value will do.
            Self::Literal(Literal::Id(IdKind::Dataid, _)) if item.is_some_and(|item| item.format() != Format::L) => {}
            Self::Literal(literal) => {
                let wanted = literal.build(dialect)?;
                if !same_value(wanted.view(), found, dialect) {
                    return Err(mismatch(&wanted.view().sml(dialect.encoding, SHOWN)));
                }
            }
            Self::List(shapes) if is_list && found.len() <= shapes.len() => {
                let mut items = found.items();
                shapes.iter().try_for_each(|shape| shape.read(items.next(), dialect, out))?;
            }
            Self::List(shapes) => return Err(mismatch(&format_args!("a list of {}", shapes.len()))),
            Self::Rows(row) if is_list => {
                let rows = found.items().map(|item| row.capture(Some(item), dialect));
                out.push(Captured::Rows(rows.collect::<Result<_, _>>()?));
            }
            // Some tools leave out the list around a single value.
            Self::Rows(row) if **row == Self::Hole && (found.len() == 1 || found.format().is_text()) => {
                out.push(Captured::Rows(vec![vec![Captured::Item(found)]]));
            }
            Self::Rows(_) => return Err(mismatch(&"a list")),
        }
        Ok(())
    }
}

/// Whether two items say the same, whatever their formats and padding.
fn same_value(wanted: ItemRef<'_>, found: ItemRef<'_>, dialect: &Dialect) -> bool {
    if wanted.is_empty() || found.is_empty() {
        let blank = |item: ItemRef<'_>| item.is_empty() || dialect.text(item).is_some_and(|text| text.is_empty());
        return blank(wanted) && blank(found);
    }
    match (dialect.text(wanted), dialect.text(found)) {
        (Some(wanted), Some(found)) => wanted == found,
        (None, None) if found.format() != Format::L => {
            wanted.len() == found.len() && wanted.numbers().zip(found.numbers()).all(|(a, b)| same_number(a, b))
        }
        _ => dialect.id(wanted).is_some_and(|id| Some(id) == dialect.id(found)),
    }
}

fn same_number(a: Number, b: Number) -> bool {
    match (a, b) {
        (Number::Int(_), _) | (_, Number::Int(_)) => a.to_int() == b.to_int(),
        (Number::F4(narrow), other) | (other, Number::F4(narrow)) => narrow == other.to_f64() as f32,
        _ => a == b,
    }
}
