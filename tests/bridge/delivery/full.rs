//! A journal that undelivered records have filled.

use super::{primary, up_to};
use crate::support::{Broker, Line, NODE, wait_until};

const SMALL: &str = "journal = { max_size = '256 KiB', rewind = '100ms', sync = 'interval' }";
/// Together, well over what the journal holds.
const EVENTS: u64 = 80;
const BALLAST: usize = 2000;

#[test]
fn a_full_journal_leaves_the_tool_which_spools_and_nothing_is_lost() {
    let (broker, tool) = (Broker::start(), Line::start(&["window=2"]));
    let site = tool.site(&broker.url()).set(SMALL);
    let mut daemon = tool.run(&site);
    (1..=EVENTS).for_each(|number| tool.raise(number, BALLAST));
    assert!(daemon.wait_for_stderr("the journal is full").contains("max_size"));
    wait_until("the bridge leaves the tool", || !tool.is_communicating());
    assert!(tool.acknowledged() < EVENTS);

    let mut host = primary(&broker);
    let birth = host.next("NBIRTH", NODE);
    assert!(birth["Status/Problem"].as_str().unwrap().contains("the journal is full"), "{birth:?}");
    (1..=EVENTS).for_each(|number| _ = host.lot(number));
    // Leaving is planned, so the tool has no cause to send anything twice.
    assert_eq!(host.numbers(), up_to(EVENTS));
    host.wait_for_tag(NODE, "Status/Problem", |problem| problem == "");
    assert_eq!(host.latest(NODE, "Status/Dropped").unwrap(), 0);
}

#[test]
fn drop_oldest_keeps_serving_the_tool_and_counts_what_it_drops() {
    let (broker, tool) = (Broker::start(), Line::start(&["window=2"]));
    let site = tool.site(&broker.url()).set(SMALL).set("journal.when_full = 'drop-oldest'");
    let mut daemon = tool.run(&site);
    tool.produce(1..=1, BALLAST);
    let first_id = site.export("records")[0]["record_id"].as_u64().unwrap();
    tool.produce(2..=EVENTS, BALLAST);
    daemon.wait_for_stderr("the oldest are dropped");
    assert_eq!(tool.received("S2F43").len(), 1, "the bridge left the tool");
    daemon.terminate().success();

    let mut host = primary(&broker);
    let _daemon = site.run();
    host.lot(EVENTS);
    let numbers = host.numbers();
    let lost = numbers[0] - 1;
    assert!(lost > 0 && numbers == up_to(EVENTS)[lost as usize..], "{numbers:?}");
    let records_before = host.lots()[0].record_id() - first_id;
    host.wait_for_tag(NODE, "Status/Dropped", |dropped| dropped == records_before);
    host.wait_for_tag(NODE, "Status/Backlog", |backlog| backlog == 0);
}
