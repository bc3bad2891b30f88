//! Numbers and IDs, with the marks of any locale. `1,500` is never read on a guess.

use super::sheet::Cell;
use super::words::narrow;
use crate::secs::Id;

/// The decimal mark. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

/// How to read an ID that has no `0x` or the like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum IdStyle {
    Hex,
    Text,
}

impl Decimal {
    /// The mark that the cells show, unless they show both or neither.
    pub(super) fn shown_by<'a>(cells: impl Iterator<Item = &'a Cell>) -> Option<Self> {
        let mut shown = cells.filter(|cell| cell.number.is_none()).filter_map(|cell| {
            match (Self::Point.read(&cell.text), Self::Comma.read(&cell.text)) {
                (Some(_), None) => Some(Self::Point),
                (None, Some(_)) => Some(Self::Comma),
                _ => None,
            }
        });
        let first = shown.next()?;
        shown.all(|mark| mark == first).then_some(first)
    }

    fn read(self, text: &str) -> Option<f64> {
        let (mark, grouping) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let text = narrow(text).replace(['−', '–'], "-");
        let text = text.strip_prefix('\'').unwrap_or(&text);
        let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
        let separators = [grouping, ' ', '\'', '’'];
        let mut groups = whole.trim_start_matches(['-', '+']).split(separators);
        let first = groups.next()?;
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
        if !groups.all(|group| leads && group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit())) {
            return None;
        }
        let whole = whole.replace(separators, "");
        let plain = if text.contains(mark) { format!("{whole}.{fraction}") } else { whole };
        plain.parse().ok().filter(|number: &f64| number.is_finite())
    }
}

/// Returns `None` if the cell is no number, and an error if it can be read as two different ones.
pub(super) fn number(cell: &Cell, mark: Option<Decimal>) -> Result<Option<f64>, String> {
    if let Some(number) = cell.number.or_else(|| marked_hex(&cell.text).map(|number| number as f64)) {
        return Ok(Some(number).filter(|number| number.is_finite()));
    }
    choose(cell, Decimal::Point.read(&cell.text), Decimal::Comma.read(&cell.text), mark)
}

fn choose(cell: &Cell, point: Option<f64>, comma: Option<f64>, mark: Option<Decimal>) -> Result<Option<f64>, String> {
    match (point, comma, mark) {
        (Some(point), Some(comma), None) if point != comma => {
            Err(format!("{:?} is {point} with --decimal point, and {comma} with --decimal comma. Say which", cell.text))
        }
        (_, Some(comma), Some(Decimal::Comma)) => Ok(Some(comma)),
        _ => Ok(point.or(comma)),
    }
}

pub(super) fn id(cell: &Cell, style: Option<IdStyle>, mark: Option<Decimal>) -> Result<Id, String> {
    if style == Some(IdStyle::Text) {
        return Ok(Id::from_text(&cell.text));
    }
    let text = narrow(&cell.text);
    let text = text.trim_start_matches('\'');
    // Some lists give both: `1001 (0x3E9)`.
    let both = text.strip_suffix(')').and_then(|text| text.split_once('(')).and_then(|(first, second)| {
        let (first, second) = (first.trim(), second.trim());
        let read = |text: &str| marked_hex(text).or_else(|| text.parse().ok());
        read(first).filter(|first| Some(*first) == read(second))
    });
    let bare = u64::from_str_radix(text, if style == Some(IdStyle::Hex) { 16 } else { 10 }).ok();
    if let Some(number) = marked_hex(text).or(both).or(bare) {
        return Ok(Id::Number(number));
    }
    if u64::from_str_radix(text, 16).is_ok() {
        return Err(format!("the ID {text:?} is not a decimal number. If the IDs are hexadecimal, say --ids hex"));
    }
    // A spreadsheet may have grouped its digits or given it decimals. `1.2E+07` has lost digits for good.
    let whole = |mark: Decimal| mark.read(text).filter(|number| number.fract() == 0.0 && (0.0..1e15).contains(number));
    let lost_digits = text.split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
        !exponent.parse().is_ok_and(|exponent: usize| mantissa.matches(char::is_numeric).count() > exponent)
    });
    let may_be_formatted = style.is_none() && cell.number.is_none() && !lost_digits;
    match choose(cell, whole(Decimal::Point), whole(Decimal::Comma), mark)? {
        Some(number) if may_be_formatted => Ok(Id::Number(number as u64)),
        _ => Err(format!("the ID {text:?} is not a whole number. Correct the row, or say --ids text if IDs are text")),
    }
}

/// Reads `0x1F`, `1Fh`, `$1F`, `&H1F`, `H'1F` or `16#1F`.
pub(super) fn marked_hex(text: &str) -> Option<u64> {
    let text = text.to_ascii_lowercase();
    let prefixed = ["0x", "$", "&h", "h'", "16#"].iter().find_map(|prefix| text.strip_prefix(prefix));
    u64::from_str_radix(prefixed.or_else(|| text.strip_suffix('h'))?, 16).ok()
}
