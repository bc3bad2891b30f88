//! CSV and TSV: the encoding, the delimiter and the quotes.

use super::header::Header;
use super::sheet::{Cell, Row, Sheet, Size, stem};
use super::words::value_type;
use super::{Diagnostics, columns};
use crate::config::read_text;
use crate::secs::{Encoding, Format};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many rows may stand above the first header.
const PREAMBLE: usize = 200;
/// These code pages are offered to the user when a file does not tell its own.
const CODE_PAGES: [&str; 7] = ["windows-1252", "shift_jis", "gbk", "big5", "euc-kr", "windows-1250", "windows-1251"];

pub(super) fn read(
    file: &str,
    bytes: &[u8],
    encoding: Option<Encoding>,
    notes: &mut Diagnostics,
) -> Result<Sheet, String> {
    let text = decode(file, bytes, encoding, notes)?.replace("\r\n", "\n").replace('\r', "\n");
    let delimiter = DELIMITERS.into_iter().rev().max_by_key(|delimiter| fit(&text, *delimiter)).unwrap_or(b',');
    let tabbed = (fit(&text, delimiter) == (0, 0)).then(|| with_tabs(&text)).flatten();
    let (text, delimiter) = tabbed.map_or((text, delimiter), |tabbed| (tabbed, b'\t'));
    let (text, stray) = tidy_quotes(&text, delimiter);
    if let Some(row) = stray {
        return Err(format!("{file}, row {row}: a quote opens a cell and does not close it. Close it or remove it"));
    }
    let mut size = Size::default();
    let rows = rows(&text, delimiter).map(|row| size.grow(file, row.cells.len(), 0).map(|()| row));
    Ok(Sheet {
        place: file.into(),
        labels: vec![stem(file)],
        delimiter: Some(delimiter),
        rows: rows.collect::<Result<_, _>>()?,
    })
}

/// How well a delimiter parts the text: the known columns of its best header, and then the rows that have an ID and
/// more. Counting delimiters would be misled by titles and decimal commas.
fn fit(text: &str, delimiter: u8) -> (usize, usize) {
    let text = tidy_quotes(text, delimiter).0;
    let rows: Vec<Row> = rows(&text, delimiter).take(PREAMBLE).collect();
    let known = rows.iter().filter_map(|row| Some(Header::read(row)?.known_columns())).max().unwrap_or(0);
    let has_id = |row: &&Row| row.filled().count() > 1 && row.cells.iter().any(columns::is_id);
    (known, rows.iter().filter(has_id).count())
}

/// Puts tabs between the cells of a list in columns of spaces, or of lines such as `101=Pressure`. Every line that has
/// an ID must have the same number of cells, as an empty one would shift the rest.
fn with_tabs(text: &str) -> Option<String> {
    ["=", "  ", " "].into_iter().find_map(|gap| {
        let mut entries = text.lines().map(|line| cells(line, gap)).filter(|cells| starts_with_digit(cells));
        let first = entries.next().filter(|cells| cells.len() > 1)?;
        // Single spaces part the words of a name as well, so with them only a type may follow the name.
        let is_clear = |cells: &[&str]| gap != " " || cells.iter().skip(2).all(|cell| value_type(cell).is_some());
        let is_even = is_clear(&first) && entries.all(|cells| cells.len() == first.len() && is_clear(&cells));
        is_even.then(|| text.lines().map(|line| cells(line, gap).join("\t") + "\n").collect())
    })
}

fn cells<'a>(line: &'a str, gap: &str) -> Vec<&'a str> {
    line.split(gap).map(str::trim).filter(|cell| !cell.is_empty()).collect()
}

fn starts_with_digit(cells: &[&str]) -> bool {
    cells.first().is_some_and(|cell| cell.starts_with(char::is_numeric))
}

/// The one code page in which more titles are known than in any other, with the text.
fn told_by_titles(bytes: &[u8]) -> Option<(&'static str, String)> {
    let readings = CODE_PAGES.into_iter().filter_map(|label| {
        let text = read_as(label, bytes)?;
        let start: String = text.replace('\r', "\n").split_inclusive('\n').take(PREAMBLE).collect();
        let known = DELIMITERS.into_iter().map(|delimiter| fit(&start, delimiter).0).max()?;
        Some((known, label, text))
    });
    let mut readings: Vec<(usize, &str, String)> = readings.collect();
    readings.sort_by_key(|(known, ..)| *known);
    let (best, label, text) = readings.pop()?;
    readings.last().is_some_and(|(second, ..)| *second < best).then_some((label, text))
}

fn read_as(label: &str, bytes: &[u8]) -> Option<String> {
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes())?;
    Some(encoding.decode_without_bom_handling_and_without_replacement(bytes)?.into_owned())
}

