//! The columns of a list that has no header row, as far as its cells tell them.

use super::header::Header;
use super::number::{self, Decimal};
use super::sheet::{Cell, Row};
use super::words::{self, Kind};

/// The header that these rows would have, if one column holds IDs and nothing else could.
pub(super) fn infer(rows: &[Row]) -> Option<Header> {
    let rows: Vec<&Row> = rows.iter().filter(|row| row.filled().count() > 1).collect();
    let width = rows.iter().map(|row| row.cells.len()).max().filter(|width| *width <= 32)?;
    let column = |index: usize| -> Vec<&Cell> {
        rows.iter().filter_map(|row| row.cells.get(index)).filter(|cell| !cell.is_blank()).collect()
    };
    let mut titles: Vec<&str> = Vec::new();
    for cells in (0..width).map(column) {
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
        } else if is_free("Type") && most(&|text| words::value_type(text).is_some()) {
            "Type"
        } else if is_free("Name") && is_full && most(&|text| text.contains(char::is_alphabetic)) {
            "Name"
        } else {
            ""
        });
    }
    titles.contains(&"Name").then(|| Header::given(&titles)).flatten()
}

pub(super) fn is_id(cell: &Cell) -> bool {
    number::id(cell, None, Some(Decimal::Point)).is_ok()
}
