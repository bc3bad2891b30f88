//! Estimates how much of a SECS-I line a model's polls and traces take up.
//!
//! Events and alarms come as they will, so they are not in the estimate. They need the rest of the line.

use std::collections::HashMap;
use std::time::Duration;

use crate::config::Tool;
use crate::model::Sampling;
use crate::secs::{Format, Id, ValueType};
use crate::transport::Secs1Settings;

/// The format and length bytes of a short item.
const ITEM_HEADER: usize = 2;
/// What is assumed for a text, an array or a list, and for a value whose type is not known.
const USUAL_SIZE: usize = 16;
const UNKNOWN_SIZE: usize = 4;
/// An ID as U4.
const ID_SIZE: usize = ITEM_HEADER + 4;
/// The lists, TRID, SMPLN and STIME of an S6F1.
const TRACE_HEADER: usize = 2 * ITEM_HEADER + 2 * ID_SIZE + ITEM_HEADER + 16;
/// The body of an S6F2.
const ACKNOWLEDGEMENT: usize = ITEM_HEADER + 1;
/// Above this share of the line, events and commands have to wait noticeably.
const CROWDED: f64 = 0.8;

/// A warning, if the model asks for more than the line to this tool can carry.
pub(super) fn warning(tool: &Tool) -> Option<String> {
    // Beside an MES, the model's polls and traces run only with `inject`.
    let line = tool.protocol.secs1().filter(|_| tool.mes.is_none() || tool.inject)?;
    let shares = shares(tool, &line);
    let total: f64 = shares.iter().map(|(_, share)| share).sum();
    let (largest, share) = shares.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let verdict = match total {
        ..CROWDED => return None,
        CROWDED..1.0 => "That leaves little for events and commands",
        _ => "That is more than the line can carry",
    };
    Some(format!(
        "{}: warning: its polls and traces need about {:.0}% of a line of {} baud, and {largest} alone {:.0}%. \
         {verdict}: lengthen periods, read fewer variables, or raise `baud` here and on the tool",
        tool.node,
        total * 100.0,
        line.baud,
        share * 100.0,
    ))
}

/// The part of the line's time that each poll and trace takes while it runs.
fn shares(tool: &Tool, line: &Secs1Settings) -> Vec<(String, f64)> {
    let types: HashMap<&Id, _> =
        tool.model.variables.iter().map(|variable| (&variable.id, variable.value_type)).collect();
    let values = |sampling: &Sampling| -> usize {
        sampling.variables.iter().map(|id| value_size(types.get(id).copied().flatten())).sum()
    };
    let share = |there: usize, back: usize, period: Duration| {
        (line.message_time(there) + line.message_time(back)).div_duration_f64(period)
    };
    let polls = tool.model.polls.iter().map(|poll| {
        let request = ITEM_HEADER + ID_SIZE * poll.sampling.variables.len();
        (format!("poll {}", poll.name), share(request, ITEM_HEADER + values(&poll.sampling), poll.sampling.period))
    });
    let traces = tool.model.traces.iter().map(|trace| {
        let samples = TRACE_HEADER + values(&trace.sampling) * trace.group_size as usize;
        (format!("trace {}", trace.name), share(samples, ACKNOWLEDGEMENT, trace.sampling.period * trace.group_size))
    });
    polls.chain(traces).collect()
}

fn value_size(value_type: Option<ValueType>) -> usize {
    ITEM_HEADER
        + match value_type {
            None => UNKNOWN_SIZE,
            Some(ValueType { format, array }) if array || format.is_text() || format == Format::L => USUAL_SIZE,
            Some(ValueType { format, .. }) => format.width(),
        }
}
