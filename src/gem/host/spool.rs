//! Whether what the tool sends comes from its spool. Nothing in a message says so.
//!
//! The time in a message decides where there is one. Otherwise all that comes during a drain counts as spooled, unless
//! the tool may be one that says "proceeding" for an empty spool.

use std::time::{Duration, Instant};

use super::Asker;
use super::agenda::Agenda;
use super::clock::Stamp;
use super::hint::Hint;
use super::spool_requests::{LONG_DRAIN, LONGEST_PAUSE, SURELY_EMPTY};
use crate::secs::ItemRef;
use crate::stored::{Save, State, StoredMap};
use crate::time::Now;

pub(super) const PREFIX: &str = "spool";
/// A message that is older than this many milliseconds has waited somewhere.
const OLDEST_PRESENT: u64 = 2000;
/// A tool that sent live data within this time is probably not spooling.
const FLOWING: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Drain {
    No,
    /// Our own drain, which lasts as long as its procedure, or until the tool says that the spool is empty.
    Ours,
    /// Another host's drain. That host may never ask again, so it ends with the first lull, or at the latest time.
    Theirs {
        lull: Instant,
        latest: Instant,
    },
    /// A drain has ended, but a last batch may still come until this time.
    Ended(Instant),
}

/// When a message arose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Age {
    Past,
    Present,
    Unknown,
}

/// What is known about the present drain.
#[derive(Default)]
struct DrainProgress {
    /// When the tool first said "proceeding", in milliseconds since 1970.
    began: u64,
    /// Whether the spool has seemed empty for a while.
    is_quiet: bool,
    /// Whether live data was flowing when the drain began, or the last dated message was of this moment.
    caught_up: bool,
    spooled: bool,
    /// Whether the tool has said "proceeding", and nothing has come since.
    awaits_batch: bool,
}

pub(super) struct Spool {
    drain: Drain,
    progress: DrainProgress,
    /// How many messages have come that may be from the spool.
    received: u64,
    last_live: Option<Instant>,
    /// Whether the tool tells an empty spool from a full one. There is no entry until a drain has shown that.
    reports_empty: StoredMap<(), bool>,
}

impl Spool {
    pub(super) fn load(state: &State) -> Self {
        let reports_empty = StoredMap::load(PREFIX, state);
        Self { drain: Drain::No, progress: DrainProgress::default(), received: 0, last_live: None, reports_empty }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.reports_empty.save(save);
    }

    pub(super) fn received(&self) -> u64 {
        self.received
    }

    pub(super) fn on_link_down(&mut self) {
        self.drain = Drain::No;
        self.last_live = None;
    }

    /// Begins a drain of ours, and says whether the spool seems empty whatever the tool will say.
    pub(super) fn begin(&mut self, now: Now) -> bool {
        let flows = self.last_live.is_some_and(|last| now.instant < last + FLOWING);
        let seems_empty = flows && self.reports_empty.get(&()) == Some(&false);
        if !matches!(self.drain, Drain::Ended(until) if now.instant < until) {
            self.drain = Drain::No;
            self.progress = DrainProgress { began: now.millis, caught_up: seems_empty, ..DrainProgress::default() };
        }
        seems_empty
    }

    pub(super) fn on_quiet(&mut self) {
        self.progress.is_quiet = true;
    }

    /// Ends a drain of ours. If anything came from the spool, the tool was out of touch and may have changed.
    pub(super) fn end(&mut self, has_failed: bool, agenda: &mut Agenda, now: Instant) {
        if self.drain == Drain::Ours {
            self.drain = Drain::Ended(now + SURELY_EMPTY);
            if self.progress.is_quiet && !has_failed {
                self.reports_empty.insert((), false);
            }
        }
        if std::mem::take(&mut self.progress.spooled) {
            agenda.on_change_found();
            if agenda.is_sampling() {
                agenda.hint(Hint::Spooled, now);
            }
        }
    }

