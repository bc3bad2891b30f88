//! Asking the tool what a report or a link holds. Not every tool can tell, and one that cannot is asked only once.

use super::procedure::{Outcome, ProcedureContext};
use super::{Cause, RequestError, events};
use crate::secs::{Id, IdKind};

/// Whether the tool would fail the same question about any other ID.
fn is_useless(error: &RequestError) -> bool {
    matches!(error.cause, Cause::Unsupported | Cause::Unanswered)
}

/// The variables of a report, if the tool tells. There are none if it has no such report.
pub(super) async fn layout(context: &ProcedureContext, report: &Id) -> Option<Vec<Id>> {
    context.request_style().tells_layouts.then_some(())?;
    let reply = context.ask(6, 21, context.dialect().id_item(IdKind::Rptid, report).ok()?).await;
    let reply = reply.inspect_err(|error| context.learn(|style| style.tells_layouts &= !is_useless(error))).ok()?;
    let (variables, _) = events::annotated(context.body(&reply).ok()?, &context.dialect())?;
    Some(variables.to_vec())
}

/// The reports of an event, if the tool tells. Some tools list none for an event that is disabled.
pub(super) async fn linked(context: &ProcedureContext, event: &Id) -> Option<Vec<Id>> {
    context.request_style().tells_links.then_some(())?;
    let reply = context.ask(6, 15, context.dialect().id_item(IdKind::Ceid, event).ok()?).await;
    let reply = reply.inspect_err(|error| context.learn(|style| style.tells_links &= !is_useless(error))).ok()?;
    let [_, _, reports] = context.body(&reply).ok()?.fields()?;
    // A report with no values is linked, but no longer defined.
    let defined = reports.items().filter(|report| report.items().nth(1).is_none_or(|values| !values.is_empty()));
    defined.map(|report| context.dialect().id(report.items().next()?)).collect()
}

/// Asks what these reports hold. The observer takes in the replies.
pub(super) async fn layouts(context: ProcedureContext, reports: Vec<Id>) -> Outcome {
    for report in &reports {
        layout(&context, report).await;
    }
    Ok(None)
}
