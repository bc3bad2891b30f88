//! Records that were read, each with the body that it was appended with.

use super::compact_body::CompactBody;
use super::error::{Error, Result};
use super::frame::{Frame, FrameKind, HEADER};
use super::layout::Scratch;
use super::records::RecordsView;

/// A larger record is expanded at once, so that its values and its body are not both kept.
const LARGEST_COMPACT: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Record<'a> {
    pub(crate) id: u64,
    /// When the message arrived, in milliseconds since 1970.
    pub(crate) time: u64,
    pub(crate) body: &'a [u8],
}

/// A form in which a page holds bodies.
pub(super) trait PageBody: Sized {
    /// The memory that a frame's body takes in this form.
    fn size(frame: &Frame<'_>) -> usize;
    /// Returns `None` if the frame fits no layout of these `records`.
    fn read(frame: &Frame<'_>, records: RecordsView<'_>, scratch: &mut Scratch) -> Option<Self>;
}

impl PageBody for Vec<u8> {
    fn size(frame: &Frame<'_>) -> usize {
        frame.compact().map_or(frame.contents().len(), |compact| compact.body_length)
    }

    fn read(frame: &Frame<'_>, records: RecordsView<'_>, scratch: &mut Scratch) -> Option<Self> {
        if frame.kind == FrameKind::Plain {
            return Some(frame.contents().to_vec());
        }
        let (compact, mut body) = (frame.compact()?, Vec::new());
        records.layout_of(frame)?.expand(compact.values, compact.body_length, scratch, &mut body).map(|()| body)
    }
}

impl PageBody for CompactBody {
    fn size(frame: &Frame<'_>) -> usize {
        match Vec::size(frame) {
            ..=LARGEST_COMPACT => frame.contents().len(),
            whole => whole,
        }
    }

    fn read(frame: &Frame<'_>, records: RecordsView<'_>, scratch: &mut Scratch) -> Option<Self> {
        match frame.compact().filter(|compact| compact.body_length <= LARGEST_COMPACT) {
            Some(compact) => Some(Self::new(records.layout_of(frame)?.clone(), compact.values, compact.body_length)),
            None => Vec::read(frame, records, scratch).map(Self::from),
        }
    }
}

#[derive(Debug)]
struct Entry<Body> {
    id: u64,
    time: u64,
    body: Body,
}

/// Records in the order of their IDs.
#[derive(Debug)]
pub(crate) struct Page<Body = Vec<u8>> {
    /// Whether nothing had been handed over beyond these.
    pub(crate) end: bool,
    entries: Vec<Entry<Body>>,
    /// The ID after which more is taken.
    reached: u64,
    max_records: usize,
    free_bytes: usize,
}

impl<Body> Page<Body> {
    pub(super) fn empty(after: u64, max_records: usize, max_bytes: usize) -> Self {
        Self { end: true, entries: Vec::new(), reached: after, max_records, free_bytes: max_bytes }
    }

    pub(super) fn reached(&self) -> u64 {
        self.reached
    }

    /// Takes the records that are new and fit. The first always fits.
    pub(super) fn fill(&mut self, records: RecordsView<'_>) -> Result<()>
    where
        Body: PageBody,
    {
        let mut scratch = Scratch::default();
        for frame in records.after(self.reached).frames() {
            let size = HEADER + Body::size(&frame);
            self.end &= self.entries.is_empty() || (self.entries.len() < self.max_records && size <= self.free_bytes);
            if !self.end {
                break;
            }
            let body = Body::read(&frame, records, &mut scratch);
            let body = body.ok_or_else(|| Error::damaged("a record fits no layout"))?;
            self.entries.push(Entry { id: frame.id, time: frame.time, body });
            self.free_bytes = self.free_bytes.saturating_sub(size);
            self.reached = frame.id;
        }
        Ok(())
    }

    /// Hands over each record's ID and body, with no copy.
    pub(crate) fn into_bodies(self) -> impl Iterator<Item = (u64, Body)> {
        self.entries.into_iter().map(|entry| (entry.id, entry.body))
    }

    pub(crate) fn last_id(&self) -> Option<u64> {
        self.entries.last().map(|entry| entry.id)
    }
}

impl Page {
    /// Makes an empty page for whole bodies.
    pub(super) fn new(after: u64, max_records: usize, max_bytes: usize) -> Self {
        Self::empty(after, max_records, max_bytes)
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.entries.iter().map(|entry| Record { id: entry.id, time: entry.time, body: &entry.body })
    }

    pub(crate) fn first(&self) -> Option<Record<'_>> {
        self.records().next()
    }
}
