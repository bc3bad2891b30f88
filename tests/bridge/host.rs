//! The other tests lean on the test host's checks, so these show that the checks can fail.

use std::panic::{AssertUnwindSafe, catch_unwind};

use prost::Message as _;
use serde_json::json;

use crate::edge::Edge;
use crate::support::{Broker, Host, payload};

#[test]
fn the_test_host_fails_a_node_that_breaks_a_rule() {
    type Misdeed = fn(&mut Edge);
    let cases: [(&str, Misdeed); 9] = [
        ("seq should be 2", |edge| edge.send_changed("DDATA", "D", json!({"a": 2}), |sent| sent.seq = Some(3))),
        ("the device is not born", |edge| edge.send("DDATA", "Other", json!({"a": 2}))),
        ("b is not in the birth", |edge| edge.send("DDATA", "D", json!({"b": 2}))),
        ("a is String but was born Int64", |edge| edge.send("DDATA", "D", json!({"a": "2"}))),
        ("went back", |edge| {
            edge.send_changed("DDATA", "D", json!({"a": 2}), |sent| sent.metrics[0].timestamp = Some(1))
        }),
        ("no timestamp", |edge| {
            edge.send_changed("DDATA", "D", json!({"a": 2}), |sent| sent.metrics[0].timestamp = None)
        }),
        ("bdSeq is ahead", |edge| edge.send("NDEATH", "", json!({"bdSeq": 4}))),
        ("retained", |edge| edge.host.publish("spBv1.0/Fab1/DDATA/Etch1/D", payload(&json!({})).encode_to_vec(), true)),
        ("the node is not born", |edge| {
            edge.send("NDEATH", "", json!({"bdSeq": 3}));
            edge.send("DDATA", "D", json!({"a": 2}));
        }),
    ];
    for (rule, misdeed) in cases {
        let broker = Broker::start();
        let mut edge = Edge::born(&broker, "D", json!({"a": 1}));
        let failure = catch_unwind(AssertUnwindSafe(move || {
            misdeed(&mut edge);
            edge.host.next("NCMD", "");
        }));
        let text = failure.unwrap_err().downcast::<String>().unwrap();
        assert!(text.contains(rule), "{rule}: {text}");
    }
}

#[test]
fn the_test_host_is_primary_again_after_its_will_and_after_a_restart_of_the_broker() {
    let mut broker = Broker::start();
    let mut witness = Host::connect(broker.address);
    let mut primary = Host::primary(broker.address, "Scada");
    let online = witness.next_with("STATE", "Scada", json!({"online": true}));
    primary.leave();
    witness.next("STATE", "Scada").assert(json!({"online": false, "timestamp": online["timestamp"]}));
    primary.rejoin();
    let again = witness.next_with("STATE", "Scada", json!({"online": true}));

    broker.restart();
    let after = again["timestamp"].as_u64();
    primary.next_where("STATE", "Scada", |state| state["online"] == true && state["timestamp"].as_u64() > after);
}
