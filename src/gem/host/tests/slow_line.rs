//! The time that a slow line takes is not held against the tool.

use std::time::Duration;

use super::{Bench, REFERENCE, Tool, tool};

/// Discovers a tool whose answer to this request does not come, on a line that is taken up for the first 13 s.
fn discover_without(stream: u8, function: u8) -> Bench {
    let mut bench = Bench::new(Tool { discover: true, ..tool(REFERENCE) }, REFERENCE, &[]);
    bench.answer(stream, function, "silence");
    bench.cable.held_until = Some(bench.now.instant + Duration::from_secs(13));
    bench.connect();
    bench.wait(15);
    bench
}

#[test]
fn the_set_up_waits_for_a_long_reply_and_goes_on_two_seconds_after_the_line_is_free() {
    let bench = discover_without(1, 11);
    assert_eq!(bench.times("S1F23").first(), Some(&15_000));
    assert_eq!(bench.times("S2F37").first(), Some(&15_000));
}

#[test]
fn the_alarms_are_not_asked_for_again_while_their_list_may_be_on_the_line() {
    assert_eq!(discover_without(5, 5).times("S5F5")[..2], [0, 14_000]);
}
