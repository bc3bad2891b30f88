//! Which record goes out next.
//!
//! Every record up to `sent` has been handed over, in order or ahead of its turn. The rest come from the
//! journal a page at a time, and the latest from a short tail in memory: without that, a busy tool
//! would always be one read ahead. Memory is bounded whatever the backlog.

use std::collections::VecDeque;

use crate::journal::CompactBody;

const TAIL_BYTES: usize = 256 << 10;
/// With this many records waiting, a new one is not kept in the tail, as later ones would push it out again.
const FAR_BEHIND: i64 = 8192;
/// So many separate stretches of records that went ahead of their turn are remembered.
const MAX_RUNS: usize = 4096;

pub(super) type Record = (u64, CompactBody);
type TailRecord = (u64, Vec<u8>);

/// A question to the journal for the records after `after`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Request {
    pub(super) after: u64,
    /// The latest record when it was asked.
    newest: u64,
}

#[derive(Debug, Default)]
pub(super) struct Cursor {
    newest: u64,
    sent: u64,
    /// How many records wait. Only an estimate between a move back and [`Self::correct`].
    waiting: i64,
    /// All the records that there are after `sent` and up to `page_end`.
    page: VecDeque<Record>,
    page_end: u64,
    /// All the waiting records after `tail_start`.
    tail: VecDeque<TailRecord>,
    tail_start: u64,
    tail_bytes: usize,
    /// Runs of records that went ahead of their turn: after the first ID, up to the second.
    ahead: VecDeque<(u64, u64)>,
    /// Whether the journal must count the waiting records anew.
    needs_count: bool,
}

impl Cursor {
    pub(super) fn new(delivered: u64, newest: u64, waiting: u64) -> Self {
        let waiting = waiting.cast_signed();
        Self { newest, sent: delivered.min(newest), tail_start: newest, waiting, ..Self::default() }
    }

    pub(super) fn newest(&self) -> u64 {
        self.newest
    }

    pub(super) fn sent(&self) -> u64 {
        self.sent
    }

    pub(super) fn is_behind(&self) -> bool {
        self.sent < self.newest
    }

    pub(super) fn backlog(&self) -> u64 {
        if self.is_behind() { self.waiting.max(0).cast_unsigned() } else { 0 }
    }

    /// The running count, to hand back to [`Self::correct`].
    pub(super) fn estimate(&self) -> i64 {
        self.waiting
    }

    /// The journal counted `actual` records when the estimate was `estimate`.
    pub(super) fn correct(&mut self, estimate: i64, actual: u64) {
        self.waiting = if self.is_behind() { self.waiting - estimate + actual.cast_signed() } else { 0 };
    }

    /// A new record was published at once.
    pub(super) fn published(&mut self, id: u64) {
        if self.is_behind() {
            let has_room = self.ahead.len() < MAX_RUNS;
            match self.ahead.back_mut() {
                Some((_, last)) if *last == self.newest => *last = id,
                _ if has_room => self.ahead.push_back((self.newest, id)),
                // It will be sent once more, in its turn.
                _ => return self.deferred(id, None),
            }
        } else {
            (self.sent, self.tail_start, self.waiting) = (id, id, 0);
        }
        self.newest = id;
    }

    /// A new record must wait. With its `body`, it may not have to be read back.
    pub(super) fn deferred(&mut self, id: u64, body: Option<&[u8]>) {
        self.waiting = if self.is_behind() { self.waiting + 1 } else { 1 };
        self.newest = id;
        let body = body.filter(|body| body.len() <= TAIL_BYTES && self.waiting < FAR_BEHIND);
        let Some(body) = body else { return self.drop_tail() };
        self.tail_bytes += body.len() + size_of::<TailRecord>();
        self.tail.push_back((id, body.into()));
        while self.tail_bytes > TAIL_BYTES
            && let Some((id, body)) = self.tail.pop_front()
        {
            self.tail_bytes -= body.len() + size_of::<TailRecord>();
            self.tail_start = id;
        }
    }

    /// Goes back, so that all records after `id` are sent again.
    pub(super) fn rewind(&mut self, id: u64) {
        if id < self.sent || !self.ahead.is_empty() {
            self.needs_count = true;
            self.move_back(id);
        }
    }

    /// Whether a rewind since the last call has made [`Self::backlog`] a guess.
    pub(super) fn take_needs_count(&mut self) -> bool {
        std::mem::take(&mut self.needs_count)
    }

    fn move_back(&mut self, id: u64) {
        (self.sent, self.page_end) = (self.sent.min(id), 0);
        (self.page, self.ahead) = Default::default();
        self.drop_tail();
    }

    /// What the journal must supply before [`Self::take`] has more.
    pub(super) fn request(&self) -> Option<Request> {
        let wanted = self.page.is_empty() && self.sent.max(self.page_end) < self.tail_start;
        wanted.then_some(Request { after: self.sent.max(self.page_end), newest: self.newest })
    }

    /// The journal's answer. At its `end`, whatever it lacks was never stored or has been dropped.
    pub(super) fn supply(&mut self, request: Request, records: impl Iterator<Item = Record>, end: bool) {
        if self.page.is_empty() && request.after <= self.sent.max(self.page_end) {
            self.page.extend(records.filter(|(id, _)| *id <= self.newest));
            let last = self.page.back().map_or(request.after, |(id, _)| *id);
            self.page_end = self.page_end.max(if end { last.max(request.newest) } else { last });
        }
    }

    /// The ID of the next record, if it is at hand. Moves past what needs no sending.
    pub(super) fn peek(&mut self) -> Option<u64> {
        loop {
            let next = self.page.front().map(|(id, _)| *id);
            // Nothing lies between `sent` and this.
            let clear = next.map_or(self.page_end, |id| id.saturating_sub(1)).max(self.sent);
            if let Some((_, last)) = self.ahead.pop_front_if(|(start, _)| *start <= clear) {
                self.sent = self.sent.max(last);
            } else if next.is_some_and(|id| id <= self.sent) {
                self.page.pop_front();
            } else if next.is_some() {
                return next;
            } else if clear >= self.tail_start && clear < self.newest {
                self.page = self.tail.drain(..).map(|(id, body)| (id, body.into())).collect();
                self.page_end = self.newest;
                self.drop_tail();
            } else {
                self.sent = clear;
                if !self.is_behind() {
                    self.move_back(clear);
                }
                return None;
            }
        }
    }

    /// The next record, which then counts as sent.
    pub(super) fn take(&mut self) -> Option<Record> {
        self.sent = self.peek()?;
        self.waiting -= 1;
        self.page.pop_front()
    }

    fn drop_tail(&mut self) {
        (self.tail, self.tail_start, self.tail_bytes) = (VecDeque::new(), self.newest, 0);
    }
}
