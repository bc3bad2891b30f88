//! Defining reports, linking them to events, and enabling the events.
//!
//! All three are sent on every connection, since the tool may have forgotten them. Nothing that is
//! unchanged is deleted or disabled, as that opens a window in which events are lost, and nothing that may
//! be an MES's is touched unless `existing_reports` says so.

use std::collections::{BTreeMap, HashSet};

use super::definitions::Definitions;
use super::procedure::{Note, Outcome, ProcedureContext};
use super::read_back::ReadBack;
use super::{Cause, RequestError, variables};
use crate::config::ExistingReports;
use crate::model::{Event, Report};
use crate::secs::{Format, Id, IdKind, Item};

const TAKE_OVER: &str =
    "it may be another host's, so it is left alone; change the model, or set existing_reports = \"replace\"";

/// DRACK and LRACK for "exists already".
const EXISTS: i128 = 3;

/// `cleared` says that `existing_reports = "delete-all"` was carried out on an earlier connection.
pub(super) async fn define_all(context: ProcedureContext, stored: Definitions, cleared: bool) -> Outcome {
    let links = stored.links().clone();
    let (shared, read_back) = (HashSet::new(), ReadBack::new(&context));
    let mut set_up =
        ReportSetUp { context: &context, stored, links, shared, took_over: false, read_back, errors: Vec::new() };
    if let Err(error) = set_up.clear_define_and_link(cleared).await {
        set_up.errors.push(error);
    }
    // Last, because linking disables the event on some tools.
    if let Err(error) = set_up.enable().await {
        set_up.errors.push(error);
    }
    RequestError::gather(set_up.errors).map(|()| None)
}

struct ReportSetUp<'a> {
    context: &'a ProcedureContext,
    /// The stored definitions, as they were at the start.
    stored: Definitions,
    /// Our links, as they are now.
    links: BTreeMap<Id, Vec<Id>>,
    /// Reports that are as we want them, but that another host may have made.
    shared: HashSet<Id>,
    /// Whether a report or link of another host's was in the way, and was replaced.
    took_over: bool,
    read_back: ReadBack<'a>,
    errors: Vec<RequestError>,
}

