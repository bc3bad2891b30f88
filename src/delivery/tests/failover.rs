use std::time::{Duration, Instant};

use crate::config::Broker;
use crate::delivery::failover::{BrokerFailover, Ending};
use crate::mqtt::Error;

fn walk(ports: &[u16]) -> BrokerFailover {
    let brokers: Vec<_> = ports.iter().map(|port| Broker { host: "b".into(), port: *port, tls: false }).collect();
    BrokerFailover::new("gemspark:G:N", &brokers)
}

/// A session that ends in a hang-up while a packet of `size` is unconfirmed.
fn hang_up(walk: &mut BrokerFailover, size: usize) {
    let on_trial = walk.stop().sizes.needs_trial(size);
    walk.stop().sizes.sent(size);
    walk.ended(Ending::Lost { error: Error::Closed, on_trial });
}

#[test]
fn brokers_are_tried_in_turn_with_a_delay_that_grows_by_the_round() {
    let mut walk = walk(&[1, 2]);
    for (i, longest) in [250, 250, 500, 500, 1000, 1000, 2000, 2000, 4000, 4000, 5000, 5000].into_iter().enumerate() {
        assert_eq!(walk.stop().broker.port, [1, 2][i % 2]);
        let (delay, longest) = (walk.ended(Ending::Unreachable(Error::Refused)), Duration::from_millis(longest));
        assert!((longest / 2..=longest).contains(&delay), "{delay:?}");
    }
    assert!(walk.problem().unwrap().starts_with("mqtt://b:2: the connection was refused"));
    walk.born(Instant::now());
    assert_eq!(walk.problem(), None);
}

#[test]
fn a_size_is_too_large_only_after_three_trials_in_a_row() {
    let mut walk = walk(&[1, 2]);
    for _ in 0..4 {
        assert_eq!((walk.stop().broker.port, walk.stop().sizes.too_large), (1, None));
        hang_up(&mut walk, 9000);
    }
    assert_eq!(walk.stop().sizes.too_large, Some(9000));
}

#[test]
fn ordinary_outages_never_make_a_size_too_large() {
    let between: [fn(&mut BrokerFailover); 4] = [
        |walk| _ = walk.ended(Ending::Unreachable(Error::Refused)),
        |walk| _ = walk.ended(Ending::Lost { error: Error::Stalled(Duration::ZERO), on_trial: true }),
        |walk| hang_up(walk, 700),
        |walk| {
            walk.stop().sizes.sent(9000);
            walk.stop().sizes.confirmed();
        },
    ];
    for between in between {
        let mut walk = walk(&[1]);
        for _ in 0..10 {
            for _ in 0..2 {
                hang_up(&mut walk, 9000);
                assert_eq!(walk.stop().sizes.too_large, None);
            }
            between(&mut walk);
        }
    }
}

#[test]
fn repeated_hang_ups_name_a_rival_for_the_client_id_until_a_session_lasts() {
    let mut walk = walk(&[1]);
    for _ in 0..3 {
        assert_eq!(walk.problem(), None);
        hang_up(&mut walk, 0);
        walk.born(Instant::now());
    }
    assert!(walk.problem().unwrap().contains("our client ID gemspark:G:N"));
    walk.stable();
    assert_eq!(walk.problem(), None);
}
