//! A value in JSON text, stored as a reference where an earlier metric of the record has the same value.
//!
//! What is stored opens with a varint. An even one is twice the length of the text that follows. An odd one says that
//! the value is the source's, and half of it is the number of decimals.

use std::ops::Range;

use super::decimal::Decimal;
use super::wire::{put_varint, take_varint};

/// The earlier value that the text is likely to repeat.
pub(super) enum Source {
    None,
    Fraction(f64),
    Whole(u64),
    /// Where a string stands in the record.
    Text(Range<usize>),
}

impl Source {
    #[inline(always)]
    fn decimal(&self, decimals: usize) -> Option<Decimal> {
        match *self {
            Self::Fraction(value) => Decimal::rounded(value, decimals),
            Self::Whole(value) => Some(Decimal::whole(value)),
            Self::None | Self::Text(_) => None,
        }
    }
}

/// Stores the value that stands at `at` in the record, and returns its length.
#[inline]
pub(super) fn take(body: &[u8], at: usize, source: Source, out: &mut Vec<u8>) -> Option<usize> {
    let text = body.get(at..)?;
    if let Some((number, length)) = Decimal::read(text)
        && matches!(text.get(length), Some(b',' | b'}'))
        && source.decimal(number.decimals()) == Some(number)
    {
        put_varint(2 * number.decimals() as u64 + 1, out);
        return Some(length);
    }
    let value = &text[..length(text)?];
    match (source, value) {
        (Source::Text(earlier), [b'"', string @ .., b'"']) if body.get(earlier.clone()) == Some(string) => out.push(1),
        _ => {
            put_varint(2 * value.len() as u64, out);
            out.extend_from_slice(value);
        }
    }
    Some(value.len())
}

/// Appends the text of the stored value at the start of `values`.
#[inline]
pub(super) fn fill(values: &mut &[u8], source: Source, out: &mut Vec<u8>) -> Option<()> {
    let code = usize::try_from(take_varint(values)?).ok()?;
    match source {
        _ if code % 2 == 0 => out.extend_from_slice(values.split_off(..code / 2)?),
        Source::Text(earlier) => {
            out.push(b'"');
            out.extend_from_within(earlier);
            out.push(b'"');
        }
        _ => source.decimal(code / 2)?.write(out),
    }
    Some(())
}

/// The length of the value at the start of `text`. It ends before a `,`, `:` or `}` that is not inside it.
pub(super) fn length(text: &[u8]) -> Option<usize> {
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut at = 0;
    loop {
        match (in_string, *text.get(at)?) {
            (_, b'"') => in_string = !in_string,
            (true, b'\\') => at += 1,
            (false, b',' | b':' | b'}') if depth == 0 => return Some(at),
            (false, b'[' | b'{') => depth += 1,
            (false, b']' | b'}') => depth = depth.checked_sub(1)?,
            _ => {}
        }
        at += 1;
    }
}
