//! Stands in for a large value of a command where only its identity matters: in the audit trail and in the outcome.

use std::io::{self, Write};

use serde_json::Value as Json;

/// A value whose JSON text is longer than this is large.
const LONGEST: usize = 64 << 10;

#[derive(Default)]
struct Digest {
    length: usize,
    checksum: crc32fast::Hasher,
}

impl Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.length += bytes.len();
        self.checksum.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The length and the checksum of a large value, in words. Returns `None` for any other.
pub(super) fn summary(value: &Json) -> Option<Json> {
    let mut digest = Digest::default();
    serde_json::to_writer(&mut digest, value).ok()?;
    let Digest { length, checksum } = digest;
    (length > LONGEST).then(|| format!("({length} bytes, CRC-32 {:08x})", checksum.finalize()).into())
}

/// A copy of the value, or what stands in for it if it is large.
pub(super) fn summary_or_copy(value: &Json) -> Json {
    summary(value).unwrap_or_else(|| value.clone())
}
