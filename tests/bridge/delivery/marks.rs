//! How records are dated and marked, so that a historian keeps each and a script can run once for each.

use std::sync::Arc;

use serde_json::json;

use super::{primary, up_to};
use crate::support::{Broker, Host, Line, Message, wait_until};

fn times(messages: &[Arc<Message>]) -> Vec<u64> {
    messages.iter().map(|message| message.metric("RecordId").timestamp()).collect()
}

#[track_caller]
fn assert_names_its_record(message: &Message) {
    let json = message.json("Json");
    let time: jiff::Timestamp = json["time"].as_str().unwrap().parse().unwrap();
    assert_eq!(json["RecordId"], message["RecordId"]);
    assert_eq!(time.as_millisecond().cast_unsigned(), message.metric("Json").timestamp());
}

#[test]
fn events_back_to_back_get_a_millisecond_each_and_their_json_names_its_record() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url());
    let mut host = primary(&broker);
    let _daemon = tool.run(&site);
    tool.produce(1..=100, 0);
    host.data("EventMessage", json!({"Count/TICK": 100}));
    let events = host.all("DDATA", "EventMessage");
    assert!(times(&events).is_sorted_by(|earlier, later| earlier < later), "{:?}", times(&events));
    assert_eq!(times(&events), times(&host.lots()));
    events.iter().for_each(|event| assert_names_its_record(event));

    tool.exchange(r#"S5F1 W <L <B 0x84> <U4 5001> <A "Door open">>"#);
    assert_names_its_record(&host.next_where("DDATA", "Alarms", |alarm| alarm.has("Json")));
}

#[track_caller]
fn assert_live_in_order(host: &mut Host, last: u64) {
    host.lot(last);
    assert_eq!(host.numbers(), up_to(last));
    assert!(host.lots().iter().all(|lot| !lot.is_historical()));
    assert!(times(&host.lots()).is_sorted_by(|earlier, later| earlier < later));
}

#[test]
fn as_live_a_backlog_from_before_a_restart_is_not_in_the_birth_and_comes_lot_by_lot() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal.replay_as = 'live'");
    let daemon = tool.run(&site);
    tool.produce(1..=3, 0);
    daemon.terminate().success();
    let _daemon = tool.run(&site);

    let mut host = primary(&broker);
    host.next("DBIRTH", "Lot").assert(json!({"Number": null, "RecordId": null}));
    let birth = host.next("DBIRTH", "EventMessage");
    birth.assert(json!({"Json": null}));
    assert_live_in_order(&mut host, 3);
    let event = host.next("DDATA", "EventMessage");
    let own_time: jiff::Timestamp = event.json("Json")["time"].as_str().unwrap().parse().unwrap();
    assert!(own_time.as_millisecond().cast_unsigned() < birth.metric("Json").timestamp());
    assert!(birth.metric("Json").timestamp() < event.metric("Json").timestamp());
}

#[test]
fn as_live_the_tools_spool_sets_the_tags_too() {
    let (broker, tool) = (Broker::start(), Line::start(&["max_spool_transmit=4"]));
    let site = tool.site(&broker.url()).set("journal.replay_as = 'live'");
    let mut host = primary(&broker);
    tool.run(&site).terminate().success();
    wait_until("the tool has lost its host", || !tool.is_communicating());
    (1..=10).for_each(|number| tool.raise(number, 0));
    let _daemon = tool.run(&site);
    assert_live_in_order(&mut host, 10);
    assert_eq!(host.latest("Lot", "Number"), Some(json!(10)));
}
