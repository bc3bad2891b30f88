//! The messages that wait for the line, and which block goes next.
//!
//! Blocks of two messages are never mixed, as some tools cannot take that. Between messages a host's replies go
//! first and its queries last. All else keeps its order.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Secs1Settings;
use super::block::{Block, MAX_DATA};
use super::inquiry::Inquiries;
use super::kinds::{is_query, is_repeatable};
use super::outgoing::{Origin, Outgoing};
use super::pacer::Pacer;
use crate::secs::Message;
use crate::transport::{Failure, Role, SystemBytes};

/// The message whose blocks are going out.
struct Sending {
    outgoing: Outgoing,
    /// Where in the body the block starts that has not been acknowledged.
    offset: usize,
    /// Whether the last block has been on the line, so that the peer may have the whole message.
    last_sent: bool,
    /// The next block has to be acknowledged by then.
    deadline: Instant,
}

/// A message that leaves the outbox without the peer's acknowledgement.
pub(super) struct Withdrawn {
    pub(super) outgoing: Outgoing,
    pub(super) may_have_arrived: bool,
}

impl From<Outgoing> for Withdrawn {
    fn from(outgoing: Outgoing) -> Self {
        Self { outgoing, may_have_arrived: false }
    }
}

impl From<Sending> for Withdrawn {
    fn from(sending: Sending) -> Self {
        Self { outgoing: sending.outgoing, may_have_arrived: sending.last_sent }
    }
}

pub(super) struct Outbox {
    role: Role,
    t3: Duration,
    /// The longest wait for a block to get through: until the peer gives the message up, and all retries are over.
    stall: Duration,
    sending: Option<Sending>,
    urgent: VecDeque<Outgoing>,
    ordered: VecDeque<Outgoing>,
    queries: VecDeque<Outgoing>,
    /// The size of the messages in those three queues.
    waiting_bytes: usize,
    inquiries: Inquiries,
    pacer: Pacer,
}

impl Outbox {
    pub(super) fn new(role: Role, settings: Secs1Settings, t3: Duration) -> Self {
        Self {
            role,
            t3,
            stall: settings.t4 + settings.time_to_give_up() * 2,
            sending: None,
            urgent: VecDeque::new(),
            ordered: VecDeque::new(),
            queries: VecDeque::new(),
            waiting_bytes: 0,
            inquiries: Inquiries::default(),
            pacer: Pacer::new(settings),
        }
    }

    pub(super) fn push(&mut self, outgoing: Outgoing) {
        self.waiting_bytes += outgoing.size();
        let queue = match (outgoing.origin, self.role) {
            (Origin::Link, _) | (Origin::Reply, Role::Host) => &mut self.urgent,
            (Origin::Request | Origin::Injected, Role::Host)
                if outgoing.message.wait && is_query(outgoing.header.kind()) =>
            {
                &mut self.queries
            }
            _ => &mut self.ordered,
        };
        queue.push_back(outgoing);
    }

    /// The size of the messages whose turn has not come.
    pub(super) fn waiting_bytes(&self) -> usize {
        self.waiting_bytes
    }

    /// The size of all that the peer has not acknowledged.
    pub(super) fn queued_bytes(&self) -> usize {
        let sending = self.sending.as_ref().map_or(0, |sending| sending.outgoing.size() - sending.offset);
        self.waiting_bytes + sending + self.inquiries.waiting().map_or(0, Outgoing::size)
    }

    /// Whether the primary with these system bytes has yet to be sent in full.
    pub(super) fn holds(&self, system: SystemBytes) -> bool {
        let sending = self.sending.iter().map(|sending| &sending.outgoing);
        let mut all = sending.chain(self.inquiries.waiting()).chain(&self.ordered).chain(&self.queries);
        all.any(|outgoing| outgoing.header.is_primary() && outgoing.header.system == system)
    }

    /// Whether [`Self::next_block`] has one.
    pub(super) fn is_ready(&self) -> bool {
        if self.sending.is_some() || !self.urgent.is_empty() {
            return true;
        }
        if self.inquiries.waiting().is_some() {
            return self.inquiries.is_granted() || self.first_reply().is_some();
        }
        !self.ordered.is_empty() || (!self.queries.is_empty() && self.pacer.allows_query())
    }

    fn first_reply(&self) -> Option<usize> {
        self.ordered.iter().position(|outgoing| !outgoing.header.is_primary())
    }

    /// The block to send now, and whether it may be repeated. It stays the same until it is acknowledged.
    pub(super) fn next_block(&mut self, now: Instant) -> Option<(Block, bool)> {
        if self.sending.is_none() {
            let outgoing = self.next_message(now)?;
            self.sending = Some(Sending { outgoing, offset: 0, last_sent: false, deadline: now + self.stall });
        }
        let sending = self.sending.as_mut()?;
        let Outgoing { header, message, .. } = &sending.outgoing;
        let block = Block::cut(*header, self.role == Role::Equipment, &message.body, sending.offset);
        // A repeated block in the middle of a message completes nothing.
        let repeatable = !block.last || is_repeatable(header, self.role);
        sending.last_sent |= block.last;
        Some((block, repeatable))
    }