impl ReportSetUp<'_> {
    /// Keeps an error that concerns one report or event, and passes on one that concerns all.
    fn keep(&mut self, result: Result<(), RequestError>) -> Result<bool, RequestError> {
        match result {
            Ok(()) => return Ok(true),
            Err(error) if error.is_general() => return Err(error),
            Err(error) => self.errors.push(error),
        }
        Ok(false)
    }

    fn takes_over(&self) -> bool {
        self.context.tool.existing_reports != ExistingReports::Keep
    }

    /// "delete-all" clears the tool once, and again only if another host's definitions turn up.
    async fn clear_define_and_link(&mut self, cleared: bool) -> Result<(), RequestError> {
        let clears = self.context.tool.existing_reports == ExistingReports::DeleteAll;
        if cleared || !clears {
            self.define_and_link().await?;
            if !(clears && self.took_over) {
                return Ok(());
            }
            self.errors.clear();
        }
        let result = self.send(33, None).await.and_then(|code| accepted("DRACK", code));
        if self.keep(result.map_err(|error| error.of("the tool's reports were not deleted")))? {
            self.context.note(Note::Cleared).await;
            self.stored.forget_reports();
            self.links.clear();
        }
        self.define_and_link().await
    }

    async fn define_and_link(&mut self) -> Result<(), RequestError> {
        let model = &self.context.model;
        self.retire().await?;
        let mut defined = HashSet::new();
        for report in &model.reports {
            let result = self.define(report).await;
            if result.as_ref().is_err_and(|error| error.cause == Cause::Unsupported) {
                self.context.note(Note::FixedReports).await;
            }
            // A tool that would not listen still has what it had, so the links to that stay as they are.
            let unheard = result.as_ref().is_err_and(|error| error.cause != Cause::Declined);
            if self.keep(result)? || (unheard && self.stored.is_ours(&report.id, &report.variables)) {
                defined.insert(&report.id);
            }
        }
        for event in &model.events {
            let reports: Vec<Id> = event.reports.iter().filter(|id| defined.contains(id)).cloned().collect();
            if !reports.is_empty() {
                let result = self.link(event, reports).await;
                self.keep(result)?;
            }
        }
        Ok(())
    }

    /// Sends S2F33 or S2F35 for one ID, or with none for all, and gives the code.
    async fn send(&self, function: u8, group: Option<(&Id, &[Id])>) -> Result<i128, RequestError> {
        let dialect = self.context.dialect();
        let (outer, inner) = if function == 33 { (IdKind::Rptid, IdKind::Vid) } else { (IdKind::Ceid, IdKind::Rptid) };
        let groups = match group {
            Some((id, members)) => {
                Item::of([Item::of([dialect.id_item(outer, id)?, dialect.id_list_item(inner, members)?])])
            }
            None => Item::empty(Format::L),
        };
        self.context.code(2, function, Item::of([dialect.id_item(IdKind::Dataid, &Id::Number(0))?, groups])).await
    }

    async fn unlink(&mut self, event: &Id) -> Result<(), RequestError> {
        self.links.remove(event);
        self.send(35, Some((event, &[]))).await.map(|_| ())
    }

    /// Removes a link of ours, unless another host has since made it theirs.
    async fn unlink_ours(&mut self, event: &Id) -> Result<(), RequestError> {
        let ours = self.links.get(event).cloned().unwrap_or_default();
        match self.read_back.linked(event).await {
            Some(found) if !found.iter().all(|id| ours.contains(id)) => Ok(()),
            _ => self.unlink(event).await,
        }
    }

    /// Deletes a report, after the links of ours that hold it.
    async fn delete(&mut self, report: &Id) -> Result<(), RequestError> {
        let linked: Vec<Id> =
            self.links.iter().filter(|(_, reports)| reports.contains(report)).map(|(event, _)| event.clone()).collect();
        for event in linked {
            self.unlink_ours(&event).await?;
        }
        self.send(33, Some((report, &[]))).await.map(|_| ())
    }

    /// Removes the reports and links of ours that the model no longer has.
    async fn retire(&mut self) -> Result<(), RequestError> {
        let model = &self.context.model;
        let reports: HashSet<&Id> = model.reports.iter().map(|report| &report.id).collect();
        for (id, stored) in self.stored.reports().clone() {
            if stored.ours
                && !reports.contains(&id)
                && self.read_back.layout(&id).await.is_none_or(|found| *found == *stored.variables)
            {
                let result = self.delete(&id).await;
                self.keep(result.map_err(|error| error.of(format_args!("report {id} was not deleted"))))?;
            }
        }
        let events: HashSet<&Id> =
            model.events.iter().filter(|event| !event.reports.is_empty()).map(|event| &event.id).collect();
        for event in self.links.clone().into_keys().filter(|event| !events.contains(event)) {
            let result = self.unlink_ours(&event).await;
            self.keep(result.map_err(|error| error.of(format_args!("event {event} was not unlinked"))))?;
        }
        Ok(())
    }

    async fn define(&mut self, report: &Report) -> Result<(), RequestError> {
        let Report { id, name, variables } = report;
        let refused = |error: RequestError| error.of(format_args!("report {name} was refused"));
        let unchanged = self.stored.is_ours(id, variables);
        if !unchanged {
            self.context.note(Note::Defining(id.clone(), variables.as_slice().into())).await;
        }
        let mut code = self.send(33, Some((id, variables))).await.map_err(refused)?;
        // Some tools look for room, or give a code of their own, before they notice that they have the report.
        if code == EXISTS || (unchanged && !matches!(code, 0 | 4)) {
            let ours = self.stored.reports().get(id).filter(|stored| stored.ours).map(|stored| &stored.variables);
            // An unanswered attempt cannot have replaced a report that the tool was known to have.
            let ours = ours.or(self.stored.attempted(id)).map(|variables| variables.to_vec());
            let found = self.read_back.layout(id).await.or(ours.clone());
            if found.as_ref() == Some(variables) {
                let ours = ours.is_some() || self.takes_over();
                self.shared.extend((!ours).then(|| id.clone()));
                self.context.note(Note::Kept { id: id.clone(), variables: variables.as_slice().into(), ours }).await;
                return Ok(());
            }
            if found.is_none() || found != ours {
                if !self.takes_over() {
                    return Err(refused(RequestError::refused(Cause::Declined, "DRACK", code)).hint(TAKE_OVER));
                }
                self.took_over = true;
            }
            self.delete(id).await.map_err(refused)?;
            self.context.note(Note::Defining(id.clone(), variables.as_slice().into())).await;
            code = self.send(33, Some((id, variables))).await.map_err(refused)?;
        }
        match accepted("DRACK", code).map_err(refused) {
            Err(error) if code == 4 => Err(error.hint(variables::name_unknown(self.context, variables).await)),
            result => result,
        }
    }

    async fn link(&mut self, event: &Event, wanted: Vec<Id>) -> Result<(), RequestError> {
        let ours = self.links.get(&event.id).cloned();
        // Some tools add to a link instead of refusing, so one of ours that has changed is looked at first.
        let changed = ours.as_ref().is_some_and(|ours| *ours != wanted);
        let failed = |error: RequestError| error.of(format_args!("event {} was not linked", event.name));
        let code = if changed { EXISTS } else { self.send(35, Some((&event.id, &wanted))).await.map_err(failed)? };
        if code != EXISTS {
            return accepted("LRACK", code).map_err(failed);
        }
        let found = self.read_back.linked(&event.id).await.or(ours.clone());
        let is_ours = |id: &Id| wanted.contains(id) || ours.iter().flatten().any(|ours| ours == id);
        let all_ours = found.as_ref().is_some_and(|found| found.iter().all(is_ours));
        let complete = found.as_ref().is_some_and(|found| wanted.iter().all(|id| found.contains(id)));
        if complete && !(changed && all_ours) {
            if all_ours && (ours.is_some() || !wanted.iter().any(|id| self.shared.contains(id))) {
                self.context.note(Note::Linked(event.id.clone(), wanted)).await;
            }
            return Ok(());
        }
        if !all_ours || (ours.is_none() && found.iter().flatten().any(|id| self.shared.contains(id))) {
            if !self.takes_over() {
                return Err(failed(RequestError::refused(Cause::Declined, "LRACK", code)).hint(TAKE_OVER));
            }
            self.took_over = true;
        }
        self.unlink(&event.id).await.map_err(failed)?;
        self.send(35, Some((&event.id, &wanted))).await.and_then(|code| accepted("LRACK", code)).map_err(failed)
    }

    /// Enables the model's events: all at once, or else one by one to find the one at fault.
    async fn enable(&mut self) -> Result<(), RequestError> {
        let context = self.context;
        let enable = async |events: &[Event]| {
            let ids = context.dialect().id_list_item(IdKind::Ceid, events.iter().map(|event| &event.id))?;
            accepted("ERACK", context.code(2, 37, Item::of([Item::boolean(true), ids])).await?)
        };
        // An empty list means every event, which is wanted only of a tool that is to be discovered and lists none.
        if context.tool.discover && context.model.events.is_empty() {
            return enable(&[]).await.map_err(|error| error.of("the events were not enabled"));
        }
        for events in context.model.events.chunks(500) {
            match enable(events).await {
                Ok(()) => continue,
                Err(error) if error.is_general() => return Err(error.of("the events were not enabled")),
                Err(_) => {}
            }
            for event in events {
                let result = enable(std::slice::from_ref(event)).await;
                self.keep(result.map_err(|error| error.of(format_args!("event {} was not enabled", event.name))))?;
            }
        }
        Ok(())
    }
}

fn accepted(name: &str, code: i128) -> Result<(), RequestError> {
    if code == 0 { Ok(()) } else { Err(RequestError::refused(Cause::Declined, name, code)) }
}
