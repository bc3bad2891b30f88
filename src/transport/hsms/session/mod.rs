//! The HSMS-SS state machine: bytes and `now` go in; bytes, events and a deadline come out.
//!
//! - Frames are handled one at a time, as events are taken, so the state is always that of the last event.
//! - Each request ends in exactly one `Reply`, and each `Up` in one `Down`.
//! - Nothing that was queued for one connection is sent on another.

mod control;
mod timers;

use std::collections::VecDeque;
use std::time::Instant;

use bytes::buf::Limit;
use bytes::{Buf, Bytes, BytesMut};

use super::frame::{self, Reader, stype};
use crate::secs::Message;
use crate::transport::transactions::Transactions;
use crate::transport::{
    Counters, Direction, Failure, Header, Limits, LinkEvent, Reason, SendError, SystemBytes, Tap, Timers,
};

/// The write buffer is given back once it has held more than this.
const IDLE_OUTPUT: usize = 4 << 10;
/// The queue takes frames until it holds this much, or one message of the largest size if that is more.
const OUTPUT_LIMIT: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Closed,
    /// Waiting for the peer's Select.req until T7 ends.
    NotSelected(Instant),
    /// Waiting for Select.rsp until T6 ends.
    Selecting(Instant),
    Selected,
}

/// What belongs to one TCP connection.
#[derive(Default)]
struct Connection {
    input: Reader,
    output: BytesMut,
    output_grown: bool,
    /// Since when the peer has taken none of the output.
    blocked_since: Option<Instant>,
    /// Our unanswered Select.req.
    select: Option<SystemBytes>,
    /// When the Linktest.req went out that nothing has followed yet.
    probed: Option<Instant>,
    /// Linktest.rsp still to come. Other traffic ends the wait, but they are not strays.
    linktests_owed: u32,
    /// Whether `Down` has told of this connection's end already.
    deselected: bool,
}

pub(super) struct Session {
    device_id: u16,
    timers: Timers,
    limits: Limits,
    state: State,
    connection: Connection,
    transactions: Transactions,
    events: VecDeque<LinkEvent>,
    /// Counts selections.
    epoch: u32,
    /// When bytes last arrived.
    heard: Instant,
    /// Since when the owner wants nothing read. The timers that wait for the peer stand still meanwhile.
    paused: Option<Instant>,
    pub(super) counters: Counters,
    pub(super) tap: Option<Tap>,
}

impl Session {
    pub(super) fn new(device_id: u16, timers: Timers, limits: Limits, first: SystemBytes, now: Instant) -> Self {
        Self {
            device_id,
            timers,
            limits,
            state: State::Closed,
            connection: Connection::default(),
            transactions: Transactions::new(first),
            events: VecDeque::new(),
            epoch: 0,
            heard: now,
            paused: None,
            counters: Counters::default(),
            tap: None,
        }
    }

