//! A bounded queue to a thread that may block. The sender never waits: what does not fit is refused.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

/// What an item costs beyond its own bytes.
const OVERHEAD: usize = 128;

enum Job<T> {
    Item(T, usize),
    Flush(mpsc::SyncSender<()>),
}

pub(super) struct Queue<T> {
    jobs: mpsc::Sender<Job<T>>,
    /// The bytes that may still be queued.
    room: Arc<AtomicUsize>,
}

impl<T: Send + 'static> Queue<T> {
    /// Starts a thread that ends with the queue.
    pub(super) fn start(name: &str, bytes: usize, mut work: impl FnMut(T) + Send + 'static) -> io::Result<Self> {
        let (jobs, waiting) = mpsc::channel();
        let room = Arc::new(AtomicUsize::new(bytes));
        let freed = Arc::clone(&room);
        std::thread::Builder::new().name(name.into()).spawn(move || {
            for job in waiting {
                match job {
                    Job::Item(item, cost) => {
                        work(item);
                        freed.fetch_add(cost, Relaxed);
                    }
                    Job::Flush(done) => drop(done.try_send(())),
                }
            }
        })?;
        Ok(Self { jobs, room })
    }

    /// Makes and queues an item of this size if there is room, and says whether there was.
    pub(super) fn push(&self, size: usize, item: impl FnOnce() -> T) -> bool {
        let cost = size.saturating_add(OVERHEAD);
        self.room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(cost)).is_ok()
            && self.jobs.send(Job::Item(item(), cost)).is_ok()
    }

    /// Blocks until all that is queued has been handled, or until the timeout. Returns whether all was handled.
    pub(super) fn flush(&self, timeout: Duration) -> bool {
        let (done, wait) = mpsc::sync_channel(1);
        self.jobs.send(Job::Flush(done)).is_ok() && wait.recv_timeout(timeout).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stuck_worker_makes_the_queue_refuse_and_later_it_recovers() {
        let (release, gate) = mpsc::channel::<()>();
        let (seen, handled) = mpsc::channel();
        let work = move |item| {
            gate.recv().ok();
            seen.send(item).unwrap();
        };
        let queue = Queue::start("test", 3 * (100 + OVERHEAD), work).unwrap();
        let taken: Vec<_> = (0..5).map(|item| queue.push(100, || item)).collect();
        assert_eq!(taken, [true, true, true, false, false]);
        assert!(!queue.flush(Duration::ZERO));

        drop(release);
        assert!(queue.flush(Duration::from_secs(60)));
        assert!(queue.push(100, || 5));
        drop(queue);
        assert_eq!(handled.iter().collect::<Vec<_>>(), [0, 1, 2, 5]);
    }
}
