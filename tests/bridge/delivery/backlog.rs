//! Records that were made while nobody could hear.

use gemspark::simulator::LinkState;
use serde_json::{Value, json};

use super::{primary, up_to};
use crate::support::{Broker, Host, LINE_MODEL, Line, MODEL, NODE, Site, Tool, now, wait_until};

#[test]
fn what_came_while_the_primary_host_was_away_is_historical_with_its_own_time() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let _daemon = tool.run(&site);
    let before = now();
    tool.produce(1..=20, 0);
    // Each record of a burst gets a millisecond of its own.
    let after = now() + 20;

    let mut host = primary(&broker);
    host.lot(20);
    assert_eq!(host.numbers(), up_to(20));
    for lot in host.lots() {
        let has_own_time = |time| (before..=after).contains(&time);
        let mut metrics = lot.payload.metrics.iter();
        assert!(metrics.all(|metric| metric.is_historical() && has_own_time(metric.timestamp())), "{lot:?}");
    }
    host.next("DBIRTH", "Lot").assert(json!({"Number": 20}));
    host.wait_for_tag(NODE, "Status/Backlog", |backlog| backlog == 0);
    tool.raise(21, 0);
    assert!(!host.lot(21).is_historical());
}

#[test]
fn the_tool_is_served_while_the_broker_is_away_and_its_events_follow_the_births() {
    let (mut broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let mut host = primary(&broker);
    let _daemon = tool.run(&site);
    tool.raise(1, 0);
    host.lot(1);

    broker.stop();
    tool.produce(2..=20, 0);
    broker.restart();
    assert!(host.lot(20).is_historical());
    assert_eq!(host.numbers(), up_to(20));
}

#[test]
fn a_backlog_whose_tool_has_gone_comes_between_births_and_deaths() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let daemon = tool.run(&site);
    tool.produce(1..=10, 0);
    tool.set_link(LinkState::Down);
    drop(daemon);

    let mut host = primary(&broker);
    let _daemon = site.run();
    let (birth, last, death) = (host.next("DBIRTH", "Lot"), host.lot(10), host.next("DDEATH", "Lot"));
    assert!(birth.index < last.index && last.index < death.index);
    birth.assert(json!({"Number": 10}));
    assert_eq!(host.numbers(), up_to(10));
    assert!(host.is_alive(NODE, ""));
}

#[test]
fn with_node_death_the_node_is_born_for_a_backlog_and_dies_again() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("tool.on_link_loss = 'node-death'");
    let mut daemon = tool.run(&site);
    tool.produce(1..=10, 0);
    tool.set_link(LinkState::Down);
    daemon.wait_for_stderr("no link to the tool");

    let mut host = primary(&broker);
    let last = host.lot(10);
    host.next_where("NDEATH", NODE, |death| death.index > last.index);
    assert_eq!(host.numbers(), up_to(10));
}

#[test]
fn the_tools_spool_comes_batch_after_batch_as_history() {
    let (broker, tool) = (Broker::start(), Line::start(&["max_spool_transmit=4"]));
    let site = tool.site(&broker.url());
    let mut host = primary(&broker);
    tool.run(&site).terminate().success();
    wait_until("the tool has lost its host", || !tool.is_communicating());
    (1..=10).for_each(|number| tool.raise(number, 0));

    let _daemon = tool.run(&site);
    // An event from before the births would be history too.
    host.lot(1);
    tool.raise(11, 0);
    assert!(!host.lot(11).is_historical());
    assert_eq!(host.numbers(), up_to(11));
    assert!(host.lots()[..10].iter().all(|lot| lot.is_historical()));
}

#[test]
fn records_outlive_a_change_of_model() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let daemon = tool.run(&site);
    tool.produce(1..=3, 2);
    daemon.terminate().success();

    // `Ballast` is gone, and `Number` stays.
    let site = site.model(&LINE_MODEL.replace("Ballast", "Weight"));
    let mut host = primary(&broker);
    let _daemon = site.run();
    for number in 1..=3 {
        let lot = host.lot(number);
        assert!(!lot.has("Weight") && !lot.has("Ballast"), "{lot:?}");
        let stray = host.data("Messages", json!({"RecordId": lot.record_id()}));
        let values: Value = serde_json::from_str(stray["Last"]["SML"].as_str().unwrap()).unwrap();
        assert!(stray.is_historical() && !values["Lot"]["Ballast"].is_null(), "{stray:?}");
    }
}

