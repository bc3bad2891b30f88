//! The journal's thread. It has all waiting batches stored together, makes calls between commits, and has the
//! writer tidy up once a second.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::error::Result;
use super::inbox::Inbox;
use super::mailbox::{Call, Mailbox, Request};
use super::writer::Writer;

const TICK: Duration = Duration::from_secs(1);
/// How long calls may keep batches waiting.
const CALL_TIME: Duration = Duration::from_millis(1);
/// The most requests that are taken for one commit.
const MOST_REQUESTS: usize = 4096;

/// Starts the thread, which first has `open` make its writer. It ends when it is asked to close, or when the last
/// mailbox is dropped.
pub(super) fn spawn(open: impl FnOnce(&Receiver<Request>) -> Option<Writer> + Send + 'static) -> Result<Mailbox> {
    let (mailbox, requests) = Mailbox::new();
    std::thread::Builder::new().name("journal".into()).spawn(move || {
        let Some(writer) = open(&requests) else { return };
        let thread = WriterThread {
            writer,
            inbox: Inbox::new(requests),
            calls: VecDeque::new(),
            closers: Vec::new(),
            next_tick: Instant::now() + TICK,
            commit_interval: Duration::ZERO,
            next_commit: Instant::now(),
        };
        thread.run();
    })?;
    Ok(mailbox)
}

struct WriterThread {
    writer: Writer,
    inbox: Inbox,
    calls: VecDeque<Call>,
    /// Those who wait for the journal to close.
    closers: Vec<oneshot::Sender<Result<()>>>,
    next_tick: Instant,
    /// The least time from one commit to the next.
    commit_interval: Duration,
    next_commit: Instant,
}

impl WriterThread {
    fn run(mut self) {
        while (self.closers.is_empty() || self.inbox.has_deferred()) && self.receive() {
            self.writer.commit(&mut self.inbox);
            let now = Instant::now();
            while let Some(call) = self.calls.pop_front() {
                call(&mut self.writer);
                if now.elapsed() > CALL_TIME {
                    break;
                }
            }
            if now >= self.next_tick {
                self.commit_interval = commit_interval(self.writer.tick());
                self.next_tick = Instant::now() + TICK;
            }
        }
        let Self { mut writer, inbox, calls, closers, .. } = self;
        calls.into_iter().for_each(|call| call(&mut writer));
        let outcome = writer.finish();
        // The folder is unlocked before anybody hears that the journal is closed.
        drop((writer, inbox));
        for closer in closers {
            let _ = closer.send(outcome.clone());
        }
    }

    /// Waits until there is work, and takes the requests that have come. Returns false if no more can come.
    fn receive(&mut self) -> bool {
        let busy = !self.calls.is_empty() || self.writer.has_tidying_to_do();
        let wait = if busy { Duration::ZERO } else { self.next_tick.saturating_duration_since(Instant::now()) };
        let first = match self.inbox.next(wait) {
            Err(RecvTimeoutError::Disconnected) => return false,
            first => first.ok(),
        };
        if !busy && !self.commit_interval.is_zero() {
            std::thread::sleep(self.next_commit.saturating_duration_since(Instant::now()));
            self.next_commit = Instant::now() + self.commit_interval;
        } else if !busy {
            // The record that woke us is on its way to the broker, which may be waiting for this core.
            std::thread::yield_now();
        }
        for request in first.into_iter().chain(std::iter::from_fn(|| self.inbox.try_next()).take(MOST_REQUESTS)) {
            match request {
                Request::Store(node, batch) => self.writer.receive(node, batch),
                Request::Call(call) => self.calls.push_back(call),
                Request::Close(closer) => self.closers.push(closer),
            }
        }
        true
    }
}

/// A writer that is always ready would give each of many nodes a commit of its own, so it waits for several.
fn commit_interval(active_nodes: u32) -> Duration {
    if active_nodes < 16 { Duration::ZERO } else { Duration::from_micros(8) * active_nodes.min(500) }
}
