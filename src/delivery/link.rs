//! An open connection as the publisher's wire. While a packet is on trial for its size, later ones are held here.

use std::collections::VecDeque;
use std::task::{Context, Poll, ready};

use super::packet_sizes::PacketSizes;
use super::publisher::Wire;
use crate::mqtt::{self, Connection, Incoming};
use crate::sparkplug::Outbox;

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
    pub(super) sizes: PacketSizes,
    /// Where the largest packet ends in the stream.
    largest_at: u64,
    published: u64,
    trial: Option<Trial>,
    held: VecDeque<(String, Vec<u8>)>,
    held_bytes: usize,
}

impl Link {
    pub(super) fn new(connection: Connection, sizes: PacketSizes) -> Self {
        Self { connection, sizes, largest_at: 0, published: 0, trial: None, held: VecDeque::new(), held_bytes: 0 }
    }

    pub(super) fn flush(&mut self) {
        self.connection.flush();
    }

    pub(super) fn on_trial(&self) -> bool {
        matches!(self.trial, Some(Trial::Running(_)))
    }

    pub(super) fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Result<Incoming, mqtt::Error>> {
        let incoming = ready!(self.connection.poll_next(cx))?;
        if let Incoming::Confirmed(position) = incoming {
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
        Poll::Ready(Ok(incoming))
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
            if self.connection.measure(topic, &[payload]).is_ok_and(|size| self.sizes.needs_trial(size)) {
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
        if self.connection.publish(topic, payload).is_ok_and(|size| self.sizes.sent(size)) {
            self.largest_at = self.connection.position();
        }
    }
}

impl Outbox for Link {
    fn publish(&mut self, topic: &str, payload: &[&[u8]]) -> Result<(), String> {
        let size = self.connection.measure(topic, payload).map_err(|error| format!("{error}; {REMEDY}"))?;
        if let Some(fatal) = self.sizes.too_large.filter(|fatal| size >= *fatal) {
            return Err(format!("it has {size} bytes, and the broker hangs up on a packet of {fatal}; {REMEDY}"));
        }
        self.published += size as u64;
        if self.trial.is_none() && !self.sizes.needs_trial(size) {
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

    fn ping(&mut self) -> Option<u64> {
        self.trial.is_none().then(|| self.connection.ping())
    }
}
