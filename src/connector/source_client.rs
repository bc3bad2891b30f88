//! The connection to the broker on which an equipment follows its source. It is closed while the journal is full.

use std::time::{Duration, Instant};

use crate::config::{self, Config};
use crate::journal::{NodeJournal, Ticket};
use crate::mqtt::Connector;
use crate::sparkplug::host::{HostClient, HostEvent, HostOptions, NodeId, NodeMessage};
use crate::sparkplug::proto::Metric;
use crate::time::Now;

/// How long a node has to be born by itself once our STATE is online.
const UNASKED_BIRTH: Duration = Duration::from_secs(1);

pub(super) struct SourceClient {
    node: NodeId,
    client: Option<HostClient>,
    connector: Connector,
    brokers: Vec<config::Broker>,
    options: HostOptions,
    /// When the broker granted the subscription, while the connection lasts.
    connected_at: Option<Instant>,
    /// The last checkpoint of a source that wants receipts, and the commit that covers all that came before it.
    checkpoint: Option<(NodeMessage, Option<Ticket>)>,
}

impl SourceClient {
    pub(super) fn new(config: &Config, settings: &config::Equipment) -> Result<Self, String> {
        let node = NodeId::new(&settings.group, &settings.node);
        let options = HostOptions {
            client_id: format!("{}:{}:{}", config.mqtt.client_id_prefix, config.sparkplug.group, settings.name),
            subscriptions: vec![node.subscription()],
            host_id: settings.host_id.clone(),
        };
        let connector = Connector::new(&config.mqtt).map_err(|error| error.to_string())?;
        Ok(Self {
            node,
            client: None,
            connector,
            brokers: config.mqtt.brokers.clone(),
            options,
            connected_at: None,
            checkpoint: None,
        })
    }

    /// Opens or drops the connection. Returns whether this call dropped it.
    pub(super) fn set_wanted(&mut self, wanted: bool) -> bool {
        if wanted {
            let new = || HostClient::new(self.connector.clone(), self.brokers.clone(), self.options.clone());
            self.client.get_or_insert_with(|| new().following_closely());
            return false;
        }
        self.connected_at = None;
        self.client.take().is_some()
    }

    /// Drives the connection until something happens. It is cancel-safe.
    pub(super) async fn next(&mut self) -> HostEvent {
        let Some(client) = &mut self.client else { return std::future::pending().await };
        let event = client.next().await;
        match &event {
            HostEvent::Message(message) if message.is_checkpoint() => self.checkpoint = Some((message.clone(), None)),
            HostEvent::Connected => self.connected_at = Some(Now::read().instant),
            HostEvent::Disconnected(_) => self.connected_at = None,
            _ => {}
        }
        event
    }

    pub(super) fn request_rebirth(&mut self) {
        self.client.iter_mut().for_each(|client| client.request_rebirth(&self.node));
    }

    /// Whether a node that has not been born by now must be asked. One that waits for our STATE needs a moment.
    pub(super) fn has_waited(&self, now: Instant) -> bool {
        self.connected_at.is_some_and(|since| self.options.host_id.is_none() || now >= since + UNASKED_BIRTH)
    }

    /// Writes the receipt of a checkpoint once the journal has committed all that it has been given by now.
    pub(super) fn confirm(&mut self, journal: &NodeJournal) {
        let is_stored =
            |(_, ticket): &mut (_, Option<Ticket>)| journal.is_committed(*ticket.get_or_insert(journal.ticket()));
        if let Some(((checkpoint, _), client)) = self.checkpoint.take_if(is_stored).zip(self.client.as_mut()) {
            client.confirm(&checkpoint);
        }
    }

    pub(super) fn is_connected(&self) -> bool {
        self.connected_at.is_some()
    }

    /// Sends a command to a device of the source, or to the node itself.
    pub(super) fn command(&mut self, device: Option<&str>, metrics: Vec<Metric>) -> Result<(), String> {
        let client = self.client.as_mut().ok_or("the journal is full")?;
        client.command(&self.node, device, metrics).map_err(|error| error.to_string())
    }

    pub(super) async fn close(self) {
        if let Some(client) = self.client {
            client.close().await;
        }
    }
}
