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
    /// The equipment starts in the attempt to go on-line, which it makes as soon as it communicates.
    pub(crate) attempts_online: bool,
    /// The off-line state to which a failed attempt to go on-line leads.
    pub(crate) online_failed: ControlState,
    /// The equipment takes what a host plainly means, such as a number in another width, and not only the exact form.
    /// It hears no S1F65, which is not GEM, before it communicates or while it is off-line.
    pub(crate) lenient: bool,
    /// What OverWriteSpool shows.
    pub(crate) overwrite_spool: bool,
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
    /// The most messages in a spool that is in memory alone.
    pub(crate) spool_size: usize,
    pub(crate) clock_format: ClockFormat,
    pub(crate) timezone: TimeZone,
}

impl Options {
    /// What GEM recommends, for an equipment that must get on with any host.
    pub(crate) fn standard(mdln: String, softrev: String) -> Self {
        Self {
            mdln,
            softrev,
            device_id: 0,
            opening: Opening::S1F13,
            retry: Duration::from_secs(10),
            control: ControlState::Remote,
            attempts_online: false,
            online_failed: ControlState::HostOffline,
            lenient: true,
            overwrite_spool: false,
            event_form: EventForm::S6F11,
            inquire: false,
            link_disables: false,
            alarm_form: AlarmForm::S5F1,
            wbit: true,
            window: 16,
            encoding: Encoding::default(),
            strict_ids: false,
            max_traces: 16,
            whole_seconds: false,
            sample_lists: false,
            empty_stime: false,
            max_spool_transmit: 0,
            spool_size: 0,
            clock_format: ClockFormat::Long,
            timezone: TimeZone::UTC,
        }
    }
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
