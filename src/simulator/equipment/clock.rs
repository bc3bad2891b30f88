//! The tool's clock: the real one, plus the dialect's offset, plus what the host has set.

use super::Equipment;
use super::wire::{Reply, code};
use crate::secs::{ClockFormat, Item, ItemRef, clock};
use crate::simulator::settings::ClockStyle;

impl Equipment {
    fn clock_format(&self) -> ClockFormat {
        match self.settings.clock_format {
            ClockStyle::Short => ClockFormat::Short,
            ClockStyle::Long => ClockFormat::Long,
            ClockStyle::Extended => ClockFormat::Extended,
            ClockStyle::Model => self.model.clock_format.unwrap_or(ClockFormat::Long),
        }
    }

    /// The time, which is also the reply to S2F17.
    pub(super) fn clock_item(&self) -> Item {
        self.clock_item_as(self.clock_format())
    }

    pub(super) fn clock_item_as(&self, format: ClockFormat) -> Item {
        let millis = self.now.millis.saturating_add_signed(self.settings.clock_offset.0);
        self.text(&clock::format(millis, format, &self.settings.timezone.0))
    }

    /// S2F31 and S2F18. The tool reads only its own form of clock text.
    pub(super) fn set_clock(&mut self, time: ItemRef<'_>) -> Reply {
        let parsed = clock::parse(&self.read_text(time)?, &self.settings.timezone.0);
        let own = parsed.filter(|(_, format)| *format == self.clock_format());
        let Some(offset) = own.and_then(|(millis, _)| millis.checked_signed_diff(self.now.millis)) else {
            return code(1);
        };
        self.settings.clock_offset.0 = offset;
        code(0)
    }
}
