//! A GEM300 tool: two load ports, carriers, process and control jobs, and wafers that move through two chambers.
//!
//! `floor` and `jobs` are what it does, and know no SECS. `names` and `reporter` tell the host of it in one of three
//! styles, and `requests` serves what the host asks. None of it uses what the bridge knows of GEM300.

mod attributes;
mod floor;
mod jobs;
mod material;
mod names;
mod reporter;
mod requests;
mod state_change;

use std::time::Instant;

use floor::Floor;
use names::Positions;
use reporter::Reporter;
use requests::Requests;

use super::SimulatorError;
use super::machine::Machine;
use super::setting_values::Gem300Style;
use super::settings::Settings;
use crate::gem::equipment::{Codec, Equipment, Fault, Reply, empty_list, numbers};
use crate::model::Model;
use crate::secs::{Format, Item, ItemRef};

pub(super) struct Gem300Tool {
    floor: Floor,
    reporter: Reporter,
    /// Whether it takes steps by itself, once the host has enabled an event.
    runs: bool,
    next_step: Option<Instant>,
}

impl Gem300Tool {
    /// Adds the tool's events and variables to `model`, if the settings ask for a GEM300 tool.
    pub(super) fn new(model: &mut Model, settings: &Settings, runs: bool) -> Result<Option<Self>, SimulatorError> {
        if settings.gem300 == Gem300Style::Off {
            return Ok(None);
        }
        if settings.wafers.get() > material::SLOTS {
            return Err(SimulatorError::Setting(format!("wafers: a carrier has {} slots", material::SLOTS)));
        }
        let reporter = Reporter::new(settings.gem300, Positions::declare(model, settings.gem300)?);
        Ok(Some(Self { floor: Floor::new(settings.seed), reporter, runs, next_step: None }))
    }

    pub(super) fn host_listens(&mut self, first_step: Instant) {
        self.next_step = self.next_step.or(self.runs.then_some(first_step));
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.next_step
    }

    /// Takes the next step if it is due.
    pub(super) fn advance(&mut self, equipment: &mut Equipment<Machine>, settings: &Settings) {
        let now = equipment.now().instant;
        if self.next_step.is_some_and(|due| due <= now) {
            self.next_step = Some(now + *settings.step);
            self.step(equipment, settings);
        }
    }

    pub(super) fn step(&mut self, equipment: &mut Equipment<Machine>, settings: &Settings) {
        self.floor.step(settings.wafers.get(), settings.operator);
        self.report(equipment);
    }

    /// Tells the host what has happened since the last call.
    pub(super) fn report(&mut self, equipment: &mut Equipment<Machine>) {
        self.reporter.report(&mut self.floor, equipment);
    }

    /// Serves a request. What it brings about is told with the next [`Self::report`], after the reply.
    pub(super) fn serve(&mut self, kind: (u8, u8), body: Option<ItemRef<'_>>, codec: &Codec, unknown: Fault) -> Reply {
        Requests::new(&mut self.floor, codec).serve(kind, body, unknown)
    }

    pub(super) fn state(&self) -> serde_json::Value {
        attributes::state(&self.floor)
    }
}

fn code(number: u8) -> Item {
    numbers(Format::U1, [number.into()])
}

/// A list of the tool's own, which is always far shorter than a list can be.
fn list(items: impl Iterator<Item = Item>) -> Item {
    Item::list(items).unwrap_or_else(|_| empty_list())
}
