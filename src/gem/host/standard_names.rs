//! The variables and events that GEM names, recognised whatever their case, separators or vendor's prefix.

use std::collections::BTreeMap;

use super::ControlState;
use crate::model::{Model, VariableClass};
use crate::secs::Id;

/// A prefix with one of these words makes the name that of something else, as in `PreviousControlState`.
const OTHER_MEANINGS: [&str; 19] = [
    "prev", "last", "init", "default", "start", "temp", "pressure", "flow", "heat", "valve", "gas", "port", "chamber",
    "module", "job", "robot", "door", "number", "count",
];
/// These are parts of too many other words, such as `Vendor`, so they count only at the end of a prefix.
const OTHER_ENDINGS: [&str; 6] = ["old", "end", "num", "numof", "inter", "interlock"];
/// What may stand for the whole tool in front of `Local`, `Remote` or `Offline`.
const WHOLE_TOOL: [&str; 9] = ["", "gem", "eq", "eqp", "equipment", "tool", "control", "gemcontrol", "gemstate"];
/// The names of the variable in which an event says which constant has changed.
const CHANGED_CONSTANT: [&str; 4] = ["ecid", "ecidchange", "ecidchanged", "ecchanged"];

/// What an event says by its name alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Control(ControlState),
    /// The control state has changed, and the name does not say to what.
    ControlChange,
    ConstantChange,
    Spool,
}

/// A name with only its letters and digits, in lower case.
pub(super) fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The vendor's prefix, if `name` is one followed by `standard`.
/// A number in it is that of a module, unless it is E30's.
fn prefix<'a>(name: &'a str, standard: &str) -> Option<&'a str> {
    let prefix = name.strip_suffix(standard)?;
    let is_numbered =
        prefix.ends_with(|c: char| c.is_ascii_digit()) && !prefix.ends_with("e30") && !prefix.ends_with("300");
    let is_other = OTHER_MEANINGS.iter().any(|word| prefix.contains(word))
        || OTHER_ENDINGS.iter().any(|word| prefix.ends_with(word));
    (!is_numbered && !is_other).then_some(prefix)
}

/// Whether a name ends in a control state, and what comes before that is the whole tool or its control state.
fn ends_in_state(name: &str, state: &str) -> bool {
    let is_of_control = |prefix: &str| prefix.contains("controlstate") && !prefix.contains(char::is_numeric);
    prefix(name.strip_suffix("mode").unwrap_or(name), state)
        .is_some_and(|prefix| WHOLE_TOOL.contains(&prefix) || is_of_control(prefix))
}

/// Finds the variable with a standard name. Of several with a prefix, only one that says GEM is taken.
fn variable(names: &[(&Id, String)], standard: &str) -> Option<Id> {
    let found: Vec<_> = names.iter().filter_map(|(id, name)| Some((*id, prefix(name, standard)?))).collect();
    let exact = found.iter().find(|(_, prefix)| prefix.is_empty());
    let of_gem = || found.iter().find(|(_, prefix)| prefix.contains("gem") || prefix.contains("e30"));
    let only = || found.first().filter(|(first, _)| found.iter().all(|(id, _)| id == first));
    exact.or_else(of_gem).or_else(only).map(|(id, _)| (*id).clone())
}

fn meaning(name: &str) -> Option<Meaning> {
    let name = letters(name);
    let name = name.strip_suffix("event").unwrap_or(&name);
    let is = |standards: &[&str]| standards.iter().any(|standard| prefix(name, standard).is_some());
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    Some(if is(&["controlstatelocal", "onlinelocal"]) || ends_in_state(name, "local") {
        Meaning::Control(ControlState::OnlineLocal)
    } else if is(&["controlstateremote", "onlineremote"]) || ends_in_state(name, "remote") {
        Meaning::Control(ControlState::OnlineRemote)
    } else if is(&["hostoffline"]) {
        Meaning::Control(ControlState::HostOffline)
    } else if is(&["equipmentoffline", "controlstateoffline"]) || ends_in_state(name, "offline") {
        // GEM has one event for every way of going off-line.
        Meaning::Control(ControlState::Offline)
    } else if is(&["controlstatechange", "controlstatechanged"]) {
        Meaning::ControlChange
    } else if has(&["constantchange", "constantschange", "constchange", "ecchange", "ecvchange", "ecidchange"])
        || ((has(&["constant"]) || name.starts_with("ec")) && has(&["change", "modif", "update"]))
    {
        Meaning::ConstantChange
    } else if has(&["spool"]) && !has(&["deactiv", "inactiv"]) {
        Meaning::Spool
    } else {
        return None;
    })
}

#[derive(Default)]
pub(super) struct StandardNames {
    control_state: Option<Id>,
    alarms_set: Option<Id>,
    clock: Option<Id>,
    changed_constant: Option<Id>,
    events: BTreeMap<Id, Meaning>,
}

