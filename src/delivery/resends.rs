//! Records that are sent again and again without ever counting as delivered.
//!
//! That harms nobody while each attempt gets as far as the newest record, so it is only reported. Once the repeats
//! have kept new records back for long, what the broker has confirmed is given up, and the caller must say so.

use std::time::{Duration, Instant};

/// So many attempts are worth reporting. Giving up takes as many, over as many times `rewind`.
const MANY: u32 = 8;

/// The attempts in a row that ended before they had got to the newest record.
#[derive(Clone, Copy, Debug)]
struct Starvation {
    since: Instant,
    attempts: u32,
    /// The record up to which each of them was confirmed by the broker.
    confirmed: u64,
}

#[derive(Debug)]
pub(super) struct Resends {
    rewind: Duration,
    /// When the first attempt failed, and how many have.
    failed: Option<(Instant, u32)>,
    is_worth_reporting: bool,
    starvation: Option<Starvation>,
}

impl Resends {
    pub(super) fn new(rewind: Duration) -> Self {
        Self { rewind, failed: None, is_worth_reporting: false, starvation: None }
    }

    /// Some records were delivered.
    pub(super) fn reset(&mut self) {
        *self = Self::new(self.rewind);
    }

    /// An attempt has failed with the records up to `confirmed` at the broker. Returns the last record to give up.
    pub(super) fn attempt_failed(&mut self, confirmed: u64, had_caught_up: bool, now: Instant) -> Option<u64> {
        let (first_failure, failures) = self.failed.get_or_insert((now, 0));
        *failures = failures.saturating_add(1);
        self.is_worth_reporting = *failures >= MANY && now - *first_failure >= self.rewind;
        if had_caught_up {
            self.starvation = None;
            return None;
        }
        let starvation = self.starvation.get_or_insert(Starvation { since: now, attempts: 0, confirmed });
        starvation.attempts = starvation.attempts.saturating_add(1);
        starvation.confirmed = starvation.confirmed.min(confirmed);
        let is_hopeless = starvation.attempts >= MANY && now - starvation.since >= self.rewind.saturating_mul(MANY);
        is_hopeless.then(|| std::mem::replace(&mut starvation.confirmed, u64::MAX))
    }

    pub(super) fn problem(&self) -> Option<&'static str> {
        self.is_worth_reporting.then_some(
            "the same records are sent again and again, since the session ends or a rebirth is requested before \
             `rewind` has passed: look at the network and the primary host, or set confirm = \"receipt\"",
        )
    }
}
