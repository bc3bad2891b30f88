//! Works out the layout of a `RecordBody`: which of its bytes the next such record will have too.
//!
//! A poor guess costs space and nothing else, because a record is only ever stored with a layout that it fits. That is
//! why the keys of the fields can come from `sparkplug`: reading a stored record never uses them.

use std::collections::HashMap;
use std::ops::Range;

use super::wire::{delimited_at, put_delimited, put_varint, take_varint};
use super::{Slot, back_references, json_value};
use crate::sparkplug::field_keys::{DATATYPE, METRIC, NAME, STRING, TEMPLATE, TIMESTAMP};

/// Templates and JSON objects that are nested deeper than this are one value.
const DEEPEST: usize = 4;
/// In JSON text that is longer than this, the keys are data more often than names.
const LONGEST_JSON: usize = 64 << 10;

/// Returns the steps of the layout of `body`, or `None` if it is not a `RecordBody`.
pub(super) fn learn(body: &[u8]) -> Option<Vec<u8>> {
    let mut learner =
        Learner { body, steps: Vec::new(), covered: 0, timestamp: &[], value_count: 0, values: HashMap::new() };
    for part in fields(body, 0..body.len())? {
        learner.part(&part)?;
    }
    learner.slot(Slot::End, body.len()..body.len());
    Some(learner.steps)
}

struct Field {
    /// The key, or 0 if it is larger than any that gets special treatment.
    key: u8,
    /// Where the field begins, with its key.
    start: usize,
    /// The bytes after the key, and the slot that suits them.
    value: Range<usize>,
    slot: Slot,
}

fn fields(body: &[u8], message: Range<usize>) -> Option<Vec<Field>> {
    let mut rest = body.get(message.clone())?;
    let mut fields = Vec::new();
    while !rest.is_empty() {
        let start = message.end - rest.len();
        let key = take_varint(&mut rest)?;
        let slot = match key & 7 {
            0 => Slot::Whole,
            1 => Slot::Double,
            2 => Slot::Delimited,
            5 => Slot::Float,
            _ => return None,
        };
        let value_start = message.end - rest.len();
        rest.split_off(..slot.size(rest)?)?;
        let key = u8::try_from(key).unwrap_or(0);
        fields.push(Field { key, start, value: value_start..message.end - rest.len(), slot });
    }
    Some(fields)
}

struct Learner<'a> {
    body: &'a [u8],
    steps: Vec<u8>,
    /// How much of the body the steps cover.
    covered: usize,
    timestamp: &'a [u8],
    value_count: u64,
    /// The number of the latest value of each metric, by its name.
    values: HashMap<&'a [u8], u64>,
}

impl<'a> Learner<'a> {
    /// Adds a step. All between the last slot and this one becomes its literal.
    fn slot(&mut self, slot: Slot, place: Range<usize>) {
        put_delimited(&self.body[self.covered..place.start], &mut self.steps);
        self.steps.push(slot as u8);
        self.covered = place.end;
    }

    /// Where the contents of a delimited field lie.
    fn contents(&self, field: &Field) -> Option<Range<usize>> {
        delimited_at(self.body, field.value.start).filter(|_| field.slot == Slot::Delimited)
    }

    /// Adds a slot for the length of a delimited field, and returns where its contents lie.
    fn length(&mut self, field: &Field) -> Option<Range<usize>> {
        let contents = self.contents(field)?;
        self.slot(Slot::Length, field.value.start..contents.start);
        Some(contents)
    }

    fn part(&mut self, part: &Field) -> Option<()> {
        let contents = self.length(part)?;
        let metrics: Vec<_> = fields(self.body, contents)?.into_iter().filter(|it| it.key == METRIC).collect();
        let all = metrics.first()?.start..part.value.end;
        if part.start > 0 && back_references::take(self.body, part.start, all.clone(), &mut Vec::new()).is_some() {
            self.slot(Slot::BackReferences, all);
            return Some(());
        }
        metrics.iter().try_for_each(|metric| self.metric(metric, 0))
    }

    fn metric(&mut self, metric: &Field, depth: usize) -> Option<()> {
        let fields = fields(self.body, self.contents(metric)?)?;
        // A metric with a float always has the same length.
        if !fields.iter().any(|field| matches!(field.slot, Slot::Float | Slot::Double)) {
            self.length(metric)?;
        }
        let mut name: &[u8] = &[];
        for field in &fields {
            let bytes = &self.body[field.value.clone()];
            match field.key {
                NAME => name = &self.body[self.contents(field)?],
                DATATYPE => {}
                TIMESTAMP if bytes == self.timestamp => self.slot(Slot::SameTimestamp, field.value.clone()),
                TIMESTAMP => {
                    self.timestamp = bytes;
                    self.slot(Slot::Timestamp, field.value.clone());
                }
                TEMPLATE if depth < DEEPEST => self.template(field, depth + 1)?,
                STRING if self.json(field) => {}
                _ => {
                    self.values.insert(name, self.value_count);
                    self.value_count += 1;
                    self.slot(field.slot, field.value.clone());
                }
            }
        }
        Some(())
    }

    fn template(&mut self, template: &Field, depth: usize) -> Option<()> {
        let contents = self.length(template)?;
        let members = fields(self.body, contents)?;
        members.iter().filter(|field| field.key == METRIC).try_for_each(|member| self.metric(member, depth))
    }

    /// Adds the steps for a string that holds a JSON object. If it holds anything else, this returns false.
    fn json(&mut self, string: &Field) -> bool {
        let Some(text) = self.contents(string).filter(|text| text.len() <= LONGEST_JSON) else { return false };
        let (step_count, covered) = (self.steps.len(), self.covered);
        self.slot(Slot::Length, string.value.start..text.start);
        let whole = self.object(text.clone(), 0) == Some(text.end);
        if !whole {
            self.steps.truncate(step_count);
            self.covered = covered;
        }
        whole
    }

    /// Adds the steps for the object at the start of `text`, and returns where it ends.
    fn object(&mut self, text: Range<usize>, depth: usize) -> Option<usize> {
        let body = &self.body[..text.end];
        if body.get(text.start..)?.starts_with(b"{}") {
            return Some(text.start + 2);
        }
        let mut at = text.start;
        let mut separator = b'{';
        while *body.get(at)? == separator {
            let colon = at + 1 + json_value::length(&body[at + 1..])?;
            let [b'"', key @ .., b'"', b':'] = &body[at + 1..=colon] else { return None };
            let value = colon + 1;
            at = match *body.get(value)? {
                b'{' if depth < DEEPEST => self.object(value..text.end, depth + 1)?,
                _ => self.json_value(key, value..value + json_value::length(&body[value..])?),
            };
            separator = b',';
        }
        (at > text.start && body[at] == b'}').then_some(at + 1)
    }

    /// Adds the slot for the value under `key`, and returns where that ends.
    fn json_value(&mut self, key: &[u8], value: Range<usize>) -> usize {
        match self.values.get(key).copied() {
            Some(source) => {
                self.slot(Slot::JsonOf, value.clone());
                put_varint(source, &mut self.steps);
            }
            None => self.slot(Slot::Json, value.clone()),
        }
        value.end
    }
}
