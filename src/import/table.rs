//! The rows of a sheet as entries. Each header row starts a new table.

use super::header::{Header, Role};
use super::number::{self, Decimal, IdStyle};
use super::sheet::{Cell, Row, Sheet};
use super::words::{self, Kind};
use super::{Findings, Options};
use crate::secs::{Format, Id, ValueType};

/// What one row declares.
pub(super) struct Entry {
    /// The file and the row.
    pub(super) place: String,
    pub(super) kind: Kind,
    pub(super) id: Id,
    pub(super) name: Option<String>,
    pub(super) value_type: Option<ValueType>,
    pub(super) units: Option<String>,
    pub(super) min: Option<f64>,
    pub(super) max: Option<f64>,
    pub(super) category: Option<u8>,
    /// A description, or an alarm's text.
    pub(super) text: Option<String>,
}

/// Adds the sheet's entries; false if it has no header row.
pub(super) fn read(sheet: &Sheet, options: &Options, entries: &mut Vec<Entry>, findings: &mut Findings) -> bool {
    let parts = split(sheet, options);
    let numbers = parts.iter().flat_map(|Part { header, rows, .. }| {
        let cells =
            move |row| [Role::Id, Role::Min, Role::Max].into_iter().flat_map(move |role| header.cells(row, role));
        rows.iter().copied().flat_map(cells)
    });
    let decimal = options.decimal.or_else(|| Decimal::shown_by(numbers));
    for part in &parts {
        let place = format!("{}, row {}", sheet.place, part.row);
        if let Some(doubt) = &part.header.doubt {
            findings.errors.push(format!("{place}: {doubt}"));
            continue;
        }
        if !part.header.unread.is_empty() {
            findings.notes.push(format!("{place}: these columns are not read: {}", part.header.unread.join(", ")));
        }
        let labels = part.titles.iter().rev().map(|cell| &cell.text).chain(&sheet.labels);
        let hints = options.kind.into_iter().chain(labels.filter_map(|label| Kind::mentioned(label)));
        let kind =
            hints.fold(part.header.kind(), |kind, hint| kind.map_or(Some(hint), |kind| kind.and(hint).or(Some(kind))));
        let ids = options.ids.or(part.header.hex.then_some(IdStyle::Hex));
        Table { sheet, header: &part.header, kind, classed: false, ids, decimal, findings }.read(&part.rows, entries);
    }
    !parts.is_empty()
}

/// A header, with the titles above it and the rows below it.
struct Part<'a> {
    titles: Vec<&'a Cell>,
    row: u64,
    header: Header,
    rows: Vec<&'a Row>,
}

fn split<'a>(sheet: &'a Sheet, options: &Options) -> Vec<Part<'a>> {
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

struct Table<'a> {
    sheet: &'a Sheet,
    header: &'a Header,
    /// For the rows that do not name their own.
    kind: Option<Kind>,
    /// Whether any row names its class.
    classed: bool,
    ids: Option<IdStyle>,
    decimal: Option<Decimal>,
    findings: &'a mut Findings,
}

