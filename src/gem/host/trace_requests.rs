//! The procedures that start and stop a trace.

use std::time::Duration;

use super::procedure::{Note, Outcome, ProcedureContext};
use super::{Cause, RequestError, variables};
use crate::model::Trace;
use crate::secs::{Dialect, Format, Id, IdKind, Item, clock};

/// How many variables of a trace are left out in turn, to find one that the tool reads but will not trace.
const MOST_LEFT_OUT: usize = 100;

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

    /// Asks without each variable in turn, and gives the one without which the tool takes the trace.
    /// A refusal changes nothing on the tool, so the search starts no trace but the last.
    async fn leave_one_out(&mut self) -> Result<Option<Id>, RequestError> {
        let count = self.variables.len();
        for place in 0..if count > 1 { count.min(MOST_LEFT_OUT) } else { 0 } {
            let left_out = self.variables.remove(place);
            if self.ask().await? == 0 {
                return Ok(Some(left_out));
            }
            self.variables.insert(place, left_out);
        }
        Ok(None)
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
pub(super) async fn start(context: ProcedureContext, index: usize, id: Id, total: u64, stop: Option<Item>) -> Outcome {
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
        shortfalls.push(format!(
            "trace {name} runs every {} s, as the tool takes whole seconds only",
            start.period.as_secs()
        ));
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
    if code == Ok(4)
        && let Some(id) = start.leave_one_out().await.map_err(refused)?
    {
        let refusal =
            RequestError::refused(Cause::Degraded, "TIAACK", 4).of(format_args!("part of trace {name} was refused"));
        shortfalls.push(refusal.hint(format!("it runs without {}", variables::names(&context.model, &[id]))).text);
        code = Ok(0);
    }
    match code.map_err(refused)? {
        0 if shortfalls.is_empty() => Ok(None),
        0 => Err(RequestError::new(Cause::Degraded, shortfalls.join("; "))),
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
