//! Our own requests on a link that we share with an MES.
//!
//! Their system bytes all come from one narrow band. So an answer is known for ours even when its request is
//! long given up, or was made by a process that has since been killed.

use std::collections::VecDeque;
use std::ops::Range;

use tokio::time::Instant;

use crate::secs::Message;
use crate::transport::{Failure, LinkEvent, SystemBytes, reply_result};

const BAND: Range<u32> = 0xE5A0_0000..0xE5B0_0000;
/// How many unanswered messages keep their system bytes from the MES.
const REMEMBERED: usize = 256;

struct Request {
    system: SystemBytes,
    /// The number under which the tool's task knows it.
    number: u32,
    kind: (u8, u8),
    deadline: Instant,
}

#[derive(Default)]
pub(super) struct InjectedRequests {
    /// They are in the order of their deadlines.
    open: VecDeque<Request>,
    /// These were given up or had no W-bit, and the tool may yet say something about them.
    unanswered: VecDeque<SystemBytes>,
}

pub(super) fn in_band(system: SystemBytes) -> bool {
    BAND.contains(&system.0)
}

impl InjectedRequests {
    pub(super) fn open(&self) -> usize {
        self.open.len()
    }

    pub(super) fn systems(&self) -> impl Iterator<Item = SystemBytes> {
        self.open.iter().map(|open| open.system)
    }

    /// Whether the tool may still answer us under these system bytes.
    pub(super) fn holds(&self, system: SystemBytes) -> bool {
        in_band(system) && (self.open.iter().any(|open| open.system == system) || self.unanswered.contains(&system))
    }

    /// Picks free system bytes at random, so that an MES that counts through the band does not keep step with us.
    pub(super) fn pick(&self, taken: impl Fn(SystemBytes) -> bool) -> SystemBytes {
        loop {
            let system = SystemBytes(fastrand::u32(BAND));
            if !self.holds(system) && !taken(system) {
                return system;
            }
        }
    }

    pub(super) fn sent(&mut self, system: SystemBytes, number: u32, message: &Message, deadline: Instant) {
        self.insert(Request { system, number, kind: message.kind(), deadline });
    }

    fn insert(&mut self, request: Request) {
        self.open.insert(self.open.partition_point(|other| other.deadline <= request.deadline), request);
    }

    /// Ends a message that has no reply, if it is open.
    pub(super) fn delivered(&mut self, system: SystemBytes) -> Option<LinkEvent> {
        self.end(system).map(LinkEvent::Delivered)
    }

    /// Fails a request whose time has run out, unless it gets a `later` deadline.
    pub(super) fn expire(&mut self, now: Instant, later: impl Fn(SystemBytes) -> Option<Instant>) -> Option<LinkEvent> {
        loop {
            let system = self.open.front().filter(|open| open.deadline <= now)?.system;
            let Some(deadline) = later(system).filter(|deadline| *deadline > now) else {
                return self.fail(system, Failure::Timeout);
            };
            let request = self.open.pop_front()?;
            self.insert(Request { deadline, ..request });
        }
    }

    fn remember(&mut self, system: SystemBytes) {
        if self.unanswered.len() == REMEMBERED {
            self.unanswered.pop_front();
        }
        self.unanswered.push_back(system);
    }

    /// The event for a reply, abort or stream 9 error that concerns these system bytes.
    pub(super) fn answered(&mut self, system: SystemBytes, message: Message) -> LinkEvent {
        let index = self.open.iter().position(|open| open.system == system);
        let Some(Request { number, kind, .. }) = index.and_then(|index| self.open.remove(index)) else {
            return LinkEvent::Late { system, message };
        };
        let result = reply_result(kind, message);
        if result.is_err() {
            self.remember(system);
        }
        LinkEvent::Reply { system: SystemBytes(number), result }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.open.front().map(|open| open.deadline)
    }

    pub(super) fn fail_oldest(&mut self, failure: Failure) -> Option<LinkEvent> {
        self.fail(self.open.front()?.system, failure)
    }

    /// Ends a request, if it is open.
    pub(super) fn fail(&mut self, system: SystemBytes, failure: Failure) -> Option<LinkEvent> {
        Some(LinkEvent::Reply { system: self.end(system)?, result: Err(failure) })
    }

    /// Closes a request that has had no answer, and gives the number under which the tool's task knows it.
    fn end(&mut self, system: SystemBytes) -> Option<SystemBytes> {
        let index = self.open.iter().position(|open| open.system == system)?;
        let Request { number, .. } = self.open.remove(index)?;
        self.remember(system);
        Some(SystemBytes(number))
    }
}
