//! Bringing the tool's reports, links and enabled events into line with the model.
//!
//! Everything is sent on each connection, and whenever the tool turns out to have lost anything. In between, only
//! what is missing or in doubt is sent. Nothing that is unchanged is deleted or disabled, as that opens a window in
//! which events are lost, and nothing that may be an MES's is touched unless `existing_reports` says so.

use std::collections::{HashMap, HashSet};

use super::definer::Definer;
use super::definitions::Definitions;
use super::event_links::{EventLinks, Linked};
use super::plan::Depth;
use super::procedure::{Note, Outcome, ProcedureContext};
use super::report_watch::{DefinitionsToResend, Scope};
use super::{Cause, RequestError, definition_requests, read_back};
use crate::config::ExistingReports;
use crate::model::Event;
use crate::secs::Id;

/// So many discovered events with no report of ours are asked whether another host has given them any.
const MOST_SCANNED: usize = 32;

/// Brings the tool into line with the model, as far as `scope` says.
///
/// `cleared` says that `existing_reports = "delete-all"` was carried out on an earlier connection.
pub(super) async fn reconcile(context: ProcedureContext, stored: Definitions, scope: Scope, cleared: bool) -> Outcome {
    let is_full = scope.depth == Depth::Full;
    let to_resend = if is_full { DefinitionsToResend::default() } else { scope.find_lost(&context, &stored).await };
    let mut run = Reconciliation {
        context: &context,
        links: EventLinks::new(&context, &stored),
        definer: Definer::new(&context, stored),
        scope: &scope,
        to_resend,
        is_full,
        took_over: false,
        errors: Vec::new(),
    };
    if let Err(error) = run.clear_define_and_link(cleared).await {
        run.errors.push(error);
    }
    // The events are enabled last, because linking disables the event on some tools.
    run.enable().await;
    if is_full && context.tool.discover {
        for event in context.model.events.iter().filter(|event| event.reports.is_empty()).take(MOST_SCANNED) {
            read_back::linked(&context, &event.id).await;
        }
    }
    RequestError::gather(run.errors).map(|()| None)
}

struct Reconciliation<'a> {
    context: &'a ProcedureContext,
    definer: Definer<'a>,
    links: EventLinks<'a>,
    scope: &'a Scope,
    to_resend: DefinitionsToResend,
    /// Whether everything is sent, and not only what is missing or in doubt.
    is_full: bool,
    /// Whether a link of another host's was in the way, and was replaced.
    took_over: bool,
    errors: Vec<RequestError>,
}

/// For each report of the model, the RPTIDs under which the tool has it.
type Defined<'a> = HashMap<&'a Id, Vec<Id>>;

impl<'a> Reconciliation<'a> {
    /// Keeps an error that concerns one report or event, and passes on one that concerns all.
    fn keep<T>(&mut self, result: Result<T, RequestError>) -> Result<Option<T>, RequestError> {
        match result {
            Err(error) if error.is_general() => Err(error),
            result => Ok(result.map_err(|error| self.errors.push(error)).ok()),
        }
    }

    /// Defines and links. With "delete-all" it first clears the tool, but only once unless another host's definitions
    /// turn up again.
    async fn clear_define_and_link(&mut self, cleared: bool) -> Result<(), RequestError> {
        let clears = self.context.tool.existing_reports == ExistingReports::DeleteAll;
        if cleared || !clears {
            self.define_and_link().await?;
            if !(clears && (self.took_over || self.definer.took_over())) {
                return Ok(());
            }
            self.errors.clear();
        }
        let result = definition_requests::delete_all(self.context).await;
        if self.keep(result.map_err(|error| error.of("the tool's reports were not deleted")))?.is_some() {
            self.context.note(Note::Cleared).await;
            self.links = EventLinks::new(self.context, self.definer.forget_all());
        }
        self.is_full = true;
        self.define_and_link().await
    }

    async fn define_and_link(&mut self) -> Result<(), RequestError> {
        self.retire().await?;
        let errors_before = self.errors.len();
        let mut defined = self.define_all().await?;
        if self.definer.found_one_lost() && self.widen().await {
            self.errors.truncate(errors_before);
            defined = self.define_all().await?;
        }
        let mut done = HashSet::new();
        if self.link_all(&defined, &mut done).await? && self.widen().await {
            self.link_all(&defined, &mut done).await?;
        }
        Ok(())
    }