#[test]
fn a_clean_stop_and_start_repeats_nothing() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let mut host = primary(&broker);
    let daemon = tool.run(&site);
    host.next("DBIRTH", "Lot");
    tool.produce(1..=20, 0);
    daemon.terminate().success();
    assert_eq!(site.export("undelivered"), Vec::<Value>::new());

    let _daemon = tool.run(&site);
    tool.raise(21, 0);
    host.lot(21);
    assert_eq!(host.numbers(), up_to(21));
    assert_eq!(host.all("DDATA", "Lot").len(), 21);
}

#[test]
fn a_stop_in_the_middle_of_a_backlog_goes_on_where_it_was() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal.replay_rate = 5");
    let daemon = tool.run(&site);
    tool.produce(1..=100, 0);
    let mut host = primary(&broker);
    host.lot(2);
    daemon.terminate().success();

    let site = site.unset("journal.replay_rate");
    let _daemon = site.run();
    host.lot(100);
    assert_eq!(host.numbers(), up_to(100));
    assert_eq!(host.all("DDATA", "Lot").len(), 100);
}

#[test]
fn after_a_crash_what_may_have_been_missed_comes_again_under_the_same_ids() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).unset("sparkplug.primary_host");
    let mut host = Host::connect(broker.address);
    let daemon = tool.run(&site);
    host.next("DBIRTH", "Lot");
    tool.produce(1..=5, 0);
    let first: Vec<_> = (1..=5).map(|number| host.lot(number)).collect();
    drop(daemon);

    let _daemon = site.run();
    for (number, first) in (1..).zip(first) {
        let again = host.lot(number);
        assert!(again.is_historical() && !first.is_historical());
        assert_eq!(again.record_id(), first.record_id());
        assert_eq!(again.metric("Number").timestamp, first.metric("Number").timestamp);
    }
}

#[test]
fn an_alarm_that_cleared_while_the_link_was_down_does_not_stay_set() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let site = Site::new(&broker.url(), tool.address()).set("tool.spool = false");
    let mut host = primary(&broker);
    let _daemon = site.run();
    tool.expect("S5F3");
    tool.set_alarm("DoorOpen", true).unwrap();
    host.wait_for_tag("Alarms", "Set/DoorOpen", |set| set == true);

    tool.set_link(LinkState::Down);
    host.next("DDEATH", "Alarms");
    tool.set_alarm("DoorOpen", false).unwrap();
    tool.set_link(LinkState::Up);
    host.wait_for_tag("Alarms", "Set/DoorOpen", |set| set == false);
    host.wait_for_tag("Alarms", "ActiveCount", |count| count == 0);
}

#[test]
fn with_node_death_a_host_that_fell_with_the_link_gets_the_last_records_again() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("tool.on_link_loss = 'node-death'");
    let mut host = primary(&broker);
    let _daemon = tool.run(&site);
    tool.produce(1..=3, 0);
    host.lot(3);
    tool.set_link(LinkState::Down);
    host.next("NDEATH", NODE);

    host.skip();
    tool.set_link(LinkState::Up);
    assert!(host.lot(1).is_historical());
    assert_eq!(host.all("NBIRTH", NODE).len(), 2);
}

#[test]
fn the_backlog_of_a_renamed_node_is_named_at_the_start() {
    let tool = Line::start(&[]);
    let site = tool.site(&format!("mqtt://{}", crate::support::free_address()));
    let daemon = tool.run(&site);
    tool.produce(1..=3, 0);
    daemon.terminate().success();
    let site = site.set("tool.node = 'Renamed'");
    site.run().wait_for_stderr("undelivered records of GEMHost");
}