impl StandardNames {
    /// Goes by what the model declares, by its names, and by the tool's own names for its variables and events.
    pub(super) fn find<'a>(
        model: &'a Model,
        tools_variables: impl Iterator<Item = (&'a Id, &'a str)>,
        tools_events: impl Iterator<Item = (&'a Id, &'a str)>,
    ) -> Self {
        let variables = model.variables.iter().filter(|variable| variable.class != VariableClass::Constant);
        let variables = variables.map(|variable| (&variable.id, variable.name.as_str())).chain(tools_variables);
        let variables: Vec<_> = variables.map(|(id, name)| (id, letters(name))).collect();
        let events = tools_events.chain(model.events.iter().map(|event| (&event.id, event.name.as_str())));
        let mut events: BTreeMap<_, _> = events.filter_map(|(id, name)| Some((id.clone(), meaning(name)?))).collect();
        let declared = &model.control_state_events;
        for (ids, state) in [
            (&declared.local, ControlState::OnlineLocal),
            (&declared.remote, ControlState::OnlineRemote),
            (&declared.offline, ControlState::Offline),
        ] {
            events.extend(ids.iter().map(|id| (id.clone(), Meaning::Control(state))));
        }
        Self {
            control_state: model.control_state_variable.clone().or_else(|| variable(&variables, "controlstate")),
            alarms_set: variable(&variables, "alarmsset"),
            clock: model.clock_variable.clone().or_else(|| variable(&variables, "clock")),
            changed_constant: CHANGED_CONSTANT.into_iter().find_map(|name| variable(&variables, name)),
            events,
        }
    }

    /// The variable that holds the control state.
    pub(super) fn control_state(&self) -> Option<&Id> {
        self.control_state.as_ref()
    }

    /// The variable that lists the alarms that are set.
    pub(super) fn alarms_set(&self) -> Option<&Id> {
        self.alarms_set.as_ref()
    }

    /// The variable that holds the tool's time.
    pub(super) fn clock(&self) -> Option<&Id> {
        self.clock.as_ref()
    }

    /// The variable in which an event names the constant that has changed.
    pub(super) fn changed_constant(&self) -> Option<&Id> {
        self.changed_constant.as_ref()
    }

    pub(super) fn meaning(&self, event: &Id) -> Option<Meaning> {
        self.events.get(event).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn control_variable(names: &[&str]) -> Option<usize> {
        let ids: Vec<Id> = (0..names.len() as u64).map(Id::Number).collect();
        let names: Vec<_> = ids.iter().zip(names.iter().map(|name| letters(name))).collect();
        variable(&names, "controlstate").and_then(|id| id.number()).map(|place| place as usize)
    }

    #[test]
    fn a_standard_variable_is_known_whatever_its_case_separators_or_prefix() {
        for name in ["ControlState", "CONTROL_STATE", "GemControlState", "E30.Control-State", "AMAT Control State"] {
            assert_eq!(control_variable(&["PreviousControlState", name, "PM1ControlState"]), Some(1), "{name}");
        }
        for name in ["Vendor_ControlState", "EnduraControlState", "GemInterfaceControlState", "GOLDEN.CONTROLSTATE"] {
            assert_eq!(control_variable(&["OldControlState", name]), Some(1), "{name}");
        }
        assert_eq!(control_variable(&["AcmeControlState", "GemControlState"]), Some(1));
        assert_eq!(control_variable(&["GemControlState", "ControlState"]), Some(1));
    }

    #[test]
    fn a_name_that_only_ends_like_a_standard_one_is_not_taken_for_it() {
        for names in [&["GemPrevControlState"][..], &["TemperatureControlState"], &["AControlState", "BControlState"]] {
            assert_eq!(control_variable(names), None, "{names:?}");
        }
    }

    #[test]
    fn events_say_what_their_standard_names_say() {
        for (name, expected) in [
            ("GemControlStateLOCAL", Some(Meaning::Control(ControlState::OnlineLocal))),
            ("On-Line Remote Event", Some(Meaning::Control(ControlState::OnlineRemote))),
            ("GemEquipmentOFFLINE", Some(Meaning::Control(ControlState::Offline))),
            ("OperatorEquipmentConstantChange", Some(Meaning::ConstantChange)),
            ("EC_Changed", Some(Meaning::ConstantChange)),
            ("SpoolTransmitFailure", Some(Meaning::Spool)),
            ("SpoolingDeactivated", None),
            ("PM2OnlineLocal", None),
            ("LotStarted", None),
            ("ControlStateChangedToLocal", Some(Meaning::Control(ControlState::OnlineLocal))),
            ("RemoteMode", Some(Meaning::Control(ControlState::OnlineRemote))),
            ("EqpOffline", Some(Meaning::Control(ControlState::Offline))),
            ("PM1ControlStateLocal", None),
            ("PumpOffline", None),
            ("ConstantModified", Some(Meaning::ConstantChange)),
            ("ECValueChanged", Some(Meaning::ConstantChange)),
        ] {
            assert_eq!(meaning(name), expected, "{name}");
        }
    }
}
