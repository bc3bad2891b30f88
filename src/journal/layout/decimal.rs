//! Numbers as decimal text, worked out with whole numbers only.
//!
//! Stored records depend on every digit of this, so it cannot be left to a library that may print otherwise one day.

/// With more decimals, a mantissa times the power of ten would not fit in 128 bits.
const MOST_DECIMALS: usize = 22;

const POWERS_OF_TEN: [u128; MOST_DECIMALS + 1] = {
    let mut powers = [1; MOST_DECIMALS + 1];
    let mut i = 1;
    while i <= MOST_DECIMALS {
        powers[i] = powers[i - 1] * 10;
        i += 1;
    }
    powers
};

/// A number such as `-12.50`, which has the digits 1250 and two decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Decimal {
    negative: bool,
    digits: u64,
    decimals: usize,
}

impl Decimal {
    pub(super) fn whole(digits: u64) -> Self {
        Self { negative: false, digits, decimals: 0 }
    }

    /// Rounds a float to so many decimals, with halves away from zero.
    #[inline]
    pub(super) fn rounded(value: f64, decimals: usize) -> Option<Self> {
        let bits = value.to_bits();
        let exponent = (bits >> 52 & 0x7ff) as u32;
        let mantissa = bits & ((1 << 52) - 1) | u64::from(exponent > 0) << 52;
        let scaled = u128::from(mantissa) * POWERS_OF_TEN.get(decimals)?;
        let halves = scaled.checked_shr(1074_u32.checked_sub(exponent.max(1))?).unwrap_or(0);
        Some(Self { negative: value.is_sign_negative(), digits: halves.div_ceil(2).try_into().ok()?, decimals })
    }

    /// Reads the number at the start of `text`, if [`Decimal::write`] gives those bytes. It also returns their length.
    #[inline]
    pub(super) fn read(text: &[u8]) -> Option<(Self, usize)> {
        let negative = text.first() == Some(&b'-');
        let mut digits = 0;
        let whole = &text[usize::from(negative)..];
        let whole_length = read_digits(whole, &mut digits)?;
        if whole_length > 1 && whole[0] == b'0' {
            return None;
        }
        let decimals = match &whole[whole_length..] {
            [b'.', fraction @ ..] => read_digits(fraction, &mut digits).filter(|count| *count <= MOST_DECIMALS)?,
            _ => 0,
        };
        let length = usize::from(negative) + whole_length + usize::from(decimals > 0) + decimals;
        Some((Self { negative, digits, decimals }, length))
    }

    pub(super) fn decimals(self) -> usize {
        self.decimals
    }

    #[inline]
    pub(super) fn write(self, out: &mut Vec<u8>) {
        let mut text = [b'0'; MOST_DECIMALS + 2];
        let mut start = text.len();
        let mut rest = self.digits;
        while rest > 0 {
            start -= 2;
            let pair = (rest % 100) as u8;
            text[start..start + 2].copy_from_slice(&[b'0' + pair / 10, b'0' + pair % 10]);
            rest /= 100;
        }
        start += usize::from(text.get(start) == Some(&b'0'));
        let point = text.len() - self.decimals;
        if self.negative {
            out.push(b'-');
        }
        out.extend_from_slice(&text[start.min(point - 1)..point]);
        if self.decimals > 0 {
            out.push(b'.');
            out.extend_from_slice(&text[point..]);
        }
    }
}

/// Appends the digits at the start of `text` to `number`, and returns how many there are. There must be one.
#[inline(always)]
fn read_digits(text: &[u8], number: &mut u64) -> Option<usize> {
    let mut count = 0;
    while let Some(digit @ 0..=9) = text.get(count).map(|byte| byte.wrapping_sub(b'0')) {
        if *number >= u64::MAX / 10 {
            return None;
        }
        *number = *number * 10 + u64::from(digit);
        count += 1;
    }
    (count > 0).then_some(count)
}
