//! Counts the events, alarms and operator's texts that the host has enabled and will never acknowledge.

/// The streams and functions of an alarm, an event and an operator's text.
pub(super) const REPORTS: [(u8, u8); 3] = [(5, 1), (6, 11), (10, 1)];

/// The messages that were given up since the equipment was made, by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Losses {
    /// They arose while off-line, when GEM lets nothing be sent or spooled.
    pub(crate) offline: u64,
    /// The host had chosen not to have them spooled, and was away or did not answer.
    pub(crate) unspooled: u64,
    /// The host answered them with an error.
    pub(crate) refused: u64,
}

impl Losses {
    /// Those of which the host knows nothing.
    pub(crate) fn unnoticed(self) -> u64 {
        self.offline + self.unspooled
    }

    pub(crate) fn total(self) -> u64 {
        self.unnoticed() + self.refused
    }
}
