//! Records that were read, each with the body that it was appended with.

use super::error::{Error, Result};
use super::frame::{Frame, FrameKind, HEADER};
use super::layout::Scratch;
use super::records::RecordsView;
use super::stored_body::StoredBody;

/// A larger record is unpacked at once, so that its values and its body are not both kept.
const LARGEST_PACKED: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Record<'a> {
    pub(crate) id: u64,
    /// When the message arrived, in milliseconds since 1970.
    pub(crate) time: u64,
    pub(crate) body: &'a [u8],
}

#[derive(Debug)]
struct Entry {
    id: u64,
    time: u64,
    body: StoredBody,
}

/// Records in the order of their IDs.
#[derive(Debug)]
pub(crate) struct Page {
    /// Whether nothing had been handed over beyond these.
    pub(crate) end: bool,
    entries: Vec<Entry>,
    /// The ID after which more is taken.
    reached: u64,
    max_records: usize,
    free_bytes: usize,
    /// Whether records stay packed, and count at that size.
    is_packed: bool,
}

impl Page {
    pub(super) fn new(after: u64, max_records: usize, max_bytes: usize) -> Self {
        Self { end: true, entries: Vec::new(), reached: after, max_records, free_bytes: max_bytes, is_packed: false }
    }

    /// Has the records stay packed. They are then for [`Page::into_bodies`] only.
    pub(super) fn packed(self) -> Self {
        Self { is_packed: true, ..self }
    }

    pub(super) fn reached(&self) -> u64 {
        self.reached
    }

    /// Takes the records that are new and fit. The first always fits.
    pub(super) fn fill(&mut self, records: RecordsView<'_>) -> Result<()> {
        let mut scratch = Scratch::default();
        for frame in records.after(self.reached).frames() {
            let compact = frame.compact();
            let stays_packed = compact.as_ref().filter(|it| self.is_packed && it.body_length <= LARGEST_PACKED);
            let unpacked = compact.as_ref().filter(|_| stays_packed.is_none());
            let size = HEADER + unpacked.map_or(frame.contents().len(), |compact| compact.body_length);
            self.end &= self.entries.is_empty() || (self.entries.len() < self.max_records && size <= self.free_bytes);
            if !self.end {
                break;
            }
            let body = match stays_packed {
                Some(compact) => records
                    .layout_of(&frame)
                    .map(|layout| StoredBody::packed(layout.clone(), compact.values, compact.body_length)),
                None => body(&frame, records, &mut scratch).map(StoredBody::from),
            };
            let body = body.ok_or_else(|| Error::damaged("a record fits no layout"))?;
            self.entries.push(Entry { id: frame.id, time: frame.time, body });
            self.free_bytes = self.free_bytes.saturating_sub(size);
            self.reached = frame.id;
        }
        Ok(())
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.entries
            .iter()
            .filter_map(|entry| Some(Record { id: entry.id, time: entry.time, body: entry.body.whole()? }))
    }

    /// Hands over each record's ID and body, with no copy.
    pub(crate) fn into_bodies(self) -> impl Iterator<Item = (u64, StoredBody)> {
        self.entries.into_iter().map(|entry| (entry.id, entry.body))
    }

    pub(crate) fn first(&self) -> Option<Record<'_>> {
        self.records().next()
    }

    pub(crate) fn last_id(&self) -> Option<u64> {
        self.entries.last().map(|entry| entry.id)
    }
}

fn body(frame: &Frame<'_>, records: RecordsView<'_>, scratch: &mut Scratch) -> Option<Vec<u8>> {
    if frame.kind == FrameKind::Plain {
        return Some(frame.contents().to_vec());
    }
    let compact = frame.compact()?;
    let mut body = Vec::with_capacity(compact.body_length);
    records.layouts().get(compact.layout_key)?.fill(compact.values, scratch, &mut body)?;
    (body.len() == compact.body_length).then_some(body)
}
