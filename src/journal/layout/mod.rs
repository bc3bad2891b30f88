//! Stores a record's values once, apart from the names and framing that it shares with other records.
//!
//! A [`Layout`] is a template of bytes: literal pieces with a slot after each. A record that fits it is stored as the
//! contents of the slots, and filling them in again gives the very same bytes. So a stored record outlives any change
//! of model, and only [`learn`] knows what a record's bytes mean.
//!
//! A layout is itself stored. It is a row of steps, each a varint length, that many literal bytes, and the number of
//! a [`Slot`]. The slot `JsonOf` is followed by a varint. None of this may change.

mod back_references;
mod cache;
mod decimal;
mod json_value;
mod learn;
#[cfg(test)]
pub(super) mod samples;
#[cfg(test)]
mod tests;
mod wire;

use std::ops::Range;

pub(super) use cache::LayoutCache;
use json_value::Source;
pub(super) use wire::{put_delimited, put_varint, take_delimited, take_varint};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Slot {
    /// The record ends here.
    End = 0,
    /// Four bytes.
    Float = 1,
    /// Eight bytes.
    Double = 2,
    /// A varint that is a metric's value.
    Whole = 3,
    /// A varint, and that many bytes.
    Delimited = 4,
    /// A varint that is the length of what follows.
    Length = 5,
    /// A varint that later slots may repeat.
    Timestamp = 6,
    /// The last timestamp again. Nothing is stored.
    SameTimestamp = 7,
    /// The rest of what the last length covers: metrics, stored mostly as references to earlier bytes of the record.
    BackReferences = 8,
    /// A value in JSON text.
    Json = 9,
    /// A value in JSON text that is likely to be that of an earlier slot.
    JsonOf = 10,
}

impl Slot {
    const ALL: [Self; 11] = [
        Self::End,
        Self::Float,
        Self::Double,
        Self::Whole,
        Self::Delimited,
        Self::Length,
        Self::Timestamp,
        Self::SameTimestamp,
        Self::BackReferences,
        Self::Json,
        Self::JsonOf,
    ];

    /// The size of this slot's value at the start of `bytes`, for the slots that are stored as they are.
    #[inline(always)]
    fn size(self, bytes: &[u8]) -> Option<usize> {
        let mut rest = bytes;
        match self {
            Self::Float => return Some(4),
            Self::Double => return Some(8),
            Self::Delimited => _ = take_delimited(&mut rest)?,
            _ => _ = take_varint(&mut rest)?,
        }
        Some(bytes.len() - rest.len())
    }
}

#[derive(Debug)]
pub(super) struct Layout {
    /// The ID of the first record that had this layout, which makes it unique for a node.
    key: u64,
    steps: Box<[u8]>,
}

/// The slot and the place in the record of each value so far. `JsonOf` counts in this list.
type Places = Vec<(Slot, usize)>;

/// Memory that is reused from one record to the next.
#[derive(Debug, Default)]
pub(super) struct Scratch(Places);

impl Layout {
    pub(super) fn new(key: u64, steps: &[u8]) -> Self {
        Self { key, steps: steps.into() }
    }

    pub(super) fn key(&self) -> u64 {
        self.key
    }

    pub(super) fn steps(&self) -> &[u8] {
        &self.steps
    }

    /// Appends the contents of the slots in `body`. If it does not fit, this returns `None` and leaves rubbish.
    fn take_values(&self, body: &[u8], Scratch(places): &mut Scratch, out: &mut Vec<u8>) -> Option<()> {
        places.clear();
        let mut steps = &*self.steps;
        let mut at = 0;
        let mut timestamp: &[u8] = &[];
        let mut covered: Range<usize> = 0..0;
        loop {
            let (literal, slot) = next_step(&mut steps)?;
            let rest = body.get(at..)?.strip_prefix(literal)?;
            at += literal.len();
            at += match slot {
                Slot::End => return rest.is_empty().then_some(()),
                Slot::SameTimestamp => rest.starts_with(timestamp).then_some(timestamp.len())?,
                Slot::BackReferences => {
                    back_references::take(body, covered.start.checked_sub(1)?, at..covered.end, out)?
                }
                Slot::Json => json_value::take(body, at, Source::None, out)?,
                Slot::JsonOf => json_value::take(body, at, source(&mut steps, places, body)?, out)?,
                Slot::Double => {
                    places.push((slot, at));
                    out.extend_from_slice(rest.first_chunk::<8>()?);
                    8
                }
                _ => {
                    let value = rest.get(..slot.size(rest)?)?;
                    match slot {
                        Slot::Timestamp => timestamp = value,
                        Slot::Length => covered = at..wire::delimited_at(body, at)?.end,
                        _ => places.push((slot, at)),
                    }
                    out.extend_from_slice(value);
                    value.len()
                }
            };
        }
    }

    /// Makes `out` the record of this `length` that has these `values`. Returns `None` if there is none.
    pub(super) fn expand(&self, values: &[u8], length: usize, scratch: &mut Scratch, out: &mut Vec<u8>) -> Option<()> {
        out.clear();
        out.reserve_exact(length);
        self.fill(values, scratch, out).filter(|()| out.len() == length)
    }

    /// Appends the record that has these `values` in its slots. Returns `None` if they do not belong to this layout.
    pub(super) fn fill(&self, mut values: &[u8], Scratch(places): &mut Scratch, out: &mut Vec<u8>) -> Option<()> {
        places.clear();
        let mut steps = &*self.steps;
        let start = out.len();
        let mut timestamp: &[u8] = &[];
        loop {
            let (literal, slot) = next_step(&mut steps)?;
            out.extend_from_slice(literal);
            match slot {
                Slot::End => return values.is_empty().then_some(()),
                Slot::SameTimestamp => out.extend_from_slice(timestamp),
                Slot::BackReferences => back_references::fill(&mut values, start, out)?,
                Slot::Json => json_value::fill(&mut values, Source::None, out)?,
                Slot::JsonOf => json_value::fill(&mut values, source(&mut steps, places, out)?, out)?,
                _ => {
                    let value = values.split_off(..slot.size(values)?)?;
                    match slot {
                        Slot::Timestamp => timestamp = value,
                        Slot::Length => {}
                        _ => places.push((slot, out.len())),
                    }
                    out.extend_from_slice(value);
                }
            }
        }
    }
}

#[inline(always)]
fn next_step<'a>(steps: &mut &'a [u8]) -> Option<(&'a [u8], Slot)> {
    let literal = take_delimited(steps)?;
    Some((literal, *Slot::ALL.get(usize::from(*steps.split_off_first()?))?))
}

/// Reads the earlier value that a `JsonOf` step names.
#[inline(always)]
fn source(steps: &mut &[u8], places: &Places, record: &[u8]) -> Option<Source> {
    let (slot, at) = *places.get(usize::try_from(take_varint(steps)?).ok()?)?;
    let mut bytes = record.get(at..)?;
    Some(match slot {
        Slot::Float => Source::Fraction(f32::from_le_bytes(*bytes.first_chunk()?).into()),
        Slot::Double => Source::Fraction(f64::from_le_bytes(*bytes.first_chunk()?)),
        Slot::Whole => Source::Whole(take_varint(&mut bytes)?),
        _ => Source::Text(wire::delimited_at(record, at)?),
    })
}
