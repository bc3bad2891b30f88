//! One node's share of the budget, and its own limit on replayed records.
//!
//! Live records that wait behind a backlog bring their own credit as long as they come at a steady rate.
//! So a backlog always shrinks, however small the budget is.

use std::time::{Duration, Instant};

use super::budget::{Budget, Turn};

const SECOND: Duration = Duration::from_secs(1);
/// So many live messages in a second count as steady, whatever came before.
const ALWAYS_STEADY: u64 = 30;
/// Live messages beyond the steady ones can overflow a stock broker's queue from this number on.
const LARGE_BURST: u64 = 1000;
/// Live credit is saved up to this many messages.
const MOST_SAVED: i64 = 200;
/// So much of `replay_rate` is saved up, as timers are coarser than records.
const SAVED_RATE: Duration = Duration::from_millis(20);

#[derive(Debug)]
pub(super) struct Pacer {
    budget: Budget,
    /// The messages that may go now. It is negative after a record that was larger than its turn.
    credit: i64,
    next_turn: Option<Turn>,
    /// A running mean of the size of the paced messages.
    message_size: u64,
    /// When this node last sent records so fast that the broker's queue may have overflowed.
    strained_at: Option<Instant>,
    /// The live messages of the current second, and of the two before it.
    live: [u64; 3],
    second_began: Option<Instant>,
    replay_interval: Option<Duration>,
    next_replay: Option<Instant>,
}

impl Pacer {
    /// `replay_rate` is in records a second.
    pub(super) fn new(budget: Budget, replay_rate: Option<u32>) -> Self {
        Self {
            budget,
            credit: 0,
            next_turn: None,
            message_size: 0,
            strained_at: None,
            live: [0; 3],
            second_began: None,
            replay_interval: replay_rate.and_then(|rate| SECOND.checked_div(rate)),
            next_replay: None,
        }
    }

    /// Succeeds if so many messages may go now, and otherwise says when to ask again.
    pub(super) fn admit(&mut self, messages: usize, now: Instant) -> Result<(), Instant> {
        let messages = messages as i64;
        while self.credit < messages {
            let turn = *self
                .next_turn
                .get_or_insert_with(|| self.budget.take_turn(messages - self.credit, self.message_size, now));
            if turn.at > now {
                return Err(turn.at);
            }
            self.next_turn = None;
            self.credit += turn.messages;
        }
        Ok(())
    }

    /// Succeeds if a record of a backlog or a spool may go now, and otherwise says when to ask again.
    ///
    /// A spool that comes more slowly than the budget allows can still be too fast for the host.
    pub(super) fn admit_old_record(&mut self, now: Instant) -> Result<(), Instant> {
        let needs_turn = self.credit < 1;
        let admitted = self.admit(1, now);
        if admitted.is_err() || needs_turn && self.budget.may_overflow(now) {
            self.note_strain(now);
        }
        admitted
    }

    pub(super) fn spend(&mut self, messages: u64, bytes: u64) {
        self.credit -= messages.cast_signed();
        if let Some(size) = bytes.checked_div(messages) {
            self.message_size = (15 * self.message_size + size) / 16;
        }
    }

    /// Succeeds if `replay_rate` allows another record now, and otherwise says when it will.
    pub(super) fn admit_replay(&mut self, now: Instant) -> Result<(), Instant> {
        let Some(interval) = self.replay_interval else { return Ok(()) };
        let earliest = now.checked_sub(SAVED_RATE).unwrap_or(now);
        let at = self.next_replay.unwrap_or(now).max(earliest);
        if at > now {
            return Err(at);
        }
        self.next_replay = Some(at + interval);
        Ok(())
    }

    /// Counts the messages of a live record, which `waits` behind a paced backlog or else is not paced at all.
    pub(super) fn count_live(&mut self, messages: u64, waits: bool, now: Instant) {
        let age = self.second_began.map_or(Duration::MAX, |began| now.saturating_duration_since(began));
        if age >= SECOND {
            self.budget.count_steady(self.live[0].min(self.steady()));
            self.live = if age < 2 * SECOND { [0, self.live[0], self.live[1]] } else { [0; 3] };
            self.second_began = Some(now);
        }
        self.live[0] += messages;
        let steady = self.steady();
        if waits && self.live[0] <= steady && self.credit < MOST_SAVED {
            self.credit += messages.cast_signed();
        } else if !waits && self.live[0] > steady + LARGE_BURST {
            self.note_strain(now);
            self.budget.count_burst(messages, now);
        }
    }

    /// How many live messages in the current second count as steady.
    fn steady(&self) -> u64 {
        2 * self.live[1].min(self.live[2]) + ALWAYS_STEADY
    }

    fn note_strain(&mut self, now: Instant) {
        self.strained_at = Some(now);
        self.budget.note_strain(now);
    }

    pub(super) fn strained_at(&self) -> Option<Instant> {
        self.strained_at
    }

    /// Forgets the credit and the debt, for a new start.
    pub(super) fn reset(&mut self) {
        self.credit = 0;
    }
}
