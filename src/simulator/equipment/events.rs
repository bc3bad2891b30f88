//! Events: their four forms, their name list, and reports on request.

use std::collections::{HashMap, HashSet};

use super::Equipment;
use super::catalog::Catalog;
use super::outbox::Purpose;
use super::wire::{Reply, empty_list};
use crate::model::{Model, VariableClass};
use crate::secs::{EncodeError, Format, Id, IdKind, Item, ItemRef, Message};
use crate::simulator::SimulatorError;
use crate::simulator::settings::EventForm;

pub(super) struct Events {
    pub(super) catalog: Catalog,
    /// The positions of the model's reports.
    declared: HashMap<Id, usize>,
    /// How many events were queued or spooled.
    reported: u64,
}

impl Events {
    pub(super) fn new(model: &Model) -> Self {
        Self {
            catalog: Catalog::new("event", model.events.iter().map(|event| (&event.id, &event.name))),
            declared: model.reports.iter().enumerate().map(|(at, report)| (report.id.clone(), at)).collect(),
            reported: 0,
        }
    }
}

impl Equipment {
    /// The operator raises an event. Its number, unless nothing will be sent for it.
    pub(crate) fn fire(&mut self, name: &str) -> Result<Option<u64>, SimulatorError> {
        Ok(self.raise(self.events.catalog.find(name)?))
    }

    pub(super) fn raise(&mut self, event: usize) -> Option<u64> {
        self.control.state().is_online().then(|| self.report_event(event))?
    }

    /// Reports an event if it is enabled, whatever the control state.
    pub(super) fn report_event(&mut self, at: usize) -> Option<u64> {
        let event = self.model.events.get(at).filter(|_| self.reports.enabled.contains(&at))?;
        let number = self.events.reported + 1;
        let (message, inquiry) = self
            .event_message(number, &event.id)
            .inspect_err(|error| tracing::warn!("the simulator cannot write event {}: {error}", event.name))
            .ok()?;
        let purpose = Purpose::Event { number, name: event.name.clone(), inquiry };
        self.post(message, purpose).then(|| {
            self.events.reported = number;
            number
        })
    }

    /// The event's message, and the inquiry ahead of it.
    fn event_message(&self, number: u64, ceid: &Id) -> Result<(Message, Option<Message>), EncodeError> {
        let form = self.settings.events;
        let greatest = self.model.dialect.ids.get(IdKind::Dataid).integer_range().map_or(u32::MAX.into(), |r| r.1);
        let dataid = self.id(IdKind::Dataid, &Id::Number((i128::from(number) % (greatest + 1)) as u64));
        let reports = self.linked_reports(ceid, matches!(form, EventForm::S6F3 | EventForm::S6F13))?;
        let (id, ceid) = (dataid.clone(), self.id(IdKind::Ceid, ceid));
        let message = match form {
            EventForm::S6F9 => self.data_message(6, 9, Item::of([Item::byte(0), id, ceid, reports])),
            EventForm::S6F3 => self.data_message(6, 3, Item::of([id, ceid, reports])),
            EventForm::S6F11 => self.data_message(6, 11, Item::of([id, ceid, reports])),
            EventForm::S6F13 => self.data_message(6, 13, Item::of([id, ceid, reports])),
        };
        let length = Item::int(Format::U4, message.body.len() as u64)?;
        Ok((message, self.settings.inquire.then(|| Message::request(6, 5, Item::of([dataid, length])))))
    }

    fn linked_reports(&self, ceid: &Id, annotated: bool) -> Result<Item, EncodeError> {
        let links = self.events.catalog.id(ceid).and_then(|event| self.reports.links.get(&event));
        let report = |id| Ok(Item::of([self.id(IdKind::Rptid, id), self.report_values(id, annotated)?]));
        Item::try_list(links.into_iter().flatten().map(report))
    }

    /// A report's values, each with its VID if `annotated`. None for a report that is not defined.
    fn report_values(&self, rptid: &Id, annotated: bool) -> Result<Item, EncodeError> {
        Item::list(self.reports.defined.get(rptid).into_iter().flatten().map(|at| {
            match self.model.variables.get(*at).filter(|_| annotated) {
                Some(variable) => Item::of([self.id(IdKind::Vid, &variable.id), self.value(*at)]),
                None => self.value(*at),
            }
        }))
    }

    /// S6F15 and S6F17.
    pub(super) fn request_event(&self, body: ItemRef<'_>, annotated: bool) -> Reply {
        let ceid = self.read_id(IdKind::Ceid, body)?;
        let reports = self.linked_reports(&ceid, annotated)?;
        Ok(Item::of([self.id(IdKind::Dataid, &Id::Number(0)), self.id(IdKind::Ceid, &ceid), reports]))
    }

    /// S6F19 and S6F21.
    pub(super) fn request_report(&self, body: ItemRef<'_>, annotated: bool) -> Reply {
        Ok(self.report_values(&self.read_id(IdKind::Rptid, body)?, annotated)?)
    }

    /// S1F23. An event offers the data variables of its reports in the model.
    pub(super) fn list_events(&self, body: ItemRef<'_>) -> Reply {
        let mut ids = self.read_ids(IdKind::Ceid, body)?;
        if ids.is_empty() {
            ids.extend(self.model.events.iter().map(|event| event.id.clone()));
        }
        Item::try_list(ids.iter().map(|id| {
            let ceid = self.id(IdKind::Ceid, id);
            let Some(event) = self.events.catalog.id(id).and_then(|at| self.model.events.get(at)) else {
                return Ok(Item::of([ceid, Item::empty(Format::A), empty_list()]));
            };
            let mut seen = HashSet::new();
            let offered = (event.reports.iter())
                .filter_map(|rptid| self.model.reports.get(*self.events.declared.get(rptid)?))
                .flat_map(|report| &report.variables)
                .filter(|id| {
                    self.variable(id).is_some_and(|(at, v)| v.class == VariableClass::Data && seen.insert(at))
                });
            let vids = Item::list(offered.map(|id| self.id(IdKind::Vid, id)))?;
            Ok(Item::of([ceid, self.reported_name(&event.name, event.description.as_deref()), vids]))
        }))
    }
}
