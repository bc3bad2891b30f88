//! The clock by which records grow old. When the wall clock steps forward, this one waits, so nothing expires early.

use std::time::{Duration, Instant};

use crate::time::{Now, StepDetector};

pub(super) struct AgeClock {
    steps: StepDetector,
    /// How many milliseconds this clock is behind the wall clock, and when that last stepped forward.
    lag: Option<(u64, Instant)>,
}

impl AgeClock {
    /// Takes its first reading now, since the clock of a box that has just booted may step before anything is pruned.
    pub(super) fn new(now: Now) -> Self {
        let mut steps = StepDetector::default();
        steps.observe(now);
        Self { steps, lag: None }
    }

    /// The time before which a record is older than `retain`.
    pub(super) fn expired_before(&mut self, retain: Duration, now: Now) -> u64 {
        if let Some(step) = self.steps.observe(now) {
            let lag = self.lag.map_or(0, |(lag, _)| lag);
            self.lag = Some((lag.saturating_add_signed(step), now.instant));
        }
        // By now, all that is dated by the clock before the step has truly expired.
        self.lag.take_if(|(_, since)| now.instant.saturating_duration_since(*since) >= retain);
        let retain = u64::try_from(retain.as_millis()).unwrap_or(u64::MAX);
        now.millis.saturating_sub(self.lag.map_or(0, |(lag, _)| lag)).saturating_sub(retain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);
    const DAY_MILLIS: u64 = 86_400_000;

    #[test]
    fn a_step_forward_ages_nothing_until_retain_has_really_passed() {
        let start = Now { millis: 100 * DAY_MILLIS, ..Now::read() };
        assert_eq!(AgeClock::new(start).expired_before(HOUR, start), start.millis - 3_600_000);
        let mut clock = AgeClock::new(start);
        let stepped = Now { millis: start.millis + 30 * DAY_MILLIS, ..start };
        assert_eq!(clock.expired_before(HOUR, stepped), start.millis - 3_600_000);
        assert_eq!(clock.expired_before(HOUR, stepped + HOUR / 2), start.millis - 1_800_000);
        assert_eq!(clock.expired_before(HOUR, stepped + HOUR), stepped.millis);
    }

    #[test]
    fn a_step_back_is_followed_at_once() {
        let start = Now { millis: 100 * DAY_MILLIS, ..Now::read() };
        let mut clock = AgeClock::new(start);
        let stepped = Now { millis: 99 * DAY_MILLIS, ..start };
        assert_eq!(clock.expired_before(HOUR, stepped), stepped.millis - 3_600_000);
    }
}
