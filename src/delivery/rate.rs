//! How many messages a second the daemon may send beside its live traffic.
//!
//! Nothing tells us how fast the primary host reads. The only sign is its request for a rebirth, which comes
//! once it has worked through the broker's queue to the first gap. So the rate starts moderate and grows
//! while it is used. A request sets a ceiling from what was sent before it, and the rate passes that ceiling
//! only slowly, since each loss costs up to `rewind` of sending.

use std::time::{Duration, Instant};

const START: f64 = 2000.0;
const HIGHEST: f64 = 1e6;
const LOWEST_CEILING: f64 = 100.0;
/// The rate doubles each time that it has been used in full for this long.
const DOUBLING: Duration = Duration::from_secs(25);
/// Requests this close together come from one overflow, as the host meets one gap after another.
const SAME_LOSS: Duration = Duration::from_secs(15);
/// Requests to several nodes within this time cut the rate only once.
const CUT_SPACING: Duration = Duration::from_secs(3);
/// Tahu waits this long for a missing message, and between two requests.
const HOST_PATIENCE: Duration = Duration::from_secs(5);
/// After a cut, the rate doubles this often until it is back at the ceiling.
const RECOVERY: Duration = Duration::from_secs(2);
/// A stock broker holds some messages for a subscriber, and its socket some bytes. These are three quarters of each.
const QUEUED_MESSAGES: f64 = 750.0;
const QUEUED_BYTES: f64 = 3e6;
/// Smaller messages take about as much room as these, with the overhead of TCP.
const SMALLEST_MESSAGE: u64 = 200;
/// A first request that comes later than this after the sending may have another cause, so it slows us no further.
const LONGEST_SILENT_DRAIN: Duration = Duration::from_secs(65);

/// One overflow of the broker's queue.
#[derive(Clone, Copy, Debug)]
struct Loss {
    /// The rate that the host is thought to keep up with.
    ceiling: f64,
    /// When the broker's queue was last filled.
    filled_at: Instant,
    first_request: Instant,
    latest_request: Instant,
    cut_at: Instant,
    cut_to: f64,
}

#[derive(Debug)]
pub(super) struct SendRate {
    rewind: Duration,
    /// For how long the rate has been used in full, and when it last was.
    busy: Duration,
    busy_at: Option<Instant>,
    /// The messages sent at the full rate since the last loss, and the time that they took.
    pass_messages: f64,
    pass_time: Duration,
    /// The mean size of the latest messages.
    message_size: u64,
    loss: Option<Loss>,
}

impl SendRate {
    pub(super) fn new(rewind: Duration) -> Self {
        let rewind = rewind.max(HOST_PATIENCE);
        Self {
            rewind,
            busy: Duration::ZERO,
            busy_at: None,
            pass_messages: 0.0,
            pass_time: Duration::ZERO,
            message_size: 0,
            loss: None,
        }
    }

    /// The rate, in messages a second.
    pub(super) fn at(&mut self, now: Instant) -> f64 {
        if self.busy_at.take_if(|at| now.saturating_duration_since(*at) > self.rewind).is_some() {
            // The next backlog may meet a slower host.
            self.busy = Duration::ZERO;
            self.start_pass();
        }
        let grown = (START * self.busy.div_duration_f64(DOUBLING).exp2()).min(HIGHEST);
        let Some(loss) = self.loss else { return grown };
        let quiet = now.saturating_duration_since(loss.latest_request);
        let recovered = loss.cut_to * quiet.saturating_sub(HOST_PATIENCE).div_duration_f64(RECOVERY).exp2();
        let probed = loss.ceiling * quiet.div_duration_f64(3 * self.rewind).powi(2).exp2();
        grown.min(recovered).min(probed)
    }

    pub(super) fn rewind(&self) -> Duration {
        self.rewind
    }

    /// When the host first told of its latest loss.
    pub(super) fn lost_at(&self) -> Option<Instant> {
        self.loss.map(|loss| loss.first_request)
    }

    /// Notes that these messages, of this mean `size`, go at the full rate, and take `time` at it.
    pub(super) fn used_in_full(&mut self, messages: f64, size: u64, time: Duration, now: Instant) {
        self.message_size = size;
        self.busy += time;
        self.busy_at = Some(now);
        self.pass_messages += messages;
        self.pass_time += time;
    }

    /// The host has lost messages. `idle_since` is the end of the heavy sending, if the time since then tells its speed.
    pub(super) fn on_loss(&mut self, idle_since: Option<Instant>, now: Instant) {
        let rate = self.at(now);
        let ongoing = self.loss.filter(|loss| now.saturating_duration_since(loss.latest_request) < SAME_LOSS);
        let mut loss = ongoing.unwrap_or_else(|| self.new_loss(rate, idle_since, now));
        // The longer the host takes to get through the queue, the slower it is.
        let drain = now.saturating_duration_since(loss.filled_at).saturating_sub(HOST_PATIENCE);
        let queue = QUEUED_MESSAGES + QUEUED_BYTES / self.message_size.max(SMALLEST_MESSAGE) as f64;
        loss.ceiling = loss.ceiling.min(queue / drain.as_secs_f64()).max(LOWEST_CEILING);
        if now.saturating_duration_since(loss.cut_at) >= CUT_SPACING {
            loss.cut_at = now;
            loss.cut_to = (rate / 2.0).max(loss.ceiling / 8.0);
        }
        loss.latest_request = now;
        self.loss = Some(loss);
        self.start_pass();
    }

    fn new_loss(&self, rate: f64, idle_since: Option<Instant>, now: Instant) -> Loss {
        let idle = idle_since.map(|since| now.saturating_duration_since(since));
        let idle = idle.unwrap_or_default().min(LONGEST_SILENT_DRAIN);
        let filled_at = now.checked_sub(idle).unwrap_or(now);
        // The host has had all this time, and has still not read everything, so it is slower than this.
        let elapsed = self.pass_time + idle.saturating_sub(HOST_PATIENCE);
        let was_busy = self.pass_time >= Duration::from_secs(1);
        let average = if was_busy { self.pass_messages / elapsed.as_secs_f64() } else { rate };
        // A rate that was still doubling has overshot by more than one that was held near a ceiling.
        let was_held = self.loss.is_some_and(|loss| average < 2.0 * loss.ceiling);
        let share = match (was_held, idle.is_zero()) {
            (true, _) => 0.7,
            (false, false) => 0.6,
            (false, true) => 0.5,
        };
        let ceiling = average * share;
        Loss { ceiling, filled_at, first_request: now, latest_request: now, cut_at: now, cut_to: ceiling }
    }

    fn start_pass(&mut self) {
        self.pass_messages = 0.0;
        self.pass_time = Duration::ZERO;
    }
}
