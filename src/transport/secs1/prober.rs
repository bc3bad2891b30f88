//! When to ask a silent peer for a sign of life. A dead line shows only when something is sent on it.

use std::time::{Duration, Instant};

/// After a block that got no answer, the peer has this long to show by itself that it is there.
const DOUBT: Duration = Duration::from_secs(1);

pub(super) struct Prober {
    /// The silence after which a probe goes out. A link without one probes only when it is told to.
    period: Option<Duration>,
    due: Option<Instant>,
    /// Whether a probe has gone out that no block has followed.
    waiting: bool,
}

impl Prober {
    pub(super) fn new(period: Option<Duration>) -> Self {
        Self { period, due: None, waiting: false }
    }

    pub(super) fn is_enabled(&self) -> bool {
        self.period.is_some()
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.waiting
    }

    /// Takes note that a block has crossed the line, in either direction.
    pub(super) fn on_sign_of_life(&mut self, now: Instant) {
        self.due = self.period.map(|period| now + period);
        self.waiting = false;
    }

    /// Takes note that a block of ours got no answer, and will not be tried again.
    pub(super) fn on_doubt(&mut self, now: Instant) {
        self.due = self.period.map(|period| now + period.min(DOUBT));
    }

    pub(super) fn on_probe(&mut self) {
        self.due = None;
        self.waiting = true;
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.due
    }
}
