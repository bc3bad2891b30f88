//! The lot cycle, which is what the tool does by itself, one step at a time.
//!
//! A lot is seven steps: LOADED, STARTED, four wafers, and COMPLETED. A model without those events
//! gets one of its own at each step, in order. The first lot waits until the host enables an event,
//! so that the host sees it whole.

use std::time::{Duration, Instant};

use super::machine::Machine;
use super::values::type_of;
use crate::gem::equipment::{Equipment, numbers};
use crate::model::Variable;

const STEPS: u64 = 7;
const LOT_EVENTS: [&str; 3] = ["LOADED", "STARTED", "COMPLETED"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// No lots run, and values stand still.
    Off,
    AwaitingHost,
    Stopped,
    /// The next step is due at this time.
    Running(Instant),
}

pub(super) struct LotCycle {
    state: State,
    began: Instant,
    step: Duration,
    steps_taken: u64,
    /// The host has named the next lot.
    lot_named: bool,
    /// The alarm that the cycle set.
    alarm: Option<usize>,
    /// The next event of a model that has no lot events.
    next_event: usize,
}

impl LotCycle {
    /// Gives the lot's variables the values of a tool that has processed nothing yet.
    pub(super) fn new(on: bool, step: Duration, equipment: &mut Equipment<Machine>) -> Self {
        set_text(equipment, "PPID", "RECIPE1");
        set_text(equipment, "LOTID", "LOT0000");
        set_wafer_count(equipment, 0);
        Self {
            state: if on { State::AwaitingHost } else { State::Off },
            began: equipment.now().instant,
            step,
            steps_taken: 0,
            lot_named: false,
            alarm: None,
            next_event: 0,
        }
    }

    pub(super) fn set_step(&mut self, step: Duration) {
        self.step = step;
    }

    /// Leaves `LOTID` as it is when the next lot loads.
    pub(super) fn keep_lot_name(&mut self) {
        self.lot_named = true;
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        if let State::Running(due) = self.state { Some(due) } else { None }
    }

    /// The time that moves the values.
    pub(super) fn seconds_running(&self, now: Instant) -> f64 {
        if self.state == State::Off { 0.0 } else { (now - self.began).as_secs_f64() }
    }

    pub(super) fn host_listens(&mut self, now: Instant) {
        if self.state == State::AwaitingHost {
            self.start(now);
        }
    }

    /// The next lot loads one step from now, unless lots are running.
    pub(super) fn start(&mut self, now: Instant) {
        if matches!(self.state, State::AwaitingHost | State::Stopped) {
            self.state = State::Running(now + self.step);
        }
    }

    /// The lot in hand completes at once, and no other follows.
    pub(super) fn stop(&mut self, equipment: &mut Equipment<Machine>) {
        if self.state != State::Off {
            self.state = State::Stopped;
            if !self.steps_taken.is_multiple_of(STEPS) {
                self.steps_taken = self.steps_taken.next_multiple_of(STEPS);
                self.clear_alarm(equipment);
                raise_lot_event(equipment, "COMPLETED");
            }
        }
    }

    /// Takes the next step if it is due.
    pub(super) fn advance(&mut self, equipment: &mut Equipment<Machine>) {
        let now = equipment.now().instant;
        if self.deadline().is_none_or(|due| due > now) {
            return;
        }
        self.state = State::Running(now + self.step);
        let lot = self.steps_taken / STEPS;
        let step = self.steps_taken % STEPS;
        self.steps_taken += 1;
        match step {
            0 => {
                if !std::mem::take(&mut self.lot_named) {
                    set_text(equipment, "LOTID", &format!("LOT{:04}", lot + 1));
                }
                set_wafer_count(equipment, 0);
                raise_lot_event(equipment, "LOADED");
            }
            1 => raise_lot_event(equipment, "STARTED"),
            2..=5 => set_wafer_count(equipment, step - 1),
            _ => raise_lot_event(equipment, "COMPLETED"),
        }
        if step == 2 && lot.is_multiple_of(3) {
            self.alarm = ((lot / 3) as usize).checked_rem(equipment.catalog().model().alarms.len());
            self.alarm.into_iter().for_each(|alarm| equipment.set_alarm(alarm, true));
        } else if step == 4 {
            self.clear_alarm(equipment);
        }
        if !has_lot_events(equipment) {
            self.raise_next_event(equipment);
        }
    }

    /// This skips the events that would tell of a change of control state when there is none.
    fn raise_next_event(&mut self, equipment: &mut Equipment<Machine>) {
        let catalog = equipment.catalog();
        let skipped =
            ["EquipmentOffline", "ControlStateLocal", "ControlStateRemote"].map(|name| catalog.event_named(name));
        let mut order = (self.next_event..catalog.model().events.len()).chain(0..self.next_event);
        if let Some(event) = order.find(|event| !skipped.contains(&Some(*event))) {
            self.next_event = event + 1;
            equipment.raise(event);
        }
    }

    fn clear_alarm(&mut self, equipment: &mut Equipment<Machine>) {
        if let Some(alarm) = self.alarm.take() {
            equipment.set_alarm(alarm, false);
        }
    }
}

fn has_lot_events(equipment: &Equipment<Machine>) -> bool {
    LOT_EVENTS.iter().all(|name| equipment.catalog().event_named(name).is_some())
}

fn raise_lot_event(equipment: &mut Equipment<Machine>, name: &str) {
    if let Some(event) = equipment.catalog().event_named(name).filter(|_| has_lot_events(equipment)) {
        equipment.raise(event);
    }
}

fn variable<'a>(equipment: &'a Equipment<Machine>, name: &str) -> Option<(usize, &'a Variable)> {
    let at = equipment.catalog().variable_named(name)?;
    Some((at, equipment.catalog().model().variables.get(at)?))
}

fn set_text(equipment: &mut Equipment<Machine>, name: &str, text: &str) {
    let is_text = |variable: &Variable| variable.value_type.is_none_or(|declared| declared.format.is_text());
    if let Some((at, _)) = variable(equipment, name).filter(|(_, variable)| is_text(variable)) {
        let value = equipment.codec().label(text);
        equipment.backend_mut().hold(at, value);
    }
}

fn set_wafer_count(equipment: &mut Equipment<Machine>, count: u64) {
    if let Some((at, variable)) = variable(equipment, "WaferCount") {
        let value = numbers(type_of(variable).format, [count as f64]);
        equipment.backend_mut().hold(at, value);
    }
}
