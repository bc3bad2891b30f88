//! The handshake that moves one block: ENQ, EOT, the block, and ACK or NAK.
//!
//! Bytes and the time go in; bytes, events and a deadline come out. The line does not keep the block that it sends.
//! Its owner says that it wants to send, and hands over a block whenever the peer has cleared the way.

use std::time::{Duration, Instant};

use super::Secs1Settings;
use super::block::{ACK, Block, ENQ, EOT, LENGTHS, MAX_DATA, NAK, OVERHEAD};
use super::diagnosis::{LineFault, Symptoms};
use crate::transport::LineCounters;

/// How long a peer that has cleared the way is kept waiting for a block. It is half of the least T2 that it may have.
const BLOCK_DELAY: Duration = Duration::from_millis(100);
/// How long a master is kept waiting for our EOT, to see whether it sends without one.
const EOT_DELAY: Duration = Duration::from_millis(500);
/// A master that has waited for our EOT this often in a row is trusted to do so always.
const TRUSTED_AFTER: u8 = 2;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum LineEvent {
    Received(Block),
    /// The peer has our block.
    Acknowledged,
    /// A block that must not be repeated got neither ACK nor NAK. The peer may have it.
    Unacknowledged,
    /// The peer cleared the way a moment ago, and still waits for a block.
    BlockNeeded,
    /// The retries have run out.
    GaveUp(LineFault),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    /// We have sent ENQ.
    Requested,
    /// The master's ENQ has crossed ours. Some masters take ours for EOT and send at once, and a real EOT would
    /// then pass for a refusal of their block. So we wait a moment to see.
    Contended,
    /// The peer has sent EOT.
    Cleared,
    /// We have sent a block.
    Sent {
        repeatable: bool,
    },
    /// We have sent EOT.
    Invited,
    Receiving {
        invited: bool,
    },
    /// The block is bad, and we wait for the line to fall quiet, but no longer than until then.
    Discarding(Instant),
}

pub(super) struct Line {
    settings: Secs1Settings,
    state: State,
    deadline: Option<Instant>,
    wants_to_send: bool,
    accepting: bool,
    /// Whether nobody is left to take a block, so that none may be acknowledged.
    is_shut: bool,
    /// When the peer sent an ENQ that has had no answer, as the line did not accept.
    ignored_enq: Option<Instant>,
    /// The tries that the next block of ours has used up.
    failures: u8,
    /// How often in a row the master has waited for our EOT. It is `None` for one that is known not to.
    master_waited: Option<u8>,
    input: Vec<u8>,
    output: Vec<u8>,
    symptoms: Symptoms,
    counters: LineCounters,
}

impl Line {
    pub(super) fn new(settings: Secs1Settings) -> Self {
        Self {
            settings,
            state: State::Idle,
            deadline: None,
            wants_to_send: false,
            accepting: true,
            is_shut: false,
            ignored_enq: None,
            failures: 0,
            master_waited: Some(0),
            input: Vec::new(),
            output: Vec::new(),
            symptoms: Symptoms::default(),
            counters: LineCounters::default(),
        }
    }

    /// Forgets all that belongs to a connection.
    pub(super) fn reset(&mut self) {
        *self = Self { counters: self.counters, ..Self::new(self.settings) };
    }

