//! Which steps make up the set-up, a periodic round of checks, and the checks for each hint.

use super::Role;
use super::hint::Hint;
use super::list::List;
use super::step::Step;
use crate::config::Tool;

/// Alarms are not among these lists, as reading their states lists them too.
const NAMES: [Step; 4] =
    [Step::Names(List::Constants), Step::Names(List::Status), Step::Names(List::Data), Step::Names(List::Events)];

/// How much of the reports and links the next run looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Default)]
pub(super) enum Depth {
    /// It looks at one link, and at whatever is suspect.
    Quick,
    /// It looks at several links and reports, and tries again what was refused.
    Round,
    /// It sends everything.
    #[default]
    Full,
}

/// Whether a host in this role, with these settings, ever takes the step.
pub(super) fn is_wanted(step: Step, tool: &Tool, role: Role) -> bool {
    match step {
        _ if !role.asks() => false,
        Step::Spool | Step::Spooling => role == Role::Host && tool.spool,
        Step::Reports | Step::Alarms => role == Role::Host,
        Step::SetClock => role == Role::Host && tool.set_clock,
        Step::Objects => !role.is_probe() && (tool.model.gem300 || !tool.model.objects.is_empty()),
        Step::Clock | Step::Names(_) | Step::Values => true,
        _ => !role.is_probe(),
    }
}

/// The steps that follow reading the clock, whose offset dates what is in the spool.
pub(super) fn set_up(discovers: bool) -> Vec<Step> {
    // The layouts come first, as they say what the spooled values are.
    let mut steps = vec![Step::Layouts, Step::Spool];
    if discovers {
        steps.extend(List::ALL.map(Step::Names));
    }
    steps.extend([Step::Values, Step::Reports, Step::Alarms, Step::AlarmStates, Step::Spooling, Step::SetClock]);
    // Objects are read once their events are enabled, so that no change falls between the two.
    steps.extend([Step::Objects, Step::StrayTraces]);
    if !discovers {
        // A model's names are only compared with the tool's, so nothing waits for them.
        steps.extend(NAMES);
    }
    steps
}

/// The checks that run once in each `recheck` period.
pub(super) fn round() -> Vec<Step> {
    let rest = [Step::Constants, Step::Reports, Step::Layouts, Step::Alarms, Step::AlarmStates, Step::SetAlarms];
    [&[Step::CheckOnline, Step::Spool][..], &NAMES, &rest, &[Step::Spooling, Step::Unpolled, Step::Objects]].concat()
}

/// The checks that a hint calls for.
pub(super) fn checks(hint: Hint) -> Vec<Step> {
    use Step::{AlarmStates, Alarms, CheckOnline, Constants, ControlState, Reports, SetAlarms, Spool, Spooling};
    match hint {
        Hint::UnexpectedS1F1 | Hint::Error => {
            vec![Spool, CheckOnline, ControlState, AlarmStates, Reports, Constants, Alarms, Spooling, Step::Objects]
        }
        Hint::Restart => NAMES.into(),
        Hint::Heartbeat => vec![Spool, AlarmStates, SetAlarms],
        Hint::HeartbeatWithAlarm => vec![AlarmStates],
        Hint::Silence => vec![Spool, CheckOnline, Reports],
        Hint::LackingReports => vec![Reports],
        Hint::Unlisted => List::ALL.map(Step::Names).into(),
        Hint::AlarmSet => vec![SetAlarms],
        Hint::SpoolEvent => vec![Spool],
        Hint::ConstantEvent | Hint::ConstantNamed => vec![Constants],
        Hint::ControlEvent => vec![ControlState],
        // The agenda starts the whole set-up again.
        Hint::Revision => Vec::new(),
        Hint::Spooled => vec![ControlState, AlarmStates, Constants, Step::Objects],
        Hint::DefinitionLost => {
            [&[Alarms, Spooling, Spool, CheckOnline, AlarmStates][..], &NAMES, &[Step::Values, Step::Objects]].concat()
        }
    }
}
