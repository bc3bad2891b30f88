//! The tool's clock: its form, its offset from ours, and setting it.

use std::time::Duration;

use super::procedure::{Outcome, ProcedureContext};
use super::schedule::Step;
use super::{Cause, Host, RequestError};
use crate::secs::{ClockFormat, ItemRef, clock};
use crate::stored::{Save, State, StoredMap};
use crate::time::Now;

/// The time that a tool gets to set its clock before it is read again.
const SETTLING: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct ToolClock {
    /// The form that the tool was last seen to use. Stored, as a tool may ask for the time before it has told its own.
    format: StoredMap<(), ClockFormat>,
    /// Milliseconds that the tool is ahead of us.
    offset: Option<i64>,
}

impl ToolClock {
    pub(super) fn load(state: &State) -> Self {
        Self { format: StoredMap::load("clock", state), offset: None }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.format.save(save);
    }
}

pub(super) async fn read(port: ProcedureContext) -> Outcome {
    port.ask(2, 17, None).await.map(|_| None)
}

pub(super) async fn set(port: ProcedureContext, time: String) -> Outcome {
    let code = port.code(2, 31, port.dialect().text_item(&time)?).await;
    match code {
        Ok(0) => read(port).await.or(Ok(None)),
        Ok(code) => Err(RequestError::refused(Cause::Declined, "TIACK", code)),
        Err(setback) => Err(setback),
    }
    .map_err(|setback| setback.of("the tool's clock was not set").hint("see clock_format, or switch set_clock off"))
}

impl Host {
    /// Milliseconds that the tool's clock is ahead of ours.
    pub(crate) fn clock_offset(&self) -> Option<i64> {
        self.clock.offset
    }

    /// The present, in the tool's form and zone.
    pub(super) fn clock_text(&self, now: Now) -> String {
        let format = self.tool.clock_format.or(self.model.clock_format).or(self.clock.format.get(&()).copied());
        clock::format(now.millis, format.unwrap_or(ClockFormat::Long), &self.tool.timezone)
    }

    fn parse_clock(&self, item: ItemRef<'_>) -> Option<(u64, ClockFormat)> {
        clock::parse(&self.tool.dialect.text(item)?, &self.tool.timezone)
    }

    /// The body of S2F18.
    pub(super) fn observe_clock(&mut self, body: ItemRef<'_>, now: Now) -> Option<()> {
        let (time, format) = self.parse_clock(body.items().next().unwrap_or(body))?;
        self.clock.format.insert((), format);
        self.clock.offset = time.checked_signed_diff(now.millis);
        self.status_changed = true;
        Some(())
    }

    /// Takes the form from any clock text of a tool that does not answer S2F17.
    pub(super) fn observe_clock_text(&mut self, item: ItemRef<'_>) {
        if let Some((_, format)) = self.clock.format.is_empty().then(|| self.parse_clock(item)).flatten() {
            self.clock.format.insert((), format);
        }
    }

    /// The tool may have set its clock. The old offset stays while it dates what comes from the spool.
    pub(super) fn on_clock_set(&mut self, now: Now) {
        if !self.schedule.is_running(Step::Spool) {
            self.redo(Step::Clock, now.instant + SETTLING);
        }
    }

    /// Whether a time by the tool's clock is now, as far as whole seconds tell.
    pub(super) fn is_present(&self, item: ItemRef<'_>, now: Now) -> bool {
        let on_their_clock = now.millis.saturating_add_signed(self.clock_offset().unwrap_or(0));
        self.parse_clock(item).is_some_and(|(time, _)| time.abs_diff(on_their_clock) <= 1000)
    }

    /// A time by the tool's clock, on ours, and never in the future.
    pub(super) fn on_our_clock(&self, item: ItemRef<'_>, now: Now) -> Option<u64> {
        let (time, _) = self.parse_clock(item)?;
        Some(time.checked_add_signed(self.clock.offset.unwrap_or(0).checked_neg()?)?.min(now.millis))
    }
}
