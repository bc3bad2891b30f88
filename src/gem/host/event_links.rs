//! Linking reports to events, and removing links and reports of ours, without touching another host's.

use std::collections::{BTreeMap, HashSet};

use super::definition_requests::{self, EXISTS, TAKE_OVER, accepted};
use super::definitions::Definitions;
use super::procedure::{Note, Outcome, ProcedureContext};
use super::{Cause, RequestError, read_back, trace_requests};
use crate::config::ExistingReports;
use crate::model::Event;
use crate::secs::{Id, Item};

/// What linking an event came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Linked {
    AsWanted,
    /// We had made this very link, and the tool had lost it.
    Again,
    /// Another host's link was in the way, and was replaced.
    TakenOver,
}

pub(super) struct EventLinks<'a> {
    context: &'a ProcedureContext,
    /// Our links, as they are now.
    ours: BTreeMap<Id, Vec<Id>>,
    /// Reports that are as we want them, but that another host may have made.
    shared: HashSet<Id>,
}

impl<'a> EventLinks<'a> {
    pub(super) fn new(context: &'a ProcedureContext, stored: &Definitions) -> Self {
        Self { context, ours: stored.links().clone(), shared: HashSet::new() }
    }

    pub(super) fn of(&self, event: &Id) -> Option<&[Id]> {
        self.ours.get(event).map(Vec::as_slice)
    }

    /// The events that we have linked.
    pub(super) fn events(&self) -> Vec<Id> {
        self.ours.keys().cloned().collect()
    }

    pub(super) fn share(&mut self, report: Id) {
        self.shared.insert(report);
    }

    async fn unlink(&mut self, event: &Id) -> Result<(), RequestError> {
        self.ours.remove(event);
        definition_requests::link(self.context, event, &[]).await.map(|_| ())
    }

    /// The reports that the tool says an event has, unless it names none.
    async fn read(&self, event: &Id) -> Option<Vec<Id>> {
        read_back::linked(self.context, event).await.filter(|found| !found.is_empty())
    }

    /// Removes a link of ours, unless another host has since made it theirs.
    pub(super) async fn unlink_ours(&mut self, event: &Id) -> Result<(), RequestError> {
        let ours = self.ours.get(event).cloned().unwrap_or_default();
        match self.read(event).await {
            Some(found) if !found.iter().all(|id| ours.contains(id)) => Ok(()),
            _ => self.unlink(event).await,
        }
    }

    /// Deletes a report, after the links of ours that hold it, and gives DRACK.
    pub(super) async fn delete_report(&mut self, report: &Id) -> Result<i128, RequestError> {
        let holders = self.ours.iter().filter(|(_, reports)| reports.contains(report));
        for event in holders.map(|(event, _)| event.clone()).collect::<Vec<_>>() {
            self.unlink_ours(&event).await?;
        }
        definition_requests::delete(self.context, report).await
    }

    /// Deletes a report of ours, unless the tool says that it now holds other variables.
    pub(super) async fn retire_report(&mut self, report: &Id, variables: &[Id]) -> Result<i128, RequestError> {
        match read_back::layout(self.context, report).await {
            Some(found) if !found.is_empty() && found != variables => Ok(0),
            _ => self.delete_report(report).await,
        }
    }

    /// Links an event to the `wanted` reports.
    /// `seen` are those that it last came with, for a tool that cannot be asked.
    pub(super) async fn link(
        &mut self,
        event: &Event,
        wanted: Vec<Id>,
        seen: Option<&[Id]>,
    ) -> Result<Linked, RequestError> {
        let ours = self.ours.get(&event.id).cloned();
        // Some tools add to a link instead of refusing, so one of ours that has changed is looked at first.
        let changed = ours.as_ref().is_some_and(|ours| *ours != wanted);
        let code = if changed { EXISTS } else { definition_requests::link(self.context, &event.id, &wanted).await? };
        if code != EXISTS {
            accepted("LRACK", code)?;
            return Ok(if self.ours.insert(event.id.clone(), wanted).is_some() {
                Linked::Again
            } else {
                Linked::AsWanted
            });
        }
        let seen = seen.filter(|seen| !seen.is_empty()).map(<[Id]>::to_vec);
        let found = self.read(&event.id).await.or(seen).or(ours.clone());
        let is_ours = |id: &Id| wanted.contains(id) || ours.iter().flatten().any(|ours| ours == id);
        let all_ours = found.as_ref().is_some_and(|found| found.iter().all(is_ours));
        let complete = found.as_ref().is_some_and(|found| wanted.iter().all(|id| found.contains(id)));
        if complete && !(changed && all_ours) {
            if all_ours && (ours.is_some() || !wanted.iter().any(|id| self.shared.contains(id))) {
                self.context.note(Note::Linked(event.id.clone(), wanted)).await;
            }
            return Ok(Linked::AsWanted);
        }
        let is_theirs = !all_ours || (ours.is_none() && found.iter().flatten().any(|id| self.shared.contains(id)));
        if is_theirs && self.context.tool.existing_reports == ExistingReports::Keep {
            return Err(RequestError::refused(Cause::Declined, "LRACK", code).hint(TAKE_OVER));
        }
        self.unlink(&event.id).await?;
        accepted("LRACK", definition_requests::link(self.context, &event.id, &wanted).await?)?;
        self.ours.insert(event.id.clone(), wanted);
        Ok(if is_theirs { Linked::TakenOver } else { Linked::AsWanted })
    }
}

/// Stops these traces, and removes every link and report of ours from the tool.
pub(super) async fn remove_ours(context: ProcedureContext, stored: Definitions, stops: Vec<Item>) -> Outcome {
    let mut links = EventLinks::new(&context, &stored);
    for event in links.events() {
        links.unlink_ours(&event).await.map_err(|error| error.of(format_args!("event {event} was not unlinked")))?;
    }
    for (id, report) in stored.reports().iter().filter(|(_, report)| report.ours) {
        let deleted = links.retire_report(id, &report.variables).await.and_then(|code| accepted("DRACK", code));
        deleted.map_err(|error| error.of(format_args!("report {id} was not deleted")))?;
    }
    trace_requests::stop_all(context, stops).await
}
