//! Watches the wall clock: whether it steps, and whether it can be believed.
//!
//! A box with no battery clock boots in 1970, or at the time when it was switched off. Such a clock still dates
//! records, for want of another, but no tool's clock is set by it.

use std::time::{Duration, Instant};

use crate::stored::{Save, State};
use crate::time::{Now, StepDetector};

/// The key under which the latest time that the clock was believed to show is stored.
const KEY: &str = "latest-time";
/// The start of 2025, which is before this program was written.
const EARLIEST_MILLIS: u64 = 1_735_689_600_000;
/// A clock that runs this long without a step is believed again. It must have been the earlier time that was wrong.
const STEADY: Duration = Duration::from_secs(24 * 3600);
/// The latest time is stored again once it has moved this far. Records carry the finer part.
const SAVE_MILLIS: u64 = 600_000;

pub(crate) struct ClockWatch {
    steps: StepDetector,
    steady_since: Instant,
    /// The latest time that the clock has shown, in this run or an earlier one.
    latest: u64,
    saved: u64,
    problem: Option<String>,
    /// What follows from a wrong clock, in the words of the problem.
    effect: &'static str,
}

impl ClockWatch {
    /// Picks up the latest time from the stored `state`, and from the time of the newest record.
    pub(crate) fn new(state: &State, last_record: u64, effect: &'static str, now: Now) -> Self {
        let saved = state.get(KEY).and_then(|time| serde_json::from_slice(time).ok()).unwrap_or(0);
        let (steps, latest) = (StepDetector::default(), last_record.max(saved));
        let mut watch = Self { steps, steady_since: now.instant, latest, saved, problem: None, effect };
        watch.observe(now);
        watch
    }

    /// Takes each reading of the clocks. Returns by how many milliseconds the wall clock has stepped, if it has.
    pub(crate) fn observe(&mut self, now: Now) -> Option<i64> {
        let step = self.steps.observe(now);
        if step.is_some() {
            self.steady_since = now.instant;
            // The time before a step back is stored at once, since later records no longer show it.
            self.saved = 0;
        }
        let is_behind = now.millis + StepDetector::SMALLEST_MILLIS < self.latest;
        if is_behind && now.instant.saturating_duration_since(self.steady_since) >= STEADY {
            self.latest = now.millis;
            self.saved = 0;
        }
        self.latest = self.latest.max(now.millis);
        if now.millis >= EARLIEST_MILLIS && now.millis + StepDetector::SMALLEST_MILLIS >= self.latest {
            self.problem = None;
        } else if self.problem.is_none() || step.is_some() {
            self.problem = Some(self.describe(now));
        }
        step
    }

    fn describe(&self, now: Now) -> String {
        let time = |millis: u64| jiff::Timestamp::from_second((millis / 1000).cast_signed()).unwrap_or_default();
        let fault = match now.millis < EARLIEST_MILLIS {
            true => format!("has not been set (it showed {})", time(now.millis)),
            false => format!("is behind the journal, which has reached {}", time(self.latest)),
        };
        format!("this machine's clock {fault}, so {}: synchronise the clock", self.effect)
    }

    pub(crate) fn is_trusted(&self) -> bool {
        self.problem.is_none()
    }

    pub(crate) fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    pub(crate) fn save(&mut self, save: Save<'_>) {
        if self.latest >= self.saved + SAVE_MILLIS {
            self.saved = self.latest;
            save(KEY, Some(self.latest.to_string().into()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);
    /// A day in 2026.
    const TODAY: u64 = 1_772_000_000_000;

    fn new_watch(state: &State, last_record: u64, now: Now) -> ClockWatch {
        ClockWatch::new(state, last_record, "times may be wrong", now)
    }

    fn at(millis: u64) -> Now {
        Now { millis, ..Now::read() }
    }

    #[test]
    fn a_clock_that_was_never_set_is_not_trusted_until_it_is() {
        let start = at(5000);
        let mut watch = new_watch(&State::new(), 0, start);
        assert_eq!(watch.observe(start + 48 * HOUR), None);
        assert!(watch.problem().unwrap().contains("has not been set (it showed 1970-01-01T00:00:05Z)"));
        assert!(watch.observe(Now { millis: TODAY, ..start + 48 * HOUR }).is_some() && watch.is_trusted());
    }

    #[test]
    fn a_clock_that_steps_back_is_not_trusted_until_it_has_caught_up_also_after_a_restart() {
        let start = at(TODAY);
        let mut watch = new_watch(&State::new(), 0, start);
        assert!(watch.is_trusted());
        let stepped = Now { millis: TODAY - 3_600_000, ..start };
        assert_eq!((watch.observe(stepped), watch.is_trusted()), (Some(-3_600_000), false));

        let mut state = State::new();
        watch.save(&mut |key, value| _ = state.insert(key.into(), value.unwrap()));
        let mut watch = new_watch(&state, stepped.millis, stepped);
        assert_eq!((watch.observe(stepped + HOUR / 2), watch.is_trusted()), (None, false));
        assert_eq!((watch.observe(stepped + HOUR), watch.is_trusted()), (None, true));
    }

    #[test]
    fn a_journal_from_a_wrong_future_is_overruled_by_a_day_of_steady_time() {
        let start = at(TODAY);
        let mut watch = new_watch(&State::new(), 2 * TODAY, start);
        watch.observe(start + 23 * HOUR);
        assert!(watch.problem().unwrap().contains("behind the journal"));
        watch.observe(start + 24 * HOUR);
        assert!(watch.is_trusted());
    }

    #[test]
    fn a_small_correction_is_no_step() {
        let start = at(TODAY);
        let mut watch = new_watch(&State::new(), 0, start);
        assert_eq!((watch.observe(Now { millis: TODAY - 2000, ..start }), watch.is_trusted()), (None, true));
    }
}
