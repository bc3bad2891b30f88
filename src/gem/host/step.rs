//! The kinds of work that the host does, and how each is treated when it fails.

use super::Sampler;
use super::hint::Hint;
use super::list::List;

/// The order of the variants decides only which of two steps that are due at once goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    Communicate,
    /// Asks the tool to go on-line.
    Online,
    /// Finds out whether the tool has gone off-line.
    CheckOnline,
    Heartbeat,
    Clock,
    /// Asks what the reports hold that we did not define, or are not sure of.
    Layouts,
    /// Drains the spool.
    Spool,
    Names(List),
    Values,
    Constants,
    /// Reads the status variables that no poll keeps up to date.
    Unpolled,
    /// Tries again the variables that the tool objected to.
    Unreadable,
    Reports,
    /// Enables the alarms.
    Alarms,
    AlarmStates,
    /// Asks whether the alarms that are set still are.
    SetAlarms,
    /// Asks the tool to spool.
    Spooling,
    SetClock,
    /// Reads the state of the model's objects.
    Objects,
    ControlState,
    /// Stops traces of ours that should not be running.
    StrayTraces,
    Sample(Sampler),
    /// Lines up the checks for a hint.
    Hint(Hint),
    /// Lines up the periodic round of checks.
    Round,
    /// Sees whether the tool has stopped sending data.
    Silence,
    /// Adds to the model what an MES has had the tool list.
    RebuildModel,
    /// Reads the tool's clock, to answer its own question for the time in the same form and zone.
    TellTime,
    /// Runs the user's request with this token.
    HostRequest(u64),
}

impl Step {
    /// Whether nothing else can happen until it succeeds. Such a step is always tried again, and never backs off.
    pub(super) fn is_opening(self) -> bool {
        matches!(self, Self::Communicate | Self::Online)
    }

    /// Whether its own outcome tells the control state, so that an abort of it calls for no further check.
    pub(super) fn tells_control_state(self) -> bool {
        matches!(self, Self::Communicate | Self::Online | Self::CheckOnline)
    }

    /// Whether it tells names and types, or comes before the steps that do.
    pub(super) fn is_part_of_learning(self) -> bool {
        matches!(self, Self::Online | Self::Clock | Self::Names(_) | Self::Values)
    }

    /// Whether the tool may lack it without that being a problem.
    pub(super) fn is_optional(self) -> bool {
        matches!(
            self,
            Self::CheckOnline
                | Self::Clock
                | Self::AlarmStates
                | Self::Objects
                | Self::ControlState
                | Self::StrayTraces
        )
    }

    /// Whether the tool normally answers it, so that a failure hints at a change.
    pub(super) fn is_routine(self) -> bool {
        matches!(self, Self::Heartbeat | Self::ControlState | Self::Sample(Sampler::Poll(_)) | Self::HostRequest(_))
    }

    /// Whether something waits for it, so that it runs to its end whatever becomes of the set-up.
    pub(super) fn is_awaited(self) -> bool {
        matches!(self, Self::RebuildModel | Self::TellTime | Self::HostRequest(_))
    }

    pub(super) fn is_users(self) -> bool {
        matches!(self, Self::HostRequest(_))
    }
}
