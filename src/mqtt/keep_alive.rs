//! When a ping is due, and when a broker that leaves one unanswered counts as stalled.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::time::{Instant, Sleep};

use super::Error;

/// With this many pings unanswered, a message from the broker no longer excuses it.
const MOST_EXCUSED: usize = 1024;

pub(super) struct KeepAlive {
    period: Duration,
    /// Where each unanswered ping ends in the stream.
    pings: VecDeque<u64>,
    last_ping: Instant,
    /// When the oldest unanswered ping last came nearer to its answer.
    progress: Instant,
    timer: Pin<Box<Sleep>>,
}

impl KeepAlive {
    pub(super) fn new(seconds: u16) -> Self {
        let now = Instant::now();
        Self {
            period: Duration::from_secs(seconds.into()),
            pings: VecDeque::new(),
            last_ping: now,
            progress: now,
            timer: Box::pin(tokio::time::sleep_until(now)),
        }
    }

    /// Takes the broker's period, if that is shorter than ours.
    pub(super) fn shorten_to(&mut self, seconds: u16) {
        self.period = self.period.min(Duration::from_secs(seconds.into()));
    }

    pub(super) fn next_ping(&self) -> Instant {
        self.last_ping + self.period / 2
    }

    /// Notes a ping that ends at this position of the stream.
    pub(super) fn on_ping(&mut self, end: u64) {
        self.last_ping = Instant::now();
        if self.pings.is_empty() {
            self.progress = self.last_ping;
        }
        self.pings.push_back(end);
    }

    /// Returns where the ping that has been answered ends.
    pub(super) fn on_pong(&mut self) -> Option<u64> {
        self.progress = Instant::now();
        self.pings.pop_front()
    }

    /// The answer to a ping may be queued behind many messages, so each counts as progress.
    pub(super) fn on_message(&mut self) {
        if self.pings.len() < MOST_EXCUSED {
            self.progress = Instant::now();
        }
    }

    pub(super) fn on_acknowledgement(&mut self) {
        self.progress = Instant::now();
    }

    /// Notes a write from this position on. Once the ping is out, more writing shows only that the kernel has room.
    pub(super) fn on_write(&mut self, position: u64) {
        if self.pings.front().is_some_and(|end| *end > position) {
            self.progress = Instant::now();
        }
    }

    /// Ready when a ping may be due. The timer is set again only when it is too late or has run out.
    pub(super) fn poll_timer(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        let stalled_at = (!self.pings.is_empty()).then(|| self.progress + self.period);
        let due = stalled_at.map_or(self.next_ping(), |stalled_at| stalled_at.min(self.next_ping()));
        if due < self.timer.deadline() {
            self.timer.as_mut().reset(due);
        }
        ready!(self.timer.as_mut().poll(cx));
        if stalled_at.is_some_and(|stalled_at| stalled_at <= Instant::now()) {
            return Poll::Ready(Err(Error::Stalled(self.period)));
        }
        self.timer.as_mut().reset(due);
        Poll::Ready(Ok(()))
    }
}