    /// Takes in an S6F23 and its RSDA.
    pub(super) fn observe(&mut self, request: ItemRef<'_>, code: i128, asker: Asker, now: Now) {
        match (request.integer(), code) {
            (Some(0), 0) if asker == Asker::SetUp => {
                if matches!(self.drain, Drain::Ended(_)) {
                    self.progress = DrainProgress {
                        began: now.millis,
                        is_quiet: self.progress.is_quiet,
                        ..DrainProgress::default()
                    };
                }
                self.progress.awaits_batch = true;
                self.drain = Drain::Ours;
            }
            (Some(0), 0) => {
                self.progress = DrainProgress { began: now.millis, ..DrainProgress::default() };
                self.drain = Drain::Theirs { lull: now.instant + 4 * LONGEST_PAUSE, latest: now.instant + LONG_DRAIN };
            }
            (_, 2) => {
                self.reports_empty.insert((), true);
                self.drain = match self.drain {
                    Drain::Ours if self.progress.awaits_batch => Drain::Ended(now.instant + SURELY_EMPTY),
                    Drain::Ended(until) => Drain::Ended(until),
                    _ => Drain::No,
                };
            }
            _ => {}
        }
    }

    /// Whether a message that comes now needs its time looked at.
    pub(super) fn is_draining(&self) -> bool {
        self.drain != Drain::No
    }

    fn age(&self, stamp: Stamp, is_sample: bool, now: Now) -> Age {
        let Stamp { millis, error, is_compared } = stamp;
        let is_doubted = self.progress.is_quiet || self.reports_empty.get(&()) == Some(&false);
        let is_late = matches!(self.drain, Drain::Ended(_));
        // An event from just before the drain is spooled, unless the spool may well be empty.
        let since =
            if is_doubted || is_late { self.progress.began.saturating_sub(error) } else { self.progress.began + error };
        if millis > now.millis + 1000 {
            Age::Unknown
        } else if (is_sample && millis + 1000 >= now.millis)
            || (millis > since && (is_late || millis + OLDEST_PRESENT >= now.millis))
        {
            Age::Present
        } else if is_compared {
            Age::Past
        } else {
            Age::Unknown
        }
    }

    /// Takes a data message with this time in it, and says whether it comes from the spool. `is_asking` says whether
    /// our drain is running.
    pub(super) fn on_data(&mut self, stamp: Option<Stamp>, is_sample: bool, is_asking: bool, now: Now) -> bool {
        let age = stamp.map_or(Age::Unknown, |stamp| self.age(stamp, is_sample, now));
        let spooled = match self.drain {
            Drain::Ours if is_asking => self.on_data_in_our_drain(age, now),
            Drain::Theirs { lull, latest } if now.instant <= lull.min(latest) && age != Age::Present => {
                self.drain = Drain::Theirs { lull: now.instant + LONGEST_PAUSE, latest };
                true
            }
            Drain::Theirs { lull, .. } if age == Age::Past && now.instant < lull + SURELY_EMPTY => {
                self.drain = Drain::Ended(now.instant + SURELY_EMPTY);
                true
            }
            // The spool keeps its order, so a message of this moment shows that it has caught up.
            Drain::Ended(until) if now.instant < until && age != Age::Present => age == Age::Past,
            _ => {
                self.drain = Drain::No;
                false
            }
        };
        if !spooled {
            self.last_live = Some(now.instant);
        }
        spooled
    }

    fn on_data_in_our_drain(&mut self, age: Age, now: Now) -> bool {
        let progress = &mut self.progress;
        if age != Age::Unknown {
            progress.caught_up = age == Age::Present;
        }
        let is_believed = !progress.is_quiet || self.reports_empty.get(&()) == Some(&true);
        let spooled = age == Age::Past || (is_believed && !progress.caught_up);
        // A message with no time may be the start of a late batch, so the tool is asked for a while longer.
        let is_early = now.millis < progress.began + LONG_DRAIN.as_millis() as u64;
        self.received += u64::from(spooled || (!progress.caught_up && is_early));
        progress.spooled |= spooled;
        progress.awaits_batch = false;
        spooled
    }
}
