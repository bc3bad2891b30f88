//! Bytes that read as decimal, though they may have been pasted from a log that writes bare hexadecimal.

use super::literal::hex_dump;
use super::nodes::format_named;
use super::{Scanner, SmlError};
use crate::secs::Format;

/// Gives a warning for each `B` item in this SML that would be other bytes if it were meant as hexadecimal.
pub(crate) fn bare_hex_warnings(text: &str) -> Vec<String> {
    let (mut scanner, mut warnings) = (Scanner::new(text), Vec::new());
    while let Ok(Some(next)) = scanner.peek() {
        if next == '<' {
            warnings.extend(scanner.bare_hex().ok().flatten());
        } else if !matches!(scanner.token(), Ok(Some(_))) {
            scanner.rest = scanner.rest.get(next.len_utf8()..).unwrap_or_default();
        }
    }
    warnings
}

impl Scanner<'_> {
    /// Reads the opening of an item, and the values too if it is binary.
    fn bare_hex(&mut self) -> Result<Option<String>, SmlError> {
        self.eat("<")?;
        self.peek()?;
        if format_named(self.take_while(|c| c.is_ascii_alphanumeric())) != Some(Format::B) {
            return Ok(None);
        }
        self.bracketed()?;
        let tokens = self.tokens()?;
        let is_pair = |text: &str| text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_digit());
        if tokens.is_empty() || !tokens.iter().all(|token| is_pair(token.text)) || hex_dump(&tokens).is_some() {
            return Ok(None);
        }
        let shown = |write: &dyn Fn(&str) -> String| {
            tokens.iter().take(8).map(|token| write(token.text)).collect::<Vec<_>>().join(" ")
        };
        let written = shown(&|text| text.into());
        let decimal = shown(&|text| format!("0x{:02X}", text.parse::<u8>().unwrap_or(0)));
        let hex = shown(&|text| format!("0x{text}"));
        Ok(Some(format!("<B {written}> is read as decimal, which is {decimal}: if it is hexadecimal, write {hex}")))
    }
}
