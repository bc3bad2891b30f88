//! Reports and traces: each is a device with all of its variables.
//!
//! Which value goes to which tag is worked out once per layout. A report or trace that the model does not
//! describe is `Report_<id>` or `Trace_<id>`, and its values go by position if nothing says what they are.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::convert::describe;
use super::learned_devices::LearnedDevices;
use super::learned_type::Origin;
use super::output::{self, TagWriter};
use super::variable::Key;
use super::variables::Variables;
use crate::config::Tool;
use crate::gem::host::{Report, Samples};
use crate::model::Model;
use crate::model::names::{self, Names};
use crate::secs::{Id, ItemRef};
use crate::sparkplug::{DataType, DeviceId, TagId, Tags, Value};
use crate::stored::{Save, State};

/// The tags that a report or a trace has besides those of its variables.
const OWN_TAGS: [&str; 4] = ["RecordId", "SMPLN", "STIME", "enabled"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Report,
    OurTrace,
    MesTrace,
}

/// Which tag each value of a report or a trace goes to.
pub(super) struct TagLayout {
    device: DeviceId,
    name: String,
    /// The IDs of the variables, or `None` if the values go by position.
    layout: Option<Arc<[Id]>>,
    /// For each value, its variable and its tag.
    slots: Vec<(usize, TagId)>,
}

impl TagLayout {
    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// The index of each value's variable.
    pub(super) fn variables(&self) -> impl Iterator<Item = usize> + Clone {
        self.slots.iter().map(|(variable, _)| *variable)
    }
}

pub(super) struct Reports {
    model: Arc<Model>,
    /// The model's reports, by ID.
    declared: BTreeMap<Id, usize>,
    declared_devices: Names,
    tag_layouts: BTreeMap<(Source, Id), Arc<TagLayout>>,
    /// Whether the model's traces are run by us, so that an MES's trace is never one of them.
    runs_traces: bool,
    beside_mes: bool,
    learned_devices: LearnedDevices,
    limit: usize,
    overflowed: bool,
    /// The tags whose values belong to a layout that has just been replaced.
    outdated: Vec<(DeviceId, TagId)>,
    /// A problem for each report or trace whose last message came out by position though the model describes them.
    layout_problems: BTreeMap<(Source, Id), String>,
    /// The layouts of the reports that were shown last. A report that is past the limits has none.
    shown: Vec<Option<Arc<TagLayout>>>,
    values: Vec<(usize, Value)>,
}

pub(super) fn define_device(tags: &mut Tags, name: &str, is_trace: bool) -> DeviceId {
    let device = output::define_device(tags, name);
    tags.set_retired(device, false);
    if is_trace {
        tags.define(device, "SMPLN", DataType::Int64, Vec::new());
        tags.define(device, "STIME", DataType::String, Vec::new());
    }
    device
}

impl Reports {
    pub(super) fn new(tool: &Tool, state: &State) -> Self {
        Self {
            model: Arc::default(),
            declared: BTreeMap::new(),
            declared_devices: Names::default(),
            tag_layouts: BTreeMap::new(),
            runs_traces: tool.mes.is_none() || tool.inject,
            beside_mes: tool.mes.is_some(),
            learned_devices: LearnedDevices::load(state),
            overflowed: false,
            outdated: Vec::new(),
            limit: tool.limits.devices,
            layout_problems: BTreeMap::new(),
            shown: Vec::new(),
            values: Vec::new(),
        }
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        let overflow =
            "the tool sends more unknown reports and traces than limits.devices allows: the rest go to Messages";
        self.layout_problems.values().map(String::as_str).chain(self.overflowed.then_some(overflow))
    }

    pub(super) fn adopt(&mut self, model: &Arc<Model>, variables: &mut Variables, tags: &mut Tags) {
        let kept: HashSet<&String> = model.reports.iter().map(|report| &report.name).collect();
        for report in self.model.reports.iter().filter(|report| !kept.contains(&report.name)) {
            tags.find(&report.name).into_iter().for_each(|device| tags.set_retired(device, true));
        }
        let reports = model.reports.iter().map(|report| (&report.name, &report.variables, false));
        for (name, ids, is_trace) in
            reports.chain(model.traces.iter().map(|trace| (&trace.name, &trace.sampling.variables, true)))
        {
            let device = define_device(tags, name, is_trace);
            ids.iter().for_each(|id| variables.declare(id, device, tags));
        }
        for trace in &model.traces {
            let device = tags.device(&trace.name);
            tags.define(device, "enabled", DataType::Boolean, describe(&trace.id, None));
        }
        model.device_names().for_each(|name| _ = self.declared_devices.reserve(&name));
        self.declared = model.reports.iter().enumerate().map(|(i, report)| (report.id.clone(), i)).collect();
        self.model = model.clone();
        self.tag_layouts.clear();
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.learned_devices.save(save);
    }

