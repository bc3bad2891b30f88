//! Makes the payloads that chance alone would never find: compressed ones, and ones that inflate to megabytes.

use std::io::Write as _;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use prost::Message as _;

use super::proto::{Payload, metric::Value};

/// A grown payload has about this size before it is compressed.
const GROWN_SIZE: usize = 4 << 20;

/// Compresses a payload as Cirrus Link's modules do. One in 64 is first grown, by repeating what it holds.
pub(crate) fn compressed(payload: &[u8]) -> Vec<u8> {
    let grown = (crc32fast::hash(payload) % 64 == 1).then(|| grown(payload));
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    let body = encoder.write_all(grown.as_deref().unwrap_or(payload)).and_then(|()| encoder.finish()).ok();
    Payload { uuid: Some("SPBV1.0_COMPRESSED".into()), body, ..Payload::default() }.encode_to_vec()
}

/// Repeats the payload's bytes and the middles of its texts. If it has neither, all of it is repeated.
fn grown(bytes: &[u8]) -> Vec<u8> {
    let times = GROWN_SIZE / bytes.len().max(1);
    let mut payload = Payload::decode(bytes).unwrap_or_default();
    let mut has_grown = false;
    for value in payload.metrics.iter_mut().filter_map(|metric| metric.value.as_mut()) {
        match value {
            Value::BytesValue(bytes) => *bytes = bytes.repeat(times),
            Value::StringValue(text) => {
                let middle = text.floor_char_boundary(text.len() / 3)..text.floor_char_boundary(text.len() * 2 / 3);
                let repeated = text[middle.clone()].repeat(times);
                text.insert_str(middle.start, &repeated);
            }
            _ => continue,
        }
        has_grown = true;
    }
    if has_grown { payload.encode_to_vec() } else { bytes.repeat(times) }
}
