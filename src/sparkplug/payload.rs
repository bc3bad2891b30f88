//! Decoding a payload that someone else wrote, Cirrus Link's compressed form included.

use std::io::Read;

use flate2::read::{GzDecoder, ZlibDecoder};
use prost::Message as _;

use super::proto::{Payload, metric};

const COMPRESSED: &str = "SPBV1.0_COMPRESSED";
/// A few kilobytes can inflate to gigabytes.
pub(super) const MAX_INFLATED: usize = 64 << 20;

pub(crate) fn decode(bytes: &[u8]) -> Result<Payload, String> {
    let outer = plain(bytes)?;
    if outer.uuid.as_deref() != Some(COMPRESSED) {
        return Ok(outer);
    }
    let algorithm = outer.metrics.iter().find(|metric| metric.name() == "algorithm").and_then(|m| m.value.as_ref());
    let named = |name| matches!(algorithm, Some(metric::Value::StringValue(text)) if text.eq_ignore_ascii_case(name));
    let inflater: Box<dyn Read> = if named("GZIP") {
        Box::new(GzDecoder::new(outer.body()))
    } else if named("DEFLATE") || algorithm.is_none() {
        // Java's Deflater, which Tahu uses, writes the zlib wrapper.
        Box::new(ZlibDecoder::new(outer.body()))
    } else {
        return Err("it is compressed with neither DEFLATE nor GZIP".into());
    };
    let mut inflated = Vec::new();
    match inflater.take(MAX_INFLATED as u64 + 1).read_to_end(&mut inflated) {
        Ok(..=MAX_INFLATED) => {}
        Ok(_) => return Err(format!("it inflates to more than {} MiB", MAX_INFLATED >> 20)),
        Err(error) => return Err(format!("it cannot be inflated ({error})")),
    }
    let inner = plain(&inflated)?;
    Ok(Payload { timestamp: inner.timestamp.or(outer.timestamp), seq: inner.seq.or(outer.seq), ..inner })
}

fn plain(bytes: &[u8]) -> Result<Payload, String> {
    if super::wire::has_more_fields(bytes, MAX_FIELDS) {
        return Err(format!("it has more than {MAX_FIELDS} fields"));
    }
    Payload::decode(bytes).map_err(|error| format!("it is not a Sparkplug B payload ({error})"))
}

/// An empty metric is two bytes on the wire and some two hundred in memory, so size alone bounds too little.
const MAX_FIELDS: usize = 2_000_000;
