//! Defining a report that the tool refuses as a whole: in parts, and without the variables that it objects to.
//!
//! The parts get spare RPTIDs, and their values are joined again when an event comes, so that tags never show them.

use std::collections::HashSet;

use super::definition_requests::{self, EXISTS, accepted};
use super::definitions::{Definitions, Shape};
use super::procedure::{Note, ProcedureContext};
use super::refused_items::RefusedItemSearch;
use super::{RequestError, variables};
use crate::model::Report;
use crate::secs::{Id, IdKind};

/// DRACK for "out of room", and for "unknown variable".
const NO_ROOM: i128 = 1;
pub(super) const UNKNOWN_VARIABLE: i128 = 4;
/// How many spare RPTIDs may turn out to be another host's before we give up.
const MOST_TAKEN: usize = 8;
/// How many variables a tool may refuse, with none taken, before they stop counting as the cause.
const MOST_REFUSED_FIRST: usize = 3;

/// Hands out RPTIDs that neither the model nor any known definition has, from the top of the range down.
pub(super) struct SpareIds {
    used: HashSet<Id>,
    next: u64,
}

impl SpareIds {
    pub(super) fn new(context: &ProcedureContext, stored: &Definitions) -> Self {
        let declared = context.model.reports.iter().map(|report| &report.id);
        let top = context.dialect().ids.get(IdKind::Rptid).integer_range().map_or(i128::MAX, |(_, top)| top);
        Self { used: declared.chain(stored.reports().keys()).cloned().collect(), next: top.min(u16::MAX.into()) as u64 }
    }

    fn take(&mut self) -> Option<Id> {
        let free = (1..=self.next).rev().find(|id| !self.used.contains(&Id::Number(*id)))?;
        self.next = free - 1;
        Some(Id::Number(free))
    }
}

/// Adds parts to a report's shape until the tool has all the variables that it will take.
pub(super) struct ReportParts<'a> {
    context: &'a ProcedureContext,
    spare: &'a mut SpareIds,
    shape: Shape,
    /// The RPTID for the next part, if one has been chosen.
    id: Option<Id>,
    /// Whether the tool has no room for even one variable.
    is_full: bool,
}

impl<'a> ReportParts<'a> {
    /// Begins with the parts in `shape`. The next part gets `id`, or else a spare one.
    pub(super) fn new(context: &'a ProcedureContext, spare: &'a mut SpareIds, shape: Shape, id: Option<Id>) -> Self {
        Self { context, spare, shape, id, is_full: false }
    }

    /// Defines one part under the next free RPTID, and gives DRACK.
    async fn define(&mut self, variables: &[Id]) -> Result<i128, RequestError> {
        for _ in 0..MOST_TAKEN {
            let Some(id) = self.id.take().or_else(|| self.spare.take()) else { break };
            match definition_requests::define(self.context, &id, variables).await {
                Ok(EXISTS) => {}
                Ok(0) => {
                    self.shape.parts.push((id, variables.into()));
                    return Ok(0);
                }
                refusal => {
                    self.id = Some(id);
                    return refusal;
                }
            }
        }
        Ok(NO_ROOM)
    }

    /// Defines these groups of variables, halving each that the tool refuses, and stores the shape that results.
    pub(super) async fn define_groups(&mut self, report: &Report, groups: &[&[Id]]) -> Result<(), RequestError> {
        let count: usize = groups.iter().map(|group| group.len()).sum();
        let mut search = RefusedItemSearch::new(groups.iter().copied(), 16 + count / 4);
        let mut outcome = Ok(());
        self.shape.refused.clear();
        while let Some(chunk) = search.next() {
            if self.is_full || outcome.is_err() {
                self.shape.refused.extend_from_slice(chunk);
                continue;
            }
            let code = self.define(chunk).await;
            let Err(error) = code.clone().and_then(|code| accepted("DRACK", code)) else { continue };
            // A tool that has taken nothing, and blames no variable, may object to something else. The chunks that are
            // left are then still tried, but not halved.
            let has_taken_none = self.shape.parts.is_empty() && self.shape.refused.len() >= MOST_REFUSED_FIRST;
            let is_worth_halving = !has_taken_none || code == Ok(UNKNOWN_VARIABLE);
            if error.is_general() {
                outcome = Err(error.clone());
            } else if is_worth_halving && search.split(chunk) {
                continue;
            }
            self.is_full = code == Ok(NO_ROOM) && chunk.len() == 1;
            self.shape.refused.extend_from_slice(chunk);
            self.shape.reason = error.text;
        }
        let shape = (!self.shape.parts.is_empty()).then(|| self.shape.clone());
        self.context.note(Note::Shaped(report.id.clone(), shape)).await;
        outcome
    }

    /// Defines in parts a report that the tool has refused with this DRACK, or with an error if there is none.
    pub(super) async fn define_refused(&mut self, report: &Report, code: Option<i128>) -> Result<(), RequestError> {
        let all = &report.variables[..];
        if code == Some(UNKNOWN_VARIABLE) {
            // Reading finds the unknown ones without splitting the rest.
            let unknown = variables::find_unknown(self.context, all).await;
            let known: Vec<Id> = all.iter().filter(|id| !unknown.contains(id)).cloned().collect();
            if !unknown.is_empty() && !known.is_empty() {
                return self.define_groups(report, &[&known, &unknown]).await;
            }
        }
        let (first, second) = all.split_at(all.len() / 2);
        self.define_groups(report, &[first, second]).await
    }

    pub(super) fn is_full(&self) -> bool {
        self.is_full
    }

    pub(super) fn into_shape(self) -> Shape {
        self.shape
    }
}
