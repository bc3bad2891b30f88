//! The bytes of the intake file. All numbers of fixed size are little-endian.
//!
//! The header is the generation (64 bits), the length that is known to be synced (32 bits), and a CRC-32 of both.
//! An entry is the generation, the length of its contents, a CRC-32 of the contents, and the contents. Those are
//! batches, one after another. A batch is its node's name, the highest ID given out, the number of state entries, each
//! key with a 1 and its value or with a 0, and its frames. Numbers in a batch are varints, and the rest has a varint
//! length in front.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::journal::batch::Batch;
use crate::journal::frame::{Frame, FrameKind, frames};
use crate::journal::layout::{put_delimited, put_varint, take_delimited, take_varint};
use crate::journal::records::Records;

/// The size of the file's header, and of that of an entry.
pub(super) const HEADER: usize = 16;

fn header(generation: u64, length: usize, checksum: u32) -> [u8; HEADER] {
    let mut header = [0; HEADER];
    header[..8].copy_from_slice(&generation.to_le_bytes());
    header[8..12].copy_from_slice(&(length as u32).to_le_bytes());
    header[12..].copy_from_slice(&checksum.to_le_bytes());
    header
}

/// Returns the generation, the length and the checksum in the header at the start of `bytes`.
fn read_header(bytes: &[u8]) -> Option<(u64, usize, u32)> {
    let (generation, rest) = bytes.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    Some((
        u64::from_le_bytes(*generation),
        u32::from_le_bytes(*length) as usize,
        u32::from_le_bytes(*rest.first_chunk()?),
    ))
}

pub(super) fn file_header(generation: u64, synced: usize) -> [u8; HEADER] {
    header(generation, synced, crc32fast::hash(&header(generation, synced, 0)[..12]))
}

/// Empties `entry`, and leaves room for its header.
pub(super) fn begin_entry(entry: &mut Vec<u8>) {
    entry.clear();
    entry.extend_from_slice(&[0; HEADER]);
}

/// Appends a batch to an entry. `layouts` and `records` are those of its frames that are to be written.
pub(super) fn put_batch(node: &str, batch: &Batch, layouts: &[u8], records: &[u8], entry: &mut Vec<u8>) {
    put_delimited(node.as_bytes(), entry);
    put_varint(batch.issued, entry);
    put_varint(batch.state.len() as u64, entry);
    for (key, value) in &batch.state {
        put_delimited(key.as_bytes(), entry);
        entry.push(value.is_some().into());
        value.iter().for_each(|value| put_delimited(value, entry));
    }
    put_varint((layouts.len() + records.len()) as u64, entry);
    entry.extend_from_slice(layouts);
    entry.extend_from_slice(records);
}

pub(super) fn end_entry(generation: u64, entry: &mut [u8]) {
    let (head, contents) = entry.split_at_mut(HEADER);
    head.copy_from_slice(&header(generation, contents.len(), crc32fast::hash(contents)));
}

/// What an intake file holds.
#[derive(Default)]
pub(super) struct Contents {
    pub(super) generation: u64,
    /// Each node's batches, joined into one.
    pub(super) batches: BTreeMap<Arc<str>, Batch>,
    /// Whether something that was written whole is missing.
    pub(super) damaged: bool,
}

/// Reads all that is intact. An entry that a crash has torn at the end is no damage, since nobody was told of it.
pub(super) fn read(file: &[u8]) -> Contents {
    let intact =
        read_header(file).filter(|(generation, synced, _)| file[..HEADER] == file_header(*generation, *synced));
    // Without the header, the first entry tells the generation.
    let first_entry = || file.get(HEADER..).and_then(entry).map(|(generation, _)| (generation, 0, 0));
    let Some((generation, synced, _)) = intact.or_else(first_entry) else {
        return Contents { damaged: true, ..Contents::default() };
    };
    let mut contents = Contents { generation, damaged: intact.is_none(), ..Contents::default() };
    let mut found = BTreeMap::new();
    let mut at = HEADER;
    let mut end = HEADER;
    while at < file.len() {
        // What an earlier generation has left behind is passed over like damage.
        let ours = Some(&file[at..]).filter(|rest| rest.starts_with(&generation.to_le_bytes()));
        let Some((_, mut batches)) = ours.and_then(entry) else {
            at += 1;
            continue;
        };
        contents.damaged |= at > end;
        at += HEADER + batches.len();
        end = at;
        while !batches.is_empty() && read_batch(&mut batches, &mut contents.batches, &mut found).is_some() {}
    }
    contents.damaged |= end < synced;
    for (node, batch) in &mut contents.batches {
        let found: Vec<Frame<'_>> = found.remove(&**node).unwrap_or_default();
        batch.records = Records::gather(&found);
        let written = found.iter().filter(|frame| frame.kind != FrameKind::Layout).count();
        contents.damaged |= batch.records.view().count() < written as u64;
    }
    contents
}

/// Returns the generation and the contents of the entry at the start of `bytes`, if it is intact.
fn entry(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (generation, length, checksum) = read_header(bytes)?;
    let contents = bytes[HEADER..].get(..length).filter(|contents| !contents.is_empty())?;
    (crc32fast::hash(contents) == checksum).then_some((generation, contents))
}

fn read_batch<'a>(
    bytes: &mut &'a [u8],
    batches: &mut BTreeMap<Arc<str>, Batch>,
    found: &mut BTreeMap<&'a str, Vec<Frame<'a>>>,
) -> Option<()> {
    let node = str::from_utf8(take_delimited(bytes)?).ok()?;
    let batch = batches.entry(node.into()).or_default();
    batch.issued = batch.issued.max(take_varint(bytes)?);
    for _ in 0..take_varint(bytes)? {
        let key = str::from_utf8(take_delimited(bytes)?).ok()?;
        let value = if *bytes.split_off_first()? == 1 { Some(take_delimited(bytes)?.to_vec()) } else { None };
        batch.state.insert(key.into(), value);
    }
    found.entry(node).or_default().extend(frames(take_delimited(bytes)?));
    Some(())
}
