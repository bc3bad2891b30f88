//! A tool's clock and its sample periods as text.
//!
//! Clock text is known by its shape. A local time that daylight saving skips or repeats takes the
//! offset from before the change, and never fails.

use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::text::unpadded;

/// The three forms of clock text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum ClockFormat {
    /// `YYMMDDhhmmss`.
    Short,
    /// `YYYYMMDDhhmmsscc`.
    Long,
    /// `YYYY-MM-DDThh:mm:ss.s` and a zone.
    Extended,
}

/// Milliseconds since 1970, and the form of the text. `zone` applies where the text names none.
pub(crate) fn parse(text: &str, zone: &TimeZone) -> Option<(u64, ClockFormat)> {
    let text = unpadded(text);
    let local = |time: DateTime| zone.to_ambiguous_timestamp(time).compatible().ok();
    let (time, format) = if text.bytes().all(|byte| byte.is_ascii_digit()) {
        let (time, format) = from_digits(text)?;
        (local(time)?, format)
    } else {
        // A date alone would pass for midnight.
        text.find(':')?;
        (text.parse().ok().or_else(|| local(text.parse().ok()?))?, ClockFormat::Extended)
    };
    Some((time.as_millisecond().try_into().ok()?, format))
}

fn from_digits(text: &str) -> Option<(DateTime, ClockFormat)> {
    let (year, rest, format) = match text.len() {
        12 => {
            let year: i16 = text.get(..2)?.parse().ok()?;
            (year + if year < 70 { 2000 } else { 1900 }, text.get(2..)?, ClockFormat::Short)
        }
        // Without a fraction, with hundredths, with thousandths.
        14 | 16 | 17 => (text.get(..4)?.parse().ok()?, text.get(4..)?, ClockFormat::Long),
        _ => return None,
    };
    let pair = |at: usize| rest.get(at..at + 2)?.parse::<i8>().ok();
    let nanos = format!("{:0<9}", rest.get(10..)?).parse().ok()?;
    let time = DateTime::new(year, pair(0)?, pair(2)?, pair(4)?, pair(6)?, pair(8)?, nanos).ok()?;
    Some((time, format))
}

/// The text of a time, given in milliseconds since 1970, on a clock in `zone`.
pub(crate) fn format(millis: u64, format: ClockFormat, zone: &TimeZone) -> String {
    let time = i64::try_from(millis).ok().and_then(|millis| Timestamp::from_millisecond(millis).ok());
    let time = time.unwrap_or(Timestamp::MAX).to_zoned_datetime(zone.clone());
    match format {
        ClockFormat::Short => time.strftime("%y%m%d%H%M%S").to_string(),
        ClockFormat::Long => format!("{}{:02}", time.strftime("%Y%m%d%H%M%S"), time.millisecond() / 10),
        ClockFormat::Extended => time.strftime("%Y-%m-%dT%H:%M:%S%.3f%:z").to_string(),
    }
}

/// How many seconds `zone` lies east of UTC at this time.
pub(crate) fn utc_offset(millis: u64, zone: &TimeZone) -> i64 {
    let time = i64::try_from(millis).ok().and_then(|millis| Timestamp::from_millisecond(millis).ok());
    zone.to_offset(time.unwrap_or(Timestamp::MAX)).seconds().into()
}

/// DSPER: `hhmmss` for whole seconds, which every tool takes, else `hhmmsscc`.
/// `None` unless the period is a whole number of hundredths, above zero and under 100 hours.
pub(crate) fn format_period(period: Duration) -> Option<String> {
    let (seconds, nanos) = (period.as_secs(), period.subsec_nanos());
    if period.is_zero() || seconds >= 100 * 3600 || nanos % 10_000_000 != 0 {
        return None;
    }
    let whole = format!("{:02}{:02}{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    Some(if nanos == 0 { whole } else { format!("{whole}{:02}", nanos / 10_000_000) })
}

/// The period in a DSPER of six or eight digits; `None` for all zeros.
pub(crate) fn parse_period(text: &str) -> Option<Duration> {
    let text = unpadded(text);
    if !matches!(text.len(), 6 | 8) || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let pair = |at: usize| text.get(at..at + 2)?.parse::<u64>().ok();
    let seconds = pair(0)? * 3600 + pair(2)? * 60 + pair(4)?;
    Some(Duration::from_millis(seconds * 1000 + pair(6).unwrap_or(0) * 10)).filter(|period| !period.is_zero())
}
