//! The equipment's clock, which is the real one plus an offset that the host can set.

use jiff::tz::TimeZone;

use super::body::{Reply, code};
use super::{Codec, Options};
use crate::secs::{ClockFormat, Item, ItemRef, clock};

pub(super) struct Clock {
    /// The real time, in milliseconds since 1970.
    millis: u64,
    /// How many milliseconds this clock is ahead.
    offset: i64,
    /// Whether the host has set the clock since the equipment was made.
    is_set_by_host: bool,
    /// The time that is shown in place of the real one, while something from the past is reported.
    past: Option<u64>,
    /// Any form of clock text sets the clock, and not only its own.
    lenient: bool,
    format: ClockFormat,
    zone: TimeZone,
}

impl Clock {
    pub(super) fn new(options: &Options, millis: u64) -> Self {
        Self {
            millis,
            offset: 0,
            is_set_by_host: false,
            past: None,
            lenient: options.lenient,
            format: options.clock_format,
            zone: options.timezone.clone(),
        }
    }

    pub(super) fn configure(&mut self, options: &Options) {
        self.format = options.clock_format;
        self.zone = options.timezone.clone();
    }

    pub(super) fn advance(&mut self, millis: u64) {
        self.millis = millis;
    }

    pub(super) fn set_offset(&mut self, millis: i64) {
        self.offset = millis;
    }

    /// Takes a step of the real clock. A clock that the host has set runs on as it was, and any other follows.
    pub(super) fn take_step(&mut self, millis: i64) {
        if self.is_set_by_host {
            self.offset = self.offset.saturating_sub(millis);
        }
    }

    pub(super) fn offset(&self) -> i64 {
        self.offset
    }

    pub(super) fn show_past(&mut self, millis: Option<u64>) {
        self.past = millis;
    }

    /// What the clock showed at this real time.
    pub(super) fn item_at(&self, millis: u64, codec: &Codec) -> Item {
        codec.text(&clock::format(millis.saturating_add_signed(self.offset), self.format, &self.zone))
    }

    /// The time, which is also the reply to S2F17.
    pub(super) fn item(&self, codec: &Codec) -> Item {
        self.item_as(self.format, codec)
    }

    pub(super) fn item_as(&self, format: ClockFormat, codec: &Codec) -> Item {
        codec.text(&clock::format(
            self.past.unwrap_or(self.millis).saturating_add_signed(self.offset),
            format,
            &self.zone,
        ))
    }

    /// Takes the time in an S2F31 or an S2F18.
    pub(super) fn set(&mut self, time: ItemRef<'_>, codec: &Codec) -> Reply {
        let parsed = clock::parse(&codec.read_text(time)?, &self.zone);
        let own = parsed.filter(|(_, format)| self.lenient || *format == self.format);
        let Some(offset) = own.and_then(|(millis, _)| millis.checked_signed_diff(self.millis)) else {
            return code(1);
        };
        self.offset = offset;
        self.is_set_by_host = true;
        code(0)
    }
}
