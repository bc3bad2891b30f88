//! Reads text files in the encodings that editors save them in.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

const MAX_FILE_MIB: u64 = 64;

/// A file is neither UTF-8 nor UTF-16.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not valid {encoding}")]
pub(crate) struct NotText {
    pub(crate) line: usize,
    pub(crate) encoding: &'static str,
}

impl NotText {
    pub(super) fn advice(self, file: impl Display) -> String {
        format!("{file}: {self}; save the file as UTF-8 text")
    }
}

/// Decodes UTF-8 or UTF-16, each with or without a byte-order mark. Line ends stay as they are.
pub(crate) fn read_text(bytes: &[u8]) -> Result<String, NotText> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if damaged {
        let line = text.chars().take_while(|c| *c != char::REPLACEMENT_CHARACTER).filter(|c| *c == '\n').count() + 1;
        return Err(NotText { line, encoding: encoding.name() });
    }
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

/// Reads the text of a file. Errors call the file `name`.
pub(super) fn read_file(path: &Path, name: impl Display) -> Result<String, String> {
    read_text(&read_bytes(path, &name)?).map_err(|error| error.advice(name))
}

pub(super) fn read_bytes(path: &Path, name: impl Display) -> Result<Vec<u8>, String> {
    let (limit, mut bytes) = (MAX_FILE_MIB << 20, Vec::new());
    let size = File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {name}: {error}; check the path and its permissions"))?;
    match size as u64 {
        0 => Err(format!("{name} is empty; check the path, or write the file again")),
        size if size > limit => Err(format!("{name} is larger than {MAX_FILE_MIB} MiB; check the path")),
        _ => Ok(bytes),
    }
}

/// UTF-8 text has no NULs, while UTF-16 has one in each ASCII character, on the side that tells the byte order.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let pairs = || bytes.as_chunks::<2>().0.iter().take(4096);
    let little = pairs().filter(|[low, high]| *low != 0 && *high == 0).count();
    let big = pairs().filter(|[high, low]| *low != 0 && *high == 0).count();
    match little.max(big) * 20 > pairs().count() {
        true if little > big => UTF_16LE,
        true => UTF_16BE,
        false => UTF_8,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn utf8_and_utf16_read_the_same_with_or_without_a_mark() {
        let text = "units = \"°C\"\r\n# 温度\r\n";
        for saved in [text.to_owned(), format!("\u{feff}{text}")] {
            let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes(), &little, &big] {
                assert_eq!(read_text(bytes).unwrap(), text);
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert_eq!(read_text(b"a = 1\nunits = \"\xB0C\"\n"), Err(NotText { line: 2, encoding: "UTF-8" }));
    }
}
