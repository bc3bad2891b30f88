//! The messages that the host has not yet acknowledged, in order, of which only the oldest are in memory.
//!
//! The owner keeps them all in a store, under rising IDs. It stores what is new, loads what is wanted, and frees
//! what is done with.

use std::collections::VecDeque;

use crate::secs::Message;

/// While this many bytes are in memory, newer messages stay in the store alone.
const MEMORY: usize = 1 << 20;
/// About what a message takes beside its body.
const OVERHEAD: usize = 64;

pub(crate) struct SpoolQueue {
    unstored: VecDeque<Message>,
    loaded: VecDeque<(u64, Message)>,
    loaded_bytes: usize,
    /// How many messages are in the store alone.
    unloaded: u64,
    /// No message up to this ID is left to load.
    loaded_through: u64,
    last_id: u64,
    done_through: u64,
    set_aside: Vec<(u64, String)>,
}

impl SpoolQueue {
    /// A queue whose store holds `count` messages after the ID `done_through`, the last of which is `last_id`.
    pub(crate) fn new(done_through: u64, last_id: u64, count: u64) -> Self {
        Self {
            unstored: VecDeque::new(),
            loaded: VecDeque::new(),
            loaded_bytes: 0,
            unloaded: count,
            loaded_through: if count == 0 { last_id } else { done_through },
            last_id,
            done_through,
            set_aside: Vec::new(),
        }
    }

    pub(crate) fn len(&self) -> u64 {
        (self.unstored.len() + self.loaded.len()) as u64 + self.unloaded
    }

    /// The ID of the newest message in the store.
    pub(crate) fn last_id(&self) -> u64 {
        self.last_id
    }

    /// The store may free the messages up to this ID.
    pub(crate) fn done_through(&self) -> u64 {
        self.done_through
    }

    /// The IDs of the messages that the host would not take, each with the reason.
    pub(crate) fn take_set_aside(&mut self) -> Vec<(u64, String)> {
        std::mem::take(&mut self.set_aside)
    }

    /// Hands each new message to the store, which returns its ID. None is sent before that.
    pub(crate) fn store(&mut self, mut append: impl FnMut(&Message) -> u64) {
        while let Some(message) = self.unstored.pop_front() {
            let is_next = self.loaded_through >= self.last_id;
            self.last_id = append(&message);
            if is_next && self.loaded_bytes < MEMORY {
                self.loaded_through = self.last_id;
                self.keep(self.last_id, message);
            } else {
                self.unloaded += 1;
            }
        }
    }

    /// The ID after which messages should now be loaded, if any should.
    pub(crate) fn wanted(&self) -> Option<u64> {
        (self.loaded_through < self.last_id && self.loaded_bytes < MEMORY / 2).then_some(self.loaded_through)
    }

    /// Takes all the messages that the store has after the ID that was wanted, up to the ID `through`.
    pub(crate) fn load(&mut self, messages: impl Iterator<Item = (u64, Message)>, through: u64) {
        let known = self.loaded_through;
        for (id, message) in messages.filter(|(id, _)| *id > known) {
            self.unloaded = self.unloaded.saturating_sub(1);
            self.keep(id, message);
        }
        self.loaded_through = known.max(through);
        // A full store may have dropped some, so the count is put right at the end.
        self.unloaded = if self.loaded_through >= self.last_id { 0 } else { self.unloaded.max(1) };
    }

    fn keep(&mut self, id: u64, message: Message) {
        self.loaded_bytes += OVERHEAD + message.body.len();
        self.loaded.push_back((id, message));
    }

    pub(super) fn push(&mut self, message: Message) {
        self.unstored.push_back(message);
    }

    /// The oldest message, if it is in memory.
    pub(super) fn front(&self) -> Option<&Message> {
        self.loaded.front().map(|(_, message)| message)
    }

    pub(super) fn front_id(&self) -> Option<u64> {
        self.loaded.front().map(|(id, _)| *id)
    }

    /// Is done with the oldest message. With a `refusal`, the store keeps a copy of it.
    pub(super) fn pop(&mut self, refusal: Option<String>) {
        if let Some((id, message)) = self.loaded.pop_front() {
            self.loaded_bytes -= OVERHEAD + message.body.len();
            self.done_through = id;
            self.set_aside.extend(refusal.map(|reason| (id, reason)));
        }
    }

    pub(super) fn clear(&mut self) {
        *self = Self { set_aside: self.take_set_aside(), ..Self::new(self.last_id, self.last_id, 0) };
    }
}
