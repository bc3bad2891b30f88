//! The kind of a file, told by its contents, so that one that cannot be read is refused under its own name.

use std::path::Path;

use crate::config::read_text;

pub(super) enum FileFormat {
    Workbook,
    Xml,
    Text,
}

/// How files start that hold no list which can be read, and what they are.
const SIGNATURES: [(&[u8], &str); 7] = [
    (b"\xD0\xCF\x11\xE0", "an xls workbook, a doc file, or a workbook with a password"),
    (b"%PDF-", "a PDF document"),
    (b"{\\rtf", "an RTF document"),
    (b"SQLite format 3", "an SQLite database"),
    (b"\0\x01\0\0Standard ", "an Access database"),
    (b"\x1F\x8B", "a gzip archive"),
    (b"7z\xBC\xAF", "a 7z archive"),
];

/// The paths by which a zip file shows that it is not xlsx.
const ZIPPED: [(&[u8], &str); 3] = [
    (b"word/document.xml", "a Word document"),
    (b"mimetypeapplication/vnd.oasis", "an OpenDocument file"),
    (b"xl/workbook.bin", "an xlsb workbook"),
];

pub(super) fn recognise(file: &str, bytes: &[u8]) -> Result<FileFormat, String> {
    if let Some((_, what)) = SIGNATURES.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(refusal(file, what));
    }
    if bytes.starts_with(b"PK\x03\x04") {
        let has = |path: &[u8]| bytes.windows(path.len()).any(|window| window == path);
        return ZIPPED
            .iter()
            .find(|(path, _)| has(path))
            .map_or(Ok(FileFormat::Workbook), |(_, what)| Err(refusal(file, what)));
    }
    let text = read_text(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
    let text = text.trim();
    let start: String = text.chars().take(64).flat_map(char::to_lowercase).collect();
    if start.starts_with("<!doctype html") || start.starts_with("<html") {
        Err(refusal(file, "a web page"))
    } else if text.starts_with('<') && (text.ends_with('>') || start.starts_with("<?xml")) {
        Ok(FileFormat::Xml)
    } else if text.starts_with(['{', '[']) && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() {
        Err(refusal(file, "JSON"))
    } else {
        match Path::new(file).extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "yaml" | "yml" => Err(refusal(file, "YAML")),
            "toml" => Err(refusal(file, "TOML")),
            _ => Ok(FileFormat::Text),
        }
    }
}

pub(super) fn refusal(file: &str, what: &str) -> String {
    format!(
        "{file}: this is {what}, which cannot be imported. Save its lists as xlsx or CSV, or use the tool's SEMI E172 file"
    )
}
