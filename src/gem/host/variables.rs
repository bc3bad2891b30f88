//! Reading variables and constants: gently, a chunk at a time, with one request open.

use std::collections::{HashMap, HashSet};

use super::procedure::{Action, Note, Outcome, ProcedureContext};
use super::{Cause, RequestError, events};
use crate::model::{Variable, VariableClass};
use crate::secs::{Format, Id, IdKind, ItemRef, Message};

const CHUNK: usize = 100;
/// How many further requests may go on finding the variables that the tool objects to.
const SEARCH_BUDGET: usize = 32;

fn request(context: &ProcedureContext, class: VariableClass, ids: &[&Id]) -> Result<Message, RequestError> {
    let (stream, function, kind) = match class {
        VariableClass::Constant => (2, 13, IdKind::Ecid),
        VariableClass::Status | VariableClass::Data => (1, 3, IdKind::Svid),
    };
    Ok(Message::request(stream, function, context.dialect().id_list_item(kind, ids.iter().copied())?))
}

/// ReadBack that a reply has a value for each of `count` variables.
fn check(context: &ProcedureContext, reply: Outcome, count: usize) -> Result<(), RequestError> {
    let Some(reply) = reply? else { return Ok(()) };
    match events::values(context.body(&reply)?).len() {
        found if found == count => Ok(()),
        found => Err(RequestError::new(
            Cause::Unreadable,
            format!("{} has {found} values for {count} variables", reply.name()),
        )),
    }
}

/// Reads variables of one class. A chunk that the tool objects to is halved, so that the rest is still read.
async fn read(context: &ProcedureContext, class: VariableClass, ids: &[&Id]) -> Result<(), RequestError> {
    let mut chunks: Vec<&[&Id]> = ids.chunks(CHUNK).rev().collect();
    let (mut budget, mut errors) = (SEARCH_BUDGET, Vec::new());
    while let Some(chunk) = chunks.pop() {
        let reply = context.send(request(context, class, chunk)?).await;
        match (check(context, reply, chunk.len()), chunk) {
            (Ok(()), _) => {}
            (Err(error), _) if error.is_general() => return Err(error.of("variables were not read")),
            (Err(_), [_, _, ..]) if budget >= 2 => {
                budget -= 2;
                let (first, second) = chunk.split_at(chunk.len() / 2);
                chunks.extend([second, first]);
            }
            (Err(error), [id]) => errors.push(error.of(format_args!("variable {id} was not read"))),
            (Err(error), _) => errors.push(error.of(format_args!("{} variables were not read", chunk.len()))),
        }
    }
    RequestError::gather(errors)
}

fn select(context: &ProcedureContext, wanted: impl Fn(&Variable) -> bool) -> Vec<&Id> {
    context.model.variables.iter().filter(|variable| wanted(variable)).map(|variable| &variable.id).collect()
}

/// Reads everything once, for the first values and for the types that the model leaves open.
pub(super) async fn read_all(context: ProcedureContext) -> Outcome {
    let mut errors = Vec::new();
    for class in [VariableClass::Status, VariableClass::Constant] {
        errors.extend(read(&context, class, &select(&context, |variable| variable.class == class)).await.err());
    }
    // A tool need not answer for a data variable, but many do, and that tells its type.
    let untyped = select(&context, |variable| variable.class == VariableClass::Data && variable.value_type.is_none());
    for chunk in untyped.chunks(CHUNK) {
        if context.send(request(&context, VariableClass::Data, chunk)?).await.is_err() {
            break;
        }
    }
    RequestError::gather(errors).map(|()| None)
}

pub(super) async fn read_one(context: ProcedureContext, variable: Id) -> Outcome {
    read(&context, VariableClass::Status, &[&variable]).await.map(|()| None)
}

pub(super) async fn read_constants(context: ProcedureContext) -> Outcome {
    let constants = select(&context, |variable| variable.class == VariableClass::Constant);
    read(&context, VariableClass::Constant, &constants).await.map(|()| None)
}

/// Sends an S2F15, then reads back what the tool really holds.
pub(super) async fn write_constants(context: ProcedureContext, message: Message, constants: Vec<Id>) -> Outcome {
    let reply = context.send(message).await?;
    // The write stands whether or not it can be read back.
    let _ = read(&context, VariableClass::Constant, &constants.iter().collect::<Vec<_>>()).await;
    Ok(reply)
}

/// One cycle of a poll. Between chunks the tool rests for as long as it took to answer.
pub(super) async fn poll(context: ProcedureContext, index: usize) -> Outcome {
    let poll = &context.model.polls[index];
    let failed = |error: RequestError| error.of(format_args!("poll {} failed", poll.name));
    let all_constants: HashSet<_> =
        select(&context, |variable| variable.class == VariableClass::Constant).into_iter().collect();
    let (constants, others): (Vec<&Id>, _) = poll.sampling.variables.iter().partition(|id| all_constants.contains(id));
    let chunks = constants.chunks(CHUNK).map(|chunk| (VariableClass::Constant, chunk));
    let chunks: Vec<_> = chunks.chain(others.chunks(CHUNK).map(|chunk| (VariableClass::Status, chunk))).collect();
    let (mut rest, mut errors) = (None, Vec::new());
    for (class, chunk) in chunks {
        if let Some(rest) = rest {
            context.perform(Action::Pause(rest)).await;
        }
        let result = context.perform(Action::Send(request(&context, class, chunk)?)).await;
        rest = Some(result.took);
        match check(&context, result.reply, chunk.len()).map_err(failed) {
            Err(error) if error.is_general() || error.cause == Cause::Aborted => return Err(error),
            result => errors.extend(result.err()),
        }
    }
    RequestError::gather(errors)?;
    context.note(Note::Polled(index)).await;
    Ok(None)
}

/// Says which of these variables the tool lacks, as far as reading them shows.
pub(super) async fn name_unknown(context: &ProcedureContext, ids: &[Id]) -> String {
    let by_id: HashMap<&Id, &Variable> =
        context.model.variables.iter().map(|variable| (&variable.id, variable)).collect();
    let variables: Vec<&Variable> = ids.iter().filter_map(|id| by_id.get(id).copied()).collect();
    let mut unknown = Vec::new();
    for variable in variables.iter().take(CHUNK) {
        let Ok(request) = request(context, variable.class, &[&variable.id]) else { continue };
        let absent = |body: ItemRef<'_>| body.items().all(|value| value.format() == Format::L && value.is_empty());
        match context.send(request).await {
            Ok(Some(reply)) if !context.body(&reply).is_ok_and(absent) => {}
            Err(error) if error.is_general() => break,
            _ => unknown.push(*variable),
        }
    }
    // Outside an event a data variable may read as absent though the tool has it.
    let certain = unknown.iter().any(|variable| variable.class != VariableClass::Data);
    unknown.retain(|variable| !certain || variable.class != VariableClass::Data);
    let suspects = if unknown.is_empty() { &variables } else { &unknown };
    let names: Vec<String> =
        suspects.iter().take(10).map(|variable| format!("{} ({})", variable.name, variable.id)).collect();
    format!(
        "the tool {} {}; correct the ID in the model",
        if certain { "has no" } else { "lacks one of" },
        names.join(", ")
    )
}
