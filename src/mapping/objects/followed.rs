//! One kind of object that is followed: its objects, and the device that shows them.

use std::sync::Arc;

use super::collection::Collection;
use super::columns::{cell, column_type};
use super::device::ObjectDevice;
use super::tracker::Tracker;
use crate::mapping::output::TagWriter;
use crate::mapping::variables::Variables;
use crate::model::{Model, ObjectKind};
use crate::sparkplug::{DataType, Tags};
use crate::stored::State;

/// An object of a cautious kind goes when nothing has been known of it for this long, in milliseconds.
const UNKNOWN_LIFE: u64 = 24 * 3_600_000;

pub(super) struct Followed {
    kind: Arc<ObjectKind>,
    objects: Collection,
    device: ObjectDevice,
    /// The fields that have held a value that only text can show.
    widened: Vec<usize>,
}

impl Followed {
    /// Defines the kind's tags. It keeps the objects that were followed under the `earlier` model.
    pub(super) fn new(
        kind: ObjectKind,
        earlier: Option<Self>,
        model: &Model,
        variables: &Variables,
        tags: &mut Tags,
    ) -> Self {
        let mut objects = earlier.map_or_else(|| Collection::new(&kind.name), |earlier| earlier.objects);
        objects.set_capacity(kind.capacity());
        let types: Vec<_> = kind.fields.iter().map(|field| column_type(&kind, field, model, variables)).collect();
        let device = ObjectDevice::define(&kind, &types, tags);
        Self { kind: kind.into(), objects, device, widened: Vec::new() }
    }

    pub(super) fn kind(&self) -> &Arc<ObjectKind> {
        &self.kind
    }

    pub(super) fn objects(&self) -> &Collection {
        &self.objects
    }

    /// Lends the objects for a change, which [`Self::publish`] then shows.
    pub(super) fn objects_mut(&mut self) -> &mut Collection {
        &mut self.objects
    }

    pub(super) fn tracker(&mut self) -> Tracker<'_> {
        Tracker::new(&self.kind, &mut self.objects)
    }

    /// Takes up the stored objects, and shows them in the next birth. Their fields are unknown, as time has passed.
    pub(super) fn restore(&mut self, state: &State, tags: &mut Tags) {
        self.objects.load(state);
        self.objects.forget_fields();
        self.device.preset(tags, &self.objects);
    }

    /// Makes every field unknown, and publishes that.
    pub(super) fn on_interruption(&mut self, out: &mut TagWriter<'_>) {
        self.objects.forget_fields();
        self.device.mark_stale();
        self.device.refresh(out, &self.objects);
    }

    /// Drops the objects of which nothing has been known for long, and publishes the table if it is behind.
    pub(super) fn refresh(&mut self, out: &mut TagWriter<'_>, now: u64) {
        if self.kind.cautious == Some(true) {
            let lost = self
                .objects
                .keys_where(|_, object| object.fields.is_empty() && now.saturating_sub(object.since) > UNKNOWN_LIFE);
            lost.iter().for_each(|key| self.objects.remove(key));
            if !self.objects.finish(now).is_empty() {
                self.device.mark_stale();
            }
        }
        self.device.refresh(out, &self.objects);
    }

    /// Publishes what the message in hand has changed, and says whether it has changed anything.
    pub(super) fn publish(
        &mut self,
        out: &mut TagWriter<'_>,
        cause: &str,
        types_may_differ: bool,
        model: &Model,
        variables: &Variables,
    ) -> bool {
        let changes = self.objects.finish(out.timestamp());
        if changes.iter().fold(types_may_differ, |differ, change| self.widen_for(&change.after) || differ) {
            self.retype(model, variables, out.tags());
        }
        self.device.show(out, &self.objects, &changes, cause);
        !changes.is_empty()
    }

    /// Notes the fields whose types do not hold these values. Returns whether there was one.
    fn widen_for(&mut self, values: &serde_json::Map<String, serde_json::Value>) -> bool {
        let before = self.widened.len();
        for (index, (field, datatype)) in self.kind.fields.iter().zip(self.device.types()).enumerate() {
            if cell(values.get(&field.name), datatype).is_none() && !self.widened.contains(&index) {
                self.widened.push(index);
            }
        }
        self.widened.len() > before
    }

    /// Redefines the tags if the type of a field has changed, as it does when that of its variable is learned.
    fn retype(&mut self, model: &Model, variables: &Variables, tags: &mut Tags) {
        let type_of = |(index, field)| match self.widened.contains(&index) {
            true => DataType::String,
            false => column_type(&self.kind, field, model, variables),
        };
        let types: Vec<_> = self.kind.fields.iter().enumerate().map(type_of).collect();
        if !self.device.types().eq(types.iter().copied()) {
            self.device = ObjectDevice::define(&self.kind, &types, tags);
        }
    }
}
