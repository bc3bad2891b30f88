//! The header row: which column holds what, and what the titles tell of the list's kind.

use super::sheet::{Cell, Row};
use super::title::{Column, Role, column, is_hex, subject_of};
use super::words::{Kind, key};

/// How many columns may hold a type or a class, together with those before them.
const MOST_DESCRIPTORS: usize = 18;

pub(super) struct Header {
    columns: Vec<Column>,
    /// The titles of the columns that are not read.
    pub(super) unread: Vec<String>,
    /// Whether the ID column's title says that it is hexadecimal.
    pub(super) hex: bool,
    pub(super) width: usize,
    /// The width without the empty cells with which a spreadsheet pads the row.
    pub(super) titled: usize,
    /// Why the columns cannot be told apart.
    pub(super) ambiguity: Option<String>,
}

impl Header {
    /// The header with these titles, for a list that has none of its own. A column with an empty title is not read.
    pub(super) fn given(titles: &[impl AsRef<str>]) -> Option<Self> {
        let cells = titles.iter().zip(1..).map(|(title, number)| match title.as_ref().trim() {
            "" | "-" => Cell::new(&format!("column {number}")),
            title => Cell::new(title),
        });
        Self::read(&Row { number: 0, cells: cells.collect() })
    }

    /// Returns `None` unless the row has the title of an ID and at least one other that is known.
    pub(super) fn read(row: &Row) -> Option<Self> {
        let mut known: Vec<_> = row.filled().filter_map(|(index, cell)| column(index, &cell.text)).collect();
        find_references(&mut known);
        let has_variables = known.iter().any(|column| column.role == Role::Variables);
        known.retain(|column| match column.role {
            Role::Position => has_variables,
            role => role.refers() || !column.is_numbered,
        });
        let first_id = known.iter().filter(|column| column.role == Role::Id).min_by_key(|column| column.rank)?;
        let (family, hex) = (first_id.subject.map(Kind::family), is_hex(&first_id.title));
        // A column about another kind is not read, such as the name of the event that an alarm raises.
        known.retain(|column| {
            column.role == Role::Id
                || column.role.refers()
                || column.subject.zip(family).is_none_or(|(a, b)| a.family() == b)
        });
        known.sort_by_key(|column| column.rank);

        let name = known.iter().find(|column| column.role == Role::Name).map_or(0, |column| column.index);
        let (mut columns, mut ambiguity) = (Vec::<Column>::new(), None);
        for column in known {
            let Some(earlier) = columns.iter().rfind(|earlier| earlier.role == column.role) else {
                columns.push(column);
                continue;
            };
            match column.role {
                Role::Format | Role::Class if columns.len() < MOST_DESCRIPTORS => columns.push(column),
                // An ID to the right of the name refers to something else.
                Role::Id if column.index > name && column.subject != earlier.subject => {}
                _ if column.is_numbered && earlier.is_numbered => columns.push(column),
                role if role == Role::Description || role.refers() => {}
                _ if column.rank == earlier.rank => {
                    ambiguity.get_or_insert(format!(
                        "the columns {:?} and {:?} could each be the one to read. Rename or remove one, \
                         and put lists below each other rather than side by side",
                        earlier.title, column.title
                    ));
                }
                _ => {}
            }
        }
        let unread = row.filled().filter(|(index, _)| columns.iter().all(|column| column.index != *index));
        let unread = unread.map(|(_, cell)| cell.text.clone()).collect();
        let titled = row.filled().last().map_or(0, |(index, _)| index + 1);
        (columns.len() > 1).then_some(Self { columns, unread, hex, width: row.cells.len(), titled, ambiguity })
    }

    /// The titles of the columns that are read, as `--columns` takes them.
    pub(super) fn titles(&self) -> String {
        let title = |index: usize| {
            self.columns.iter().find(|column| column.index == index).map(|column| column.title.to_lowercase())
        };
        (0..self.width).map(|index| title(index).unwrap_or_else(|| "-".into())).collect::<Vec<String>>().join(",")
    }

