//! Records end to end, which is their form in a batch, in a row and in a page that was read.
//!
//! Each is a CRC-32 of the rest, the body's length (32 bits), the ID and the time (64 bits each), all
//! little-endian, and the body.

use std::borrow::Cow;

use super::error::{Error, Result};
use super::sql::LIMIT;

const HEADER: usize = 24;

/// The most that one row holds, unless a single record is larger.
const RUN_BYTES: usize = 64 << 10;

/// Opens a row that is an LZ4 block. No record starts so, as none has the ID 0.
const PACKED: [u8; 16] = [0; 16];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Record<'a> {
    pub(crate) id: u64,
    /// Of arrival, in milliseconds since 1970.
    pub(crate) time: u64,
    pub(crate) body: &'a [u8],
}

impl Record<'_> {
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.reserve(HEADER + self.body.len());
        let start = out.len();
        out.extend_from_slice(&[0; 4]);
        out.extend_from_slice(&(self.body.len() as u32).to_le_bytes());
        out.extend_from_slice(&self.id.to_le_bytes());
        out.extend_from_slice(&self.time.min(LIMIT).to_le_bytes());
        out.extend_from_slice(self.body);
        let checksum = crc32fast::hash(&out[start + 4..]);
        out[start..start + 4].copy_from_slice(&checksum.to_le_bytes());
    }
}

/// The first record of `bytes`, and all the bytes that it takes.
fn front(bytes: &[u8]) -> Option<(Record<'_>, &[u8])> {
    let (length, rest) = bytes.get(4..)?.split_first_chunk()?;
    let (id, rest) = rest.split_first_chunk()?;
    let (time, rest) = rest.split_first_chunk()?;
    let body = rest.get(..u32::from_le_bytes(*length) as usize)?;
    let record = Record { id: u64::from_le_bytes(*id), time: u64::from_le_bytes(*time), body };
    Some((record, bytes.get(..HEADER + body.len())?))
}

fn is_intact(frame: &[u8]) -> bool {
    frame.split_first_chunk().is_some_and(|(checksum, rest)| u32::from_le_bytes(*checksum) == crc32fast::hash(rest))
}

/// Each record with the bytes that it takes. Checksums are not looked at.
pub(super) fn frames(mut bytes: &[u8]) -> impl Iterator<Item = (Record<'_>, &[u8])> {
    std::iter::from_fn(move || {
        let (record, frame) = front(bytes)?;
        bytes = &bytes[frame.len()..];
        Some((record, frame))
    })
}

/// A run as it is stored. The records of a burst repeat their names, and packing them costs less than
/// writing those.
pub(super) fn pack(run: &[u8]) -> Cow<'_, [u8]> {
    if !(RUN_BYTES / 8..=RUN_BYTES).contains(&run.len()) {
        return run.into();
    }
    let mut row = vec![0; PACKED.len() + lz4_flex::block::get_maximum_output_size(run.len())];
    match lz4_flex::block::compress_into(run, &mut row[PACKED.len()..]) {
        Ok(length) if length < run.len() / 4 * 3 => {
            row.truncate(PACKED.len() + length);
            row.into()
        }
        _ => run.into(),
    }
}

/// A damaged block is unpacked as far as it goes; the checksums then tell what is whole.
fn unpack(row: &[u8]) -> Cow<'_, [u8]> {
    let Some(block) = row.strip_prefix(&PACKED) else { return row.into() };
    let mut run = vec![0; RUN_BYTES];
    if let Ok(length) = lz4_flex::block::decompress_into(block, &mut run) {
        run.truncate(length);
    }
    run.into()
}

/// The run in a row, if all of it is as it was written.
pub(super) fn verified(row: &[u8]) -> Result<Cow<'_, [u8]>> {
    let run = unpack(row);
    let intact: usize = frames(&run).filter(|(_, frame)| is_intact(frame)).map(|(_, frame)| frame.len()).sum();
    if intact == run.len() && intact > 0 { Ok(run) } else { Err(Error::damaged("a record fails its checksum")) }
}

/// The records of a damaged row that are still whole.
pub(super) fn survivors(row: &[u8]) -> Vec<u8> {
    let unpacked = unpack(row);
    let (mut run, mut saved) = (&*unpacked, Vec::new());
    // A longer run is a single record, so there is nothing to look for inside it.
    let single = run.len() > RUN_BYTES;
    while !run.is_empty() {
        match front(run) {
            Some((record, frame)) if (1..LIMIT).contains(&record.id) && record.time <= LIMIT && is_intact(frame) => {
                saved.extend_from_slice(frame);
                run = &run[frame.len()..];
            }
            _ if single => break,
            _ => run = &run[1..],
        }
    }
    saved
}

/// What follows the records with IDs up to `id`.
pub(super) fn after(bytes: &[u8], id: u64) -> &[u8] {
    let skipped: usize = frames(bytes).take_while(|(record, _)| record.id <= id).map(|(_, frame)| frame.len()).sum();
    &bytes[skipped..]
}

/// Cuts records into the runs that become rows.
pub(super) fn runs(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let mut sizes = frames(bytes).map(|(_, frame)| frame.len());
        let mut length = sizes.next()?;
        while let Some(size) = sizes.next().filter(|size| length + size <= RUN_BYTES) {
            length += size;
        }
        bytes.split_off(..length)
    })
}

/// Records that were read, in order.
#[derive(Debug)]
pub(crate) struct Page {
    /// Whether nothing had been handed over beyond these.
    pub(crate) end: bool,
    bytes: Vec<u8>,
    /// The ID after which more is taken.
    reached: u64,
    free_records: usize,
    max_bytes: usize,
}

impl Page {
    pub(super) fn new(after: u64, max_records: usize, max_bytes: usize) -> Self {
        Self { end: true, bytes: Vec::new(), reached: after, free_records: max_records.max(1), max_bytes }
    }

    pub(super) fn reached(&self) -> u64 {
        self.reached
    }

    /// Takes the records that are new and fit. Returns whether all did.
    pub(super) fn fill(&mut self, records: &[u8]) -> bool {
        for (record, frame) in frames(after(records, self.reached)) {
            let fits = self.free_records > 0 && self.bytes.len() + frame.len() <= self.max_bytes;
            self.end &= fits || self.bytes.is_empty();
            if !self.end {
                break;
            }
            self.bytes.extend_from_slice(frame);
            self.reached = record.id;
            self.free_records -= 1;
        }
        self.end
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = Record<'_>> {
        frames(&self.bytes).map(|(record, _)| record)
    }

    pub(crate) fn first(&self) -> Option<Record<'_>> {
        self.records().next()
    }

    pub(crate) fn last_id(&self) -> Option<u64> {
        (!self.bytes.is_empty()).then_some(self.reached)
    }
}
