//! GEM's spool for a real equipment, where a message stays until the host has acknowledged it.
//!
//! Every message of a kind that is spooled passes through the queue, one at a time, even while the link is up.
//! The spool is active from the moment that a message has to wait for the link until the queue is empty.
//! A host that has chosen messages with S2F43 then asks for them with S6F23. Any other host gets events,
//! alarms and terminal text unasked as soon as it communicates.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::SpoolQueue;
use super::body::{Fault, Reply, code};
use super::losses::REPORTS;
use super::outbox::error_code;
use crate::model::GemEvent;
use crate::secs::{ItemRef, Message};
use crate::time::Now;

/// A message that the host rejects is tried again after 1, 2, 4, 8 and 16 seconds, and then set aside. One that it
/// aborts goes on being tried every 16 seconds.
const RETRIES: u32 = 5;

/// The part of the spool's state that survives a restart, beside the messages.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct SpoolRecord {
    /// The streams and functions in the host's last S2F43.
    chosen: Option<BTreeSet<(u8, u8)>>,
    /// When the spool last became active, in milliseconds since 1970.
    pub(super) start_time: Option<u64>,
    pub(super) full_time: Option<u64>,
    /// The messages up to this ID are older than the host's last S2F33.
    #[serde(default)]
    redefined_at: u64,
}

pub(super) struct StoredSpool {
    queue: SpoolQueue,
    record: SpoolRecord,
    is_unsaved: bool,
    is_active: bool,
    is_full: bool,
    /// How many messages were spooled since the spool became active.
    total: u64,
    /// How many more messages the last S6F23 releases.
    released: usize,
    /// The oldest message is out and unanswered.
    in_flight: bool,
    /// How often the host has refused the oldest message, and when it is tried again.
    refusals: u32,
    retry_at: Option<Instant>,
    events: Vec<GemEvent>,
}

impl StoredSpool {
    pub(super) fn new(queue: SpoolQueue, record: SpoolRecord) -> Self {
        Self {
            record,
            is_unsaved: false,
            is_active: queue.len() > 0,
            is_full: false,
            total: queue.len(),
            released: 0,
            in_flight: false,
            refusals: 0,
            retry_at: None,
            events: Vec::new(),
            queue,
        }
    }

    pub(super) fn queue_mut(&mut self) -> &mut SpoolQueue {
        &mut self.queue
    }

    pub(super) fn record(&self) -> &SpoolRecord {
        &self.record
    }

    /// The record, if it has changed since the last call.
    pub(super) fn take_unsaved(&mut self) -> Option<&SpoolRecord> {
        std::mem::take(&mut self.is_unsaved).then_some(&self.record)
    }

    pub(super) fn take_event(&mut self) -> Option<GemEvent> {
        (!self.events.is_empty()).then(|| self.events.remove(0))
    }

    pub(super) fn count_actual(&self) -> u64 {
        if self.is_active { self.queue.len() } else { 0 }
    }

    pub(super) fn count_total(&self) -> u64 {
        self.total
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.retry_at
    }

    pub(super) fn advance(&mut self, now: Instant) {
        self.retry_at.take_if(|due| *due <= now);
    }

    /// Whether messages wait until the host sends S6F23.
    pub(super) fn awaits_request(&self) -> bool {
        self.is_active && self.released == 0 && !self.in_flight && self.is_chosen()
    }

    /// Whether the host has refused the oldest message, which holds up the others.
    pub(super) fn is_refused(&self) -> bool {
        self.refusals > 0
    }

    /// Notes that the host has defined or deleted reports, so that it may never know those in the spool again.
    pub(super) fn note_redefinition(&mut self) {
        self.record.redefined_at = self.queue.last_id();
        self.is_unsaved = true;
    }

    fn is_chosen(&self) -> bool {
        self.record.chosen.as_ref().is_some_and(|chosen| !chosen.is_empty())
    }

    pub(super) fn choose(&mut self, chosen: BTreeSet<(u8, u8)>) {
        self.record.chosen = Some(chosen);
        self.is_unsaved = true;
    }

    /// While the store is full, trace data is not spooled. The owner must hold back the rest.
    pub(super) fn set_full(&mut self, full: bool, now: Now) {
        if !std::mem::replace(&mut self.is_full, full) && full {
            self.record.full_time = Some(now.millis);
            self.is_unsaved = true;
        }
    }

