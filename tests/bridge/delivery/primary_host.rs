//! A STATE that does not tell the truth, and a primary host that says that it has lost something.

use serde_json::json;

use super::{primary, up_to};
use crate::support::{Broker, Host, Line, NODE, PRIMARY_HOST, gemspark, wait_until};

fn publish_state(host: &Host, online: bool, timestamp: u64) {
    let state = json!({"online": online, "timestamp": timestamp}).to_string();
    host.publish(&format!("spBv1.0/STATE/{PRIMARY_HOST}"), state.into(), true);
}

#[test]
fn a_newer_online_state_with_no_offline_before_it_brings_all_since_we_connected() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal.rewind = '0s'");
    let mut bystander = Host::connect(broker.address);
    publish_state(&bystander, true, 1000);
    let _daemon = tool.run(&site);
    tool.produce(1..=20, 0);
    bystander.lot(20);
    wait_until("all counts as delivered", || site.export("undelivered").is_empty());

    bystander.skip();
    publish_state(&bystander, true, 2000);
    (1..=20).for_each(|number| assert!(bystander.lot(number).is_historical()));
}

#[test]
fn a_new_connection_under_a_stale_state_does_not_make_the_records_before_it_heard() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal.rewind = '0s'");
    let mut bystander = Host::connect(broker.address);
    publish_state(&bystander, true, 1000);
    let _daemon = tool.run(&site);
    tool.produce(1..=3, 0);
    bystander.lot(3);
    wait_until("all counts as delivered", || site.export("undelivered").is_empty());
    bystander.skip();
    bystander.write(NODE, json!({"Node Control/Next Server": true}));
    bystander.next("NBIRTH", NODE);
    tool.produce(4..=4, 0);
    bystander.lot(4);
    assert_eq!(bystander.all("DDATA", "Lot").len(), 4);

    bystander.skip();
    publish_state(&bystander, true, 2000);
    (1..=4).for_each(|number| assert!(bystander.lot(number).is_historical()));
}

#[test]
fn a_restart_under_a_stale_state_does_not_make_the_records_before_it_heard() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal.rewind = '0s'");
    let mut bystander = Host::connect(broker.address);
    publish_state(&bystander, true, 1000);
    let daemon = tool.run(&site);
    tool.produce(1..=3, 0);
    bystander.lot(3);
    wait_until("all counts as delivered", || site.export("undelivered").is_empty());
    daemon.terminate().success();
    bystander.next("NDEATH", NODE);
    bystander.skip();
    let _daemon = site.run();
    bystander.next("NBIRTH", NODE);

    publish_state(&bystander, true, 2000);
    (1..=3).for_each(|number| assert!(bystander.lot(number).is_historical()));
}

#[test]
fn an_online_state_that_is_older_than_the_last_offline_is_named_with_both_timestamps() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let host = Host::connect(broker.address);
    publish_state(&host, false, 1_700_000_002_222);
    let mut daemon = site.run();
    daemon.wait_for_stderr("is not online");
    publish_state(&host, true, 1_700_000_001_111);
    let warning = daemon.wait_for_stderr("1700000001111");
    assert!(warning.contains("1700000002222") && !warning.contains("start it"), "{warning}");
    assert_eq!(host.all("NBIRTH", NODE).len(), 0);
}

#[test]
fn every_rebirth_request_brings_the_records_again_and_none_is_given_up() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let mut host = primary(&broker);
    let _daemon = tool.run(&site);
    tool.produce(1..=3, 0);
    host.lot(3);
    for _ in 0..10 {
        host.write(NODE, json!({"Node Control/Rebirth": true}));
        (1..=3).for_each(|number| _ = host.lot(number));
    }
    assert_eq!(host.numbers(), up_to(3));
    assert_eq!(host.latest(NODE, "Status/Dropped"), Some(json!(0)));
}

#[test]
fn records_that_are_given_up_are_counted_and_can_be_replayed_from_the_record_id_shown() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal = { rewind = '800ms', replay_rate = 20 }");
    let _daemon = tool.run(&site);
    tool.produce(1..=100, 0);
    let mut host = primary(&broker);
    let first = host.lot(1).record_id();
    // The broker confirms after half a second, so each attempt ends between that and `rewind` later.
    while host.latest(NODE, "Status/Dropped") == Some(json!(0)) {
        let birth = host.next("NBIRTH", NODE);
        host.next_where("DDATA", "Lot", |lot| lot.payload.timestamp() > birth.payload.timestamp() + 800);
        host.write(NODE, json!({"Node Control/Rebirth": true}));
    }
    let problem = host.wait_for_tag(NODE, "Status/Problem", |problem| problem.as_str().unwrap().contains("gave up"));
    let named = problem.as_str().unwrap().split("the RecordId ").nth(1).unwrap().split(' ').next().unwrap();
    assert!(named.parse::<u64>().unwrap() <= first, "{problem}");
    host.next("NBIRTH", NODE);
    host.skip();
    host.write(NODE, json!({"Node Control/Replay From": named}));
    host.lot(1);
    host.wait_for_tag(NODE, "Status/Problem", |problem| !problem.as_str().unwrap().contains("gave up"));
}

#[test]
fn a_group_that_ignition_refuses_is_warned_of_by_check_and_in_the_log() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("sparkplug.group = 'Fab.1'");
    let warning = r#"the group "Fab.1" has the character '.'"#;
    assert!(gemspark(["check", "--config", &site.file()]).finish().success().contains(warning));
    site.run().wait_for_stderr(warning);
}
