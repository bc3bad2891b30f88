//! The tool's clock.

use serde_json::json;

use super::{Rig, sends};
use crate::support::{MODEL, NODE, PATIENCE};

/// Waits for the offset to be this many seconds, give or take the time that an answer may be under way.
#[track_caller]
fn offset(rig: &Rig, seconds: f64) {
    let near = |offset: f64| (offset - seconds).abs() < PATIENCE.as_secs_f64();
    rig.host.wait_for_tag(NODE, "Status/ClockOffset", |value| value.as_f64().is_some_and(near));
}

#[test]
fn the_offset_is_read_in_each_clock_format_and_in_the_tools_zone() {
    for format in ["short", "long", "extended"] {
        let settings = [&format!("clock_format={format}"), "timezone=Asia/Taipei", "clock_offset=20m"];
        let (rig, tool) = Rig::simulated(MODEL, &settings, "tool.timezone = 'Asia/Taipei'");
        offset(&rig, 1200.0);
        assert_eq!(tool.received("S2F31"), [""; 0]);
    }
}

#[test]
fn set_clock_sets_the_tool_in_its_own_format_and_zone() {
    let settings = ["clock_format=short", "timezone=America/Phoenix", "clock_offset=-3h"];
    let (rig, tool) = Rig::simulated(MODEL, &settings, "tool.timezone = 'America/Phoenix'\ntool.set_clock = true");
    assert_eq!(tool.expect("S2F31").len(), r#"S2F31 W <A "YYMMDDhhmmss">"#.len());
    offset(&rig, 0.0);
}

#[test]
fn a_user_sets_and_reads_the_clock() {
    let (mut rig, tool) = Rig::simulated(MODEL, &[], "");
    sends(&mut rig, &tool, "ClockSet", json!({"TIME": "2020010100000000"}), r#"S2F31 W <A "2020010100000000">"#)
        .assert(json!({"TIACK": 0, "Meaning": "clock set"}));
    let read = sends(&mut rig, &tool, "ClockRequest", json!({}), "S2F17 W");
    assert!(read["TIME"].as_str().unwrap().starts_with("2020010100"), "{read:?}");
}
