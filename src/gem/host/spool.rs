//! The tool's spool: draining it, never erasing it, and asking the tool to keep one.

use std::time::{Duration, Instant};

use super::procedure::{Action, Note, Outcome, ProcedureContext, acknowledge_code};
use super::schedule::Step;
use super::{Asker, Cause, Host, RequestError};
use crate::secs::{Format, Item, ItemRef, Message};
use crate::time::Now;

const SHORTEST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// How long the tool may stay busy without sending anything.
const BUSY_LIMIT: Duration = Duration::from_secs(5);
/// Some tools answer "proceeding" for an empty spool. This many more empty rounds than full ones end the drain.
const EMPTY_ROUNDS: u32 = 10;
/// After this long, our drain no longer holds up the set-up, and another's is taken to be over.
const LONG_DRAIN: Duration = Duration::from_secs(60);
pub(super) const LONG_DRAIN_PROBLEM: &str = "the tool's spool has been draining for over a minute, and its data goes out as historical meanwhile: if the tool never says that its spool is empty, set spool = false";

/// Whether what arrives now comes from the spool. Nothing in a message says so.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Drain {
    #[default]
    No,
    /// Our own drain, which ends when the tool says that the spool is empty.
    Ours,
    /// Another's, who may never ask again: it ends with the first lull, or at the latest time.
    Theirs { lull: Instant, latest: Instant },
}

pub(super) async fn drain(port: ProcedureContext) -> Outcome {
    let failed = |setback: RequestError| Err(setback.of("the tool's spool was not drained"));
    let stuck = |setback: RequestError| {
        failed(RequestError { cause: Cause::Busy, ..setback }).map_err(|setback| {
            setback.hint("reports are not changed until it is; set spool = false to go on without it")
        })
    };
    let (mut has_spool, mut waited) = (false, Duration::ZERO);
    let (mut pause, mut busy, mut empty_rounds) = (SHORTEST_PAUSE, Duration::ZERO, 0_u32);
    let mut received = port.wish(Action::Pause(Duration::ZERO)).await.received;
    while empty_rounds < EMPTY_ROUNDS {
        let code = match port.code(6, 23, Item::int(Format::U1, 0)?).await {
            Ok(2) => break,
            Ok(code @ (0 | 1)) => code,
            Ok(code) => return failed(RequestError::refused(Cause::Declined, "RSDA", code)),
            // A tool with no spool has none to drain; enabling it reports that.
            Err(setback) if !has_spool && matches!(setback.cause, Cause::Unsupported | Cause::Aborted) => break,
            Err(setback) if has_spool => return stuck(setback),
            Err(setback) => return failed(setback),
        };
        has_spool = true;
        if waited <= LONG_DRAIN && waited + pause > LONG_DRAIN {
            port.note(Note::LongDrain).await;
        }
        waited += pause;
        let before = std::mem::replace(&mut received, port.wish(Action::Pause(pause)).await.received);
        match (code, received > before) {
            (0, true) => (pause, busy, empty_rounds) = (pause / 4, Duration::ZERO, empty_rounds.saturating_sub(1)),
            (0, false) => empty_rounds += 1,
            (_, true) => busy = Duration::ZERO,
            (_, false) => busy += pause,
        }
        if busy > BUSY_LIMIT {
            return stuck(RequestError::refused(Cause::Busy, "RSDA", code));
        }
        pause = (pause * 2).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
    }
    Ok(None)
}

/// Asks the tool to spool alarms and data, or whichever of the two it can.
pub(super) async fn enable(port: ProcedureContext) -> Outcome {
    let failed = |setback: RequestError| {
        setback
            .of("the tool does not spool, so what it sends while the link is down is lost")
            .hint("set spool = false if it cannot")
    };
    let whole = |stream: u8| Item::int(Format::U1, stream).map(|stream| Item::of([stream, Item::empty(Format::L)]));
    let mut code = 0;
    for streams in [&[5, 6][..], &[6]] {
        let reply = port.ask(2, 43, Item::try_list(streams.iter().copied().map(whole))?).await.map_err(failed)?;
        code = acknowledge_code(port.body(&reply).map_err(failed)?).unwrap_or(1);
        if code == 0 {
            return Ok(None);
        }
    }
    Err(failed(RequestError::refused(Cause::Declined, "RSPACK", code)))
}

impl Host {
    /// S6F23 and its RSDA.
    pub(super) fn observe_spool(&mut self, request: ItemRef<'_>, code: i128, asker: Asker, now: Now) {
        match (request.integer(), code) {
            (Some(0), 0) if asker == Asker::SetUp => self.drain = Drain::Ours,
            (Some(0), 0) => {
                self.drain = Drain::Theirs { lull: now.instant + 4 * LONGEST_PAUSE, latest: now.instant + LONG_DRAIN }
            }
            (_, 2) => self.drain = Drain::No,
            _ => {}
        }
    }

    /// Whether a data message that arrives now comes from the spool.
    pub(super) fn is_spooled(&mut self, message: &Message, now: Now) -> bool {
        // A sample of this moment shows that the spool, which keeps its order, has caught up.
        let sample_time = || message.item(&self.tool.limits.body).ok()??.items().nth(2);
        match self.drain {
            Drain::No => {}
            _ if message.kind() == (6, 1) && sample_time().is_some_and(|time| self.is_present(time, now)) => {
                self.drain = Drain::No
            }
            Drain::Ours if self.schedule.is_running(Step::Spool) => return true,
            Drain::Theirs { lull, latest } if now.instant <= lull.min(latest) => {
                self.drain = Drain::Theirs { lull: now.instant + LONGEST_PAUSE, latest }
            }
            _ => self.drain = Drain::No,
        }
        !matches!(self.drain, Drain::No)
    }
}
