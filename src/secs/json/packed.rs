//! Long arrays, which stay packed on their way through JSON: `{"array": "f64", "base64": "…"}`.
//!
//! The elements are little-endian. Those of `"bit"` are a count of 32 bits and then the bits, most significant first.

use serde_json::Value;

use super::base64;
use crate::secs::{Format, Item, Number};

/// The name of the element type and the base64 text, if the value is a packed array.
pub(super) fn parts(value: &Value) -> Option<(&str, &str)> {
    let object = value.as_object().filter(|object| object.len() == 2)?;
    object.get("array")?.as_str().zip(object.get("base64")?.as_str())
}

/// The item of `format` that holds the elements of a packed array.
pub(super) fn item(element: &str, text: &str, format: Format) -> Result<Item, String> {
    let bytes = base64(text)?;
    let whole = |number: i128| Number::Int(number);
    match element {
        "i8" => elements(&bytes, format, |it| whole(i8::from_le_bytes(it).into())),
        "i16" => elements(&bytes, format, |it| whole(i16::from_le_bytes(it).into())),
        "i32" => elements(&bytes, format, |it| whole(i32::from_le_bytes(it).into())),
        "i64" => elements(&bytes, format, |it| whole(i64::from_le_bytes(it).into())),
        "u8" => elements(&bytes, format, |it| whole(u8::from_le_bytes(it).into())),
        "u16" => elements(&bytes, format, |it| whole(u16::from_le_bytes(it).into())),
        "u32" => elements(&bytes, format, |it| whole(u32::from_le_bytes(it).into())),
        "u64" => elements(&bytes, format, |it| whole(u64::from_le_bytes(it).into())),
        "f32" => elements(&bytes, format, |it| Number::F4(f32::from_le_bytes(it))),
        "f64" => elements(&bytes, format, |it| Number::F8(f64::from_le_bytes(it))),
        "bit" => bits(&bytes, format),
        _ => Err("a packed array has an unknown type of element".into()),
    }
}

fn elements<const N: usize>(bytes: &[u8], format: Format, read: impl Fn([u8; N]) -> Number) -> Result<Item, String> {
    let (elements, []) = bytes.as_chunks::<N>() else { return Err("a packed array ends inside an element".into()) };
    check_length(elements.len(), format)?;
    Ok(Item::numbers(format, elements.iter().map(|element| read(*element)))?)
}

fn bits(bytes: &[u8], format: Format) -> Result<Item, String> {
    let count = bytes.first_chunk().map_or(usize::MAX, |count| u32::from_le_bytes(*count) as usize);
    let bits = bytes.get(4..).filter(|bits| count.div_ceil(8) <= bits.len()).ok_or("a packed array is cut short")?;
    check_length(count, format)?;
    Ok(Item::numbers(format, (0..count).map(|i| Number::Int((bits[i / 8] >> (7 - i % 8) & 1).into())))?)
}

/// Refuses an item that would be too long before any of it is built.
fn check_length(count: usize, format: Format) -> Result<(), String> {
    Ok(crate::secs::item::header(format, count.saturating_mul(format.width())).map(drop)?)
}
