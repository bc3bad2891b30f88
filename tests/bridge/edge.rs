//! A scripted edge node, `Fab1/Etch1`, for the tests of what listens to one.

use prost::Message as _;
use serde_json::{Value, json};

use crate::support::proto::Payload;
use crate::support::{Broker, Host, payload};

pub(crate) struct Edge {
    /// Its connection, which also hears the commands.
    pub(crate) host: Host,
    seq: u8,
}

impl Edge {
    /// Returns once the node and one device with these metrics are born.
    pub(crate) fn born(broker: &Broker, device: &str, metrics: Value) -> Self {
        let mut edge = Self { host: Host::connect(broker.address), seq: 0 };
        edge.birth(device, metrics);
        edge.host.next("DBIRTH", device);
        edge
    }

    pub(crate) fn birth(&mut self, device: &str, metrics: Value) {
        self.seq = 0;
        self.send("NBIRTH", "", json!({"bdSeq": 3, "Node Control/Rebirth": false, "Status/LastCommand": null}));
        self.send("DBIRTH", device, metrics);
    }

    pub(crate) fn send(&mut self, verb: &str, device: &str, metrics: Value) {
        self.send_changed(verb, device, metrics, |_| {});
    }

    pub(crate) fn send_changed(&mut self, verb: &str, device: &str, metrics: Value, change: impl FnOnce(&mut Payload)) {
        let mut payload = Payload { seq: (verb != "NDEATH").then_some(self.seq.into()), ..payload(&metrics) };
        self.seq = self.seq.wrapping_add(1);
        change(&mut payload);
        let topic = format!("spBv1.0/Fab1/{verb}/Etch1/{device}");
        self.host.publish(topic.trim_end_matches('/'), payload.encode_to_vec(), false);
    }
}
