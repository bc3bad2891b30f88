//! Events: their four forms, their name list, and reports on request.

use std::collections::{HashMap, HashSet};

use super::body::{Reply, empty_list};
use super::outbox::Purpose;
use super::readings::Readings;
use super::{EventForm, Options};
use crate::model::{Model, VariableClass};
use crate::secs::{EncodeError, Format, Id, IdKind, Item, ItemRef, Message};

/// Writes the messages about events, with the reports that the host has linked to them.
#[derive(Clone, Copy)]
pub(super) struct EventWriter<'a> {
    readings: Readings<'a>,
}

impl<'a> EventWriter<'a> {
    pub(super) fn new(readings: Readings<'a>) -> Self {
        Self { readings }
    }

    /// The message for an event, which gets this number. There is none if the event is disabled.
    pub(super) fn report(self, at: usize, number: u64, options: &Options) -> Option<(Message, Purpose)> {
        let event = self.readings.catalog.model().events.get(at).filter(|_| self.readings.reports.is_enabled(at))?;
        match self.message(number, at, &event.id, options) {
            Ok((message, inquiry)) => Some((message, Purpose::Event { number, event: at, inquiry })),
            Err(error) => {
                tracing::warn!("the equipment cannot write event {}: {error}", event.name);
                None
            }
        }
    }

    /// The event's message, and the inquiry ahead of it.
    fn message(
        self,
        number: u64,
        at: usize,
        ceid: &Id,
        options: &Options,
    ) -> Result<(Message, Option<Message>), EncodeError> {
        let codec = self.readings.codec;
        let range = codec.dialect().ids.get(IdKind::Dataid).integer_range();
        let greatest = range.map_or(u32::MAX.into(), |(_, greatest)| greatest);
        let dataid = codec.id(IdKind::Dataid, &Id::Number((i128::from(number) % (greatest + 1)) as u64));
        let reports =
            self.linked_reports(Some(at), matches!(options.event_form, EventForm::S6F3 | EventForm::S6F13))?;
        let ceid = codec.id(IdKind::Ceid, ceid);
        let inquired = options.inquire.then(|| dataid.clone());
        let message = match options.event_form {
            EventForm::S6F9 => Message::new(6, 9, Item::of([Item::byte(0), dataid, ceid, reports])),
            EventForm::S6F3 => Message::new(6, 3, Item::of([dataid, ceid, reports])),
            EventForm::S6F11 => Message::new(6, 11, Item::of([dataid, ceid, reports])),
            EventForm::S6F13 => Message::new(6, 13, Item::of([dataid, ceid, reports])),
        };
        let inquiry = inquired.map(|dataid| {
            let length = Item::int(Format::U4, message.body.len() as u64);
            length.map(|length| Message::request(6, 5, Item::of([dataid, length])))
        });
        let inquiry = inquiry.transpose()?;
        Ok((Message { wait: options.wbit, ..message }, inquiry))
    }

    /// The reports of the event at this position. An event that the model lacks has none.
    fn linked_reports(self, event: Option<usize>, annotated: bool) -> Result<Item, EncodeError> {
        let links = event.map(|at| self.readings.reports.linked(at));
        let report = |id| Ok(Item::of([self.readings.codec.id(IdKind::Rptid, id), self.values(id, annotated)?]));
        Item::try_list(links.unwrap_or_default().iter().map(report))
    }

    /// A report's values, each with its VID if `annotated`.
    fn values(self, rptid: &Id, annotated: bool) -> Result<Item, EncodeError> {
        let readings = self.readings;
        Item::list(self.readings.reports.variables(rptid).iter().map(|at| {
            match readings.catalog.model().variables.get(*at).filter(|_| annotated) {
                Some(variable) => Item::of([readings.codec.id(IdKind::Vid, &variable.id), readings.value(*at)]),
                None => readings.value(*at),
            }
        }))
    }

    /// Serves S6F15 and S6F17.
    pub(super) fn request_event(self, body: ItemRef<'_>, annotated: bool) -> Reply {
        let codec = self.readings.codec;
        let ceid = codec.read_id(IdKind::Ceid, body)?;
        let reports = self.linked_reports(self.readings.catalog.event(&ceid).map(|(at, _)| at), annotated)?;
        Ok(Item::of([codec.id(IdKind::Dataid, &Id::Number(0)), codec.id(IdKind::Ceid, &ceid), reports]))
    }

    /// Serves S6F19 and S6F21.
    pub(super) fn request_report(self, body: ItemRef<'_>, annotated: bool) -> Reply {
        Ok(self.values(&self.readings.codec.read_id(IdKind::Rptid, body)?, annotated)?)
    }

    /// Serves S1F23. An event offers the data variables of its reports in the model.
    pub(super) fn list(self, body: ItemRef<'_>) -> Reply {
        let Readings { catalog, codec, .. } = self.readings;
        let mut ids = codec.read_ids(IdKind::Ceid, body)?;
        if ids.is_empty() {
            ids.extend(catalog.model().events.iter().map(|event| event.id.clone()));
        }
        let declared = declared_reports(catalog.model());
        Item::try_list(ids.iter().map(|id| {
            let ceid = codec.id(IdKind::Ceid, id);
            let Some((_, event)) = catalog.event(id) else {
                return Ok(Item::of([ceid, Item::empty(Format::A), empty_list()]));
            };
            let mut seen = HashSet::new();
            let offered = (event.reports.iter())
                .filter_map(|rptid| declared.get(rptid).copied())
                .flatten()
                .filter_map(|id| catalog.variable(id))
                .filter(|(at, variable)| variable.class == VariableClass::Data && seen.insert(*at));
            let vids = Item::list(offered.map(|(_, variable)| codec.id(IdKind::Vid, &variable.id)))?;
            Ok(Item::of([ceid, codec.name(&event.name, event.description.as_deref()), vids]))
        }))
    }
}

/// The variables of each report in the model.
fn declared_reports(model: &Model) -> HashMap<&Id, &[Id]> {
    model.reports.iter().map(|report| (&report.id, report.variables.as_slice())).collect()
}