impl Table<'_> {
    fn read(&mut self, rows: &[&Row], entries: &mut Vec<Entry>) {
        self.classed = rows.iter().any(|row| row.filled().count() > 1 && self.classes(row).next().is_some());
        for row in rows {
            let place = format!("{}, row {}", self.sheet.place, row.number);
            let id = self.header.cells(row, Role::Id).next();
            let alone = row.filled().next().filter(|_| row.filled().count() == 1).map(|(_, cell)| &cell.text);
            let is_comment = row.filled().next().is_some_and(|(_, cell)| cell.text.starts_with("# "));
            let starts_id = |cell: &Cell| cell.text.starts_with(char::is_numeric) || self.id(cell).is_ok();
            if let Some(section) = alone.and_then(|title| Kind::named(title)) {
                let fits = self.header.kind().map_or(Some(section), |kind| kind.and(section));
                self.kind = fits.or(self.kind);
                if fits.is_none() {
                    self.findings.notes.push(format!("{place}: passed over, as the header tells the kind of the rows"));
                }
            } else if id.is_some_and(|id| ["rptid", "reportid", "trid", "rcmd"].contains(&&*words::key(&id.text))) {
                self.findings.notes.push(format!("{place}: this table is passed over, as it lists something else"));
                return;
            } else if is_comment
                || (alone.is_some() && !id.is_some_and(starts_id))
                || (id.is_none_or(Cell::is_blank) && self.text(row, Role::Name).is_none())
            {
                self.findings.notes.push(format!("{place}: passed over, as it has no ID"));
            } else if self.kind.is_none() && self.classes(row).next().is_none() && !self.has_type(row) {
                self.findings.errors.push(format!(
                    "{place}: nothing tells what this list holds. Head its ID column SVID, DVID, ECID, CEID or ALID, \
                     say --kind, or choose other sheets with --sheet"
                ));
                return;
            } else {
                match self.entry(row, &place) {
                    Ok(entry) => entries.push(entry),
                    Err(cause) => self.findings.errors.push(format!("{place}: {cause}")),
                }
            }
        }
    }

    fn entry(&mut self, row: &Row, place: &str) -> Result<Entry, String> {
        if let Some(delimiter) =
            self.sheet.delimiter.filter(|_| row.filled().any(|(index, _)| index >= self.header.width))
        {
            let delimiter = char::from(delimiter);
            return Err(format!(
                "it has more cells than the header. Put quotes around a value that holds {delimiter:?}"
            ));
        }
        let id = self.header.cells(row, Role::Id).next().ok_or("it has a name but no ID. Give it one, or remove it")?;
        let mut entry = Entry {
            place: place.into(),
            id: self.id(id)?,
            kind: self.kind(row)?,
            name: self.header.cells(row, Role::Name).next().map(|cell| cell.text.clone()),
            value_type: None,
            units: None,
            min: None,
            max: None,
            category: None,
            text: self.text(row, Role::Description).or_else(|| self.text(row, Role::Text)),
        };
        match entry.kind {
            Kind::Event => {}
            Kind::Alarm => {
                entry.text = self.text(row, Role::Text).or(entry.text);
                entry.category = self.category(row, place);
            }
            _ => {
                entry.value_type = self.value_type(row, place)?;
                entry.units = self.text(row, Role::Units);
                self.limits(row, &mut entry)?;
            }
        }
        Ok(entry)
    }

    fn id(&self, cell: &Cell) -> Result<Id, String> {
        number::id(cell, self.ids, self.decimal)
    }

    fn text(&self, row: &Row, role: Role) -> Option<String> {
        self.header.cells(row, role).find(|cell| !cell.is_blank()).map(|cell| cell.text.clone())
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
        match (self.classes(row).next(), self.kind.unwrap_or(Kind::Variable), self.text(row, Role::Class)) {
            (Some(class), table, _) => Ok(class.and(table).unwrap_or(class)),
            (None, Kind::Variable, Some(class)) => {
                Err(format!("the class {class:?} is none of SV, DV and EC. Correct it, or say --kind"))
            }
            // As under a merged cell.
            (None, Kind::Variable, None) if self.classed => {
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
        // On text and lists they are lengths, if anything.
        let format = entry.value_type.map(|value_type| value_type.format);
        if format.is_some_and(|format| format.is_text() || matches!(format, Format::L | Format::Boolean)) {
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
        match (limit(Role::Min)?, limit(Role::Max)?) {
            (Some(min), Some(max)) if min > max => {
                return Err(format!("its minimum, {min}, is above its maximum, {max}"));
            }
            // Two zeros are how tools say "no limits".
            (Some(0.0), Some(0.0)) => {}
            limits => (entry.min, entry.max) = limits,
        }
        Ok(())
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
