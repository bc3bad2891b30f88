//! Reports and traces: each is a device with all of its variables.
//!
//! Which value goes to which tag is worked out once per layout. A report or trace that the model does not
//! describe is `Report_<id>` or `Trace_<id>`, and its values go by position if nothing says what they are.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::convert::describe;
use super::output::{self, TagWriter};
use super::variable::Key;
use super::variables::Variables;
use crate::config::Tool;
use crate::gem::host::{Report, Samples};
use crate::model::Model;
use crate::model::names::{self, Names};
use crate::secs::{Id, ItemRef};
use crate::sparkplug::{DataType, DeviceId, TagId, Tags, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Report,
    OurTrace,
    TheirTrace,
}

pub(super) struct Plan {
    device: DeviceId,
    pub(super) name: String,
    layout: Option<Arc<[Id]>>,
    /// For each value, its variable and its tag.
    pub(super) slots: Vec<(usize, TagId)>,
}

pub(super) struct Groups {
    model: Arc<Model>,
    /// The model's reports, by ID.
    declared: BTreeMap<Id, usize>,
    declared_devices: Names,
    plans: BTreeMap<(Source, Id), Arc<Plan>>,
    /// Whether the model's traces are run by us, so that an MES's trace is never one of them.
    runs_traces: bool,
    beside_mes: bool,
    learned_devices: usize,
    limit: usize,
    /// The groups whose last message came out by position though the model describes them.
    puzzles: BTreeMap<(Source, Id), String>,
    /// The plans of the reports last shown; `None` for one past the limits.
    pub(super) shown: Vec<Option<Arc<Plan>>>,
    values: Vec<(usize, Value)>,
}

pub(super) fn define_device(tags: &mut Tags, name: &str, is_trace: bool) -> DeviceId {
    let device = output::define_device(tags, name);
    if is_trace {
        tags.define(device, "SMPLN", DataType::Int64, Vec::new());
        tags.define(device, "STIME", DataType::String, Vec::new());
    }
    device
}

impl Groups {
    pub(super) fn new(tool: &Tool) -> Self {
        Self {
            model: Arc::default(),
            declared: BTreeMap::new(),
            declared_devices: Names::default(),
            plans: BTreeMap::new(),
            runs_traces: tool.mes.is_none() || tool.inject,
            beside_mes: tool.mes.is_some(),
            learned_devices: 0,
            limit: tool.limits.devices,
            puzzles: BTreeMap::new(),
            shown: Vec::new(),
            values: Vec::new(),
        }
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        let overflow =
            "the tool sends more unknown reports and traces than limits.devices allows: the rest go to Messages";
        self.puzzles.values().map(String::as_str).chain((self.learned_devices > self.limit).then_some(overflow))
    }

    pub(super) fn adopt(&mut self, model: &Arc<Model>, variables: &mut Variables, tags: &mut Tags) {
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
        self.plans.clear();
    }

    #[inline]
    fn plan(
        &mut self,
        key: (Source, Id),
        layout: Option<&Arc<[Id]>>,
        count: usize,
        variables: &mut Variables,
        tags: &mut Tags,
    ) -> Option<Arc<Plan>> {
        let same = |plan: &&Arc<Plan>| match (&plan.layout, layout) {
            (Some(planned), Some(layout)) => Arc::ptr_eq(planned, layout) || planned == layout,
            (planned, layout) => planned.is_none() && layout.is_none() && plan.slots.len() == count,
        };
        self.plans.get(&key).filter(same).cloned().or_else(|| self.make_plan(key, layout, count, variables, tags))
    }

