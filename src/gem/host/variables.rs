//! Reading variables and constants: gently, a chunk at a time, with one request open.
//!
//! A chunk that the tool objects to is halved until the variable at fault is found, and the rest is still read.

use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use super::list::Subject;
use super::procedure::{Action, Note, Outcome, ProcedureContext};
use super::refused_items::RefusedItemSearch;
use super::{Cause, RequestError, events};
use crate::model::{Model, Variable, VariableClass};
use crate::secs::{Format, Id, IdKind, ItemRef, Message};

/// How many chunks one run may halve.
const SPLITS: usize = 32;
/// A tool that takes the halves of a longer chunk, and objects to none of its variables, limits the length.
const SHORTEST_LIMITED: usize = 8;
/// How many variables are read one by one to find those that the tool lacks.
const MOST_TRIED: usize = 100;
/// How many variables one problem names.
pub(super) const MOST_NAMED: usize = 10;

/// The variables and constants that are left out of requests, as the tool objects to them.
pub(super) type LeftOut = BTreeSet<(Subject, Id)>;

fn request(context: &ProcedureContext, subject: Subject, ids: &[&Id]) -> Result<Message, RequestError> {
    let (stream, function, kind) =
        if subject == Subject::Constant { (2, 13, IdKind::Ecid) } else { (1, 3, IdKind::Svid) };
    Ok(Message::request(stream, function, context.dialect().id_list_item(kind, ids.iter().copied())?))
}

/// One run of reading.
struct Reader<'a> {
    context: &'a ProcedureContext,
    left_out: &'a LeftOut,
    /// Whether the tool rests between chunks for as long as it took to answer, and that time.
    is_gentle: bool,
    rest: Option<Duration>,
    /// Whether a chunk that gets no answer is halved too, at the cost of a T3 for each half.
    searches_silence: bool,
}

impl<'a> Reader<'a> {
    fn new(context: &'a ProcedureContext, left_out: &'a LeftOut) -> Self {
        Self { context, left_out, is_gentle: false, rest: None, searches_silence: false }
    }

    /// Asks for one chunk, and checks that the reply has a value for each variable.
    async fn ask(&mut self, subject: Subject, chunk: &[&Id]) -> Result<(), RequestError> {
        if let Some(rest) = self.rest.filter(|_| self.is_gentle) {
            self.context.perform(Action::Pause(rest)).await;
        }
        let result = self.context.perform(Action::Send(request(self.context, subject, chunk)?)).await;
        self.rest = result.reply.is_ok().then_some(result.took);
        let Some(reply) = result.reply? else { return Ok(()) };
        let (found, count) = (events::values(self.context.body(&reply)?).len(), chunk.len());
        let text = || format!("{} has {found} values for {count} variables", reply.name());
        if found == count { Ok(()) } else { Err(RequestError::new(Cause::Unreadable, text())) }
    }

    /// Whether an error may be the fault of one variable. A tool that is off-line or hung fails S1F1 too.
    async fn may_blame_one(&self, error: &RequestError) -> bool {
        match error.cause {
            Cause::Unanswered if !self.searches_silence => false,
            Cause::Aborted | Cause::Unanswered => {
                !self.context.ask(1, 1, None).await.is_err_and(|other| other.cause == error.cause)
            }
            _ => !error.is_general(),
        }
    }

    async fn read(&mut self, subject: Subject, ids: &[&Id]) -> Result<(), RequestError> {
        let ids: Vec<&Id> =
            ids.iter().copied().filter(|id| !self.left_out.contains(&(subject, (*id).clone()))).collect();
        let mut search = RefusedItemSearch::new(ids.chunks(self.context.request_style().chunk), SPLITS);
        let (mut longest_taken, mut shortest_refused, mut has_culprit) = (0, usize::MAX, false);
        let mut errors = Vec::new();
        while let Some(chunk) = search.next() {
            let Err(error) = self.ask(subject, chunk).await else {
                longest_taken = longest_taken.max(chunk.len());
                continue;
            };
            if !self.may_blame_one(&error).await {
                return Err(error);
            }
            shortest_refused = shortest_refused.min(chunk.len());
            match chunk {
                // It is asked for twice, as the tool may only have had a bad moment.
                [id] if self.ask(subject, chunk).await.is_err() => {
                    has_culprit = true;
                    self.context.note(Note::Unreadable(subject, (*id).clone(), error)).await;
                }
                [_, _, ..] if !search.split(chunk) => errors.push(error),
                _ => {}
            }
        }
        if !has_culprit
            && (SHORTEST_LIMITED..usize::MAX).contains(&shortest_refused)
            && (1..shortest_refused).contains(&longest_taken)
        {
            self.context.learn(|style| style.chunk = longest_taken);
        }
        errors.into_iter().next().map_or(Ok(()), Err)
    }

    async fn read_class(&mut self, class: VariableClass) -> Result<(), RequestError> {
        let ids = select(&self.context.model, |variable| variable.class == class);
        self.read(Subject::of(class), &ids).await.map_err(|error| error.of("variables were not read"))
    }
}

fn select(model: &Model, wanted: impl Fn(&Variable) -> bool) -> Vec<&Id> {
    model.variables.iter().filter(|variable| wanted(variable)).map(|variable| &variable.id).collect()
}

/// Reads everything once, for the first values and for the types that the model leaves open.
pub(super) async fn read_all(context: ProcedureContext, left_out: LeftOut, searches_silence: bool) -> Outcome {
    let mut reader = Reader { searches_silence, ..Reader::new(&context, &left_out) };
    let mut errors = Vec::new();
    for class in [VariableClass::Status, VariableClass::Constant] {
        errors.extend(reader.read_class(class).await.err());
    }
    // A tool need not answer for a data variable, but many do, and that hints at its type.
    let untyped =
        select(&context.model, |variable| variable.class == VariableClass::Data && variable.value_type.is_none());
    for chunk in untyped.chunks(context.request_style().chunk) {
        if context.send(request(&context, Subject::Variable, chunk)?).await.is_err() {
            break;
        }
    }
    RequestError::gather(errors).map(|()| None)
}

