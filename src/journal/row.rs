//! A row of the table `runs`: the frames of some layouts, and then of the records that need them.
//!
//! A row needs nothing outside itself, so damage to one costs no other. It may be packed as an LZ4 block.

use std::borrow::Cow;

use super::error::{Error, Result};
use super::frame::{Frame, FrameKind, frames};
use super::records::{Layouts, Records, RecordsView, put_layout_frame};

/// The size of the records in one row, unless their layouts are large. No row of format 1 unpacks to more.
pub(super) const USUAL_BYTES: usize = 64 << 10;
/// A larger row holds a single record.
const MOST_BYTES: usize = 256 << 10;
/// A packed row opens with this many bytes. They are zero, except that the fifth to the eighth may give the length
/// when unpacked. No frame starts so, because none has the ID 0.
const PACKED_HEADER: usize = 16;

/// A row that is about to be written. Its two pieces are kept apart, so that a large record is not copied.
pub(super) struct NewRow<'a> {
    pub(super) records: RecordsView<'a>,
    pub(super) head: Vec<u8>,
    pub(super) tail: &'a [u8],
}

impl<'a> NewRow<'a> {
    pub(super) fn new(records: RecordsView<'a>) -> Self {
        let mut layouts = Layouts::default();
        let mut head = Vec::new();
        let mut count = 0;
        for frame in records.frames() {
            count += 1;
            if let Some(layout) = records.layout_of(&frame).filter(|layout| layouts.add(layout)) {
                put_layout_frame(layout, &mut head);
            }
        }
        let size = head.len() + records.bytes().len();
        if size > MOST_BYTES {
            return Self { records, head, tail: records.bytes() };
        }
        // Names and long texts pack well. Short rows of values do not, and the attempt would be most of their cost.
        let has_text = head.len() >= size / 8 || size >= 512 * count;
        head.extend_from_slice(records.bytes());
        let packed = has_text.then(|| pack(&head, head.len() as u32)).flatten();
        Self { records, head: packed.unwrap_or(head), tail: &[] }
    }

    pub(super) fn len(&self) -> usize {
        self.head.len() + self.tail.len()
    }
}

/// Cuts records into rows.
pub(super) fn rows(records: RecordsView<'_>) -> impl Iterator<Item = NewRow<'_>> {
    let mut rest = records.bytes();
    std::iter::from_fn(move || {
        let mut layouts = Layouts::default();
        let mut layout_bytes = 0;
        let mut length = 0;
        for frame in frames(rest) {
            let new_layout = records.layout_of(&frame).filter(|layout| layouts.add(layout));
            layout_bytes += new_layout.map_or(0, |layout| super::frame::HEADER + layout.steps().len());
            let longer = length + frame.bytes.len();
            if length > 0 && (longer > USUAL_BYTES.max(2 * layout_bytes) || longer + layout_bytes > MOST_BYTES) {
                break;
            }
            length = longer;
        }
        let row = rest.split_off(..length).filter(|row| !row.is_empty())?;
        Some(NewRow::new(RecordsView::new(row, records.layouts())))
    })
}

/// Packs a row, if that saves a quarter of it. Format 1 has 0 as the `stated_length`.
pub(super) fn pack(row: &[u8], stated_length: u32) -> Option<Vec<u8>> {
    let mut packed = vec![0; PACKED_HEADER + lz4_flex::block::get_maximum_output_size(row.len())];
    packed[4..8].copy_from_slice(&stated_length.to_le_bytes());
    let length = PACKED_HEADER + lz4_flex::block::compress_into(row, &mut packed[PACKED_HEADER..]).ok()?;
    packed.truncate(length);
    (length < row.len() / 4 * 3).then_some(packed)
}

/// A damaged block is unpacked as far as it goes. The checksums then tell what is whole.
fn unpack(row: &[u8]) -> Cow<'_, [u8]> {
    let Some(([0, 0, 0, 0, a, b, c, d, 0, 0, 0, 0, 0, 0, 0, 0], block)) = row.split_first_chunk::<PACKED_HEADER>()
    else {
        return row.into();
    };
    let mut unpacked = match u32::from_le_bytes([*a, *b, *c, *d]) as usize {
        0 => vec![0; USUAL_BYTES],
        length => vec![0; length.min(MOST_BYTES)],
    };
    if let Ok(length) = lz4_flex::block::decompress_into(block, &mut unpacked) {
        unpacked.truncate(length);
    }
    unpacked.into()
}

/// A row that was read, and found to be as it was written.
pub(super) struct StoredRow<'a> {
    bytes: Cow<'a, [u8]>,
    layouts: Layouts,
    /// Where the records start.
    start: usize,
}

impl<'a> StoredRow<'a> {
    pub(super) fn verify(row: &'a [u8]) -> Result<Self> {
        let bytes = unpack(row);
        let mut layouts = Layouts::default();
        let mut start = 0;
        let mut intact = 0;
        for frame in frames(&bytes).take_while(Frame::is_intact) {
            intact += frame.bytes.len();
            if frame.kind == FrameKind::Layout {
                layouts.add_frame(&frame);
                start = intact;
            }
        }
        if intact < bytes.len() || intact == start {
            return Err(Error::damaged("a record fails its checksum"));
        }
        Ok(Self { bytes, layouts, start })
    }

    pub(super) fn records(&self) -> RecordsView<'_> {
        RecordsView::new(&self.bytes[self.start..], &self.layouts)
    }
}

/// The records of a damaged row that are still whole.
pub(super) fn survivors(row: &[u8]) -> Records {
    let unpacked = unpack(row);
    let mut rest = &*unpacked;
    let mut found = Vec::new();
    while !rest.is_empty() {
        match Frame::read(rest).filter(Frame::is_intact) {
            Some(frame) => {
                found.push(frame);
                rest = &rest[frame.bytes.len()..];
            }
            // There is no other record to look for in this row.
            None if unpacked.len() > MOST_BYTES => break,
            None => rest = &rest[1..],
        }
    }
    Records::gather(&found)
}
