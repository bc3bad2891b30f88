//! Reads the host's text for the operator. The equipment has terminals 0 and 1.

use super::Codec;
use super::body::{Fault, exactly, list, octet};
use crate::secs::{Format, ItemRef};

/// The most characters in one line.
const MAX_TEXT: usize = 160;

/// The text of an S10F3, an S10F5 or an S10F9.
pub(super) struct TerminalText {
    terminal: u8,
    lines: Vec<String>,
}

impl TerminalText {
    pub(super) fn read(function: u8, body: ItemRef<'_>, codec: &Codec) -> Result<Self, Fault> {
        if function == 9 {
            return Ok(Self { terminal: 0, lines: vec![codec.read_text(body)?] });
        }
        let [tid, text] = exactly(body)?;
        let lines = match function {
            3 => vec![codec.read_text(text)?],
            _ => list(text)?.map(|line| codec.read_text(line)).collect::<Result<_, _>>()?,
        };
        Ok(Self { terminal: octet(tid, Format::B)?, lines })
    }

    /// The lines, or the ACKC10 if they cannot be shown.
    pub(super) fn into_lines(self) -> Result<Vec<String>, u8> {
        if self.terminal > 1 {
            return Err(2);
        }
        if self.lines.iter().any(|line| line.chars().count() > MAX_TEXT) { Err(1) } else { Ok(self.lines) }
    }
}
