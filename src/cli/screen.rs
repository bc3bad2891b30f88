//! Standard output as a terminal: its size, its colours, and a footer that stays below all other output.

use std::io::{self, IsTerminal as _, Write as _};
use std::sync::{Mutex, MutexGuard, PoisonError};

use unicode_width::{UnicodeWidthChar as _, UnicodeWidthStr as _};

/// The lines of the footer. While there are any, the cursor rests at the start of the first.
static FOOTER: Mutex<Vec<String>> = Mutex::new(Vec::new());
const ERASE_BELOW: &str = "\r\x1b[J";

#[derive(Clone, Copy)]
pub(super) struct Screen {
    pub(super) columns: usize,
    pub(super) rows: usize,
    pub(super) has_colour: bool,
}

/// The number of each colour is its ANSI code.
#[derive(Clone, Copy)]
pub(super) enum Colour {
    Dim = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
    Cyan = 36,
}

impl Screen {
    /// The terminal as it is now, or `None` if standard output is a pipe or a file.
    pub(super) fn of_stdout() -> Option<Self> {
        let size = rustix::termios::tcgetwinsize(io::stdout()).ok().filter(|_| io::stdout().is_terminal())?;
        // A serial console has no size.
        let or_usual = |size: u16, usual| if size == 0 { usual } else { usize::from(size) };
        let has_colour = !is_dumb() && std::env::var_os("NO_COLOR").is_none();
        Some(Self { columns: or_usual(size.ws_col, 80).max(20), rows: or_usual(size.ws_row, 24), has_colour })
    }

    pub(super) fn paint(self, colour: Colour, text: &str) -> String {
        if self.has_colour { format!("\x1b[{}m{text}\x1b[0m", colour as u8) } else { text.into() }
    }
}

fn is_dumb() -> bool {
    std::env::var_os("TERM").is_some_and(|name| name == "dumb")
}

/// The number of columns that the text takes.
pub(super) fn width(text: &str) -> usize {
    text.width()
}

/// Adds spaces after the text, up to this width.
pub(super) fn padded(text: &str, columns: usize) -> String {
    format!("{text}{}", " ".repeat(columns.saturating_sub(width(text))))
}

/// Ends the text with an ellipsis if it is wider than this.
pub(super) fn cut(text: &str, columns: usize) -> String {
    if width(text) <= columns {
        return text.into();
    }
    let mut used = 0;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used < columns
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// Lines rows up in columns that are two spaces apart. Those for which `is_number` holds are aligned to the right.
pub(super) fn aligned<const N: usize>(rows: &[[String; N]], is_number: impl Fn(usize) -> bool) -> Vec<String> {
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| width(&row[column])).max().unwrap_or(0));
    let align = |column: usize, cell: &str| {
        let gap = " ".repeat(widths[column] - width(cell));
        if is_number(column) { gap + cell } else { format!("{cell}{gap}") }
    };
    let line = |row: &[String; N]| row.iter().enumerate().map(|(column, cell)| align(column, cell)).collect::<Vec<_>>();
    rows.iter().map(|row| line(row).join("  ")).collect()
}

/// Fills lines of this width with whole pieces. A piece that is wider gets a line to itself.
pub(super) fn fill(pieces: impl IntoIterator<Item = impl AsRef<str>>, gap: &str, columns: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for piece in pieces {
        let piece = piece.as_ref();
        match lines.last_mut().filter(|line| width(line) + gap.len() + width(piece) <= columns) {
            Some(line) => line.extend([gap, piece]),
            None => lines.push(piece.into()),
        }
    }
    lines
}

/// Keeps some lines in view at the end of the output, until it is dropped.
pub(super) struct Footer(());

impl Footer {
    /// Returns `None` if the output is not a terminal that can move its cursor.
    pub(super) fn show(lines: &[String]) -> Option<Self> {
        Screen::of_stdout().filter(|screen| !is_dumb() && screen.rows > 2 * lines.len())?;
        *footer() = lines.to_vec();
        above_footer(|| ());
        Some(Self(()))
    }
}

impl Drop for Footer {
    fn drop(&mut self) {
        footer().clear();
        put(ERASE_BELOW);
    }
}

/// Runs `print`, which writes whole lines, and moves the footer below them.
pub(super) fn above_footer<T>(print: impl FnOnce() -> T) -> T {
    let lines = footer();
    let Some(screen) = (!lines.is_empty()).then(Screen::of_stdout).flatten() else { return print() };
    put(ERASE_BELOW);
    let outcome = print();
    let rule = screen.paint(Colour::Dim, &"─".repeat(screen.columns - 1));
    let text: String = lines.iter().map(|line| format!("\n{}", cut(line, screen.columns - 1))).collect();
    put(&format!("{rule}{text}\x1b[{}A\r", lines.len()));
    outcome
}

/// Returns the cursor to the footer's first line, after the terminal has echoed the user's Enter.
pub(super) fn undo_enter() {
    if !footer().is_empty() {
        put("\x1b[A");
    }
}

fn footer() -> MutexGuard<'static, Vec<String>> {
    FOOTER.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A failure is ignored here, because the next line of real output meets it too.
fn put(text: &str) {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).ok();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_characters_count_as_two_columns() {
        assert_eq!(cut("温度温度", 6), "温度…");
        assert_eq!(cut("温度温", 6), "温度温");
        assert_eq!(padded("温", 3), "温 ");
        assert_eq!(fill(["温度", "a", "b", "too long"], " ", 6), ["温度 a", "b", "too long"]);
        let rows = [["温度", "1"], ["abc", "20"]].map(|row| row.map(String::from));
        assert_eq!(aligned(&rows, |column| column == 1), ["温度   1", "abc   20"]);
    }
}
