//! An item as JSON text. Every event passes through here, so numbers allocate nothing.

use serde::Serialize;

use crate::secs::{Dialect, Format, ItemRef, Number, walk::Step};

/// Appends the item: a list or several values as an array, one value alone, an empty number as null.
pub(crate) fn write(item: ItemRef<'_>, dialect: &Dialect, out: &mut Vec<u8>) {
    if item.format() != Format::L {
        return leaf(item, dialect, out);
    }
    let mut first = true;
    for step in item.walk() {
        if !first && !matches!(step, Step::Close) {
            out.push(b',');
        }
        match step {
            Step::Open { .. } => out.push(b'['),
            Step::Leaf(item) => leaf(item, dialect, out),
            Step::Close => out.push(b']'),
        }
        first = matches!(step, Step::Open { .. });
    }
}

fn leaf(item: ItemRef<'_>, dialect: &Dialect, out: &mut Vec<u8>) {
    if let Some(value) = item.number() {
        number(value, item.format(), out);
    } else if let Some(text) = dialect.text(item) {
        scalar(&text, out);
    } else if item.is_empty() {
        out.extend_from_slice(b"null");
    } else {
        for (index, value) in item.numbers().enumerate() {
            out.push(if index == 0 { b'[' } else { b',' });
            number(value, item.format(), out);
        }
        out.push(b']');
    }
}

#[inline]
fn number(value: Number, format: Format, out: &mut Vec<u8>) {
    match value {
        Number::Int(value) if format == Format::Boolean => scalar(&(value != 0), out),
        Number::Int(value) if value < 0 => scalar(&(value as i64), out),
        Number::Int(value) => scalar(&(value as u64), out),
        Number::F4(value) if value.is_finite() => scalar(&value, out),
        Number::F8(value) if value.is_finite() => scalar(&value, out),
        _ if value.to_f64().is_nan() => scalar(&"NaN", out),
        _ if value.to_f64() > 0.0 => scalar(&"Infinity", out),
        _ => scalar(&"-Infinity", out),
    }
}

#[inline]
fn scalar(value: &impl Serialize, out: &mut Vec<u8>) {
    // Writing a number or a text to memory cannot fail.
    let _ = serde_json::to_writer(out, value);
}
