//! Traces: starting, renewing and stopping ours, and reading anyone's samples.
//!
//! No TOTSMP means "for ever", so a trace is started again before it runs out. That is done right behind
//! a trace message, when the tool holds no samples that starting again would drop.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::definitions::TraceDefinition;
use super::facts::Sample;
use super::procedure::{Outcome, Procedure, ProcedureContext};
use super::schedule::Step;
use super::{Cause, Host, RequestError, Role, Sampler, Samples, events, variables};
use crate::config::Tool;
use crate::model::Trace;
use crate::secs::{Format, Id, IdKind, Item, ItemRef, clock};
use crate::time::Now;

/// How long one start of a trace lasts. Beside an MES it is short, so that none outlives us for long.
const LIFE: Duration = Duration::from_secs(3600);
const LIFE_BESIDE_MES: Duration = Duration::from_secs(60);

/// TOTSMP and REPGSZ take the format of TRID, as tools with narrow IDs have narrow counts.
fn count_format(tool: &Tool) -> Format {
    Some(tool.dialect.ids.get(IdKind::Trid)).filter(|format| !format.is_text()).unwrap_or(Format::U4)
}

fn request(
    tool: &Tool,
    id: &Id,
    period: Duration,
    total: u64,
    group: u32,
    variables: &[Id],
) -> Result<Item, RequestError> {
    let (dialect, format) = (&tool.dialect, count_format(tool));
    Ok(Item::of([
        dialect.id_item(IdKind::Trid, id)?,
        dialect.text_item(&clock::format_period(period).unwrap_or_default())?,
        Item::int(format, total)?,
        Item::int(format, group)?,
        dialect.id_list_item(IdKind::Svid, variables)?,
    ]))
}

/// Starts or renews a trace. `stop` ends the one of ours that runs under this TRID, if one does.
async fn start(port: ProcedureContext, index: usize, id: Id, total: u64, stop: Option<Item>) -> Outcome {
    let Trace { name, sampling, group_size, .. } = &port.model.traces[index];
    let refused = |setback: RequestError| setback.of(format_args!("trace {name} was not started"));
    let ask = async |period| {
        let request = request(&port.tool, &id, period, total, *group_size, &sampling.variables)?;
        match (port.code(2, 23, request.clone()).await?, &stop) {
            // Some tools refuse a TRID that is running instead of replacing the trace.
            (2 | 6.., Some(stop)) => {
                port.ask(2, 23, stop.clone()).await?;
                port.code(2, 23, request).await
            }
            (code, _) => Ok(code),
        }
    };
    let mut code = ask(sampling.period).await;
    // Many tools take whole seconds only.
    let objected = code.as_ref().map_or_else(|setback| setback.cause == Cause::Rejected, |code| *code == 3);
    if objected && sampling.period.subsec_nanos() != 0 {
        let seconds = sampling.period.as_secs() + 1;
        code = ask(Duration::from_secs(seconds)).await;
        if code == Ok(0) {
            return Err(RequestError::new(
                Cause::Degraded,
                format!("trace {name} runs every {seconds} s, as the tool takes whole seconds only"),
            ));
        }
    }
    match code.map_err(refused)? {
        0 => Ok(None),
        4 => Err(refused(RequestError::refused(Cause::Declined, "TIAACK", 4))
            .hint(variables::name_unknown(&port, &sampling.variables).await)),
        code => {
            Err(refused(RequestError::refused(if code == 2 { Cause::Busy } else { Cause::Declined }, "TIAACK", code)))
        }
    }
}

/// Sends these requests to stop.
pub(super) async fn stop_all(port: ProcedureContext, requests: Vec<Item>) -> Outcome {
    for request in requests {
        port.ask(2, 23, request).await.map_err(|setback| setback.of("a trace was not stopped"))?;
    }
    Ok(None)
}

impl Host {
    /// The TRID of one of the model's traces. Beside an MES it comes from the top of the range and is none of the MES's.
    pub(super) fn wire_id(&self, index: usize) -> Id {
        if self.role == Role::Host {
            return self.model.traces[index].id.clone();
        }
        let top = count_format(&self.tool).integer_range().map_or(0, |(_, top)| top.min(i32::MAX.into())) as u64;
        let candidates = (0..top).rev().skip(index).step_by(self.model.traces.len()).map(Id::Number);
        let mut free =
            candidates.filter(|id| self.definitions.traces.get(id).is_none_or(|stored| stored.ours.is_some()));
        free.next().unwrap_or(Id::Number(top))
    }

