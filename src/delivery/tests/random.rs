//! Seeded random orders of events. The consumer checks births, `seq` and timestamps as it hears them.

use std::collections::BTreeSet;
use std::time::Duration;

use super::rig::Rig;
use crate::config::{Confirm, Journal, ReplayAs, ReplayOrder, Sparkplug};
use crate::sparkplug::{DataType, json};

/// How late a consumer's death is noticed, at most.
const LATE: u64 = 3000;

/// Returns the stored records that the consumer never heard.
fn missed(seed: u64, rewind: Duration, confirm: Confirm) -> Vec<u64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let replay_order = if seed.is_multiple_of(3) { ReplayOrder::LiveFirst } else { ReplayOrder::InOrder };
    let replay_as = if seed % 3 == 1 { ReplayAs::Live } else { ReplayAs::Historical };
    let settings = Journal {
        rewind,
        confirm,
        replay_as,
        replay_order,
        replay_rate: random.bool().then_some(20),
        ..Journal::default()
    };
    let mut rig = Rig::new(settings, Sparkplug { flat: random.bool(), ..Sparkplug::default() });
    let (event, mut deaf_since, mut urgent) = (rig.tags.find("Event").unwrap(), 0, BTreeSet::new());
    for step in 0..600 {
        if rig.wire.is_some() && rig.deaf && rig.now.millis - deaf_since >= LATE {
            rig.cut();
        }
        match (random.u32(..100), rig.wire.is_some()) {
            (0..15, _) => rig.event(),
            (15..18, _) => rig.record("Event", step, random.u64(..5000), random.bool(), false),
            (18..21, _) => rig.record("Reply", "x".repeat(random.choice([9, 9, 300_000]).unwrap()), 0, false, false),
            (21..24, _) => {
                rig.record("Reply", step.to_string(), 0, false, true);
                urgent.insert(rig.last_id);
            }
            (24..26, _) => rig.echo("Reply", step.to_string()),
            (26, _) => rig.echo("Event", -step),
            (27, _) => {
                // A commit that fails.
                rig.record("Messages", crate::sparkplug::Value::Null, 0, false, false);
                rig.journal.pop();
            }
            (28, _) => _ = rig.tags.define(event, &format!("Tag{step}"), DataType::Double, Vec::new()),
            (29..31, _) => rig.publisher.node_mut().set_devices_alive(random.bool()),
            (31..40, false) => rig.connect(),
            (31, true) => rig.cut(),
            (32, true) if !rig.deaf && random.bool() => (rig.deaf, deaf_since) = (true, rig.now.millis),
            (33, true) => {
                rig.publisher.on_rebirth_request(rig.now.instant);
            }
            (34, true) => rig.publisher.rebirth_device(rig.wire.as_mut().unwrap(), &rig.tags, event, rig.now),
            (35, true) => rig.publisher.replay_from(rig.wire.as_mut().unwrap(), &rig.tags, random.u64(1..200), rig.now),
            (36..39, true) => rig.wire().clog = random.choice([0, 0, 0, 100 << 10, 2 << 20, 8 << 20]).unwrap(),
            (40..55, _) => rig.publish_due(),
            (55..70, _) => _ = rig.read(random.usize(1..30)),
            (70..85, _) => (0..random.u32(..40)).for_each(|_| _ = rig.deliver()),
            _ => rig.now = rig.now + Duration::from_millis(random.u64(..600)),
        }
    }
    if rig.wire.is_none() || rig.deaf {
        rig.cut();
        rig.connect();
    }
    rig.wire().clog = 0;
    rig.publisher.node_mut().set_devices_alive(true);
    rig.run(40_000);

    assert_eq!(
        (rig.publisher.cursor().backlog(), rig.publisher.confirmation().delivered()),
        (0, rig.last_id),
        "seed {seed}"
    );
    for (_, device) in rig.tags.devices().take(2) {
        let tag = &device.tags()[0];
        let latest = json::value(&tag.value.to_metric("", &tag.kind, 0));
        assert!(*rig.consumer.value(&device.name, &tag.name) == latest, "seed {seed}: {} is stale", device.name);
    }
    let mut heard = BTreeSet::new();
    let firsts: Vec<_> = rig.consumer.records.iter().filter(|id| heard.insert(**id) && !urgent.contains(id)).collect();
    let stored = |id: &&u64| rig.journal.iter().any(|(stored, _)| stored == *id);
    let in_order = firsts.into_iter().filter(stored).is_sorted();
    assert!(
        in_order || replay_order == ReplayOrder::LiveFirst || rewind.is_zero() && confirm == Confirm::Broker,
        "seed {seed}"
    );
    rig.journal.iter().map(|(id, _)| *id).filter(|id| !heard.contains(id)).collect()
}

#[test]
fn no_order_of_events_loses_a_record_or_leaves_a_tag_stale() {
    for seed in 0..100 {
        assert_eq!(missed(seed, Duration::from_secs(5), Confirm::Broker), [0; 0], "seed {seed}");
    }
}

#[test]
fn without_rewind_the_same_events_lose_records() {
    assert!((0..100).any(|seed| !missed(seed, Duration::ZERO, Confirm::Broker).is_empty()));
}

#[test]
fn with_receipts_no_rewind_is_needed() {
    for seed in 0..50 {
        assert_eq!(missed(seed, Duration::ZERO, Confirm::Receipt), [0; 0], "seed {seed}");
    }
}
