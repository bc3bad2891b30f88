//! The columns of a list that has no header row, as far as its cells tell them.

use super::Diagnostics;
use super::header::Header;
use super::number::{self, Decimal};
use super::sheet::{Cell, Row, Sheet};
use super::words::{self, Kind};

/// Enough of a fab's units to know a column of them.
const UNITS: &str = "pa kpa mpa torr mtorr bar mbar psi sccm slm l/min c °c ℃ degc k v kv mv a ma w kw hz khz mhz \
    s sec ms min h mm um µm nm rpm % pcs";

/// Heads a column such as `No.` as the IDs, if its numbers do not count the rows and no other column could hold IDs.
pub(super) fn take_numbers_for_ids(sheet: &mut Sheet, notes: &mut Diagnostics) {
    let is_number = |cell: &Cell| cell.text == "#" || matches!(&*words::key(&cell.text), "no" | "nr" | "number");
    let found = sheet.rows.iter().enumerate().find_map(|(at, row)| Some((at, row.cells.iter().position(is_number)?)));
    let Some((at, index)) = found else { return };
    let below = &sheet.rows[at + 1..];
    let has_ids = |index: usize| below.iter().all(|row| row.cells.get(index).is_some_and(is_id));
    let counts_rows = below.iter().filter_map(|row| row.cells.get(index)).any(|cell| cell.text.parse() == Ok(1_u64));
    let mut row = Row { number: sheet.rows[at].number, cells: sheet.rows[at].cells.clone() };
    let title = std::mem::replace(&mut row.cells[index], Cell::new("ID")).text;
    let Some(header) = Header::read(&row) else { return };
    let has_rival = row.filled().any(|(other, cell)| has_ids(other) && header.unread.contains(&cell.text));
    if has_ids(index) && !counts_rows && !has_rival {
        notes.push(format!("{}, row {}: the column {title:?} is taken for the IDs", sheet.place, row.number));
        sheet.rows[at] = row;
    }
}

/// The header that these rows would have, if one column holds IDs and nothing else could.
pub(super) fn infer(rows: &[Row]) -> Option<Header> {
    let rows: Vec<&Row> = rows.iter().filter(|row| row.filled().count() > 1).collect();
    let width = rows.iter().map(|row| row.cells.len()).max().filter(|width| *width <= 32)?;
    let column = |index: usize| -> Vec<&Cell> {
        rows.iter().filter_map(|row| row.cells.get(index)).filter(|cell| !cell.is_blank()).collect()
    };
    let holds_types =
        |cells: &[&Cell]| cells.iter().filter(|cell| words::value_type(&cell.text).is_some()).count() * 2 > cells.len();
    let mut titles: Vec<&str> = Vec::new();
    for cells in (0..width).map(column) {
        // `A` is a unit too.
        let is_amperes = cells.iter().all(|cell| cell.text == "A")
            && (titles.len() + 1..width).any(|later| holds_types(&column(later)));
        let most = |fits: &dyn Fn(&str) -> bool| cells.iter().filter(|cell| fits(&cell.text)).count() * 2 > cells.len();
        let is_free = |title: &str| !titles.contains(&title);
        let is_full = cells.len() == rows.len();
        titles.push(if is_full && cells.iter().all(|cell| is_id(cell)) {
            // A second column of numbers before the name may be the real ID, beside a count of the rows.
            match (is_free("ID"), is_free("Name")) {
                (true, _) => "ID",
                (false, true) => return None,
                (false, false) => "",
            }
        } else if is_free("Class") && most(&|text| Kind::named(text).is_some()) {
            "Class"
        } else if is_free("Type") && holds_types(&cells) && !is_amperes {
            "Type"
        } else if is_free("Name") && is_full && most(&|text| text.contains(char::is_alphabetic)) {
            "Name"
        } else if is_free("Units") && most(&|text| UNITS.split(' ').any(|unit| unit == text.to_lowercase())) {
            "Units"
        } else {
            ""
        });
    }
    titles.contains(&"Name").then(|| Header::given(&titles)).flatten()
}

pub(super) fn is_id(cell: &Cell) -> bool {
    number::id(cell, None, Some(Decimal::Point)).is_ok()
}