    pub(super) fn known_columns(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn has(&self, role: Role) -> bool {
        self.columns.iter().any(|column| column.role == role)
    }

    /// What the titles tell: `SVID` a status variable, `VID` a variable, `ID` beside `ALTX` an alarm.
    pub(super) fn kind(&self) -> Option<Kind> {
        let subject = |role| self.columns.iter().find(|column| column.role == role)?.subject;
        let mut subjects = [Role::Id, Role::Name, Role::Text, Role::Min].into_iter().filter_map(subject);
        let first = subjects
            .next()
            .or([Role::Units, Role::Min].into_iter().any(|role| self.has(role)).then_some(Kind::Variable))?;
        Some(subjects.fold(first, |kind, other| kind.and(other).unwrap_or(kind)))
    }

    /// Whether the last column lists IDs, which may then run on past the header's end.
    pub(super) fn ends_in_list(&self, role: Role) -> bool {
        self.columns.iter().any(|column| column.role == role && column.index + 1 == self.titled)
    }

    /// The row's cells in this role that are not empty.
    pub(super) fn cells<'a>(&self, row: &'a Row, role: Role) -> impl Iterator<Item = &'a Cell> {
        let columns = self.columns.iter().filter(move |column| column.role == role);
        columns.filter_map(|column| row.cells.get(column.index)).filter(|cell| !cell.text.is_empty())
    }

    /// Returns the text of the row's first cell in this role that is not blank.
    pub(super) fn text(&self, row: &Row, role: Role) -> Option<String> {
        self.cells(row, role).find(|cell| !cell.is_blank()).map(|cell| cell.text.clone())
    }
}

/// In a table of events or reports, gives their roles to the columns that refer to reports and variables.
fn find_references(columns: &mut Vec<Column>) {
    let is_about = |column: &Column, family: Kind| column.subject.map(Kind::family) == Some(family);
    // A subject alone, as in `Reports` or `VID List`, is read as a name.
    let refers = |column: &Column| {
        column.role == Role::Id || (column.role == Role::Name && Kind::named(subject_of(&key(&column.title))).is_some())
    };
    let ids = || columns.iter().filter(|column| column.role == Role::Id);
    let Some(first) = ids().find(|column| column.subject.is_some()) else { return };
    let has_reports = columns.iter().any(|column| refers(column) && is_about(column, Kind::Report));
    let has_event_id = ids().any(|column| is_about(column, Kind::Event));
    let is_event_table = has_event_id && (is_about(first, Kind::Event) || is_about(first, Kind::Report));
    if !is_event_table && !is_about(first, Kind::Report) {
        // The order of a report's variables cannot be told from a list of variables.
        columns.retain(|column| !is_about(column, Kind::Report));
        return;
    }
    let name = columns.iter().find(|column| column.role == Role::Name && !refers(column)).map(|column| column.index);
    let mut variables = None;
    for column in columns.iter_mut().filter(|column| refers(column)) {
        // In `CEID, VID, Name` the name could be the variable's.
        let is_clear = has_reports || name.is_none_or(|name| name < column.index);
        if is_about(column, Kind::Variable) && is_clear {
            column.role = Role::Variables;
            variables.get_or_insert(column.index);
        } else if is_about(column, Kind::Report) && is_event_table {
            column.role = Role::Reports;
        }
    }
    let links_reports = columns.iter().any(|column| column.role == Role::Reports);
    for column in columns.iter_mut().filter(|column| column.role == Role::Name) {
        if variables.is_some() && is_about(column, Kind::Variable) {
            column.role = Role::VariableName;
        } else if links_reports && is_about(column, Kind::Report) {
            column.role = Role::ReportName;
        }
    }
    // What follows a column of variables describes each variable, unless its title says otherwise.
    columns.retain(|column| {
        column.role.refers() || column.subject.is_some() || variables.is_none_or(|index| column.index < index)
    });
}
