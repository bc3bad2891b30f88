//! On which side of one limit a variable has been, and since when.
//!
//! A historical value is held against the zone of its own time. So a crossing in the history is found, and one that
//! has been reported is not found again.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// How many changes of zone are remembered.
const REMEMBERED: usize = 32;

/// Where a value lies with respect to one limit.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Zone {
    /// The variable has no value.
    Unknown,
    /// The value has been within the deadband since it became known.
    Between,
    Below,
    Above,
}

/// How a value has come to be known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The variable was found to have it, and nobody saw it get there. It crosses no limit.
    Found,
    Live,
    History,
}

/// The limits that one change of a value has crossed in one direction.
#[derive(Clone, Debug)]
pub(super) struct Crossing {
    pub(super) limits: Vec<u8>,
    pub(super) upwards: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Entry {
    /// The time of the value, in milliseconds since 1970.
    time: u64,
    zone: Zone,
    is_found: bool,
}

/// The recent zones, in the order of their times. This is a stored format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct ZoneLog(VecDeque<Entry>);

impl ZoneLog {
    /// Takes a value, whose zone `next` gives from the zone before it. Returns both zones if the log has changed.
    pub(super) fn follow(&mut self, origin: Origin, time: u64, next: impl FnOnce(Zone) -> Zone) -> Option<[Zone; 2]> {
        // A value that was found may carry the time of its last change, which is still to come in the history.
        let is_earlier = |entry: &Entry| entry.time < time || (entry.time == time && !entry.is_found);
        let at = match origin {
            Origin::History => self.0.iter().rposition(is_earlier).map_or(0, |last| last + 1),
            Origin::Found | Origin::Live => self.0.len(),
        };
        let previous = at.checked_sub(1).and_then(|last| self.0.get(last)).copied();
        let before = previous.map_or(Zone::Unknown, |entry| entry.zone);
        // A value may be dated long before what is known already, as when the PLC's clock has been reset.
        let time = match (origin, previous) {
            (Origin::Found, Some(previous)) => time.max(previous.time),
            (Origin::Live, Some(previous)) if time < previous.time => previous.time.saturating_add(1),
            _ => time,
        };
        let entry = Entry { time, zone: next(before), is_found: origin == Origin::Found };
        if previous == Some(entry) || (entry.zone == before && !entry.is_found) {
            return None;
        }
        if entry.is_found && self.ends_with_repeat_of(entry.zone) {
            self.0[at - 1] = entry;
            return Some([before, entry.zone]);
        }
        self.0.insert(at, entry);
        // The new entry stays even if it is the oldest, as the next historical value is held against it.
        if self.0.len() > REMEMBERED {
            self.0.remove(usize::from(at == 0));
        }
        Some([before, entry.zone])
    }

    /// Takes the time of a live value. What came earlier with a later time, which is not yet `now`, was dated wrongly.
    pub(super) fn correct_future(&mut self, time: u64, now: u64) {
        let Some(first) = self.0.iter().position(|entry| entry.time > time.max(now)) else { return };
        let time = first.checked_sub(1).map_or(time, |before| self.0[before].time.max(time));
        self.0.range_mut(first..).for_each(|entry| entry.time = time);
    }

    /// Whether the last entry only found this zone again. The one before it says since when the zone has held.
    fn ends_with_repeat_of(&self, zone: Zone) -> bool {
        let mut newest = self.0.iter().rev();
        newest.next().is_some_and(|last| last.is_found && last.zone == zone)
            && newest.next().is_some_and(|entry| entry.zone == zone)
    }
}
