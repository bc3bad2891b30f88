//! The requests that define a report, link an event and enable events, one ID at a time.

use super::procedure::{Note, ProcedureContext};
use super::refused_items::RefusedItemSearch;
use super::{Cause, RequestError};
use crate::model::Event;
use crate::secs::{Format, Id, IdKind, Item};

/// DRACK and LRACK for "exists already".
pub(super) const EXISTS: i128 = 3;
/// DRACK for "malformed".
const MALFORMED: i128 = 2;
const EVENTS_PER_REQUEST: usize = 500;

pub(super) const TAKE_OVER: &str =
    "it may be another host's, so it is left alone; change the model, or set existing_reports = \"replace\"";

pub(super) fn accepted(name: &str, code: i128) -> Result<(), RequestError> {
    if code == 0 { Ok(()) } else { Err(RequestError::refused(Cause::Declined, name, code)) }
}

/// Sends S2F33 or S2F35 for one ID, or for all if there is no `group`, and gives the code.
async fn send(context: &ProcedureContext, function: u8, group: Option<(&Id, &[Id])>) -> Result<i128, RequestError> {
    let dialect = context.dialect();
    let (outer, inner) = if function == 33 { (IdKind::Rptid, IdKind::Vid) } else { (IdKind::Ceid, IdKind::Rptid) };
    let groups = match group {
        Some((id, members)) => {
            Item::of([Item::of([dialect.id_item(outer, id)?, dialect.id_list_item(inner, members)?])])
        }
        None => Item::empty(Format::L),
    };
    context.code(2, function, Item::of([dialect.id_item(IdKind::Dataid, &Id::Number(0))?, groups])).await
}

/// Defines a report, and gives DRACK. No list shows the formats of RPTID and DATAID, so others are tried if need be.
pub(super) async fn define(context: &ProcedureContext, report: &Id, variables: &[Id]) -> Result<i128, RequestError> {
    let objects = |result: &Result<i128, RequestError>| {
        result.as_ref().map_or_else(|error| error.cause == Cause::Rejected, |code| *code == MALFORMED)
    };
    let first = send(context, 33, Some((report, variables))).await;
    let formats = context.dialect().ids;
    let listed = formats.get(IdKind::Vid);
    if formats.is_given() || listed == Format::U4 || !context.request_style().may_want_other_formats {
        return first;
    }
    context.learn(|style| style.may_want_other_formats = first.as_ref().is_err_and(RequestError::worth_retrying));
    let (u1, u4) = (Format::U1, Format::U4);
    for (dataid, rptid) in [(u4, u4), (listed, listed), (u4, listed), (u1, listed), (listed, u4), (u1, u1), (u1, u4)] {
        let mut tried = formats;
        tried.guess(IdKind::Dataid, dataid);
        tried.guess(IdKind::Rptid, rptid);
        if tried == formats || !objects(&first) {
            continue;
        }
        context.use_id_formats(tried);
        let result = send(context, 33, Some((report, variables))).await;
        if result.is_ok() && !objects(&result) {
            context.note(Note::IdFormats(tried)).await;
            return result;
        }
    }
    context.use_id_formats(formats);
    first
}

pub(super) async fn delete(context: &ProcedureContext, report: &Id) -> Result<i128, RequestError> {
    send(context, 33, Some((report, &[]))).await
}

pub(super) async fn delete_all(context: &ProcedureContext) -> Result<(), RequestError> {
    accepted("DRACK", send(context, 33, None).await?)
}

/// Links reports to an event, and gives LRACK. An empty list unlinks the event.
pub(super) async fn link(context: &ProcedureContext, event: &Id, reports: &[Id]) -> Result<i128, RequestError> {
    send(context, 35, Some((event, reports))).await
}

/// Enables these events. An empty list enables all.
pub(super) async fn enable(context: &ProcedureContext, events: &[&Event]) -> Result<(), RequestError> {
    let ids = context.dialect().id_list_item(IdKind::Ceid, events.iter().map(|event| &event.id))?;
    accepted("ERACK", context.code(2, 37, Item::of([Item::boolean(true), ids])).await?)
}

/// Enables these events, and gives an error for each that the tool refuses.
pub(super) async fn enable_each(context: &ProcedureContext, events: &[&Event]) -> Vec<RequestError> {
    let mut errors = Vec::new();
    let mut search = RefusedItemSearch::new(events.chunks(EVENTS_PER_REQUEST), events.len());
    while let Some(chunk) = search.next() {
        match enable(context, chunk).await {
            Err(error) if error.is_general() => {
                errors.push(error.of("the events were not enabled"));
                break;
            }
            Err(error) if !search.split(chunk) => {
                errors.push(error.of(format_args!("event {} was not enabled", chunk[0].name)))
            }
            _ => {}
        }
    }
    errors
}
