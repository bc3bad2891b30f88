//! Our own requests on a link that we share with an MES. No I/O.
//!
//! Their system bytes all come from one narrow band. So an answer is known for ours even when its request is
//! long given up, or was made by a process that has since been killed.

use std::collections::VecDeque;
use std::ops::Range;

use tokio::time::Instant;

use crate::secs::Message;
use crate::transport::{Event, Failure, SystemBytes};

const BAND: Range<u32> = 0xE5A0_0000..0xE5B0_0000;
/// How many unanswered messages keep their system bytes from the MES.
const REMEMBERED: usize = 256;

struct Request {
    system: SystemBytes,
    /// The station's name for it.
    number: u32,
    kind: (u8, u8),
    deadline: Instant,
}

#[derive(Default)]
pub(super) struct Ours {
    /// Oldest first.
    open: VecDeque<Request>,
    /// Given up, or sent with no W-bit: the tool may yet say something about these.
    unanswered: VecDeque<SystemBytes>,
}

pub(super) fn in_band(system: SystemBytes) -> bool {
    BAND.contains(&system.0)
}

impl Ours {
    pub(super) fn open(&self) -> usize {
        self.open.len()
    }

    /// Whether the tool may still answer us under these system bytes.
    pub(super) fn holds(&self, system: SystemBytes) -> bool {
        in_band(system) && (self.open.iter().any(|open| open.system == system) || self.unanswered.contains(&system))
    }

    /// Free system bytes, at random, so that an MES that counts through the band does not keep step with us.
    pub(super) fn pick(&self, taken: impl Fn(SystemBytes) -> bool) -> SystemBytes {
        loop {
            let system = SystemBytes(fastrand::u32(BAND));
            if !self.holds(system) && !taken(system) {
                return system;
            }
        }
    }

    pub(super) fn sent(&mut self, system: SystemBytes, number: u32, message: &Message, deadline: Instant) {
        match message.wait {
            true => self.open.push_back(Request { system, number, kind: message.kind(), deadline }),
            false => self.remember(system),
        }
    }

    fn remember(&mut self, system: SystemBytes) {
        if self.unanswered.len() == REMEMBERED {
            self.unanswered.pop_front();
        }
        self.unanswered.push_back(system);
    }

    /// The event for a reply, abort or stream 9 error that concerns these system bytes.
    pub(super) fn answered(&mut self, system: SystemBytes, message: Message) -> Event {
        let index = self.open.iter().position(|open| open.system == system);
        let Some(Request { number, kind, .. }) = index.and_then(|index| self.open.remove(index)) else {
            return Event::Late { system, message };
        };
        let result = match message.kind() {
            (_, 0) => Err(Failure::Aborted),
            (9, function) => Err(Failure::Stream9(function)),
            reply if reply == (kind.0, kind.1.wrapping_add(1)) => Ok(message),
            _ => Err(Failure::WrongReply(message)),
        };
        if result.is_err() {
            self.remember(system);
        }
        Event::Reply { system: SystemBytes(number), result }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.open.front().map(|open| open.deadline)
    }

    pub(super) fn fail_oldest(&mut self, failure: Failure) -> Option<Event> {
        let Request { system, number, .. } = self.open.pop_front()?;
        self.remember(system);
        Some(Event::Reply { system: SystemBytes(number), result: Err(failure) })
    }
}