pub(super) async fn read_one(context: ProcedureContext, variable: Id) -> Outcome {
    Reader::new(&context, &LeftOut::new()).ask(Subject::Variable, &[&variable]).await.map(|()| None)
}

pub(super) async fn read_some(context: &ProcedureContext, left_out: &LeftOut, ids: &[&Id]) -> Result<(), RequestError> {
    Reader::new(context, left_out).read(Subject::Variable, ids).await
}

/// Reads the status variables that are in no poll, as their tags would otherwise keep the values of the set-up.
pub(super) async fn read_unpolled(context: ProcedureContext, left_out: LeftOut) -> Outcome {
    let polled: HashSet<&Id> = context.model.polls.iter().flat_map(|poll| &poll.sampling.variables).collect();
    let ids =
        select(&context.model, |variable| variable.class == VariableClass::Status && !polled.contains(&variable.id));
    read_some(&context, &left_out, &ids).await.map(|()| None).map_err(|error| error.of("variables were not read"))
}

/// Reads the constants. Of very many, it reads only those that the tool has `named` as changed, if it has.
pub(super) async fn read_constants(context: ProcedureContext, left_out: LeftOut, named: Vec<Id>) -> Outcome {
    let mut reader = Reader::new(&context, &left_out);
    let count = select(&context.model, |variable| variable.class == VariableClass::Constant).len();
    if !named.is_empty() && count > 3 * context.request_style().chunk {
        let read = reader.read(Subject::Constant, &named.iter().collect::<Vec<_>>()).await;
        return read.map(|()| None).map_err(|error| error.of("variables were not read"));
    }
    reader.read_class(VariableClass::Constant).await.map(|()| None)
}

/// Sends an S2F15, then reads back what the tool really holds.
pub(super) async fn write_constants(context: ProcedureContext, message: Message, constants: Vec<Id>) -> Outcome {
    let reply = context.send(message).await?;
    // The write stands whether or not it can be read back.
    let _ = Reader::new(&context, &LeftOut::new()).read(Subject::Constant, &constants.iter().collect::<Vec<_>>()).await;
    Ok(reply)
}

/// Runs one cycle of a poll.
pub(super) async fn poll(
    context: ProcedureContext,
    index: usize,
    left_out: LeftOut,
    searches_silence: bool,
) -> Outcome {
    let Some(poll) = context.model.polls.get(index) else { return Ok(None) };
    let mut reader = Reader { is_gentle: true, searches_silence, ..Reader::new(&context, &left_out) };
    for subject in [Subject::Constant, Subject::Variable] {
        let of_subject: HashSet<&Id> = subject.declared(&context.model).map(|(id, _)| id).collect();
        let ids: Vec<&Id> = poll.sampling.variables.iter().filter(|id| of_subject.contains(id)).collect();
        reader.read(subject, &ids).await.map_err(|error| error.of(format_args!("poll {} failed", poll.name)))?;
    }
    context.note(Note::Polled(index)).await;
    Ok(None)
}

/// Asks for each of these on its own. The observer takes those that the tool gives off the list.
pub(super) async fn try_again(context: ProcedureContext, variables: Vec<(Subject, Id)>) -> Outcome {
    let none = LeftOut::new();
    let mut outcome = Ok(None);
    for (subject, id) in &variables {
        if Reader::new(&context, &none).ask(*subject, &[id]).await.is_err() {
            outcome = Err(RequestError::unremarkable(Cause::Busy));
        }
    }
    outcome
}

fn declared<'a>(model: &'a Model, ids: &[Id]) -> Vec<&'a Variable> {
    let ids: HashSet<&Id> = ids.iter().collect();
    model.variables.iter().filter(|variable| ids.contains(&variable.id)).collect()
}

/// Finds those of these variables that the tool lacks, as far as reading them shows.
/// Data variables are passed over, as outside an event they may read as absent though the tool has them.
pub(super) async fn find_unknown(context: &ProcedureContext, ids: &[Id]) -> Vec<Id> {
    let readable = declared(&context.model, ids).into_iter().filter(|variable| variable.class != VariableClass::Data);
    let mut unknown = Vec::new();
    for variable in readable.take(MOST_TRIED).collect::<Vec<_>>() {
        let Ok(request) = request(context, Subject::of(variable.class), &[&variable.id]) else { continue };
        let absent = |body: ItemRef<'_>| body.items().all(|value| value.format() == Format::L && value.is_empty());
        match context.send(request).await {
            Ok(Some(reply)) if !context.body(&reply).is_ok_and(absent) => {}
            Err(error) if error.is_general() => break,
            _ => unknown.push(variable.id.clone()),
        }
    }
    unknown
}

/// The first few of these variables by name and ID.
pub(super) fn names(model: &Model, ids: &[Id]) -> String {
    let named = declared(model, ids)
        .into_iter()
        .take(MOST_NAMED)
        .map(|variable| format!("{} ({})", variable.name, variable.id));
    named.collect::<Vec<_>>().join(", ")
}

/// Says which of these variables the tool lacks, and what to do.
pub(super) async fn name_unknown(context: &ProcedureContext, ids: &[Id]) -> String {
    let unknown = find_unknown(context, ids).await;
    let (lacks, suspects) = if unknown.is_empty() { ("lacks one of", ids) } else { ("has no", &unknown[..]) };
    format!("the tool {lacks} {}; correct the ID in the model", names(&context.model, suspects))
}
