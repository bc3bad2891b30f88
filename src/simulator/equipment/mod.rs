//! The equipment side of GEM, with no socket and no clock, one file per capability.
//!
//! [`Equipment::advance`] gives it the time, ahead of any other input. It reads the host's messages
//! strictly, so that a host's mistake shows.

mod alarms;
mod catalog;
mod clock;
mod commands;
mod control;
mod cycle;
mod declared;
mod dispatch;
mod events;
mod limits;
mod outbox;
mod recipes;
mod reports;
mod spool;
mod terminal;
#[cfg(test)]
mod tests;
mod traces;
mod values;
mod variables;
mod wire;

use std::cell::Cell;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use self::control::Communication;
pub(super) use self::dispatch::stream9;
use super::settings::Settings;
use super::{Activity, Answer, SimulatorError};
use crate::model::Model;
use crate::secs::Message;
use crate::time::Now;
use crate::transport::Header;

/// The longest message that the tool takes, in bytes.
pub(super) const MAX_MESSAGE: u64 = 64 << 20;

#[derive(Debug)]
pub(crate) enum Output {
    Reply(Header, Message),
    /// With the W-bit, [`Equipment::answered`] is due for this token unless the link falls first.
    Send(u64, Message),
    Activity(Activity),
}

pub(crate) struct Equipment {
    model: Arc<Model>,
    settings: Settings,
    now: Now,
    outputs: VecDeque<Output>,
    /// What stands in for the tool's own answers.
    pub(crate) answers: HashMap<(u8, u8), Answer>,
    /// Which width the next ID gets, when they vary.
    id_turn: Cell<usize>,
    communication: Communication,
    control: control::Control,
    outbox: outbox::Outbox,
    spool: spool::Spool,
    variables: variables::Variables,
    reports: reports::Reports,
    events: events::Events,
    alarms: alarms::Alarms,
    traces: traces::Traces,
    limits: limits::Limits,
    recipes: recipes::Recipes,
    cycle: cycle::Cycle,
}

impl Equipment {
    pub(crate) fn new(model: Model, settings: Settings, lots: bool, now: Now) -> Result<Self, SimulatorError> {
        let mut equipment = Self {
            now,
            outputs: VecDeque::new(),
            answers: HashMap::new(),
            id_turn: Cell::new(0),
            communication: Communication::NoLink,
            control: control::Control::new(settings.control),
            outbox: Default::default(),
            spool: Default::default(),
            variables: variables::Variables::new(&model),
            reports: Default::default(),
            events: events::Events::new(&model),
            alarms: alarms::Alarms::new(&model),
            traces: Default::default(),
            limits: Default::default(),
            recipes: recipes::stock(),
            cycle: cycle::Cycle::new(lots, now.instant),
            model: Arc::new(model),
            settings,
        };
        equipment.check_names(&equipment.settings)?;
        equipment.prepare_lot_variables();
        Ok(equipment)
    }

    /// Each `name.NAME` setting must be spelt as the model spells it.
    fn check_names(&self, settings: &Settings) -> Result<(), SimulatorError> {
        let model = &self.model;
        let known = |name: &String| {
            let variable = self.variables.catalog.name(name).and_then(|at| model.variables.get(at)).map(|v| &v.name);
            let event = self.events.catalog.name(name).and_then(|at| model.events.get(at)).map(|e| &e.name);
            let alarm = self.alarms.catalog.name(name).and_then(|at| model.alarms.get(at)).map(|a| &a.name);
            [variable, event, alarm].contains(&Some(name))
        };
        match settings.name.keys().find(|name| !known(name)) {
            Some(name) => Err(SimulatorError::Unknown { kind: "variable, event or alarm", name: name.clone() }),
            None => Ok(()),
        }
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes one setting of a running tool.
    pub(crate) fn set(&mut self, assignment: &str) -> Result<(), SimulatorError> {
        let mut settings = self.settings.clone();
        settings.set(assignment)?;
        self.check_names(&settings)?;
        if let Some((key @ ("device_id" | "t3" | "retry" | "control"), _)) = assignment.replace(' ', "").split_once('=')
        {
            return Err(SimulatorError::Setting(format!("{key} can be set only before the simulator starts")));
        }
        self.settings = settings;
        Ok(())
    }

    pub(crate) fn link_up(&mut self) {
        self.ask_to_communicate();
    }

    pub(crate) fn link_down(&mut self) {
        self.outputs.retain(|output| matches!(output, Output::Activity(_)));
        if std::mem::replace(&mut self.communication, Communication::NoLink) == Communication::Established {
            self.outputs.push_back(Output::Activity(Activity::Communicating(false)));
        }
        self.spool_unanswered();
        self.attempt_answered(None);
    }

    /// Moves the clock on, and does what is due.
    pub(crate) fn advance(&mut self, now: Now) {
        self.now = now;
        if matches!(self.communication, Communication::Waiting(Some(due)) if due <= now.instant) {
            self.ask_to_communicate();
        }
        self.sample_traces();
        if self.cycle.due().is_some_and(|due| due <= now.instant) {
            self.step_cycle();
        }
    }

    /// When `advance` next has something to do.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        let asking = if let Communication::Waiting(due) = self.communication { due } else { None };
        self.traces.values().map(|trace| trace.due).chain(asking).chain(self.cycle.due()).min()
    }

    /// The next output. Data messages stay in their queue unless the link has `room`.
    pub(crate) fn poll_output(&mut self, room: bool) -> Option<Output> {
        if self.outputs.is_empty() && room {
            self.send_next();
        }
        self.outputs.pop_front()
    }
}
