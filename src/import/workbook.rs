//! The sheets of an xlsx workbook, read cell by cell.

use std::io::Cursor;

use calamine::{DataRef, Reader as _, SheetType, Xlsx, XlsxError};

use super::sheet::{Cell, Row, Sheet, Size, stem};

/// Reads the `wanted` sheets, or all if none is named, and leaves out the empty ones.
pub(super) fn read(file: &str, bytes: &[u8], wanted: &[String]) -> Result<Vec<Sheet>, String> {
    let damaged = |error: XlsxError| format!("{file}: cannot be read as xlsx ({error}). Save it again as xlsx or CSV");
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<_> = worksheets.map(|sheet| sheet.name.clone()).collect();
    let same = |a: &String, b: &String| a.trim().to_lowercase() == b.trim().to_lowercase();
    if let Some(missing) = wanted.iter().find(|wanted| !names.iter().any(|name| same(name, wanted))) {
        return Err(format!("{file}: there is no sheet {missing:?}, only {names:?}"));
    }

    let (mut sheets, mut size) = (Vec::new(), Size::default());
    for name in names.iter().filter(|name| wanted.is_empty() || wanted.iter().any(|wanted| same(name, wanted))) {
        let mut rows = Vec::<Row>::new();
        let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(found) = cells.next_cell().map_err(damaged)? {
            let (cell, (row, column)) = (cell(found.get_value()), found.get_position());
            let (number, column) = (u64::from(row) + 1, column as usize);
            if cell.text.is_empty() {
                continue;
            }
            if rows.last().is_none_or(|last| last.number != number) {
                rows.push(Row { number, cells: Vec::new() });
            }
            if let Some(Row { cells, .. }) = rows.last_mut() {
                let width = cells.len().max(column.saturating_add(1));
                size.grow(file, width - cells.len(), cell.text.len())?;
                cells.resize(width, Cell::default());
                cells[column] = cell;
            }
        }
        if !rows.is_empty() {
            sheets.push(Sheet {
                place: format!("{file}, sheet {name:?}"),
                labels: vec![name.clone()],
                delimiter: None,
                rows,
            });
        }
    }
    // With several sheets, the file's name says little about any one of them.
    if let [only] = sheets.as_mut_slice() {
        only.labels.push(stem(file));
    }
    Ok(sheets)
}

fn cell(value: &DataRef<'_>) -> Cell {
    match value {
        DataRef::Int(number) => Cell { text: number.to_string(), number: Some(*number as f64) },
        DataRef::Float(number) => Cell { text: number.to_string(), number: Some(*number) },
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cell::new(text),
        DataRef::SharedString(text) => Cell::new(text),
        DataRef::Bool(flag) => Cell::new(&flag.to_string()),
        // Its serial number must not pass for an ID or a limit.
        DataRef::DateTime(_) => Cell::new("(a date)"),
        DataRef::Error(error) => Cell::new(&error.to_string()),
        DataRef::Empty => Cell::default(),
    }
}
