//! Stores metrics that a record repeats as back-references: the place and the length of their earlier bytes.
//!
//! The usual case is an event, whose part for `Variables` repeats the metrics of its part for a report.
//! Which are repeated differs from record to record, so they share one slot, `BackReferences`. They are stored as
//! pieces, each opening with a varint. An odd one is twice the length of a copy plus one, and the copy's place in the
//! record follows. An even one is twice the length of the bytes that follow. A zero ends the pieces.

use std::ops::Range;

use super::wire::{delimited_at, put_varint, take_varint};

/// A search in vain reads all earlier metrics, so after this many the rest is stored as it is.
const MOST_MISSES: usize = 8;

/// Goes through the fields of the parts at the start of a record.
#[derive(Clone)]
struct EarlierFields<'a> {
    parts: &'a [u8],
    /// What is left of the present part.
    rest: Range<usize>,
}

impl Iterator for EarlierFields<'_> {
    type Item = Range<usize>;

    #[inline(always)]
    fn next(&mut self) -> Option<Range<usize>> {
        while self.rest.is_empty() {
            self.rest = delimited_at(self.parts, self.rest.end + 1)?;
        }
        let field = self.rest.start..delimited_at(self.parts, self.rest.start + 1)?.end;
        self.rest.start = field.end;
        Some(field)
    }
}

/// Stores the `metrics` of the part that starts at `part`, and returns their length.
/// Returns `None` unless at least half of it has stood before.
pub(super) fn take(body: &[u8], part: usize, metrics: Range<usize>, out: &mut Vec<u8>) -> Option<usize> {
    let mut earlier = EarlierFields { parts: body.get(..part)?, rest: 0..0 };
    let mut rest = body.get(metrics.clone())?;
    let mut copy = 0..0;
    let mut copied = 0;
    let mut misses = 0;
    let mut tried_all = false;
    while !rest.is_empty() && misses < MOST_MISSES {
        // When every value has changed, the rest follows the first metric there as here, and one comparison finds it.
        let after_first = copied > 0 && !std::mem::replace(&mut tried_all, true);
        let all = earlier.rest.start..earlier.rest.start + rest.len();
        let (metric, found) = if after_first && earlier.parts.get(all.clone()) == Some(rest) {
            (std::mem::take(&mut rest), Some(all))
        } else {
            let metric = rest.split_off(..delimited_at(rest, 1)?.end)?;
            let mut search = earlier.clone();
            let found = search.find(|field| body[field.clone()] == *metric).inspect(|_| earlier = search);
            (metric, found)
        };
        copied += found.as_ref().map_or(0, Range::len);
        match found {
            Some(found) if found.start == copy.end => copy.end = found.end,
            Some(found) => put_copy(std::mem::replace(&mut copy, found), out),
            None => {
                put_copy(std::mem::take(&mut copy), out);
                put_bytes(metric, out);
                misses += 1;
            }
        }
    }
    put_copy(copy, out);
    put_bytes(rest, out);
    out.push(0);
    (2 * copied >= metrics.len()).then_some(metrics.len())
}

fn put_copy(copy: Range<usize>, out: &mut Vec<u8>) {
    if !copy.is_empty() {
        put_varint(2 * copy.len() as u64 + 1, out);
        put_varint(copy.start as u64, out);
    }
}

fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    if !bytes.is_empty() {
        put_varint(2 * bytes.len() as u64, out);
        out.extend_from_slice(bytes);
    }
}

/// Appends the stored metrics at the start of `values` to the record that begins at `record` in `out`.
pub(super) fn fill(values: &mut &[u8], record: usize, out: &mut Vec<u8>) -> Option<()> {
    let next = |values: &mut &[u8]| usize::try_from(take_varint(values)?).ok();
    loop {
        match next(values)? {
            0 => return Some(()),
            code if code % 2 == 0 => out.extend_from_slice(values.split_off(..code / 2)?),
            code => {
                let start = record.checked_add(next(values)?)?;
                let end = start.checked_add(code / 2).filter(|end| *end <= out.len())?;
                out.extend_from_within(start..end);
            }
        }
    }
}
