//! Encoding: an item that owns its bytes.

use super::{Encoding, Format, ItemRef, Number};

/// The most that three length bytes can count.
const MAX_LENGTH: usize = 0xFF_FFFF;

/// Why a value cannot become an item.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// Past what three length bytes can count.
    #[error("a length of {0} is more than the 16777215 that one SECS-II item holds")]
    TooLong(usize),
    /// A value is outside what the format holds.
    #[error("{0} does not fit {1}")]
    Range(String, Format),
    /// Text has a character that the encoding lacks.
    #[error("the text cannot be written in {0}")]
    Text(&'static str),
}

/// A SECS-II item in its wire form. Read it through [`Item::view`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item(Vec<u8>);

/// The shortest header that holds `length`, and its size.
#[inline]
pub(super) fn header(format: Format, length: usize) -> Result<([u8; 4], usize), EncodeError> {
    let code = (format as u8) << 2;
    let [_, a, b, c] = (length as u32).to_be_bytes();
    match length {
        0..=0xFF => Ok(([code | 1, c, 0, 0], 2)),
        0x100..=0xFFFF => Ok(([code | 2, b, c, 0], 3)),
        0x1_0000..=MAX_LENGTH => Ok(([code | 3, a, b, c], 4)),
        _ => Err(EncodeError::TooLong(length)),
    }
}

impl Item {
    pub(super) fn from_encoded(encoded: Vec<u8>) -> Self {
        Self(encoded)
    }

    /// A buffer that opens with room for the shortest header. `expected` is only a hint.
    #[inline]
    fn start(expected: usize) -> Vec<u8> {
        let mut encoded = Vec::with_capacity(4 + expected.min(MAX_LENGTH));
        encoded.extend_from_slice(&[0, 0]);
        encoded
    }

    /// Fills in the header of a buffer from [`Self::start`].
    #[inline]
    fn finish(format: Format, length: usize, mut encoded: Vec<u8>) -> Result<Self, EncodeError> {
        match (header(format, length)?, encoded.first_chunk_mut()) {
            (([code, length, ..], 2), Some(room)) => *room = [code, length],
            ((header, size), _) => drop(encoded.splice(..2, header.into_iter().take(size))),
        }
        Ok(Self(encoded))
    }

    /// An item that is not a list, from whole elements in their wire form.
    pub(super) fn from_elements(format: Format, elements: &[u8]) -> Result<Self, EncodeError> {
        let (header, size) = header(format, elements.len())?;
        Ok(Self([&header[..size], elements].concat()))
    }

    /// An item of this format that holds nothing.
    pub fn empty(format: Format) -> Self {
        Self(vec![(format as u8) << 2 | 1, 0])
    }

    /// A list of a few items, as in the fixed part of a message.
    pub fn of<const N: usize>(items: [Self; N]) -> Self {
        const { assert!(N <= 0xFF) };
        let mut encoded = Vec::with_capacity(2 + items.iter().map(|item| item.0.len()).sum::<usize>());
        encoded.extend_from_slice(&[1, N as u8]);
        items.iter().for_each(|item| encoded.extend_from_slice(&item.0));
        Self(encoded)
    }

    /// A list of any length.
    pub fn list(items: impl IntoIterator<Item = Self>) -> Result<Self, EncodeError> {
        Self::try_list(items.into_iter().map(Ok))
    }

    /// A list of items that can each fail to be built.
    pub fn try_list<E: From<EncodeError>>(items: impl IntoIterator<Item = Result<Self, E>>) -> Result<Self, E> {
        let items = items.into_iter();
        let (mut data, mut count) = (Self::start(items.size_hint().0.saturating_mul(6)), 0);
        for item in items {
            data.extend_from_slice(&item?.0);
            count += 1;
        }
        Ok(Self::finish(Format::L, count, data)?)
    }

    /// One `B` byte, the usual form of an acknowledge code.
    pub fn byte(value: u8) -> Self {
        Self(vec![0x21, 1, value])
    }

    /// One Boolean.
    pub fn boolean(value: bool) -> Self {
        Self(vec![0x25, 1, value.into()])
    }

    /// One whole number.
    #[inline]
    pub fn int(format: Format, value: impl Into<i128>) -> Result<Self, EncodeError> {
        Self::numbers(format, [Number::Int(value.into())])
    }

    /// A numeric, binary or Boolean item. Floats round to the format's precision.
    #[inline]
    pub fn numbers(format: Format, values: impl IntoIterator<Item = Number>) -> Result<Self, EncodeError> {
        if format == Format::L || format.is_text() {
            return Err(EncodeError::Range("a number".into(), format));
        }
        let values = values.into_iter();
        let mut data = Self::start(values.size_hint().0.saturating_mul(format.width()));
        for value in values {
            value.write(format, &mut data).ok_or_else(|| EncodeError::Range(value.to_string(), format))?;
        }
        Self::finish(format, data.len() - 2, data)
    }

    /// A binary or text item with exactly these bytes.
    pub fn bytes(format: Format, bytes: &[u8]) -> Result<Self, EncodeError> {
        if format != Format::B && !format.is_text() {
            return Err(EncodeError::Range("a run of bytes".into(), format));
        }
        Self::from_elements(format, bytes)
    }

    /// A text item. `encoding` applies to format `A`; localized text is sent as UTF-8.
    pub fn text(format: Format, text: &str, encoding: Encoding) -> Result<Self, EncodeError> {
        Self::bytes(format, &encoding.encode(format, text)?)
    }

    /// The item, for reading.
    pub fn view(&self) -> ItemRef<'_> {
        ItemRef::checked(&self.0)
    }

    /// The item as on the wire.
    pub fn into_encoded(self) -> Vec<u8> {
        self.0
    }
}

/// Builders that report in plain words can use `?` on an encoding step.
impl From<EncodeError> for String {
    fn from(error: EncodeError) -> Self {
        error.to_string()
    }
}
