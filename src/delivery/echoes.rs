//! `[mqtt] verify`: the broker's word counts only for what it has also handed back to us.
//!
//! A broker may drop a QoS 0 message in silence, for its access rules or its size. So the node subscribes to
//! its own topics, and the answer to a ping is held back until every message before that ping has returned.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// How long a message may stay out after the broker has read it.
const PATIENCE: Duration = Duration::from_secs(5);
/// With this many messages out, records wait, or the broker could drop some on their way back.
const MOST_OUT: usize = 500;

#[derive(Debug)]
struct Sent {
    topic: Box<str>,
    size: usize,
    checksum: u32,
    /// Where the message ends in the stream.
    position: u64,
}

#[derive(Debug, Default)]
pub(super) struct Echoes {
    out: VecDeque<Sent>,
    /// The positions of the answered pings that are held back.
    answers: VecDeque<u64>,
    /// Since when the first of those has waited for the oldest message that is out.
    waiting_since: Option<Instant>,
}

impl Echoes {
    pub(super) fn sent(&mut self, topic: &str, payload: &[&[u8]], position: u64) {
        let mut hasher = crc32fast::Hasher::new();
        payload.iter().for_each(|piece| hasher.update(piece));
        let size = payload.iter().map(|piece| piece.len()).sum();
        self.out.push_back(Sent { topic: topic.into(), size, checksum: hasher.finalize(), position });
    }

    pub(super) fn is_congested(&self) -> bool {
        self.out.len() >= MOST_OUT
    }

    /// A message has come on one of our own topics.
    pub(super) fn heard(&mut self, topic: &str, payload: &[u8]) {
        let checksum = crc32fast::hash(payload);
        if let Some(index) = self.out.iter().position(|sent| sent.checksum == checksum && *sent.topic == *topic) {
            self.out.remove(index);
            self.waiting_since.take_if(|_| index == 0);
        }
    }

    pub(super) fn ping_answered(&mut self, position: u64) {
        self.answers.push_back(position);
    }

    /// The position of the latest answered ping before which nothing is out any more.
    pub(super) fn take_verified(&mut self, now: Instant) -> Option<u64> {
        let oldest_out = self.out.front().map_or(u64::MAX, |sent| sent.position);
        let verified = self.answers.iter().take_while(|position| **position < oldest_out).count();
        let latest = self.answers.drain(..verified).next_back();
        self.waiting_since = self.waiting_since.or(Some(now)).filter(|_| !self.answers.is_empty());
        latest
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        Some(self.waiting_since? + PATIENCE)
    }

    /// What is wrong, if a message has stayed out for too long.
    pub(super) fn failure(&self, now: Instant) -> Option<String> {
        let Sent { topic, size, .. } = self.out.front().filter(|_| self.deadline().is_some_and(|at| at <= now))?;
        let size_hint = if *size > 4096 {
            format!(". The message has over {} KiB: if the broker limits their size, set max_packet_size", size >> 10)
        } else {
            String::new()
        };
        Some(format!(
            "the broker did not hand back what we published to {topic}, so data waits in the journal: for verify, \
             its access rules must let this client both write and read that topic{size_hint}"
        ))
    }
}
