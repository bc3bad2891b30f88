//! `[objects.*]`: the live state of ports, carriers, jobs and whatever else a model declares.
//!
//! A message is first applied to all kinds, and then each object that it has changed is published once. Nothing here
//! sends to the tool. A field that may have changed unseen is unknown, never its last value.

mod collection;
mod columns;
mod device;
mod links;
mod messages;
mod readings;
#[cfg(test)]
mod tests;
mod tracker;
mod values;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use collection::Collection;
pub(super) use collection::PREFIX;
use columns::{cell, column_type};
use device::ObjectDevice;
use messages::{News, PROCESS_JOB, Reader};
use readings::Readings;
use tracker::{Doubt, Tracker};

use super::output::TagWriter;
use super::variables::Variables;
use crate::config::Tool;
use crate::gem::host::{Event, Fact, Samples};
use crate::model::{Labels, Model, ObjectKind, VariableClass};
use crate::secs::{Id, ItemRef, Message};
use crate::sparkplug::{DataType, Tags};
use crate::stored::{Save, State};

/// How long an event that named no object stays in `Status/Problem`, in milliseconds.
const PROBLEM_LIFE: u64 = 60_000;
/// An object of a cautious kind goes when nothing has been known of it for this long, in milliseconds.
const UNKNOWN_LIFE: u64 = 24 * 3_600_000;

/// One kind with its objects and its tags.
struct Followed {
    kind: Arc<ObjectKind>,
    objects: Collection,
    device: ObjectDevice,
    /// The fields that have held a value that only text can show.
    widened: Vec<usize>,
}

pub(super) struct Objects {
    tool: Arc<Tool>,
    model: Arc<Model>,
    followed: Vec<Followed>,
    event_names: HashMap<Id, String>,
    labels: HashMap<Id, Labels>,
    /// The revision of the tags at which the fields' types were last worked out.
    revision: u64,
    /// A problem for each kind that has one, and when it ends.
    problems: BTreeMap<usize, (String, u64)>,
    /// The stored objects of kinds that the model no longer has.
    obsolete: Vec<String>,
    wants_snapshot: bool,
}

impl Objects {
    pub(super) fn new(tool: &Arc<Tool>) -> Self {
        Self {
            tool: tool.clone(),
            model: Arc::default(),
            followed: Vec::new(),
            event_names: HashMap::new(),
            labels: HashMap::new(),
            revision: 0,
            problems: BTreeMap::new(),
            obsolete: Vec::new(),
            wants_snapshot: false,
        }
    }

    /// Follows `kinds`, which are the model's. A later model has the same kinds, but may recognise more for them.
    pub(super) fn adopt(&mut self, model: &Arc<Model>, kinds: Vec<ObjectKind>, variables: &Variables, tags: &mut Tags) {
        self.model = model.clone();
        let mut earlier = std::mem::take(&mut self.followed).into_iter();
        for kind in kinds {
            let mut objects = earlier.next().map_or_else(|| Collection::new(&kind.name), |followed| followed.objects);
            objects.set_capacity(kind.capacity());
            let types: Vec<_> = kind.fields.iter().map(|field| column_type(&kind, field, model, variables)).collect();
            let device = ObjectDevice::define(&kind, &types, tags);
            self.followed.push(Followed { kind: kind.into(), objects, device, widened: Vec::new() });
        }
        if !self.followed.is_empty() {
            self.event_names = model.events.iter().map(|event| (event.id.clone(), event.name.clone())).collect();
            let variables = model.variables.iter().filter(|variable| variable.class != VariableClass::Constant);
            self.labels =
                variables.filter_map(|it| Some((it.id.clone(), model.labels.get(&it.name)?.clone()))).collect();
        }
    }

    /// Takes up the stored objects, and shows them in the next birth. Their fields are unknown, as time has passed.
    pub(super) fn restore(&mut self, state: &State, tags: &mut Tags) {
        for Followed { objects, device, .. } in &mut self.followed {
            objects.load(state);
            objects.forget_fields();
            device.preset(tags, objects);
        }
        let is_followed = |key: &str| self.followed.iter().any(|followed| followed.objects.owns(key));
        self.obsolete = state.keys().filter(|key| key.starts_with(PREFIX) && !is_followed(key)).cloned().collect();
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.obsolete.drain(..).for_each(|key| save(&key, None));
        self.followed.iter_mut().for_each(|followed| followed.objects.save(save));
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.problems.values().map(|(text, _)| text.as_str())
    }

    /// Whether a message has left something in doubt that reading the objects would settle, since the last call.
    pub(super) fn take_wants_snapshot(&mut self) -> bool {
        std::mem::take(&mut self.wants_snapshot)
    }

    /// Makes every field unknown, as messages may have been missed.
    pub(super) fn on_gap(&mut self, out: &mut TagWriter<'_>) {
        for Followed { objects, device, .. } in &mut self.followed {
            objects.forget_fields();
            device.mark_stale();
            device.refresh(out, objects);
        }
    }

    /// Runs once a second. It publishes the tables that are behind, and drops what has run out.
    pub(super) fn refresh(&mut self, out: &mut TagWriter<'_>) {
        let now = out.timestamp();
        self.problems.retain(|_, (_, end)| *end > now);
        for Followed { kind, objects, device, .. } in &mut self.followed {
            if kind.cautious == Some(true) {
                let lost = objects.keys_where(|_, object| {
                    object.fields.is_empty() && now.saturating_sub(object.since) > UNKNOWN_LIFE
                });
                lost.iter().for_each(|key| objects.remove(key));
                if !objects.finish(now).is_empty() {
                    device.mark_stale();
                }
            }
            device.refresh(out, objects);
        }
    }

