//! Our own traces: their TRIDs, and when they are started, renewed and stopped.
//!
//! No TOTSMP means "for ever", so a trace is started again before it runs out. That is done right behind
//! a trace message, when the tool holds no samples that starting again would drop.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::agenda::Agenda;
use super::definitions::{Definitions, TraceDefinition};
use super::step::Step;
use super::trace_requests::{count_format, request};
use super::{Role, Sampler};
use crate::config::Tool;
use crate::model::Trace;
use crate::secs::{Dialect, Id, Item, ItemRef};

/// How long one start of a trace lasts. Beside an MES it is short, so that none outlives us for long.
const LIFE: Duration = Duration::from_secs(3600);
const LIFE_BESIDE_MES: Duration = Duration::from_secs(60);

/// The last start of a trace.
struct Start {
    time: Instant,
    /// How many samples have come since.
    samples: u64,
}

pub(super) struct Traces {
    tool: Arc<Tool>,
    role: Role,
    /// The tool's dialect, with the formats that it has shown for its IDs.
    dialect: Dialect,
    /// The traces that we have asked for, by their place in the model.
    started: BTreeMap<usize, Start>,
}

impl Traces {
    pub(super) fn new(tool: Arc<Tool>, role: Role, dialect: Dialect) -> Self {
        Self { tool, role, dialect, started: BTreeMap::new() }
    }

    pub(super) fn set_dialect(&mut self, dialect: Dialect) {
        self.dialect = dialect;
    }

    fn declared(&self) -> &[Trace] {
        &self.tool.model.traces
    }

    /// The TRID of one of the model's traces.
    /// Beside an MES it comes from the top of the range and is none of the MES's.
    pub(super) fn wire_id(&self, index: usize, definitions: &Definitions) -> Id {
        if self.role == Role::Host {
            return self.declared()[index].id.clone();
        }
        let top = count_format(&self.dialect).integer_range().map_or(0, |(_, top)| top.min(i32::MAX.into())) as u64;
        let mut candidates = (0..top).rev().skip(index).step_by(self.declared().len()).map(Id::Number);
        let is_free = |id: &Id| definitions.traces().get(id).is_none_or(|stored| stored.ours.is_some());
        candidates.find(is_free).unwrap_or(Id::Number(top))
    }

    /// The place in the model of the trace that we run, or would run, under this TRID.
    pub(super) fn index_of(&self, id: &Id, definitions: &Definitions) -> Option<usize> {
        (0..self.declared().len()).find(|index| self.role.asks() && self.wire_id(*index, definitions) == *id)
    }

    /// The model's trace, if we have asked the tool for it.
    pub(super) fn started(&self, index: usize) -> Option<&Trace> {
        self.started.contains_key(&index).then(|| &self.declared()[index])
    }

    /// Notes that a trace is about to be started, and gives the TOTSMP to ask for.
    pub(super) fn on_starting(&mut self, index: usize, now: Instant) -> u64 {
        self.started.insert(index, Start { time: now, samples: 0 });
        self.total_samples(index)
    }

    /// The requests that stop those of our running traces that `which` picks.
    pub(super) fn stop_requests(&self, definitions: &Definitions, which: impl Fn(&Id) -> bool) -> Vec<Item> {
        let running =
            definitions.traces().iter().filter(|(id, stored)| stored.running && stored.ours.is_some() && which(id));
        let stop = |(id, stored): (&Id, &TraceDefinition)| {
            request(&self.dialect, id, Duration::from_millis(stored.period_ms), 0, 1, &stored.variables).ok()
        };
        running.filter_map(stop).collect()
    }

    /// The requests that stop those of our running traces that the model no longer has.
    pub(super) fn stop_stray_requests(&self, definitions: &Definitions) -> Vec<Item> {
        self.stop_requests(definitions, |id| self.index_of(id, definitions).is_none())
    }

    /// The requests that stop all our traces. Those in `starting` have no answer yet, but may well be running.
    pub(super) fn stop_all_requests(&self, definitions: &Definitions, starting: &[usize]) -> Vec<Item> {
        let ids: Vec<Id> = starting.iter().map(|index| self.wire_id(*index, definitions)).collect();
        let mut requests = self.stop_requests(definitions, |id| !ids.contains(id));
        requests.extend(starting.iter().zip(&ids).filter_map(|(index, id)| {
            let sampling = &self.declared()[*index].sampling;
            request(&self.dialect, id, sampling.period, 0, 1, &sampling.variables).ok()
        }));
        requests
    }

    fn total_samples(&self, index: usize) -> u64 {
        let trace = &self.declared()[index];
        let group = u64::from(trace.group_size);
        let life = if self.role == Role::Host { LIFE } else { LIFE_BESIDE_MES };
        let most = count_format(&self.dialect).integer_range().map_or(0, |(_, top)| top.min(i16::MAX.into())) as u64;
        let chosen = (life.div_duration_f64(trace.sampling.period) as u64).max(3 * group).min(most);
        let chosen = (chosen / group).max(1) * group;
        trace.total_samples.map(u64::from).filter(|total| self.role == Role::Host || *total < chosen).unwrap_or(chosen)
    }

    /// The silence after which a running trace is taken to have been forgotten.
    pub(super) fn longest_silence(&self, index: usize) -> Duration {
        let trace = &self.declared()[index];
        let per_message = trace.sampling.period.max(Duration::from_secs(1)).saturating_mul(trace.group_size);
        per_message.saturating_mul(3).min(24 * LIFE) + Duration::from_secs(10)
    }

    /// Takes in an accepted S2F23, which we sent if `ours`.
    pub(super) fn observe(
        &self,
        request: ItemRef<'_>,
        ours: bool,
        definitions: &mut Definitions,
        agenda: &mut Agenda,
        now: Instant,
    ) -> Option<()> {
        let id = self.tool.dialect.id(request.items().next()?)?;
        let index = self.index_of(&id, definitions);
        let model_id = index.filter(|_| ours).map(|index| self.declared()[index].id.clone());
        definitions.observe_trace(request, model_id, &self.tool.dialect)?;
        // The MES has taken a TRID that we were using, so ours starts again under another.
        if let Some(index) = index.filter(|_| !ours && self.role != Role::Host) {
            agenda.redo_sampler(Sampler::Trace(index), now);
        }
        Some(())
    }

    /// Counts live samples. It renews a trace that is near its end, and otherwise notes that the trace is alive.
    pub(super) fn count_samples(&mut self, index: usize, count: u64, agenda: &mut Agenda, now: Instant) {
        let (total, silence) = (self.total_samples(index), self.longest_silence(index));
        let Some(start) = self.started.get_mut(&index).filter(|_| agenda.is_sampling()) else { return };
        start.samples += count;
        let (trace, step) = (&self.tool.model.traces[index], Step::Sample(Sampler::Trace(index)));
        let margin = (total / 10).max(trace.group_size.into());
        if start.samples + margin >= total {
            // A tool may take its first sample at once, and a very short trace must not be renewed as fast.
            agenda.plan(step, now.max(start.time + trace.sampling.period));
        } else {
            agenda.postpone(step, now + silence, now);
        }
    }
}
