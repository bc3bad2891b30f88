//! Text encodings, and the other ways in which one tool's items differ from the next's.
//!
//! Decoding never fails. Encoding fails rather than send a character other than the one asked for.

use std::borrow::Cow;

use encoding_rs::mem;

use super::{EncodeError, Format, IdFormats, Item, ItemRef};

/// The encoding of a tool's `A` items. The default reads UTF-8 where valid, else Latin-1, and writes UTF-8.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Encoding(Charset);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Charset {
    #[default]
    Auto,
    Ascii,
    Latin1,
    Other(&'static encoding_rs::Encoding),
}

impl Encoding {
    /// The encoding with this label: `auto`, `ascii`, `latin1`, or a WHATWG label such as `shift_jis` or `gbk`.
    pub fn from_label(label: &str) -> Option<Self> {
        let label = label.trim().to_ascii_lowercase();
        Some(Self(match label.replace(['-', '_', ' '], "").as_str() {
            "auto" => Charset::Auto,
            "ascii" | "usascii" => Charset::Ascii,
            "latin1" | "iso88591" => Charset::Latin1,
            "shiftjis" | "cp932" => Charset::Other(encoding_rs::SHIFT_JIS),
            "cp936" => Charset::Other(encoding_rs::GBK),
            "cp949" | "euckr" => Charset::Other(encoding_rs::EUC_KR),
            "cp950" => Charset::Other(encoding_rs::BIG5),
            _ => Charset::Other(
                encoding_rs::Encoding::for_label(label.as_bytes()).filter(|found| found.output_encoding() == *found)?,
            ),
        }))
    }

    /// The label that [`Encoding::from_label`] takes.
    pub(crate) fn name(self) -> &'static str {
        match self.0 {
            Charset::Auto => "auto",
            Charset::Ascii => "ascii",
            Charset::Latin1 => "latin1",
            Charset::Other(encoding) => encoding.name(),
        }
    }

    pub(crate) fn decode(self, format: Format, bytes: &[u8]) -> Cow<'_, str> {
        let other = |encoding: &'static encoding_rs::Encoding, bytes| encoding.decode_without_bom_handling(bytes).0;
        match (format, self.0) {
            // JIS-8 is the one-byte part of Shift-JIS, and tools put two-byte characters in it too.
            (Format::J, _) => other(encoding_rs::SHIFT_JIS, bytes),
            (Format::Localized, _) => match bytes.split_first_chunk() {
                Some((number, text)) => match localized(u16::from_be_bytes(*number)) {
                    Some(encoding) => other(encoding, text),
                    None => Self::default().decode(Format::A, text),
                },
                None => mem::decode_latin1(bytes),
            },
            (_, Charset::Auto | Charset::Ascii) => {
                str::from_utf8(bytes).map_or_else(|_| mem::decode_latin1(bytes), Cow::Borrowed)
            }
            (_, Charset::Latin1) => mem::decode_latin1(bytes),
            (_, Charset::Other(encoding)) => other(encoding, bytes),
        }
    }

    pub(super) fn encode(self, format: Format, text: &str) -> Result<Cow<'_, [u8]>, EncodeError> {
        let other = |encoding: &'static encoding_rs::Encoding| match encoding.encode(text) {
            (bytes, _, false) => Ok(bytes),
            _ => Err(EncodeError::Text(encoding.name())),
        };
        match (format, self.0) {
            (Format::J, _) => other(encoding_rs::SHIFT_JIS),
            (Format::Localized, _) => Ok([&[0, 2], text.as_bytes()].concat().into()),
            (Format::A, Charset::Auto) => Ok(text.as_bytes().into()),
            (Format::A, Charset::Ascii) if text.is_ascii() => Ok(text.as_bytes().into()),
            (Format::A, Charset::Latin1) if mem::is_str_latin1(text) => Ok(mem::encode_latin1_lossy(text)),
            (Format::A, Charset::Other(encoding)) => other(encoding),
            (Format::A, _) => Err(EncodeError::Text(self.name())),
            _ => Err(EncodeError::Range("text".into(), format)),
        }
    }
}

/// The encoding that a localized item's number names, where UTF-8 or Latin-1 would not do.
fn localized(number: u16) -> Option<&'static encoding_rs::Encoding> {
    Some(match number {
        1 => encoding_rs::UTF_16BE,
        4 => encoding_rs::WINDOWS_1252,
        5 | 6 => encoding_rs::WINDOWS_874,
        8 => encoding_rs::SHIFT_JIS,
        9 => encoding_rs::EUC_JP,
        10 => encoding_rs::EUC_KR,
        11 | 12 => encoding_rs::GBK,
        13 => encoding_rs::BIG5,
        _ => return None,
    })
}

/// Text without the spaces and NULs that fill a fixed-width field.
pub(super) fn unpadded(text: &str) -> &str {
    text.trim_matches([' ', '\0'])
}

/// How one tool writes text and identifiers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dialect {
    pub(crate) encoding: Encoding,
    pub(crate) ids: IdFormats,
    /// Whether trailing spaces and NULs are dropped from text.
    pub(crate) trim: bool,
}

impl Default for Dialect {
    fn default() -> Self {
        Self { encoding: Encoding::default(), ids: IdFormats::default(), trim: true }
    }
}

impl Dialect {
    /// The text of a text item, trimmed if so set.
    pub(crate) fn text<'a>(&self, item: ItemRef<'a>) -> Option<Cow<'a, str>> {
        let mut text = item.text(self.encoding)?;
        if self.trim {
            let kept = text.trim_end_matches([' ', '\0']).len();
            match &mut text {
                Cow::Borrowed(text) => *text = &text[..kept],
                Cow::Owned(text) => text.truncate(kept),
            }
        }
        Some(text)
    }

    /// An `A` item.
    pub(crate) fn text_item(&self, text: &str) -> Result<Item, EncodeError> {
        Item::text(Format::A, text, self.encoding)
    }
}