    /// Takes note of the devices that earlier runs added.
    pub(super) fn restore_learned(&mut self, variables: &Variables) {
        let learned = variables.devices_with_learned_tags().filter(|name| !self.declared_devices.contains(name));
        learned.for_each(|name| self.learned_devices.restore(name));
    }

    /// Takes the learned devices that have had no data for long out of the births.
    pub(super) fn retire_unseen(&mut self, variables: &mut Variables, tags: &mut Tags, now: u64) {
        for name in self.learned_devices.take_unseen(tags, now) {
            tags.find(&name).into_iter().for_each(|device| tags.set_retired(device, true));
            variables.forget_device(&name);
            self.layout_problems.retain(|key, _| self.tag_layouts.get(key).is_none_or(|layout| layout.name != name));
            self.tag_layouts.retain(|_, layout| layout.name != name);
            self.overflowed = false;
        }
    }

    /// Notes the tags of a device that have a value, and that a new layout with these slots will not set.
    /// Values `by_position` may be a one-off, so they leave the named tags alone.
    fn note_outdated(&mut self, device: DeviceId, slots: &[(usize, TagId)], by_position: bool, tags: &Tags) {
        let set = tags[device].tags().iter().filter(|tag| tag.value != Value::Null && !OWN_TAGS.contains(&&*tag.name));
        let set = set.filter(|tag| !by_position || tag.name.starts_with("Value_"));
        let used: HashSet<TagId> = slots.iter().map(|(_, tag)| *tag).collect();
        let unused = set.filter_map(|tag| tags[device].find(&tag.name)).filter(|tag| !used.contains(tag));
        self.outdated.extend(unused.map(|tag| (device, tag)));
    }

    /// Makes the outdated tags null, unless what is being published is only history.
    fn clear_outdated(&mut self, out: &mut TagWriter<'_>) {
        if self.outdated.is_empty() || out.is_historical() {
            return;
        }
        for together in std::mem::take(&mut self.outdated).chunk_by(|one, next| one.0 == next.0) {
            let mut update = out.update(together[0].0);
            together.iter().for_each(|(_, tag)| update.change(*tag, Value::Null));
        }
    }

    #[inline]
    fn tag_layout(
        &mut self,
        key: (Source, Id),
        layout: Option<&Arc<[Id]>>,
        count: usize,
        variables: &mut Variables,
        tags: &mut Tags,
    ) -> Option<Arc<TagLayout>> {
        let same = |tag_layout: &&Arc<TagLayout>| match (&tag_layout.layout, layout) {
            (Some(known), Some(layout)) => Arc::ptr_eq(known, layout) || known == layout,
            (known, layout) => known.is_none() && layout.is_none() && tag_layout.slots.len() == count,
        };
        self.tag_layouts
            .get(&key)
            .filter(same)
            .cloned()
            .or_else(|| self.make_tag_layout(key, layout, count, variables, tags))
    }

    #[cold]
    fn make_tag_layout(
        &mut self,
        key: (Source, Id),
        layout: Option<&Arc<[Id]>>,
        count: usize,
        variables: &mut Variables,
        tags: &mut Tags,
    ) -> Option<Arc<TagLayout>> {
        let (source, id) = &key;
        let (is_trace, what) = if *source == Source::Report { (false, "Report") } else { (true, "Trace") };
        let declared = match source {
            Source::Report => {
                self.declared.get(id).map(|i| &self.model.reports[*i]).map(|report| (&report.name, &report.variables))
            }
            Source::MesTrace if self.runs_traces => None,
            _ => self
                .model
                .traces
                .iter()
                .find(|trace| trace.id == *id)
                .map(|trace| (&trace.name, &trace.sampling.variables)),
        };
        let describes = |(_, ids): &(&String, &Vec<Id>)| {
            let ids: HashSet<&Id> = ids.iter().collect();
            layout.is_some_and(|layout| layout.iter().all(|id| ids.contains(id)))
        };
        let mut learned_name = names::legal(&format!("{what}_{id}"));
        while self.declared_devices.contains(&learned_name) {
            learned_name.push('_');
        }
        let name = declared.filter(describes).map_or(&learned_name, |(name, _)| name).clone();
        match declared {
            Some((declared, _)) if layout.is_none() && !self.beside_mes => {
                let text = format!(
                    "{declared} arrived with {count} values that match no definition made on the tool: they are in {name}, by position"
                );
                self.layout_problems.insert(key.clone(), text);
            }
            _ => _ = self.layout_problems.remove(&key),
        }
        if name == learned_name {
            self.overflowed |= tags.find(&name).is_none() && self.learned_devices.count() >= self.limit;
            (tags.find(&name).is_some() || !self.overflowed).then_some(())?;
            self.learned_devices.see(&name);
        } else if let Some(earlier) = tags.find(&learned_name) {
            self.note_outdated(earlier, &[], false, tags);
        }
        let device = define_device(tags, &name, is_trace);
        let slot_key = |i: usize| {
            layout
                .and_then(|layout| layout.get(i))
                .map_or_else(|| Key::Position(name.clone(), i), |id| Key::Id(id.clone()))
        };
        let slots: Vec<_> =
            (0..count).map(|i| variables.slot(slot_key(i), device, is_trace, tags)).collect::<Option<_>>()?;
        self.outdated.retain(|(outdated, _)| *outdated != device);
        self.note_outdated(device, &slots, layout.is_none(), tags);
        let tag_layout = Arc::new(TagLayout { device, name, layout: layout.cloned(), slots });
        self.tag_layouts.insert(key, tag_layout.clone());
        Some(tag_layout)
    }

