//! A grid of tidied cells, whatever file it came from.

use std::path::Path;

use unicode_normalization::UnicodeNormalization as _;

/// A small file must not make a huge grid: an xlsx can put one cell in the last column of a million rows.
const MAX_CELLS: usize = 4_000_000;
const MAX_TEXT: usize = 64 << 20;

pub(super) struct Sheet {
    /// The file, and the sheet in it, for messages.
    pub(super) place: String,
    /// Names that may tell what it lists, the most telling first.
    pub(super) labels: Vec<String>,
    /// The character between the cells, if this is a text file.
    pub(super) delimiter: Option<u8>,
    /// The rows that are not empty.
    pub(super) rows: Vec<Row>,
}

pub(super) struct Row {
    /// The row's number, as an editor or a spreadsheet shows it.
    pub(super) number: u64,
    pub(super) cells: Vec<Cell>,
}

#[derive(Clone, Default)]
pub(super) struct Cell {
    pub(super) text: String,
    /// The value, if a workbook stores the cell as a number. It does not depend on the locale.
    pub(super) number: Option<f64>,
}

impl Cell {
    /// Drops padding, invisible characters, line breaks, and the `="…"` that keeps a spreadsheet from converting it.
    pub(super) fn new(text: &str) -> Self {
        let text = text.replace(['\u{200B}', '\u{200E}', '\u{200F}', '\u{2060}', '\u{FEFF}', '\u{AD}'], "");
        let text = text.trim().strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(&text);
        let words: Vec<_> =
            text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty()).collect();
        // A Mac may save `é` as two characters, of which the second is no letter.
        let text = words.join(" ");
        Self { text: if text.is_ascii() { text } else { text.nfc().collect() }, number: None }
    }

    /// Whether it is empty, or one of the ways in which lists say "nothing".
    pub(super) fn is_blank(&self) -> bool {
        // Letter case counts for "NA", because "nA" is a unit.
        matches!(&*self.text, "NA" | "na")
            || self.text.chars().all(|c| matches!(c, '-' | '–' | '—'))
            || ["n/a", "#n/a", "n.a.", "none", "null"].iter().any(|word| self.text.eq_ignore_ascii_case(word))
    }
}

impl Row {
    /// The cells that are not empty, with their columns.
    pub(super) fn filled(&self) -> impl Iterator<Item = (usize, &Cell)> {
        self.cells.iter().enumerate().filter(|(_, cell)| !cell.text.is_empty())
    }
}

/// How much of one file has been read into memory.
#[derive(Default)]
pub(super) struct Size {
    cells: usize,
    text: usize,
}

impl Size {
    pub(super) fn grow(&mut self, file: &str, cells: usize, text: usize) -> Result<(), String> {
        self.cells = self.cells.saturating_add(cells);
        self.text = self.text.saturating_add(text);
        if self.cells > MAX_CELLS || self.text > MAX_TEXT {
            let megabytes = MAX_TEXT >> 20;
            return Err(format!(
                "{file}: it has over {MAX_CELLS} cells or {megabytes} MiB of text. Keep only the lists"
            ));
        }
        Ok(())
    }
}

/// A file's name without its folder and extension.
pub(super) fn stem(file: &str) -> String {
    Path::new(file).file_stem().unwrap_or_default().to_string_lossy().into_owned()
}
