//! An open connection as the publisher's wire. While a packet is on trial for its size, later ones are held here.

use std::collections::VecDeque;
use std::task::{Context, Poll};
use std::time::Instant;

use super::acknowledgements::Acknowledgements;
use super::earliest;
use super::echoes::Echoes;
use super::packet_sizes::PacketSizes;
use super::wire::Wire;
use crate::mqtt::{self, Connection, Incoming};
use crate::sparkplug::{Outbox, SmallMessage, Topic, Verb, is_sparkplug};

const REMEDY: &str = "raise the broker's maximum packet size";

/// A large packet is sent between two pings, to learn whether it is the one that the broker hangs up on.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SizeTrial {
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
    acknowledgements: Acknowledgements,
    /// Where the largest packet ends in the stream.
    largest_at: u64,
    published: u64,
    messages: u64,
    trial: Option<SizeTrial>,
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
            acknowledgements: Acknowledgements::default(),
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
        earliest([self.acknowledgements.deadline(), self.echoes.as_ref().and_then(Echoes::deadline)])
    }

    /// What is wrong, if the broker is found to refuse or to drop what we publish.
    pub(super) fn failure(&self, now: Instant) -> Option<String> {
        self.acknowledgements.failure(now).or_else(|| self.echoes.as_ref()?.failure(now))
    }

    pub(super) fn flush(&mut self) {
        self.connection.flush();
    }

    pub(super) fn on_trial(&self) -> bool {
        matches!(self.trial, Some(SizeTrial::Running(_)))
    }

    /// Gives what the broker sends. Our own messages that it hands back show only as room for more.
    pub(super) fn poll_next(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<Result<Incoming, mqtt::Error>> {
        let mut heard_any = false;
        while let Poll::Ready(incoming) = self.poll_acknowledged(cx, now)? {
            let Some(echoes) = &mut self.echoes else { return Poll::Ready(Ok(incoming)) };
            match &incoming {
                Incoming::Confirmed(position) => echoes.ping_answered(*position),
                Incoming::Message { topic, payload, .. } if is_our_own(topic) => echoes.heard(topic, payload),
                _ => return Poll::Ready(Ok(incoming)),
            }
            if let Some(position) = echoes.take_verified(now) {
                return Poll::Ready(Ok(Incoming::Confirmed(position)));
            }
            heard_any = true;
        }
        if heard_any { Poll::Ready(Ok(Incoming::Drained)) } else { Poll::Pending }
    }

    /// Gives what the broker sends, with the answer to a ping held back behind the PUBACKs that it must not pass.
    fn poll_acknowledged(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<Result<Incoming, mqtt::Error>> {
        let mut heard_any = false;
        loop {
            if let Some(position) = self.acknowledgements.take_confirmed() {
                return Poll::Ready(Ok(Incoming::Confirmed(position)));
            }
            match self.connection.poll_next(cx)? {
                Poll::Ready(Incoming::Confirmed(position)) => {
                    self.on_ping_answered(position);
                    self.acknowledgements.ping_answered(position, now);
                }
                Poll::Ready(Incoming::Acknowledged { id, refusal }) => self.acknowledgements.acknowledged(id, refusal),
                Poll::Ready(other) => return Poll::Ready(Ok(other)),
                Poll::Pending if heard_any => return Poll::Ready(Ok(Incoming::Drained)),
                Poll::Pending => return Poll::Pending,
            }
            heard_any = true;
        }
    }

    fn on_ping_answered(&mut self, position: u64) {
        if position >= self.largest_at {
            self.sizes.confirmed();
        }
        match self.trial {
            Some(SizeTrial::Before(ping)) if ping == position => {
                self.release_one();
                self.trial = Some(SizeTrial::Running(self.connection.ping()));
            }
            Some(SizeTrial::Running(ping)) if ping == position => self.release(),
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
            if self.measure(topic, &[payload]).is_ok_and(|size| self.sizes.needs_trial(topic, size)) {
                self.trial = Some(SizeTrial::Before(self.connection.ping()));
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

    /// The size of a message's packet, if the broker's known limit allows it.
    fn measure(&self, topic: &str, payload: &[&[u8]]) -> Result<usize, String> {
        let measured = match payload {
            // QoS 1 adds a packet ID.
            [whole] if !is_sparkplug(topic) => self.connection.measure(topic, &[&[0; 2], whole]),
            pieces => self.connection.measure(topic, pieces),
        };
        measured.map_err(|error| format!("{error}; {REMEDY}"))
    }

    /// Sends a message, or holds it while a packet is on trial.
    fn queue(&mut self, topic: &str, payload: &[&[u8]]) -> Result<(), String> {
        let size = self.measure(topic, payload)?;
        if let Some(fatal) = self.sizes.too_large().filter(|fatal| size >= *fatal) {
            return Err(format!("it has {size} bytes, and the broker hangs up on a packet of {fatal}; {REMEDY}"));
        }
        self.published += size as u64;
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

    /// Sparkplug goes at QoS 0, and all else at QoS 1.
    fn send(&mut self, topic: &str, payload: &[&[u8]]) {
        let start = self.connection.position();
        if let ([whole], false) = (payload, is_sparkplug(topic)) {
            let Ok(id) = self.connection.publish_at_least_once(topic, whole, false) else { return };
            self.acknowledgements.sent(id, topic, self.connection.position());
        } else if self.connection.publish(topic, payload).is_err() {
            return;
        }
        let size = (self.connection.position() - start) as usize;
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
        self.queue(topic, payload)?;
        self.messages += 1;
        Ok(())
    }
}

impl Wire for Link {
    fn publish_at_least_once(&mut self, topic: &str, payload: &[u8]) -> Result<(), String> {
        self.queue(topic, &[payload])
    }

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
        self.connection.is_throttled()
            || self.acknowledgements.is_congested()
            || self.echoes.as_ref().is_some_and(Echoes::is_congested)
    }

    fn take_control(&mut self) -> Option<SmallMessage> {
        self.control.take()
    }

    fn ping(&mut self) -> Option<u64> {
        self.trial.is_none().then(|| self.connection.ping())
    }
}

/// Whether a topic that we subscribe to is one that we publish on, and not a command or a host's STATE.
fn is_our_own(topic: &str) -> bool {
    !is_sparkplug(topic) || Topic::parse(topic).is_some_and(|topic| !matches!(topic.verb, Verb::NCmd | Verb::DCmd))
}
