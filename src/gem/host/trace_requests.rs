//! The procedures that start and stop a trace.

use std::time::Duration;

use super::procedure::{Outcome, ProcedureContext};
use super::{Cause, RequestError, variables};
use crate::config::Tool;
use crate::model::Trace;
use crate::secs::{Format, Id, IdKind, Item, clock};

/// TOTSMP and REPGSZ take the format of TRID, as tools with narrow IDs have narrow counts.
pub(super) fn count_format(tool: &Tool) -> Format {
    Some(tool.dialect.ids.get(IdKind::Trid)).filter(|format| !format.is_text()).unwrap_or(Format::U4)
}

/// Builds the body of S2F23.
pub(super) fn request(
    tool: &Tool,
    id: &Id,
    period: Duration,
    total: u64,
    group: u32,
    variables: &[Id],
) -> Result<Item, RequestError> {
    let (dialect, format) = (&tool.dialect, count_format(tool));
    Ok(Item::of([
        dialect.id_item(IdKind::Trid, id)?,
        dialect.text_item(&clock::format_period(period).unwrap_or_default())?,
        Item::int(format, total)?,
        Item::int(format, group)?,
        dialect.id_list_item(IdKind::Svid, variables)?,
    ]))
}

/// Starts or renews a trace. `stop` ends the one of ours that runs under this TRID, if one does.
pub(super) async fn start(context: ProcedureContext, index: usize, id: Id, total: u64, stop: Option<Item>) -> Outcome {
    let Trace { name, sampling, group_size, .. } = &context.model.traces[index];
    let refused = |error: RequestError| error.of(format_args!("trace {name} was not started"));
    let ask = async |period| {
        let request = request(&context.tool, &id, period, total, *group_size, &sampling.variables)?;
        match (context.code(2, 23, request.clone()).await?, &stop) {
            // Some tools refuse a TRID that is running instead of replacing the trace.
            (2 | 6.., Some(stop)) => {
                context.ask(2, 23, stop.clone()).await?;
                context.code(2, 23, request).await
            }
            (code, _) => Ok(code),
        }
    };
    let mut code = ask(sampling.period).await;
    // Many tools take whole seconds only.
    let objected = code.as_ref().map_or_else(|error| error.cause == Cause::Rejected, |code| *code == 3);
    if objected && sampling.period.subsec_nanos() != 0 {
        let seconds = sampling.period.as_secs() + 1;
        code = ask(Duration::from_secs(seconds)).await;
        if code == Ok(0) {
            return Err(RequestError::new(
                Cause::Degraded,
                format!("trace {name} runs every {seconds} s, as the tool takes whole seconds only"),
            ));
        }
    }
    match code.map_err(refused)? {
        0 => Ok(None),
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
