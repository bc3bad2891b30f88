//! An uplink with a real journal and a real broker, and a client that plays the host.

use std::sync::Arc;
use std::time::Duration;

use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use tempfile::TempDir;

use super::{Consumer, set, tool_tags};
use crate::config::{self, Broker, Mqtt, MqttVersion, Sparkplug};
use crate::delivery::{Budget, Uplink, UplinkEvent, UplinkSettings};
use crate::journal::{Journal, NodeJournal};
use crate::mqtt::{ConnectOptions, Connection, Connector, Incoming};
use crate::sparkplug::{Tags, Value};
use crate::time::Now;

pub(super) async fn start_broker(max_packet_size: usize) -> Broker {
    let config = BrokerConfig::new()
        .with_bind_address(([127, 0, 0, 1], 0))
        .with_storage(StorageConfig::new().with_backend(StorageBackend::Memory))
        .with_max_packet_size(max_packet_size)
        .with_client_channel_capacity(1 << 20)
        .with_sys_topics_enabled(false);
    let mut broker = MqttBroker::with_config(config).await.unwrap();
    let port = broker.local_addr().unwrap().port();
    tokio::spawn(async move { broker.run().await });
    Broker { host: "127.0.0.1".into(), port, tls: false }
}

pub(super) struct Site {
    pub(super) uplink: Uplink,
    pub(super) tags: Tags,
    pub(super) consumer: Consumer,
    pub(super) writes: Vec<UplinkEvent>,
    /// This broker lets a will, at QoS 1, overtake the data before it.
    pub(super) skip_wills: bool,
    pub(super) mqtt: Arc<Mqtt>,
    host: Connection,
    sparkplug: Arc<Sparkplug>,
    journal: (Journal, NodeJournal),
    folder: TempDir,
    last_id: u64,
}

impl Site {
    /// The host listens on the last of the brokers.
    pub(super) async fn new(brokers: &[Broker], version: MqttVersion, primary_host: Option<&str>) -> Self {
        let mqtt = Arc::new(Mqtt { version, ..Mqtt::new(brokers.into()) });
        let primary_host = primary_host.map(String::from);
        let sparkplug = Arc::new(Sparkplug { group: "G".into(), primary_host, ..Sparkplug::default() });
        let options =
            ConnectOptions { client_id: "host".into(), will: None, subscriptions: vec!["spBv1.0/G/#".into()] };
        let host = Connector::new(&mqtt).unwrap().connect(brokers.last().unwrap(), options).await.unwrap();
        let folder = tempfile::tempdir().unwrap();
        let (uplink, journal) = open(&folder, &mqtt, &sparkplug).await;
        let (consumer, writes, skip_wills) = Default::default();
        Self {
            uplink,
            tags: tool_tags(),
            consumer,
            writes,
            skip_wills,
            mqtt,
            host,
            sparkplug,
            journal,
            folder,
            last_id: 0,
        }
    }

    /// Stops, cleanly or not, and starts on the same folder.
    pub(super) async fn restart(&mut self, clean: bool) {
        if clean {
            self.uplink.close(&self.tags).await;
        }
        self.journal.0.close().await.unwrap();
        (self.uplink, self.journal) = open(&self.folder, &self.mqtt, &self.sparkplug).await;
    }

    pub(super) fn record(&mut self, device: &str, value: impl Into<Value>) {
        self.last_id += 1;
        let (id, time) = (self.last_id, Now::read().millis);
        let body = set(&mut self.tags, device, value, time, Some(id), false);
        self.journal.1.append(id, time, &body);
        self.uplink.record(&self.tags, id, time, &body, false);
    }

    pub(super) fn publish(&mut self, topic: &str, payload: &[u8]) {
        self.host.publish(topic, &[payload]).unwrap();
    }

    pub(super) fn state(&mut self, online: bool, timestamp: u64) {
        self.publish("spBv1.0/STATE/H", format!(r#"{{"online":{online},"timestamp":{timestamp}}}"#).as_bytes());
    }

    pub(super) async fn until(&mut self, done: impl Fn(&Self) -> bool) {
        let deadline = tokio::time::Instant::now() + Duration::from_secs(120);
        while !done(self) {
            self.journal.1.commit();
            tokio::select! {
                event = self.uplink.next(&self.tags) => self.writes.extend(matches!(event, UplinkEvent::Write { .. }).then_some(event)),
                _ = self.journal.1.next() => {}
                incoming = self.host.next() => match incoming.unwrap() {
                    Incoming::Message { at_least_once: true, .. } if self.skip_wills => {}
                    Incoming::Message { topic, payload, .. } if !topic.contains("CMD/") => {
                        self.consumer.hear(&topic, &payload);
                    }
                    _ => {}
                },
                () = tokio::time::sleep_until(deadline) => {
                    panic!("gave up after {:?}: {:?}", self.consumer.lines.last_chunk::<5>(), self.uplink.problem());
                }
            }
        }
    }

    /// What the host hears up to this line.
    pub(super) async fn hear(&mut self, line: &str) -> Vec<String> {
        self.until(|site| site.consumer.lines.last().is_some_and(|last| last == line)).await;
        self.consumer.take()
    }

    pub(super) async fn problem(&mut self, words: &str) {
        self.until(|site| site.uplink.problem().is_some_and(|problem| problem.contains(words))).await;
    }
}

async fn open(folder: &TempDir, mqtt: &Arc<Mqtt>, sparkplug: &Arc<Sparkplug>) -> (Uplink, (Journal, NodeJournal)) {
    let (settings, max_age) = (config::Journal::default(), Duration::from_secs(300));
    let journal = Journal::open(folder.path(), settings).unwrap();
    let (node, stored) = journal.node("N").await.unwrap();
    let budget = Budget::new(settings.rewind);
    let settings = UplinkSettings {
        mqtt,
        sparkplug,
        json: None,
        journal: settings,
        node: "N",
        client_id: None,
        max_command_age: max_age,
    };
    let mut uplink = Uplink::new(&settings, budget, node.reader(), &stored);
    uplink.set_devices_alive(true);
    (uplink, (journal, node))
}
