//! The choices that GEM leaves to an equipment.

use std::time::Duration;

use jiff::tz::TimeZone;
use serde::Deserialize;

use super::ControlState;
use crate::secs::{ClockFormat, Encoding};

/// How one equipment behaves.
#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(crate) mdln: String,
    pub(crate) softrev: String,
    /// Messages for another device ID get S9F1.
    pub(crate) device_id: u16,
    pub(crate) opening: Opening,
    /// The gap between attempts to establish communication.
    pub(crate) retry: Duration,
    /// The control state at the start.
    pub(crate) control: ControlState,
    pub(crate) event_form: EventForm,
    /// Each event is announced with S6F5.
    pub(crate) inquire: bool,
    /// Linking reports to an event disables it.
    pub(crate) link_disables: bool,
    pub(crate) alarm_form: AlarmForm,
    /// Events, alarms and trace data ask for a reply.
    pub(crate) wbit: bool,
    /// The most messages that wait for a reply at once.
    pub(crate) window: usize,
    pub(crate) encoding: Encoding,
    /// An ID that lacks the model's format gets S9F7.
    pub(crate) strict_ids: bool,
    pub(crate) max_traces: usize,
    /// Trace periods with hundredths are refused.
    pub(crate) whole_seconds: bool,
    /// Each sample of a trace message is in a list of its own.
    pub(crate) sample_lists: bool,
    /// Trace data has an empty STIME.
    pub(crate) empty_stime: bool,
    /// The most messages that one S6F23 releases, or 0 for all.
    pub(crate) max_spool_transmit: usize,
    /// The most messages in the spool.
    pub(crate) spool_size: usize,
    pub(crate) clock_format: ClockFormat,
    pub(crate) timezone: TimeZone,
}

/// The message with which the equipment asks to communicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Opening {
    S1F13,
    S1F65,
    S1F1,
    /// The equipment waits for the host.
    None,
}

/// The message that carries an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EventForm {
    S6F11,
    S6F3,
    S6F9,
    S6F13,
}

/// The message that carries an alarm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum AlarmForm {
    S5F1,
    S5F71,
    S5F73,
}
