//! The procedures that list alarms, enable them, and read which are set.

use std::collections::{HashSet, VecDeque};
use std::time::Duration;

use super::alarm_rows::{is_unknown, standard};
use super::procedure::{Action, Note, Outcome, ProcedureContext, acknowledge_code};
use super::{Cause, RequestError};
use crate::secs::{Id, IdKind, Item, ItemRef, Message, Number};

/// Some tools never answer the standard's form of S5F5, so the other follows after this long.
const LIST_PATIENCE: Duration = Duration::from_secs(1);
/// On a serial line the list itself may take that long, and asking twice would double it.
const SERIAL_LIST_PATIENCE: Duration = Duration::from_secs(60);

/// Asks for the codes and texts of these alarms, or of all if `ids` is empty.
///
/// The standard has the IDs in a vector, but some tools want a list.
pub(super) async fn list(context: &ProcedureContext, ids: &[Id]) -> Result<Message, RequestError> {
    let dialect = context.dialect();
    let list = dialect.id_list_item(IdKind::Alid, ids)?;
    let numbers: Option<Vec<Number>> = ids.iter().map(|id| Some(Number::Int(id.number()?.into()))).collect();
    let format = dialect.ids.get(IdKind::Alid);
    let vector = if ids.is_empty() {
        Some(Item::empty(format))
    } else {
        numbers.and_then(|ids| Item::numbers(format, ids).ok())
    };
    let Some(vector) = vector.filter(|_| !context.request_style().wants_alarm_list) else {
        return context.ask(5, 5, list).await;
    };
    let patience = if context.tool.protocol.secs1().is_some() { SERIAL_LIST_PATIENCE } else { LIST_PATIENCE };
    let first = match context.perform(Action::Try(Message::request(5, 5, vector.clone()), patience)).await.reply {
        Ok(Some(reply)) => return Ok(reply),
        Err(error) if error.is_general() && error.cause != Cause::Unanswered => return Err(error),
        result => result,
    };
    match context.ask(5, 5, list).await {
        // The tool wants the vector, and was only slow.
        Err(error) if !error.is_general() && first.is_err_and(|first| first.cause == Cause::Unanswered) => {
            context.ask(5, 5, vector).await
        }
        result => result.inspect(|_| context.learn(|style| style.wants_alarm_list = true)),
    }
}

/// Enables all alarms at once, or else those that we know of one by one. Gives the last reply.
pub(super) async fn enable_all(context: ProcedureContext) -> Outcome {
    let dialect = &context.dialect();
    let enable = async |id: Item| {
        let reply = context.ask(5, 3, Item::of([Item::byte(0x80), id])).await?;
        match acknowledge_code(context.body(&reply)?) {
            Some(0) | None => Ok(reply),
            Some(code) => Err(RequestError::refused(Cause::Declined, "ACKC5", code)),
        }
    };
    let mut last = match enable(Item::empty(dialect.ids.get(IdKind::Alid))).await {
        // Some tools never answer for "all", so silence is no reason to give up.
        Err(error) if !error.is_general() || error.cause == Cause::Unanswered => Err(error),
        result => return result.map(Some).map_err(|error| error.of("the alarms were not enabled")),
    };
    // The model's come first, as they need not wait for the tool's list.
    let mut known: VecDeque<Id> = context.model.alarms.iter().map(|alarm| alarm.id.clone()).collect();
    let (mut seen, mut errors, mut listed) = (HashSet::new(), Vec::new(), false);
    loop {
        if known.is_empty()
            && !std::mem::replace(&mut listed, true)
            && let Ok(reply) = list(&context, &[]).await
        {
            let alarms =
                context.body(&reply).into_iter().flat_map(ItemRef::items).filter_map(|entry| standard(entry, dialect));
            known.extend(alarms.filter(|alarm| !is_unknown(alarm)).map(|alarm| alarm.id));
        }
        let Some(id) = known.pop_front() else { break };
        if seen.insert(id.clone()) {
            last = async { enable(dialect.id_item(IdKind::Alid, &id)?).await }.await;
            errors.extend(last.clone().err().map(|error| error.of(format_args!("alarm {id} was not enabled"))));
            if last.as_ref().is_err_and(RequestError::is_general) {
                break;
            }
        }
    }
    RequestError::gather(errors)?;
    last.map(Some)
        .map_err(|error| error.of("the alarms were not enabled").hint("list them under [alarms] in the model"))
}

/// Reads which alarms are set: from `variable` if the tool has it, as not all tools show the state in S5F6.
/// The list is then read only for its texts, if those are `wanted`.
pub(super) async fn read_states(context: ProcedureContext, variable: Option<Id>, wanted: bool) -> Outcome {
    let mut outcome = Ok(None);
    if variable.is_none() || wanted {
        outcome = list(&context, &[]).await.map(|_| None);
    }
    if let Some(variable) = variable {
        outcome = context.ask(1, 3, context.dialect().id_list_item(IdKind::Svid, [&variable])?).await.map(|_| None);
    }
    context.note(Note::AlarmsRead).await;
    outcome
}

/// Asks whether these alarms are still set, which costs a large tool far less than its whole list.
pub(super) async fn read_some(context: ProcedureContext, ids: Vec<Id>) -> Outcome {
    let unremarkable = |error: RequestError| {
        RequestError::unremarkable(if error.worth_retrying() { Cause::Declined } else { error.cause })
    };
    list(&context, &ids).await.map(|_| None).map_err(unremarkable)
}
