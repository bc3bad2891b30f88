//! Terminal services. The tool has terminals 0 and 1, and the traffic log is their screen.

use super::Equipment;
use super::wire::{Reply, code, exactly, list, octet};
use crate::secs::{Format, ItemRef};

/// Most characters in one line.
const MAX_TEXT: usize = 160;

impl Equipment {
    fn display<'a>(&self, tid: u8, lines: impl Iterator<Item = ItemRef<'a>>) -> Reply {
        let lines: Vec<String> = lines.map(|line| self.read_text(line)).collect::<Result<_, _>>()?;
        code(if tid > 1 { 2 } else { lines.iter().any(|line| line.chars().count() > MAX_TEXT).into() })
    }

    /// S10F3.
    pub(super) fn display_line(&self, body: ItemRef<'_>) -> Reply {
        let [tid, text] = exactly(body)?;
        self.display(octet(tid, Format::B)?, std::iter::once(text))
    }

    /// S10F5.
    pub(super) fn display_lines(&self, body: ItemRef<'_>) -> Reply {
        let [tid, lines] = exactly(body)?;
        self.display(octet(tid, Format::B)?, list(lines)?)
    }

    /// S10F9.
    pub(super) fn broadcast(&self, text: ItemRef<'_>) -> Reply {
        self.display(0, std::iter::once(text))
    }
}