    /// Starts on a new connection. The active side selects.
    pub(super) fn connected(&mut self, active: bool, now: Instant) {
        self.connection = Connection::default();
        self.heard = now;
        self.state = State::NotSelected(now + self.timers.t7);
        if active {
            self.state = State::Selecting(now + self.timers.t6);
            self.connection.select = Some(self.request(stype::SELECT_REQ));
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.state == State::Closed
    }

    pub(super) fn is_selected(&self) -> bool {
        self.state == State::Selected
    }

    /// Room for one read, to be followed by [`Self::received`].
    pub(super) fn input(&mut self) -> Limit<&mut BytesMut> {
        self.connection.input.space()
    }

    pub(super) fn received(&mut self, now: Instant) {
        self.heard = now;
        self.connection.probed = None;
    }

    /// There is nothing more to read for now.
    pub(super) fn idle(&mut self) {
        self.connection.input.shrink();
    }

    pub(super) fn poll_event(&mut self) -> Option<LinkEvent> {
        while self.events.is_empty() && !self.is_closed() {
            match self.connection.input.next(self.limits.message_size) {
                Ok(Some((header, body))) if self.is_selected() && (header.ptype, header.stype) == (0, stype::DATA) => {
                    return Some(self.data(header, body));
                }
                Ok(Some((header, _))) => self.control(header),
                Ok(None) => break,
                // Another protocol's greeting reads as a huge length.
                Err(Reason::TooLong { length, .. }) if !self.is_selected() => {
                    self.close(Reason::NotHsms(length as u32))
                }
                Err(reason) => self.close(reason),
            }
        }
        self.events.pop_front()
    }

    fn data(&mut self, header: Header, body: Bytes) -> LinkEvent {
        self.counters.received += 1;
        if let Some(tap) = &mut self.tap {
            tap(Direction::In, &header, &body);
        }
        self.transactions.receive(Header { epoch: self.epoch, ..header }, header.message(body))
    }

    pub(super) fn send(&mut self, message: &Message, now: Instant) -> Result<SystemBytes, SendError> {
        if message.wait && self.transactions.len() >= self.limits.transactions && self.is_selected() {
            return Err(SendError::TooManyOpen);
        }
        let header = Header::data(self.device_id, message, self.transactions.allocate());
        self.queue_data(&header, &message.body)?;
        self.transactions.sent(&header, message.wait.then(|| self.clock(now) + self.timers.t3));
        Ok(header.system)
    }

    pub(super) fn reply(&mut self, primary: &Header, message: &Message) -> Result<(), SendError> {
        if primary.epoch != self.epoch {
            return Err(SendError::Down);
        }
        let mut header = Header::data(primary.session_id, message, primary.system);
        header.byte2 &= 0x7F;
        self.queue_data(&header, &message.body)
    }

    pub(super) fn forward(&mut self, header: &Header, body: &[u8]) -> Result<(), SendError> {
        self.queue_data(header, body)
    }

    fn queue_data(&mut self, header: &Header, body: &[u8]) -> Result<(), SendError> {
        if !self.is_selected() {
            return Err(SendError::Down);
        }
        if !frame::fits(body, self.limits.message_size) {
            return Err(SendError::TooLong);
        }
        if self.is_full() {
            return Err(SendError::Full);
        }
        header.write(body, &mut self.connection.output);
        self.counters.sent += 1;
        if let Some(tap) = &mut self.tap {
            tap(Direction::Out, header, body);
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.connection.output.len() > self.limits.message_size.max(OUTPUT_LIMIT)
    }

    /// Whether the queue holds more than data messages alone can put there.
    fn is_overrun(&self) -> bool {
        self.connection.output.len() / 3 > self.limits.message_size.max(OUTPUT_LIMIT)
    }

    /// What waits to be written, to be followed by [`Self::wrote`].
    pub(super) fn output(&self) -> &[u8] {
        &self.connection.output
    }

    /// The socket took `count` bytes, which may be none.
    pub(super) fn wrote(&mut self, count: usize, now: impl FnOnce() -> Instant) {
        let connection = &mut self.connection;
        connection.output_grown |= connection.output.len() > IDLE_OUTPUT;
        connection.output.advance(count.min(connection.output.len()));
        if connection.output.is_empty() && std::mem::take(&mut connection.output_grown) {
            connection.output = BytesMut::new();
        }
        if !connection.output.is_empty() || connection.blocked_since.is_some() {
            self.note_progress(count > 0, now());
        }
    }

    /// Ends the session from our side. Gives what is still to be written, with Separate.req last.
    pub(super) fn separate(&mut self) -> BytesMut {
        // A peer that has our Select.req may hold itself selected.
        if matches!(self.state, State::Selected | State::Selecting(_)) {
            self.request(stype::SEPARATE_REQ);
        }
        self.close(Reason::Local);
        self.release()
    }

    /// Frees the buffers of a closed connection. Gives what was not written.
    pub(super) fn release(&mut self) -> BytesMut {
        std::mem::take(&mut self.connection).output
    }

    /// The connection has ended, or must end.
    pub(super) fn close(&mut self, reason: Reason) {
        match (std::mem::replace(&mut self.state, State::Closed), reason) {
            (State::Selected, reason) => self.report_down(reason),
            (State::Closed, _) | (_, Reason::Local) => {}
            _ if self.connection.deselected => {}
            _ if self.connection.input.starts_with_enq() => self.events.push_back(LinkEvent::Failed(Reason::Secs1)),
            (State::Selecting(_), Reason::Closed | Reason::Io(_)) => {
                self.events.push_back(LinkEvent::Failed(Reason::ClosedBeforeSelect));
            }
            (_, reason) => self.events.push_back(LinkEvent::Failed(reason)),
        }
    }

    fn report_down(&mut self, reason: Reason) {
        self.events.extend(std::iter::from_fn(|| self.transactions.fail_oldest(Failure::LinkLost)));
        self.events.push_back(LinkEvent::Down(reason));
    }
}

#[cfg(test)]
mod tests;
