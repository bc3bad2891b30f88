//! A spool that is in memory alone, and the reading of S2F43 for any spool.
//!
//! S2F43 chooses the messages, and S6F23 releases them. The spool drains only on request, oldest first and one
//! at a time. Until it is empty, new messages of the chosen kinds join it.

use std::collections::{BTreeSet, VecDeque};

use super::body::{Fault, Reply, code, empty_list, exactly, list, octet};
use crate::secs::{Format, Item, ItemRef};

/// Holds messages in whatever form `M` the outbox keeps them.
pub(super) struct Spool<M> {
    chosen: BTreeSet<(u8, u8)>,
    messages: VecDeque<M>,
    /// How many more the last S6F23 releases.
    released: usize,
    /// One message is out and unanswered.
    in_flight: bool,
}

/// The primary messages of a stream that the equipment sends by itself, or `None` for a stream that it lacks.
fn spoolable(stream: u8) -> Option<&'static [u8]> {
    match stream {
        2 => Some(&[17]),
        5 => Some(&[1, 71, 73]),
        6 => Some(&[1, 3, 5, 9, 11, 13]),
        7 => Some(&[1, 3, 5]),
        10 => Some(&[1]),
        _ => None,
    }
}

impl<M> Default for Spool<M> {
    fn default() -> Self {
        Self { chosen: BTreeSet::new(), messages: VecDeque::new(), released: 0, in_flight: false }
    }
}

impl<M> Spool<M> {
    pub(super) fn takes(&self, kind: (u8, u8)) -> bool {
        self.chosen.contains(&kind)
    }

    pub(super) fn is_active(&self) -> bool {
        self.in_flight || !self.messages.is_empty()
    }

    /// Returns false if the spool is full.
    pub(super) fn push(&mut self, message: M, size: usize) -> bool {
        let room = self.messages.len() < size;
        if room {
            self.messages.push_back(message);
        }
        room
    }

    /// The next message to send, if one is released and the last one was answered.
    pub(super) fn next(&mut self) -> Option<M> {
        if self.in_flight || self.released == 0 {
            return None;
        }
        let message = self.messages.pop_front()?;
        self.released -= 1;
        self.in_flight = true;
        Some(message)
    }

    pub(super) fn delivered(&mut self) {
        self.in_flight = false;
        if self.messages.is_empty() {
            self.released = 0;
        }
    }

    /// Ends a transmission, and puts messages that were never answered ahead of the rest.
    pub(super) fn put_back(&mut self, unanswered: Vec<M>) {
        (self.in_flight, self.released) = (false, 0);
        unanswered.into_iter().rev().for_each(|message| self.messages.push_front(message));
    }

    pub(super) fn choose(&mut self, chosen: BTreeSet<(u8, u8)>) {
        self.chosen = chosen;
    }

    /// Serves S6F23, which releases at most `most` messages, or all if that is 0.
    pub(super) fn request(&mut self, body: ItemRef<'_>, most: usize) -> Reply {
        match octet(body, Format::U1)? {
            2.. => return Err(Fault::Data),
            _ if self.in_flight || self.released > 0 => return code(1),
            _ if self.messages.is_empty() => return code(2),
            0 if most == 0 => self.released = usize::MAX,
            0 => self.released = most,
            1 => self.messages.clear(),
        }
        code(0)
    }
}

/// Serves S2F43, and gives the streams and functions to `choose` if they can all be spooled.
pub(super) fn read_choice(body: ItemRef<'_>, lenient: bool, choose: impl FnOnce(BTreeSet<(u8, u8)>)) -> Reply {
    let small = |item: ItemRef<'_>| match lenient {
        true => item.integer().and_then(|number| u8::try_from(number).ok()).ok_or(Fault::Data),
        false => octet(item, Format::U1),
    };
    let mut chosen = BTreeSet::new();
    let mut refusals = Vec::new();
    for entry in list(body)? {
        let [strid, fcnids] = exactly(entry)?;
        let stream = small(strid)?;
        let asked: Vec<u8> = list(fcnids)?.map(small).collect::<Result<_, _>>()?;
        let known = spoolable(stream).unwrap_or_default();
        let wrong: Vec<u8> = asked.iter().copied().filter(|function| !known.contains(function)).collect();
        let strack = match wrong.first() {
            _ if matches!(stream, 1 | 9) => 1,
            _ if known.is_empty() => 2,
            Some(function) if function % 2 == 1 => 3,
            Some(_) => 4,
            None => {
                let functions = if asked.is_empty() { known } else { &asked };
                chosen.extend(functions.iter().map(|function| (stream, *function)));
                continue;
            }
        };
        let wrong = Item::try_list(wrong.into_iter().map(|function| Item::int(Format::U1, function)))?;
        refusals.push(Item::of([strid.to_item(), Item::byte(strack), wrong]));
    }
    if !refusals.is_empty() {
        return Ok(Item::of([Item::byte(1), Item::list(refusals)?]));
    }
    choose(chosen);
    Ok(Item::of([Item::byte(0), empty_list()]))
}
