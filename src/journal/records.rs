//! Records of one node in their stored form, with the layouts that they need.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::frame::{Frame, FrameKind, frames, put_frame, put_whole_frame};
use super::layout::{Layout, LayoutCache};

/// Layouts in the order of their keys.
#[derive(Debug, Default)]
pub(super) struct Layouts(Vec<Arc<Layout>>);

impl Layouts {
    pub(super) fn get(&self, key: u64) -> Option<&Arc<Layout>> {
        self.0.binary_search_by_key(&key, |layout| layout.key()).ok().map(|index| &self.0[index])
    }

    /// Adds a layout, and returns whether it is new.
    pub(super) fn add(&mut self, layout: &Arc<Layout>) -> bool {
        let place = self.0.binary_search_by_key(&layout.key(), |layout| layout.key()).err();
        place.map(|index| self.0.insert(index, layout.clone())).is_some()
    }

    pub(super) fn add_frame(&mut self, frame: &Frame<'_>) {
        self.add(&Arc::new(Layout::new(frame.id, frame.contents())));
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<Layout>> {
        self.0.iter()
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.iter().map(|layout| layout.steps().len()).sum()
    }
}

pub(super) fn put_layout_frame(layout: &Layout, out: &mut Vec<u8>) {
    put_whole_frame(FrameKind::Layout, layout.key(), 0, layout.steps(), out);
}

/// Records in the order of their IDs.
#[derive(Debug, Default)]
pub(super) struct Records {
    frames: Vec<u8>,
    layouts: Layouts,
    last_id: u64,
}

impl Records {
    /// Gathers records and layouts from frames in any mixture. A record whose layout is not among them is left out.
    pub(super) fn gather(found: &[Frame<'_>]) -> Self {
        let mut records = Self::default();
        found.iter().filter(|frame| frame.kind == FrameKind::Layout).for_each(|frame| records.layouts.add_frame(frame));
        for frame in found {
            let has_layout = frame.compact().is_some_and(|compact| records.layouts.get(compact.layout_key).is_some());
            if frame.kind == FrameKind::Plain || has_layout {
                records.add_frame(frame);
            }
        }
        records
    }

    /// Joins records whose IDs may overlap or leave gaps for each other. Each is taken once.
    pub(super) fn union<'a>(all: impl Iterator<Item = RecordsView<'a>>) -> Self {
        let mut records = Self::default();
        let mut by_id = BTreeMap::new();
        for view in all {
            view.layouts.iter().for_each(|layout| _ = records.layouts.add(layout));
            by_id.extend(view.frames().map(|frame| (frame.id, frame)));
        }
        by_id.values().for_each(|frame| records.add_frame(frame));
        records
    }

    fn add_frame(&mut self, frame: &Frame<'_>) {
        self.frames.extend_from_slice(frame.bytes);
        self.last_id = frame.id;
    }

    /// The ID of the last record, or 0.
    pub(super) fn last_id(&self) -> u64 {
        self.last_id
    }

    pub(super) fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// The size of the records, without their layouts.
    pub(super) fn len(&self) -> usize {
        self.frames.len()
    }

    pub(super) fn view(&self) -> RecordsView<'_> {
        RecordsView { frames: &self.frames, layouts: &self.layouts }
    }

    /// Adds a record, in its compact form if it has one.
    pub(super) fn push(&mut self, id: u64, time: u64, body: &[u8], cache: &mut LayoutCache) {
        // Pages that are reserved and never written cost no memory, while growing in steps would copy a large record.
        self.frames.reserve(body.len() + 64);
        // Should this panic, the unacknowledged records go with it, and no half of a frame is ever stored.
        let mut frames = std::mem::take(&mut self.frames);
        put_frame(id, time, &mut frames, |out| match cache.compact(id, body, out) {
            Some(layout) => {
                self.layouts.add(layout);
                FrameKind::Compact
            }
            None => {
                out.extend_from_slice(body);
                FrameKind::Plain
            }
        });
        self.frames = frames;
        self.last_id = id;
    }

    /// Adds later records, except those that are here already.
    pub(super) fn extend(&mut self, later: &Self) {
        self.frames.extend_from_slice(later.view().after(self.last_id).frames);
        self.last_id = self.last_id.max(later.last_id);
        later.layouts.iter().for_each(|layout| _ = self.layouts.add(layout));
    }

    /// Drops the oldest records until `keep` bytes are left. Returns how many of them were after `delivered`.
    pub(super) fn shed(&mut self, keep: usize, delivered: u64) -> u64 {
        let mut kept = Self::default();
        let mut left = self.frames.len();
        let mut lost = 0;
        for frame in frames(&self.frames) {
            if left > keep {
                left -= frame.bytes.len();
                lost += u64::from(frame.id > delivered);
                continue;
            }
            kept.add_frame(&frame);
            if let Some(layout) = self.view().layout_of(&frame) {
                kept.layouts.add(layout);
            }
        }
        *self = kept;
        lost
    }
}

/// Records that are borrowed from a batch or a row.
#[derive(Clone, Copy)]
pub(super) struct RecordsView<'a> {
    frames: &'a [u8],
    layouts: &'a Layouts,
}

impl<'a> RecordsView<'a> {
    pub(super) fn new(frames: &'a [u8], layouts: &'a Layouts) -> Self {
        Self { frames, layouts }
    }

    pub(super) fn bytes(self) -> &'a [u8] {
        self.frames
    }

    pub(super) fn layouts(self) -> &'a Layouts {
        self.layouts
    }

    pub(super) fn frames(self) -> impl Iterator<Item = Frame<'a>> {
        frames(self.frames)
    }

    pub(super) fn count(self) -> u64 {
        self.frames().count() as u64
    }

    pub(super) fn layout_of(self, frame: &Frame<'_>) -> Option<&'a Arc<Layout>> {
        self.layouts.get(frame.compact()?.layout_key)
    }

    /// The records whose IDs are above `id`.
    pub(super) fn after(self, id: u64) -> Self {
        let skipped: usize = self.frames().take_while(|frame| frame.id <= id).map(|frame| frame.bytes.len()).sum();
        Self { frames: &self.frames[skipped..], ..self }
    }
}
