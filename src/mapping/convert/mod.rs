//! SECS items as tag values. A conversion either loses nothing or does not happen.

#[cfg(test)]
mod tests;

use crate::mapping::templates;
use crate::secs::{Dialect, Format, Id, ItemRef, Number, ValueType, json};
use crate::sparkplug::{DataType, Kind, Property, Tag, Value};

/// The most SML that one tag shows. The same value is always whole in another form beside it.
pub(super) const SML_CAP: usize = 1 << 20;

/// Each element type and its array.
const ARRAYS: [(DataType, DataType); 6] = [
    (DataType::Int32, DataType::Int32Array),
    (DataType::Int64, DataType::Int64Array),
    (DataType::UInt64, DataType::UInt64Array),
    (DataType::Float, DataType::FloatArray),
    (DataType::Double, DataType::DoubleArray),
    (DataType::Boolean, DataType::BooleanArray),
];

/// Gives the tag type for a SECS type. It uses only the types that all common decoders agree on.
pub(super) fn kind_of(ValueType { format, array }: ValueType) -> Kind {
    let element = match format {
        Format::L => return Kind::Template(templates::LIST),
        Format::A | Format::J | Format::Localized => return DataType::String.into(),
        Format::B if array => return DataType::Bytes.into(),
        Format::B | Format::I1 | Format::I2 | Format::I4 | Format::U1 | Format::U2 => DataType::Int32,
        Format::U4 | Format::I8 => DataType::Int64,
        Format::U8 => DataType::UInt64,
        Format::F4 => DataType::Float,
        Format::F8 => DataType::Double,
        Format::Boolean => DataType::Boolean,
    };
    ARRAYS.iter().find(|(of, _)| array && *of == element).map_or(element, |(_, array)| *array).into()
}

/// The type that an item suggests.
pub(crate) fn natural_type(item: ItemRef<'_>) -> ValueType {
    let format = item.format();
    ValueType { format, array: item.len() > 1 && format != Format::L && !format.is_text() }
}

/// The narrowest number type that holds both the values of `known` and `item`.
pub(super) fn widen(known: ValueType, item: ItemRef<'_>, dialect: &Dialect) -> Option<ValueType> {
    use Format::{B, Boolean, F4, F8, I1, I2, I4, I8, U1, U2, U4, U8};
    let wider: &[Format] = match known.format {
        Boolean | B | U1 | U2 | U4 => &[I8, U8, F8],
        I1 | I2 | I4 => &[I8, F8],
        I8 | U8 | F4 => &[F8],
        F8 => &[],
        _ => return None,
    };
    let array = known.array || natural_type(item).array;
    // Stay with whole numbers only if the new value is of a whole-number format.
    let suits = |format: &Format| *format == F8 || !matches!(item.format(), F4 | F8);
    let candidates = [known.format].into_iter().chain(wider.iter().copied().filter(suits));
    candidates
        .map(|format| ValueType { format, array })
        .find(|wider| convert(item, &kind_of(*wider), dialect).is_some())
}

/// A tag's number as a value of another kind of number, if that loses nothing.
pub(super) fn widened(tag: &Tag, kind: &Kind) -> Option<Value> {
    let number = match tag.value {
        Value::Boolean(value) => Number::Int(value.into()),
        Value::Int32(value) => Number::Int(value.into()),
        Value::Int64(value) => Number::Int(value.into()),
        Value::UInt64(value) => Number::Int(value.into()),
        Value::Float(value) => Number::F4(value),
        Value::Double(value) => Number::F8(value),
        _ => return None,
    };
    match ARRAYS.iter().find(|(element, array)| [*element, *array].contains(&kind.datatype()))? {
        (element, _) if *element == kind.datatype() => scalar(number, *element),
        (element, _) => array([number].into_iter(), *element),
    }
}

/// Converts the item to a value of this kind, or gives `None` if that would lose anything.
#[inline(always)]
pub(super) fn convert(item: ItemRef<'_>, kind: &Kind, dialect: &Dialect) -> Option<Value> {
    let Kind::Plain(datatype) = *kind else { return Some(list(item, dialect)) };
    match item.number() {
        // Floats are the commonest values by far, so they take the shortest way.
        Some(Number::F8(value)) if datatype == DataType::Double => Some(Value::Double(value)),
        Some(Number::F4(value)) if datatype == DataType::Float => Some(Value::Float(value)),
        Some(number) if (datatype as u8) < DataType::String as u8 => scalar(number, datatype),
        _ => convert_other(item, datatype, dialect),
    }
}

