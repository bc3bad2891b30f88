//! Giving the primary host the chance to notice what the broker has dropped.
//!
//! A dropped tail shows no gap in `seq`, so heartbeats follow records until those are delivered.
//!
//! Steady traffic can hide a gap too. Tahu waits for the missing `seq`, takes the message that has that number
//! 256 messages later, and asks for a rebirth only once a node has been silent for five seconds. So after
//! sending that may have overflowed the broker's queue, the node falls silent for a moment when the queue should
//! be empty. Until then the records since the strain are not delivered.
//!
//! Nothing tells when the queue is empty, so there are up to three silences: for a quick host, for one that lags by
//! less than `rewind`, and after a large backlog for the slowest.

use std::time::{Duration, Instant};

use super::budget::{LONGEST_READ, QueueState};

const FIRST_HEARTBEAT: Duration = Duration::from_secs(2);
/// The length of a silence, and so also the time between two heartbeats.
pub(super) const SILENCE: Duration = Duration::from_secs(7);
/// The time that a host is given to empty the broker's queue before the first silence.
const DRAIN: Duration = Duration::from_secs(23);

/// Whether this long after a strain the early silence is under way, or has ended less than `slack` ago.
pub(super) fn is_in_early_silence(since_strain: Duration, slack: Duration) -> bool {
    (DRAIN..=DRAIN + SILENCE + slack).contains(&since_strain)
}

/// What must not go out just now.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Hold {
    #[default]
    Nothing,
    Backlog,
    /// All records but the outcomes of commands.
    Records,
}

/// A time of heavy sending that no silence has followed yet.
#[derive(Clone, Copy, Debug)]
struct Strain {
    since: Instant,
    latest: Instant,
    /// Whether this node had a part in it. It then has an early silence as well, to find a loss soon.
    wants_early_silence: bool,
    /// Whether the strain has gone on for well over `rewind`, and the backlog has stopped for the silence.
    is_interrupted: bool,
}

/// A strain that has had its other silences, and that the slowest host may not have got through yet.
#[derive(Clone, Copy, Debug)]
struct SlowHostWait {
    since: Instant,
    /// When its silence starts. Live traffic brings this forward, and later strains do not put it off.
    silence_at: Instant,
    /// When the first of those later strains began. They get the next wait.
    next_since: Option<Instant>,
}

impl SlowHostWait {
    fn new(since: Instant, now: Instant) -> Self {
        Self { since, silence_at: now + LONGEST_READ, next_since: None }
    }
}

#[derive(Debug)]
pub(super) struct GapCheck {
    rewind: Duration,
    /// The wire's count of messages when it was last looked at.
    messages: u64,
    last_data: Option<Instant>,
    last_heartbeat: Option<Instant>,
    /// Strain up to this time has been dealt with.
    checked_until: Option<Instant>,
    strain: Option<Strain>,
    slow_host: Option<SlowHostWait>,
}

impl GapCheck {
    pub(super) fn new(rewind: Duration) -> Self {
        Self {
            rewind,
            messages: 0,
            last_data: None,
            last_heartbeat: None,
            checked_until: None,
            strain: None,
            slow_host: None,
        }
    }

    /// Takes the wire's count of messages, to learn when the node last published.
    pub(super) fn observe(&mut self, messages: u64, now: Instant) {
        if std::mem::replace(&mut self.messages, messages) != messages {
            self.last_data = Some(now);
            self.last_heartbeat = None;
        }
    }

    pub(super) fn last_data(&self) -> Option<Instant> {
        self.last_data
    }

    pub(super) fn heartbeat_at(&self) -> Option<Instant> {
        // Several must fit into a short `rewind`.
        let longest = (self.rewind / 4).max(Duration::from_millis(250));
        match self.last_heartbeat {
            Some(last) => Some(last + SILENCE.min(longest)),
            None => Some(self.last_data? + FIRST_HEARTBEAT.min(longest)),
        }
    }

