//! Decoding a payload that someone else wrote, Cirrus Link's compressed form included.

use std::io::Read;

use flate2::read::{GzDecoder, ZlibDecoder};
use prost::Message as _;

use super::proto::{Payload, metric};

const COMPRESSED: &str = "SPBV1.0_COMPRESSED";

/// What a payload may become.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// A few kilobytes can inflate to gigabytes.
    inflated: usize,
    /// An empty metric is two bytes on the wire and some two hundred in memory, so size alone bounds too little.
    fields: usize,
}

impl Bounds {
    /// These hold the births of a very large node.
    const ANY: Self = Self { inflated: 64 << 20, fields: 2_000_000 };
    /// These hold the largest SECS item as base64.
    pub(crate) const COMMAND: Self = Self { inflated: 24 << 20, fields: 100_000 };
    /// A command that will not be obeyed is read only to answer it.
    pub(crate) const REFUSED_COMMAND: Self = Self { inflated: 1 << 20, fields: 10_000 };
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Payload, String> {
    decode_within(bytes, Bounds::ANY)
}

pub(super) fn decode_within(bytes: &[u8], bounds: Bounds) -> Result<Payload, String> {
    let outer = plain(bytes, bounds)?;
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
    match inflater.take(bounds.inflated as u64 + 1).read_to_end(&mut inflated) {
        Ok(length) if length <= bounds.inflated => {}
        Ok(_) => return Err(format!("it inflates to more than {} MiB", bounds.inflated >> 20)),
        Err(error) => return Err(format!("it cannot be inflated ({error})")),
    }
    let inner = plain(&inflated, bounds)?;
    Ok(Payload { timestamp: inner.timestamp.or(outer.timestamp), seq: inner.seq.or(outer.seq), ..inner })
}

fn plain(bytes: &[u8], bounds: Bounds) -> Result<Payload, String> {
    if super::wire::has_more_fields(bytes, bounds.fields) {
        return Err(format!("it has more than {} fields", bounds.fields));
    }
    Payload::decode(bytes).map_err(|error| format!("it is not a Sparkplug B payload ({error})"))
}
