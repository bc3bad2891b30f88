//! The header row: which column holds what, and what the titles tell of the list's kind.
//!
//! A title is a subject and a role, as in `SV|ID`, `Alarm |Text` or `|Units`.

use super::sheet::{Cell, Row};
use super::words::{Kind, key};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Id,
    Name,
    /// Holds a type, or in some lists a class.
    Format,
    /// A variable's class, or an alarm's category.
    Class,
    Units,
    Min,
    Max,
    Text,
    Description,
    /// The reports that are linked to an event.
    Reports,
    /// The variables of a report, or those that an event offers.
    Variables,
}

/// Each role's words, the most telling first. The empty word is a subject alone, such as `Alarm`.
const ROLES: [(Role, &[&str]); 9] = [
    (Role::Id, &["id", "identifier", "idno", "idnumber", "no", "number", "num", "nr", "code"]),
    (Role::Name, &["name", "mnemonic", "label", "tag", "symbol", ""]),
    (Role::Format, &["format", "fmt", "formatcode", "type"]),
    (Role::Class, &["class", "cd", "kind", "category", "cat"]),
    (Role::Units, &["unit", "uom", "unitofmeasure"]),
    (Role::Min, &["min", "minimum", "minvalue", "minimumvalue", "lowerlimit", "lowlimit", "low"]),
    (Role::Max, &["max", "maximum", "maxvalue", "maximumvalue", "upperlimit", "highlimit", "high"]),
    (Role::Text, &["tx", "text", "txt", "message", "msg"]),
    (Role::Description, &["description", "desc", "descr", "definition", "meaning", "comment", "remark", "note"]),
];

/// Subjects that tell nothing of the kind.
const NEUTRAL: &[&str] = &[
    "",
    "secs",
    "secsii",
    "secs2",
    "sml",
    "gem",
    "item",
    "value",
    "parameter",
    "param",
    "eng",
    "engineering",
    "dataitem",
];

struct Column {
    index: usize,
    title: String,
    role: Role,
    /// Of several columns with one role, the lowest is read.
    rank: usize,
    subject: Option<Kind>,
}

pub(super) struct Header {
    columns: Vec<Column>,
    /// The titles of the columns that are not read.
    pub(super) unread: Vec<String>,
    /// Whether the ID column's title says that it is hexadecimal.
    pub(super) hex: bool,
    pub(super) width: usize,
    /// Why the columns cannot be told apart.
    pub(super) doubt: Option<String>,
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

    /// `None` unless the row has the title of an ID and at least one other that is known.
    pub(super) fn read(row: &Row) -> Option<Self> {
        let mut known: Vec<_> = row.filled().filter_map(|(index, cell)| column(index, &cell.text)).collect();
        find_references(&mut known);
        let first_id = known.iter().filter(|column| column.role == Role::Id).min_by_key(|column| column.rank)?;
        let (family, hex) = (first_id.subject.map(Kind::family), is_hex(&first_id.title));
        // Such as the name of the event that an alarm raises.
        known.retain(|column| {
            matches!(column.role, Role::Id | Role::Reports | Role::Variables)
                || column.subject.zip(family).is_none_or(|(a, b)| a.family() == b)
        });
        known.sort_by_key(|column| column.rank);

        let name = known.iter().find(|column| column.role == Role::Name).map_or(0, |column| column.index);
        let (mut columns, mut doubt) = (Vec::<Column>::new(), None);
        for column in known {
            let Some(earlier) = columns.iter().rfind(|earlier| earlier.role == column.role) else {
                columns.push(column);
                continue;
            };
            match column.role {
                Role::Format | Role::Class if columns.len() < 2 * ROLES.len() => columns.push(column),
                // An ID to the right of the name refers to something else.
                Role::Id if column.index > name && column.subject != earlier.subject => {}
                Role::Description | Role::Reports | Role::Variables => {}
                _ if column.rank == earlier.rank => {
                    doubt.get_or_insert(format!(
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
        (columns.len() > 1).then_some(Self { columns, unread, hex, width: row.cells.len(), doubt })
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
        self.columns.iter().any(|column| column.role == role && column.index + 1 == self.width)
    }

    /// The row's cells in this role that are not empty.
    pub(super) fn cells<'a>(&self, row: &'a Row, role: Role) -> impl Iterator<Item = &'a Cell> {
        let columns = self.columns.iter().filter(move |column| column.role == role);
        columns.filter_map(|column| row.cells.get(column.index)).filter(|cell| !cell.text.is_empty())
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
    // What follows a column of variables describes each variable, unless its title says otherwise.
    columns.retain(|column| column.subject.is_some() || variables.is_none_or(|index| column.index < index));
}

/// A title's key without the word that says that it refers to another list.
fn subject_of(key: &str) -> &str {
    ["linked", "associated", "related", "valid", "default"]
        .iter()
        .find_map(|word| key.strip_prefix(word))
        .filter(|rest| Kind::named(rest).is_some())
        .unwrap_or(key)
}

fn column(index: usize, title: &str) -> Option<Column> {
    // What stands in brackets may be a remark, as in `Min (°C)`, or the real title, as in `Number (SVID)`.
    let (outside, inside) = title.split_once(['(', '[', '（', '/']).unwrap_or((title, ""));
    let (role, rank, subject) = [outside, inside]
        .into_iter()
        .find_map(|part| meaning(&key(&part.replace('#', "no"))).or_else(|| meaning(&key(part))))?;
    // `SVID/ECID` and `Type (SV/DV/EC)` speak of more than one class.
    let subject = match (subject, Kind::named(inside)) {
        (Some(outer), Some(inner)) => outer.and(inner).or((outer.family() == inner.family()).then_some(outer.family())),
        (outer, inner) => outer.or(inner.filter(|_| role == Role::Id && !inside.contains('/'))),
    };
    Some(Column { index, title: title.into(), role, rank: rank * 2 + usize::from(is_hex(title)), subject })
}

/// Whether a subject is made of at most two neutral words, as in `Value SML Type`.
fn is_neutral(subject: &str) -> bool {
    NEUTRAL.iter().any(|first| subject.strip_prefix(first).is_some_and(|second| NEUTRAL.contains(&second)))
}

fn is_hex(title: &str) -> bool {
    key(title).contains("hex")
}

fn meaning(key: &str) -> Option<(Role, usize, Option<Kind>)> {
    let key = ["hexadecimal", "hex", "decimal", "dec"].iter().find_map(|base| key.strip_suffix(base)).unwrap_or(key);
    let key = subject_of(key);
    let words =
        ROLES.iter().flat_map(|(role, words)| words.iter().enumerate().map(|(rank, word)| (*role, rank, *word)));
    let (bare, worded): (Vec<_>, Vec<_>) = words.partition(|(_, _, word)| word.is_empty());
    worded.into_iter().chain(bare).find_map(|(role, rank, word)| {
        let subject = key.strip_suffix(word).or_else(|| key.strip_suffix('s')?.strip_suffix(word))?;
        let kind = Kind::named(subject).filter(|_| subject != "data" && subject != "status");
        let fits = match (role, word) {
            (Role::Name, "") => kind.is_some() || subject == "parameter",
            (Role::Id, "code") if subject.is_empty() => true,
            // `No.` alone counts the rows.
            (Role::Id, _) if !word.starts_with("id") => kind.is_some(),
            (Role::Format, _) if subject == "data" => true,
            (Role::Format, _) => kind.is_some() || is_neutral(subject.strip_suffix("data").unwrap_or(subject)),
            _ => kind.is_some() || is_neutral(subject),
        };
        fits.then_some((role, rank, kind))
    })
}
