//! The procedures that start and stop a trace.

use std::collections::HashSet;
use std::time::Duration;

use super::procedure::{Note, Outcome, ProcedureContext};
use super::refused_items::RefusedItemSearch;
use super::{Cause, RequestError, variables};
use crate::model::Trace;
use crate::secs::{Dialect, Format, Id, IdKind, Item, clock};

/// How many refused requests one start of a trace may halve.
const MOST_SPLITS: usize = 100;
/// How many variables a tool may refuse, with none taken, before they stop counting as the cause.
const MOST_REFUSED_FIRST: usize = 8;

/// TOTSMP and REPGSZ take the format of TRID, as tools with narrow IDs have narrow counts.
pub(super) fn count_format(dialect: &Dialect) -> Format {
    Some(dialect.ids.get(IdKind::Trid)).filter(|format| !format.is_text()).unwrap_or(Format::U4)
}

/// Builds the body of S2F23.
pub(super) fn request(
    dialect: &Dialect,
    id: &Id,
    period: Duration,
    total: u64,
    group: u32,
    variables: &[Id],
) -> Result<Item, RequestError> {
    let format = count_format(dialect);
    Ok(Item::of([
        dialect.id_item(IdKind::Trid, id)?,
        dialect.text_item(&clock::format_period(period).unwrap_or_default())?,
        Item::int(format, total)?,
        Item::int(format, group)?,
        dialect.id_list_item(IdKind::Svid, variables)?,
    ]))
}

/// What one attempt to start a trace asks for.
struct Start<'a> {
    context: &'a ProcedureContext,
    trace: &'a Trace,
    id: Id,
    total: u64,
    /// The request that ends the trace of ours that runs under this TRID, if one does.
    stop: Option<Item>,
    period: Duration,
    variables: Vec<Id>,
}

impl Start<'_> {
    /// Sends the request, and gives TIAACK.
    async fn ask(&self) -> Result<i128, RequestError> {
        let (context, group) = (self.context, self.trace.group_size);
        let request = request(&context.dialect(), &self.id, self.period, self.total, group, &self.variables)?;
        match (context.code(2, 23, request.clone()).await?, &self.stop) {
            // Some tools refuse a TRID that is running instead of replacing the trace.
            (2 | 6.., Some(stop)) => {
                context.ask(2, 23, stop.clone()).await?;
                context.code(2, 23, request).await
            }
            (code, _) => Ok(code),
        }
    }

    /// Whether this answer may be the fault of some of the variables. A tool that is off-line aborts S1F1 too.
    async fn may_blame_variables(&self, code: &Result<i128, RequestError>) -> bool {
        match code {
            _ if self.variables.len() < 2 => false,
            Ok(code) => matches!(code, 4 | 6..),
            Err(error) if error.cause == Cause::Aborted => self.context.ask(1, 1, None).await.is_ok(),
            Err(error) => error.cause == Cause::Rejected,
        }
    }

    /// Starts the trace with all the variables that the tool will take, and gives the others. It gives `None` if no
    /// trace runs. Those that were `traced` before are asked for first, so that a renewal leaves no gap in them.
    async fn leave_out_refused(&mut self, traced: &[Id]) -> Result<Option<Vec<Id>>, RequestError> {
        let all = self.variables.clone();
        let (mut first, mut second): (Vec<Id>, Vec<Id>) = all.iter().cloned().partition(|id| traced.contains(id));
        if first.is_empty() || second.is_empty() {
            first.append(&mut second);
            second = first.split_off(first.len() / 2);
        }
        let mut search = RefusedItemSearch::new([&first[..], &second[..]].into_iter(), MOST_SPLITS);
        let mut taken = HashSet::<Id>::new();
        let mut is_running = false;
        let mut refused = 0;
        while let Some(chunk) = search.next() {
            self.variables = all.iter().filter(|id| taken.contains(*id) || chunk.contains(id)).cloned().collect();
            let code = match self.ask().await {
                Err(error) if error.is_general() => return Err(error),
                code => code.ok(),
            };
            is_running = code == Some(0);
            // A tool that has taken nothing, and blames no variable, may object to something else. The chunks that are
            // left are then still tried, but not halved.
            let is_worth_halving = !taken.is_empty() || refused < MOST_REFUSED_FIRST || code == Some(4);
            if is_running {
                taken.extend(chunk.iter().cloned());
                self.stop = Some(request(&self.context.dialect(), &self.id, self.period, 0, 1, &self.variables)?);
            } else if !(is_worth_halving && search.split(chunk)) {
                refused += chunk.len();
            }
        }
        let (kept, left_out): (Vec<Id>, Vec<Id>) = all.into_iter().partition(|id| taken.contains(id));
        self.variables = kept;
        // The last refusal may have ended the trace that was accepted before it.
        let is_started = !taken.is_empty() && (is_running || self.ask().await? == 0);
        Ok(is_started.then_some(left_out))
    }

    /// Goes back to the model's period if the tool takes it, as it may have objected only to variables.
    async fn ask_with_declared_period(&mut self) -> Result<i128, RequestError> {
        let rounded = std::mem::replace(&mut self.period, self.trace.sampling.period);
        if self.ask().await == Ok(0) {
            return Ok(0);
        }
        self.period = rounded;
        self.ask().await
    }

    /// Asks again with TRID as U4, if its format was only guessed from the tool's other IDs.
    async fn ask_with_usual_format(&self) -> Option<i128> {
        let guessed = self.context.dialect().ids;
        (!guessed.is_given() && guessed.get(IdKind::Trid) != Format::U4).then_some(())?;
        let mut usual = guessed;
        usual.guess(IdKind::Trid, Format::U4);
        self.context.use_id_formats(usual);
        let code = self.ask().await.inspect_err(|_| self.context.use_id_formats(guessed)).ok()?;
        self.context.note(Note::IdFormats(usual)).await;
        Some(code)
    }
}

