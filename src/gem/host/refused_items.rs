//! Finding the items of a list that the tool objects to, by halving the requests that it refuses.

/// Hands out the chunks to ask for, in the order of the list.
pub(super) struct RefusedItemSearch<'a, T> {
    /// The next chunk is the last.
    chunks: Vec<&'a [T]>,
    /// How many more chunks may be halved.
    splits: usize,
}

impl<'a, T> RefusedItemSearch<'a, T> {
    pub(super) fn new(chunks: impl DoubleEndedIterator<Item = &'a [T]>, splits: usize) -> Self {
        Self { chunks: chunks.rev().filter(|chunk| !chunk.is_empty()).collect(), splits }
    }

    /// Has the halves of a refused chunk asked for next, unless it is one item or the search has cost enough.
    pub(super) fn split(&mut self, chunk: &'a [T]) -> bool {
        let splits = chunk.len() > 1 && self.splits > 0;
        if splits {
            self.splits -= 1;
            let (first, second) = chunk.split_at(chunk.len() / 2);
            self.chunks.extend([second, first]);
        }
        splits
    }
}

impl<'a, T> Iterator for RefusedItemSearch<'a, T> {
    type Item = &'a [T];

    fn next(&mut self) -> Option<&'a [T]> {
        self.chunks.pop()
    }
}
