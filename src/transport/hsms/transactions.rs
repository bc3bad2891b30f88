//! Our open requests, the choice of system bytes, and which incoming message ends which request.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::{Event, Failure, Header, SystemBytes};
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

    fn result(self, message: Message) -> Result<Message, Failure> {
        match message.kind() {
            (_, 0) => Err(Failure::Aborted),
            (9, function) => Err(Failure::Stream9(function)),
            kind if kind == (self.kind.0, self.kind.1.wrapping_add(1)) => Ok(Message { wait: false, ..message }),
            _ => Err(Failure::WrongReply(message)),
        }
    }
}

pub(super) struct Transactions {
    next: u32,
    /// Oldest first, so also by deadline.
    open: VecDeque<(Sent, Instant)>,
    /// Failed, or sent with no W-bit: the peer may yet say something about these.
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

    /// Notes a primary of ours; with a deadline if it waits for a reply.
    pub(super) fn sent(&mut self, header: &Header, deadline: Option<Instant>) {
        let sent = Sent { system: header.system, kind: header.kind() };
        match deadline {
            Some(deadline) => self.open.push_back((sent, deadline)),
            None => self.remember(sent),
        }
    }

    fn remember(&mut self, sent: Sent) {
        if self.unanswered.len() == REMEMBERED {
            self.unanswered.pop_front();
        }
        self.unanswered.push_back(sent);
    }

    /// The event for an incoming data message.
    pub(super) fn receive(&mut self, header: Header, message: Message) -> Event {
        if header.is_primary() && message.stream != 9 {
            return Event::Message { header, message };
        }
        let quoted = Header::quoted_in(&message);
        let ours = || self.open.iter().map(|(sent, _)| sent).chain(&self.unanswered).copied();
        let ended = || ours().filter(|sent| sent.is_ended_by(&header, quoted));
        // The quoted header outranks the error's own system bytes, which may be ours by chance.
        let named = quoted.and_then(|quoted| ended().find(|sent| sent.system == quoted.system));
        let Some(sent) = named.or_else(|| ended().next()) else { return Event::Message { header, message } };
        if self.take(sent.system).is_none() {
            return Event::Late { system: sent.system, message };
        }
        let result = sent.result(message);
        if result.is_err() {
            self.remember(sent);
        }
        Event::Reply { system: sent.system, result }
    }

    fn take(&mut self, system: SystemBytes) -> Option<Sent> {
        let index = self.open.iter().position(|(sent, _)| sent.system == system)?;
        self.open.remove(index).map(|(sent, _)| sent)
    }

    /// Ends a request, if it is open.
    pub(super) fn fail(&mut self, system: SystemBytes, failure: Failure) -> Option<Event> {
        let sent = self.take(system)?;
        self.remember(sent);
        Some(Event::Reply { system, result: Err(failure) })
    }

    pub(super) fn fail_oldest(&mut self, failure: Failure) -> Option<Event> {
        self.fail(self.open.front()?.0.system, failure)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.open.front().map(|&(_, deadline)| deadline)
    }

    pub(super) fn postpone(&mut self, by: Duration) {
        self.open.iter_mut().for_each(|(_, deadline)| *deadline += by);
    }
}
