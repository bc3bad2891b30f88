//! Checkpoints, and the consumer's receipts for them.
//!
//! A receipt counts only if it is the very number of a checkpoint that was sent since the node's latest birth.
//! Numbers follow the clock and never repeat, so a receipt from an earlier session or run confirms nothing.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::budget::{Budget, Window};
use super::gap_check::SILENCE;

/// Live records share a checkpoint if they come within this time.
const GATHERING: Duration = Duration::from_millis(100);
/// An unanswered checkpoint is followed by another after this time, and from then on after each [`SILENCE`].
const FIRST_REPEAT: Duration = Duration::from_secs(2);
const OVERDUE: Duration = Duration::from_secs(10);
/// Records that pass a backlog may exceed the window by this many messages, as the backlog keeps it full.
const PASSING_ROOM: u64 = 50;

/// How far the node has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Position {
    /// All records up to this one have been sent.
    record: u64,
    /// The messages of records, counted from the latest birth.
    messages: u64,
}

#[derive(Debug)]
pub(super) struct Receipts {
    budget: Budget,
    window: Option<Window>,
    messages: u64,
    receipted: Position,
    /// The unanswered checkpoints: the first number that was sent for each position. Repeats take the next numbers.
    open: VecDeque<(u64, Position)>,
    last_number: u64,
    next_at: Option<Instant>,
    /// Since when a receipt has been awaited. It outlasts births and connections.
    awaited_since: Option<Instant>,
}

impl Receipts {
    pub(super) fn new(budget: Budget, delivered: u64) -> Self {
        let receipted = Position { record: delivered, messages: 0 };
        let open = VecDeque::new();
        Self { budget, window: None, messages: 0, receipted, open, last_number: 0, next_at: None, awaited_since: None }
    }

    /// Whether another record may go. One that `passes` a backlog has some room of its own.
    pub(super) fn has_room(&mut self, passes: bool) -> bool {
        let size = self.window.get_or_insert_with(|| self.budget.open_window()).size();
        self.unreceipted() < size + if passes { PASSING_ROOM } else { 0 }
    }

    pub(super) fn count(&mut self, messages: u64) {
        self.messages += messages;
    }

    /// Gives the number of a checkpoint to send now, behind the record `sent`, or else says when one will be due.
    pub(super) fn next_checkpoint(&mut self, sent: u64, now: Instant, millis: u64) -> Result<u64, Option<Instant>> {
        let position = Position { record: sent, messages: self.messages };
        let marked = self.open.back().map_or(self.receipted, |(_, position)| *position);
        let is_news = position != marked;
        if !is_news && self.open.is_empty() {
            self.window = None;
            return Err(None);
        }
        let is_full = self.window.as_ref().is_some_and(|window| self.unreceipted() >= window.size());
        let closes_window = is_full && marked.messages - self.receipted.messages < self.window_size();
        let due = if closes_window { now } else { *self.next_at.get_or_insert(now + GATHERING) };
        if due > now {
            return Err(Some(due));
        }
        self.next_at = Some(now + if is_news { FIRST_REPEAT } else { SILENCE });
        self.awaited_since.get_or_insert(now);
        self.last_number += 1;
        if self.open.is_empty() {
            self.last_number = self.last_number.max(millis.saturating_mul(1000));
        }
        if is_news {
            self.open.push_back((self.last_number, position));
        }
        Ok(self.last_number)
    }

    /// Takes a receipt. If it is sound, returns the record up to which all is delivered.
    pub(super) fn receive(&mut self, number: u64, now: Instant) -> Option<u64> {
        let covered = self.open.iter().take_while(|(first, _)| *first <= number).count();
        if number > self.last_number {
            return None;
        }
        let (_, position) = self.open.drain(..covered).next_back()?;
        self.receipted = position;
        self.awaited_since = (!self.open.is_empty()).then_some(now);
        if self.open.is_empty() {
            self.next_at = None;
            self.window = None;
        }
        Some(position.record)
    }

    /// When the awaited receipt is or was overdue.
    pub(super) fn overdue_at(&self) -> Option<Instant> {
        Some(self.awaited_since? + OVERDUE)
    }

    pub(super) fn stop_waiting(&mut self) {
        self.awaited_since = None;
    }

    /// The node will be born again, and send all after the record `delivered` once more.
    pub(super) fn start_over(&mut self, delivered: u64) {
        self.window = None;
        self.messages = 0;
        self.receipted = Position { record: delivered, messages: 0 };
        self.open.clear();
        self.next_at = None;
    }

    fn unreceipted(&self) -> u64 {
        self.messages - self.receipted.messages
    }

    fn window_size(&self) -> u64 {
        self.window.as_ref().map_or(0, Window::size)
    }
}
