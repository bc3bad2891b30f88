//! The clock and the one timer of a link's driver.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

use tokio::time::Sleep;

/// The time by tokio's clock, which a test can stop.
pub(super) fn now() -> Instant {
    tokio::time::Instant::now().into_std()
}

#[derive(Default)]
pub(super) struct Timer(Option<Pin<Box<Sleep>>>);

impl Timer {
    /// Traffic moves deadlines later all the time, so the timer is left to fire early, and is set again then.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>, due: Option<Instant>) -> Poll<()> {
        let Some(due) = due.map(tokio::time::Instant::from_std) else { return Poll::Pending };
        let sleep = self.0.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(due)));
        if due < sleep.deadline() || (sleep.is_elapsed() && due != sleep.deadline()) {
            sleep.as_mut().reset(due);
        }
        sleep.as_mut().poll(cx)
    }
}
