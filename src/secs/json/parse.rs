//! Parses JSON text from a consumer. Two bytes of it can become seventy in memory, so it is measured first.

use serde_json::Value;

/// The most values that one text may hold. An object counts for more, as it takes more.
const MOST_VALUES: usize = 50_000;
const OBJECT_COST: usize = 4;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ParseError {
    #[error("it holds more than {MOST_VALUES} values; write a long array to its own tag, or bytes as base64")]
    TooLarge,
    #[error(transparent)]
    Invalid(#[from] serde_json::Error),
}

pub(crate) fn parse(text: &str) -> Result<Value, ParseError> {
    if text.len() > MOST_VALUES / OBJECT_COST && cost(text) > MOST_VALUES {
        return Err(ParseError::TooLarge);
    }
    Ok(serde_json::from_str(text)?)
}

fn cost(text: &str) -> usize {
    let mut cost = 0;
    let mut in_string = false;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match (in_string, byte) {
            (_, b'"') => in_string = !in_string,
            (true, b'\\') => _ = bytes.next(),
            (false, b',' | b'[') => cost += 1,
            (false, b'{') => cost += OBJECT_COST,
            _ => {}
        }
    }
    cost
}
