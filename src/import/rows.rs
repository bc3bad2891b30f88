//! Reads the rows of a table into entries.

use super::entry::Entry;
use super::header::Header;
use super::links::{Links, ReportEntries};
use super::number::{self, Decimal, IdStyle};
use super::sheet::{Cell, Row, Sheet};
use super::table::Table;
use super::title::Role;
use super::words::{self, Kind};
use super::{Findings, Options, columns};
use crate::secs::{Format, Id, ValueType};

/// Adds the entries of a sheet's tables.
pub(super) fn read(sheet: &Sheet, tables: &[Table<'_>], options: &Options, findings: &mut Findings) {
    let numbers = tables.iter().flat_map(|Table { header, rows, .. }| {
        let cells =
            move |row| [Role::Id, Role::Min, Role::Max].into_iter().flat_map(move |role| header.cells(row, role));
        rows.iter().copied().flat_map(cells)
    });
    let decimal = options.decimal.or_else(|| Decimal::shown_by(numbers));
    // A report may run on below a header that is repeated, as after a page break.
    let mut reports = ReportEntries::new();
    for table in tables {
        let place = format!("{}, row {}", sheet.place, table.row);
        if let Some(ambiguity) = &table.header.ambiguity {
            findings.errors.push(format!("{place}: {ambiguity}"));
            continue;
        }
        if !table.header.unread.is_empty() {
            findings.notes.push(format!("{place}: these columns are not read: {}", table.header.unread.join(", ")));
        }
        if table.titles.iter().any(|cell| cell.text.starts_with(char::is_numeric) && columns::is_id(cell)) {
            findings
                .notes
                .push(format!("{place}: the rows above are passed over, as they have no header of their own"));
        }
        let labels = table.titles.iter().rev().map(|cell| &cell.text).chain(&sheet.labels);
        let hints = options.kind.into_iter().chain(labels.filter_map(|label| Kind::mentioned(label)));
        let kind =
            hints.fold(table.header.kind(), |kind, hint| kind.map_or(Some(hint), |kind| kind.and(hint).or(Some(kind))));
        let ids = options.ids.or(table.header.hex.then_some(IdStyle::Hex));
        RowReader {
            sheet,
            header: &table.header,
            kind,
            has_classes: false,
            links: Links::new(&table.header, ids, decimal, &mut reports),
            ids,
            decimal,
            findings,
        }
        .read(&table.rows);
    }
}

struct RowReader<'a> {
    sheet: &'a Sheet,
    header: &'a Header,
    /// The kind of the rows that do not name their own.
    kind: Option<Kind>,
    /// Whether any row names its class.
    has_classes: bool,
    links: Links<'a>,
    ids: Option<IdStyle>,
    decimal: Option<Decimal>,
    findings: &'a mut Findings,
}

