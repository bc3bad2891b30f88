//! Where the mapping's results go: into records, or straight to the broker.
//!
//! A device appears at most once in a record, as consumers drop repeats by device and `RecordId`.

use std::collections::HashMap;

use super::record_times::{Dating, RecordTimes};
use crate::sparkplug::{Body, DataType, DeviceId, Tag, TagId, Tags, Update, Value};

/// Takes what the mapping publishes.
pub(crate) trait Sink {
    fn next_id(&mut self) -> u64;
    /// Stores and publishes a record. An `urgent` one does not wait behind a backlog.
    fn record(&mut self, tags: &Tags, id: u64, time: u64, body: &[u8], urgent: bool);
    /// Publishes what is not stored: an echo or a status.
    fn live(&mut self, tags: &Tags, body: &[u8]);
}

/// A node's tags, with the buffers that a [`TagWriter`] reuses.
#[derive(Debug, Default)]
pub(crate) struct TagTree {
    pub(crate) tags: Tags,
    body: Body,
    /// The devices in the body.
    devices: Vec<DeviceId>,
    /// The latest time given out, so that timestamps do not go back with a small correction of the clock.
    latest: u64,
    times: RecordTimes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Route {
    Record,
    Urgent,
    Live,
}

/// Sets and publishes the tags that one message or one write changes. Dropping it publishes what is left.
pub(crate) struct TagWriter<'a> {
    tree: &'a mut TagTree,
    sink: &'a mut dyn Sink,
    route: Route,
    id: Option<u64>,
    arrival: u64,
    timestamp: u64,
    dating: Dating,
    historical: bool,
}

/// Adds a device that carries `RecordId`.
pub(super) fn define_device(tags: &mut Tags, name: &str) -> DeviceId {
    let device = tags.device(name);
    tags.define(device, "RecordId", DataType::Int64, Vec::new());
    device
}

const ABANDONED: &str = "The tool no longer has this name";

/// Makes a tag null for good, as its name no longer stands for anything on the tool. The next start leaves it out.
pub(super) fn abandon_tag(tags: &mut Tags, device: DeviceId, tag: TagId) {
    let (name, kind) = (tags[device][tag].name.clone(), tags[device][tag].kind.clone());
    tags.define(device, &name, kind, vec![("documentation", ABANDONED.into())]);
    tags.preset(device, tag, Value::Null, 0);
}

/// Renames each abandoned tag whose name differs from one of these only in letter case, as consumers ignore case.
pub(super) fn reuse_abandoned_tags(tags: &mut Tags, names: impl Iterator<Item = String>) {
    let is_abandoned = |tag: &&Tag| matches!(&*tag.properties, [(_, Value::String(text))] if text == ABANDONED);
    let abandoned: Vec<_> = tags
        .devices()
        .flat_map(|(id, device)| device.tags().iter().filter(is_abandoned).map(move |tag| (id, tag.name.clone())))
        .collect();
    if abandoned.is_empty() {
        return;
    }
    let names: HashMap<String, String> = names.map(|name| (name.to_lowercase(), name)).collect();
    for (device, old) in abandoned {
        if let Some((tag, name)) = tags[device].find(&old).zip(names.get(&old.to_lowercase())) {
            tags.rename(device, tag, name);
        }
    }
}

impl TagTree {
    /// Starts output that is stored. What comes from the tool's spool is `historical`.
    pub(crate) fn record<'a>(&'a mut self, sink: &'a mut dyn Sink, millis: u64, historical: bool) -> TagWriter<'a> {
        self.latest = self.latest.max(millis);
        TagWriter {
            arrival: self.latest,
            timestamp: self.latest,
            dating: Dating::Arrival,
            tree: self,
            sink,
            route: Route::Record,
            id: None,
            historical,
        }
    }

    /// Forgets all times that lie after `millis`, because the clock has stepped. New values would pass for history.
    pub(crate) fn follow_clock(&mut self, millis: u64) {
        if self.latest > millis {
            self.latest = millis;
            self.times = RecordTimes::default();
            self.tags.date_back_to(millis);
        }
    }

    /// Starts output that is not stored.
    pub(crate) fn live<'a>(&'a mut self, sink: &'a mut dyn Sink, millis: u64) -> TagWriter<'a> {
        let mut out = self.record(sink, millis, false);
        out.route = Route::Live;
        out
    }
}

impl TagWriter<'_> {
    pub(super) fn tags(&mut self) -> &mut Tags {
        &mut self.tree.tags
    }

    pub(super) fn arrival(&self) -> u64 {
        self.arrival
    }

    pub(super) fn timestamp(&self) -> u64 {
        self.timestamp
    }

    pub(super) fn is_historical(&self) -> bool {
        self.historical
    }

    /// Gives what follows this time, or with `None` the time of its arrival.
    pub(super) fn date(&mut self, time: Option<u64>) {
        self.timestamp = time.unwrap_or(self.arrival);
        self.dating = match time {
            None => Dating::Arrival,
            Some(_) if self.historical => Dating::Spool,
            Some(_) => Dating::Sample,
        };
    }

    /// The `RecordId` that the next update of this device will carry, if it is stored.
    pub(super) fn record_id_for(&mut self, device: DeviceId) -> Option<u64> {
        if self.tree.devices.contains(&device) {
            self.finish();
        }
        if self.route != Route::Live && self.id.is_none() {
            self.id = Some(self.sink.next_id());
            self.tree.times.begin(self.timestamp, self.dating);
        }
        self.id
    }

    /// Starts one device's DDATA.
    pub(super) fn update(&mut self, device: DeviceId) -> Update<'_> {
        self.record_id_for(device);
        self.tree.devices.push(device);
        let timestamp = match self.route {
            Route::Live => self.tree.times.stamp_live(device, self.timestamp),
            Route::Record | Route::Urgent => self.tree.times.stamp(device, self.timestamp),
        };
        self.tree.body.update(&mut self.tree.tags, device, timestamp, self.id, self.historical)
    }

    /// Sends what follows ahead of any backlog. It is `stored` as a record if it comes from a message of the tool.
    pub(super) fn bypass_backlog(&mut self, stored: bool) {
        self.finish();
        self.route = if stored { Route::Urgent } else { Route::Live };
    }

    /// Ends the record. What follows has a new `RecordId`.
    pub(super) fn finish(&mut self) {
        let TagTree { tags, body, devices, .. } = &mut *self.tree;
        match self.id.take() {
            _ if body.encoded().is_empty() => {}
            Some(id) => self.sink.record(tags, id, self.arrival, body.encoded(), self.route == Route::Urgent),
            None => self.sink.live(tags, body.encoded()),
        }
        body.clear();
        devices.clear();
    }
}

impl Drop for TagWriter<'_> {
    fn drop(&mut self) {
        self.finish();
    }
}
