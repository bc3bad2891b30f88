//! Estimates how much of a SECS-I line a model's polls and traces take up.
//!
//! Events and alarms come as they will, so they are not in the estimate. They need the rest of the line.

use std::collections::HashMap;
use std::time::Duration;

use crate::config::Tool;
use crate::model::{Model, Sampling};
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

/// Returns the settings of the line, if it is SECS-I and the bridge runs polls and traces on it.
fn polled_line(tool: &Tool) -> Option<Secs1Settings> {
    // Beside an MES, they run only with `inject`.
    tool.protocol.secs1().filter(|_| tool.mes.is_none() || tool.inject)
}

/// Returns a note if the tool's model leaves out a part of the load, which only the tool can tell.
pub(super) fn discovery_note(tool: &Tool) -> Option<String> {
    let line = polled_line(tool).filter(|_| tool.discover)?;
    Some(format!(
        "{}: note: the variables that it discovers are polled too, every {:?} (`discover_poll`); \
         `check --live` tells whether a line of {} baud can carry them",
        tool.node, tool.discover_poll, line.baud
    ))
}

/// Returns a warning if `model`, which may hold what was discovered, asks too much of the line to this tool.
pub(in crate::cli) fn warning(tool: &Tool, model: &Model) -> Option<String> {
    let line = polled_line(tool)?;
    let shares = shares(model, &line);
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
fn shares(model: &Model, line: &Secs1Settings) -> Vec<(String, f64)> {
    let types: HashMap<&Id, _> = model.variables.iter().map(|variable| (&variable.id, variable.value_type)).collect();
    let values = |sampling: &Sampling| -> usize {
        sampling.variables.iter().map(|id| value_size(types.get(id).copied().flatten())).sum()
    };
    let share = |there: usize, back: usize, period: Duration| {
        (line.message_time(there) + line.message_time(back)).div_duration_f64(period)
    };
    let polls = model.polls.iter().map(|poll| {
        let request = ITEM_HEADER + ID_SIZE * poll.sampling.variables.len();
        (format!("poll {}", poll.name), share(request, ITEM_HEADER + values(&poll.sampling), poll.sampling.period))
    });
    let traces = model.traces.iter().map(|trace| {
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
