//! The procedures that establish communication, bring the tool on-line, and check that it still answers.

use super::procedure::{Note, Outcome, ProcedureContext};
use super::{Cause, ControlState, RequestError};
use crate::secs::{Format, Item};

/// Opens with S1F13, or with what older tools use in its place.
pub(super) async fn establish(context: ProcedureContext) -> Outcome {
    let failed = |error: RequestError| error.of("communication is not established");
    let mut opened = context.code(1, 13, Item::empty(Format::L)).await;
    if let Err(first) = opened.clone() {
        opened = context.code(1, 65, Item::empty(Format::L)).await;
        if opened.is_err() {
            opened = context.ask(1, 1, None).await.map(|_| 0).map_err(|_| first);
        }
    }
    match opened.map_err(failed)? {
        0 => context.note(Note::Communicating).await,
        code => {
            return Err(failed(RequestError::refused(Cause::Busy, "COMMACK", code))
                .hint("enable host communication on the tool"));
        }
    }
    Ok(None)
}

/// Asks the tool to go on-line if `request` is set. Otherwise, or if it cannot be asked, finds out whether it is.
///
/// `talks` says that the tool has sent data since it last refused, so that a refusal may mean "on-line already".
pub(super) async fn go_online(context: ProcedureContext, request: bool, talks: bool) -> Outcome {
    let offline =
        |error: RequestError| Err(error.of("the tool is off-line").hint("set-up resumes when it is switched on-line"));
    if request {
        match context.code(1, 17, None).await {
            Ok(0 | 2) => return Ok(None),
            Ok(code) if !talks => return offline(RequestError::refused(Cause::Declined, "ONLACK", code)),
            _ => {}
        }
    }
    match context.ask(1, 1, None).await {
        Err(error) if error.cause == Cause::Aborted => {
            context.note(Note::Control(ControlState::Offline)).await;
            offline(error)
        }
        Err(error) if matches!(error.cause, Cause::NoLink | Cause::Congested) => Err(error),
        // A tool that cannot say is taken to be on-line: the set-up will show.
        _ => {
            context.note(Note::Control(ControlState::Online)).await;
            Ok(None)
        }
    }
}

pub(super) async fn heartbeat(context: ProcedureContext) -> Outcome {
    match context.ask(1, 1, None).await {
        Err(error) if error.cause != Cause::Aborted => Err(error.of("the tool missed its heartbeat")),
        _ => Ok(None),
    }
}
