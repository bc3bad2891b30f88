//! The values that a variable or a parameter may hold.

use crate::model::Variable;
use crate::secs::{Format, Item, ItemRef, Number, ValueType};

/// The least and the greatest value that the variable may hold in this format.
pub(crate) fn bounds(variable: &Variable, format: Format) -> (f64, f64) {
    let (least, greatest) = match format {
        // The bounds are just inside the format, as some hosts cannot read its very ends.
        Format::F4 => (-3.4e38, 3.4e38),
        format => format.integer_range().map_or((-1.7e308, 1.7e308), |(low, high)| (low as f64, high as f64)),
    };
    (variable.min.map_or(least, |min| min.max(least)), variable.max.map_or(greatest, |max| max.min(greatest)))
}

/// An item that holds the elements of this format that are nearest to the values.
pub(crate) fn numbers(format: Format, values: impl IntoIterator<Item = f64>) -> Item {
    let nearest = |value: f64| match format.integer_range() {
        Some((least, greatest)) => Number::Int((value.round() as i128).clamp(least, greatest)),
        None => Number::F8(value),
    };
    Item::numbers(format, values.into_iter().map(nearest)).unwrap_or(Item::empty(format))
}

/// Whether an item is a value of this type: it has the same format, and one element unless it is an array.
pub(super) fn has_type(item: ItemRef<'_>, value_type: ValueType) -> bool {
    let ValueType { format, array } = value_type;
    item.format() == format && (array || format.is_text() || format == Format::L || item.len() == 1)
}

/// The item as a value of this type, if it is one or, with `lenient`, can become one with no more loss than
/// the rounding of a float.
pub(super) fn as_type(item: ItemRef<'_>, value_type: ValueType, lenient: bool) -> Option<Item> {
    if has_type(item, value_type) {
        return Some(item.to_item());
    }
    let format = value_type.format;
    let is_numeric = |format: Format| !format.is_text() && format != Format::L;
    if !lenient || !is_numeric(format) || !is_numeric(item.format()) {
        return None;
    }
    let exact = |number: Number| match format.integer_range() {
        Some(_) => number.to_int().filter(|int| *int as f64 == number.to_f64()).map(Number::Int),
        None => Some(number),
    };
    let elements: Vec<_> = item.numbers().map(exact).collect::<Option<_>>()?;
    if format == Format::Boolean && elements.iter().any(|number| !matches!(number, Number::Int(0 | 1))) {
        return None;
    }
    Item::numbers(format, elements).ok().filter(|converted| has_type(converted.view(), value_type))
}

/// Whether every element is within the bounds, at the item's own precision.
pub(super) fn within(item: ItemRef<'_>, least: f64, greatest: f64) -> bool {
    let round = |bound: f64| if item.format() == Format::F4 { f64::from(bound as f32) } else { bound };
    item.numbers().all(|number| (round(least)..=round(greatest)).contains(&number.to_f64()))
}
