//! Traces: S2F23 starts or cancels one, and S6F1 carries its samples.
//!
//! A trace outlives the connection, and ends when TOTSMP runs out. SMPLN and STIME are those of the
//! last sample in a message.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::Options;
use super::body::{Reply, code, count, exactly};
use super::readings::Readings;
use crate::secs::{EncodeError, Format, Id, IdKind, Item, ItemRef, Message};

/// The most values in one S6F1.
const MAX_VALUES: u64 = 1_000_000;

/// How far sampling catches up after a stall.
const CATCH_UP: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Traces {
    running: BTreeMap<Id, Trace>,
}

struct Trace {
    due: Instant,
    period: Duration,
    total: u64,
    group_size: u64,
    variables: Vec<usize>,
    taken: u64,
    unsent: Vec<Vec<Item>>,
}

/// Reads a DSPER, which is `hhmmss` or `hhmmsscc` and is not zero.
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

impl Traces {
    /// When the next sample is due.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.running.values().map(|trace| trace.due).min()
    }

    /// Serves S2F23.
    pub(super) fn start(
        &mut self,
        body: ItemRef<'_>,
        readings: Readings<'_>,
        options: &Options,
        now: Instant,
    ) -> Reply {
        let [trid, dsper, totsmp, repgsz, svids] = exactly(body)?;
        let trid = readings.codec.read_id(IdKind::Trid, trid)?;
        let total = count(totsmp)?;
        let group_size = count(repgsz)?;
        let dsper = readings.codec.read_text(dsper)?;
        let ids = readings.codec.read_id_vector(IdKind::Svid, svids)?;
        if total == 0 {
            self.running.remove(&trid);
            return code(0);
        }
        let Some(period) = period(dsper.as_bytes(), options.whole_seconds) else { return code(3) };
        let variables = readings.catalog.variable_positions(&ids);
        let Some(variables) = variables.filter(|variables| !variables.is_empty()) else { return code(4) };
        if !(1..=total).contains(&group_size) {
            return code(5);
        }
        if group_size.saturating_mul(variables.len() as u64) > MAX_VALUES {
            return code(1);
        }
        if self.running.len() >= options.max_traces && !self.running.contains_key(&trid) {
            return code(2);
        }
        let due = now + period;
        self.running.insert(trid, Trace { due, period, total, group_size, variables, taken: 0, unsent: Vec::new() });
        code(0)
    }

    /// Takes one sample of each trace that is due. Returns the S6F1 of each group that is now whole.
    pub(super) fn sample(&mut self, readings: Readings<'_>, options: &Options, now: Instant) -> Vec<Message> {
        let mut messages = Vec::new();
        self.running.retain(|trid, trace| {
            if trace.due <= now && trace.sample(readings, now) {
                match trace.take_data(trid, readings, options) {
                    Ok(body) => messages.push(Message { wait: options.wbit, ..Message::new(6, 1, body) }),
                    Err(error) => tracing::warn!("the equipment cannot write trace data: {error}"),
                }
            }
            trace.taken < trace.total
        });
        messages
    }
}

impl Trace {
    /// Returns whether this sample ends a group.
    fn sample(&mut self, readings: Readings<'_>, now: Instant) -> bool {
        self.due = if now > self.due + CATCH_UP { now } else { self.due } + self.period;
        self.taken += 1;
        self.unsent.push(self.variables.iter().map(|at| readings.value(*at)).collect());
        self.taken.is_multiple_of(self.group_size) || self.taken == self.total
    }

    fn take_data(&mut self, trid: &Id, readings: Readings<'_>, options: &Options) -> Result<Item, EncodeError> {
        let samples = std::mem::take(&mut self.unsent).into_iter();
        let values = match options.sample_lists {
            true => Item::try_list(samples.map(Item::list))?,
            false => Item::list(samples.flatten())?,
        };
        let stime = if options.empty_stime { Item::empty(Format::A) } else { readings.time() };
        Ok(Item::of([readings.codec.id(IdKind::Trid, trid), Item::int(Format::U4, self.taken)?, stime, values]))
    }
}
