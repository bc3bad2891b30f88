//! Getting one report of the model onto the tool, whatever the tool has under its RPTID already.

use std::collections::HashSet;
use std::sync::Arc;

use super::definition_requests::{self, EXISTS, TAKE_OVER, accepted};
use super::definitions::{Definitions, Shape};
use super::event_links::EventLinks;
use super::procedure::{Note, ProcedureContext};
use super::report_parts::{ReportParts, SpareIds, UNKNOWN_VARIABLE};
use super::{Cause, RequestError, read_back, variables};
use crate::config::ExistingReports;
use crate::model::Report;
use crate::secs::Id;

/// Why the tool does not have a report as we sent it.
enum DefineError {
    /// It objects to the variables, with this DRACK if it gave one.
    Refused(RequestError, Option<i128>),
    /// It has a report of this RPTID, which may be ours from an attempt whose answer was lost, or another host's.
    Uncertain,
    Other(RequestError),
}

impl From<RequestError> for DefineError {
    fn from(error: RequestError) -> Self {
        if matches!(error.cause, Cause::Rejected | Cause::Aborted) {
            Self::Refused(error, None)
        } else {
            Self::Other(error)
        }
    }
}

pub(super) struct Definer<'a> {
    context: &'a ProcedureContext,
    /// A copy of the stored definitions, which follows what this run does.
    stored: Definitions,
    spare: SpareIds,
    /// The RPTIDs that the tool has accepted in this run.
    accepted: HashSet<Id>,
    found_one_lost: bool,
    took_over: bool,
    /// The refusal with which the tool said that it has no room left.
    no_room: Option<RequestError>,
}

impl<'a> Definer<'a> {
    pub(super) fn new(context: &'a ProcedureContext, stored: Definitions) -> Self {
        let spare = SpareIds::new(context, &stored);
        Self {
            context,
            stored,
            spare,
            accepted: HashSet::new(),
            found_one_lost: false,
            took_over: false,
            no_room: None,
        }
    }

    /// Whether a report of another host's was in the way, and was replaced.
    pub(super) fn took_over(&self) -> bool {
        self.took_over
    }

    /// Whether the tool has accepted a report that it should have had already.
    pub(super) fn found_one_lost(&self) -> bool {
        self.found_one_lost
    }

    /// Whether the tool has accepted this report anew, so that it may not be linked.
    pub(super) fn has_sent(&self, report: &Id) -> bool {
        self.accepted.contains(report)
    }

    /// Takes note that the tool has deleted all its reports, and gives what is left.
    pub(super) fn forget_all(&mut self) -> &Definitions {
        self.stored.forget_reports();
        self.accepted.clear();
        &self.stored
    }

    /// The RPTIDs under which we have put this report on the tool, if we have.
    pub(super) fn ids_of(&self, report: &Report) -> Option<Vec<Id>> {
        let parts = self.stored.parts_of(report);
        let is_there = parts.iter().all(|(id, variables)| self.stored.is_ours(id, variables));
        is_there.then(|| parts.into_iter().map(|(id, _)| id).collect())
    }

    /// The reports of ours that the model has no use for.
    pub(super) fn unwanted(&self) -> Vec<(Id, Arc<[Id]>)> {
        let reports = &self.context.model.reports;
        let parts = reports.iter().flat_map(|report| self.stored.parts_of(report)).map(|(id, _)| id);
        let wanted: HashSet<Id> = parts.chain(reports.iter().map(|report| report.id.clone())).collect();
        let unwanted = self.stored.reports().iter().filter(|(id, report)| report.ours && !wanted.contains(id));
        unwanted.map(|(id, report)| (id.clone(), report.variables.clone())).collect()
    }

    /// The problem with a report that the tool has only in part.
    pub(super) fn shortfall(&self, report: &Report) -> Option<RequestError> {
        let shape = self.stored.shape_of(report).filter(|shape| !shape.refused.is_empty())?;
        let names = variables::names(&self.context.model, &shape.refused);
        let remedy = match shape.reason.starts_with("DRACK 4") {
            true => format!("the tool has no {names}; correct the ID in the model"),
            false => format!("it comes without {names}"),
        };
        let error = RequestError::new(Cause::Degraded, shape.reason.clone());
        Some(error.of(format_args!("part of report {} was refused", report.name)).hint(remedy))
    }

    /// Sees to it that the tool has a report, and gives the RPTIDs to link. What it should have already is sent only
    /// if `resend`, and variables that it refused are tried again only if `retry`.
    pub(super) async fn define(
        &mut self,
        report: &Report,
        resend: bool,
        retry: bool,
        links: &mut EventLinks<'_>,
    ) -> Result<Vec<Id>, RequestError> {
        let refused = |error: RequestError| error.of(format_args!("report {} was refused", report.name));
        let shape = self.stored.shape_of(report).cloned();
        for (id, variables) in self.stored.parts_of(report) {
            let is_there = self.stored.is_ours(&id, &variables);
            if is_there && !resend {
                continue;
            }
            if let Some(error) = self.no_room.clone().filter(|_| !is_there) {
                return Err(refused(error));
            }
            match self.define_one(&id, &variables, links).await {
                Ok(()) => {}
                Err(DefineError::Other(error)) => return Err(refused(error)),
                // An objection to a report that the tool has is most likely one to getting it twice.
                Err(DefineError::Refused(error, None)) if is_there => return Err(refused(error)),
                Err(failure) => return self.reshape(report, failure, links).await.map_err(refused),
            }
        }
        if let Some(shape) = shape.filter(|shape| retry && !shape.refused.is_empty()) {
            let again = shape.refused.clone();
            let mut parts = ReportParts::new(self.context, &mut self.spare, shape, None);
            let outcome = parts.define_groups(report, &[&again]).await;
            let shape = parts.into_shape();
            self.adopt(report, shape);
            outcome.map_err(refused)?;
        }
        Ok(self.stored.parts_of(report).into_iter().map(|(id, _)| id).collect())
    }

