//! Alarms: their three forms, enabling, and listing. Each starts clear and disabled.

use std::collections::BTreeSet;

use super::body::{Fault, Reply, code, exactly, octet};
use super::catalog::Catalog;
use super::clock::Clock;
use super::ranges::numbers;
use super::{AlarmForm, Codec, Options};
use crate::secs::{ClockFormat, Format, Id, IdKind, Item, ItemRef, Message};

/// ALCD's category where the model gives none, which is "equipment status warning".
pub(crate) const DEFAULT_CATEGORY: u8 = 6;

/// The state of the alarms, by their positions in the model.
#[derive(Default)]
pub(super) struct Alarms {
    set: BTreeSet<usize>,
    enabled: BTreeSet<usize>,
    /// The last ASER.
    serial: u32,
}

impl Alarms {
    pub(super) fn set(&self) -> impl Iterator<Item = usize> {
        self.set.iter().copied()
    }

    pub(super) fn enabled(&self) -> impl Iterator<Item = usize> {
        self.enabled.iter().copied()
    }

    /// Takes the stored IDs of the alarms that were set and enabled, as far as the model still has them.
    pub(super) fn restore(&mut self, set: &[Id], enabled: &[Id], catalog: &Catalog) {
        let positions = |ids: &[Id]| ids.iter().filter_map(|id| Some(catalog.alarm(id)?.0)).collect();
        self.set = positions(set);
        self.enabled = positions(enabled);
    }

    /// Sets or clears an alarm. Returns whether this is a change.
    pub(super) fn change(&mut self, at: usize, set: bool) -> bool {
        if set { self.set.insert(at) } else { self.set.remove(&at) }
    }

    pub(super) fn is_enabled(&self, at: usize) -> bool {
        self.enabled.contains(&at)
    }

    /// Moves ASER on for one more report.
    pub(super) fn count_report(&mut self) {
        self.serial = self.serial.wrapping_add(1);
    }

    /// The message that tells the state of an alarm.
    pub(super) fn message(
        &self,
        at: usize,
        catalog: &Catalog,
        codec: &Codec,
        clock: &Clock,
        options: &Options,
    ) -> Option<Message> {
        let id = &catalog.model().alarms.get(at)?.id;
        let alid = codec.id(IdKind::Alid, id);
        let astat = Item::boolean(self.set.contains(&at));
        let time = || clock.item_as(ClockFormat::Long, codec);
        let message = match options.alarm_form {
            AlarmForm::S5F1 => Message::new(5, 1, self.entry(id, catalog, codec)),
            AlarmForm::S5F73 => Message::new(5, 73, Item::of([alid, astat, time()])),
            AlarmForm::S5F71 => {
                let entry = Item::of([alid, astat, numbers(Format::U4, [self.serial.into()]), time()]);
                Message::new(5, 71, Item::of([numbers(Format::U1, [0.0]), Item::of([entry])]))
            }
        };
        Some(Message { wait: options.wbit, ..message })
    }

    /// The list of ALCD, ALID and ALTX, with empty items for an unknown alarm.
    fn entry(&self, id: &Id, catalog: &Catalog, codec: &Codec) -> Item {
        let alid = codec.id(IdKind::Alid, id);
        let Some((at, alarm)) = catalog.alarm(id) else {
            return Item::of([Item::empty(Format::B), alid, Item::empty(Format::A)]);
        };
        let alcd = alarm.category.unwrap_or(DEFAULT_CATEGORY) | if self.set.contains(&at) { 0x80 } else { 0 };
        Item::of([Item::byte(alcd), alid, codec.alarm_text(&alarm.name, alarm.text.as_deref())])
    }

    /// Serves S5F3.
    pub(super) fn enable(&mut self, body: ItemRef<'_>, catalog: &Catalog, codec: &Codec) -> Reply {
        let [aled, alid] = exactly(body)?;
        let enable = octet(aled, Format::B)? & 0x80 != 0;
        let positions = match codec.read_id_vector(IdKind::Alid, alid)?.as_slice() {
            _ if alid.format() == Format::L => return Err(Fault::Data),
            [] => 0..catalog.model().alarms.len(),
            [id] => match catalog.alarm(id) {
                Some((at, _)) => at..at + 1,
                None => return code(1),
            },
            _ => return Err(Fault::Data),
        };
        for at in positions {
            _ = if enable { self.enabled.insert(at) } else { self.enabled.remove(&at) };
        }
        code(0)
    }

    /// Serves S5F5.
    pub(super) fn list(&self, body: ItemRef<'_>, catalog: &Catalog, codec: &Codec) -> Reply {
        let mut ids = codec.read_id_vector(IdKind::Alid, body)?;
        if ids.is_empty() {
            ids.extend(catalog.model().alarms.iter().map(|alarm| alarm.id.clone()));
        }
        Ok(Item::list(ids.iter().map(|id| self.entry(id, catalog, codec)))?)
    }

    /// Serves S5F7.
    pub(super) fn list_enabled(&self, catalog: &Catalog, codec: &Codec) -> Reply {
        let enabled = self.enabled.iter().filter_map(|at| catalog.model().alarms.get(*at));
        Ok(Item::list(enabled.map(|alarm| self.entry(&alarm.id, catalog, codec)))?)
    }
}
