//! What the rows of a table say of other lists: an event's reports, and a report's or an event's variables.

use std::collections::HashMap;

use super::entry::Entry;
use super::header::Header;
use super::number::{self, Decimal, IdStyle};
use super::sheet::{Cell, Row};
use super::title::Role;
use super::{Findings, Kind, words};
use crate::secs::Id;

/// The index in `Findings::entries` of the entry that gathers a report's variables. The key is the report's ID, and that of
/// the event under which its rows stand, since a list may give a report again for each of its events.
pub(super) type ReportEntries = HashMap<(Id, Option<Id>), usize>;

pub(super) struct Links<'a> {
    header: &'a Header,
    ids: Option<IdStyle>,
    decimal: Option<Decimal>,
    /// The ID and the report of the row before, which a row with only more reports or variables continues.
    last: Option<Id>,
    last_report: Option<Id>,
    /// The latest position that was given under each ID and report.
    positions: HashMap<(Id, Option<Id>), u64>,
    reports: &'a mut ReportEntries,
}

impl<'a> Links<'a> {
    pub(super) fn new(
        header: &'a Header,
        ids: Option<IdStyle>,
        decimal: Option<Decimal>,
        reports: &'a mut ReportEntries,
    ) -> Self {
        Self { header, ids, decimal, last: None, last_report: None, positions: HashMap::new(), reports }
    }

    /// Returns the ID of the row before, if this row has none and only adds to its references, as under a merged cell.
    pub(super) fn continued(&self, row: &Row) -> Option<Id> {
        let has = |role: Role| self.header.text(row, role).is_some();
        let only_refers = !has(Role::Id)
            && !has(Role::Name)
            && [Role::Reports, Role::Variables, Role::VariableName].into_iter().any(has);
        self.last.clone().filter(|_| only_refers)
    }

    /// Adds the row's entry with its references, and the report and the variable that the row defines by the way.
    pub(super) fn keep(&mut self, row: &Row, mut entry: Entry, findings: &mut Findings) -> Result<(), String> {
        let reports = self.references(row, Role::Reports);
        let mut variables = self.references(row, Role::Variables);
        if !reports.is_empty() || self.last.as_ref() != Some(&entry.id) {
            self.last_report = reports.first().filter(|_| reports.len() == 1).cloned();
        }
        self.last = Some(entry.id.clone());
        self.check_position(row, &entry.id)?;
        match (variables.as_slice(), self.header.text(row, Role::VariableName)) {
            ([id @ Id::Number(_)], name @ Some(_)) => {
                findings.mentioned.push(Entry { name, ..Entry::new(&entry.place, Kind::Data, id.clone()) });
            }
            // A variable with no ID keeps its place by its name, or those after it would move up.
            ([], Some(name)) => variables.push(Id::from_text(&name)),
            _ => {}
        }
        if entry.kind == Kind::Report {
            self.add_report(Entry { members: variables, ..entry }, None, findings);
            return Ok(());
        }
        match self.last_report.clone() {
            // An event, one report and variables in one row define that report.
            Some(id) if !variables.is_empty() => {
                let name = self.header.text(row, Role::ReportName);
                let report = Entry { name, members: variables, ..Entry::new(&entry.place, Kind::Report, id) };
                self.add_report(report, Some(entry.id.clone()), findings);
            }
            _ => entry.offered = variables,
        }
        entry.members.extend(reports);
        findings.entries.push(entry);
        Ok(())
    }

    /// A row with one variable continues its report, even with a variable that it has. A row with more gives it whole.
    fn add_report(&mut self, mut report: Entry, event: Option<Id>, findings: &mut Findings) {
        let key = (report.id.clone(), event);
        match (report.members.len(), self.reports.get(&key).copied()) {
            (0, _) => {}
            (1, Some(first)) => findings.entries[first].members.append(&mut report.members),
            _ => _ = self.reports.insert(key, findings.entries.len()),
        }
        findings.entries.push(report);
    }

    /// A report takes its variables in the order of the rows, and in any other it would misname the tool's values.
    fn check_position(&mut self, row: &Row, id: &Id) -> Result<(), String> {
        let Some(position) = self.header.text(row, Role::Position).and_then(|text| text.parse::<u64>().ok()) else {
            return Ok(());
        };
        match self.positions.insert((id.clone(), self.last_report.clone()), position) {
            Some(earlier) if earlier > position => Err(format!(
                "its variable has place {position}, and stands below place {earlier}. Sort the rows by place"
            )),
            _ => Ok(()),
        }
    }

    /// Returns the IDs or names that a row lists in this role, as in `101,102`, `101 102` or `101 (Pressure); LotID`.
    fn references(&self, row: &Row, role: Role) -> Vec<Id> {
        let beyond = row.cells.iter().skip(self.header.titled).filter(|_| self.header.ends_in_list(role));
        let cells = self.header.cells(row, role).chain(beyond);
        let mut found = Vec::new();
        for cell in cells.filter(|cell| !cell.is_blank()) {
            let text = words::narrow(&cell.text);
            for part in text.trim_matches(['[', ']', '{', '}']).split([',', ';', '|', '、']).map(str::trim) {
                let numbers =
                    part.split(['(', ':']).next().unwrap_or(part).split([' ', '/']).filter(|word| !word.is_empty());
                let ids: Result<Vec<Id>, String> =
                    numbers.map(|word| number::id(&Cell::new(word), self.ids, self.decimal)).collect();
                found.extend(ids.unwrap_or_else(|_| vec![Id::from_text(part)]));
            }
        }
        found
    }
}
