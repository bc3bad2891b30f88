//! Telling the uplink's owner of a change of status, but of a changing backlog only once a second.

use std::time::{Duration, Instant};

const BACKLOG_INTERVAL: Duration = Duration::from_secs(1);

/// What the owner was last told.
#[derive(Debug, Default)]
pub(super) struct ShownStatus {
    connected: bool,
    born: bool,
    problems: Vec<String>,
    backlog: u64,
    backlog_at: Option<Instant>,
}

impl ShownStatus {
    pub(super) fn backlog(&self) -> u64 {
        self.backlog
    }

    /// When a backlog of this size is to be shown, if it differs from the one shown.
    pub(super) fn due_at(&self, backlog: u64) -> Option<Instant> {
        self.backlog_at.filter(|_| self.backlog != backlog)
    }

    /// The status to show now, if it differs from this one.
    pub(super) fn changed<'a>(
        &self,
        connected: bool,
        born: bool,
        backlog: u64,
        problems: impl Iterator<Item = &'a str> + Clone,
        now: Instant,
    ) -> Option<Self> {
        let is_same = connected == self.connected
            && born == self.born
            && (backlog == self.backlog || self.backlog_at.is_some_and(|at| now < at))
            && problems.clone().eq(&self.problems);
        (!is_same).then(|| {
            let problems = problems.map(String::from).collect();
            Self { connected, born, problems, backlog, backlog_at: Some(now + BACKLOG_INTERVAL) }
        })
    }
}
