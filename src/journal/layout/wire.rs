//! Varints, and bytes with a varint length in front, as protobuf has them.
//!
//! `sparkplug/wire.rs` has the like for payloads. These are kept apart on purpose: the journal's stored format is made
//! of them, and must not follow a change there.

use std::ops::Range;

#[inline(always)]
pub(in crate::journal) fn put_varint(value: u64, out: &mut Vec<u8>) {
    match value {
        ..0x80 => out.push(value as u8),
        _ => prost::encoding::encode_varint(value, out),
    }
}

#[inline(always)]
pub(in crate::journal) fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    match **bytes {
        [small @ ..0x80, ref rest @ ..] => {
            *bytes = rest;
            Some(small.into())
        }
        _ => prost::encoding::decode_varint(bytes).ok(),
    }
}

pub(in crate::journal) fn put_delimited(bytes: &[u8], out: &mut Vec<u8>) {
    put_varint(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

#[inline(always)]
pub(in crate::journal) fn take_delimited<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(take_varint(bytes)?).ok()?;
    bytes.split_off(..length)
}

/// Returns where the bytes lie whose length stands at `at`.
#[inline(always)]
pub(super) fn delimited_at(bytes: &[u8], at: usize) -> Option<Range<usize>> {
    let mut rest = bytes.get(at..)?;
    let length = take_delimited(&mut rest)?.len();
    let end = bytes.len() - rest.len();
    Some(end - length..end)
}
