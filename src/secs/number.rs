//! One element of a numeric, binary or Boolean item.

use std::fmt;

use super::Format;

/// One element of an item that is neither text nor a list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    /// An integer of any width, a byte, or a Boolean as 0 or 1.
    Int(i128),
    /// A 4-byte float.
    F4(f32),
    /// An 8-byte float.
    F8(f64),
}

impl Number {
    /// Reads the element at the start of `bytes`.
    #[inline(always)]
    pub(super) fn read(format: Format, bytes: &[u8]) -> Option<Self> {
        Some(match format {
            Format::F8 => Self::F8(f64::from_be_bytes(*bytes.first_chunk()?)),
            Format::F4 => Self::F4(f32::from_be_bytes(*bytes.first_chunk()?)),
            Format::B | Format::U1 => Self::Int((*bytes.first()?).into()),
            Format::Boolean => Self::Int((*bytes.first()? != 0).into()),
            Format::U2 => Self::Int(u16::from_be_bytes(*bytes.first_chunk()?).into()),
            Format::U4 => Self::Int(u32::from_be_bytes(*bytes.first_chunk()?).into()),
            Format::U8 => Self::Int(u64::from_be_bytes(*bytes.first_chunk()?).into()),
            Format::I1 => Self::Int(i8::from_be_bytes(*bytes.first_chunk()?).into()),
            Format::I2 => Self::Int(i16::from_be_bytes(*bytes.first_chunk()?).into()),
            Format::I4 => Self::Int(i32::from_be_bytes(*bytes.first_chunk()?).into()),
            Format::I8 => Self::Int(i64::from_be_bytes(*bytes.first_chunk()?).into()),
            Format::L | Format::A | Format::J | Format::Localized => return None,
        })
    }

    /// Appends the element. Floats round to the format's precision; `None` if the value is out of range.
    #[inline]
    pub(super) fn write(self, format: Format, out: &mut Vec<u8>) -> Option<()> {
        match format {
            Format::F8 => out.extend_from_slice(&self.to_f64().to_be_bytes()),
            Format::F4 => {
                let narrow = if let Self::F4(x) = self { x } else { self.to_f64() as f32 };
                if narrow.is_infinite() && self.to_f64().is_finite() {
                    return None;
                }
                out.extend_from_slice(&narrow.to_be_bytes());
            }
            _ => {
                let (least, greatest) = format.integer_range()?;
                let value = self.to_int().filter(|value| (least..=greatest).contains(value))?;
                out.extend_from_slice(&value.to_be_bytes()[16 - format.width()..]);
            }
        }
        Some(())
    }

    /// The nearest 8-byte float.
    #[inline]
    pub fn to_f64(self) -> f64 {
        match self {
            Self::Int(value) => value as f64,
            Self::F4(value) => value.into(),
            Self::F8(value) => value,
        }
    }

    /// The value, if it is a whole number.
    #[inline]
    pub fn to_int(self) -> Option<i128> {
        if let Self::Int(value) = self {
            return Some(value);
        }
        let float = self.to_f64();
        (float.fract() == 0.0 && float.abs() < 1e38).then_some(float as i128)
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(value) => write!(f, "{value}"),
            // Debug is the shortest text that reads back the same, with an exponent where that helps.
            Self::F4(value) => write!(f, "{value:?}"),
            Self::F8(value) => write!(f, "{value:?}"),
        }
    }
}
