//! The test host's connection to the broker, on a thread of its own, and the record of what came in.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use prost::Message as _;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{Filter, LastWill, Packet, Publish};
use rumqttc::v5::{AsyncClient, Event, MqttOptions};
use serde_json::json;
use tokio::sync::watch;

use super::rules::Node;
use super::{Message, now, payload};

#[derive(Clone, Default)]
pub(crate) struct HostOptions {
    /// Plays the primary host with this ID: online at each connection, with a will.
    pub(crate) primary: Option<String>,
    /// User name and password.
    pub(crate) login: Option<(String, String)>,
    /// Nodes may be running already: asks them for a rebirth instead of failing the test.
    pub(crate) late: bool,
}

#[derive(Default)]
pub(super) struct Shared {
    record: Mutex<Record>,
    pub(super) changed: Condvar,
}

impl Shared {
    /// A test that fails while it holds the lock should not fail a second time here.
    pub(super) fn lock(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Default)]
pub(super) struct Record {
    pub(super) messages: Vec<Arc<Message>>,
    pub(super) nodes: HashMap<String, Node>,
    pub(super) breach: Option<String>,
    /// Present while connected and subscribed.
    pub(super) client: Option<AsyncClient>,
    pub(super) last_error: String,
    /// The timestamp of this connection's STATE messages.
    pub(super) state_time: u64,
    pub(super) rebirths_requested: usize,
    /// Whether births may have been missed.
    late: bool,
    asked: HashSet<String>,
}

impl Record {
    fn receive(&mut self, publish: &Publish, client: &AsyncClient) {
        let topic = String::from_utf8_lossy(&publish.topic).into_owned();
        let message = Arc::new(Message::new(self.messages.len(), topic, publish.payload.to_vec()));
        self.messages.push(Arc::clone(&message));
        let verb = message.verb.as_str();
        if matches!(verb, "STATE" | "NCMD" | "DCMD") {
            return;
        }
        if self.late && verb != "NBIRTH" && !self.nodes.contains_key(&message.node) {
            if verb != "NDEATH" && self.asked.insert(message.node.clone()) {
                self.rebirths_requested += 1;
                let topic = format!("spBv1.0/{}", message.node.replace('/', "/NCMD/"));
                let request = payload(&json!({"Node Control/Rebirth": true})).encode_to_vec();
                client.try_publish(topic, QoS::AtMostOnce, false, request).ok();
            }
            return;
        }
        let node = self.nodes.entry(message.node.clone()).or_default();
        if let Err(rule) = node.follow(&message, publish.qos as u8, publish.retain) {
            self.breach.get_or_insert(format!("{rule}: {message:?}"));
        }
    }
}

pub(super) fn state(host: &str, online: bool, timestamp: u64) -> (String, String) {
    (format!("spBv1.0/STATE/{host}"), json!({"online": online, "timestamp": timestamp}).to_string())
}

/// Stays connected while `wanted` is true, until its sender is dropped. A connection ends with no DISCONNECT.
#[tokio::main(flavor = "current_thread")]
pub(super) async fn run(
    broker: SocketAddr,
    options: HostOptions,
    shared: Arc<Shared>,
    mut wanted: watch::Receiver<bool>,
) {
    let id = format!("test-host-{}", fastrand::u32(..));
    shared.lock().late = options.late;
    // `wait_for` succeeds on a true value even when the sender is gone.
    while wanted.wait_for(|wanted| *wanted).await.is_ok() && wanted.has_changed().is_ok() {
        let error = tokio::select! {
            error = connection(&id, broker, &options, &shared) => error,
            _ = wanted.wait_for(|wanted| !wanted) => "told to leave".into(),
        };
        {
            let mut record = shared.lock();
            record.last_error = error;
            if record.client.take().is_some() {
                record.late = true;
                record.nodes.clear();
                record.asked.clear();
            }
        }
        shared.changed.notify_all();
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

async fn connection(id: &str, broker: SocketAddr, options: &HostOptions, shared: &Shared) -> String {
    let state_time = now();
    let mut mqtt = MqttOptions::new(id, broker.ip().to_string(), broker.port());
    let mut network = rumqttc::NetworkOptions::new();
    network.set_tcp_nodelay(true);
    mqtt.set_max_packet_size(Some(268_435_455)).set_connection_timeout(30).set_network_options(network);
    // The client reserves room for this many at each attempt to connect.
    mqtt.set_outgoing_inflight_upper_limit(16);
    if let Some((user, password)) = &options.login {
        mqtt.set_credentials(user, password);
    }
    if let Some((topic, offline)) = options.primary.as_ref().map(|host| state(host, false, state_time)) {
        mqtt.set_last_will(LastWill::new(topic, offline, QoS::AtLeastOnce, true, None));
    }
    let (client, mut events) = AsyncClient::new(mqtt, 100_000);
    // QoS 1 and "retain as published" show how a message was sent. NDEATH comes at QoS 0, as brokers keep
    // messages in order only within one QoS.
    let filters = ["NBIRTH", "NDATA", "NCMD", "DBIRTH", "DDATA", "DDEATH", "DCMD"]
        .map(|verb| (format!("spBv1.0/+/{verb}/#"), QoS::AtLeastOnce))
        .into_iter()
        .chain([("spBv1.0/+/NDEATH/#".into(), QoS::AtMostOnce), ("spBv1.0/STATE/+".into(), QoS::AtMostOnce)]);
    let filters = filters.map(|(path, qos)| Filter { preserve_retain: true, ..Filter::new(path, qos) });
    client.try_subscribe_many(filters).unwrap();
    loop {
        match events.poll().await {
            Ok(Event::Incoming(Packet::Publish(publish))) => shared.lock().receive(&publish, &client),
            Ok(Event::Incoming(Packet::SubAck(_))) => {
                if let Some((topic, online)) = options.primary.as_ref().map(|host| state(host, true, state_time)) {
                    client.try_publish(topic, QoS::AtLeastOnce, true, online).unwrap();
                }
                let mut record = shared.lock();
                (record.client, record.state_time) = (Some(client.clone()), state_time);
            }
            Ok(_) => continue,
            Err(error) => return error.to_string(),
        }
        shared.changed.notify_all();
    }
}
