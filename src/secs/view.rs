//! Decoding: a checked, borrowed view of an item.
//!
//! An [`ItemRef`] exists only over bytes that were checked or that we encoded, so reading cannot fail.
//! Nothing recurses, and no memory is reserved on the word of a length field.

use std::borrow::Cow;

use super::{Encoding, Format, Item, Number};

/// How much one message may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Lists within lists.
    pub nesting: usize,
    /// Items in all.
    pub items: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { nesting: 64, items: 1_000_000 }
    }
}

/// Why bytes are not a SECS-II item. Offsets count from the start of the body.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// An item is longer than what is left.
    #[error("the item at byte {0} runs past the end of the message")]
    Truncated(usize),
    /// An item opens with an unknown format, or with no length bytes.
    #[error("the item at byte {0} has no valid format code")]
    Format(usize),
    /// An item's length is not a multiple of its element size.
    #[error("the {1} item at byte {0} does not hold a whole number of values")]
    Length(usize, Format),
    /// Bytes follow the item.
    #[error("stray bytes follow the item, from byte {0}")]
    Trailing(usize),
    /// Past [`Limits::nesting`].
    #[error("lists are nested more than {0} deep (limits.nesting)")]
    Nesting(usize),
    /// Past [`Limits::items`].
    #[error("the message holds more than {0} items (limits.items)")]
    Items(usize),
}

/// An item, borrowed from the bytes that it arrived in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ItemRef<'a> {
    encoded: &'a [u8],
    format: Format,
    /// The length field: elements of a list, bytes of anything else.
    length: u32,
    header: u8,
}

/// An item's format, its length field and the size of its header.
#[inline]
pub(super) fn header(bytes: &[u8]) -> Option<(Format, usize, usize)> {
    let (&first, rest) = bytes.split_first()?;
    let (length, size) = match (first & 3, rest) {
        (1, [a, ..]) => (usize::from(*a), 2),
        (2, [a, b, ..]) => (usize::from(*a) << 8 | usize::from(*b), 3),
        (3, [a, b, c, ..]) => (usize::from(*a) << 16 | usize::from(*b) << 8 | usize::from(*c), 4),
        _ => return None,
    };
    Some((Format::from_first_byte(first)?, length, size))
}

/// Checks the item at the start of `bytes` and returns its size.
fn check(bytes: &[u8], limits: &Limits) -> Result<usize, DecodeError> {
    let mut outer: Vec<usize> = Vec::new();
    let (mut at, mut left, mut items) = (0, 1, 1_usize);
    loop {
        while left == 0 {
            match outer.pop() {
                Some(count) => left = count,
                None => return Ok(at),
            }
        }
        left -= 1;
        let rest = bytes.get(at..).unwrap_or_default();
        let (format, length, size) = header(rest).ok_or_else(|| match rest.first() {
            Some(&first) if first & 3 == 0 || Format::from_first_byte(first).is_none() => DecodeError::Format(at),
            _ => DecodeError::Truncated(at),
        })?;
        if format == Format::L {
            items = items.saturating_add(length);
            if items > limits.items {
                return Err(DecodeError::Items(limits.items));
            }
            if outer.len() >= limits.nesting {
                return Err(DecodeError::Nesting(limits.nesting));
            }
            outer.push(left);
            left = length;
            at += size;
        } else if size + length > rest.len() {
            return Err(DecodeError::Truncated(at));
        } else if length & (format.width() - 1) != 0 {
            return Err(DecodeError::Length(at, format));
        } else {
            at += size + length;
        }
    }
}

impl<'a> ItemRef<'a> {
    /// `<L>`.
    pub(crate) const EMPTY_LIST: Self = Self { encoded: &[1, 0], format: Format::L, length: 0, header: 2 };

    /// Checks that `bytes` are exactly one item.
    pub fn decode(bytes: &'a [u8], limits: &Limits) -> Result<Self, DecodeError> {
        match check(bytes, limits)? {
            size if size == bytes.len() => Ok(Self::checked(bytes)),
            size => Err(DecodeError::Trailing(size)),
        }
    }

