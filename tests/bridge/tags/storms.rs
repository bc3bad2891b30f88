//! Messages that are far larger, or emptier, than usual.

use crate::support::{Broker, Host, MODEL, Site, Tool};

#[test]
fn a_storm_of_alarms_does_not_repeat_the_table_with_each() {
    let (broker, tool) = (Broker::start(), Tool::start(MODEL, &[]));
    let mut host = Host::connect(broker.address);
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
    let (_bridge, count) = (site.run(), 300);
    tool.expect_set_up();
    host.next("DBIRTH", "Alarms");
    let alarms: String = (1..=count).map(|id| format!("<L <U4 {id}> <BOOLEAN TRUE> <U4 {id}> <A>>")).collect();
    tool.exchange(&format!("S5F71 W <L <U1 0> <L {alarms}>>"));
    host.next_where("DDATA", "Alarms", |data| data["Active"].as_array().is_some_and(|rows| rows.len() == count));
    let all = host.all("DDATA", "Alarms");
    assert_eq!(all.iter().filter(|data| data.has("LastAlarm")).count(), count);
    assert_eq!(all.iter().filter(|data| data.has("LastAlarm") && data.has("Active")).count(), 50);

    tool.exchange("S6F1 W <L <U4 3000> <U4 1> <A> <L>>");
    host.next_where("DDATA", "Messages", |data| data["Last"]["Function"] == 1);
}