/// Starts or renews a trace, and settles for less if the tool refuses its period or some of its variables.
/// `traced` are the variables that it last ran with.
pub(super) async fn start(
    context: ProcedureContext,
    index: usize,
    id: Id,
    total: u64,
    stop: Option<Item>,
    traced: Vec<Id>,
) -> Outcome {
    let trace = &context.model.traces[index];
    let Trace { name, sampling, .. } = trace;
    let (period, variables) = (sampling.period, sampling.variables.clone());
    let mut start = Start { context: &context, trace, id, total, stop, period, variables };
    let is_rejected =
        |code: &Result<i128, RequestError>| code.as_ref().is_err_and(|error| error.cause == Cause::Rejected);
    let mut shortfalls = Vec::new();
    let mut code = start.ask().await;
    if is_rejected(&code) {
        code = start.ask_with_usual_format().await.map_or(code, Ok);
    }
    // Many tools take whole seconds only.
    if (is_rejected(&code) || code == Ok(3)) && period.subsec_nanos() != 0 {
        start.period = Duration::from_secs(period.as_secs() + 1);
        code = start.ask().await;
    }
    if code == Ok(4) {
        let unknown = variables::find_unknown(&context, &sampling.variables).await;
        start.variables.retain(|id| !unknown.contains(id));
        if !unknown.is_empty() && !start.variables.is_empty() {
            let names = variables::names(&context.model, &unknown);
            let refusal = RequestError::refused(Cause::Degraded, "TIAACK", 4)
                .of(format_args!("part of trace {name} was refused"));
            shortfalls.push(refusal.hint(format_args!("the tool has no {names}; correct the ID in the model")).text);
            code = start.ask().await;
        }
    }
    let refused = |error: RequestError| error.of(format_args!("trace {name} was not started"));
    if start.may_blame_variables(&code).await
        && let Some(left_out) = start.leave_out_refused(&traced).await.map_err(refused)?
    {
        if !left_out.is_empty() {
            let refusal =
                code.map_or_else(|error| error, |code| RequestError::refused(Cause::Degraded, "TIAACK", code));
            let (names, more) = (variables::names(&context.model, &left_out), left_out.len() > variables::MOST_NAMED);
            let remedy = format!("it runs without {names}{}", if more { " and more" } else { "" });
            shortfalls.push(refusal.of(format_args!("part of trace {name} was refused")).hint(remedy).text);
        }
        code = if start.period == period { Ok(0) } else { start.ask_with_declared_period().await };
    }
    if start.period != period {
        let seconds = start.period.as_secs();
        shortfalls.insert(0, format!("trace {name} runs every {seconds} s, as the tool takes whole seconds only"));
    }
    match code.map_err(refused)? {
        0 if shortfalls.is_empty() => Ok(None),
        0 => Err(RequestError::new(Cause::Degraded, shortfalls.join("; "))),
        1 => Err(refused(RequestError::refused(Cause::Declined, "TIAACK", 1))
            .hint(format_args!("divide its {} variables among several traces in the model", sampling.variables.len()))),
        4 => Err(refused(RequestError::refused(Cause::Declined, "TIAACK", 4))
            .hint(variables::name_unknown(&context, &sampling.variables).await)),
        code => {
            Err(refused(RequestError::refused(if code == 2 { Cause::Busy } else { Cause::Declined }, "TIAACK", code)))
        }
    }
}

/// Sends these requests to stop.
pub(super) async fn stop_all(context: ProcedureContext, requests: Vec<Item>) -> Outcome {
    for request in requests {
        context.ask(2, 23, request).await.map_err(|error| error.of("a trace was not stopped"))?;
    }
    Ok(None)
}
