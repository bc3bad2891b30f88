//! The lot cycle: what the tool does by itself, one step at a time.
//!
//! A lot is seven steps: LOADED, STARTED, four wafers, and COMPLETED. A model without those events
//! gets one of its own at each step, in order. The first lot waits until the host enables an event,
//! so that the host sees it whole.

use std::time::Instant;

use super::Equipment;
use super::control::state_event;
use super::values::{numbers, type_of};
use crate::simulator::ControlState;

const STEPS: u64 = 7;
const LOT_EVENTS: [&str; 3] = ["LOADED", "STARTED", "COMPLETED"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// No lots, and values stand still.
    Off,
    AwaitingHost,
    Stopped,
    Running(Instant),
}

pub(super) struct Cycle {
    state: State,
    began: Instant,
    steps: u64,
    /// The host named the next lot.
    pub(super) lot_named: bool,
    /// The alarm that the cycle set.
    alarm: Option<usize>,
    /// The next event of a model that has no lot events.
    next_event: usize,
}

impl Cycle {
    pub(super) fn new(on: bool, began: Instant) -> Self {
        let state = if on { State::AwaitingHost } else { State::Off };
        Self { state, began, steps: 0, lot_named: false, alarm: None, next_event: 0 }
    }

    pub(super) fn due(&self) -> Option<Instant> {
        if let State::Running(due) = self.state { Some(due) } else { None }
    }
}

impl Equipment {
    /// The time that moves the values.
    pub(super) fn seconds_running(&self) -> f64 {
        if self.cycle.state == State::Off { 0.0 } else { (self.now.instant - self.cycle.began).as_secs_f64() }
    }

    /// Gives the lot's variables the values of a tool that has processed nothing yet.
    pub(super) fn prepare_lot_variables(&mut self) {
        self.set_lot_text("PPID", "RECIPE1");
        self.set_lot_text("LOTID", "LOT0000");
        self.set_wafer_count(0);
    }

    pub(super) fn host_listens(&mut self) {
        if self.cycle.state == State::AwaitingHost {
            self.start_cycle();
        }
    }

    /// START: the next lot loads one step from now, unless lots are running.
    pub(super) fn start_cycle(&mut self) {
        if matches!(self.cycle.state, State::AwaitingHost | State::Stopped) {
            self.cycle.state = State::Running(self.now.instant + self.settings.step.0);
        }
    }

    /// STOP: the lot in hand completes at once, and no other follows.
    pub(super) fn stop_cycle(&mut self) {
        if self.cycle.state != State::Off {
            self.cycle.state = State::Stopped;
            if !self.cycle.steps.is_multiple_of(STEPS) {
                self.cycle.steps = self.cycle.steps.next_multiple_of(STEPS);
                self.clear_cycle_alarm();
                self.raise_lot_event("COMPLETED");
            }
        }
    }

    pub(super) fn step_cycle(&mut self) {
        self.cycle.state = State::Running(self.now.instant + self.settings.step.0);
        let (lot, step) = (self.cycle.steps / STEPS, self.cycle.steps % STEPS);
        self.cycle.steps += 1;
        match step {
            0 => {
                if !std::mem::take(&mut self.cycle.lot_named) {
                    self.set_lot_text("LOTID", &format!("LOT{:04}", lot + 1));
                }
                self.set_wafer_count(0);
                self.raise_lot_event("LOADED");
            }
            1 => self.raise_lot_event("STARTED"),
            2..=5 => self.set_wafer_count(step - 1),
            _ => self.raise_lot_event("COMPLETED"),
        }
        if step == 2 && lot.is_multiple_of(3) {
            self.cycle.alarm = ((lot / 3) as usize).checked_rem(self.model.alarms.len());
            self.cycle.alarm.into_iter().for_each(|alarm| self.change_alarm(alarm, true));
        } else if step == 4 {
            self.clear_cycle_alarm();
        }
        if !self.has_lot_events() {
            self.raise_next_event();
        }
    }

    fn has_lot_events(&self) -> bool {
        LOT_EVENTS.iter().all(|name| self.events.catalog.name(name).is_some())
    }

    fn raise_lot_event(&mut self, name: &str) {
        if let Some(event) = self.events.catalog.name(name).filter(|_| self.has_lot_events()) {
            self.raise(event);
        }
    }

    /// Skips the events that would tell of a change of control state when there is none.
    fn raise_next_event(&mut self) {
        let states = [ControlState::HostOffline, ControlState::Local, ControlState::Remote];
        let skipped = states.map(|state| self.events.catalog.name(state_event(state)));
        let mut order = (self.cycle.next_event..self.model.events.len()).chain(0..self.cycle.next_event);
        if let Some(event) = order.find(|event| !skipped.contains(&Some(*event))) {
            self.cycle.next_event = event + 1;
            self.raise(event);
        }
    }

    fn clear_cycle_alarm(&mut self) {
        if let Some(alarm) = self.cycle.alarm.take() {
            self.change_alarm(alarm, false);
        }
    }

    fn lot_variable(&self, name: &str) -> Option<(usize, &crate::model::Variable)> {
        let at = self.variables.catalog.name(name)?;
        Some((at, self.model.variables.get(at)?))
    }

    fn set_lot_text(&mut self, name: &str, text: &str) {
        let is_text = |variable: &crate::model::Variable| variable.value_type.is_none_or(|t| t.format.is_text());
        if let Some((at, _)) = self.lot_variable(name).filter(|(_, variable)| is_text(variable)) {
            self.variables.hold(at, self.label(text));
        }
    }

    fn set_wafer_count(&mut self, count: u64) {
        if let Some((at, variable)) = self.lot_variable("WaferCount") {
            self.variables.hold(at, numbers(type_of(variable).format, [count as f64]));
        }
    }
}
