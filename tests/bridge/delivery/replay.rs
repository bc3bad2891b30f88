//! The order and pace of a backlog, and replays on request.

use serde_json::json;

use super::{primary, up_to};
use crate::support::{Broker, Host, Line, NODE, Process, Site};

/// A primary host that has just begun to get a backlog.
fn backlog(broker: &Broker, tool: &Line, events: u64, journal: &str) -> (Process, Site, Host) {
    let site = tool.site(&broker.url()).set(&format!("journal = {{ {journal} }}"));
    let daemon = tool.run(&site);
    tool.produce(1..=events, 0);
    let mut host = primary(broker);
    host.lot(1);
    (daemon, site, host)
}

#[test]
fn in_order_a_new_event_waits_behind_a_backlog_that_keeps_to_the_replay_rate() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let (_daemon, _site, mut host) = backlog(&broker, &tool, 61, "replay_rate = 40");
    tool.raise(62, 0);
    host.lot(62);
    assert_eq!(host.numbers(), up_to(62));
    // By the bridge's clock, so a slow machine can only make it longer.
    let sent: Vec<_> = host.lots().iter().map(|lot| lot.payload.timestamp()).collect();
    assert!(sent[60] - sent[0] >= 1400, "{sent:?}");
}

#[test]
fn status_backlog_counts_down() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let (_daemon, _site, mut host) = backlog(&broker, &tool, 50, "replay_rate = 20");
    let at_birth = host.next("NBIRTH", NODE)["Status/Backlog"].as_u64().unwrap();
    host.next_where("NDATA", NODE, |status| status["Status/Backlog"].as_u64().is_some_and(|n| 0 < n && n < 50));
    host.next_with("NDATA", NODE, json!({"Status/Backlog": 0}));
    assert_eq!(host.numbers(), up_to(50));
    assert!(at_birth > 0, "NBIRTH shows no backlog");
}

#[test]
fn live_first_a_new_event_passes_the_backlog() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let (_daemon, _site, mut host) = backlog(&broker, &tool, 200, "replay_rate = 4, replay_order = 'live-first'");
    tool.raise(201, 0);
    assert!(!host.lot(201).is_historical());
    let next = host.next("DDATA", "Lot");
    assert!(next.is_historical());
    let backlog: Vec<_> = host.numbers().into_iter().filter(|number| *number != 201).collect();
    assert_eq!(backlog, up_to(backlog.len() as u64));
    assert_eq!(host.latest("Lot", "Number"), Some(json!(201)));
}

#[test]
fn the_outcome_of_a_command_does_not_wait_behind_a_backlog() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let (_daemon, _site, mut host) = backlog(&broker, &tool, 200, "replay_rate = 1");
    host.write(&format!("{NODE}/HostCommandMARK"), json!({"MarkParamValue": "A", "sendMessage": true}));
    assert!(!host.data("HostCommandReply", json!({"HCACK": 0})).is_historical());
    assert!(host.numbers().len() < 200);
}

#[test]
fn replay_from_sends_delivered_records_again_from_that_one_on() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let (daemon, site, mut host) = backlog(&broker, &tool, 10, "");
    let seventh = host.lot(7).record_id();
    host.lot(10);
    daemon.terminate().success();
    host.next("NDEATH", NODE);
    host.skip();
    let _daemon = tool.run(&site);
    host.next("DBIRTH", "Lot");

    host.write(NODE, json!({"Node Control/Replay From": seventh}));
    host.next_with("NDATA", NODE, json!({"Node Control/Replay From": seventh}));
    for number in 7..=10 {
        let lot = host.next("DDATA", "Lot");
        assert!(lot["Number"] == number && lot.is_historical(), "{lot:?}");
    }
    tool.raise(11, 0);
    assert!(!host.lot(11).is_historical());
    assert_eq!(host.numbers(), up_to(11));
}

#[test]
fn a_rebirth_request_of_the_primary_host_rewinds() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let (_daemon, _site, mut host) = backlog(&broker, &tool, 3, "");
    host.lot(3);
    host.skip();
    host.write(NODE, json!({"Node Control/Rebirth": true}));
    let birth = host.next("NBIRTH", NODE);
    assert!((1..=3).all(|number| host.lot(number).index > birth.index));
}
