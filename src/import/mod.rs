//! The lists of variables, events and alarms that vendors ship, read into a model.
//!
//! A file becomes sheets of cells (`text`, `workbook`), a sheet becomes entries (`header`, `table`), and entries become
//! the model (`merge`). What could be read in two ways is an error; what is passed over gets a note. Both name the row.

#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod header;
mod merge;
mod number;
mod sheet;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod words;
mod workbook;

use crate::model::Model;
use crate::secs::Encoding;

pub(crate) use number::{Decimal, IdStyle};
pub(crate) use words::Kind;

/// Far above any vendor's lists. A file is read whole.
pub(crate) const MAX_FILE_SIZE: usize = 32 << 20;

/// The user's answers to what a file leaves open.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// For text files that are not Unicode.
    pub(crate) encoding: Option<Encoding>,
    /// For lists whose columns do not tell.
    pub(crate) kind: Option<Kind>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) ids: Option<IdStyle>,
    /// The sheets of a workbook to read; all, if empty.
    pub(crate) sheets: Vec<String>,
}

/// Messages for the user, of which only the first few are kept.
#[derive(Debug, Default)]
pub(crate) struct Messages {
    kept: Vec<String>,
    more: usize,
}

impl Messages {
    fn push(&mut self, message: String) {
        if self.kept.len() < 50 { self.kept.push(message) } else { self.more += 1 }
    }

    pub(crate) fn lines(self) -> impl Iterator<Item = String> {
        self.kept.into_iter().chain((self.more > 0).then(|| format!("and {} more", self.more)))
    }
}

#[derive(Default)]
struct Findings {
    errors: Messages,
    notes: Messages,
}

/// The model in these files, each a name and its contents, with the notes on it; or else the errors.
pub(crate) fn import(files: &[(String, Vec<u8>)], options: &Options) -> Result<(Model, Messages), Messages> {
    let (mut findings, mut entries) = (Findings::default(), Vec::new());
    for (name, bytes) in files {
        let sheets = match bytes.as_slice() {
            [b'P', b'K', 3, 4, ..] => workbook::read(name, bytes, &options.sheets),
            [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                Err(format!("{name}: this is an xls workbook, or one with a password. Save it as plain xlsx"))
            }
            _ => text::read(name, bytes, options.encoding, &mut findings.notes).map(|sheet| vec![sheet]),
        };
        let Ok(sheets) = sheets.map_err(|error| findings.errors.push(error)) else { continue };
        let mut found = false;
        for sheet in &sheets {
            if table::read(sheet, options, &mut entries, &mut findings) {
                found = true;
            } else {
                findings.notes.push(format!("{}: passed over, as it has no header row", sheet.place));
            }
        }
        if !found {
            findings.errors.push(format!(
                "{name}: no row is a header. One column must be headed ID, SVID, DVID, ECID, VID, CEID or ALID, \
                 and another Name, Text, Description or Format"
            ));
        }
    }
    if entries.is_empty() && findings.errors.kept.is_empty() {
        files.iter().for_each(|(name, _)| findings.notes.push(format!("{name}: no rows under the header have an ID")));
        return Err(findings.notes);
    }
    let model = merge::model(entries, options.ids == Some(IdStyle::Text), &mut findings.errors);
    if findings.errors.kept.is_empty() { Ok((model, findings.notes)) } else { Err(findings.errors) }
}
