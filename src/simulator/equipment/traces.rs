//! Traces: S2F23 starts or cancels one, S6F1 carries its samples.
//!
//! A trace outlives the connection, and ends when TOTSMP runs out. SMPLN and STIME are those of the
//! last sample in a message.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::Equipment;
use super::outbox::Purpose;
use super::wire::{Reply, code, count, exactly};
use crate::secs::{EncodeError, Format, Id, IdKind, Item, ItemRef};

/// Most values in one S6F1.
const MAX_VALUES: u64 = 1_000_000;

/// How far sampling catches up after a stall.
const CATCH_UP: Duration = Duration::from_secs(1);

pub(super) type Traces = BTreeMap<Id, Trace>;

pub(super) struct Trace {
    pub(super) due: Instant,
    period: Duration,
    total: u64,
    group_size: u64,
    variables: Vec<usize>,
    taken: u64,
    unsent: Vec<Vec<Item>>,
}

/// `hhmmss` or `hhmmsscc`, and not zero.
fn period(dsper: &[u8], whole_seconds: bool) -> Option<Duration> {
    let pair = |pair: &[u8]| pair.iter().try_fold(0, |sum, digit| Some(sum * 10 + char::from(*digit).to_digit(10)?));
    let pairs: Vec<u32> = dsper.chunks(2).take(4).map(pair).collect::<Option<_>>()?;
    let (hours, minutes, seconds, hundredths) = match (dsper.len(), pairs.as_slice()) {
        (6, &[h, m, s]) => (h, m, s, 0),
        (8, &[h, m, s, c]) if !whole_seconds => (h, m, s, c),
        _ => return None,
    };
    let total = ((hours * 60 + minutes) * 60 + seconds) * 100 + hundredths;
    (minutes < 60 && seconds < 60 && total > 0).then(|| Duration::from_millis(10) * total)
}

impl Equipment {
    /// S2F23.
    pub(super) fn start_trace(&mut self, body: ItemRef<'_>) -> Reply {
        let [trid, dsper, totsmp, repgsz, svids] = exactly(body)?;
        let (trid, total, group_size) = (self.read_id(IdKind::Trid, trid)?, count(totsmp)?, count(repgsz)?);
        let (dsper, ids) = (self.read_text(dsper)?, self.read_id_vector(IdKind::Svid, svids)?);
        if total == 0 {
            self.traces.remove(&trid);
            return code(0);
        }
        let Some(period) = period(dsper.as_bytes(), self.settings.whole_seconds) else { return code(3) };
        let variables: Option<Vec<_>> = ids.iter().map(|id| self.variables.catalog.id(id)).collect();
        let Some(variables) = variables.filter(|variables| !variables.is_empty()) else { return code(4) };
        if !(1..=total).contains(&group_size) {
            return code(5);
        }
        if group_size.saturating_mul(variables.len() as u64) > MAX_VALUES {
            return code(1);
        }
        if self.traces.len() >= self.settings.max_traces && !self.traces.contains_key(&trid) {
            return code(2);
        }
        let due = self.now.instant + period;
        self.traces.insert(trid, Trace { due, period, total, group_size, variables, taken: 0, unsent: Vec::new() });
        code(0)
    }

    /// Takes one sample of each trace that is due.
    pub(super) fn sample_traces(&mut self) {
        let now = self.now.instant;
        let mut traces = std::mem::take(&mut self.traces);
        traces.retain(|trid, trace| {
            if trace.due <= now {
                trace.due = if now > trace.due + CATCH_UP { now } else { trace.due } + trace.period;
                self.sample(trid, trace);
            }
            trace.taken < trace.total
        });
        self.traces = traces;
    }

    fn sample(&mut self, trid: &Id, trace: &mut Trace) {
        trace.taken += 1;
        trace.unsent.push(trace.variables.iter().map(|at| self.value(*at)).collect());
        if trace.taken.is_multiple_of(trace.group_size) || trace.taken == trace.total {
            match self.trace_data(trid, trace.taken, std::mem::take(&mut trace.unsent)) {
                Ok(_) if !self.control.state().is_online() => {}
                Ok(body) => _ = self.post(self.data_message(6, 1, body), Purpose::Data),
                Err(error) => tracing::warn!("the simulator cannot write trace data: {error}"),
            }
        }
    }

    fn trace_data(&self, trid: &Id, smpln: u64, samples: Vec<Vec<Item>>) -> Result<Item, EncodeError> {
        let values = match self.settings.sample_lists {
            true => Item::try_list(samples.into_iter().map(Item::list))?,
            false => Item::list(samples.into_iter().flatten())?,
        };
        let stime = if self.settings.empty_stime { Item::empty(Format::A) } else { self.clock_item() };
        Ok(Item::of([self.id(IdKind::Trid, trid), Item::int(Format::U4, smpln)?, stime, values]))
    }
}