    pub(super) fn counters(&self) -> LineCounters {
        self.counters
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    pub(super) fn is_idle(&self) -> bool {
        self.state == State::Idle && self.output.is_empty()
    }

    /// Whether the peer waits for a block.
    pub(super) fn is_cleared(&self) -> bool {
        self.state == State::Cleared
    }

    /// Whether a block of the peer's is due or has begun.
    pub(super) fn is_receiving(&self) -> bool {
        matches!(self.state, State::Invited | State::Receiving { .. })
    }

    /// Whether garbage has come since the last good block, so that an EOT may be garbage too.
    pub(super) fn is_noisy(&self) -> bool {
        self.symptoms.has_garbage()
    }

    /// The bytes to write. The caller removes those that it has written.
    pub(super) fn output(&mut self) -> &mut Vec<u8> {
        &mut self.output
    }

    /// While the line does not accept, the peer's ENQ gets no answer.
    pub(super) fn set_accepting(&mut self, accepting: bool) {
        self.accepting = accepting && !self.is_shut;
    }

    /// Takes no more blocks on this connection. One that has begun is refused.
    pub(super) fn shut(&mut self) {
        self.is_shut = true;
        self.accepting = false;
    }

    /// Says whether a block is ready, and asks the peer if the line is free.
    pub(super) fn request(&mut self, wanted: bool, now: Instant) {
        self.wants_to_send = wanted;
        if !wanted || self.state != State::Idle {
            return;
        }
        // A master that still waits for our EOT would ignore our ENQ.
        let is_awaited = self.ignored_enq.take().is_some_and(|asked| now < asked + self.settings.t2);
        if is_awaited && self.accepting && !self.settings.master {
            self.invite(now);
        } else {
            self.output.push(ENQ);
            self.enter(State::Requested, now + self.settings.t2);
        }
    }

    /// Sends a block, once the line is cleared. Unless it is `repeatable`, only a NAK leads to another try.
    pub(super) fn transmit(&mut self, block: &Block, repeatable: bool, now: Instant) {
        block.encode(&mut self.output);
        // A write returns before its bytes have left.
        let sending = self.settings.byte_time(block.data.len() + OVERHEAD);
        self.enter(State::Sent { repeatable }, now + sending + self.settings.t2);
    }

    pub(super) fn on_byte(&mut self, byte: u8, now: Instant) -> Option<LineEvent> {
        match (self.state, byte) {
            (State::Receiving { invited }, _) => return self.collect(byte, invited, now),
            (State::Invited | State::Contended, _) if LENGTHS.contains(&byte) => {
                self.input.clear();
                return self.collect(byte, self.state == State::Invited, now);
            }
            _ => self.symptoms.note(byte),
        }
        match (self.state, byte) {
            (State::Sent { repeatable }, _) => return self.on_answer(byte, repeatable, now),
            (State::Idle, ENQ) => self.invite(now),
            (State::Requested, ENQ) => self.contend(now),
            // The master has tired of waiting, and asks again.
            (State::Contended, ENQ) => self.give_way(now),
            // A peer that gives way to us is a slave too.
            (State::Requested | State::Contended, EOT) => self.enter(State::Cleared, now + BLOCK_DELAY),
            // Our EOT has not left yet, so this is an older request that a buffer has kept.
            (State::Invited, ENQ) if !self.output.is_empty() => {}
            (State::Invited, _) => self.discard(now),
            (State::Discarding(until), _) => self.deadline = Some(until.min(now + self.settings.t1)),
            (_, ENQ) => {}
            _ => self.counters.stray_bytes += 1,
        }
        None
    }

    pub(super) fn on_timeout(&mut self, now: Instant) -> Option<LineEvent> {
        self.deadline.take_if(|due| *due <= now)?;
        match self.state {
            State::Idle => None,
            State::Requested | State::Sent { repeatable: true } => self.fail_try(),
            State::Sent { repeatable: false } => Some(self.leave_in_doubt()),
            State::Cleared => Some(LineEvent::BlockNeeded),
            State::Contended => {
                self.give_way(now);
                None
            }
            State::Invited | State::Receiving { .. } | State::Discarding(_) => self.refuse(),
        }
    }

    fn enter(&mut self, state: State, deadline: Instant) {
        self.state = state;
        self.deadline = Some(deadline);
    }

    fn rest(&mut self) {
        self.state = State::Idle;
        self.deadline = None;
    }

    fn invite(&mut self, now: Instant) {
        self.rest();
        self.ignored_enq = (!self.accepting).then_some(now);
        if self.accepting {
            self.output.push(EOT);
            self.enter(State::Invited, now + self.settings.t2);
        }
    }

    fn contend(&mut self, now: Instant) {
        self.counters.contentions += 1;
        match self.master_waited {
            _ if self.settings.master || !self.accepting => {}
            Some(TRUSTED_AFTER..) => self.invite(now),
            Some(_) => self.enter(State::Contended, now + EOT_DELAY.min(self.settings.t2 / 4)),
            None => self.enter(State::Contended, now + self.settings.t2),
        }
    }

    fn give_way(&mut self, now: Instant) {
        self.master_waited = Some(self.master_waited.map_or(0, |count| count + 1));
        self.invite(now);
    }

    fn collect(&mut self, byte: u8, invited: bool, now: Instant) -> Option<LineEvent> {
        self.input.push(byte);
        // The length byte counts neither itself nor the checksum.
        if self.input.len() < usize::from(self.input[0]) + 3 {
            self.enter(State::Receiving { invited }, now + self.settings.t1);
            return None;
        }
        let Some(block) = Block::decode(&self.input) else {
            self.symptoms.note_garbage();
            self.discard(now);
            return None;
        };
        if self.is_shut {
            return self.refuse();
        }
        if !invited {
            self.master_waited = None;
        }
        self.output.push(ACK);
        self.succeed();
        Some(LineEvent::Received(block))
    }

    fn discard(&mut self, now: Instant) {
        let longest = self.settings.byte_time(MAX_DATA + OVERHEAD) + self.settings.t1 + self.settings.t2;
        self.enter(State::Discarding(now + longest), now + self.settings.t1);
    }

    /// Ends a block that did not come whole. It costs a try of ours, or garbage could keep us waiting for ever.
    fn refuse(&mut self) -> Option<LineEvent> {
        if matches!(self.state, State::Receiving { .. }) {
            self.symptoms.note_garbage();
        }
        self.counters.bad_blocks += 1;
        self.output.push(NAK);
        self.rest();
        if self.wants_to_send { self.fail_try() } else { None }
    }

    fn on_answer(&mut self, byte: u8, repeatable: bool, now: Instant) -> Option<LineEvent> {
        let event = match (byte, repeatable) {
            (ACK, _) => {
                self.succeed();
                Some(LineEvent::Acknowledged)
            }
            (NAK, _) | (_, true) => self.fail_try(),
            (ENQ, false) => Some(self.leave_in_doubt()),
            // The real answer may still follow.
            (_, false) => {
                self.counters.stray_bytes += 1;
                None
            }
        };
        // The peer's ACK was lost, and it wants to send. That may be its reply, which makes a retry needless.
        if byte == ENQ {
            self.invite(now);
        }
        event
    }

    fn succeed(&mut self) {
        self.rest();
        self.failures = 0;
        self.symptoms = Symptoms::default();
    }

    fn leave_in_doubt(&mut self) -> LineEvent {
        self.rest();
        self.counters.failed_blocks += 1;
        LineEvent::Unacknowledged
    }

    fn fail_try(&mut self) -> Option<LineEvent> {
        self.rest();
        if self.failures >= self.settings.retries {
            self.counters.failed_blocks += 1;
            return Some(LineEvent::GaveUp(self.symptoms.fault(self.settings.baud)));
        }
        self.failures += 1;
        self.counters.retries += 1;
        None
    }
}
