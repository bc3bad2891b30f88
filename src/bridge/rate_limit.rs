//! A token bucket that holds a tool's commands to its `command_rate`.

use std::time::Instant;

pub(super) struct RateLimit {
    per_second: f64,
    /// How many commands may still come at once, as of `updated`.
    allowance: f64,
    updated: Instant,
}

impl RateLimit {
    pub(super) fn new(per_second: u32, now: Instant) -> Self {
        Self { per_second: per_second.into(), allowance: per_second.into(), updated: now }
    }

    /// Counts one command, unless that would exceed the rate.
    pub(super) fn admit(&mut self, now: Instant) -> bool {
        let earned = now.saturating_duration_since(self.updated).as_secs_f64() * self.per_second;
        self.allowance = (self.allowance + earned).min(self.per_second);
        self.updated = now;
        let admitted = self.allowance >= 1.0;
        if admitted {
            self.allowance -= 1.0;
        }
        admitted
    }
}
