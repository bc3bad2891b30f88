//! Alarms: their three forms, enabling, and listing. Each starts clear and disabled.

use std::collections::{BTreeSet, HashSet};

use super::Equipment;
use super::catalog::Catalog;
use super::outbox::Purpose;
use super::values::numbers;
use super::wire::{Fault, Reply, code, exactly, octet};
use crate::model::Model;
use crate::secs::{ClockFormat, Format, Id, IdKind, Item, ItemRef};
use crate::simulator::SimulatorError;
use crate::simulator::settings::AlarmForm;

/// ALCD's category where the model gives none: equipment status warning.
const DEFAULT_CATEGORY: u8 = 6;

pub(super) struct Alarms {
    pub(super) catalog: Catalog,
    set: HashSet<usize>,
    enabled: BTreeSet<usize>,
    /// The last ASER.
    serial: u32,
}

impl Alarms {
    pub(super) fn new(model: &Model) -> Self {
        let catalog = Catalog::new("alarm", model.alarms.iter().map(|alarm| (&alarm.id, &alarm.name)));
        Self { catalog, set: HashSet::new(), enabled: BTreeSet::new(), serial: 0 }
    }
}

impl Equipment {
    /// The operator sets or clears an alarm.
    pub(crate) fn set_alarm(&mut self, name: &str, set: bool) -> Result<(), SimulatorError> {
        self.change_alarm(self.alarms.catalog.find(name)?, set);
        Ok(())
    }

    /// Only a change is reported.
    pub(super) fn change_alarm(&mut self, at: usize, set: bool) {
        let Some(alarm) = self.model.alarms.get(at) else { return };
        let changed = if set { self.alarms.set.insert(at) } else { self.alarms.set.remove(&at) };
        if !changed || !self.alarms.enabled.contains(&at) || !self.control.state().is_online() {
            return;
        }
        self.alarms.serial = self.alarms.serial.wrapping_add(1);
        let (alid, astat) = (self.id(IdKind::Alid, &alarm.id), Item::boolean(set));
        let clock = self.clock_item_as(ClockFormat::Long);
        let message = match self.settings.alarms {
            AlarmForm::S5F1 => self.data_message(5, 1, self.alarm_entry(&alarm.id)),
            AlarmForm::S5F73 => self.data_message(5, 73, Item::of([alid, astat, clock])),
            AlarmForm::S5F71 => {
                let entry = Item::of([alid, astat, numbers(Format::U4, [self.alarms.serial.into()]), clock]);
                self.data_message(5, 71, Item::of([numbers(Format::U1, [0.0]), Item::of([entry])]))
            }
        };
        self.post(message, Purpose::Data);
    }

    /// `[ALCD, ALID, ALTX]`, with empty items for an unknown alarm.
    fn alarm_entry(&self, id: &Id) -> Item {
        let alid = self.id(IdKind::Alid, id);
        let Some((at, alarm)) = self.alarms.catalog.id(id).and_then(|at| Some((at, self.model.alarms.get(at)?))) else {
            return Item::of([Item::empty(Format::B), alid, Item::empty(Format::A)]);
        };
        let alcd = alarm.category.unwrap_or(DEFAULT_CATEGORY) | if self.alarms.set.contains(&at) { 0x80 } else { 0 };
        let altx = self.settings.name.get(&alarm.name).or(alarm.text.as_ref()).unwrap_or(&alarm.name);
        Item::of([Item::byte(alcd), alid, self.label(altx)])
    }

    /// S5F3.
    pub(super) fn enable_alarm(&mut self, body: ItemRef<'_>) -> Reply {
        let [aled, alid] = exactly(body)?;
        let enable = octet(aled, Format::B)? & 0x80 != 0;
        let positions = match self.read_id_vector(IdKind::Alid, alid)?.as_slice() {
            _ if alid.format() == Format::L => return Err(Fault::Data),
            [] if self.settings.abort_all_alarms => return Err(Fault::Abort),
            [] => 0..self.model.alarms.len(),
            [id] => match self.alarms.catalog.id(id) {
                Some(at) => at..at + 1,
                None => return code(1),
            },
            _ => return Err(Fault::Data),
        };
        for at in positions {
            _ = if enable { self.alarms.enabled.insert(at) } else { self.alarms.enabled.remove(&at) };
        }
        code(0)
    }

    /// S5F5.
    pub(super) fn list_alarms(&self, body: ItemRef<'_>) -> Reply {
        let mut ids = self.read_id_vector(IdKind::Alid, body)?;
        if ids.is_empty() {
            ids.extend(self.model.alarms.iter().map(|alarm| alarm.id.clone()));
        }
        Ok(Item::list(ids.iter().map(|id| self.alarm_entry(id)))?)
    }

    /// S5F7.
    pub(super) fn list_enabled_alarms(&self) -> Reply {
        let enabled = self.alarms.enabled.iter().filter_map(|at| self.model.alarms.get(*at));
        Ok(Item::list(enabled.map(|alarm| self.alarm_entry(&alarm.id)))?)
    }
}
