use std::time::{Duration, Instant};

use crate::config::Broker;
use crate::delivery::failover::{BrokerFailover, EndReason};
use crate::mqtt::Error;

const DDATA: &str = "spBv1.0/G/DDATA/N/D";

fn failover(ports: &[u16]) -> BrokerFailover {
    let brokers: Vec<_> = ports.iter().map(|port| Broker { host: "b".into(), port: *port, tls: false }).collect();
    BrokerFailover::new("gemspark:G:N", &brokers)
}

/// A session that ends in a hang-up while a packet of `size` is unconfirmed.
fn hang_up(failover: &mut BrokerFailover, size: usize) {
    let on_trial = failover.sizes().needs_trial(DDATA, size);
    failover.sizes().sent(DDATA, size);
    failover.ended(EndReason::Lost { error: Error::Closed, on_trial });
}

#[test]
fn brokers_are_tried_in_turn_with_a_delay_that_grows_by_the_round() {
    let mut failover = failover(&[1, 2]);
    for (i, longest) in [250, 250, 500, 500, 1000, 1000, 2000, 2000, 4000, 4000, 5000, 5000].into_iter().enumerate() {
        assert_eq!(failover.broker().port, [1, 2][i % 2]);
        let (delay, longest) = (failover.ended(EndReason::Unreachable(Error::Refused)), Duration::from_millis(longest));
        assert!((longest / 2..=longest).contains(&delay), "{delay:?}");
    }
    assert!(failover.problem().unwrap().starts_with("mqtt://b:2: the connection was refused"));
    failover.born(Instant::now());
    assert_eq!(failover.problem(), None);
}

#[test]
fn a_size_is_too_large_only_after_three_trials_in_a_row() {
    let mut failover = failover(&[1, 2]);
    for _ in 0..4 {
        assert_eq!((failover.broker().port, failover.sizes().too_large()), (1, None));
        hang_up(&mut failover, 9000);
    }
    assert_eq!(failover.sizes().too_large(), Some(9000));
}

#[test]
fn ordinary_outages_never_make_a_size_too_large() {
    let between: [fn(&mut BrokerFailover); 4] = [
        |failover| _ = failover.ended(EndReason::Unreachable(Error::Refused)),
        |failover| _ = failover.ended(EndReason::Lost { error: Error::Stalled(Duration::ZERO), on_trial: true }),
        |failover| hang_up(failover, 700),
        |failover| {
            failover.sizes().sent(DDATA, 9000);
            failover.sizes().confirmed();
        },
    ];
    for between in between {
        let mut failover = failover(&[1]);
        for _ in 0..10 {
            for _ in 0..2 {
                hang_up(&mut failover, 9000);
                assert_eq!(failover.sizes().too_large(), None);
            }
            between(&mut failover);
        }
    }
}

#[test]
fn repeated_hang_ups_are_reported_until_a_session_lasts_and_blame_no_rival_unless_one_is_found() {
    let mut failover = failover(&[1]);
    for _ in 0..3 {
        assert_eq!(failover.problem(), None);
        hang_up(&mut failover, 0);
        failover.born(Instant::now());
    }
    let problem = failover.problem().unwrap();
    assert!(problem.contains("keeps being closed") && !problem.contains("client ID"), "{problem}");
    assert!(failover.suspects_rival());
    failover.report_rival();
    assert!(failover.problem().unwrap().contains("our client ID gemspark:G:N"));
    failover.stable();
    assert_eq!(failover.problem(), None);
}

#[test]
fn hang_ups_on_a_small_birth_are_never_put_down_to_its_size() {
    let mut failover = failover(&[1]);
    for _ in 0..20 {
        let on_trial = failover.sizes().needs_trial("spBv1.0/G/NBIRTH/N", 867);
        failover.sizes().sent("spBv1.0/G/NBIRTH/N", 867);
        failover.ended(EndReason::Lost { error: Error::Closed, on_trial });
        assert_eq!(failover.sizes().too_large(), None);
    }
}
