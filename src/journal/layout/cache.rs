//! The layouts that one node has used lately.

use std::collections::VecDeque;
use std::sync::Arc;

use super::learn::learn;
use super::wire::put_varint;
use super::{Layout, Scratch};

/// Trying a layout is much quicker than learning one, so this many of the latest are tried first.
const TRIED_FIRST: usize = 4;
const MOST_LAYOUTS: usize = 256;
/// The layouts of one node take no more memory than this, unless a single one is larger.
const MOST_BYTES: usize = 256 << 10;
/// A shorter record gains nothing.
const SHORTEST: usize = 48;

#[derive(Default)]
pub(in crate::journal) struct LayoutCache {
    /// The layout that was used last comes first.
    layouts: VecDeque<Arc<Layout>>,
    bytes: usize,
    scratch: Scratch,
}

impl LayoutCache {
    /// Appends the compact form of the record `id`, and returns its layout. If it has none, `out` is left as it was.
    ///
    /// The form is two varints and the contents of the slots. The first varint is `id` less the layout's key, and the
    /// second is the length of `body`.
    pub(in crate::journal) fn compact(&mut self, id: u64, body: &[u8], out: &mut Vec<u8>) -> Option<&Arc<Layout>> {
        if body.len() < SHORTEST {
            return None;
        }
        let tried = self.layouts.len().min(TRIED_FIRST);
        let index = match (0..tried).find(|index| self.fits(*index, id, body, out)) {
            Some(index) => index,
            None => {
                let index = self.find_or_add(id, &learn(body)?);
                self.fits(index, id, body, out).then_some(index)?
            }
        };
        if index > 0 {
            let layout = self.layouts.remove(index)?;
            self.layouts.push_front(layout);
        }
        self.layouts.front()
    }

    fn fits(&mut self, index: usize, id: u64, body: &[u8], out: &mut Vec<u8>) -> bool {
        let layout = &self.layouts[index];
        let start = out.len();
        put_varint(id.wrapping_sub(layout.key), out);
        put_varint(body.len() as u64, out);
        let fits = layout.take_values(body, &mut self.scratch, out).is_some();
        if !fits {
            out.truncate(start);
        }
        fits
    }

    /// Returns the place of the layout with these steps. A new one gets `id` as its key.
    fn find_or_add(&mut self, id: u64, steps: &[u8]) -> usize {
        if let Some(index) = self.layouts.iter().position(|layout| layout.steps() == steps) {
            return index;
        }
        self.bytes += steps.len();
        while (self.layouts.len() >= MOST_LAYOUTS || self.bytes > MOST_BYTES)
            && let Some(oldest) = self.layouts.pop_back()
        {
            self.bytes -= oldest.steps.len();
        }
        self.layouts.push_front(Arc::new(Layout::new(id, steps)));
        0
    }
}
