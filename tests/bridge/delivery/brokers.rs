//! Several brokers.

use serde_json::json;

use super::{primary, up_to};
use crate::support::{Broker, Host, Line, NODE, Site, free_address};

fn site(tool: &Line, urls: [String; 2]) -> Site {
    tool.site(&urls[0]).set(&format!("mqtt.brokers = {urls:?}"))
}

#[test]
fn a_broker_that_is_not_there_is_passed_over() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = site(&tool, [format!("mqtt://{}", free_address()), broker.url()]);
    let mut host = primary(&broker);
    let _daemon = tool.run(&site);
    tool.raise(1, 0);
    host.lot(1);
}

#[test]
fn a_broker_without_the_primary_host_gets_nothing() {
    let (first, second, tool) = (Broker::start(), Broker::start(), Line::start(&[]));
    let site = site(&tool, [first.url(), second.url()]);
    let (bystander, mut host) = (Host::connect(first.address), primary(&second));
    let _daemon = tool.run(&site);
    tool.raise(1, 0);
    host.lot(1);
    assert!(bystander.messages().iter().all(|message| message.verb == "NDEATH"));
}

#[test]
fn when_a_broker_dies_the_next_gets_all_that_may_have_been_missed() {
    let (mut first, second, tool) = (Broker::start(), Broker::start(), Line::start(&[]));
    let site = site(&tool, [first.url(), second.url()]);
    let (mut here, mut there) = (primary(&first), primary(&second));
    let _daemon = tool.run(&site);
    tool.produce(1..=5, 0);
    here.lot(5);
    first.stop();
    tool.produce(6..=10, 0);
    there.lot(10);
    assert_eq!(there.numbers(), up_to(10));
}

#[test]
fn next_server_moves_on_and_comes_round_again() {
    let (first, second, tool) = (Broker::start(), Broker::start(), Line::start(&[]));
    let site = site(&tool, [first.url(), second.url()]);
    let mut hosts = [primary(&first), primary(&second)];
    let _daemon = tool.run(&site);
    let mut bd_seqs = Vec::new();
    for number in 1..=3 {
        let host = &mut hosts[(number as usize - 1) % 2];
        let bd_seq = host.next("NBIRTH", NODE)["bdSeq"].as_u64().unwrap();
        tool.raise(number, 0);
        host.lot(number);
        assert_eq!(host.numbers(), up_to(number));
        host.write(NODE, json!({"Node Control/Next Server": true}));
        host.next_with("NDEATH", NODE, json!({"bdSeq": bd_seq}));
        bd_seqs.push(bd_seq);
    }
    assert!(bd_seqs.is_sorted_by(|earlier, later| earlier < later), "{bd_seqs:?}");
}