    /// The place in the model of the trace that we run, or would run, under this TRID.
    pub(super) fn own_trace(&self, id: &Id) -> Option<usize> {
        let asks = self.role.asks();
        (0..self.model.traces.len()).find(|index| asks && self.wire_id(*index) == *id)
    }

    /// The requests that stop those of our running traces that `which` picks.
    pub(super) fn own_traces(&self, which: impl Fn(&Id) -> bool) -> Vec<Item> {
        let running =
            self.definitions.traces.iter().filter(|(id, stored)| stored.running && stored.ours.is_some() && which(id));
        let stop = |(id, stored): (&Id, &TraceDefinition)| {
            request(&self.tool, id, Duration::from_millis(stored.period_ms), 0, 1, &stored.variables).ok()
        };
        running.filter_map(stop).collect()
    }

    /// Ends all else and stops our traces, before leaving. They start again on the next connection.
    pub(crate) fn wind_down(&mut self, now: Now) {
        // A start that is not answered yet may well have been obeyed.
        let starting = (0..self.model.traces.len()).filter(|index| {
            let trace = Sampler::Trace(*index);
            self.is_running(trace) && self.schedule.is_running(Step::Sample(trace))
        });
        let starting: Vec<(usize, Id)> = starting.map(|index| (index, self.wire_id(index))).collect();
        self.schedule.cancel(|_| true);
        if self.status.communicating && self.role.asks() {
            let mut requests = self.own_traces(|id| starting.iter().all(|(_, starting)| starting != id));
            requests.extend(starting.iter().filter_map(|(index, id)| {
                let sampling = &self.model.traces[*index].sampling;
                request(&self.tool, id, sampling.period, 0, 1, &sampling.variables).ok()
            }));
            let procedure = Procedure::new(&self.tool, &self.model, |port| stop_all(port, requests));
            self.schedule.start(Step::StrayTraces, procedure, now.instant);
        }
    }

    fn total_samples(&self, index: usize) -> u64 {
        let trace = &self.model.traces[index];
        let group = u64::from(trace.group_size);
        let life = if self.role == Role::Host { LIFE } else { LIFE_BESIDE_MES };
        let most = count_format(&self.tool).integer_range().map_or(0, |(_, top)| top.min(i16::MAX.into())) as u64;
        let chosen = (life.div_duration_f64(trace.sampling.period) as u64).max(3 * group).min(most);
        let chosen = (chosen / group).max(1) * group;
        trace.total_samples.map(u64::from).filter(|total| self.role == Role::Host || *total < chosen).unwrap_or(chosen)
    }

    /// The silence after which a running trace is taken to have been forgotten.
    pub(super) fn trace_silence(&self, index: usize) -> Duration {
        let trace = &self.model.traces[index];
        trace
            .sampling
            .period
            .max(Duration::from_secs(1))
            .saturating_mul(trace.group_size)
            .saturating_mul(3)
            .min(24 * LIFE)
            + Duration::from_secs(10)
    }

    /// Brings a trace on the tool into line with its switch.
    pub(super) fn trace_procedure(&mut self, index: usize, now: Now) -> Option<Procedure> {
        let id = self.wire_id(index);
        let mut requests = self.own_traces(|running| *running == id);
        if self.is_running(Sampler::Trace(index)) {
            self.samples_seen.insert(index, (0, now.instant));
            let total = self.total_samples(index);
            return Some(Procedure::new(&self.tool, &self.model, |port| start(port, index, id, total, requests.pop())));
        }
        (!requests.is_empty()).then(|| Procedure::new(&self.tool, &self.model, |port| stop_all(port, requests)))
    }

    /// An accepted S2F23.
    pub(super) fn observe_trace(&mut self, request: ItemRef<'_>, ours: bool, now: Now) -> Option<()> {
        let id = self.tool.dialect.id(request.items().next()?)?;
        let index = self.own_trace(&id);
        let model_id = index.filter(|_| ours).map(|index| self.model.traces[index].id.clone());
        self.definitions.observe_trace(request, model_id, &self.tool.dialect)?;
        // The MES has taken a TRID that we were using, so ours starts again under another.
        if let Some(index) = index.filter(|_| !ours && self.role != Role::Host && self.schedule.sampling) {
            self.schedule.plan(Step::Sample(Sampler::Trace(index)), now.instant);
        }
        Some(())
    }

    /// For each TRID that the tool has accepted, whether it is ours.
    pub(crate) fn trace_owners(&self) -> BTreeMap<Id, bool> {
        self.definitions.traces.iter().map(|(id, stored)| (id.clone(), stored.ours.is_some())).collect()
    }

