//! What all nodes of the daemon may send together, since a broker keeps one queue for each subscriber.
//!
//! Backlogs, spools and births draw on it. Nodes get their turns in the order in which they ask.

use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::gap_check;
use super::rate::SendRate;

/// So many messages may go at once after a lull. A stock broker queues 1,000.
const BURST: f64 = 500.0;
/// A turn lasts at least this long, as timers are coarser than messages.
const SHORTEST_TURN: Duration = Duration::from_millis(10);
/// The slowest host that is waited for keeps up with twice the live traffic, and reads one more message in this time.
const SLOWEST_READ: Duration = Duration::from_millis(20);
/// That host needs this long for 30,000 messages, which is about what a stock broker and its sockets hold.
pub(super) const LONGEST_READ: Duration = Duration::from_secs(600);
/// A host that is so many messages behind is about to lose some.
const NEARLY_FULL: u32 = 750;
/// The messages that may await receipts, on all nodes together.
const ALL_WINDOWS: u64 = 600;
/// One node's window stays below 256 messages, so that `seq` cannot come round within it and hide a gap.
const LARGEST_WINDOW: u64 = 200;

/// Leave to send so many messages from this time on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Turn {
    pub(super) at: Instant,
    pub(super) messages: i64,
}

#[derive(Debug)]
struct Shared {
    rate: SendRate,
    /// When all turns that were given out will be over.
    free_at: Option<Instant>,
    /// When records last went out so fast that the broker's queue may have overflowed.
    strained_at: Option<Instant>,
    /// When even the slowest host will have read the backlogs and bursts so far.
    read_at: Option<Instant>,
    open_windows: u64,
    in_windows: u64,
}

impl Shared {
    fn count_queued(&mut self, messages: u32, now: Instant) {
        let read_at = self.read_at.unwrap_or(now).max(now) + SLOWEST_READ * messages;
        self.read_at = Some(read_at.min(now + LONGEST_READ));
    }
}

/// What all nodes together have done to the broker's queue.
#[derive(Clone, Copy, Debug)]
pub(super) struct QueueState {
    /// When records last went out so fast that it may have overflowed.
    pub(super) strained_at: Option<Instant>,
    /// When even the slowest host will have read them.
    pub(super) read_at: Option<Instant>,
    /// When the host first told any node of its latest loss.
    pub(super) lost_at: Option<Instant>,
}

#[derive(Clone, Debug)]
pub(crate) struct Budget(Arc<Mutex<Shared>>);

impl Budget {
    pub(crate) fn new(rewind: Duration) -> Self {
        let rate = SendRate::new(rewind);
        let shared = Shared { rate, free_at: None, strained_at: None, read_at: None, open_windows: 0, in_windows: 0 };
        Self(Arc::new(Mutex::new(shared)))
    }

    /// Pacing can be switched off in a debug build, so that the fault test can show that it finds the loss.
    pub(super) fn is_switched_off() -> bool {
        static IS_OFF: LazyLock<bool> = LazyLock::new(|| std::env::var_os("GEMSPARK_TEST_UNPACED").is_some());
        cfg!(debug_assertions) && *IS_OFF
    }

    /// Gives out the next turn, for at least so many messages of this mean `size`.
    pub(super) fn take_turn(&self, messages: i64, size: u64, now: Instant) -> Turn {
        if Self::is_switched_off() {
            return Turn { at: now, messages };
        }
        let mut shared = self.lock();
        let rate = shared.rate.at(now);
        let messages = messages.max((rate * SHORTEST_TURN.as_secs_f64()) as i64);
        let length = Duration::from_secs_f64(messages as f64 / rate);
        let earliest = now.checked_sub(Duration::from_secs_f64(BURST / rate)).unwrap_or(now);
        let at = shared.free_at.map_or(earliest, |free_at| free_at.max(earliest));
        shared.free_at = Some(at + length);
        shared.count_queued(messages as u32, now);
        // The turn follows the last without a lull, whether or not the node is on time for it.
        if at > earliest {
            shared.rate.used_in_full(messages as f64, size, length, now);
        }
        Turn { at, messages }
    }

    pub(super) fn note_strain(&self, now: Instant) {
        self.lock().strained_at = Some(now);
    }

    /// Takes note of live messages that are part of a burst, and so go out unpaced.
    pub(super) fn count_burst(&self, messages: u64, now: Instant) {
        self.lock().count_queued(messages as u32, now);
    }

    /// Takes note of steady live messages. A host that keeps up with them is quicker with the rest too.
    pub(super) fn count_steady(&self, messages: u64) {
        let mut shared = self.lock();
        shared.read_at = shared.read_at.and_then(|at| at.checked_sub(SLOWEST_READ * messages as u32));
    }

    /// Whether the slowest host would by now have the broker's queue nearly full.
    pub(super) fn may_overflow(&self, now: Instant) -> bool {
        self.lock().read_at > Some(now + SLOWEST_READ * NEARLY_FULL)
    }

    pub(super) fn queue_state(&self) -> QueueState {
        let shared = self.lock();
        QueueState { strained_at: shared.strained_at, read_at: shared.read_at, lost_at: shared.rate.lost_at() }
    }

    /// Slows down, as the consumer has lost messages of a node that last published data at `last_data`.
    pub(super) fn on_loss(&self, last_data: Option<Instant>, now: Instant) {
        /// The status and the latest values follow the end of a backlog within this time.
        const AFTERMATH: Duration = Duration::from_secs(3);
        let mut shared = self.lock();
        let has_been_idle = |strain: Instant| last_data.is_some_and(|data| data <= strain + AFTERMATH);
        // A request that our own silence prompts says nothing of how long the host needed for the broker's queue.
        let is_prompted =
            |strain: Instant| gap_check::is_in_early_silence(now.saturating_duration_since(strain), AFTERMATH);
        let idle_since = shared.strained_at.filter(|strain| has_been_idle(*strain) || !is_prompted(*strain));
        let may_be_reading = shared.read_at.is_some_and(|at| now <= at + 3 * gap_check::SILENCE);
        let idle_since = idle_since.filter(|since| may_be_reading || now <= *since + shared.rate.rewind());
        shared.rate.on_loss(idle_since, now);
        if shared.rate.lost_at() == Some(now) {
            let rate = shared.rate.at(now);
            tracing::info!("the consumer has missed messages, so they are sent again at {rate:.0} a second at first");
        }
        shared.free_at = shared.free_at.max(Some(now));
    }

    /// Opens a node's window for receipts. It always has room for one record, so no node waits for another.
    pub(super) fn open_window(&self) -> Window {
        let mut shared = self.lock();
        shared.open_windows += 1;
        let left = ALL_WINDOWS.saturating_sub(shared.in_windows);
        let size = left.min(ALL_WINDOWS / shared.open_windows).clamp(1, LARGEST_WINDOW);
        shared.in_windows += size;
        Window { budget: self.clone(), size }
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A node's share of the messages that may await receipts. Dropping it gives the share back.
#[derive(Debug)]
pub(super) struct Window {
    budget: Budget,
    size: u64,
}

impl Window {
    pub(super) fn size(&self) -> u64 {
        self.size
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        let mut shared = self.budget.lock();
        shared.open_windows -= 1;
        shared.in_windows -= self.size;
    }
}
