//! What must hold for any input. The fuzz targets and the property tests both check it.
#![cfg_attr(not(fuzzing), allow(unreachable_pub, reason = "exported to the fuzz targets only"))]
#![allow(clippy::expect_used, reason = "a panic is how a finding is reported")]

use jiff::tz::TimeZone;
use serde_json::{Map, Value};

use super::*;

const ENCODINGS: [&str; 8] = ["auto", "ascii", "latin1", "shift_jis", "gbk", "big5", "euc-kr", "iso-2022-jp"];

/// The first byte picks the tool's encoding; the rest is a message body.
pub fn secs(data: &[u8]) {
    let Some((&choice, body)) = data.split_first() else { return };
    let encoding = Encoding::from_label(ENCODINGS[usize::from(choice) % ENCODINGS.len()]).expect("a known label");
    let dialect = Dialect { encoding, ..Dialect::default() };
    let message = Message { stream: 6, function: 11, wait: true, body: body.to_vec().into() };
    reads_back(&message, &dialect);

    let Ok(Some(item)) = message.item(&Limits::default()) else { return };
    assert_eq!(size(item), item.encoded().len());
    let _ = (item.integer(), dialect.id(item), dialect.id_list(item));
    let mut text = Vec::new();
    json::write(item, &dialect, &mut text);
    serde_json::from_slice::<Value>(&text).expect("valid JSON");
}

/// SML or a pattern; then, behind a NUL each, JSON values for it and an item for it to read.
pub fn sml(data: &[u8]) {
    let data = String::from_utf8_lossy(data);
    let mut parts = data.split('\0');
    let [text, values, other] = std::array::from_fn(|_| parts.next().unwrap_or_default());
    let dialect = Dialect::default();
    match text.parse::<Message>().or_else(|_| text.parse().map(|item: Item| Message::new(1, 1, item))) {
        Ok(message) => reads_back(&message, &dialect),
        Err(error) => {
            assert!(text.is_char_boundary(error.offset));
            assert!(!error.message.contains(char::is_control), "{error:?}");
        }
    }
    let _ = (clock::parse(text, &TimeZone::UTC), clock::parse_period(text));

    let pattern = text.parse::<MessagePattern>().map_or_else(|_| text.parse().ok(), |message| message.body);
    let Some(pattern) = pattern else { return };
    if let Ok(item) = pattern.build(&serde_json::from_str::<Map<_, _>>(values).unwrap_or_default(), &dialect) {
        let limits = Limits { nesting: usize::MAX, items: usize::MAX };
        let item = ItemRef::decode(item.view().encoded(), &limits).expect("a valid item");
        let captured = pattern.read(item, &dialect).expect("a pattern reads what it built");
        assert_eq!(captured.len(), pattern.placeholders().len());
    }
    if let Ok(item) = other.parse::<Item>()
        && let Ok(captured) = pattern.read(item.view(), &dialect)
    {
        assert_eq!(captured.len(), pattern.placeholders().len());
    }
}

fn reads_back(message: &Message, dialect: &Dialect) {
    let sml = message.sml(dialect.encoding, usize::MAX);
    let line = sml.to_string();
    assert!(!line.contains(char::is_control), "{line:?}");
    assert_eq!(Message::from_sml(&line, dialect).as_ref(), Ok(message), "{line}");
    assert_eq!(Message::from_sml(&format!("{sml:#}"), dialect).as_ref(), Ok(message), "{sml:#}");

    let cut = message.sml(dialect.encoding, 40).to_string();
    assert!(if line.len() <= 40 { cut == line } else { Message::from_sml(&cut, dialect).is_err() }, "{cut}");
}

/// The size of an item, added up from its parts.
fn size(item: ItemRef<'_>) -> usize {
    let header = item.encoded().len() - item.bytes().len();
    match item.format() {
        Format::L => header + item.items().map(size).sum::<usize>(),
        format if format.is_text() => header + item.len(),
        format => header + item.numbers().count() * format.width(),
    }
}