    fn adopt(&mut self, report: &Report, shape: Shape) {
        shape.parts.iter().for_each(|(id, variables)| self.stored.define(id.clone(), variables.clone(), true));
        self.stored.set_shape(report.id.clone(), Some(shape));
    }

    /// Defines a report anew, in whichever parts the tool will take.
    async fn reshape(
        &mut self,
        report: &Report,
        failure: DefineError,
        links: &mut EventLinks<'_>,
    ) -> Result<Vec<Id>, RequestError> {
        let old_parts = self.stored.shape_of(report).map(|shape| shape.parts.clone()).unwrap_or_default();
        for (id, variables) in &old_parts {
            links.retire_report(id, variables).await?;
        }
        let shape = Shape::empty(report);
        let id = matches!(failure, DefineError::Refused(..)).then(|| report.id.clone());
        let mut parts = ReportParts::new(self.context, &mut self.spare, shape, id);
        let outcome = match &failure {
            DefineError::Refused(_, code) if report.variables.len() > 1 => parts.define_refused(report, *code).await,
            DefineError::Refused(..) => Ok(()),
            _ => parts.define_groups(report, &[&report.variables]).await,
        };
        let (is_full, shape) = (parts.is_full(), parts.into_shape());
        let (error, code) = match failure {
            DefineError::Refused(error, code) => (error, code),
            _ => (RequestError::refused(Cause::Declined, "DRACK", EXISTS).hint(TAKE_OVER), None),
        };
        self.no_room = is_full.then(|| error.clone());
        outcome?;
        if !shape.parts.is_empty() {
            let ids: Vec<Id> = shape.parts.iter().map(|(id, _)| id.clone()).collect();
            self.accepted.extend(ids.clone());
            self.adopt(report, shape);
            return Ok(ids);
        }
        Err(match code {
            Some(UNKNOWN_VARIABLE) => error.hint(variables::name_unknown(self.context, &report.variables).await),
            _ => error,
        })
    }

    /// Sends one definition, and replaces what is in its way if that is ours to replace.
    async fn define_one(
        &mut self,
        id: &Id,
        variables: &Arc<[Id]>,
        links: &mut EventLinks<'_>,
    ) -> Result<(), DefineError> {
        let unchanged = self.stored.is_ours(id, variables);
        if !unchanged {
            self.context.note(Note::Defining(id.clone(), variables.clone())).await;
        }
        let mut code = definition_requests::define(self.context, id, variables).await?;
        // Some tools look for room, or give a code of their own, before they notice that they have the report.
        if code == EXISTS || (unchanged && !matches!(code, 0 | UNKNOWN_VARIABLE)) {
            if self.can_stay(id, variables, code, links).await? {
                return Ok(());
            }
            links.delete_report(id).await.map_err(DefineError::Other)?;
            self.context.note(Note::Defining(id.clone(), variables.clone())).await;
            code = definition_requests::define(self.context, id, variables).await?;
        }
        accepted("DRACK", code).map_err(|error| DefineError::Refused(error, Some(code)))?;
        self.found_one_lost |= unchanged;
        if !self.accepted.insert(id.clone()) {
            self.context.learn(|style| style.accepts_repeats = true);
        }
        self.stored.define(id.clone(), variables.clone(), true);
        Ok(())
    }

    /// Whether the report that the tool has under this RPTID is the one that we want. If not, it is to be replaced.
    async fn can_stay(
        &mut self,
        id: &Id,
        wanted: &Arc<[Id]>,
        code: i128,
        links: &mut EventLinks<'_>,
    ) -> Result<bool, DefineError> {
        let takes_over = self.context.tool.existing_reports != ExistingReports::Keep;
        let stored = self.stored.reports().get(id).filter(|stored| stored.ours).cloned();
        let attempted = self.stored.attempted(id).cloned();
        let told = read_back::layout(self.context, id).await.filter(|told| !told.is_empty()).map(Arc::<[Id]>::from);
        let is_ours = match (&stored, &told) {
            (Some(stored), Some(told)) => stored.doubted || stored.variables == *told,
            (Some(_), None) => true,
            (None, Some(told)) => attempted.as_ref() == Some(told),
            (None, None) if attempted.is_some() && !takes_over => return Err(DefineError::Uncertain),
            (None, None) => false,
        };
        // An unanswered attempt cannot have replaced a report that the tool was known to have.
        let found = told.or(stored.filter(|stored| !stored.doubted).map(|stored| stored.variables));
        if found.as_ref() == Some(wanted) {
            let ours = is_ours || takes_over;
            if !ours {
                links.share(id.clone());
            }
            self.context.note(Note::Kept { id: id.clone(), variables: wanted.clone(), ours }).await;
            return Ok(true);
        }
        if !is_ours && !takes_over {
            return Err(DefineError::Other(RequestError::refused(Cause::Declined, "DRACK", code).hint(TAKE_OVER)));
        }
        self.took_over |= !is_ours;
        Ok(false)
    }
}