    /// Goes over to sending everything, as the tool has lost something, and says whether that is a change.
    async fn widen(&mut self) -> bool {
        let widens = !self.is_full && !self.context.request_style().accepts_repeats;
        if widens {
            self.is_full = true;
            self.context.note(Note::DefinitionLost).await;
        }
        widens
    }

    async fn define_all(&mut self) -> Result<Defined<'a>, RequestError> {
        let mut defined = Defined::new();
        for report in &self.context.model.reports {
            let ids = self.definer.ids_of(report);
            let is_doubted = ids.iter().flatten().any(|id| self.to_resend.reports.contains(id));
            let (resend, retry) = (self.is_full || is_doubted, self.scope.depth != Depth::Quick);
            let result = self.definer.define(report, resend, retry, &mut self.links).await;
            if result.as_ref().is_err_and(|error| error.cause == Cause::Unsupported) {
                self.context.note(Note::FixedReports).await;
            }
            // A tool that would not listen still has what it had, so the links to that stay as they are.
            let unheard = result.as_ref().is_err_and(|error| error.cause != Cause::Declined);
            if let Some(ids) = self.keep(result)?.or(ids.filter(|_| unheard)) {
                defined.insert(&report.id, ids);
                self.errors.extend(self.definer.shortfall(report));
            }
        }
        Ok(defined)
    }

    /// Links the events that need it and are not `done`, and says whether the tool had lost a link.
    async fn link_all(&mut self, defined: &Defined<'_>, done: &mut HashSet<&'a Id>) -> Result<bool, RequestError> {
        let mut had_lost = false;
        for event in &self.context.model.events {
            let wanted: Vec<Id> = event.reports.iter().filter_map(|id| defined.get(id)).flatten().cloned().collect();
            let is_doubted =
                self.to_resend.events.contains(&event.id) || wanted.iter().any(|id| self.definer.has_sent(id));
            let is_needed = self.is_full || is_doubted || self.links.of(&event.id) != Some(&wanted);
            if wanted.is_empty() || !is_needed || !done.insert(&event.id) {
                continue;
            }
            let seen = self.scope.suspects.get(&event.id).map(Vec::as_slice);
            let result = self.links.link(event, wanted, seen).await;
            let linked =
                self.keep(result.map_err(|error| error.of(format_args!("event {} was not linked", event.name))))?;
            had_lost |= linked == Some(Linked::Again);
            self.took_over |= linked == Some(Linked::TakenOver);
        }
        Ok(had_lost)
    }

    /// Removes the reports and links of ours that the model no longer has.
    async fn retire(&mut self) -> Result<(), RequestError> {
        for (id, variables) in self.definer.unwanted() {
            let result = self.links.retire_report(&id, &variables).await;
            self.keep(result.map_err(|error| error.of(format_args!("report {id} was not deleted"))))?;
        }
        let linked = self.context.model.events.iter().filter(|event| !event.reports.is_empty());
        let events: HashSet<&Id> = linked.map(|event| &event.id).collect();
        for event in self.links.events().into_iter().filter(|event| !events.contains(event)) {
            let result = self.links.unlink_ours(&event).await;
            self.keep(result.map_err(|error| error.of(format_args!("event {event} was not unlinked"))))?;
        }
        Ok(())
    }

    /// Enables the model's events, except those that a user has disabled since the set-up.
    async fn enable(&mut self) {
        let context = self.context;
        // An empty list means every event, which is wanted only of a tool that is to be discovered and lists none.
        if context.tool.discover && context.model.events.is_empty() && self.scope.disabled.is_empty() {
            let result = definition_requests::enable(context, &[]).await;
            self.errors.extend(result.err().map(|error| error.of("the events were not enabled")));
        }
        let events: Vec<&Event> =
            context.model.events.iter().filter(|event| !self.scope.disabled.contains(&event.id)).collect();
        self.errors.extend(definition_requests::enable_each(context, &events).await);
    }
}
