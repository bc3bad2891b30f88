//! `[mqtt] max_rate`: spacing the publishes of one connection.
//!
//! Writing stops in front of a publish whose time has not come, and everything behind it waits, which keeps the order.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::Context;
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

/// Publishes are spaced over this time for each second's worth, as the network may bring some closer together.
const STRETCHED_SECOND: Duration = Duration::from_millis(1050);
/// So much lateness is made up for, as timers are coarser than high rates.
const SLACK: Duration = Duration::from_millis(20);

pub(super) struct Throttle {
    rate: u32,
    next: Instant,
    /// Where each publish that must still wait starts in the stream.
    waiting: VecDeque<u64>,
    timer: Pin<Box<Sleep>>,
}

impl Throttle {
    pub(super) fn new(rate: u32) -> Self {
        let now = Instant::now();
        Self { rate: rate.max(1), next: now, waiting: VecDeque::new(), timer: Box::pin(sleep_until(now)) }
    }

    pub(super) fn add(&mut self, position: u64) {
        self.waiting.push_back(position);
    }

    /// Whether publishes for over a quarter of a second are waiting.
    pub(super) fn is_congested(&self) -> bool {
        self.waiting.len() > self.rate as usize / 4
    }

    /// The position in the stream at which writing must stop for now. The task is woken when that changes.
    pub(super) fn poll_barrier(&mut self, cx: &mut Context<'_>) -> Option<u64> {
        loop {
            let position = *self.waiting.front()?;
            let now = Instant::now();
            if self.next <= now {
                self.waiting.pop_front();
                self.next = self.next.max(now.checked_sub(SLACK).unwrap_or(now)) + STRETCHED_SECOND / self.rate;
                continue;
            }
            self.timer.as_mut().reset(self.next);
            if self.timer.as_mut().poll(cx).is_pending() {
                return Some(position);
            }
        }
    }
}
