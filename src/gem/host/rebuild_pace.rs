//! How often the model may be rebuilt.
//!
//! An MES may ask for thousands of names one by one, and the owner must publish each new model.

use std::time::{Duration, Instant};

/// The pause after a rebuild grows with the model, as that work does.
const MILLIS_PER_VARIABLE: u64 = 5;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct RebuildPace {
    last: Option<Instant>,
    is_put_off: bool,
}

impl RebuildPace {
    /// Until when the rebuild of a model with so many variables has to wait, if it has to.
    pub(super) fn wait_until(&self, variables: usize, now: Instant) -> Option<Instant> {
        let pause = Duration::from_millis(MILLIS_PER_VARIABLE * variables as u64).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        self.last.map(|last| last + pause).filter(|due| *due > now)
    }

    /// Notes that a rebuild is put off, and says whether it still has to be planned.
    pub(super) fn put_off(&mut self) -> bool {
        !std::mem::replace(&mut self.is_put_off, true)
    }

    pub(super) fn on_rebuilt(&mut self, now: Instant) {
        *self = Self { last: Some(now), is_put_off: false };
    }
}
