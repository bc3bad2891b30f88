use std::time::Duration;

use jiff::tz::TimeZone;

use crate::secs::clock::{ClockFormat::*, format, format_period, parse, parse_period};

/// 2026-03-01 12:00 in Taipei, from `date`.
const NOON: u64 = 1_772_337_600_000;

fn zone(name: &str) -> TimeZone {
    TimeZone::get(name).unwrap()
}

#[test]
fn clock_text_is_known_by_its_shape() {
    for (text, millis, form) in [
        ("260301120000", 0, Short),
        ("20260301120000", 0, Long),
        ("2026030112000050 ", 500, Long),
        ("20260301120000123", 123, Long),
        ("2026-03-01T12:00:00.5+08:00", 500, Extended),
        ("2026-03-01T04:00:00.123456Z", 123, Extended),
        ("2026-03-01 12:00:00", 0, Extended),
    ] {
        assert_eq!(parse(text, &zone("Asia/Taipei")), Some((NOON + millis, form)), "{text}");
    }
    assert_eq!(parse("700101000001", &TimeZone::UTC), Some((1000, Short)));
}

#[test]
fn what_is_no_time_gives_none() {
    for text in
        ["", "000000000000", "261301120000", "2603011200", "2026-03-01", "1969123100000000", "２６０３", "12:00"]
    {
        assert_eq!(parse(text, &TimeZone::UTC), None, "{text}");
    }
}

#[test]
fn a_skipped_or_repeated_hour_takes_the_earlier_offset() {
    assert_eq!(parse("260329023000", &zone("Europe/Berlin")), Some((1774747800000, Short)));
    assert_eq!(parse("261025023000", &zone("Europe/Berlin")), Some((1792888200000, Short)));
}

#[test]
fn a_time_is_written_in_the_tools_form_and_zone() {
    let texts = [Short, Long, Extended].map(|form| format(NOON + 59, form, &zone("Asia/Taipei")));
    assert_eq!(texts, ["260301120000", "2026030112000005", "2026-03-01T12:00:00.059+08:00"]);
    assert!(format(u64::MAX, Long, &TimeZone::UTC).starts_with("9999"));
}

#[test]
fn a_period_of_whole_seconds_has_six_digits() {
    for (millis, text) in [(1000, "000001"), (3_723_000, "010203"), (500, "00000050"), (359_999_990, "99595999")] {
        assert_eq!(format_period(Duration::from_millis(millis)).unwrap(), text);
        assert_eq!(parse_period(text), Some(Duration::from_millis(millis)));
    }
    for millis in [0, 5, 1001, 360_000_000] {
        assert_eq!(format_period(Duration::from_millis(millis)), None);
    }
    for text in ["", "000000", "0000001", "00+001"] {
        assert_eq!(parse_period(text), None);
    }
}