    pub(super) fn takes(&self, kind: (u8, u8)) -> bool {
        let chosen = self.record.chosen.as_ref().map_or(REPORTS.contains(&kind), |chosen| chosen.contains(&kind));
        chosen && !(self.is_full && kind == (6, 1))
    }

    pub(super) fn push(&mut self, message: Message, communicating: bool, now: Now) {
        self.queue.push(message);
        if self.is_active {
            self.total += 1;
        } else if !communicating {
            self.activate(now);
        }
    }

    fn activate(&mut self, now: Now) {
        self.is_active = true;
        self.total = self.queue.len();
        self.record.start_time = Some(now.millis);
        self.is_unsaved = true;
        self.events.push(GemEvent::SpoolingActivated);
    }

    fn deactivate_if_empty(&mut self) {
        if self.is_active && self.queue.len() == 0 {
            self.is_active = false;
            self.released = 0;
            self.events.push(GemEvent::SpoolingDeactivated);
        }
    }

    pub(super) fn link_down(&mut self, now: Now) {
        if self.is_active && (self.in_flight || self.released > 0) {
            self.events.push(GemEvent::SpoolTransmitFailure);
        } else if !self.is_active && self.queue.len() > 0 {
            self.activate(now);
        }
        self.in_flight = false;
        self.released = 0;
        self.retry_at = None;
        self.refusals = 0;
    }

    /// Serves S6F23, which releases at most `most` messages, or all if that is 0.
    pub(super) fn request(&mut self, body: ItemRef<'_>, most: usize) -> Reply {
        match body.integer().and_then(|rsdc| u8::try_from(rsdc).ok()).ok_or(Fault::Data)? {
            2.. => return Err(Fault::Data),
            // A purge is how a host gets rid of a message that it keeps aborting.
            rsdc if !self.is_active && (rsdc == 0 || !self.is_refused()) => return code(2),
            0 if !self.is_chosen() => {}
            _ if self.in_flight || (self.released > 0 && !self.is_refused()) => return code(1),
            0 => self.released = if most == 0 { usize::MAX } else { most },
            1 => {
                tracing::warn!(messages = self.queue.len(), "the MES has purged the spool with S6F23");
                self.queue.clear();
                self.retry_at = None;
                self.refusals = 0;
                self.deactivate_if_empty();
            }
        }
        code(0)
    }

    /// The message to send now, if there is one. What arose on-line still goes out once the equipment is
    /// off-line, unless it has had to wait for the link.
    pub(super) fn next(&mut self, online: bool) -> Option<Message> {
        self.deactivate_if_empty();
        if self.in_flight || self.retry_at.is_some() || self.awaits_request() || (self.is_active && !online) {
            return None;
        }
        let message = self.queue.front()?.clone();
        self.in_flight = true;
        Some(message)
    }

    /// Takes the host's answer to the oldest message, or `None` if none came in time. Returns whether the message
    /// is set aside.
    pub(super) fn answered(&mut self, reply: Option<&Message>, now: Instant) -> bool {
        self.in_flight = false;
        let Some(message) = self.queue.front() else { return false };
        let Some(reply) = reply else {
            self.retry_at = Some(now + Duration::from_secs(1));
            return false;
        };
        let refusal = match reply.kind() {
            kind if kind == (message.stream, message.function + 1) => {
                error_code(reply).map(|code| format!("the MES answered {} with code {code}", message.name()))
            }
            (9, 11) => Some(format!("{} is too long for the MES or for the link", message.name())),
            _ if self.deserves_retry(message, reply) => {
                self.retry_at = Some(now + Duration::from_secs(1 << self.refusals.min(RETRIES - 1)));
                self.refusals = self.refusals.saturating_add(1);
                return false;
            }
            _ => Some(format!("the MES answered {} with {}", message.name(), reply.name())),
        };
        let is_set_aside = refusal.is_some();
        self.queue.pop(refusal);
        self.refusals = 0;
        self.released = self.released.saturating_sub(1);
        self.deactivate_if_empty();
        is_set_aside
    }

    /// An abort says only that the host cannot take the message now, unless it has forgotten the event's reports.
    /// A host that lacks the stream or the function never will take it.
    fn deserves_retry(&self, message: &Message, reply: &Message) -> bool {
        let is_outdated = message.stream == 6 && self.queue.front_id() <= Some(self.record.redefined_at);
        let is_final = matches!(reply.kind(), (9, 3 | 5)) || message.kind() == (6, 1);
        !is_final && (self.refusals < RETRIES || (reply.function == 0 && !is_outdated))
    }
}
