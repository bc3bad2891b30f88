//! Watches this machine's clock, on which an equipment's own rests, for steps and for times that cannot be right.

use std::time::{Duration, Instant};

use crate::stored::{Save, State};
use crate::time::{Now, StepDetector};

/// The value is the latest time that the clock has shown, in milliseconds since 1970. This is a stored format.
const KEY: &str = "equipment/latest-time";
/// A clock that shows a time before 2025 has never been set.
const FIRST_PLAUSIBLE: u64 = 1_735_689_600_000;
/// When the clock has been behind for this long, it was the latest time that was wrong.
const LONGEST_BEHIND: Duration = Duration::from_secs(24 * 3600);
/// The latest time is stored again once it has moved by this many milliseconds.
const SAVE_EVERY: u64 = 600_000;

pub(super) struct ClockWatch {
    steps: StepDetector,
    latest: u64,
    /// What is stored, or `None` if the latest time must be stored at once.
    saved: Option<u64>,
    behind_since: Option<Instant>,
    is_unset: bool,
}

impl ClockWatch {
    pub(super) fn restore(state: &State, now: Now) -> Self {
        let saved = state.get(KEY).and_then(|bytes| serde_json::from_slice(bytes).ok());
        let latest = saved.unwrap_or_default();
        let mut watch = Self { steps: StepDetector::default(), latest, saved, behind_since: None, is_unset: false };
        watch.observe(now);
        watch
    }

    /// Takes each reading of the clocks. Returns by how many milliseconds the wall clock has stepped, if it has.
    pub(super) fn observe(&mut self, now: Now) -> Option<i64> {
        let step = self.steps.observe(now);
        if step.is_some() {
            self.saved = None;
        }
        self.is_unset = now.millis < FIRST_PLAUSIBLE;
        let is_behind = now.millis + StepDetector::SMALLEST_MILLIS < self.latest;
        self.behind_since = is_behind.then(|| self.behind_since.unwrap_or(now.instant));
        let is_overruled = self.behind_since.take_if(|since| *since + LONGEST_BEHIND <= now.instant).is_some();
        self.latest = if is_overruled { now.millis } else { self.latest.max(now.millis) };
        step
    }

    /// Says why the clock cannot be believed, if it cannot.
    pub(super) fn problem(&self) -> Option<String> {
        let fault = if self.is_unset { "has not been set" } else { self.behind_since.map(|_| "has gone back")? };
        Some(format!(
            "this machine's clock {fault}, so the times that the MES gets may be wrong: synchronise the clock"
        ))
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        if self.saved.is_none_or(|saved| saved.abs_diff(self.latest) >= SAVE_EVERY) {
            self.saved = Some(self.latest);
            save(KEY, Some(self.latest.to_string().into()));
        }
    }
}
