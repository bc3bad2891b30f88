//! When a step runs again after it has ended.

use std::time::{Duration, Instant};

use super::step::Step;
use super::{Cause, RequestError};

const SHORTEST_FIRST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_FIRST_WAIT: Duration = Duration::from_secs(10);
const LONGEST_WAIT: Duration = Duration::from_secs(600);

/// The first wait after a failure follows T5, and each further failure doubles it.
pub(super) struct RetryPolicy {
    first_wait: Duration,
}

impl RetryPolicy {
    pub(super) fn new(t5: Duration) -> Self {
        Self { first_wait: t5.clamp(SHORTEST_FIRST_WAIT, LONGEST_FIRST_WAIT) }
    }

    pub(super) fn first_wait(&self) -> Duration {
        self.first_wait
    }

    /// When a step runs next, if it does. The run that has ended was due at `planned`, and the step has now failed
    /// `failures` times in a row. A step with a `period` keeps to it even after a failure.
    pub(super) fn next_run(
        &self,
        step: Step,
        error: Option<&RequestError>,
        failures: u32,
        period: Option<Duration>,
        planned: Instant,
        now: Instant,
    ) -> Option<Instant> {
        match (period, error) {
            (_, Some(error)) if error.cause == Cause::Unsupported && !step.is_opening() => None,
            // A cycle that ran late does not make the next ones crowd.
            (Some(period), _) => Some(if planned + period > now { planned + period } else { now + period }),
            (None, Some(_)) if step.is_opening() => Some(now + self.first_wait),
            (None, Some(error)) if error.worth_retrying() => {
                let doublings = failures.saturating_sub(1).min(16);
                Some(now + (self.first_wait * (1 << doublings)).min(LONGEST_WAIT))
            }
            (None, _) => None,
        }
    }
}
