//! Our open requests, the choice of system bytes, and which incoming message ends which request.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::{Failure, Header, LinkEvent, SystemBytes};
use crate::secs::Message;

/// How many unanswered messages of ours stay recognisable.
const REMEMBERED: usize = 256;

#[derive(Clone, Copy)]
struct Sent {
    system: SystemBytes,
    kind: (u8, u8),
}

impl Sent {
    /// Whether `message` is a reply to this or a stream 9 error about it. Session ID and W-bit
    /// are ignored, as tools get them wrong. A primary may reuse our system bytes by chance.
    fn is_ended_by(self, header: &Header, quoted: Option<Header>) -> bool {
        match header.kind() {
            // These two concern transactions that the peer opened.
            (9, 9 | 13) => false,
            (9, 1..) => match quoted {
                Some(quoted) => quoted.kind() == self.kind && [quoted.system, header.system].contains(&self.system),
                None => header.system == self.system,
            },
            _ => !header.is_primary() && header.system == self.system,
        }
    }
}

/// What it means that this message has ended a request of this stream and function.
pub(crate) fn reply_result((stream, function): (u8, u8), message: Message) -> Result<Message, Failure> {
    match message.kind() {
        (_, 0) => Err(Failure::Aborted),
        (9, error) => Err(Failure::Stream9(error)),
        kind if kind == (stream, function.wrapping_add(1)) => Ok(Message { wait: false, ..message }),
        _ => Err(Failure::WrongReply(message)),
    }
}

pub(super) struct Transactions {
    next: u32,
    /// They are in the order of their deadlines.
    open: VecDeque<(Sent, Instant)>,
    /// These have failed or had no W-bit, and the peer may yet say something about them.
    unanswered: VecDeque<Sent>,
}

impl Transactions {
    pub(super) fn new(first: SystemBytes) -> Self {
        Self { next: first.0, open: VecDeque::new(), unanswered: VecDeque::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.open.len()
    }

    pub(super) fn is_open(&self, system: SystemBytes) -> bool {
        self.open.iter().any(|(sent, _)| sent.system == system)
    }

    pub(super) fn allocate(&mut self) -> SystemBytes {
        loop {
            let system = SystemBytes(self.next);
            self.next = self.next.wrapping_add(1);
            if !self.is_open(system) {
                return system;
            }
        }
    }

    /// Notes a primary of ours. It has a deadline if it waits for a reply.
    pub(super) fn sent(&mut self, header: &Header, deadline: Option<Instant>) {
        let sent = Sent { system: header.system, kind: header.kind() };
        match deadline {
            Some(deadline) => self.insert(sent, deadline),
            None => self.remember(sent),
        }
    }

    fn insert(&mut self, sent: Sent, deadline: Instant) {
        self.open.insert(self.open.partition_point(|(_, other)| *other <= deadline), (sent, deadline));
    }

    /// Moves the deadline of a request, if it is open.
    pub(super) fn reschedule(&mut self, system: SystemBytes, deadline: Instant) {
        if let Some(sent) = self.take(system) {
            self.insert(sent, deadline);
        }
    }

    fn remember(&mut self, sent: Sent) {
        if self.unanswered.len() == REMEMBERED {
            self.unanswered.pop_front();
        }
        self.unanswered.push_back(sent);
    }

    /// The event for an incoming data message.
    pub(super) fn receive(&mut self, header: Header, message: Message) -> LinkEvent {
        if header.is_primary() && message.stream != 9 {
            return LinkEvent::Message { header, message };
        }
        let quoted = Header::quoted_in(&message);
        let ours = || self.open.iter().map(|(sent, _)| sent).chain(&self.unanswered).copied();
        let ended = || ours().filter(|sent| sent.is_ended_by(&header, quoted));
        // The quoted header outranks the error's own system bytes, which may be ours by chance.
        let named = quoted.and_then(|quoted| ended().find(|sent| sent.system == quoted.system));
        let Some(sent) = named.or_else(|| ended().next()) else { return LinkEvent::Message { header, message } };
        if self.take(sent.system).is_none() {
            return LinkEvent::Late { system: sent.system, message };
        }
        let result = reply_result(sent.kind, message);
        if result.is_err() {
            self.remember(sent);
        }
        LinkEvent::Reply { system: sent.system, result }
    }

    fn take(&mut self, system: SystemBytes) -> Option<Sent> {
        let index = self.open.iter().position(|(sent, _)| sent.system == system)?;
        self.open.remove(index).map(|(sent, _)| sent)
    }

    /// Ends a request, if it is open.
    pub(super) fn fail(&mut self, system: SystemBytes, failure: Failure) -> Option<LinkEvent> {
        let sent = self.take(system)?;
        self.remember(sent);
        Some(LinkEvent::Reply { system, result: Err(failure) })
    }

    pub(super) fn fail_oldest(&mut self, failure: Failure) -> Option<LinkEvent> {
        self.fail(self.open.front()?.0.system, failure)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.open.front().map(|&(_, deadline)| deadline)
    }

    pub(super) fn postpone(&mut self, by: Duration) {
        self.open.iter_mut().for_each(|(_, deadline)| *deadline += by);
    }
}
