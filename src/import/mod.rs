//! The lists of variables, events and alarms that vendors ship, read into a model.
//!
//! A file becomes sheets of cells (`text`, `workbook`), and a sheet becomes entries (`table`, `header`, `title`, `rows`,
//! `links`). An E172 dictionary gives entries directly (`sedd`). Entries become the model (`merge`, `collect`).
//! What could be read in two ways is an error, and what is passed over gets a note. Both name the row.

mod collect;
mod columns;
mod entry;
mod formats;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod header;
mod languages;
mod links;
mod merge;
mod number;
mod rows;
mod sedd;
mod sheet;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod title;
mod words;
mod workbook;
mod xml;

use self::entry::Entry;
use self::formats::FileFormat;
use self::header::Header;
use self::sheet::Sheet;
use self::table::Table;
use crate::model::{Command, Model};
use crate::secs::Encoding;

pub(crate) use number::{Decimal, IdStyle};
pub(crate) use words::Kind;

/// A file is read whole, so its size is bounded, far above that of any vendor's lists.
pub(crate) const MAX_FILE_SIZE: usize = 32 << 20;
const MOST_DIAGNOSTICS: usize = 50;

/// The user's answers to what a file leaves open.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// The code page of text files that are not Unicode.
    pub(crate) encoding: Option<Encoding>,
    /// The kind of the lists whose columns do not tell it.
    pub(crate) kind: Option<Kind>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) ids: Option<IdStyle>,
    /// The sheets of a workbook to read. If it is empty, all are read.
    pub(crate) sheets: Vec<String>,
    /// The titles of the columns, in place of any header row.
    pub(crate) columns: Vec<String>,
}

/// Errors or notes for the user, of which only the first few are kept.
#[derive(Debug, Default)]
pub(crate) struct Diagnostics {
    kept: Vec<String>,
    more: usize,
}

impl Diagnostics {
    fn push(&mut self, message: String) {
        if self.kept.len() < MOST_DIAGNOSTICS { self.kept.push(message) } else { self.more += 1 }
    }

    pub(crate) fn lines(self) -> impl Iterator<Item = String> {
        self.kept.into_iter().chain((self.more > 0).then(|| format!("and {} more", self.more)))
    }
}

/// All that has been read so far.
#[derive(Default)]
struct Findings {
    entries: Vec<Entry>,
    /// The variables that a list of reports or events names. They count only where no list of variables has them.
    mentioned: Vec<Entry>,
    commands: Vec<Command>,
    errors: Diagnostics,
    notes: Diagnostics,
}

/// Reads files, each a name and its contents. Returns the model and the notes on it, or else the errors.
pub(crate) fn import(files: &[(String, Vec<u8>)], options: &Options) -> Result<(Model, Diagnostics), Diagnostics> {
    let mut findings = Findings::default();
    for (name, bytes) in files {
        if let Err(error) = read_file(name, bytes, options, &mut findings) {
            findings.errors.push(error);
        }
    }
    if findings.entries.is_empty() && findings.commands.is_empty() && findings.errors.kept.is_empty() {
        files.iter().for_each(|(name, _)| findings.notes.push(format!("{name}: no rows under the header have an ID")));
        return Err(findings.notes);
    }
    let model = merge::model(&mut findings, options.ids == Some(IdStyle::Text));
    if findings.errors.kept.is_empty() { Ok((model, findings.notes)) } else { Err(findings.errors) }
}

fn read_file(name: &str, bytes: &[u8], options: &Options, findings: &mut Findings) -> Result<(), String> {
    let mut sheets = match formats::recognise(name, bytes)? {
        FileFormat::Workbook => workbook::read(name, bytes, &options.sheets)?,
        FileFormat::Text => vec![text::read(name, bytes, options.encoding, &mut findings.notes)?],
        FileFormat::Xml => {
            let text = text::decode_xml(name, bytes, options.encoding, &mut findings.notes)?;
            return sedd::read(name, &text, options, findings);
        }
    };
    if options.columns.is_empty() && sheets.iter().all(|sheet| table::split(sheet, options).is_empty()) {
        sheets.iter_mut().for_each(|sheet| columns::take_numbers_for_ids(sheet, &mut findings.notes));
    }
    let mut tables: Vec<Vec<Table<'_>>> =
        sheets.iter().map(|sheet| tables_of(sheet, options)).collect::<Result<_, _>>()?;
    // Beside a sheet with a header, one without is more likely a cover or a history of revisions than a list.
    if tables.iter().all(Vec::is_empty) && options.columns.is_empty() {
        for (sheet, tables) in sheets.iter().zip(&mut tables) {
            tables.extend(columns::infer(&sheet.rows).and_then(|header| table::under(header, sheet, options)));
            if let Some(table) = tables.first() {
                let titles = table.header.titles();
                findings
                    .notes
                    .push(format!("{}: it has no header row, and is read as --columns {titles}", sheet.place));
            }
        }
    }
    for (sheet, tables) in sheets.iter().zip(&tables) {
        if tables.is_empty() {
            findings.notes.push(format!("{}: passed over, as it has no header row", sheet.place));
        }
        rows::read(sheet, tables, options, findings);
    }
    match (tables.iter().all(Vec::is_empty), options.columns.is_empty()) {
        (false, _) => Ok(()),
        (true, false) => Err(format!("{name}: no row has an ID where --columns says")),
        (true, true) => Err(format!(
            "{name}: no row is a header. One column must be headed ID, SVID, DVID, ECID, VID, CEID, ALID or RPTID, \
             and another Name, Text, Description or Format. Or name the columns, as in --columns id,name,type"
        )),
    }
}

fn tables_of<'a>(sheet: &'a Sheet, options: &Options) -> Result<Vec<Table<'a>>, String> {
    if options.columns.is_empty() {
        return Ok(table::split(sheet, options));
    }
    let header = Header::given(&options.columns).ok_or(
        "--columns must name an ID and one more column. Its words are id, name, type, class, units, min, max, text \
         and description, or titles such as ceid and rptid; `-` passes a column over",
    )?;
    Ok(table::under(header, sheet, options).into_iter().collect())
}
