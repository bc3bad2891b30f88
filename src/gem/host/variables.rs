//! Reading variables and constants: gently, a chunk at a time, with one request open.

use std::collections::{HashMap, HashSet};

use super::procedure::{Action, Note, Outcome, ProcedureContext};
use super::{Cause, Fact, Host, RequestError, events};
use crate::model::{Variable, VariableClass};
use crate::secs::{Format, Id, IdKind, ItemRef, Message};
use crate::time::Now;

const CHUNK: usize = 100;
/// How many further requests may go on finding the variables that the tool objects to.
const SEARCH_BUDGET: usize = 32;

fn request(port: &ProcedureContext, class: VariableClass, ids: &[&Id]) -> Result<Message, RequestError> {
    let (stream, function, kind) = match class {
        VariableClass::Constant => (2, 13, IdKind::Ecid),
        VariableClass::Status | VariableClass::Data => (1, 3, IdKind::Svid),
    };
    Ok(Message::request(stream, function, port.dialect().id_list_item(kind, ids.iter().copied())?))
}

/// Checks that a reply has a value for each of `count` variables.
fn check(port: &ProcedureContext, reply: Outcome, count: usize) -> Result<(), RequestError> {
    let Some(reply) = reply? else { return Ok(()) };
    match events::values(port.body(&reply)?).len() {
        found if found == count => Ok(()),
        found => Err(RequestError::new(
            Cause::Unreadable,
            format!("{} has {found} values for {count} variables", reply.name()),
        )),
    }
}

/// Reads variables of one class. A chunk that the tool objects to is halved, so that the rest is still read.
async fn read(port: &ProcedureContext, class: VariableClass, ids: &[&Id]) -> Result<(), RequestError> {
    let mut chunks: Vec<&[&Id]> = ids.chunks(CHUNK).rev().collect();
    let (mut budget, mut setbacks) = (SEARCH_BUDGET, Vec::new());
    while let Some(chunk) = chunks.pop() {
        let reply = port.wish(Action::Send(request(port, class, chunk)?)).await.reply;
        match (check(port, reply, chunk.len()), chunk) {
            (Ok(()), _) => {}
            (Err(setback), _) if setback.is_general() => return Err(setback.of("variables were not read")),
            (Err(_), [_, _, ..]) if budget >= 2 => {
                budget -= 2;
                let (first, second) = chunk.split_at(chunk.len() / 2);
                chunks.extend([second, first]);
            }
            (Err(setback), [id]) => setbacks.push(setback.of(format_args!("variable {id} was not read"))),
            (Err(setback), _) => setbacks.push(setback.of(format_args!("{} variables were not read", chunk.len()))),
        }
    }
    RequestError::gather(setbacks)
}

fn select(port: &ProcedureContext, wanted: impl Fn(&Variable) -> bool) -> Vec<&Id> {
    port.model.variables.iter().filter(|variable| wanted(variable)).map(|variable| &variable.id).collect()
}

/// Reads everything once, for the first values and for the types that the model leaves open.
pub(super) async fn read_all(port: ProcedureContext) -> Outcome {
    let mut setbacks = Vec::new();
    for class in [VariableClass::Status, VariableClass::Constant] {
        setbacks.extend(read(&port, class, &select(&port, |variable| variable.class == class)).await.err());
    }
    // A tool need not answer for a data variable, but many do, and that tells its type.
    let untyped = select(&port, |variable| variable.class == VariableClass::Data && variable.value_type.is_none());
    for chunk in untyped.chunks(CHUNK) {
        if port.wish(Action::Send(request(&port, VariableClass::Data, chunk)?)).await.reply.is_err() {
            break;
        }
    }
    RequestError::gather(setbacks).map(|()| None)
}

pub(super) async fn read_one(port: ProcedureContext, variable: Id) -> Outcome {
    read(&port, VariableClass::Status, &[&variable]).await.map(|()| None)
}

pub(super) async fn read_constants(port: ProcedureContext) -> Outcome {
    let constants = select(&port, |variable| variable.class == VariableClass::Constant);
    read(&port, VariableClass::Constant, &constants).await.map(|()| None)
}

/// Sends an S2F15, then reads back what the tool really holds.
pub(super) async fn write_constants(port: ProcedureContext, message: Message, constants: Vec<Id>) -> Outcome {
    let reply = port.wish(Action::Send(message)).await.reply?;
    // The write stands whether or not it can be read back.
    let _ = read(&port, VariableClass::Constant, &constants.iter().collect::<Vec<_>>()).await;
    Ok(reply)
}

/// One cycle of a poll. Between chunks the tool rests for as long as it took to answer.
pub(super) async fn poll(port: ProcedureContext, index: usize) -> Outcome {
    let poll = &port.model.polls[index];
    let failed = |setback: RequestError| setback.of(format_args!("poll {} failed", poll.name));
    let all_constants: HashSet<_> =
        select(&port, |variable| variable.class == VariableClass::Constant).into_iter().collect();
    let (constants, others): (Vec<&Id>, _) = poll.sampling.variables.iter().partition(|id| all_constants.contains(id));
    let chunks = constants.chunks(CHUNK).map(|chunk| (VariableClass::Constant, chunk));
    let chunks: Vec<_> = chunks.chain(others.chunks(CHUNK).map(|chunk| (VariableClass::Status, chunk))).collect();
    let (mut rest, mut setbacks) = (None, Vec::new());
    for (class, chunk) in chunks {
        if let Some(rest) = rest {
            port.wish(Action::Pause(rest)).await;
        }
        let grant = port.wish(Action::Send(request(&port, class, chunk)?)).await;
        rest = Some(grant.took);
        match check(&port, grant.reply, chunk.len()).map_err(failed) {
            Err(setback) if setback.is_general() || setback.cause == Cause::Aborted => return Err(setback),
            result => setbacks.extend(result.err()),
        }
    }
    RequestError::gather(setbacks)?;
    port.note(Note::Polled(index)).await;
    Ok(None)
}

/// Says which of these variables the tool lacks, as far as reading them shows.
pub(super) async fn name_unknown(port: &ProcedureContext, ids: &[Id]) -> String {
    let by_id: HashMap<&Id, &Variable> = port.model.variables.iter().map(|variable| (&variable.id, variable)).collect();
    let variables: Vec<&Variable> = ids.iter().filter_map(|id| by_id.get(id).copied()).collect();
    let mut unknown = Vec::new();
    for variable in variables.iter().take(CHUNK) {
        let Ok(request) = request(port, variable.class, &[&variable.id]) else { continue };
        let absent = |body: ItemRef<'_>| body.items().all(|value| value.format() == Format::L && value.is_empty());
        match port.wish(Action::Send(request)).await.reply {
            Ok(Some(reply)) if !port.body(&reply).is_ok_and(absent) => {}
            Err(setback) if setback.is_general() => break,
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

impl Host {
    /// The facts in variables that were read or written.
    pub(super) fn observe_values<'a>(&mut self, values: Vec<(Id, ItemRef<'a>)>, now: Now) -> Vec<Fact<'a>> {
        let value_of =
            |wanted: &Option<Id>| values.iter().find(|(id, _)| Some(id) == wanted.as_ref()).map(|(_, value)| *value);
        if let Some(time) = value_of(&self.model.clock_variable) {
            self.observe_clock_text(time);
        }
        if let Some(state) = value_of(&self.control_variable) {
            self.on_control_value(state, now);
        }
        let alarms = value_of(&self.alarms_variable).and_then(|value| self.alarms_set(value));
        [Fact::Values(values)].into_iter().chain(alarms).collect()
    }
}
