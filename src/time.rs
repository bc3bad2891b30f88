//! The two clocks that the state machines are given, as they read none themselves.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// The records of a burst get a millisecond each, and so may be dated this many ahead of the time of their arrival.
pub(crate) const BURST_LEAD: u64 = 1000;
/// A burst and a small correction of the clock can put a timestamp this many milliseconds ahead. One that is further
/// ahead is from before a step of the clock.
pub(crate) const LONGEST_LEAD: u64 = BURST_LEAD + StepDetector::SMALLEST_MILLIS;

/// One moment, on the clock for deadlines and on the clock for timestamps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Now {
    pub(crate) instant: Instant,
    /// Milliseconds since 1970, UTC.
    pub(crate) millis: u64,
}

impl Now {
    /// Reads both clocks. The first follows tokio's, so that tests can run in virtual time.
    pub(crate) fn read() -> Self {
        Self { instant: tokio::time::Instant::now().into_std(), millis: wall_micros() / 1000 }
    }
}

/// Reads the wall clock, in microseconds since 1970.
pub(crate) fn wall_micros() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros() as u64)
}

/// Waits until the wall clock has passed a timestamp that leads it, so that nothing afterwards is dated earlier.
pub(crate) async fn catch_up_with(timestamp: u64) {
    if let lead @ 1..=LONGEST_LEAD = timestamp.saturating_sub(Now::read().millis) {
        tokio::time::sleep(Duration::from_millis(lead + 1)).await;
    }
}

/// Notices when the wall clock is set, by comparing it with the clock that never is.
#[derive(Default)]
pub(crate) struct StepDetector {
    last: Option<Now>,
}

impl StepDetector {
    /// A smaller step does no harm: timestamps wait for the clock to catch up.
    pub(crate) const SMALLEST_MILLIS: u64 = 3000;

    /// Returns by how many milliseconds the wall clock has stepped since the last call. A step back is negative.
    pub(crate) fn observe(&mut self, now: Now) -> Option<i64> {
        let last = self.last.replace(now)?;
        let elapsed = now.instant.saturating_duration_since(last.instant).as_millis() as u64;
        let step = now.millis.wrapping_sub(last.millis + elapsed).cast_signed();
        (step.unsigned_abs() > Self::SMALLEST_MILLIS).then_some(step)
    }
}

#[cfg(test)]
impl std::ops::Add<Duration> for Now {
    type Output = Self;

    fn add(self, later: Duration) -> Self {
        Self { instant: self.instant + later, millis: self.millis + later.as_millis() as u64 }
    }
}
