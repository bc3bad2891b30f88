//! Reading the samples in an S6F1, whoever started the trace.

use std::sync::Arc;

use super::definitions::TraceDefinition;
use super::facts::Sample;
use super::{Samples, events};
use crate::config::Tool;
use crate::model::{Model, Trace};
use crate::secs::{Format, Id, ItemRef, clock};

/// The parts of an S6F1.
pub(super) struct TraceMessage<'a> {
    id: Id,
    /// SMPLN and STIME belong to the last sample.
    number: ItemRef<'a>,
    time: ItemRef<'a>,
    values: Vec<ItemRef<'a>>,
}

/// What is known of the trace that a message belongs to.
#[derive(Default)]
pub(super) struct TraceLayout {
    variables: Option<Arc<[Id]>>,
    period_ms: u64,
    /// How many samples a message was asked to hold.
    group_size: Option<u64>,
    /// The model's ID, for a trace of ours.
    ours: Option<Id>,
}

impl TraceLayout {
    /// Goes by what the tool has accepted, or else by what we have asked for, as samples can overtake the S2F24.
    pub(super) fn new(accepted: Option<&TraceDefinition>, asked: Option<&Trace>) -> Self {
        match (accepted, asked) {
            (Some(stored), _) => Self {
                variables: (!stored.doubted).then(|| stored.variables.clone()),
                period_ms: stored.period_ms,
                group_size: stored.group_size,
                ours: stored.ours.clone(),
            },
            (None, Some(trace)) => Self {
                variables: Some(trace.sampling.variables.as_slice().into()),
                period_ms: trace.sampling.period.as_millis() as u64,
                group_size: Some(trace.group_size.into()),
                ours: Some(trace.id.clone()),
            },
            (None, None) => Self::default(),
        }
    }

    /// Splits a message's values into samples, which follow one another or are each a list.
    fn split<'a>(&self, values: &[ItemRef<'a>], model: &Model) -> Option<Vec<Vec<ItemRef<'a>>>> {
        let variables = self.variables.as_ref()?;
        let width = variables.len();
        let is_list = |id: &Id| {
            let mut declared = model.variables.iter().filter(|variable| variable.id == *id);
            declared.any(|variable| variable.value_type.is_some_and(|value_type| value_type.format == Format::L))
        };
        let is_wrapped = |value: &ItemRef<'_>| value.format() == Format::L && value.len() == width;
        if values.is_empty() || width == 0 {
            return None;
        }
        // Where variables are lists themselves, both readings may fit, and the group size that was asked for decides.
        let wrapped = values.iter().all(is_wrapped).then_some(values.len() as u64);
        let flat = values.len().is_multiple_of(width).then_some((values.len() / width) as u64);
        let are_samples = match (wrapped, flat, self.group_size) {
            (None, None, _) => return None,
            (Some(wrapped), Some(flat), Some(size)) if wrapped != flat && (wrapped > size || flat == size) => false,
            (Some(_), Some(_), _) => !variables.iter().all(is_list),
            (wrapped, ..) => wrapped.is_some(),
        };
        let samples: Vec<Vec<_>> = match are_samples {
            true => values.iter().map(|sample| sample.items().collect()).collect(),
            false => values.chunks(width).map(<[_]>::to_vec).collect(),
        };
        // More samples than were asked for are more likely those of a redefinition that we did not see.
        (self.ours.is_some() || self.group_size.is_none_or(|most| samples.len() as u64 <= most)).then_some(samples)
    }
}

impl<'a> TraceMessage<'a> {
    pub(super) fn read(body: ItemRef<'a>, tool: &Tool) -> Option<Self> {
        let [id, number, time, list] = body.fields().filter(|_| body.len() == 4)?;
        Some(Self { id: tool.dialect.id(id)?, number, time, values: events::values(list) })
    }

    /// The TRID on the wire.
    pub(super) fn id(&self) -> &Id {
        &self.id
    }

    /// The message's STIME.
    pub(super) fn time(&self) -> ItemRef<'a> {
        self.time
    }

    pub(super) fn into_samples(self, layout: TraceLayout, tool: &Tool, model: &Model) -> Samples<'a> {
        let groups = layout.split(&self.values, model);
        let variables = layout.variables.filter(|_| groups.is_some());
        let groups = groups.unwrap_or_else(|| vec![self.values]);
        let text = tool.dialect.text(self.time).unwrap_or_default();
        let last = (groups.len() > 1).then(|| clock::parse(&text, &tool.timezone)).flatten();
        let count = groups.len() as u64;
        let sample = |(values, back): (Vec<ItemRef<'a>>, u64)| {
            let age = back.saturating_mul(layout.period_ms);
            let earlier = || last.map(|(time, format)| clock::format(time.saturating_sub(age), format, &tool.timezone));
            let number =
                self.number.integer().and_then(|number| i64::try_from(number.saturating_sub(back.into())).ok());
            let clock = if back == 0 { text.to_string() } else { earlier().unwrap_or_default() };
            Sample { number, clock, age, values }
        };
        let samples = groups.into_iter().zip((0..count).rev()).map(sample).collect();
        Samples { ours: layout.ours.is_some(), id: layout.ours.unwrap_or(self.id), variables, samples, time: None }
    }
}
