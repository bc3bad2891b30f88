//! The reports, links and traces that the tool has accepted, from us or from an MES.
//!
//! They say what the values in a message are, so they change only on the tool's word and are stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::config::ExistingReports;
use crate::model::{Model, Report};
use crate::secs::{Dialect, Id, ItemRef, clock};
use crate::stored::{Save, State, StoredMap};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct ReportDefinition {
    pub(super) variables: Arc<[Id]>,
    /// Whether it is ours to replace.
    pub(super) ours: bool,
    /// Whether it comes from a copy of the state folder, so that the tool may have a later one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) doubted: bool,
}

/// A *shape* says in which parts the tool has a report of the model that it refused as a whole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shape {
    /// The variables that the model asked for.
    wanted: Arc<[Id]>,
    /// The RPTID and the variables of each part.
    pub(super) parts: Vec<(Id, Arc<[Id]>)>,
    /// The variables that are in no part.
    pub(super) refused: Vec<Id>,
    /// How the tool last refused one of them.
    pub(super) reason: String,
}

impl Shape {
    pub(super) fn empty(report: &Report) -> Self {
        Self {
            wanted: report.variables.as_slice().into(),
            parts: Vec::new(),
            refused: Vec::new(),
            reason: String::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct TraceDefinition {
    pub(super) variables: Arc<[Id]>,
    pub(super) period_ms: u64,
    pub(super) group_size: Option<u64>,
    /// The model's ID, for a trace of ours.
    pub(super) ours: Option<Id>,
    /// A stopped trace is kept, as its last samples may still be on their way.
    pub(super) running: bool,
    /// Whether it comes from a copy of the state folder.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) doubted: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Definitions {
    reports: StoredMap<Id, ReportDefinition>,
    /// Reports that we sent and heard no answer to.
    attempts: StoredMap<Id, Arc<[Id]>>,
    /// The links that we made, by event.
    links: StoredMap<Id, Vec<Id>>,
    traces: StoredMap<Id, TraceDefinition>,
    /// The shapes, by the model's RPTID.
    shapes: StoredMap<Id, Shape>,
    limit: usize,
    overflowed: bool,
}

impl Definitions {
    pub(super) fn load(state: &State, limit: usize) -> Self {
        Self {
            reports: StoredMap::load("report", state),
            attempts: StoredMap::load("attempt", state),
            links: StoredMap::load("link", state),
            traces: StoredMap::load("trace", state),
            shapes: StoredMap::load("shape", state),
            limit,
            overflowed: false,
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.reports.save(save);
        self.attempts.save(save);
        self.links.save(save);
        self.traces.save(save);
        self.shapes.save(save);
    }

    pub(super) fn overflow(&self) -> Option<&'static str> {
        self.overflowed
            .then_some("more reports and traces are defined than limits.devices allows: the rest come out by position")
    }

    pub(super) fn reports(&self) -> &BTreeMap<Id, ReportDefinition> {
        &self.reports
    }

    /// The links that we made, by event.
    pub(super) fn links(&self) -> &BTreeMap<Id, Vec<Id>> {
        &self.links
    }

    pub(super) fn traces(&self) -> &BTreeMap<Id, TraceDefinition> {
        &self.traces
    }

    /// The variables that we sent for this report, if no answer came.
    pub(super) fn attempted(&self, report: &Id) -> Option<&Arc<[Id]>> {
        self.attempts.get(report)
    }

    /// Forgets all reports and links, as the tool has deleted them.
    pub(super) fn forget_reports(&mut self) {
        self.reports.retain(|_| false);
        self.links.retain(|_| false);
    }

    /// Whether another host's definition can be added.
    fn has_room(&mut self) -> bool {
        // An MES may use a new TRID for each run.
        if self.reports.len() + self.traces.len() >= self.limit {
            let stopped = self.traces.iter().filter(|(_, trace)| trace.ours.is_none() && !trace.running);
            stopped.map(|(id, _)| id.clone()).collect::<Vec<_>>().iter().for_each(|id| self.traces.remove(id));
        }
        self.overflowed = self.reports.len() + self.traces.len() >= self.limit;
        !self.overflowed
    }

    /// Whether setting the tool up for `model` would change a report that the spool may hold.
    pub(super) fn would_change(&self, model: &Model, existing: ExistingReports) -> bool {
        let parts: Vec<_> = model.reports.iter().flat_map(|report| self.parts_of(report)).collect();
        let kept = parts.iter().filter(|(id, variables)| self.is_ours(id, variables)).count();
        let ours = self.reports.values().filter(|report| report.ours).count();
        kept < ours || (existing != ExistingReports::Keep && kept < parts.len())
    }

    pub(super) fn is_ours(&self, report: &Id, variables: &[Id]) -> bool {
        self.reports.get(report).is_some_and(|stored| stored.ours && !stored.doubted && *stored.variables == *variables)
    }

    /// The variables of a report, unless they are in doubt.
    pub(super) fn layout(&self, report: &Id) -> Option<&Arc<[Id]>> {
        self.reports.get(report).filter(|stored| !stored.doubted).map(|stored| &stored.variables)
    }

    /// The shape of a report of the model, if the tool does not have it as a whole.
    pub(super) fn shape_of(&self, report: &Report) -> Option<&Shape> {
        self.shapes.get(&report.id).filter(|shape| *shape.wanted == *report.variables)
    }

    /// The definitions that the tool is to have for a report of the model.
    pub(super) fn parts_of(&self, report: &Report) -> Vec<(Id, Arc<[Id]>)> {
        let whole = || vec![(report.id.clone(), report.variables.as_slice().into())];
        self.shape_of(report).map_or_else(whole, |shape| shape.parts.clone())
    }

    /// The report of the model that this definition of ours is a part of.
    pub(super) fn whole_of(&self, part: &Id) -> Option<&Id> {
        let holds = |shape: &Shape| shape.parts.iter().any(|(id, variables)| id == part && self.is_ours(id, variables));
        self.shapes.iter().find(|(_, shape)| holds(shape)).map(|(whole, _)| whole)
    }

    pub(super) fn has_shapes(&self) -> bool {
        !self.shapes.is_empty()
    }

    pub(super) fn set_shape(&mut self, report: Id, shape: Option<Shape>) {
        match shape {
            Some(shape) => _ = self.shapes.insert(report, shape),
            None => self.shapes.remove(&report),
        }
    }

    /// Stops believing what any report or trace holds, until the tool confirms it or accepts it anew.
    pub(super) fn doubt_all(&mut self) {
        for (id, report) in (*self.reports).clone() {
            self.reports.insert(id, ReportDefinition { doubted: true, ..report });
        }
        for (id, trace) in (*self.traces).clone() {
            self.traces.insert(id, TraceDefinition { doubted: true, ..trace });
        }
    }

    /// Forgets the reports and traces of other hosts.
    pub(super) fn drop_theirs(&mut self) {
        let (reports, traces) = ((*self.reports).clone(), (*self.traces).clone());
        self.reports.retain(|id| reports.get(id).is_some_and(|report| report.ours));
        self.traces.retain(|id| traces.get(id).is_some_and(|trace| trace.ours.is_some()));
    }

    pub(super) fn attempt(&mut self, report: Id, variables: Arc<[Id]>) {
        self.attempts.insert(report, variables);
    }

    /// Takes note that the tool has answered an S2F33, so that its reports no longer count as attempts.
    pub(super) fn settle_attempts(&mut self, request: ItemRef<'_>, dialect: &Dialect) {
        for (report, _) in groups(request, dialect).unwrap_or_default() {
            self.attempts.remove(&report);
        }
    }

    pub(super) fn define(&mut self, report: Id, variables: Arc<[Id]>, ours: bool) {
        if ours || self.reports.contains_key(&report) || self.has_room() {
            self.reports.insert(report, ReportDefinition { variables, ours, doubted: false });
        }
    }

    pub(super) fn link(&mut self, event: Id, reports: Vec<Id>) {
        if reports.is_empty() {
            self.links.remove(&event);
        } else {
            self.links.insert(event, reports);
        }
    }

    /// Takes in an accepted S2F33. One with no reports deletes all, and a report with no variables is deleted.
    pub(super) fn observe_reports(&mut self, request: ItemRef<'_>, ours: bool, dialect: &Dialect) -> Option<()> {
        let reports = groups(request, dialect)?;
        if reports.is_empty() {
            self.forget_reports();
        }
        for (report, variables) in reports {
            if variables.is_empty() {
                self.reports.remove(&report);
            } else {
                self.define(report, variables.into(), ours);
            }
        }
        Some(())
    }

    /// Takes in an accepted S2F35. An event names its reports, so another host's link only tells that ours is gone.
    pub(super) fn observe_links(&mut self, request: ItemRef<'_>, ours: bool, dialect: &Dialect) -> Option<()> {
        for (event, reports) in groups(request, dialect)? {
            self.link(event, if ours { reports } else { Vec::new() });
        }
        Some(())
    }

    /// Takes the tool's own word for what a report holds, and says whether that is news.
    pub(super) fn observe_layout(&mut self, report: &Id, variables: &Arc<[Id]>) -> bool {
        let stored = self.reports.get(report);
        let is_news = !variables.is_empty() && self.layout(report) != Some(variables);
        if is_news {
            // A report that differs from a sure one of ours is another host's. One in doubt may be a later one of ours.
            self.define(report.clone(), variables.clone(), stored.is_some_and(|stored| stored.ours && stored.doubted));
        }
        is_news
    }

    /// Takes in an accepted S2F23. `ours` is the model's ID, if the trace is ours.
    pub(super) fn observe_trace(&mut self, request: ItemRef<'_>, ours: Option<Id>, dialect: &Dialect) -> Option<()> {
        let [id, period, total] = request.fields()?;
        let id = dialect.id(id)?;
        let definition = if total.integer().unwrap_or(0) == 0 {
            let Some(stored) = self.traces.get(&id) else { return Some(()) };
            TraceDefinition { running: false, ..stored.clone() }
        } else {
            let period = dialect.text(period).and_then(|text| clock::parse_period(&text)).unwrap_or_default();
            let variables = dialect.id_list(request.items().nth(4)?)?.into();
            let group_size =
                request.items().nth(3)?.integer().and_then(|size| size.try_into().ok()).filter(|size| *size > 0);
            TraceDefinition {
                variables,
                period_ms: period.as_millis() as u64,
                group_size,
                ours,
                running: true,
                doubted: false,
            }
        };
        if definition.ours.is_some() || self.traces.contains_key(&id) || self.has_room() {
            self.traces.insert(id, definition);
        }
        Some(())
    }
}

/// Reads the body of S2F33 or S2F35: `[DATAID, [[ID, [ID…]]…]]`.
pub(super) fn groups(request: ItemRef<'_>, dialect: &Dialect) -> Option<Vec<(Id, Vec<Id>)>> {
    let [_, groups] = request.fields()?;
    let group = |group: ItemRef<'_>| {
        let mut parts = group.items();
        Some((dialect.id(parts.next()?)?, parts.next().map_or(Some(Vec::new()), |ids| dialect.id_list(ids))?))
    };
    groups.items().map(group).collect()
}
