//! A host application on one broker connection, which it opens again whenever it is lost.

use std::pin::Pin;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::{sleep, sleep_until};

use super::follower::{Follower, RebirthSpacing};
use super::{Continuity, NodeId, NodeMessage};
use crate::config::Broker;
use crate::mqtt::{self, ConnectOptions, Connection, Connector, Incoming, TooLarge, Will};
use crate::sparkplug::proto::Metric;
use crate::sparkplug::{State, Topic, Verb, birth};
use crate::time::Now;

const RETRY: Duration = Duration::from_secs(1);
/// An onlooker must not keep a node busy with births.
const ONLOOKER_SPACING: RebirthSpacing =
    RebirthSpacing { after_answer: Duration::from_secs(30), without_answer: Duration::from_secs(30) };
/// A host that publishes STATE is owed every message.
const HOST_SPACING: RebirthSpacing =
    RebirthSpacing { after_answer: Duration::from_secs(1), without_answer: Duration::from_secs(5) };

#[derive(Clone, Debug)]
pub(crate) struct HostOptions {
    pub(crate) client_id: String,
    /// The topic filters, such as [`NodeId::subscription`]. A message that matches two may come twice.
    pub(crate) subscriptions: Vec<String>,
    /// With an ID, the client publishes STATE, and nodes can take it as their primary host.
    pub(crate) host_id: Option<String>,
}

#[derive(Debug)]
pub(crate) enum HostEvent {
    /// The broker has granted the subscriptions. No birth is known yet.
    Connected,
    /// The connection was lost, or an attempt failed. The state of every node is unknown from here on.
    Disconnected(mqtt::Error),
    Message(NodeMessage),
    /// A host's STATE, which is `None` if it is not in the form of Sparkplug 3.0.
    State {
        host_id: String,
        state: Option<State>,
    },
    /// A message on a Sparkplug topic could not be decoded.
    Unreadable {
        topic: String,
        reason: String,
    },
}

/// Why a command was not sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum CommandError {
    #[error("there is no connection to the broker")]
    NotConnected,
    #[error(transparent)]
    TooLarge(#[from] TooLarge),
}

/// An attempt to connect, which gives the connection and the timestamp in its will.
type Attempt = Pin<Box<dyn Future<Output = Result<(Connection, u64), mqtt::Error>> + Send + Sync>>;

enum Link {
    Connecting(Attempt),
    Up(Box<Connection>),
}

pub(crate) struct HostClient {
    connector: Connector,
    /// The brokers to try in turn, with the current one first.
    brokers: Vec<Broker>,
    options: HostOptions,
    follower: Follower,
    link: Link,
    /// The timestamp of our STATE on this connection.
    state_timestamp: u64,
    /// Whether the broker has acknowledged our online STATE, so that any other STATE is later than ours.
    is_announced: bool,
}

impl HostClient {
    /// Does no I/O: [`Self::next`] connects. There must be at least one broker.
    pub(crate) fn new(connector: Connector, brokers: Vec<Broker>, mut options: HostOptions) -> Self {
        let spacing = if options.host_id.is_some() { HOST_SPACING } else { ONLOOKER_SPACING };
        if !options.subscriptions.contains(&State::topic("+")) {
            options.subscriptions.extend(options.host_id.as_deref().map(State::topic));
        }
        let link = Link::Connecting(Box::pin(connect(connector.clone(), brokers[0].clone(), options.clone(), 0)));
        let follower = Follower::new(spacing);
        Self { connector, brokers, options, follower, link, state_timestamp: 0, is_announced: false }
    }

    /// Makes a new client ask for births as promptly as a host with an ID does, because its owner acts on the values.
    pub(crate) fn following_closely(self) -> Self {
        Self { follower: Follower::new(HOST_SPACING), ..self }
    }

    /// Drives the connection until something happens. It is cancel-safe.
    pub(crate) async fn next(&mut self) -> HostEvent {
        loop {
            self.send_rebirth_requests();
            let rebirth_at = self.follower.next_rebirth();
            let connection = match &mut self.link {
                Link::Up(connection) => connection,
                Link::Connecting(attempt) => {
                    return match attempt.await {
                        Ok((connection, timestamp)) => self.connected(connection, timestamp),
                        Err(error) => self.disconnected(error),
                    };
                }
            };
            let rebirth_due = async {
                sleep_until(rebirth_at?.into()).await;
                Some(())
            };
            let incoming = tokio::select! {
                incoming = connection.next() => incoming,
                Some(()) = rebirth_due => continue,
            };
            match incoming {
                Err(error) => return self.disconnected(error),
                Ok(Incoming::Message { topic, payload, retained, .. }) => {
                    if let Some(event) = self.receive(topic, &payload, retained) {
                        return event;
                    }
                }
                Ok(Incoming::Acknowledged { .. }) => self.is_announced = true,
                Ok(Incoming::Confirmed(_) | Incoming::Drained) => {}
            }
        }
    }

    /// Sends an NCMD, or a DCMD if there is a device. It goes at most once: at QoS 0, and not retained.
    pub(crate) fn command(
        &mut self,
        node: &NodeId,
        device: Option<&str>,
        metrics: Vec<Metric>,
    ) -> Result<(), CommandError> {
        let Link::Up(connection) = &mut self.link else { return Err(CommandError::NotConnected) };
        let (topic, payload) = self.follower.command(node, device, metrics, Now::read().millis);
        connection.publish(&topic, &[&payload])?;
        connection.flush();
        Ok(())
    }

