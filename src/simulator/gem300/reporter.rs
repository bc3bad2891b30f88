//! Tells the host what has happened, in the tool's style: as events, as job notices, and in status variables.

use super::floor::Floor;
use super::material::{Port, SlotState};
use super::names::{PortFact, Positions, Status};
use super::state_change::{Datum, Reading, Row, StateChange, Transition};
use super::{code, list};
use crate::gem::equipment::{Codec, Equipment, empty_list};
use crate::secs::{IdKind, Item, Message};
use crate::simulator::machine::Machine;
use crate::simulator::setting_values::Gem300Style;

pub(super) struct Reporter {
    style: Gem300Style,
    positions: Positions,
}

impl Reporter {
    pub(super) fn new(style: Gem300Style, positions: Positions) -> Self {
        Self { style, positions }
    }

    pub(super) fn report(&self, floor: &mut Floor, equipment: &mut Equipment<Machine>) {
        for (status, position) in self.positions.status() {
            let value = status_value(*status, floor, equipment.codec());
            equipment.backend_mut().hold(*position, value);
        }
        for change in floor.take_changes() {
            match self.positions.event(change.transition) {
                Some(event) => self.raise(event, &change, equipment),
                None => change.rows.iter().for_each(|row| self.notify(change.transition, row, equipment)),
            }
        }
        // A data variable has a value only at an event.
        self.positions.data().iter().for_each(|(_, position)| equipment.backend_mut().hold(*position, empty_list()));
    }

    fn raise(&self, event: usize, change: &StateChange, equipment: &mut Equipment<Machine>) {
        let Some(first) = change.rows.first() else { return };
        let as_lists = self.style == Gem300Style::Numbered && first.iter().any(|(datum, _)| *datum == Datum::WaferId);
        for rows in change.rows.chunks(if as_lists { change.rows.len() } else { 1 }) {
            for (column, (datum, reading)) in rows[0].iter().enumerate() {
                let item = |reading| self.item(reading, equipment.codec());
                let value = if as_lists { list(rows.iter().map(|row| item(&row[column].1))) } else { item(reading) };
                self.positions.datum(*datum).into_iter().for_each(|at| equipment.backend_mut().hold(at, value.clone()));
            }
            equipment.raise(event);
        }
    }

    /// Tells of a process job's transition as E40 does: its creation with S16F9, and each milestone with S16F7.
    fn notify(&self, transition: Transition, row: &Row, equipment: &mut Equipment<Machine>) {
        let codec = equipment.codec();
        let Some(job) = row.first().map(|(_, id)| self.item(id, codec)) else { return };
        let now = jiff::Timestamp::from_millisecond(equipment.now().millis.cast_signed()).unwrap_or_default();
        let time = codec.text(&now.strftime("%Y%m%d%H%M%S00").to_string());
        let milestones =
            [Transition::JobSettingUp, Transition::JobProcessing, Transition::JobCompleted, Transition::JobDeleted];
        let message = match (1..).zip(milestones).find(|(_, milestone)| *milestone == transition) {
            Some((number, _)) => Message::request(
                16,
                7,
                Item::of([time, job, code(number), Item::of([Item::boolean(true), empty_list()])]),
            ),
            None => {
                let pair = |(datum, reading): &(Datum, Reading)| {
                    let variable = equipment.catalog().model().variables.get(self.positions.datum(*datum)?)?;
                    Some(Item::of([codec.id(IdKind::Vid, &variable.id), self.item(reading, codec)]))
                };
                Message::request(16, 9, Item::of([code(2), time, job, list(row.iter().skip(1).filter_map(pair))]))
            }
        };
        equipment.post(message);
    }

    fn item(&self, reading: &Reading, codec: &Codec) -> Item {
        let digit = |slot: &SlotState| if *slot == SlotState::Empty { "0" } else { "1" };
        match (reading, self.style) {
            (Reading::Code(number), _) => code(*number),
            (Reading::Text(text), _) => codec.label(text),
            (Reading::Slots(slots), Gem300Style::Numbered) => list(slots.iter().map(|slot| code(*slot as u8))),
            (Reading::Slots(slots), Gem300Style::Worded) => list(slots.iter().map(|slot| codec.text(digit(slot)))),
            (Reading::Slots(slots), _) => codec.text(&slots.iter().map(digit).collect::<String>()),
        }
    }
}

fn status_value(status: Status, floor: &Floor, codec: &Codec) -> Item {
    let value = |fact, port: &Port| match fact {
        PortFact::Transfer => code(port.transfer as u8),
        PortFact::AccessMode => code(port.access_mode as u8),
        PortFact::Association => code(port.association() as u8),
        PortFact::Carrier => codec.label(port.carrier_id()),
    };
    match status {
        Status::AllPorts(fact @ PortFact::Carrier) => {
            list(floor.ports().iter().map(|port| Item::of([codec.text(&port.location()), value(fact, port)])))
        }
        Status::AllPorts(fact) => list(floor.ports().iter().map(|port| value(fact, port))),
        Status::OnePort(fact, port) => value(fact, &floor.ports()[port]),
        Status::Chamber(chamber) => code(floor.activity(chamber) as u8),
    }
}
