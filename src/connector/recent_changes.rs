//! The recent changes of one tag, by which history that repeats them is told from history that is new.

use std::collections::VecDeque;

use serde_json::Value as Json;

/// How many changes of a tag are remembered.
const REMEMBERED: u64 = 1024;

/// The time of a value, and its [`digest`].
pub(super) type Mark = (u64, u64);

/// FNV-1a of the value's JSON. It is stored, so it must be the same in every build.
pub(super) fn digest(value: &Json) -> u64 {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3);
    value.to_string().bytes().fold(0xCBF2_9CE4_8422_2325, mix)
}

#[derive(Default)]
pub(super) struct RecentChanges {
    /// The marks in the order in which they came, each under a rising number.
    marks: VecDeque<(u64, Mark)>,
    /// The marks up to this number are stored.
    saved_through: u64,
    /// The last historical values, as far as they share one time.
    run: Vec<Mark>,
}

impl RecentChanges {
    /// Returns whether this value is already recorded. Each recorded occurrence matches once.
    pub(super) fn is_repeat(&mut self, mark: Mark) -> bool {
        if self.run.len() as u64 >= REMEMBERED || self.run.last().is_some_and(|(time, _)| *time != mark.0) {
            self.run.clear();
        }
        let replayed = self.run.iter().filter(|each| **each == mark).count();
        self.run.push(mark);
        self.marks.iter().filter(|(_, each)| *each == mark).count() > replayed
    }

    /// The last mark up to this time.
    pub(super) fn latest(&self, until: u64) -> Option<Mark> {
        self.marks.iter().map(|(_, mark)| *mark).filter(|(time, _)| *time <= until).max_by_key(|(time, _)| *time)
    }

    /// Remembers a value, unless it is no change and the last mark says as much.
    pub(super) fn note(&mut self, mark: Mark, changed: bool) {
        let last = self.marks.back().copied();
        if changed || last.is_none_or(|(_, (_, digest))| digest != mark.1) {
            if self.marks.len() as u64 >= REMEMBERED {
                self.marks.pop_front();
            }
            self.marks.push_back((last.map_or(1, |(number, _)| number.saturating_add(1)), mark));
        }
    }

    /// Takes a stored mark. They may come in any order.
    pub(super) fn restore(&mut self, number: u64, mark: Mark) {
        self.marks.insert(self.marks.partition_point(|(each, _)| *each < number), (number, mark));
        self.saved_through = self.saved_through.max(number);
    }

    /// The marks that are not yet stored, each with its number and, before that, the place that it takes over.
    pub(super) fn take_unsaved(&mut self) -> impl Iterator<Item = (u64, u64, Mark)> {
        let newest = self.marks.back().map_or(0, |(number, _)| *number);
        let saved = std::mem::replace(&mut self.saved_through, newest);
        let unsaved = self.marks.iter().rev().take_while(move |(number, _)| *number > saved);
        unsaved.map(|(number, mark)| (number % REMEMBERED, *number, *mark))
    }
}
