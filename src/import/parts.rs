//! A sheet, parted into its tables.

use super::header::Header;
use super::number::{self, Decimal, IdStyle};
use super::sheet::{Cell, Row, Sheet};
use super::title::Role;
use super::{Options, columns};

/// A header, with the titles above it and the rows below it.
pub(super) struct Part<'a> {
    pub(super) titles: Vec<&'a Cell>,
    pub(super) row: u64,
    pub(super) header: Header,
    pub(super) rows: Vec<&'a Row>,
}

/// Each header row starts a new table.
pub(super) fn split<'a>(sheet: &'a Sheet, options: &Options) -> Vec<Part<'a>> {
    let (mut parts, mut preamble) = (Vec::<Part>::new(), Vec::new());
    for row in &sheet.rows {
        // A variable may well be named `ALID`.
        let has_id = |header: &Header, row| {
            let style = options.ids.filter(|style| *style == IdStyle::Hex);
            header.cells(row, Role::Id).any(|cell| number::id(cell, style, Some(Decimal::Point)).is_ok())
        };
        let is_entry = parts.last().is_some_and(|part| has_id(&part.header, row));
        match ((!is_entry).then(|| Header::read(row)).flatten(), parts.last_mut()) {
            (Some(header), last) => {
                let above = last.map_or_else(
                    || std::mem::take(&mut preamble),
                    |Part { header, rows, .. }| {
                        let end = rows.iter().rposition(|row| row.filled().count() > 1 || has_id(header, row));
                        rows.split_off(end.map_or(0, |last| last + 1))
                    },
                );
                let titles = above.iter().flat_map(|row| row.filled()).map(|(_, cell)| cell).collect();
                parts.push(Part { titles, row: row.number, header, rows: Vec::new() });
            }
            (None, Some(part)) => part.rows.push(row),
            (None, None) => preamble.push(row),
        }
    }
    parts
}

/// The whole sheet as one table under this header. The rows before the first ID are its titles.
pub(super) fn under<'a>(header: Header, sheet: &'a Sheet, options: &Options) -> Option<Part<'a>> {
    let is_id =
        |cell: &Cell| columns::is_id(cell) || (options.ids.is_some() && number::id(cell, options.ids, None).is_ok());
    let first = sheet.rows.iter().position(|row| header.cells(row, Role::Id).any(is_id))?;
    let (above, rows) = sheet.rows.split_at(first);
    let titles = above.iter().flat_map(Row::filled).map(|(_, cell)| cell).collect();
    Some(Part { titles, row: rows.first()?.number, header, rows: rows.iter().collect() })
}
