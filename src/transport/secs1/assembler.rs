//! Joins blocks into messages, and drops the blocks that a peer repeats.
//!
//! Blocks of several messages may come in turns. All unfinished messages together stay within the size of one.

use std::collections::VecDeque;
use std::time::Instant;

use bytes::Bytes;

use super::Secs1Settings;
use super::block::Block;
use crate::transport::Header;

/// The most messages that may be unfinished at once.
const MOST_UNFINISHED: usize = 32;

/// What a block has led to.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Assembled {
    Message(Bytes),
    /// More blocks of this message will follow.
    Part,
    Duplicate,
    /// The block belongs to no message that we hold.
    Stray,
    /// The message has come to this length, which is over the limit.
    TooLong(usize),
}

struct Unfinished {
    header: Header,
    /// The number of its latest block.
    number: u16,
    body: Vec<u8>,
    deadline: Instant,
}

pub(super) struct Assembler {
    settings: Secs1Settings,
    message_size: usize,
    /// The message that has waited longest for a block comes first.
    unfinished: VecDeque<Unfinished>,
    previous: Option<[u8; Header::SIZE]>,
    dropped: Vec<Header>,
}

impl Assembler {
    pub(super) fn new(settings: Secs1Settings, message_size: usize) -> Self {
        Self { settings, message_size, unfinished: VecDeque::new(), previous: None, dropped: Vec::new() }
    }

    /// Forgets the unfinished messages of a connection.
    ///
    /// A tool behind a terminal server knows nothing of connections, and repeats a block whose ACK went down with
    /// one. So the previous header is kept, unless it is of stream 1, with which a restarted tool opens again.
    pub(super) fn reset(&mut self) {
        self.unfinished.clear();
        self.previous.take_if(|previous| Header::from_bytes(*previous).kind().0 == 1);
    }

    pub(super) fn add(&mut self, block: Block, now: Instant) -> Assembled {
        let wire_header = block.wire_header();
        if self.previous.replace(wire_header) == Some(wire_header) && self.settings.duplicate_check {
            return Assembled::Duplicate;
        }
        let index = self.unfinished.iter().position(|message| message.header == block.header);
        let mut body = match index.and_then(|index| self.unfinished.remove(index)) {
            Some(message) if block.number == message.number + 1 => message.body,
            _ if block.number <= 1 => Vec::new(),
            Some(message) if block.number == message.number && !block.last => {
                self.hold(message, now);
                return Assembled::Duplicate;
            }
            earlier => {
                self.dropped.extend((earlier.is_some() || block.last).then_some(block.header));
                return Assembled::Stray;
            }
        };
        body.extend(&block.data);
        if Header::SIZE + body.len() > self.message_size {
            return Assembled::TooLong(Header::SIZE + body.len());
        }
        if block.last {
            return Assembled::Message(body.into());
        }
        self.hold(Unfinished { header: block.header, number: block.number, body, deadline: now }, now);
        Assembled::Part
    }

    fn hold(&mut self, message: Unfinished, now: Instant) {
        self.unfinished.push_back(Unfinished { deadline: now + self.settings.t4, ..message });
        while self.unfinished.len() > MOST_UNFINISHED || self.held_bytes() > self.message_size {
            self.drop_oldest();
        }
    }

    pub(super) fn held_bytes(&self) -> usize {
        self.unfinished.iter().map(|message| message.body.len()).sum()
    }

    fn drop_oldest(&mut self) {
        self.dropped.extend(self.unfinished.pop_front().map(|message| message.header));
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.unfinished.front().map(|message| message.deadline)
    }

    pub(super) fn on_timeout(&mut self, now: Instant) {
        while self.deadline().is_some_and(|due| due <= now) {
            self.drop_oldest();
        }
    }

    /// The headers of the messages that have been given up since the last call.
    pub(super) fn take_dropped(&mut self) -> Vec<Header> {
        std::mem::take(&mut self.dropped)
    }
}