    /// The item at the start of `bytes`, and what follows it.
    pub(crate) fn decode_prefix(bytes: &'a [u8], limits: &Limits) -> Result<(Self, &'a [u8]), DecodeError> {
        let (item, rest) = bytes.split_at(check(bytes, limits)?);
        Ok((Self::checked(item), rest))
    }

    /// A view of bytes that are known to be one item.
    #[inline]
    pub(super) fn checked(encoded: &'a [u8]) -> Self {
        header(encoded).map_or(Self::EMPTY_LIST, |(format, length, size)| Self {
            encoded,
            format,
            length: length as u32,
            header: size as u8,
        })
    }

    /// The item's format.
    #[inline]
    pub fn format(self) -> Format {
        self.format
    }

    /// Items in a list, bytes in text, otherwise elements.
    #[inline]
    pub fn len(self) -> usize {
        self.length as usize >> self.format.width().trailing_zeros()
    }

    /// Whether the item holds nothing, which is how a tool says "no value".
    #[inline]
    pub fn is_empty(self) -> bool {
        self.length == 0
    }

    /// The item as on the wire, header included.
    pub fn encoded(self) -> &'a [u8] {
        self.encoded
    }

    /// The bytes after the header.
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        self.encoded.get(usize::from(self.header)..).unwrap_or_default()
    }

    /// The items of a list; none for any other format.
    #[inline]
    pub fn items(self) -> Items<'a> {
        Items { rest: self.bytes(), left: if self.format == Format::L { self.length as usize } else { 0 } }
    }

    /// The first `N` items of a list that has at least that many.
    pub fn fields<const N: usize>(self) -> Option<[Self; N]> {
        let mut items = self.items();
        (items.len() >= N).then(|| std::array::from_fn(|_| items.next().unwrap_or(Self::EMPTY_LIST)))
    }

    /// The elements of a numeric, binary or Boolean item; none for text or a list.
    #[inline]
    pub fn numbers(self) -> impl Iterator<Item = Number> + 'a {
        self.bytes().chunks_exact(self.format.width()).map_while(move |bytes| Number::read(self.format, bytes))
    }

    /// The element of an item that has exactly one.
    #[inline(always)]
    pub fn number(self) -> Option<Number> {
        Number::read(self.format, self.bytes()).filter(|_| self.length as usize == self.format.width())
    }

    /// The text of a text item. Bytes that the encoding does not know become U+FFFD.
    pub fn text(self, encoding: Encoding) -> Option<Cow<'a, str>> {
        self.format.is_text().then(|| encoding.decode(self.format, self.bytes()))
    }

    /// A code or count however a tool sends it: any number format, digits as text, or alone in a list.
    pub(crate) fn integer(mut self) -> Option<i128> {
        while self.format == Format::L && self.length == 1 {
            self = self.items().next()?;
        }
        match self.text(Encoding::default()) {
            Some(text) => super::text::unpadded(&text).parse().ok(),
            None => self.numbers().next()?.to_int(),
        }
    }

    /// A copy that owns its bytes.
    pub fn to_item(self) -> Item {
        Item::from_encoded(self.encoded.to_vec())
    }
}

/// The items of a list.
#[derive(Clone, Debug)]
pub struct Items<'a> {
    rest: &'a [u8],
    left: usize,
}

impl<'a> Iterator for Items<'a> {
    type Item = ItemRef<'a>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        let (format, length, size) = header(self.rest)?;
        let end = match format {
            Format::L if self.left == 0 => self.rest.len(),
            Format::L => end_of_list(self.rest, size, length)?,
            _ => size + length,
        };
        let (encoded, rest) = self.rest.split_at_checked(end)?;
        self.rest = rest;
        Some(ItemRef { encoded, format, length: length as u32, header: size as u8 })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl ExactSizeIterator for Items<'_> {}

/// The offset behind `left` items that start at `at`.
fn end_of_list(bytes: &[u8], mut at: usize, mut left: usize) -> Option<usize> {
    while left > 0 {
        let (format, length, size) = header(bytes.get(at..)?)?;
        left -= 1;
        at += size;
        if format == Format::L {
            left += length;
        } else {
            at += length;
        }
    }
    Some(at)
}
