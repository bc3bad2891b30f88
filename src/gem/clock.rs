//! The tool's clock: its form, its offset from ours, and setting it.

use super::procedure::{Outcome, Port};
use super::{Cause, Host, Setback};
use crate::secs::{ClockFormat, ItemRef, clock};
use crate::time::Now;

#[derive(Debug, Default)]
pub(super) struct ToolClock {
    /// The form that the tool was last seen to use.
    format: Option<ClockFormat>,
    /// Milliseconds that the tool is ahead of us.
    offset: Option<i64>,
}

pub(super) async fn read(port: Port) -> Outcome {
    port.ask(2, 17, None).await.map(|_| None)
}

pub(super) async fn set(port: Port, time: String) -> Outcome {
    let code = port.code(2, 31, port.dialect().text_item(&time)?).await;
    match code {
        Ok(0) => read(port).await.or(Ok(None)),
        Ok(code) => Err(Setback::refused(Cause::Declined, "TIACK", code)),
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
        let format = self.tool.clock_format.or(self.model.clock_format).or(self.clock.format);
        clock::format(now.millis, format.unwrap_or(ClockFormat::Long), &self.tool.timezone)
    }

    fn parse_clock(&self, item: ItemRef<'_>) -> Option<(u64, ClockFormat)> {
        clock::parse(&self.tool.dialect.text(item)?, &self.tool.timezone)
    }

    /// The body of S2F18.
    pub(super) fn observe_clock(&mut self, body: ItemRef<'_>, now: Now) -> Option<()> {
        let (time, format) = self.parse_clock(body.items().next().unwrap_or(body))?;
        self.clock = ToolClock { format: Some(format), offset: time.checked_signed_diff(now.millis) };
        self.status_changed = true;
        Some(())
    }

    /// A time by the tool's clock, on ours, and never in the future.
    pub(super) fn on_our_clock(&self, item: ItemRef<'_>, now: Now) -> Option<u64> {
        let (time, _) = self.parse_clock(item)?;
        Some(time.checked_add_signed(self.clock.offset.unwrap_or(0).checked_neg()?)?.min(now.millis))
    }
}
