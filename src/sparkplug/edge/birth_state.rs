//! What consumers know of the node itself or of one device: its latest birth, and the live values since.
//!
//! A live value is never older than its tag's birth or than a live value sent before it. A tag whose latest value has
//! not gone out live is *stale*.

use std::collections::HashMap;

use super::{Order, PublishContext};
use crate::sparkplug::proto::Metric;
use crate::sparkplug::{Device, Tag, TagId};
use crate::time::{BURST_LEAD, LONGEST_LEAD};

/// How one device's part of a record must go out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Treatment {
    /// Whether consumers have had the part, or a birth that holds its outcome.
    pub(super) is_known: bool,
    pub(super) is_historical: bool,
    /// Whether it goes out live with a new timestamp.
    pub(super) restamps: bool,
    /// Whether its stored bytes are right for the wire.
    pub(super) goes_as_stored: bool,
}

impl Treatment {
    /// The treatment of a part whose device is not born.
    pub(super) const UNBORN: Self =
        Self { is_known: true, is_historical: true, restamps: false, goes_as_stored: false };
}

#[derive(Debug, Default)]
pub(super) struct BirthState {
    born: bool,
    /// The revision in the latest attempt at a birth. It is `None` if one is due whatever the revision.
    revision: Option<u32>,
    /// How many tags the device had then.
    tag_count: usize,
    /// No live value may be older than this: the time of the birth, or of a record that was replayed as live.
    born_at: u64,
    /// The timestamp of the latest live data.
    live_at: u64,
    /// The birth holds the outcome of all records up to this one.
    born_after: u64,
    /// Something newer than the records up to this one has gone out ahead of them.
    overtaken: u64,
    /// Whether stored bytes differ from those for the wire.
    reshaped: bool,
    /// The stale tags, each with the timestamp of its latest value.
    stale: HashMap<TagId, u64>,
}

impl BirthState {
    /// The state after an attempt at a birth that holds the outcome of the records up to `born_after`.
    pub(super) fn new(device: &Device, born: bool, born_at: u64, born_after: u64, reshaped: bool) -> Self {
        let (revision, tag_count) = (Some(device.revision), device.tags().len());
        Self { born, revision, tag_count, born_at, born_after, reshaped, ..Self::default() }
    }

    pub(super) fn is_born(&self) -> bool {
        self.born
    }

    /// Whether the device has changed since the latest attempt at its birth.
    pub(super) fn is_outdated(&self, device: &Device) -> bool {
        self.revision != Some(device.revision)
    }

    /// Whether the device has only gained tags since its birth.
    pub(super) fn has_only_grown(&self, device: &Device) -> bool {
        let mut old_tags = device.tags().iter().take(self.tag_count);
        self.is_outdated(device) && self.revision.is_some_and(|revision| old_tags.all(|tag| tag.changed_in <= revision))
    }

    /// Makes a birth due, whatever the revision.
    pub(super) fn outdate(&mut self) {
        self.revision = None;
    }

    /// Notes that consumers no longer take the device for born.
    pub(super) fn end(&mut self) {
        self.born = false;
        self.outdate();
    }

    /// The time for the next birth, which is no older than anything that has gone out live.
    pub(super) fn time_for_birth(&self, device: &Device, context: &PublishContext<'_>) -> u64 {
        let times = device.tags().iter().map(|tag| tag.timestamp).chain([self.latest_timestamp()]);
        let times = times.map(|time| if time > context.now + LONGEST_LEAD { context.now } else { time });
        times.fold(context.birth_time, u64::max)
    }

    /// The latest timestamp that has gone out live.
    pub(super) fn latest_timestamp(&self) -> u64 {
        self.born_at.max(self.live_at)
    }

    /// Forgets the timestamps after `millis`.
    pub(super) fn date_back_to(&mut self, millis: u64) {
        (self.born_at, self.live_at) = (self.born_at.min(millis), self.live_at.min(millis));
    }

    pub(super) fn born_at(&self) -> u64 {
        self.born_at
    }

    /// Decides how the part of the record `id` with this `timestamp` goes out, and notes that it does.
    pub(super) fn on_record(&mut self, id: u64, timestamp: u64, order: Order, as_live: bool) -> Treatment {
        let is_known = order == Order::Replayed || id <= self.born_after;
        let is_late = is_known || id <= self.overtaken || timestamp < self.born_at;
        let is_historical = is_late && !as_live;
        let restamps = as_live && (is_late || timestamp == self.born_at && self.live_at == timestamp);
        if !(is_historical || restamps) {
            self.live_at = self.live_at.max(timestamp);
        }
        if order == Order::Ahead {
            self.overtaken = id;
        }
        let settles_stale = as_live && !self.stale.is_empty();
        let goes_as_stored = !(is_historical || restamps || settles_stale || self.reshaped);
        Treatment { is_known, is_historical, restamps, goes_as_stored }
    }

    /// Notes values that are no record, and returns whether their bytes are right for the wire.
    pub(super) fn on_live(&mut self, timestamp: u64, order: Order, newest: u64) -> bool {
        if order == Order::Ahead {
            self.overtaken = newest;
        }
        self.live_at = self.live_at.max(timestamp);
        !self.reshaped && timestamp >= self.born_at
    }

    /// Gives out the timestamp for a value that is made now.
    pub(super) fn stamp_live(&mut self, now: u64) -> u64 {
        self.live_at = now.max(self.latest_timestamp());
        self.live_at
    }

    /// Gives out the timestamp for a record that is replayed as live. It is later than all before it.
    pub(super) fn stamp_replayed(&mut self, now: u64) -> u64 {
        let latest = self.latest_timestamp();
        self.born_at = (latest + 1).clamp(now, now + BURST_LEAD).max(latest);
        self.live_at = self.born_at;
        self.born_at
    }

    pub(super) fn has_stale(&self) -> bool {
        !self.stale.is_empty()
    }

    pub(super) fn mark_stale(&mut self, device: &Device, tag: TagId) {
        self.stale.insert(tag, device[tag].timestamp);
    }

    /// Notes which tags a metric of the record `id` leaves stale when it goes out live.
    pub(super) fn on_replayed_as_live(&mut self, device: &Device, id: u64, metric: &Metric) {
        let Some(tag) = device.find(metric.name()) else { return };
        let is_latest = match device[tag].record {
            Tag::RESTORED => device[tag].timestamp == metric.timestamp(),
            latest => latest == id,
        };
        if is_latest && !metric.is_historical() {
            self.stale.remove(&tag);
        } else {
            self.mark_stale(device, tag);
        }
    }

    /// Takes the stale tags that have had no newer value since.
    pub(super) fn take_stale<'a>(&mut self, device: &'a Device) -> impl Iterator<Item = &'a Tag> + use<'a> {
        let stale = std::mem::take(&mut self.stale).into_iter();
        stale.filter(|(tag, timestamp)| device[*tag].timestamp == *timestamp).map(|(tag, _)| &device[tag])
    }
}
