//! What one column's title says.
//!
//! A title is a subject and a role, as in `SV|ID`, `Alarm |Text` or `|Units`.

use super::languages::without_language;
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
    /// The name of the report or the variable that the row refers to.
    ReportName,
    VariableName,
    /// The place of the row's variable in its report.
    Position,
}

impl Role {
    /// Whether the column speaks of another list than the row's own.
    pub(super) fn refers(self) -> bool {
        matches!(self, Self::Reports | Self::Variables | Self::ReportName | Self::VariableName | Self::Position)
    }
}

/// Each role's words, the most telling first. The empty word is a subject alone, such as `Alarm`.
const ROLES: [(Role, &[&str]); 10] = [
    (Role::Id, &["id", "identifier", "idno", "idnumber", "no", "number", "num", "nr", "code"]),
    (Role::Name, &["name", "mnemonic", "label", "tag", "symbol", ""]),
    (Role::Format, &["format", "fmt", "formatcode", "type"]),
    (Role::Class, &["class", "cd", "kind", "category", "cat"]),
    (Role::Units, &["unit", "uom", "unitofmeasure"]),
    (Role::Min, &["min", "minimum", "minvalue", "minimumvalue", "lowerlimit", "lowlimit", "low"]),
    (Role::Max, &["max", "maximum", "maxvalue", "maximumvalue", "upperlimit", "highlimit", "high"]),
    (Role::Text, &["tx", "text", "txt", "message", "msg"]),
    (Role::Description, &["description", "desc", "descr", "definition", "meaning", "comment", "remark", "note"]),
    (Role::Position, &["order", "position", "sequence", "seq", "seqno"]),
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

pub(super) struct Column {
    pub(super) index: usize,
    pub(super) title: String,
    pub(super) role: Role,
    /// Of several columns with one role, the lowest is read.
    pub(super) rank: usize,
    pub(super) subject: Option<Kind>,
    /// Whether it is one of a series, as in `VID1, VID2`.
    pub(super) is_numbered: bool,
}

/// A title's key without the word that says that it refers to another list.
pub(super) fn subject_of(key: &str) -> &str {
    ["linked", "associated", "related", "valid", "default"]
        .iter()
        .find_map(|word| key.strip_prefix(word))
        .filter(|rest| Kind::named(rest).is_some())
        .unwrap_or(key)
}

pub(super) fn column(index: usize, title: &str) -> Option<Column> {
    if let Some(subject) = series(title) {
        let subject = Some(subject);
        return Some(Column { index, title: title.into(), role: Role::Id, rank: 0, subject, is_numbered: true });
    }
    let (plain, language) = without_language(title);
    // What stands in brackets may be a remark, as in `Min (°C)`, or the real title, as in `Number (SVID)`.
    let (outside, inside) = plain.split_once(['(', '[', '（', '/']).unwrap_or((plain.as_str(), ""));
    let (role, rank, subject) = [outside, inside]
        .into_iter()
        .find_map(|part| meaning(&key(&part.replace('#', "no"))).or_else(|| meaning(&key(part))))?;
    // `SVID/ECID` and `Type (SV/DV/EC)` speak of more than one class.
    let subject = match (subject, Kind::named(inside)) {
        (Some(outer), Some(inner)) => outer.and(inner).or((outer.family() == inner.family()).then_some(outer.family())),
        (outer, inner) => outer.or(inner.filter(|_| role == Role::Id && !inside.contains('/'))),
    };
    let rank = (rank * 3 + language as usize) * 2 + usize::from(is_hex(title));
    Some(Column { index, title: title.into(), role, rank, subject, is_numbered: false })
}

/// The kind that a title such as `VID2` or `Report 1` refers to.
fn series(title: &str) -> Option<Kind> {
    let key = key(title);
    let subject = key.trim_end_matches(|c: char| c.is_ascii_digit());
    let kind = (subject.len() < key.len()).then(|| Kind::named(subject)).flatten()?;
    matches!(kind.family(), Kind::Variable | Kind::Report).then_some(kind)
}

/// Whether a subject is made of at most two neutral words, as in `Value SML Type`.
fn is_neutral(subject: &str) -> bool {
    NEUTRAL.iter().any(|first| subject.strip_prefix(first).is_some_and(|second| NEUTRAL.contains(&second)))
}

pub(super) fn is_hex(title: &str) -> bool {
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
        // `Error Code` heads a list of alarms, while any list may have an `Error Message`.
        let is_fault = matches!(subject, "error" | "fault");
        let kind = kind.or((is_fault && role == Role::Id).then_some(Kind::Alarm));
        let fits = match (role, word) {
            (Role::Name, "") => kind.is_some() || subject == "parameter",
            (Role::Id, "code") if subject.is_empty() => true,
            // `No.` alone counts the rows.
            (Role::Id, _) if !word.starts_with("id") => kind.is_some(),
            (Role::Format, _) if subject == "data" => true,
            (Role::Format, _) => kind.is_some() || is_neutral(subject.strip_suffix("data").unwrap_or(subject)),
            _ => kind.is_some() || is_neutral(subject) || is_fault,
        };
        fits.then_some((role, rank, kind))
    })
}
