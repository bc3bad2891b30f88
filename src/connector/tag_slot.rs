//! What is known of one tag of the source: its value now, and at a time in the past.
//!
//! A node that has stored data sends it after its births, so the past is kept apart from the present.

use serde_json::Value as Json;

use super::recent_changes::{RecentChanges, digest};
use super::roles::Role;
use crate::model::{Model, TagPath};
use crate::sparkplug::host::{Leaf, Shape};

/// A value and its time, in milliseconds since 1970. A null value is one that the node itself does not know.
#[derive(Clone, Debug)]
pub(super) struct Sample {
    pub(super) value: Json,
    pub(super) time: u64,
}

/// One tag of the source.
pub(super) struct Slot {
    path: TagPath,
    roles: Vec<Role>,
    /// What the last birth of its device said of it, or `None` if that lacked it.
    shape: Option<Shape>,
    live: Option<Sample>,
    /// The last value that was not null, against which a change is told.
    baseline: Option<Json>,
    /// The last value before the source's data was interrupted.
    before_break: Option<Sample>,
    /// The last historical value.
    past: Option<Sample>,
    /// The tag was born with a bad quality and has never had a value, so its first is no change.
    is_unread: bool,
    /// The recent changes, if a change of the tag is reported.
    recent_changes: Option<RecentChanges>,
}

impl Slot {
    pub(super) fn new(path: TagPath) -> Self {
        Self {
            path,
            roles: Vec::new(),
            shape: None,
            live: None,
            baseline: None,
            before_break: None,
            past: None,
            is_unread: false,
            recent_changes: None,
        }
    }

    pub(super) fn add_role(&mut self, role: Role, model: &Model) {
        self.roles.push(role);
        if role.is_reported(model) {
            self.recent_changes = Some(RecentChanges::default());
        }
    }

    pub(super) fn path(&self) -> &TagPath {
        &self.path
    }

    pub(super) fn roles(&self) -> &[Role] {
        &self.roles
    }

    pub(super) fn shape(&self) -> Option<&Shape> {
        self.shape.as_ref()
    }

    /// Whether a change of the tag is reported, so that its recent changes are remembered.
    pub(super) fn is_reported(&self) -> bool {
        self.recent_changes.is_some()
    }

    /// The path and the recent changes of a tag whose changes are reported.
    pub(super) fn recent_changes_mut(&mut self) -> Option<(&TagPath, &mut RecentChanges)> {
        Some((&self.path, self.recent_changes.as_mut()?))
    }

    /// The last live value, even if it is no longer known to be current.
    pub(super) fn last_seen(&self) -> Option<&Sample> {
        self.live.as_ref().or(self.before_break.as_ref())
    }

    /// The value now, or at a time in the past. It is `None` if it is not known.
    pub(super) fn value(&self, past: Option<u64>) -> Option<&Json> {
        self.sample(past).map(|sample| &sample.value).filter(|value| !value.is_null())
    }

    /// The sample that holds now, or at a time in the past.
    pub(super) fn sample(&self, past: Option<u64>) -> Option<&Sample> {
        match past {
            None => self.live.as_ref(),
            Some(time) => self.earlier(time, time).max_by_key(|sample| sample.time),
        }
    }

    /// The samples up to `time`. The live one counts only up to `live_time`.
    fn earlier(&self, time: u64, live_time: u64) -> impl Iterator<Item = &Sample> {
        let samples = [(&self.before_break, time), (&self.live, live_time), (&self.past, time)];
        samples.into_iter().filter_map(|(sample, until)| sample.as_ref().filter(|sample| sample.time <= until))
    }

    /// Forgets what the last birth said, as a new one has come.
    pub(super) fn begin_birth(&mut self) {
        self.forget();
        self.shape = None;
    }

    /// Takes the tag as a birth at this time has it. Returns whether it fires, and has changed unseen.
    pub(super) fn take_birth(&mut self, leaf: &Leaf<'_>, time: u64) -> bool {
        let value = leaf.value();
        let before = if value.is_null() { None } else { self.baseline.replace(value.clone()) };
        let has_changed = before.is_some_and(|before| before != value);
        self.shape = Some(leaf.shape());
        self.is_unread = self.baseline.is_none() && leaf.is_bad();
        self.live = Some(Sample { value, time: leaf.timestamp().unwrap_or(time) });
        has_changed && self.roles.iter().any(|role| role.fires())
    }

    /// Takes the last value that an earlier run saw, which is never given as the present one.
    pub(super) fn remember(&mut self, sample: Sample) {
        self.baseline = Some(sample.value.clone()).filter(|value| !value.is_null());
        self.before_break = Some(sample);
    }

    /// Takes a live value. Returns whether it is a change.
    pub(super) fn take_live(&mut self, sample: Sample) -> bool {
        let mut changed = false;
        if !sample.value.is_null() {
            if self.baseline.as_ref() != Some(&sample.value) {
                changed = !self.is_unread;
                self.baseline = Some(sample.value.clone());
            }
            self.is_unread = false;
        }
        self.live = Some(sample);
        changed
    }

    /// Takes a historical value. Returns whether it is a change that is reported and has not been seen before.
    pub(super) fn take_past(&mut self, sample: Sample) -> bool {
        let changed = !sample.value.is_null() && self.is_news(&sample);
        // The node may send its newest value once more as a live one, which is then no change.
        if !sample.value.is_null() && self.live.as_ref().is_some_and(|live| live.time < sample.time) {
            self.baseline = Some(sample.value.clone());
        }
        self.past = Some(sample);
        changed
    }

    fn is_news(&mut self, sample: &Sample) -> bool {
        // A birth may carry the time of its value's last change, which is still to come in the history.
        let known = self.earlier(sample.time, sample.time.saturating_sub(1)).filter(|each| !each.value.is_null());
        let known = known.max_by_key(|each| each.time).map(|each| (each.time, digest(&each.value)));
        let Some(recent) = &mut self.recent_changes else { return false };
        let mark = (sample.time, digest(&sample.value));
        if recent.is_repeat(mark) {
            return false;
        }
        let before = recent.latest(sample.time).into_iter().chain(known).max_by_key(|(time, _)| *time);
        let changed = before.is_none_or(|(_, before)| before != mark.1);
        recent.note(mark, changed);
        changed
    }

    /// Makes the value unknown until it is heard again.
    pub(super) fn forget(&mut self) {
        if let Some(sample) = self.live.take() {
            self.before_break = Some(sample);
        }
    }
}