    /// The body of S6F1.
    pub(super) fn on_samples<'a>(&mut self, body: ItemRef<'a>, spooled: bool, now: Now) -> Option<Samples<'a>> {
        let [id, number, time, list] = body.fields().filter(|_| body.len() == 4)?;
        let wire_id = self.tool.dialect.id(id)?;
        let index = self.own_trace(&wire_id);
        self.observe_clock_text(time);
        // Until we have asked for it, a trace with our TRID is one that an earlier host left running.
        let declared =
            index.filter(|index| self.samples_seen.contains_key(index)).map(|index| &self.model.traces[index]);
        let (variables, period, ours) = match (self.definitions.traces.get(&wire_id), declared) {
            (Some(stored), _) => (Some(stored.variables.clone()), stored.period_ms, stored.ours.clone()),
            // The first samples can overtake the acknowledgement.
            (None, Some(trace)) => (
                Some(trace.sampling.variables.as_slice().into()),
                trace.sampling.period.as_millis() as u64,
                Some(trace.id.clone()),
            ),
            (None, None) => (None, 0, None),
        };
        let values = events::values(list);
        let groups = variables.as_ref().and_then(|variables: &Arc<[Id]>| self.split(&values, variables));
        // More samples than were asked for are more likely those of a redefinition that we did not see.
        let most =
            self.definitions.traces.get(&wire_id).filter(|_| ours.is_none()).and_then(|stored| stored.group_size);
        let groups = groups.filter(|groups| most.is_none_or(|most| groups.len() as u64 <= most));
        let variables = variables.filter(|_| groups.is_some());
        let groups = groups.unwrap_or_else(|| vec![values]);

        // SMPLN and STIME belong to the last sample.
        let text = self.tool.dialect.text(time).unwrap_or_default();
        let last = (groups.len() > 1).then(|| clock::parse(&text, &self.tool.timezone)).flatten();
        let count = groups.len() as u64;
        let sample = |(values, back): (Vec<ItemRef<'a>>, u64)| {
            let age = back.saturating_mul(period);
            let earlier =
                || last.map(|(time, format)| clock::format(time.saturating_sub(age), format, &self.tool.timezone));
            let number = number.integer().and_then(|number| i64::try_from(number.saturating_sub(back.into())).ok());
            Sample {
                number,
                clock: if back == 0 { text.to_string() } else { earlier().unwrap_or_default() },
                age,
                values,
            }
        };
        let samples = groups.into_iter().zip((0..count).rev()).map(sample).collect();
        let time = spooled.then(|| self.on_our_clock(time, now)).flatten();
        if let Some(index) = index.filter(|_| ours.is_some() && !spooled) {
            self.count_samples(index, count, now);
        }
        Some(Samples { ours: ours.is_some(), id: ours.unwrap_or(wire_id), variables, samples, time })
    }

    /// Parts a message's values into samples, which follow one another or are each a list.
    fn split<'a>(&self, values: &[ItemRef<'a>], variables: &[Id]) -> Option<Vec<Vec<ItemRef<'a>>>> {
        let width = variables.len();
        let is_list = |id: &Id| {
            let mut declared = self.model.variables.iter().filter(|variable| variable.id == *id);
            declared.any(|variable| variable.value_type.is_some_and(|value_type| value_type.format == Format::L))
        };
        if values.is_empty() || width == 0 {
            None
        } else if values.iter().all(|value| value.format() == Format::L && value.len() == width)
            && !variables.iter().all(is_list)
        {
            Some(values.iter().map(|sample| sample.items().collect()).collect())
        } else {
            values.len().is_multiple_of(width).then(|| values.chunks(width).map(<[_]>::to_vec).collect())
        }
    }

    /// Renews a trace that is near its end, and otherwise notes that it is alive.
    fn count_samples(&mut self, index: usize, count: u64, now: Now) {
        let (step, total) = (Step::Sample(Sampler::Trace(index)), self.total_samples(index));
        let Some((seen, started)) = self.samples_seen.get_mut(&index).filter(|_| self.schedule.sampling) else {
            return;
        };
        *seen += count;
        let margin = (total / 10).max(self.model.traces[index].group_size.into());
        if *seen + margin >= total {
            // A tool may take its first sample at once, and a very short trace must not be renewed as fast.
            self.schedule.plan(step, now.instant.max(*started + self.model.traces[index].sampling.period));
        } else {
            self.schedule.postpone(step, now.instant + self.trace_silence(index), now.instant);
        }
    }
}
