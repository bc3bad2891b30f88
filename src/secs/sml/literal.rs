//! The values inside an item that is not a list.

use super::{Scanner, SmlError, excerpt, scanner::Token};
use crate::secs::{Dialect, EncodeError, Format, Id, IdKind, Item, Number};

/// An item as written. Text and IDs get their bytes once the tool's dialect is known.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::secs) enum Literal {
    Item(Item),
    Text(Format, Vec<Piece>),
    Id(IdKind, Option<Id>),
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::secs) enum Piece {
    Quoted(String),
    Byte(u8),
}

impl Literal {
    pub(in crate::secs) fn build(&self, dialect: &Dialect) -> Result<Item, EncodeError> {
        match self {
            Self::Item(item) => Ok(item.clone()),
            Self::Id(kind, Some(id)) => dialect.id_item(*kind, id),
            Self::Id(kind, None) => Ok(Item::empty(dialect.ids.get(*kind))),
            Self::Text(format, pieces) => {
                let mut bytes = Vec::new();
                for (index, piece) in pieces.iter().enumerate() {
                    match piece {
                        Piece::Byte(byte) => bytes.push(*byte),
                        // Only the start of localized text carries the number of its encoding.
                        Piece::Quoted(text) if *format == Format::Localized && index > 0 => bytes.extend(text.bytes()),
                        Piece::Quoted(text) => bytes.extend_from_slice(&dialect.encoding.encode(*format, text)?),
                    }
                }
                Item::bytes(*format, &bytes)
            }
        }
    }
}

fn hex_digits(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

/// A whole number in decimal, `0x` hexadecimal or `0b` binary.
pub(super) fn integer(text: &str) -> Option<i128> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (digits, radix) = match (hex_digits(unsigned), unsigned.strip_prefix("0b")) {
        (Some(digits), _) => (digits, 16),
        (_, Some(digits)) => (digits, 2),
        _ => (unsigned, 10),
    };
    let value = i128::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with(['-', '+']))?;
    Some(if text.starts_with('-') { -value } else { value })
}

/// One element of `format` from its text. The range of whole numbers is the caller's to check.
pub(in crate::secs) fn number(format: Format, text: &str) -> Result<Number, String> {
    let text = text.trim();
    let is = |words: [&str; 2]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let parsed = match format {
        Format::Boolean if is(["t", "true"]) => Some(Number::Int(1)),
        Format::Boolean if is(["f", "false"]) => Some(Number::Int(0)),
        Format::F4 => text.parse().ok().map(Number::F4),
        Format::F8 => text.parse().ok().map(Number::F8),
        // Zeros behind the point lose nothing.
        _ => text.trim_end_matches('0').strip_suffix('.').and_then(|whole| whole.parse().ok()).map(Number::Int),
    };
    let wanted = match format {
        Format::Boolean => "true or false",
        Format::F4 | Format::F8 => "a number",
        _ => "a whole number",
    };
    match parsed.or_else(|| integer(text).map(Number::Int)) {
        Some(value) if value.to_f64().is_infinite() && text.contains(|c: char| c.is_ascii_digit()) => {
            Err(EncodeError::Range(excerpt(text), format).to_string())
        }
        Some(value) => Ok(value),
        None => Err(format!("{format} takes {wanted}, not `{}`", excerpt(text))),
    }
}

/// The bytes of `NaN(0x7FC00001)`, a NaN with a payload.
fn nan_bytes(format: Format, text: &str) -> Option<Vec<u8>> {
    let bits = integer(text.strip_prefix("NaN(")?.strip_suffix(')')?)?;
    match format {
        Format::F4 => {
            u32::try_from(bits).ok().filter(|bits| f32::from_bits(*bits).is_nan()).map(|bits| bits.to_be_bytes().into())
        }
        Format::F8 => {
            u64::try_from(bits).ok().filter(|bits| f64::from_bits(*bits).is_nan()).map(|bits| bits.to_be_bytes().into())
        }
        _ => None,
    }
}

/// The bytes of a dump such as `00 82 1F`: pairs of hex digits, of which one at least is no plain decimal.
pub(super) fn hex_dump(tokens: &[Token<'_>]) -> Option<Vec<u8>> {
    let pair = |text: &str| text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    tokens.iter().find(|token| token.text.starts_with('0') || token.text.parse::<u8>().is_err())?;
    tokens.iter().map(|token| u8::from_str_radix(token.text, 16).ok().filter(|_| pair(token.text))).collect()
}

impl Scanner<'_> {
    pub(super) fn literal<'t>(&self, format: Format, tokens: &[Token<'t>]) -> Result<Literal, SmlError> {
        if format.is_text() {
            let pieces = tokens.iter().map(|token| self.piece(token)).collect::<Result<_, _>>()?;
            return Ok(Literal::Text(format, pieces));
        }
        // Some logs put all the numbers of an array in one pair of quotes.
        let words = |token: &Token<'t>| {
            let (token, is_blank) = (*token, token.text.trim().is_empty());
            let words = token.text.split([' ', ',', '\t', '\r', '\n']).filter(|word| !word.is_empty());
            words.map(move |text| Token { text, ..token }).chain(is_blank.then_some(token))
        };
        let data = self.elements(format, &tokens.iter().flat_map(words).collect::<Vec<_>>())?;
        Item::from_elements(format, &data).map(Literal::Item).map_err(|error| self.error(self.offset(), error))
    }

    /// Decimal is refused: `<A 50>` could mean "50" or "2".
    fn piece(&self, token: &Token<'_>) -> Result<Piece, SmlError> {
        if token.quoted {
            return Ok(Piece::Quoted(token.text.into()));
        }
        let byte = hex_digits(token.text).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        byte.map(Piece::Byte).ok_or_else(|| {
            self.error(
                token.at,
                format!("put text in quotes, as in \"{}\", or write a byte as 0x0A", excerpt(token.text)),
            )
        })
    }

    pub(super) fn elements(&self, format: Format, tokens: &[Token<'_>]) -> Result<Vec<u8>, SmlError> {
        if format == Format::B
            && let Some(bytes) = hex_dump(tokens)
        {
            return Ok(bytes);
        }
        // On the wire a Boolean is any byte.
        let stored = if format == Format::Boolean { Format::B } else { format };
        let mut data = Vec::new();
        for token in tokens {
            if let Some(bytes) = nan_bytes(format, token.text) {
                data.extend(bytes);
                continue;
            }
            let value = number(format, token.text).map_err(|error| self.error(token.at, error))?;
            let out_of_range = || self.error(token.at, EncodeError::Range(value.to_string(), format));
            value.write(stored, &mut data).ok_or_else(out_of_range)?;
        }
        Ok(data)
    }
}