    /// Takes one fact of `message`.
    #[inline]
    pub(super) fn on_fact(
        &mut self,
        out: &mut TagWriter<'_>,
        message: &Message,
        fact: &Fact<'_>,
        variables: &Variables,
    ) {
        match fact {
            _ if self.followed.is_empty() => {}
            Fact::Event(event) => self.on_event(out, event, variables),
            Fact::Values(values) | Fact::Constants(values) => {
                self.on_values(out, message, values.iter().map(|(id, value)| (id, *value)).collect(), variables);
            }
            Fact::Samples(Samples { variables: Some(ids), samples, .. }) => {
                let latest = samples.last().into_iter().flat_map(|sample| sample.values.iter().copied());
                self.on_values(out, message, ids.iter().zip(latest).collect(), variables);
            }
            _ => {}
        }
    }

    fn on_event(&mut self, out: &mut TagWriter<'_>, event: &Event<'_>, variables: &Variables) {
        let reports = event
            .reports
            .iter()
            .filter_map(|report| Some(report.variables.as_ref()?.iter().zip(report.values.iter().copied())));
        let readings = Readings::new(reports.flatten().collect(), &self.labels, &self.tool.dialect);
        let name = self.event_names.get(&event.id).cloned().unwrap_or_else(|| format!("CEID_{}", event.id));
        for (index, Followed { kind, objects, .. }) in self.followed.iter_mut().enumerate() {
            let doubt = Tracker::new(kind, objects).on_event(&event.id, &readings);
            self.wants_snapshot |= doubt.is_some();
            if doubt == Some(Doubt::Object) {
                let text = format!(
                    "{name} did not say which of {} it is about, so they may be out of date: link a report with their key to it",
                    kind.name
                );
                self.problems.insert(index, (text, out.timestamp() + PROBLEM_LIFE));
            }
        }
        self.publish(out, &name, variables);
    }

    /// Takes variables that were read, or sampled by a trace. `message` holds them.
    fn on_values(
        &mut self,
        out: &mut TagWriter<'_>,
        message: &Message,
        values: Vec<(&Id, ItemRef<'_>)>,
        variables: &Variables,
    ) {
        let readings = Readings::new(values, &self.labels, &self.tool.dialect);
        self.followed.iter_mut().for_each(|it| Tracker::new(&it.kind, &mut it.objects).on_values(&readings));
        self.publish(out, &message.name(), variables);
    }

    /// Takes a request, ours or the MES's, and the tool's reply to it.
    pub(super) fn on_exchange(
        &mut self,
        out: &mut TagWriter<'_>,
        request: &Message,
        reply: &Message,
        variables: &Variables,
    ) {
        if self.followed.is_empty() {
            return;
        }
        let limits = &self.tool.limits.body;
        let (Ok(asked), Ok(Some(told))) = (request.item(limits), reply.item(limits)) else { return };
        let all = Reader(&self.tool.dialect).exchange(request.kind(), asked.unwrap_or(ItemRef::EMPTY_LIST), told);
        all.iter().for_each(|news| self.apply_news(news));
        self.publish(out, &request.name(), variables);
    }

    /// Takes an S16F7 or an S16F9. Returns false for any other message, and if no kind follows process jobs.
    pub(super) fn on_job_notice(&mut self, out: &mut TagWriter<'_>, message: &Message, variables: &Variables) -> bool {
        if !matches!(message.kind(), (16, 7 | 9)) || !self.followed.iter().any(|it| it.kind.has_type(PROCESS_JOB)) {
            return false;
        }
        let Ok(Some(body)) = message.item(&self.tool.limits.body) else { return false };
        let reader = Reader(&self.tool.dialect);
        if message.function == 7 {
            let Some(news) = reader.job_alert(body) else { return false };
            self.apply_news(&news);
        } else {
            let Some(event) = reader.job_event(body).filter(|event| !event.job.is_empty()) else { return false };
            let readings =
                Readings::new(event.values.iter().map(|(id, value)| (id, *value)).collect(), &self.labels, reader.0);
            for Followed { kind, objects, .. } in self.followed.iter_mut().filter(|it| it.kind.has_type(PROCESS_JOB)) {
                let doubt = Tracker::new(kind, objects).on_job_event(&event.job, event.state_changed, &readings);
                self.wants_snapshot |= doubt.is_some();
            }
        }
        self.publish(out, &message.name(), variables);
        true
    }

    fn apply_news(&mut self, news: &News) {
        for index in 0..self.followed.len() {
            let Followed { kind, objects, .. } = &mut self.followed[index];
            if kind.has_type(&news.object_type) {
                Tracker::new(kind, objects).on_news(news);
                if news.complete {
                    links::clear_unreferenced(&mut self.followed, index);
                    self.problems.remove(&index);
                }
            }
        }
    }

    /// Ends the message in hand, and publishes what it has changed.
    fn publish(&mut self, out: &mut TagWriter<'_>, cause: &str, variables: &Variables) {
        links::follow(&mut self.followed);
        let types_may_differ = out.tags().revision() != self.revision;
        for (index, followed) in self.followed.iter_mut().enumerate() {
            let changes = followed.objects.finish(out.timestamp());
            if changes.iter().fold(types_may_differ, |differ, change| followed.widen_for(&change.after) || differ) {
                followed.retype(&self.model, variables, out.tags());
            }
            followed.device.show(out, &followed.objects, &changes, cause);
            if followed.objects.has_overflowed() && !changes.is_empty() {
                let (name, limit) = (&followed.kind.name, followed.kind.capacity());
                let text = format!(
                    "{name} has {limit} objects, so the oldest are dropped: check its remove_on, or raise its limit"
                );
                self.problems.insert(index, (text, out.timestamp() + PROBLEM_LIFE));
            }
        }
        self.revision = out.tags().revision();
    }
}

impl Followed {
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
