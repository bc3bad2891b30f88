//! When a record counts as delivered.
//!
//! The answer to a ping confirms that the broker has read a record. But a consumer's death is noticed
//! late, so the record is delivered only when the same session still answers `rewind` later. That time
//! runs from the sending, not the recording: a backlog of hours can go out in the seconds when nobody hears.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// Where sessions never last for `rewind`, what this many of them have each confirmed is delivered.
/// Otherwise every session would begin with the same records, and the backlog would only grow.
const SHORT_SESSIONS: u32 = 8;

#[derive(Debug)]
struct Ping {
    token: u64,
    sent_at: Instant,
    /// The last record before it.
    record: u64,
    /// The bytes published before it.
    bytes: u64,
}

#[derive(Debug)]
pub(super) struct DeliveryTracker {
    rewind: Duration,
    delivered: u64,
    confirmed: u64,
    confirmed_bytes: u64,
    pings: VecDeque<Ping>,
    /// Confirmed records that are not yet delivered, and when they were confirmed.
    marks: VecDeque<(Instant, u64)>,
    /// Of the sessions that ended since `delivered` last rose: when the first did, how many, and what all confirmed.
    short: Option<(Instant, u32, u64)>,
}

impl DeliveryTracker {
    pub(super) fn new(rewind: Duration, delivered: u64) -> Self {
        let (pings, marks) = Default::default();
        Self { rewind, delivered, confirmed: delivered, confirmed_bytes: 0, pings, marks, short: None }
    }

    /// Where to resume after an unplanned end.
    pub(super) fn delivered(&self) -> u64 {
        self.delivered
    }

    pub(super) fn confirmed(&self) -> u64 {
        self.confirmed
    }

    pub(super) fn confirmed_bytes(&self) -> u64 {
        self.confirmed_bytes
    }

    /// Whether a ping sent now would confirm more than those already sent, and how many bytes more.
    pub(super) fn unasked(&self, record: u64, bytes: u64) -> Option<u64> {
        let asked = self.pings.back().map_or((self.confirmed, self.confirmed_bytes), |ping| (ping.record, ping.bytes));
        (record > asked.0 || bytes > asked.1).then(|| bytes.saturating_sub(asked.1))
    }

    /// From when the answer to a ping would deliver something.
    pub(super) fn next_maturity(&self) -> Option<Instant> {
        self.marks.front().filter(|_| self.pings.is_empty()).and_then(|(at, _)| at.checked_add(self.rewind))
    }

    pub(super) fn pinged(&mut self, token: u64, record: u64, bytes: u64, now: Instant) {
        self.pings.push_back(Ping { token, sent_at: now, record, bytes });
    }

    /// The broker answered. While `doubted`, nothing becomes delivered.
    pub(super) fn answered(&mut self, token: u64, doubted: bool, now: Instant) {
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
            let mature = |(at, _): &mut (Instant, u64)| ping.sent_at.saturating_duration_since(*at) >= self.rewind;
            while !doubted && let Some((_, record)) = self.marks.pop_front_if(mature) {
                (self.delivered, self.short) = (record, None);
            }
        }
    }

    /// A planned end: all that is confirmed is delivered.
    pub(super) fn settle(&mut self) {
        (self.delivered, self.short) = (self.confirmed, None);
    }

    /// What is not delivered may have been missed, and will be sent again.
    pub(super) fn start_over(&mut self, now: Instant) {
        if self.confirmed > self.delivered {
            let (since, count, least) = self.short.unwrap_or((now, 0, u64::MAX));
            let (count, least) = (count.saturating_add(1), least.min(self.confirmed));
            self.short = Some((since, count, least));
            if count >= SHORT_SESSIONS && now - since >= self.rewind {
                (self.delivered, self.short) = (least, None);
            }
        }
        self.confirmed = self.delivered;
        self.marks.clear();
        self.pings.iter_mut().for_each(|ping| ping.record = 0);
    }

    /// The connection is gone, with its pings and its count of bytes.
    pub(super) fn disconnected(&mut self) {
        self.pings.clear();
        self.confirmed_bytes = 0;
    }
}
