//! What the equipment does when the source's tags are born or change.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use serde_json::Value as Json;

use super::roles::Role;
use super::sample_groups::SampleGroup;
use super::switches::{Switch, Switches};
use super::tag_values::TagValues;
use super::writes::Writes;
use crate::gem::equipment::{Equipment, Origin};
use crate::model::VariableClass;
use crate::secs::{Item, Message};

/// Alarms return to their present state when no history has come for this long.
const END_OF_HISTORY: Duration = Duration::from_secs(1);

/// The most characters of the operator's text in one S10F1.
const LINE: usize = 160;

/// One use of a tag that has just got a value.
struct Stimulus {
    slot: usize,
    role: Role,
    /// Whether the value is a change.
    changed: bool,
}

pub(super) struct Reactions {
    switches: Switches,
    /// The slots of the alarms whose last report was of the past, and when they return to the present.
    in_the_past: BTreeSet<usize>,
    history_ends: Option<Instant>,
}

impl Reactions {
    pub(super) fn new(switches: Switches) -> Self {
        Self { switches, in_the_past: BTreeSet::new(), history_ends: None }
    }

    pub(super) fn switches(&self) -> &Switches {
        &self.switches
    }

    pub(super) fn switches_mut(&mut self) -> &mut Switches {
        &mut self.switches
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.history_ends
    }

    pub(super) fn advance(&mut self, equipment: &mut Equipment<TagValues>) {
        if self.history_ends.take_if(|end| *end <= equipment.now().instant).is_some() {
            let slots: Vec<_> = std::mem::take(&mut self.in_the_past).into_iter().collect();
            self.settle(&slots, equipment);
        }
    }

    /// Puts the switches, alarms and limits right for the present values of these slots, and fires no event.
    pub(super) fn settle(&mut self, slots: &[usize], equipment: &mut Equipment<TagValues>) {
        for Stimulus { slot, role, .. } in stimuli(slots.iter().map(|slot| (*slot, false)), equipment) {
            match (role, flag(slot, None, equipment)) {
                (Role::Switch(switch), Some(on)) => self.switches.set(switch, on, equipment),
                (Role::Alarm(alarm), Some(set)) => equipment.set_alarm(alarm, set),
                (Role::Variable(variable), _) => equipment.check_limits(variable, Origin::Found),
                _ => {}
            }
        }
    }

    /// Applies all the values of a group, and then does what follows from them.
    pub(super) fn apply(&mut self, group: SampleGroup, writes: &mut Writes, equipment: &mut Equipment<TagValues>) {
        let past = group.past;
        let store = equipment.backend_mut().store_mut();
        let samples = group.samples.into_iter();
        let changes: Vec<_> =
            samples.map(|(slot, sample)| (slot, store.update(slot, sample, past.is_some()))).collect();
        equipment.backend_mut().show_past(past);
        equipment.show_past(past);
        for stimulus in stimuli(changes.into_iter(), equipment) {
            self.react(stimulus, past, writes, equipment);
        }
        equipment.backend_mut().show_past(None);
        equipment.show_past(None);
        if past.is_some() && !self.in_the_past.is_empty() {
            self.history_ends = Some(equipment.now().instant + END_OF_HISTORY);
        }
    }

    fn react(
        &mut self,
        stimulus: Stimulus,
        past: Option<u64>,
        writes: &mut Writes,
        equipment: &mut Equipment<TagValues>,
    ) {
        let Stimulus { slot, role, changed } = stimulus;
        let is_live = past.is_none();
        match role {
            Role::Switch(switch) if is_live => {
                flag(slot, past, equipment).into_iter().for_each(|on| self.switches.set(switch, on, equipment));
            }
            Role::Alarm(alarm) if is_live || changed => {
                _ = if is_live { self.in_the_past.remove(&slot) } else { self.in_the_past.insert(slot) };
                flag(slot, past, equipment).into_iter().for_each(|set| equipment.set_alarm(alarm, set));
            }
            Role::Event(event) if changed && value(slot, past, equipment) != Some(&Json::Bool(false)) => {
                equipment.raise(event);
            }
            Role::Variable(at) if equipment.catalog().model().variables[at].class == VariableClass::Constant => {
                let is_echo = is_live && writes.take_echo(slot, equipment);
                if changed && !is_echo {
                    equipment.constant_changed(at);
                }
            }
            Role::Variable(at) => equipment.check_limits(at, if is_live { Origin::Live } else { Origin::History }),
            // Several commands may share a result tag, whose value is one result all the same.
            Role::Result(_) if first_result_role(slot, equipment) == Some(role) => {
                writes.take_result(slot, past, equipment);
            }
            Role::TerminalInput if changed => {
                let text: Vec<char> =
                    value(slot, past, equipment).and_then(Json::as_str).unwrap_or_default().chars().collect();
                for line in text.chunks(LINE) {
                    let line = equipment.codec().text(&String::from_iter(line));
                    equipment.post(Message::request(10, 1, Item::of([Item::byte(0), line])));
                }
            }
            _ => {}
        }
    }
}

/// The uses of these slots. The switches come first, as they decide whether the rest is reported.
fn stimuli(changes: impl Iterator<Item = (usize, bool)>, equipment: &Equipment<TagValues>) -> Vec<Stimulus> {
    let slots = equipment.backend().store().slots();
    let uses = |(slot, changed): (usize, bool)| {
        slots[slot].roles().iter().map(move |role| Stimulus { slot, role: *role, changed })
    };
    let mut stimuli = Vec::with_capacity(changes.size_hint().0 + 1);
    stimuli.extend(changes.flat_map(uses));
    let rank = |stimulus: &Stimulus| match stimulus.role {
        Role::Switch(Switch::Online) => 1,
        Role::Switch(_) => 0,
        _ => 2,
    };
    if !stimuli.is_sorted_by_key(rank) {
        stimuli.sort_by_key(rank);
    }
    stimuli
}

fn first_result_role(slot: usize, equipment: &Equipment<TagValues>) -> Option<Role> {
    equipment.backend().store().slots().get(slot)?.roles().iter().copied().find(|role| role.is_result())
}

fn value(slot: usize, past: Option<u64>, equipment: &Equipment<TagValues>) -> Option<&Json> {
    equipment.backend().store().slots().get(slot)?.value(past)
}

/// A Boolean, or whether a number is other than zero.
fn flag(slot: usize, past: Option<u64>, equipment: &Equipment<TagValues>) -> Option<bool> {
    let value = value(slot, past, equipment)?;
    value.as_bool().or_else(|| Some(value.as_f64()? != 0.0))
}
