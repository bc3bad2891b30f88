//! A *hint* is a sign that the tool may have changed without telling us. This says which there are, and how soon each
//! may be acted on again.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

const FIRST_DELAY: Duration = Duration::from_secs(2);
/// The delay between two rounds of checks for one hint grows by this factor while they find nothing.
const GROWTH: u32 = 3;
/// The delay for a hint that is sure to mean a change.
const CERTAIN_DELAY: Duration = Duration::from_secs(1);
/// The longest delay between two looks at the alarms that are set, on a tool that sends a heartbeat and has few alarms.
const LONGEST_ALARM_DELAY: Duration = Duration::from_secs(12);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hint {
    /// The tool sent S1F1 out of turn, as it does after a restart, a failed send or a spell off-line.
    UnexpectedS1F1,
    /// The tool may have restarted, and may have been updated without giving another revision.
    Restart,
    /// The tool sent S1F1 in its usual rhythm.
    Heartbeat,
    /// The tool sent its heartbeat while an alarm is set. That may have cleared while it was briefly off-line.
    HeartbeatWithAlarm,
    /// The tool sent an error, or failed a request that it normally answers.
    Error,
    /// The tool was sending data, and has stopped.
    Silence,
    /// An event came without a report that we have linked to it.
    LackingReports,
    /// An event came that the tool has not listed.
    Unlisted,
    /// An alarm was set, which is the chance to see whether S5F6 shows that.
    AlarmSet,
    /// An event with a standard name says that the spool has changed its state.
    SpoolEvent,
    /// An event with a standard name says that a constant has changed.
    ConstantEvent,
    /// Another event carries the ID of a constant in a variable such as `ECID`.
    ConstantNamed,
    /// An event with a standard name says that the control state has changed.
    ControlEvent,
    /// Messages came out of the spool, so the tool was out of touch for a while.
    Spooled,
    /// The tool had lost a report or a link, and so perhaps everything else.
    DefinitionLost,
    /// The tool gave another model name or software revision.
    Revision,
}

impl Hint {
    /// Whether it is so common that it never calls for a check that is costly on this tool.
    pub(super) fn is_weak(self) -> bool {
        matches!(self, Self::Restart | Self::Heartbeat | Self::HeartbeatWithAlarm | Self::Silence)
    }

    fn is_certain(self) -> bool {
        matches!(self, Self::SpoolEvent | Self::ConstantEvent | Self::ControlEvent)
    }
}

struct Wait {
    acted: Instant,
    delay: Duration,
}

/// When each hint was last acted on, and how long it has to wait since.
#[derive(Default)]
pub(super) struct HintBackoff(BTreeMap<Hint, Wait>);

impl HintBackoff {
    /// When a hint that comes now is to be acted on.
    pub(super) fn due(&self, hint: Hint, now: Instant) -> Instant {
        self.0.get(&hint).map_or(now, |wait| now.max(wait.acted + wait.delay))
    }

    /// Notes that a hint is acted on. Its delay grows up to `longest`, and starts afresh after a long rest.
    pub(super) fn act(&mut self, hint: Hint, longest: Duration, now: Instant) {
        let longest = if hint == Hint::HeartbeatWithAlarm { longest.min(LONGEST_ALARM_DELAY) } else { longest };
        let delay = match self.0.get(&hint) {
            _ if hint.is_certain() => CERTAIN_DELAY,
            Some(wait) if now < wait.acted + longest.max(wait.delay) * 2 => (wait.delay * GROWTH).min(longest),
            _ => FIRST_DELAY.min(longest),
        };
        self.0.insert(hint, Wait { acted: now, delay });
    }

    /// Shortens every delay, as a check has found a change.
    pub(super) fn reset(&mut self) {
        self.0.values_mut().for_each(|wait| wait.delay = wait.delay.min(FIRST_DELAY));
    }
}

/// Tells a tool's own heartbeat from an S1F1 that means something.
#[derive(Default)]
pub(super) struct HeartbeatDetector {
    last: Option<Instant>,
    /// The last two intervals, so that one S1F1 out of turn does not hide the rhythm.
    intervals: [Option<Duration>; 2],
}

impl HeartbeatDetector {
    /// An S1F1 that follows another within this time may be a heartbeat.
    const SLOWEST: Duration = Duration::from_secs(600);
    const JITTER: Duration = Duration::from_millis(300);

    pub(super) fn on_s1f1(&mut self, now: Instant) -> Hint {
        let interval = self.last.replace(now).map(|last| now.saturating_duration_since(last));
        let Some(interval) = interval.filter(|interval| *interval <= Self::SLOWEST) else {
            return Hint::UnexpectedS1F1;
        };
        let known = self.intervals;
        self.intervals = [Some(interval), known[0]];
        let matches = |usual: Duration| usual.abs_diff(interval) <= Self::JITTER + usual / 20;
        if known.into_iter().flatten().any(matches) { Hint::Heartbeat } else { Hint::UnexpectedS1F1 }
    }
}
