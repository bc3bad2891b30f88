//! An open connection as the publisher's wire. While a packet is on trial for its size, later ones are held here.

use std::collections::VecDeque;
use std::task::{Context, Poll};
use std::time::Instant;

use super::echoes::Echoes;
use super::packet_sizes::PacketSizes;
use super::wire::Wire;
use crate::mqtt::{self, Connection, Incoming};
use crate::sparkplug::{Outbox, SmallMessage, Topic, Verb};

const REMEDY: &str = "raise the broker's maximum packet size";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Trial {
    /// Waiting for this ping to show that all is well so far.
    Before(u64),
    /// The packet is out, with this ping behind it.
    Running(u64),
}

pub(super) struct Link {
    connection: Connection,
    sizes: PacketSizes,
    control: Option<SmallMessage>,
    /// It is there with `verify`.
    echoes: Option<Echoes>,
    /// Where the largest packet ends in the stream.
    largest_at: u64,
    published: u64,
    messages: u64,
    trial: Option<Trial>,
    held: VecDeque<(String, Vec<u8>)>,
    held_bytes: usize,
}

impl Link {
    pub(super) fn new(connection: Connection, sizes: PacketSizes, verify: bool) -> Self {
        Self {
            connection,
            control: sizes.control(),
            sizes,
            echoes: verify.then(Echoes::default),
            largest_at: 0,
            published: 0,
            messages: 0,
            trial: None,
            held: VecDeque::new(),
            held_bytes: 0,
        }
    }

    /// Takes what this connection has learned of the broker's limit.
    pub(super) fn take_sizes(&mut self) -> PacketSizes {
        std::mem::take(&mut self.sizes)
    }

    pub(super) fn forget_size_limit(&mut self) {
        self.sizes.forget_limit();
    }

    /// When [`Self::failure`] is to be asked at the latest.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.echoes.as_ref()?.deadline()
    }

    /// What is wrong, if `verify` has found that the broker drops what we publish.
    pub(super) fn failure(&self, now: Instant) -> Option<String> {
        self.echoes.as_ref()?.failure(now)
    }

    pub(super) fn flush(&mut self) {
        self.connection.flush();
    }

    pub(super) fn on_trial(&self) -> bool {
        matches!(self.trial, Some(Trial::Running(_)))
    }

    /// Gives what the broker sends. Our own messages that it hands back show only as room for more.
    pub(super) fn poll_next(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<Result<Incoming, mqtt::Error>> {
        let mut heard_any = false;
        while let Poll::Ready(incoming) = self.connection.poll_next(cx)? {
            if let Incoming::Confirmed(position) = incoming {
                self.on_ping_answered(position);
            }
            let Some(echoes) = &mut self.echoes else { return Poll::Ready(Ok(incoming)) };
            match &incoming {
                Incoming::Confirmed(position) => echoes.ping_answered(*position),
                Incoming::Message { topic, payload, .. } if is_from_a_node(topic) => echoes.heard(topic, payload),
                _ => return Poll::Ready(Ok(incoming)),
            }
            if let Some(position) = echoes.take_verified(now) {
                return Poll::Ready(Ok(Incoming::Confirmed(position)));
            }
            heard_any = true;
        }
        if heard_any { Poll::Ready(Ok(Incoming::Drained)) } else { Poll::Pending }
    }

    fn on_ping_answered(&mut self, position: u64) {
        if position >= self.largest_at {
            self.sizes.confirmed();
        }
        match self.trial {
            Some(Trial::Before(ping)) if ping == position => {
                self.release_one();
                self.trial = Some(Trial::Running(self.connection.ping()));
            }
            Some(Trial::Running(ping)) if ping == position => self.release(),
            _ => {}
        }
    }

    /// Ends the connection, with NDEATH if the node was born. What is held is unconfirmed, and is dropped.
    pub(super) async fn close(mut self, death: Option<(String, Vec<u8>)>) {
        if let Some((topic, payload)) = &death {
            self.send(topic, &[payload]);
        }
        self.connection.close(death.is_some()).await;
    }

    /// Sends held packets up to the next that needs a trial.
    fn release(&mut self) {
        self.trial = None;
        while let Some((topic, payload)) = self.held.front() {
            if self.connection.measure(topic, &[payload]).is_ok_and(|size| self.sizes.needs_trial(topic, size)) {
                self.trial = Some(Trial::Before(self.connection.ping()));
                return;
            }
            self.release_one();
        }
    }

    fn release_one(&mut self) {
        if let Some((topic, payload)) = self.held.pop_front() {
            self.held_bytes -= payload.len();
            self.send(&topic, &[&payload]);
        }
    }

    fn send(&mut self, topic: &str, payload: &[&[u8]]) {
        let Ok(size) = self.connection.publish(topic, payload) else { return };
        if self.sizes.sent(topic, size) {
            self.largest_at = self.connection.position();
        }
        if let Some(echoes) = &mut self.echoes {
            echoes.sent(topic, payload, self.connection.position());
        }
    }
}

impl Outbox for Link {
    fn publish(&mut self, topic: &str, payload: &[&[u8]]) -> Result<(), String> {
        let size = self.connection.measure(topic, payload).map_err(|error| format!("{error}; {REMEDY}"))?;
        if let Some(fatal) = self.sizes.too_large().filter(|fatal| size >= *fatal) {
            return Err(format!("it has {size} bytes, and the broker hangs up on a packet of {fatal}; {REMEDY}"));
        }
        self.published += size as u64;
        self.messages += 1;
        if self.trial.is_none() && !self.sizes.needs_trial(topic, size) {
            self.send(topic, payload);
            return Ok(());
        }
        let payload = payload.concat();
        self.held_bytes += payload.len();
        self.held.push_back((topic.into(), payload));
        if self.trial.is_none() {
            self.release();
        }
        Ok(())
    }
}

impl Wire for Link {
    fn queued(&self) -> usize {
        self.connection.queued() + self.held_bytes
    }

    fn published(&self) -> u64 {
        self.published
    }

    fn messages(&self) -> u64 {
        self.messages
    }

    fn is_congested(&self) -> bool {
        self.connection.is_throttled() || self.echoes.as_ref().is_some_and(Echoes::is_congested)
    }

    fn take_control(&mut self) -> Option<SmallMessage> {
        self.control.take()
    }

    fn ping(&mut self) -> Option<u64> {
        self.trial.is_none().then(|| self.connection.ping())
    }
}

fn is_from_a_node(topic: &str) -> bool {
    Topic::parse(topic).is_some_and(|topic| !matches!(topic.verb, Verb::NCmd | Verb::DCmd))
}
