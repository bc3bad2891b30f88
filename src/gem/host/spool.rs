//! The tool's spool: draining it, never erasing it, and asking the tool to keep one.

use std::time::{Duration, Instant};

use super::agenda::Agenda;
use super::procedure::{Action, Note, Outcome, ProcedureContext, acknowledge_code};
use super::step::Step;
use super::{Asker, Cause, RequestError};
use crate::secs::{Format, Item, ItemRef};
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
enum Drain {
    #[default]
    No,
    /// Our own drain, which ends when the tool says that the spool is empty.
    Ours,
    /// Another host's drain. That host may never ask again, so it ends with the first lull, or at the latest time.
    Theirs { lull: Instant, latest: Instant },
}

pub(super) async fn drain(context: ProcedureContext) -> Outcome {
    let failed = |error: RequestError| Err(error.of("the tool's spool was not drained"));
    let stuck = |error: RequestError| {
        failed(RequestError { cause: Cause::Busy, ..error })
            .map_err(|error| error.hint("reports are not changed until it is; set spool = false to go on without it"))
    };
    let (mut has_spool, mut waited) = (false, Duration::ZERO);
    let (mut pause, mut busy, mut empty_rounds) = (SHORTEST_PAUSE, Duration::ZERO, 0_u32);
    let mut received = context.perform(Action::Pause(Duration::ZERO)).await.received;
    while empty_rounds < EMPTY_ROUNDS {
        let code = match context.code(6, 23, Item::int(Format::U1, 0)?).await {
            Ok(2) => break,
            Ok(code @ (0 | 1)) => code,
            Ok(code) => return failed(RequestError::refused(Cause::Declined, "RSDA", code)),
            // A tool with no spool has none to drain; enabling it reports that.
            Err(error) if !has_spool && matches!(error.cause, Cause::Unsupported | Cause::Aborted) => break,
            Err(error) if has_spool => return stuck(error),
            Err(error) => return failed(error),
        };
        has_spool = true;
        if waited <= LONG_DRAIN && waited + pause > LONG_DRAIN {
            context.note(Note::LongDrain).await;
        }
        waited += pause;
        let before = std::mem::replace(&mut received, context.perform(Action::Pause(pause)).await.received);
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
pub(super) async fn enable(context: ProcedureContext) -> Outcome {
    let failed = |error: RequestError| {
        error
            .of("the tool does not spool, so what it sends while the link is down is lost")
            .hint("set spool = false if it cannot")
    };
    let whole = |stream: u8| Item::int(Format::U1, stream).map(|stream| Item::of([stream, Item::empty(Format::L)]));
    let mut code = 0;
    for streams in [&[5, 6][..], &[6]] {
        let reply = context.ask(2, 43, Item::try_list(streams.iter().copied().map(whole))?).await.map_err(failed)?;
        code = acknowledge_code(context.body(&reply).map_err(failed)?).unwrap_or(1);
        if code == 0 {
            return Ok(None);
        }
    }
    Err(failed(RequestError::refused(Cause::Declined, "RSPACK", code)))
}

/// Whether what the tool sends comes from its spool.
#[derive(Default)]
pub(super) struct Spool {
    drain: Drain,
    /// How many events, alarms and samples the tool has sent.
    received: u64,
}

impl Spool {
    pub(super) fn received(&self) -> u64 {
        self.received
    }

    pub(super) fn on_link_down(&mut self) {
        self.drain = Drain::No;
    }

    /// Takes in an S6F23 and its RSDA.
    pub(super) fn observe(&mut self, request: ItemRef<'_>, code: i128, asker: Asker, now: Now) {
        match (request.integer(), code) {
            (Some(0), 0) if asker == Asker::SetUp => self.drain = Drain::Ours,
            (Some(0), 0) => {
                self.drain = Drain::Theirs { lull: now.instant + 4 * LONGEST_PAUSE, latest: now.instant + LONG_DRAIN }
            }
            (_, 2) => self.drain = Drain::No,
            _ => {}
        }
    }

    /// Counts a data message, and says whether it comes from the spool. `is_present` says whether it bears the present time.
    pub(super) fn on_data(&mut self, is_present: impl FnOnce() -> bool, agenda: &Agenda, now: Now) -> bool {
        self.received += 1;
        match self.drain {
            Drain::No => {}
            // The spool keeps its order, so a message of this moment shows that it has caught up.
            _ if is_present() => self.drain = Drain::No,
            Drain::Ours if agenda.is_running(Step::Spool) => {}
            Drain::Theirs { lull, latest } if now.instant <= lull.min(latest) => {
                self.drain = Drain::Theirs { lull: now.instant + LONGEST_PAUSE, latest }
            }
            _ => self.drain = Drain::No,
        }
        !matches!(self.drain, Drain::No)
    }
}
