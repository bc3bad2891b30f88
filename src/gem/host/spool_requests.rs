//! The procedures that drain the tool's spool, never erasing it, and ask the tool to keep one.

use std::time::Duration;

use super::procedure::{Action, Note, Outcome, ProcedureContext, acknowledge_code};
use super::{Cause, RequestError};
use crate::secs::{Format, Item};

const SHORTEST_PAUSE: Duration = Duration::from_millis(2);
pub(super) const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// How long the tool may stay busy without sending anything.
const BUSY_LIMIT: Duration = Duration::from_secs(5);
/// Some tools answer "proceeding" for an empty spool. After this many more empty rounds than full ones, it is quiet.
const EMPTY_ROUNDS: u32 = 10;
/// A batch may begin long after its S6F24, so a quiet spool is asked at this pace until it has been silent for so long.
const QUIET_PAUSE: Duration = Duration::from_millis(1500);
pub(super) const SURELY_EMPTY: Duration = Duration::from_secs(12);
/// After this long, our drain no longer holds up the set-up, and another host's is taken to be over.
pub(super) const LONG_DRAIN: Duration = Duration::from_secs(60);
pub(super) const LONG_DRAIN_PROBLEM: &str = "the tool's spool has been draining for over a minute, and its data goes \
    out as historical meanwhile: if the tool never says that its spool is empty, set spool = false";

fn failed(error: RequestError) -> RequestError {
    error.of("the tool's spool was not drained")
}

fn stuck(error: RequestError) -> RequestError {
    failed(RequestError::new(Cause::Busy, error.text))
        .hint("reports are not changed until it is; set spool = false to go on without it")
}

/// How a drain is going, and so how soon to ask again.
#[derive(Default)]
struct Pacing {
    pause: Duration,
    /// How long the tool has been busy, or proceeding, with nothing coming.
    busy: Duration,
    silence: Duration,
    empty_rounds: u32,
    is_quiet: bool,
}

impl Pacing {
    /// Takes in one round: the tool's RSDA, and whether messages came during the pause after it.
    fn on_round(&mut self, code: i128, messages_came: bool) {
        match (code, messages_came) {
            (0, true) => {
                self.pause /= 4;
                self.empty_rounds = self.empty_rounds.saturating_sub(1);
            }
            (0, false) => {
                self.empty_rounds += 1;
                self.silence += self.pause;
            }
            (_, true) => {}
            (_, false) => self.busy += self.pause,
        }
        if messages_came {
            self.busy = Duration::ZERO;
            self.silence = Duration::ZERO;
        }
        let (shortest, longest) =
            if self.is_quiet { (LONGEST_PAUSE, QUIET_PAUSE) } else { (SHORTEST_PAUSE, LONGEST_PAUSE) };
        self.pause = (self.pause * 2).clamp(shortest, longest);
    }
}

/// Asks for the spool until it is surely empty. One that `seems_empty` is asked at the slow pace from the start.
pub(super) async fn drain(context: ProcedureContext, seems_empty: bool) -> Outcome {
    let empty_rounds = if seems_empty { EMPTY_ROUNDS } else { 0 };
    let mut pacing = Pacing { pause: SHORTEST_PAUSE, empty_rounds, ..Pacing::default() };
    let (mut has_spool, mut waited) = (false, Duration::ZERO);
    let mut received = context.perform(Action::Pause(Duration::ZERO)).await.received;
    while pacing.silence < SURELY_EMPTY {
        if pacing.empty_rounds >= EMPTY_ROUNDS && !std::mem::replace(&mut pacing.is_quiet, true) {
            context.note(Note::QuietSpool).await;
        }
        let code = match context.code(6, 23, Item::int(Format::U1, 0)?).await {
            Ok(2) => break,
            Ok(code @ (0 | 1)) => code,
            Ok(code) => return Err(failed(RequestError::refused(Cause::Declined, "RSDA", code))),
            Err(error) if has_spool => return Err(stuck(error)),
            // A tool with no spool has none to drain. Enabling it reports that.
            Err(error) if error.cause == Cause::Unsupported => return Err(RequestError::unremarkable(error.cause)),
            Err(error) if error.cause == Cause::Aborted => break,
            Err(error) => return Err(failed(error)),
        };
        has_spool = true;
        // A quiet spool is asked for longer than that before it counts as empty.
        let limit = if pacing.is_quiet { LONG_DRAIN + 2 * SURELY_EMPTY } else { LONG_DRAIN };
        if waited <= limit && waited + pacing.pause > limit {
            context.note(Note::LongDrain).await;
        }
        waited += pacing.pause;
        let before = std::mem::replace(&mut received, context.perform(Action::Pause(pacing.pause)).await.received);
        pacing.on_round(code, received > before);
        if pacing.busy > BUSY_LIMIT {
            return Err(stuck(RequestError::refused(Cause::Busy, "RSDA", code)));
        }
    }
    Ok(None)
}

/// Asks the tool to spool alarms and data, or whichever of the two it can.
pub(super) async fn enable(context: ProcedureContext) -> Outcome {
    let failed = |error: RequestError| {
        error
            .of("the tool does not spool, so what it sends while the link is down is lost")
            .hint("set spool = false if it cannot")
    };
    let whole = |stream: u8| Item::int(Format::U1, stream).map(|stream| Item::of([stream, Item::empty(Format::L)]));
    let mut code = 0;
    for streams in [&[5, 6][..], &[6], &[5]] {
        let reply = context.ask(2, 43, Item::try_list(streams.iter().copied().map(whole))?).await.map_err(failed)?;
        code = acknowledge_code(context.body(&reply).map_err(failed)?).unwrap_or(1);
        match (code, streams) {
            (0, [5]) => return Err(failed(RequestError::new(Cause::Degraded, "it spools only its alarms"))),
            (0, _) => return Ok(None),
            _ => {}
        }
    }
    Err(failed(RequestError::refused(Cause::Declined, "RSPACK", code)))
}