    /// Publishes each report, then the variables that changed. Returns whether every value has found a tag.
    pub(super) fn show_reports(
        &mut self,
        out: &mut TagWriter<'_>,
        variables: &mut Variables,
        reports: &[Report<'_>],
    ) -> bool {
        self.shown.clear();
        for Report { id, variables: layout, values } in reports {
            // A report with no values has nothing to show.
            let tag_layout = (!values.is_empty()).then(|| {
                self.tag_layout((Source::Report, id.clone()), layout.as_ref(), values.len(), variables, out.tags())
            });
            self.shown.push(tag_layout.flatten());
        }
        let known =
            self.shown.iter().zip(reports).filter_map(|(tag_layout, report)| Some((tag_layout.as_ref()?, report)));
        let fits = variables.resolve(
            known.clone().flat_map(|(tag_layout, report)| pair(tag_layout, &report.values)),
            Origin::Reported,
            &mut self.values,
            out.tags(),
        );
        let (mut values, is_live) = (self.values.iter(), !out.is_historical());
        for (tag_layout, _) in known {
            let mut update = out.update(tag_layout.device);
            tag_layout.slots.iter().zip(&mut values).for_each(|((_, tag), (_, value))| update.set(*tag, value.clone()));
            let outdated = self.outdated.extract_if(.., |(device, _)| is_live && *device == tag_layout.device);
            outdated.for_each(|(_, tag)| update.set(tag, Value::Null));
        }
        variables.show(out, &mut self.values);
        self.clear_outdated(out);
        fits && self
            .shown
            .iter()
            .zip(reports)
            .all(|(tag_layout, report)| tag_layout.is_some() || report.values.is_empty())
    }

    /// Pairs the reports that [`Self::show_reports`] has just shown with their layouts.
    pub(super) fn last_shown<'a, 'b>(
        &'a self,
        reports: &'a [Report<'b>],
    ) -> impl Iterator<Item = (&'a TagLayout, &'a Report<'b>)> {
        self.shown.iter().zip(reports).filter_map(|(tag_layout, report)| Some((tag_layout.as_deref()?, report)))
    }

    /// Publishes each sample as a record with its own time. Returns whether every value has found a tag.
    pub(super) fn show_samples(
        &mut self,
        out: &mut TagWriter<'_>,
        variables: &mut Variables,
        trace: &Samples<'_>,
    ) -> bool {
        let (source, mut whole) = (if trace.ours { Source::OurTrace } else { Source::MesTrace }, true);
        for sample in &trace.samples {
            if sample.values.is_empty() {
                return false;
            }
            out.finish();
            let tag_layout = self.tag_layout(
                (source, trace.id.clone()),
                trace.variables.as_ref(),
                sample.values.len(),
                variables,
                out.tags(),
            );
            let Some(tag_layout) = tag_layout else { return false };
            whole &=
                variables.resolve(pair(&tag_layout, &sample.values), Origin::Reported, &mut self.values, out.tags());
            let [number, clock] = ["SMPLN", "STIME"].map(|name| out.tags()[tag_layout.device].find(name));
            out.date(Some(trace.time.unwrap_or(out.arrival()).saturating_sub(sample.age)));
            let mut update = out.update(tag_layout.device);
            tag_layout
                .slots
                .iter()
                .zip(&self.values)
                .for_each(|((_, tag), (_, value))| update.set(*tag, value.clone()));
            if let Some((number, clock)) = number.zip(clock) {
                update.set(number, sample.number);
                update.set(clock, sample.clock.as_str());
            }
            drop(update);
            variables.show(out, &mut self.values);
            self.clear_outdated(out);
        }
        whole
    }
}

/// Pairs each value with its variable.
fn pair<'a, 'b>(
    tag_layout: &'b TagLayout,
    values: &'b [ItemRef<'a>],
) -> impl Iterator<Item = (usize, ItemRef<'a>)> + Clone + 'b {
    tag_layout.variables().zip(values.iter().copied())
}