    /// Asks the node for its births, at once or when it is next allowed. It may be called for every message.
    pub(crate) fn request_rebirth(&mut self, node: &NodeId) {
        self.follower.want_rebirth(node);
    }

    /// Says that this message and all before it are in safe hands. If it is a sound checkpoint of a gemspark node,
    /// and we publish STATE, that writes its receipt.
    pub(crate) fn confirm(&mut self, message: &NodeMessage) {
        let is_sound = message.verb == Verb::NData && message.continuity == Continuity::Unbroken && !message.retained;
        if let Some(checkpoint) =
            message.metric(birth::CHECKPOINT).filter(|_| is_sound && self.options.host_id.is_some())
        {
            let receipt = Metric { name: Some(birth::RECEIPT.into()), alias: None, ..checkpoint.clone() };
            if let Err(error) = self.command(&message.node, None, vec![receipt]) {
                tracing::debug!("no receipt was sent to {}: {error}", message.node);
            }
        }
    }

    /// Publishes our offline STATE, if we have an ID, and disconnects. Dropping the client leaves that to the will.
    pub(crate) async fn close(mut self) {
        self.publish_state(false);
        if let Link::Up(connection) = self.link {
            connection.close(false).await;
        }
    }

    fn connected(&mut self, connection: Connection, timestamp: u64) -> HostEvent {
        self.link = Link::Up(Box::new(connection));
        self.state_timestamp = timestamp;
        self.publish_state(true);
        HostEvent::Connected
    }

    fn disconnected(&mut self, error: mqtt::Error) -> HostEvent {
        self.follower.disconnected();
        self.brokers.rotate_left(1);
        let next = connect(self.connector.clone(), self.brokers[0].clone(), self.options.clone(), self.state_timestamp);
        self.link = Link::Connecting(Box::pin(async {
            sleep(RETRY).await;
            next.await
        }));
        HostEvent::Disconnected(error)
    }

    fn receive(&mut self, topic: String, payload: &Bytes, retained: bool) -> Option<HostEvent> {
        if let Some(host_id) = State::host_id(&topic) {
            let state = State::parse(payload).ok();
            if let Some(state) = state.filter(|_| self.options.host_id.as_deref() == Some(host_id))
                && let Some(event) = self.defend_state(state)
            {
                return Some(event);
            }
            return Some(HostEvent::State { host_id: host_id.into(), state });
        }
        Some(match self.follower.hear(Topic::parse(&topic)?, payload, retained) {
            Ok(message) => HostEvent::Message(message),
            Err(reason) => HostEvent::Unreadable { topic, reason },
        })
    }

    /// Corrects an offline STATE with our ID. Nodes would ignore an older timestamp, so a newer one takes a new will.
    fn defend_state(&mut self, state: State) -> Option<HostEvent> {
        if !state.online && state.timestamp > self.state_timestamp {
            self.state_timestamp = state.timestamp;
            return Some(self.disconnected(mqtt::Error::Broken("another client has called this host offline".into())));
        }
        if !state.online && self.is_announced {
            self.publish_state(true);
        }
        None
    }

    fn publish_state(&mut self, online: bool) {
        if let (Link::Up(connection), Some(host_id)) = (&mut self.link, &self.options.host_id) {
            let state = State { online, timestamp: self.state_timestamp };
            self.is_announced = false;
            if let Err(error) = connection.publish_at_least_once(&State::topic(host_id), &state.encode(), true) {
                tracing::warn!("the STATE of {host_id} was not published: {error}");
            }
            connection.flush();
        }
    }

    fn send_rebirth_requests(&mut self) {
        let now = Now::read();
        while let Link::Up(connection) = &mut self.link
            && let Some(node) = self.follower.take_rebirth(now.instant)
        {
            let (topic, payload) = Follower::rebirth_request(&node, self.options.host_id.is_none(), now.millis);
            if let Err(error) = connection.publish(&topic, &[&payload]) {
                tracing::warn!("cannot ask {node} for a rebirth: {error}");
            }
            connection.flush();
        }
    }
}

/// Connects with a will whose timestamp is later than `earlier`, even if the clock has gone back.
async fn connect(
    connector: Connector,
    broker: Broker,
    options: HostOptions,
    earlier: u64,
) -> Result<(Connection, u64), mqtt::Error> {
    let HostOptions { client_id, subscriptions, host_id } = options;
    let timestamp = Now::read().millis.max(earlier.saturating_add(1));
    let payload = State { online: false, timestamp }.encode();
    let will = host_id.map(|host_id| Will { topic: State::topic(&host_id), payload, retain: true });
    let connection = connector.connect(&broker, ConnectOptions { client_id, will, subscriptions }).await?;
    Ok((connection, timestamp))
}

/// Whether the broker holds an online STATE for this host. The connection has no will, so it disturbs nothing.
pub(crate) async fn is_host_online(
    connector: &Connector,
    broker: &Broker,
    client_id: &str,
    host_id: &str,
) -> Result<bool, mqtt::Error> {
    let subscriptions = vec![State::topic(host_id)];
    let options = ConnectOptions { client_id: client_id.into(), will: None, subscriptions };
    let mut connection = connector.connect(broker, options).await?;
    // A retained message comes ahead of the answer to a ping.
    connection.ping();
    let mut online = false;
    loop {
        match connection.next().await? {
            Incoming::Message { payload, .. } => online = State::parse(&payload).is_ok_and(|state| state.online),
            Incoming::Confirmed(_) => break,
            Incoming::Acknowledged { .. } | Incoming::Drained => {}
        }
    }
    connection.close(false).await;
    Ok(online)
}