/// The text of an XML file, which may name its own code page.
pub(super) fn decode_xml(
    file: &str,
    bytes: &[u8],
    encoding: Option<Encoding>,
    notes: &mut Diagnostics,
) -> Result<String, String> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(100)]);
    let declared = start.split_once("encoding").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    decode(file, bytes, encoding.or_else(|| Encoding::from_label(declared?)), notes)
}

fn decode(file: &str, bytes: &[u8], encoding: Option<Encoding>, notes: &mut Diagnostics) -> Result<String, String> {
    let fault = match read_text(bytes) {
        Ok(text) => return Ok(text),
        Err(fault) => fault,
    };
    if bytes.contains(&0) || bytes.starts_with(b"\xEF\xBB\xBF") {
        return Err(format!("{file}: {fault}. It is damaged, or not CSV, TSV or xlsx"));
    }
    if let Some(encoding) = encoding {
        let text = encoding.decode(Format::A, bytes);
        return match text.lines().position(|line| line.contains(char::REPLACEMENT_CHARACTER)) {
            Some(index) => {
                Err(format!("{file}, row {}: this is not {}. Try another --encoding", index + 1, encoding.name()))
            }
            None => Ok(text.into_owned()),
        };
    }
    if let Some((label, text)) = told_by_titles(bytes) {
        notes.push(format!("{file}: read as {label}, in which its titles are words. --encoding names another"));
        return Ok(text);
    }
    if is_plainly_western(bytes) {
        notes.push(format!(
            "{file}: read as windows-1252, as row {} is not UTF-8. --encoding names another",
            fault.line
        ));
        return Ok(encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned());
    }
    let readings = CODE_PAGES.iter().filter_map(|label| {
        let text = read_as(label, bytes)?;
        let start = text.find(|c: char| !c.is_ascii())?;
        let start = text[..start].rfind(|c: char| !c.is_ascii_alphanumeric()).map_or(0, |before| before + 1);
        let sample: String = text[start..].chars().take_while(|c| !"\r\n\t,;\"".contains(*c)).take(24).collect();
        Some(format!("{label} reads {sample:?}"))
    });
    Err(format!(
        "{file}, row {}: this is not UTF-8, and the file does not tell its code page. Name it with --encoding: {}",
        fault.line,
        readings.collect::<Vec<_>>().join("; ")
    ))
}

/// Whether all but ASCII is a few lone signs and accents, as in `°C`, `µm` and `Größe`. Text in any other script comes
/// in longer runs and uses other bytes.
fn is_plainly_western(bytes: &[u8]) -> bool {
    let plain = |byte: &u8| "°±²³µÄÖÜßäçéöü".contains(char::from(*byte));
    bytes.split(u8::is_ascii).all(|run| run.len() <= 2 && run.iter().all(plain))
}

/// Drops the spaces before an opening quote, which would make it an ordinary character. Also gives the line of the
/// first stray quote: one that would take the rows after it into its cell.
fn tidy_quotes(text: &str, delimiter: u8) -> (String, Option<u64>) {
    let ends_cell = |c: char| c == char::from(delimiter) || c == '\n';
    let (mut out, mut rest, mut line, mut stray) = (String::new(), text, 1, None);
    while !rest.is_empty() {
        let mut quoted = 0;
        if rest.trim_start_matches(' ').starts_with('"') {
            rest = rest.trim_start_matches(' ');
            let closed = closing_quote(rest);
            quoted = closed.unwrap_or(rest.len());
            let ends_there = rest[quoted..].trim_start_matches(' ').chars().next().is_none_or(ends_cell);
            if closed.is_none() || (!ends_there && rest[..quoted].contains('\n')) {
                stray.get_or_insert(line);
            }
        }
        let (cell, after) = rest.split_at(rest[quoted..].find(ends_cell).map_or(rest.len(), |end| quoted + end + 1));
        out += cell;
        line += cell.matches('\n').count() as u64;
        rest = after;
    }
    (out, stray)
}

/// Where the quoted text at the start ends. A doubled quote does not end it.
fn closing_quote(text: &str) -> Option<usize> {
    let mut end = 0;
    while text[end..].starts_with('"') {
        end += text[end + 1..].find('"')? + 2;
    }
    Some(end)
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    // With any number of cells allowed and the text valid, no record can fail.
    let rows = reader.into_records().flatten().filter_map(|record| {
        // A record's position is ahead of the empty lines before it.
        let position = record.position()?;
        let empty = text.bytes().skip(position.byte() as usize).take_while(|byte| *byte == b'\n').count();
        Some(Row { number: position.line() + empty as u64, cells: record.iter().take(16_384).map(Cell::new).collect() })
    });
    rows.filter(|row| row.filled().next().is_some())
}
