//! The one connection of an edge node, from waiting to closed. The next is not opened before the last has ended.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use super::failover::{BrokerFailover, EndReason};
use super::journal_client::JournalClient;
use super::link::Link;
use super::rival_watch::RivalWatch;
use crate::config::Mqtt;
use crate::mqtt::{self, ConnectOptions, Connection, Connector, Socket, Will};
use crate::sparkplug::{EdgeNode, Verb};
use crate::time::Now;

type Step<T> = Pin<Box<dyn Future<Output = T> + Send + Sync>>;

enum State {
    Waiting,
    Opening(Step<Result<Socket, mqtt::Error>>),
    Handshaking(Step<Result<Connection, mqtt::Error>>),
    Up(Box<Link>),
    Closing(Step<()>),
}

pub(super) struct Dialer {
    failover: BrokerFailover,
    rival_watch: Option<RivalWatch>,
    verify: bool,
    /// The filter for our own plain JSON, which `verify` reads back too.
    json_filter: Option<String>,
    connector: Result<Connector, mqtt::Error>,
    client_id: String,
    state: State,
    not_before: Option<Instant>,
}

impl Dialer {
    pub(super) fn new(settings: &Mqtt, client_id: String, json_filter: Option<String>) -> Self {
        let failover = BrokerFailover::new(&client_id, &settings.brokers);
        Self {
            failover,
            rival_watch: None,
            verify: settings.verify,
            json_filter: json_filter.filter(|_| settings.verify),
            connector: Connector::new(settings),
            client_id,
            state: State::Waiting,
            not_before: None,
        }
    }

    pub(super) fn is_up(&self) -> bool {
        matches!(self.state, State::Up(_))
    }

    pub(super) fn link(&mut self) -> Option<&mut Link> {
        if let State::Up(link) = &mut self.state { Some(link) } else { None }
    }

    pub(super) fn failover(&mut self) -> &mut BrokerFailover {
        &mut self.failover
    }

    pub(super) fn problem(&self) -> Option<&str> {
        self.failover.problem()
    }

    /// Notes the end of an outage, and looks for a rival if there are signs of one. Returns when to be polled again.
    pub(super) fn poll_health(&mut self, cx: &mut Context<'_>, node: &EdgeNode, now: Instant) -> Option<Instant> {
        if self.failover.stable_at().is_some_and(|at| at <= now) {
            self.failover.stable();
        }
        if !self.failover.suspects_rival() {
            self.rival_watch = None;
        } else if let (None, Ok(connector)) = (&self.rival_watch, &self.connector) {
            let (broker, topic) = (self.failover.broker().clone(), node.topic(Verb::NBirth, None));
            self.rival_watch = Some(RivalWatch::start(connector.clone(), broker, topic, node.birth_count()));
        }
        if self.rival_watch.as_mut().is_some_and(|watch| watch.poll_rival(cx, node.birth_count())) {
            self.failover.report_rival();
        }
        let link_at = self.link().and_then(|link| link.deadline());
        super::earliest([self.retry_at(now), self.failover.stable_at(), link_at])
    }

    /// When the next attempt is due.
    fn retry_at(&self, now: Instant) -> Option<Instant> {
        self.not_before.filter(|at| *at > now)
    }

    /// Works towards a connection, if one is `wanted`. Ready when it has just come up.
    pub(super) fn poll_connect(
        &mut self,
        cx: &mut Context<'_>,
        wanted: bool,
        node: &mut EdgeNode,
        journal: &mut JournalClient,
        now: Now,
    ) -> Poll<()> {
        loop {
            let due = wanted && self.retry_at(now.instant).is_none();
            let next = match &mut self.state {
                State::Waiting if due => self.connector.clone().map(|connector| {
                    let broker = self.failover.broker().clone();
                    State::Opening(Box::pin(async move { connector.open(&broker).await }))
                }),
                State::Waiting | State::Up(_) => return Poll::Pending,
                State::Opening(step) => ready!(step.as_mut().poll(cx)).and_then(|socket| {
                    let connector = self.connector.clone()?;
                    // bdSeq rises with each CONNECT, not with each attempt.
                    let (bd_seq, saved) = journal.take_bd_seq();
                    node.set_bd_seq(bd_seq);
                    let client_id = self.client_id.clone();
                    let (topic, payload) = node.death(now.millis);
                    let will = Some(Will { topic, payload, retain: false });
                    let mut subscriptions = node.subscriptions(self.verify);
                    subscriptions.extend(self.json_filter.clone());
                    let options = ConnectOptions { client_id, will, subscriptions };
                    Ok(State::Handshaking(Box::pin(async move {
                        saved.await;
                        connector.handshake(socket, options).await
                    })))
                }),
                State::Handshaking(step) => ready!(step.as_mut().poll(cx)).map(|connection| {
                    State::Up(Box::new(Link::new(connection, std::mem::take(self.failover.sizes()), self.verify)))
                }),
                State::Closing(step) => {
                    ready!(step.as_mut().poll(cx));
                    Ok(State::Waiting)
                }
            };
            match next {
                Ok(next) => self.state = next,
                Err(error) => self.end(EndReason::Unreachable(error), None, now.instant),
            }
            if self.is_up() {
                return Poll::Ready(());
            }
        }
    }

    /// Gives up the connection. Unless it was lost, it is closed in good order, with `death` first.
    pub(super) fn end(&mut self, reason: EndReason, death: Option<(String, Vec<u8>)>, now: Instant) {
        if let State::Up(mut link) = std::mem::replace(&mut self.state, State::Waiting) {
            *self.failover.sizes() = link.take_sizes();
            if !matches!(reason, EndReason::Lost { .. }) {
                self.state = State::Closing(Box::pin(link.close(death)));
            }
        }
        self.rival_watch.take_if(|watch| watch.has_ended());
        self.not_before = Some(now + self.failover.ended(reason));
    }

    /// Waits until a connection that was given up has ended.
    pub(super) async fn closed(&mut self) {
        if let State::Closing(step) = std::mem::replace(&mut self.state, State::Waiting) {
            step.await;
        }
    }
}
