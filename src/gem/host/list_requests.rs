//! Asking the tool for a list of names.

use super::list::List;
use super::procedure::{Outcome, ProcedureContext};
use super::{Cause, RequestError, alarm_requests};
use crate::secs::{Format, Id, Item};

/// With more IDs than this, the whole list is asked for.
const MOST_IDS: usize = 100;

/// Few tools have all the lists, so one that is missing is no problem, and waits for the next round of checks.
fn missing(error: RequestError) -> RequestError {
    let cause = if error.cause == Cause::Unsupported { error.cause } else { Cause::Declined };
    RequestError::unremarkable(cause)
}

/// Asks for a whole list, to learn names from it.
pub(super) async fn discover(context: ProcedureContext, list: List) -> Outcome {
    let (stream, function) = list.kind();
    let reply = match list {
        List::Alarms => alarm_requests::list(&context, &[]).await,
        _ => context.ask(stream, function, Item::empty(Format::L)).await,
    };
    match reply.and_then(|reply| context.body(&reply).map(|_| ())) {
        Ok(()) => Ok(None),
        Err(error) if list == List::Status => {
            Err(error.of("the tool does not list its variables").hint("declare them in a model file"))
        }
        Err(error) if matches!(error.cause, Cause::Unreadable | Cause::Congested) => {
            Err(error.of("a list of names was not read"))
        }
        Err(error) => Err(missing(error)),
    }
}

/// Asks what the tool calls these entries of the model. If it objects to one of them, its whole list still tells.
pub(super) async fn compare(context: ProcedureContext, list: List, ids: Vec<Id>) -> Outcome {
    let (stream, function) = list.kind();
    if ids.len() <= MOST_IDS {
        let reply = context.ask(stream, function, context.dialect().id_list_item(list.id_kind(), &ids)?).await;
        match reply {
            Ok(reply) if context.body(&reply).is_ok_and(|rows| !rows.is_empty()) => return Ok(None),
            Err(error) if error.is_general() => return Err(missing(error)),
            _ => {}
        }
    }
    context.ask(stream, function, Item::empty(Format::L)).await.map(|_| None).map_err(missing)
}
