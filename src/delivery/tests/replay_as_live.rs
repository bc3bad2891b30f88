use serde_json::json;

use super::rig::Rig;
use super::{BIRTHS, births_and};
use crate::config::{Journal, ReplayAs, Sparkplug};

fn rig(replay_rate: Option<u32>) -> Rig {
    Rig::new(Journal { replay_as: ReplayAs::Live, replay_rate, ..Journal::default() }, Sparkplug::default())
}

#[test]
fn the_birth_gives_nothing_away_and_each_record_is_live_with_a_time_of_its_own() {
    let mut rig = rig(None);
    rig.echo("Reply", "no record");
    (0..3).for_each(|_| rig.event());
    rig.run(60_000);
    rig.connect();
    rig.publish_due();
    while rig.deliver() {}
    assert_eq!(rig.consumer.take(), BIRTHS);
    assert_eq!(rig.consumer.value("Event", "Number"), &json!(null));
    assert_eq!(rig.consumer.value("Event", "RecordId"), &json!(null));
    assert_eq!(rig.consumer.value("Reply", "Text"), "no record");
    let born_at = rig.now.millis;
    assert_eq!(rig.run(5000), ["DDATA Event 1", "DDATA Event 2", "DDATA Event 3"]);
    assert!(rig.consumer.last[0].timestamp() >= born_at + 3);
    assert_eq!(rig.consumer.value("Event", "Number"), 3);
}

#[test]
fn an_old_value_that_follows_a_newer_one_is_put_right_afterwards() {
    let mut rig = rig(Some(1));
    rig.event();
    rig.record("Reply", "old", 0, false, false);
    rig.connect();
    assert_eq!(rig.run(100), births_and(&["DDATA Event 1"]));
    rig.record("Reply", "new", 0, false, true);
    assert_eq!(rig.run(5000), ["DDATA Reply 3", "DDATA Reply 2", "DDATA Reply 3"]);
    assert_eq!(rig.consumer.value("Reply", "Text"), "new");
}
