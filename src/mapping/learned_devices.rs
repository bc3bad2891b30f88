//! When each `Report_<id>` and `Trace_<id>` last had data. One that has had none for long leaves the births.

use crate::sparkplug::Tags;
use crate::stored::{Save, State, StoredMap};

pub(super) const PREFIX: &str = "seen";
const HOUR: u64 = 3_600_000;
const LONGEST_UNSEEN: u64 = 7 * 24 * HOUR;

pub(super) struct LearnedDevices {
    /// The time of each device's latest data, to the hour, in milliseconds since 1970.
    seen: StoredMap<String, u64>,
    looked: Option<u64>,
}

impl LearnedDevices {
    pub(super) fn load(state: &State) -> Self {
        Self { seen: StoredMap::load(PREFIX, state), looked: None }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.seen.save(save);
    }

    pub(super) fn count(&self) -> usize {
        self.seen.len()
    }

    /// Notes that a device has data. Its time is taken from the next look.
    pub(super) fn see(&mut self, device: &str) {
        self.seen.insert(device.into(), u64::MAX);
    }

    /// Notes a device that an earlier run added, which may not have kept its time.
    pub(super) fn restore(&mut self, device: &str) {
        if !self.seen.contains_key(device) {
            self.see(device);
        }
    }

    /// Has every device leave as soon as the daemon runs, unless it gets data first.
    pub(super) fn expire_all(&mut self, devices: impl Iterator<Item = String>) {
        devices.for_each(|device| _ = self.seen.insert(device, 0));
    }

    /// Once an hour, gives the devices that have had no data for long, and forgets them.
    pub(super) fn take_unseen(&mut self, tags: &Tags, now: u64) -> Vec<String> {
        if self.looked.is_some_and(|looked| now.abs_diff(looked) < HOUR) {
            return Vec::new();
        }
        self.looked = Some(now);
        let mut unseen = Vec::new();
        for (name, stored) in (*self.seen).clone() {
            let times = tags.find(&name).into_iter().flat_map(|device| tags[device].tags()).map(|tag| tag.timestamp);
            let latest = if stored == 0 { 0 } else { times.fold(stored, u64::max).min(now) };
            if now - latest > LONGEST_UNSEEN {
                self.seen.remove(&name);
                unseen.push(name);
            } else {
                self.seen.insert(name, latest);
            }
        }
        unseen
    }
}