fn convert_other(mut item: ItemRef<'_>, datatype: DataType, dialect: &Dialect) -> Option<Value> {
    while item.format() == Format::L && item.len() == 1 {
        item = item.items().next()?;
    }
    let text = dialect.text(item);
    let element = ARRAYS.iter().find(|(_, array)| *array == datatype).map(|(element, _)| *element);
    match (datatype, text) {
        (DataType::String, Some(text)) => Some(text.into_owned().into()),
        (DataType::Bytes, text) if text.is_some() || matches!(item.format(), Format::B | Format::U1) => {
            Some(Value::Bytes(item.bytes().to_vec()))
        }
        (_, text) if item.is_empty() || text.as_ref().is_some_and(|text| text.trim().is_empty()) => Some(Value::Null),
        (DataType::String, None) => item.number().map(|number| number.to_string().into()),
        (DataType::Bytes, _) if item.format() == Format::L => None,
        (DataType::Bytes, _) => {
            item.numbers().map(|number| number.to_int()?.try_into().ok()).collect::<Option<_>>().map(Value::Bytes)
        }
        (_, Some(text)) => match element {
            Some(element) => array([parse(&text, element)?].into_iter(), element),
            None => scalar(parse(&text, datatype)?, datatype),
        },
        (_, None) if item.format() == Format::L => {
            array(item.items().map(ItemRef::number).collect::<Option<Vec<_>>>()?.into_iter(), element?)
        }
        (_, None) => match element {
            Some(element) => array(item.numbers(), element),
            None => scalar(item.number()?, datatype),
        },
    }
}

/// A number that a tool sends as text.
fn parse(text: &str, datatype: DataType) -> Option<Number> {
    let text = text.trim();
    if let Ok(whole) = text.parse() {
        return Some(Number::Int(whole));
    }
    if datatype == DataType::Boolean {
        return text.to_ascii_lowercase().parse::<bool>().ok().map(|flag| Number::Int(flag.into()));
    }
    // From 2^53 on, reading text as a float may change its last whole digits.
    let largest = if matches!(datatype, DataType::Float | DataType::Double) { f64::INFINITY } else { 2_f64.powi(53) };
    let float = text.parse::<f64>().ok().filter(|float| float.abs() < largest)?;
    // "0.1" names the nearest 4-byte float as well as the nearest 8-byte one.
    Some(if datatype == DataType::Float && (float as f32).to_string().parse() == Ok(float) {
        Number::F4(float as f32)
    } else {
        Number::F8(float)
    })
}

#[inline]
fn scalar(number: Number, datatype: DataType) -> Option<Value> {
    let exact = |float: f64| match number {
        Number::Int(whole) => float as i128 == whole,
        _ => float == number.to_f64() || float.is_nan(),
    };
    match (number, datatype) {
        (_, DataType::Double) => Some(number.to_f64()).filter(|float| exact(*float)).map(Value::Double),
        (_, DataType::Float) => Some(number.to_f64() as f32).filter(|float| exact((*float).into())).map(Value::Float),
        (_, DataType::Int32) => number.to_int()?.try_into().ok().map(Value::Int32),
        (_, DataType::Int64) => number.to_int()?.try_into().ok().map(Value::Int64),
        (_, DataType::UInt64) => number.to_int()?.try_into().ok().map(Value::UInt64),
        _ => number.to_int().filter(|whole| (0..=1).contains(whole)).map(|whole| Value::Boolean(whole == 1)),
    }
}

/// Packs an array: little endian, or for Booleans a count and then bits, most significant first.
fn array(numbers: impl Iterator<Item = Number>, element: DataType) -> Option<Value> {
    let (mut packed, mut bits) = (Vec::new(), 0_u32);
    for number in numbers {
        match scalar(number, element)? {
            Value::Int32(value) => packed.extend(value.to_le_bytes()),
            Value::Int64(value) => packed.extend(value.to_le_bytes()),
            Value::UInt64(value) => packed.extend(value.to_le_bytes()),
            Value::Float(value) => packed.extend(value.to_le_bytes()),
            Value::Double(value) => packed.extend(value.to_le_bytes()),
            value => {
                packed.resize(bits as usize / 8 + 1, 0);
                *packed.last_mut()? |= u8::from(value == Value::Boolean(true)) << (7 - bits % 8);
                bits += 1;
            }
        }
    }
    if element == DataType::Boolean {
        packed.splice(..0, bits.to_le_bytes());
    }
    Some(Value::Bytes(packed))
}

/// Shows any item as an instance of the template `ArrayValue`.
fn list(item: ItemRef<'_>, dialect: &Dialect) -> Value {
    let count = if item.format().is_text() { 1 } else { item.len() as i32 };
    Value::Template(vec![
        count.into(),
        json_text(item, dialect).into(),
        item.sml(dialect.encoding, SML_CAP).to_string().into(),
    ])
}

pub(super) fn json_text(item: ItemRef<'_>, dialect: &Dialect) -> String {
    let mut text = Vec::new();
    json::write(item, dialect, &mut text);
    String::from_utf8(text).unwrap_or_default()
}

/// Gives an ID as the value of an Int64 tag, which is null for a text ID.
pub(super) fn id_number(id: &Id) -> Value {
    id.number().and_then(|number| i64::try_from(number).ok()).into()
}

/// The properties that every tag with a SECS ID has.
pub(super) fn describe(id: &Id, description: Option<&str>) -> Vec<Property> {
    let id = Some(id_number(id)).filter(|id| *id != Value::Null).unwrap_or_else(|| id.to_string().into());
    [("secsId", id)].into_iter().chain(description.map(|text| ("documentation", text.into()))).collect()
}
