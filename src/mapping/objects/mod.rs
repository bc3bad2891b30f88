//! `[objects.*]`: the live state of ports, carriers, jobs and whatever else a model declares.
//!
//! A message is first applied to all kinds, and then each object that it has changed is published once. Nothing here
//! sends to the tool. A field that may have changed unseen is unknown, never its last value.

mod collection;
mod columns;
mod device;
mod followed;
mod links;
mod messages;
mod readings;
#[cfg(test)]
mod tests;
mod tracker;
mod values;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

pub(super) use collection::PREFIX;
use followed::Followed;
use messages::{ObjectUpdate, PROCESS_JOB, Reader};
use readings::Readings;
use tracker::Doubt;

use super::output::TagWriter;
use super::variables::Variables;
use crate::config::Tool;
use crate::gem::host::{Event, Fact, Samples};
use crate::model::{Labels, Model, ObjectKind, VariableClass};
use crate::secs::{Id, ItemRef, Message};
use crate::sparkplug::Tags;
use crate::stored::{Save, State};

/// How long an event that named no object stays in `Status/Problem`, in milliseconds.
const PROBLEM_LIFE: u64 = 60_000;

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
            self.followed.push(Followed::new(kind, earlier.next(), model, variables, tags));
        }
        if !self.followed.is_empty() {
            self.event_names = model.events.iter().map(|event| (event.id.clone(), event.name.clone())).collect();
            let variables = model.variables.iter().filter(|variable| variable.class != VariableClass::Constant);
            self.labels =
                variables.filter_map(|it| Some((it.id.clone(), model.labels.get(&it.name)?.clone()))).collect();
        }
    }

    /// Takes up the stored objects, and shows them in the next birth.
    pub(super) fn restore(&mut self, state: &State, tags: &mut Tags) {
        self.followed.iter_mut().for_each(|followed| followed.restore(state, tags));
        let is_followed = |key: &str| self.followed.iter().any(|followed| followed.objects().owns(key));
        self.obsolete = state.keys().filter(|key| key.starts_with(PREFIX) && !is_followed(key)).cloned().collect();
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.obsolete.drain(..).for_each(|key| save(&key, None));
        self.followed.iter_mut().for_each(|followed| followed.objects_mut().save(save));
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.problems.values().map(|(text, _)| text.as_str())
    }

    /// Whether a message has left something in doubt that reading the objects would settle, since the last call.
    pub(super) fn take_wants_snapshot(&mut self) -> bool {
        std::mem::take(&mut self.wants_snapshot)
    }

    /// Makes every field unknown, as messages may have been missed.
    pub(super) fn on_interruption(&mut self, out: &mut TagWriter<'_>) {
        self.followed.iter_mut().for_each(|followed| followed.on_interruption(out));
    }

    /// Runs once a second. It publishes the tables that are behind, and drops what has run out.
    pub(super) fn refresh(&mut self, out: &mut TagWriter<'_>) {
        let now = out.timestamp();
        self.problems.retain(|_, (_, end)| *end > now);
        self.followed.iter_mut().for_each(|followed| followed.refresh(out, now));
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
        for (index, followed) in self.followed.iter_mut().enumerate() {
            let doubt = followed.tracker().on_event(&event.id, &readings);
            self.wants_snapshot |= doubt.is_some();
            if doubt == Some(Doubt::Object) {
                let text = format!(
                    "{name} did not say which of {} it is about, so they may be out of date: link a report with their key to it",
                    followed.kind().name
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
        self.followed.iter_mut().for_each(|followed| followed.tracker().on_values(&readings));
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
        all.iter().for_each(|update| self.apply_update(update));
        self.publish(out, &request.name(), variables);
    }

    /// Takes an S16F7 or an S16F9. Returns false for any other message, and if no kind follows process jobs.
    pub(super) fn on_job_notice(&mut self, out: &mut TagWriter<'_>, message: &Message, variables: &Variables) -> bool {
        if !matches!(message.kind(), (16, 7 | 9)) || !self.followed.iter().any(|it| it.kind().has_type(PROCESS_JOB)) {
            return false;
        }
        let Ok(Some(body)) = message.item(&self.tool.limits.body) else { return false };
        let reader = Reader(&self.tool.dialect);
        if message.function == 7 {
            let Some(update) = reader.job_alert(body) else { return false };
            self.apply_update(&update);
        } else {
            let Some(event) = reader.job_event(body).filter(|event| !event.job.is_empty()) else { return false };
            let readings =
                Readings::new(event.values.iter().map(|(id, value)| (id, *value)).collect(), &self.labels, reader.0);
            for followed in self.followed.iter_mut().filter(|it| it.kind().has_type(PROCESS_JOB)) {
                let doubt = followed.tracker().on_job_event(&event.job, event.state_changed, &readings);
                self.wants_snapshot |= doubt.is_some();
            }
        }
        self.publish(out, &message.name(), variables);
        true
    }

    fn apply_update(&mut self, update: &ObjectUpdate) {
        for index in 0..self.followed.len() {
            let followed = &mut self.followed[index];
            if followed.kind().has_type(&update.object_type) {
                followed.tracker().on_update(update);
                if update.complete {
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
            let has_changed = followed.publish(out, cause, types_may_differ, &self.model, variables);
            if has_changed && followed.objects().has_overflowed() {
                let (name, limit) = (&followed.kind().name, followed.kind().capacity());
                let text = format!(
                    "{name} has {limit} objects, so the oldest are dropped: check its remove_on, or raise its limit"
                );
                self.problems.insert(index, (text, out.timestamp() + PROBLEM_LIFE));
            }
        }
        self.revision = out.tags().revision();
    }
}