    #[cold]
    fn make_plan(
        &mut self,
        key: (Source, Id),
        layout: Option<&Arc<[Id]>>,
        count: usize,
        variables: &mut Variables,
        tags: &mut Tags,
    ) -> Option<Arc<Plan>> {
        let (source, id) = &key;
        let (is_trace, what) = if *source == Source::Report { (false, "Report") } else { (true, "Trace") };
        let declared = match source {
            Source::Report => {
                self.declared.get(id).map(|i| &self.model.reports[*i]).map(|report| (&report.name, &report.variables))
            }
            Source::TheirTrace if self.runs_traces => None,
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
        let name = declared.filter(describes).map_or_else(
            || {
                let mut name = names::legal(&format!("{what}_{id}"));
                while self.declared_devices.contains(&name) {
                    name.push('_');
                }
                name
            },
            |(name, _)| name.clone(),
        );
        match declared {
            Some((declared, _)) if layout.is_none() && !self.beside_mes => {
                let text = format!(
                    "{declared} arrived with {count} values that match no definition made on the tool: they are in {name}, by position"
                );
                self.puzzles.insert(key.clone(), text);
            }
            _ => _ = self.puzzles.remove(&key),
        }
        if tags.find(&name).is_none() {
            self.learned_devices += 1;
            (self.learned_devices <= self.limit).then_some(())?;
        }
        let device = define_device(tags, &name, is_trace);
        let slot_key = |i: usize| {
            layout
                .and_then(|layout| layout.get(i))
                .map_or_else(|| Key::Position(name.clone(), i), |id| Key::Id(id.clone()))
        };
        let slots = (0..count).map(|i| variables.slot(slot_key(i), device, is_trace, tags)).collect::<Option<_>>()?;
        let plan = Arc::new(Plan { device, name, layout: layout.cloned(), slots });
        self.plans.insert(key, plan.clone());
        Some(plan)
    }

    /// Publishes each report, then the variables that changed. Says whether every value has found a tag.
    pub(super) fn show_reports(
        &mut self,
        out: &mut TagWriter<'_>,
        variables: &mut Variables,
        reports: &[Report<'_>],
    ) -> bool {
        self.shown.clear();
        for Report { id, variables: layout, values } in reports {
            // A report with no values has nothing to show.
            let plan = (!values.is_empty())
                .then(|| self.plan((Source::Report, id.clone()), layout.as_ref(), values.len(), variables, out.tags()));
            self.shown.push(plan.flatten());
        }
        let planned = self.shown.iter().zip(reports).filter_map(|(plan, report)| Some((plan.as_ref()?, report)));
        let fits = variables.resolve(
            planned.clone().flat_map(|(plan, report)| pair(plan, &report.values)),
            &mut self.values,
            out.tags(),
        );
        let mut values = self.values.iter();
        for (plan, _) in planned {
            let mut update = out.update(plan.device);
            plan.slots.iter().zip(&mut values).for_each(|((_, tag), (_, value))| update.set(*tag, value.clone()));
        }
        variables.show(out, &mut self.values);
        fits && self.shown.iter().zip(reports).all(|(plan, report)| plan.is_some() || report.values.is_empty())
    }

    /// Publishes each sample as a record with its own time. Says whether every value has found a tag.
    pub(super) fn show_samples(
        &mut self,
        out: &mut TagWriter<'_>,
        variables: &mut Variables,
        trace: &Samples<'_>,
    ) -> bool {
        let (source, mut whole) = (if trace.ours { Source::OurTrace } else { Source::TheirTrace }, true);
        for sample in &trace.samples {
            if sample.values.is_empty() {
                return false;
            }
            out.finish();
            let plan = self.plan(
                (source, trace.id.clone()),
                trace.variables.as_ref(),
                sample.values.len(),
                variables,
                out.tags(),
            );
            let Some(plan) = plan else { return false };
            whole &= variables.resolve(pair(&plan, &sample.values), &mut self.values, out.tags());
            let [number, clock] = ["SMPLN", "STIME"].map(|name| out.tags()[plan.device].find(name));
            out.date(Some(trace.time.unwrap_or(out.arrival()).saturating_sub(sample.age)));
            let mut update = out.update(plan.device);
            plan.slots.iter().zip(&self.values).for_each(|((_, tag), (_, value))| update.set(*tag, value.clone()));
            if let Some((number, clock)) = number.zip(clock) {
                update.set(number, sample.number);
                update.set(clock, sample.clock.as_str());
            }
            drop(update);
            variables.show(out, &mut self.values);
        }
        whole
    }
}

/// Each value with its variable.
fn pair<'a, 'b>(plan: &'b Plan, values: &'b [ItemRef<'a>]) -> impl Iterator<Item = (usize, ItemRef<'a>)> + Clone + 'b {
    plan.slots.iter().map(|(variable, _)| *variable).zip(values.iter().copied())
}
