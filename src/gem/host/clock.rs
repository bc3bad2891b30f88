//! The tool's clock: its form, its offset from ours, and setting it.

use std::sync::Arc;
use std::time::Duration;

use super::agenda::Agenda;
use super::procedure::{Outcome, ProcedureContext};
use super::step::Step;
use super::{Cause, RequestError};
use crate::config::Tool;
use crate::secs::{ClockFormat, ItemRef, clock};
use crate::stored::{Save, State, StoredMap};
use crate::time::Now;

/// The time that a tool gets to set its clock before it is read again.
const SETTLING: Duration = Duration::from_secs(1);

pub(super) async fn read(context: ProcedureContext) -> Outcome {
    context.ask(2, 17, None).await.map(|_| None)
}

pub(super) async fn set(context: ProcedureContext, time: String) -> Outcome {
    let code = context.code(2, 31, context.dialect().text_item(&time)?).await;
    match code {
        Ok(0) => read(context).await.or(Ok(None)),
        Ok(code) => Err(RequestError::refused(Cause::Declined, "TIACK", code)),
        Err(error) => Err(error),
    }
    .map_err(|error| error.of("the tool's clock was not set").hint("see clock_format, or switch set_clock off"))
}

/// Plans to read a clock that may have been set. The old offset stays while it dates what comes from the spool.
pub(super) fn on_set(agenda: &mut Agenda, now: Now) {
    if !agenda.is_running(Step::Spool) {
        agenda.redo(Step::Clock, now.instant + SETTLING);
    }
}

pub(super) struct ToolClock {
    tool: Arc<Tool>,
    /// The form that the tool was last seen to use. It is stored, as a tool may ask for the time before it has told its own.
    format: StoredMap<(), ClockFormat>,
    offset: Option<i64>,
}

impl ToolClock {
    pub(super) fn load(tool: Arc<Tool>, state: &State) -> Self {
        Self { tool, format: StoredMap::load("clock", state), offset: None }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.format.save(save);
    }

    /// How many milliseconds the tool's clock is ahead of ours.
    pub(super) fn offset(&self) -> Option<i64> {
        self.offset
    }

    /// Writes the present time in the tool's form and zone.
    pub(super) fn text(&self, now: Now) -> String {
        let format = self.tool.clock_format.or(self.tool.model.clock_format).or(self.format.get(&()).copied());
        clock::format(now.millis, format.unwrap_or(ClockFormat::Long), &self.tool.timezone)
    }

    fn parse(&self, item: ItemRef<'_>) -> Option<(u64, ClockFormat)> {
        clock::parse(&self.tool.dialect.text(item)?, &self.tool.timezone)
    }

    /// Takes in the body of S2F18.
    pub(super) fn observe(&mut self, body: ItemRef<'_>, now: Now) -> Option<()> {
        let (time, format) = self.parse(body.items().next().unwrap_or(body))?;
        self.format.insert((), format);
        self.offset = time.checked_signed_diff(now.millis);
        Some(())
    }

    /// Takes the form from any clock text of a tool that does not answer S2F17.
    pub(super) fn observe_text(&mut self, item: ItemRef<'_>) {
        if let Some((_, format)) = self.format.is_empty().then(|| self.parse(item)).flatten() {
            self.format.insert((), format);
        }
    }

    /// Whether a time by the tool's clock is now, as far as whole seconds tell.
    pub(super) fn is_present(&self, item: ItemRef<'_>, now: Now) -> bool {
        let on_their_clock = now.millis.saturating_add_signed(self.offset.unwrap_or(0));
        self.parse(item).is_some_and(|(time, _)| time.abs_diff(on_their_clock) <= 1000)
    }

    /// Converts a time by the tool's clock to ours. The result is never in the future.
    pub(super) fn to_ours(&self, item: ItemRef<'_>, now: Now) -> Option<u64> {
        let (time, _) = self.parse(item)?;
        Some(time.checked_add_signed(self.offset.unwrap_or(0).checked_neg()?)?.min(now.millis))
    }
}
