//! A tool's clock as text.

/// The three forms of clock text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClockFormat {
    /// `YYMMDDhhmmss`.
    Short,
    /// `YYYYMMDDhhmmsscc`.
    Long,
    /// `YYYY-MM-DDThh:mm:ss.s` and a zone.
    Extended,
}
