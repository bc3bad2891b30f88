//! Divides a sheet into its tables.

use super::header::Header;
use super::number::{self, Decimal, IdStyle};
use super::sheet::{Cell, Row, Sheet};
use super::title::Role;
use super::{Kind, Options, columns};

/// A header, with the titles above it and the rows below it.
pub(super) struct Table<'a> {
    pub(super) titles: Vec<&'a Cell>,
    /// The number of the row at which the table starts.
    pub(super) row: u64,
    pub(super) header: Header,
    pub(super) rows: Vec<&'a Row>,
}

/// Returns the tables of a sheet. Each header row starts a new one.
pub(super) fn split<'a>(sheet: &'a Sheet, options: &Options) -> Vec<Table<'a>> {
    let (mut tables, mut preamble) = (Vec::<Table>::new(), Vec::new());
    for row in &sheet.rows {
        // A variable may well be named `ALID`.
        let has_id = |header: &Header, row| {
            let style = options.ids.filter(|style| *style == IdStyle::Hex);
            header.cells(row, Role::Id).any(|cell| number::id(cell, style, Some(Decimal::Point)).is_ok())
        };
        let is_entry = tables.last().is_some_and(|table| has_id(&table.header, row));
        match ((!is_entry).then(|| Header::read(row)).flatten(), tables.last_mut()) {
            (Some(header), last) => {
                let above = last.map_or_else(
                    || std::mem::take(&mut preamble),
                    |Table { header, rows, .. }| {
                        let end = rows.iter().rposition(|row| {
                            row.filled().count() > 1 || has_id(header, row) || adds_reference(header, row)
                        });
                        rows.split_off(end.map_or(0, |last| last + 1))
                    },
                );
                let titles = above.iter().flat_map(|row| row.filled()).map(|(_, cell)| cell).collect();
                tables.push(Table { titles, row: row.number, header, rows: Vec::new() });
            }
            (None, Some(table)) => table.rows.push(row),
            (None, None) => preamble.push(row),
        }
    }
    tables
}

/// Whether a row of one cell adds a variable or a report to the row above, and so is no title of the next table.
fn adds_reference(header: &Header, row: &Row) -> bool {
    let mut variables = header.cells(row, Role::Variables).chain(header.cells(row, Role::VariableName));
    variables.any(|cell| Kind::named(&cell.text).is_none())
        || header.cells(row, Role::Reports).any(|cell| cell.text.starts_with(char::is_numeric))
}

/// Takes the whole sheet as one table under this header. The rows before the first ID are its titles.
pub(super) fn under<'a>(header: Header, sheet: &'a Sheet, options: &Options) -> Option<Table<'a>> {
    let is_id =
        |cell: &Cell| columns::is_id(cell) || (options.ids.is_some() && number::id(cell, options.ids, None).is_ok());
    let first = sheet.rows.iter().position(|row| header.cells(row, Role::Id).any(is_id))?;
    let (above, rows) = sheet.rows.split_at(first);
    let titles = above.iter().flat_map(Row::filled).map(|(_, cell)| cell).collect();
    Some(Table { titles, row: rows.first()?.number, header, rows: rows.iter().collect() })
}