    pub(super) fn sent_heartbeat(&mut self, messages: u64, now: Instant) {
        self.messages = messages;
        self.last_heartbeat = Some(now);
    }

    /// Takes the latest time of strain by any node, and by this one.
    pub(super) fn note_strain(&mut self, any: Option<Instant>, own: Option<Instant>) {
        let is_new = |at: Option<Instant>| at > self.checked_until;
        let Some(at) = any.filter(|_| is_new(any) && self.rewind > DRAIN + SILENCE) else { return };
        let fresh = Strain { since: at, latest: at, wants_early_silence: false, is_interrupted: false };
        let strain = self.strain.get_or_insert(fresh);
        if !strain.is_interrupted {
            strain.latest = at;
            strain.wants_early_silence |= is_new(own);
            strain.is_interrupted = at - strain.since > self.rewind * 3 / 2;
        }
        self.checked_until = any;
    }

    /// What was confirmed from this time on must not count as delivered yet.
    pub(super) fn unchecked_since(&self) -> Option<Instant> {
        self.slow_host_since().or(self.strain.map(|strain| strain.since))
    }

    pub(super) fn is_strained(&self) -> bool {
        self.strain.is_some()
    }

    /// When the strain began for which only the slowest host is still waited.
    pub(super) fn slow_host_since(&self) -> Option<Instant> {
        self.slow_host.map(|wait| wait.since)
    }

    /// What to hold back now, and when that will change.
    pub(super) fn hold(&mut self, queue: QueueState, now: Instant) -> (Hold, Option<Instant>) {
        let (hold, until) = self.hold_for_strain(queue, now);
        let Some(wait) = &mut self.slow_host else { return (hold, until) };
        wait.silence_at = wait.silence_at.min(queue.read_at.map_or(now, |at| at.max(now)));
        let start = wait.silence_at;
        if now < start {
            return (hold, super::earliest([until, Some(start)]));
        }
        let end = self.silence_end(start);
        if now < end {
            return (Hold::Records, super::earliest([until, Some(end)]));
        }
        let next_since = self.slow_host.and_then(|wait| wait.next_since).filter(|_| queue.read_at > Some(now));
        self.slow_host = next_since.map(|since| SlowHostWait::new(since, now));
        (hold, super::earliest([until, next_since.map(|_| now)]))
    }

    fn hold_for_strain(&mut self, queue: QueueState, now: Instant) -> (Hold, Option<Instant>) {
        while let Some(strain) = self.strain {
            let is_early = strain.wants_early_silence || strain.is_interrupted;
            let start = strain.latest + if is_early { DRAIN } else { self.rewind - SILENCE };
            if now < start {
                return (if strain.is_interrupted { Hold::Backlog } else { Hold::Nothing }, Some(start));
            }
            let end = self.silence_end(start);
            if now < end {
                return (Hold::Records, Some(end));
            }
            let has_another = strain.wants_early_silence && !strain.is_interrupted;
            self.strain = has_another.then_some(Strain { wants_early_silence: false, ..strain });
            // A host that has told of a loss since then has got through the queue.
            if !has_another && queue.read_at > Some(now) && queue.lost_at <= Some(strain.since) {
                match &mut self.slow_host {
                    Some(wait) => wait.next_since = wait.next_since.or(Some(strain.since)),
                    None => self.slow_host = Some(SlowHostWait::new(strain.since, now)),
                }
            }
        }
        (Hold::Nothing, None)
    }

    /// When a silence that began at `start` is over. Commands may keep breaking it, and records must not wait for ever.
    fn silence_end(&self, start: Instant) -> Instant {
        let last_message = self.last_heartbeat.or(self.last_data).unwrap_or(start);
        (last_message + SILENCE).min(start + 2 * SILENCE)
    }

    /// All that is not delivered will be sent again, so no earlier strain matters.
    pub(super) fn start_over(&mut self, now: Instant) {
        self.strain = None;
        self.slow_host = None;
        self.checked_until = Some(now);
    }
}
