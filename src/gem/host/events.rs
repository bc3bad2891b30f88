//! Reading event reports, in all four forms.

use std::sync::Arc;

use super::definitions::Definitions;
use super::{Event, Report};
use crate::secs::{Dialect, Format, Id, ItemRef};

/// Reads `[[VID, V]…]`, or the same without the inner lists.
pub(super) fn annotated<'a>(list: ItemRef<'a>, dialect: &Dialect) -> Option<(Arc<[Id]>, Vec<ItemRef<'a>>)> {
    let paired = list.items().all(|pair| pair.format() == Format::L && pair.len() == 2);
    let flat: Vec<_> = if paired { list.items().flat_map(ItemRef::items).collect() } else { list.items().collect() };
    let (pairs, []) = flat.as_chunks() else { return None };
    let variables = pairs.iter().map(|[id, _]| dialect.id(*id)).collect::<Option<_>>()?;
    Some((variables, pairs.iter().map(|[_, value]| *value).collect()))
}

/// The values in a list. A lone value stands for a list of one.
pub(super) fn values(list: ItemRef<'_>) -> Vec<ItemRef<'_>> {
    if list.format() == Format::L { list.items().collect() } else { vec![list] }
}

/// Reads events and reports by the definitions that the tool has accepted.
pub(super) struct EventReader<'d> {
    definitions: &'d Definitions,
    dialect: &'d Dialect,
}

impl<'d> EventReader<'d> {
    pub(super) fn new(definitions: &'d Definitions, dialect: &'d Dialect) -> Self {
        Self { definitions, dialect }
    }

    /// Reads one report's values, and names them if that can be done with certainty.
    pub(super) fn report<'a>(&self, id: Id, list: ItemRef<'a>, is_annotated: bool) -> Option<Report<'a>> {
        if is_annotated {
            let (variables, values) = annotated(list, self.dialect)?;
            return Some(Report { id, variables: Some(variables), values });
        }
        let values = values(list);
        let layout = self.definitions.layout(&id);
        Some(Report { variables: layout.filter(|layout| layout.len() == values.len()).cloned(), id, values })
    }

    /// Joins the parts of each report that the tool took only in parts.
    pub(super) fn join_parts(&self, reports: &mut Vec<Report<'_>>) {
        if !self.definitions.has_shapes() {
            return;
        }
        let mut places: Vec<(&Id, usize)> = Vec::new();
        for part in std::mem::take(reports) {
            let Some(whole) = part.variables.as_ref().and_then(|_| self.definitions.whole_of(&part.id)) else {
                reports.push(part);
                continue;
            };
            if let Some((_, place)) = places.iter().find(|(id, _)| *id == whole) {
                let joined = &mut reports[*place];
                let variables = joined.variables.iter().chain(&part.variables).flat_map(|ids| ids.iter().cloned());
                joined.variables = Some(variables.collect());
                joined.values.extend(part.values);
            } else {
                places.push((whole, reports.len()));
                reports.push(Report { id: whole.clone(), ..part });
            }
        }
    }

    /// Reads the body of S6F11, S6F13, S6F3 or S6F9, or of a reply that is shaped like one.
    pub(super) fn event<'a>(&self, body: ItemRef<'a>, function: u8) -> Option<Event<'a>> {
        // S6F9 opens with a form code.
        let mut fields = body.items().skip(usize::from(function == 9 && body.len() > 3));
        let (_, id, list) = (fields.next()?, fields.next()?, fields.next().unwrap_or(ItemRef::EMPTY_LIST));
        if fields.next().is_some() || (list.format() != Format::L && !list.is_empty()) {
            return None;
        }
        let report = |report: ItemRef<'a>| {
            let mut parts = report.items();
            let (id, values) = (parts.next()?, parts.next().unwrap_or(ItemRef::EMPTY_LIST));
            parts.next().is_none().then_some(())?;
            self.report(self.dialect.id(id)?, values, matches!(function, 3 | 13 | 18))
        };
        // Some tools send an empty list in place of a report that they lack.
        let reports = list.items().filter(|report| !report.is_empty()).map(report).collect::<Option<_>>()?;
        Some(Event { id: self.dialect.id(id)?, reports, time: None })
    }
}