    fn next_message(&mut self, now: Instant) -> Option<Outgoing> {
        let next = if !self.urgent.is_empty() {
            self.urgent.pop_front()?
        } else if self.inquiries.is_granted() {
            return self.inquiries.take();
        } else if self.inquiries.waiting().is_some() {
            // The peer may need one of these before it answers the inquiry.
            self.ordered.remove(self.first_reply()?)?
        } else if !self.ordered.is_empty() {
            self.ordered.pop_front()?
        } else {
            let query = self.queries.pop_front_if(|_| self.pacer.allows_query())?;
            self.pacer.on_start(query.header.system, query.message.body.len(), now);
            query
        };
        self.waiting_bytes -= next.size();
        Some(self.inquiries.admit(next))
    }

    /// Takes note that the peer has the block, and gives the message if that was its last.
    pub(super) fn on_acknowledged(&mut self, now: Instant) -> Option<Outgoing> {
        let sending = self.sending.as_mut()?;
        if sending.last_sent {
            return self.finish(now);
        }
        sending.offset += MAX_DATA;
        sending.deadline = now + self.stall;
        None
    }

    /// Ends the message that is going out, if it is the request with these system bytes. The peer has answered it.
    pub(super) fn finish_request(&mut self, system: SystemBytes, now: Instant) -> Option<Outgoing> {
        let header = self.sending.as_ref()?.outgoing.header;
        if header.is_primary() && header.system == system { self.finish(now) } else { None }
    }

    /// Sends no more of the message that is going out, and gives it.
    pub(super) fn finish(&mut self, now: Instant) -> Option<Outgoing> {
        let outgoing = self.sending.take()?.outgoing;
        self.inquiries.on_sent(&outgoing.header, self.t3, now);
        self.pacer.on_progress(outgoing.header.system, now);
        Some(outgoing)
    }

    /// Takes note that a block of a long reply has come.
    pub(super) fn on_part_of_reply(&mut self, system: SystemBytes, now: Instant) {
        self.pacer.on_progress(system, now);
    }

    /// Takes a reply, an abort or an error. If it refuses a message that waits, gives that and the reason.
    pub(super) fn on_answer(
        &mut self,
        system: SystemBytes,
        answer: &Message,
        now: Instant,
    ) -> Option<(Outgoing, Failure)> {
        self.pacer.on_answer(system, answer.body.len(), now);
        self.inquiries.on_answer(system, answer)
    }

    /// When a host's request has waited too long to be sent at all. A command must not arrive long after its time.
    /// A query waits for as long as the queries before it move.
    fn expiry(&self, outgoing: &Outgoing) -> Option<Instant> {
        let progress = self.pacer.progress().filter(|_| is_query(outgoing.header.kind()));
        let since = progress.map_or(outgoing.queued_at, |progress| progress.max(outgoing.queued_at));
        outgoing.is_awaited().then(|| since + self.t3)
    }

    fn first_expiry(&self) -> Option<Instant> {
        if self.role == Role::Equipment {
            return None;
        }
        self.ordered.iter().chain(&self.queries).filter_map(|outgoing| self.expiry(outgoing)).min()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let sending = self.sending.as_ref().map(|sending| sending.deadline);
        [sending, self.first_expiry(), self.inquiries.deadline(), self.pacer.deadline()].into_iter().flatten().min()
    }

    /// Whether a message has been stuck half-way for so long that the peer has given it up.
    pub(super) fn is_stalled(&self, now: Instant) -> bool {
        self.sending.as_ref().is_some_and(|sending| sending.deadline <= now)
    }

    /// Gives the requests that the line has had no time for.
    pub(super) fn on_timeout(&mut self, now: Instant) -> Vec<Withdrawn> {
        self.pacer.on_timeout(now);
        self.inquiries.on_timeout(now);
        if self.first_expiry().is_none_or(|due| due > now) {
            return Vec::new();
        }
        self.remove_waiting(|outbox, outgoing| outbox.expiry(outgoing).is_some_and(|due| due <= now))
    }

    /// Removes the messages that meet a condition, the one that is going out included.
    pub(super) fn withdraw(&mut self, which: impl Fn(&Outgoing) -> bool) -> Vec<Withdrawn> {
        let mut withdrawn =
            Vec::from_iter(self.sending.take_if(|sending| which(&sending.outgoing)).map(Withdrawn::from));
        if self.inquiries.waiting().is_some_and(&which) {
            withdrawn.extend(self.inquiries.take().map(Withdrawn::from));
        }
        withdrawn.extend(self.remove_waiting(|_, outgoing| which(outgoing)));
        withdrawn
    }

    fn remove_waiting(&mut self, which: impl Fn(&Self, &Outgoing) -> bool) -> Vec<Withdrawn> {
        let mut withdrawn = Vec::new();
        let queues = [&mut self.urgent, &mut self.ordered, &mut self.queries].map(std::mem::take);
        self.waiting_bytes = 0;
        for outgoing in queues.into_iter().flatten() {
            if which(self, &outgoing) {
                withdrawn.push(outgoing.into());
            } else {
                self.push(outgoing);
            }
        }
        withdrawn
    }
}
