//! Item formats, and the types that a model declares with them.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The format of an item. The discriminant is its code on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(u8)]
pub enum Format {
    /// A list of items.
    L = 0o00,
    /// Bytes.
    B = 0o10,
    /// Booleans, one byte each.
    Boolean = 0o11,
    /// Text: ASCII by the standard, any code page in practice.
    A = 0o20,
    /// JIS-8 text.
    J = 0o21,
    /// Text that opens with the number of its encoding.
    Localized = 0o22,
    /// Signed 8-byte integers.
    I8 = 0o30,
    /// Signed 1-byte integers.
    I1 = 0o31,
    /// Signed 2-byte integers.
    I2 = 0o32,
    /// Signed 4-byte integers.
    I4 = 0o34,
    /// 8-byte floats.
    F8 = 0o40,
    /// 4-byte floats.
    F4 = 0o44,
    /// Unsigned 8-byte integers.
    U8 = 0o50,
    /// Unsigned 1-byte integers.
    U1 = 0o51,
    /// Unsigned 2-byte integers.
    U2 = 0o52,
    /// Unsigned 4-byte integers.
    U4 = 0o54,
}

impl Format {
    pub(crate) const ALL: [Self; 16] = {
        use Format::*;
        [L, B, Boolean, A, J, Localized, I8, I1, I2, I4, F8, F4, U8, U1, U2, U4]
    };

    const BY_CODE: [Option<Self>; 64] = {
        let mut table = [None; 64];
        let mut i = 0;
        while i < Self::ALL.len() {
            table[Self::ALL[i] as usize] = Some(Self::ALL[i]);
            i += 1;
        }
        table
    };

    /// The format that an item's first byte names.
    #[inline]
    pub(crate) fn from_first_byte(byte: u8) -> Option<Self> {
        Self::BY_CODE[usize::from(byte >> 2)]
    }

    /// The format with this SML name, in any letter case.
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.name().eq_ignore_ascii_case(name))
    }

    /// The format's name in SML.
    pub fn name(self) -> &'static str {
        match self {
            Self::L => "L",
            Self::B => "B",
            Self::Boolean => "BOOLEAN",
            Self::A => "A",
            Self::J => "J",
            Self::Localized => "W",
            Self::I8 => "I8",
            Self::I1 => "I1",
            Self::I2 => "I2",
            Self::I4 => "I4",
            Self::F8 => "F8",
            Self::F4 => "F4",
            Self::U8 => "U8",
            Self::U1 => "U1",
            Self::U2 => "U2",
            Self::U4 => "U4",
        }
    }

    /// Bytes per element.
    #[inline]
    pub(crate) fn width(self) -> usize {
        match self {
            Self::I8 | Self::U8 | Self::F8 => 8,
            Self::I4 | Self::U4 | Self::F4 => 4,
            Self::I2 | Self::U2 => 2,
            _ => 1,
        }
    }

    #[inline]
    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::A | Self::J | Self::Localized)
    }

    /// The least and the greatest element, for the formats that hold whole numbers.
    #[inline]
    pub(crate) fn integer_range(self) -> Option<(i128, i128)> {
        let bits = self.width() * 8;
        match self {
            Self::Boolean => Some((0, 1)),
            Self::B | Self::U1 | Self::U2 | Self::U4 | Self::U8 => Some((0, (1 << bits) - 1)),
            Self::I1 | Self::I2 | Self::I4 | Self::I8 => Some((-(1 << (bits - 1)), (1 << (bits - 1)) - 1)),
            _ => None,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The type of a variable or parameter: `U4`, `F4[]`, `A`, `L`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ValueType {
    pub(crate) format: Format,
    /// Any number of elements instead of one. Never set for text or lists.
    pub(crate) array: bool,
}

impl ValueType {
    pub(crate) const fn scalar(format: Format) -> Self {
        Self { format, array: false }
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.format, if self.array { "[]" } else { "" })
    }
}
