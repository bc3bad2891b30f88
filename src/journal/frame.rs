//! The frame in which a record or a layout is stored.
//!
//! It is a CRC-32 of the rest, a word of 32 bits, an ID and a time of 64 bits each, all little-endian, and the
//! contents. The word holds the [`FrameKind`] in its top two bits, and the length of the contents in the others.

use super::layout::take_varint;
use super::sql::LIMIT;

pub(super) const HEADER: usize = 24;
const KIND_SHIFT: u32 = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FrameKind {
    /// A record's body as it is. Format 1 has no other kind.
    Plain = 0,
    /// A record's values, as `LayoutCache::compact` gives them.
    Compact = 1,
    /// The steps of a layout. The ID is its key.
    Layout = 2,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Frame<'a> {
    pub(super) kind: FrameKind,
    pub(super) id: u64,
    pub(super) time: u64,
    /// The whole frame, with its header.
    pub(super) bytes: &'a [u8],
}

/// The contents of a compact frame.
pub(super) struct Compact<'a> {
    pub(super) layout_key: u64,
    pub(super) body_length: usize,
    pub(super) values: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Reads the frame at the start of `bytes`. Its checksum is not looked at.
    #[inline]
    pub(super) fn read(bytes: &'a [u8]) -> Option<Self> {
        let (word, rest) = bytes.get(4..)?.split_first_chunk()?;
        let (id, rest) = rest.split_first_chunk()?;
        let word = u32::from_le_bytes(*word);
        Some(Self {
            kind: *[FrameKind::Plain, FrameKind::Compact, FrameKind::Layout].get((word >> KIND_SHIFT) as usize)?,
            id: u64::from_le_bytes(*id),
            time: u64::from_le_bytes(*rest.first_chunk()?),
            bytes: bytes.get(..HEADER + (word & ((1 << KIND_SHIFT) - 1)) as usize)?,
        })
    }

    pub(super) fn contents(&self) -> &'a [u8] {
        &self.bytes[HEADER..]
    }

    /// Returns `None` for a frame of another kind.
    pub(super) fn compact(&self) -> Option<Compact<'a>> {
        let mut values = Some(self.contents()).filter(|_| self.kind == FrameKind::Compact)?;
        let layout_key = self.id.wrapping_sub(take_varint(&mut values)?);
        let body_length = usize::try_from(take_varint(&mut values)?).ok().filter(|length| length >> KIND_SHIFT == 0)?;
        Some(Compact { layout_key, body_length, values })
    }

    pub(super) fn is_intact(&self) -> bool {
        let (checksum, rest) = self.bytes.split_at(4);
        (1..LIMIT).contains(&self.id) && self.time <= LIMIT && checksum == crc32fast::hash(rest).to_le_bytes()
    }
}

/// Appends a frame, whose contents `write` appends. That returns their kind.
pub(super) fn put_frame(id: u64, time: u64, out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>) -> FrameKind) {
    let start = out.len();
    out.extend_from_slice(&[0; 8]);
    out.extend_from_slice(&id.to_le_bytes());
    out.extend_from_slice(&time.min(LIMIT).to_le_bytes());
    let kind = write(out);
    let frame = &mut out[start..];
    let word = (kind as u32) << KIND_SHIFT | (frame.len() - HEADER) as u32;
    frame[4..8].copy_from_slice(&word.to_le_bytes());
    let checksum = crc32fast::hash(&frame[4..]);
    frame[..4].copy_from_slice(&checksum.to_le_bytes());
}

/// Appends a frame with these contents.
pub(super) fn put_whole_frame(kind: FrameKind, id: u64, time: u64, contents: &[u8], out: &mut Vec<u8>) {
    put_frame(id, time, out, |out| {
        out.extend_from_slice(contents);
        kind
    });
}

/// The frames that stand end to end in `bytes`.
pub(super) fn frames(mut bytes: &[u8]) -> impl Iterator<Item = Frame<'_>> {
    std::iter::from_fn(move || {
        let frame = Frame::read(bytes)?;
        bytes = &bytes[frame.bytes.len()..];
        Some(frame)
    })
}