impl RowReader<'_> {
    fn read(&mut self, rows: &[&Row]) {
        self.has_classes = rows.iter().any(|row| row.filled().count() > 1 && self.classes(row).next().is_some());
        for row in rows {
            let place = format!("{}, row {}", self.sheet.place, row.number);
            let id = self.header.cells(row, Role::Id).next();
            let only_cell = row.filled().next().filter(|_| row.filled().count() == 1).map(|(_, cell)| &cell.text);
            let is_comment = row.filled().next().is_some_and(|(_, cell)| cell.text.starts_with("# "));
            let starts_id = |cell: &Cell| cell.text.starts_with(char::is_numeric) || self.id(cell).is_ok();
            if let Some(section) = only_cell.and_then(|title| Kind::named(title)) {
                let fits = self.header.kind().map_or(Some(section), |kind| kind.and(section));
                self.kind = fits.or(self.kind);
                if fits.is_none() {
                    self.findings.notes.push(format!("{place}: passed over, as the header tells the kind of the rows"));
                }
            } else if let Some(id) = self.links.continued(row) {
                let entry = Entry::new(&place, self.kind.unwrap_or(Kind::Event), id);
                self.keep(row, &place, Ok(entry));
            } else if id.is_some_and(|id| ["rptid", "reportid", "trid", "rcmd"].contains(&&*words::key(&id.text))) {
                self.findings.notes.push(format!("{place}: this table is passed over, as it lists something else"));
                return;
            } else if is_comment
                || (only_cell.is_some() && !id.is_some_and(starts_id))
                || (id.is_none_or(Cell::is_blank) && self.header.text(row, Role::Name).is_none())
            {
                self.findings.notes.push(format!("{place}: passed over, as it has no ID"));
            } else if self.kind.is_none() && self.classes(row).next().is_none() && !self.has_type(row) {
                self.findings.errors.push(format!(
                    "{place}: nothing tells what this list holds. Head its ID column SVID, DVID, ECID, CEID or ALID, \
                     say --kind, or choose other sheets with --sheet"
                ));
                return;
            } else {
                let entry = self.entry(row, &place);
                self.keep(row, &place, entry);
            }
        }
    }

    fn keep(&mut self, row: &Row, place: &str, entry: Result<Entry, String>) {
        if let Err(cause) = entry.and_then(|entry| self.links.keep(row, entry, self.findings)) {
            self.findings.errors.push(format!("{place}: {cause}"));
        }
    }

    fn entry(&mut self, row: &Row, place: &str) -> Result<Entry, String> {
        let runs_on = self.header.ends_in_list(Role::Reports) || self.header.ends_in_list(Role::Variables);
        if let Some(delimiter) =
            self.sheet.delimiter.filter(|_| !runs_on && row.filled().any(|(index, _)| index >= self.header.width))
        {
            let delimiter = char::from(delimiter);
            return Err(format!(
                "it has more cells than the header. Put quotes around a value that holds {delimiter:?}"
            ));
        }
        let id = self.header.cells(row, Role::Id).next().ok_or("it has a name but no ID. Give it one, or remove it")?;
        let id = self.id(id)?;
        let mut entry = Entry {
            name: self.header.cells(row, Role::Name).next().map(|cell| cell.text.clone()),
            text: self.header.text(row, Role::Description).or_else(|| self.header.text(row, Role::Text)),
            ..Entry::new(place, self.kind(row)?, id)
        };
        match entry.kind {
            Kind::Event | Kind::Report => {}
            Kind::Alarm => {
                entry.text = self.header.text(row, Role::Text).or(entry.text);
                entry.category = self.category(row, place);
            }
            _ => {
                entry.value_type = self.value_type(row, place)?;
                entry.units = self.header.text(row, Role::Units);
                self.limits(row, &mut entry)?;
            }
        }
        Ok(entry)
    }

    fn id(&self, cell: &Cell) -> Result<Id, String> {
        number::id(cell, self.ids, self.decimal)
    }

    /// The cells that may hold a class, a type or a category, as lists head all three `Type`.
    fn descriptors<'a>(&self, row: &'a Row) -> impl Iterator<Item = &'a Cell> {
        self.header.cells(row, Role::Class).chain(self.header.cells(row, Role::Format)).filter(|cell| !cell.is_blank())
    }

    fn classes(&self, row: &Row) -> impl Iterator<Item = Kind> {
        // A variable's category may be "Alarm", and an alarm's "Status".
        let family = self.header.kind().map(Kind::family);
        let named = self.descriptors(row).filter_map(|cell| Kind::named(&cell.text));
        named.filter(move |kind| family.is_none_or(|family| family == kind.family()))
    }

    fn has_type(&self, row: &Row) -> bool {
        self.header.cells(row, Role::Format).any(|cell| words::value_type(&cell.text).is_some())
    }

    fn kind(&self, row: &Row) -> Result<Kind, String> {
        match (self.classes(row).next(), self.kind.unwrap_or(Kind::Variable), self.header.text(row, Role::Class)) {
            (Some(class), table, _) => Ok(class.and(table).unwrap_or(class)),
            (None, Kind::Variable, Some(class)) => {
                Err(format!("the class {class:?} is none of SV, DV and EC. Correct it, or say --kind"))
            }
            // The class may be in a merged cell, which fills only its first row.
            (None, Kind::Variable, None) if self.has_classes => {
                Err("it has no class, while other rows have one. Fill in SV, DV or EC, or say --kind".into())
            }
            (None, table, _) => Ok(table),
        }
    }

    fn value_type(&mut self, row: &Row, place: &str) -> Result<Option<ValueType>, String> {
        let cells =
            self.header.cells(row, Role::Format).filter(|cell| !cell.is_blank() && Kind::named(&cell.text).is_none());
        let types: Vec<_> = cells.map(|cell| (&cell.text, words::value_type(&cell.text))).collect();
        let mut known = types.iter().filter_map(|(text, value_type)| Some((text, (*value_type)?)));
        let Some((first, value_type)) = known.next() else {
            if let Some((text, _)) = types.first() {
                self.findings
                    .notes
                    .push(format!("{place}: {text:?} is no one SECS format, so the tool will tell the type"));
            }
            return Ok(None);
        };
        // `Float` beside `F8` is the looser of the two.
        let exact = |text: &str| Format::from_name(text).is_some();
        match known.find(|(_, other)| *other != value_type) {
            Some((second, other)) if exact(second) && !exact(first) => Ok(Some(other)),
            Some((second, _)) if exact(second) == exact(first) => {
                Err(format!("its type is both {first:?} and {second:?}. Correct one"))
            }
            _ => Ok(Some(value_type)),
        }
    }

    fn limits(&mut self, row: &Row, entry: &mut Entry) -> Result<(), String> {
        if !entry.takes_limits() {
            return Ok(());
        }
        let mut limit = |role| {
            let Some(cell) = self.header.cells(row, role).find(|cell| !cell.is_blank()) else { return Ok(None) };
            let bare = entry.units.as_ref().and_then(|units| cell.text.strip_suffix(units)).map(Cell::new);
            let limit = number::number(bare.as_ref().unwrap_or(cell), self.decimal)?;
            if limit.is_none() {
                self.findings
                    .notes
                    .push(format!("{}: the limit {:?} is no number, and is left out", entry.place, cell.text));
            }
            Ok::<_, String>(limit)
        };
        let (min, max) = (limit(Role::Min)?, limit(Role::Max)?);
        entry.set_limits(min, max)
    }

    fn category(&mut self, row: &Row, place: &str) -> Option<u8> {
        let cells: Vec<_> = self.descriptors(row).filter(|cell| Kind::named(&cell.text) != Some(Kind::Alarm)).collect();
        let code = |cell: &Cell| u8::try_from(number::id(cell, None, self.decimal).ok()?.number()?).ok();
        // The top bit of ALCD says that the alarm is set.
        let category =
            cells.iter().find_map(|cell| code(cell).map(|code| code & 0x7F).or_else(|| words::category(&cell.text)));
        if let (None, Some(cell)) = (category, cells.first()) {
            self.findings.notes.push(format!("{place}: {:?} is no alarm category of SECS, and is left out", cell.text));
        }
        category
    }
}
