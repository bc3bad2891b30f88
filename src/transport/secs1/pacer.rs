//! Keeps a host's queries from filling a slow line.
//!
//! One query is open at a time, and after its reply the line rests for as long as the two took up. So a command or
//! an event waits behind one reply at the most.

use std::time::{Duration, Instant};

use super::Secs1Settings;
use crate::transport::SystemBytes;

/// A query that the tool ignores holds back the next one for this long. No rest is longer either.
const PATIENCE: Duration = Duration::from_secs(2);

struct OpenQuery {
    system: SystemBytes,
    started: Instant,
    size: usize,
}

pub(super) struct Pacer {
    settings: Secs1Settings,
    open: Option<OpenQuery>,
    /// No query starts before this.
    closed_until: Option<Instant>,
    /// When a query or its reply last moved.
    progress: Option<Instant>,
}

impl Pacer {
    pub(super) fn new(settings: Secs1Settings) -> Self {
        Self { settings, open: None, closed_until: None, progress: None }
    }

    pub(super) fn allows_query(&self) -> bool {
        self.closed_until.is_none()
    }

    pub(super) fn progress(&self) -> Option<Instant> {
        self.progress
    }

    pub(super) fn on_start(&mut self, system: SystemBytes, size: usize, now: Instant) {
        self.open = Some(OpenQuery { system, started: now, size });
    }

    /// Takes note that a query has left the line, or that a block of its reply has come.
    pub(super) fn on_progress(&mut self, system: SystemBytes, now: Instant) {
        if self.open.as_ref().is_some_and(|open| open.system == system) {
            self.closed_until = Some(now + PATIENCE);
            self.progress = Some(now);
        }
    }

    pub(super) fn on_answer(&mut self, system: SystemBytes, size: usize, now: Instant) {
        if let Some(query) = self.open.take_if(|open| open.system == system) {
            // The tool's time to think does not count, and a line may be faster than its settings say.
            let on_line = self.settings.message_time(query.size) + self.settings.message_time(size);
            let took = now.saturating_duration_since(query.started);
            self.closed_until = Some(now + on_line.min(took).min(PATIENCE));
            self.progress = Some(now);
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.closed_until
    }

    pub(super) fn on_timeout(&mut self, now: Instant) {
        self.closed_until.take_if(|until| *until <= now);
    }
}
