//! Asking the tool what a report or a link holds. Not every tool can tell, and one that cannot is asked only once.

use super::events;
use super::procedure::ProcedureContext;
use crate::secs::{Id, IdKind, Message};

pub(super) struct ReadBack<'a> {
    context: &'a ProcedureContext,
    /// The functions of stream 6 that the tool lacks or ignores.
    useless: Vec<u8>,
}

impl<'a> ReadBack<'a> {
    pub(super) fn new(context: &'a ProcedureContext) -> Self {
        Self { context, useless: Vec::new() }
    }

    async fn ask(&mut self, function: u8, kind: IdKind, id: &Id) -> Option<Message> {
        if self.useless.contains(&function) {
            return None;
        }
        let reply = self.context.ask(6, function, self.context.dialect().id_item(kind, id).ok()?).await;
        reply.inspect_err(|error| self.useless.extend(error.is_general().then_some(function))).ok()
    }

    /// The variables of a report.
    pub(super) async fn layout(&mut self, report: &Id) -> Option<Vec<Id>> {
        let reply = self.ask(21, IdKind::Rptid, report).await?;
        let (variables, _) = events::annotated(self.context.body(&reply).ok()?, self.context.dialect())?;
        (!variables.is_empty()).then(|| variables.to_vec())
    }

    /// The reports of an event.
    pub(super) async fn linked(&mut self, event: &Id) -> Option<Vec<Id>> {
        let reply = self.ask(15, IdKind::Ceid, event).await?;
        let [_, _, reports] = self.context.body(&reply).ok()?.fields()?;
        let ids: Option<Vec<Id>> =
            reports.items().map(|report| self.context.dialect().id(report.items().next()?)).collect();
        // Some tools list nothing for an event that is disabled.
        ids.filter(|ids| !ids.is_empty())
    }
}
