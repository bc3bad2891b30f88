//! What the broker has confirmed, and for how long.
//!
//! The answer to a ping confirms that the broker has read a record. But a consumer's death or loss is noticed
//! late, so the record matures only when the same session still answers `rewind` later. That time runs from
//! the sending, not the recording: a backlog of hours can go out in the seconds when nobody hears.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

#[derive(Debug)]
struct Ping {
    token: u64,
    sent_at: Instant,
    /// The last record before the ping.
    record: u64,
    /// The bytes published before the ping.
    bytes: u64,
}

#[derive(Debug)]
pub(super) struct DeliveryTracker {
    rewind: Duration,
    confirmed: u64,
    confirmed_bytes: u64,
    pings: VecDeque<Ping>,
    /// The confirmed records that have not matured, and when they were confirmed.
    marks: VecDeque<(Instant, u64)>,
}

impl DeliveryTracker {
    pub(super) fn new(rewind: Duration, delivered: u64) -> Self {
        Self { rewind, confirmed: delivered, confirmed_bytes: 0, pings: VecDeque::new(), marks: VecDeque::new() }
    }

    pub(super) fn confirmed(&self) -> u64 {
        self.confirmed
    }

    pub(super) fn confirmed_bytes(&self) -> u64 {
        self.confirmed_bytes
    }

    /// The last record that was confirmed before `limit`, unless it has matured.
    pub(super) fn confirmed_before(&self, limit: Option<Instant>) -> Option<u64> {
        self.marks.iter().rfind(|(at, _)| is_before(*at, limit)).map(|(_, record)| *record)
    }

    /// If a ping sent now would confirm more than those already sent, returns how many bytes more.
    pub(super) fn unasked(&self, record: u64, bytes: u64) -> Option<u64> {
        let asked_record = self.pings.back().map_or(self.confirmed, |ping| ping.record);
        let asked_bytes = self.pings.back().map_or(self.confirmed_bytes, |ping| ping.bytes);
        (record > asked_record || bytes > asked_bytes).then(|| bytes.saturating_sub(asked_bytes))
    }

    /// From when the answer to a ping would let a record mature that was confirmed before `limit`.
    pub(super) fn next_maturity(&self, limit: Option<Instant>) -> Option<Instant> {
        let (at, _) = self.marks.front().filter(|(at, _)| self.pings.is_empty() && is_before(*at, limit))?;
        at.checked_add(self.rewind)
    }

    pub(super) fn pinged(&mut self, token: u64, record: u64, bytes: u64, now: Instant) {
        self.pings.push_back(Ping { token, sent_at: now, record, bytes });
    }

    /// The broker has answered. Returns the last record that matures by it, of those confirmed before `limit`.
    pub(super) fn answered(&mut self, token: u64, limit: Option<Instant>, now: Instant) -> Option<u64> {
        let mut matured = None;
        while let Some(ping) = self.pings.pop_front_if(|ping| ping.token <= token) {
            self.confirmed_bytes = ping.bytes;
            if ping.record > self.confirmed {
                self.confirmed = ping.record;
                // Marks close together are merged into the later one, which bounds their number.
                if self.marks.iter().nth_back(1).is_some_and(|(at, _)| now - *at < self.rewind / 64) {
                    self.marks.pop_back();
                }
                self.marks.push_back((now, ping.record));
            }
            let is_mature = |(at, _): &mut (Instant, u64)| {
                ping.sent_at.saturating_duration_since(*at) >= self.rewind && is_before(*at, limit)
            };
            while let Some((_, record)) = self.marks.pop_front_if(is_mature) {
                matured = Some(record);
            }
        }
        matured
    }

    /// All records after `delivered` will be sent again, so their confirmations no longer count.
    pub(super) fn start_over(&mut self, delivered: u64) {
        self.confirmed = delivered;
        self.marks.clear();
        self.pings.iter_mut().for_each(|ping| ping.record = 0);
    }

    /// The connection is gone, with its pings and its count of bytes.
    pub(super) fn disconnected(&mut self) {
        self.pings.clear();
        self.confirmed_bytes = 0;
    }
}

fn is_before(at: Instant, limit: Option<Instant>) -> bool {
    limit.is_none_or(|limit| at < limit)
}
