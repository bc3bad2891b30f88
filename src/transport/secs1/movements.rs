//! When each request last moved, so that the time it spends on a slow line is not held against the peer.

use std::collections::VecDeque;
use std::time::Instant;

use crate::transport::{Header, SystemBytes};

/// How many of the latest requests are followed.
const REMEMBERED: usize = 256;

#[derive(Default)]
pub(super) struct Movements {
    requests: VecDeque<(SystemBytes, Instant)>,
    long_message: Option<Instant>,
}

impl Movements {
    /// Takes note that the last block of a request has gone out.
    pub(super) fn on_sent(&mut self, system: SystemBytes, now: Instant) {
        if self.requests.len() == REMEMBERED {
            self.requests.pop_back();
        }
        self.requests.push_front((system, now));
    }

    /// Takes note of a block that others will follow.
    pub(super) fn on_part(&mut self, header: &Header, now: Instant) {
        self.long_message = Some(now);
        let request = self.requests.iter_mut().find(|(system, _)| !header.is_primary() && *system == header.system);
        if let Some((_, moved)) = request {
            *moved = now;
        }
    }

    /// When the request was sent, or the latest block of its reply came.
    pub(super) fn of_request(&self, request: SystemBytes) -> Option<Instant> {
        self.requests.iter().find(|(system, _)| *system == request).map(|(_, moved)| *moved)
    }

    /// When a block of any long message last came.
    pub(super) fn of_long_message(&self) -> Option<Instant> {
        self.long_message
    }
}
