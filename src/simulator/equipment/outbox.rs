//! The tool's own messages, from the moment that they arise until the host has answered.
//!
//! Data leaves in the order in which it arose, at most `window` unanswered at once. What the host
//! has not answered when the link falls goes back to the head of the spool.

use std::collections::{BTreeMap, VecDeque};

use super::{Equipment, Output};
use crate::secs::{Item, Limits, Message};
use crate::simulator::Activity;

/// Most messages that wait for their turn.
const MAX_WAITING: usize = 100_000;

/// What the answer to a message means to us.
pub(super) enum Purpose {
    Establish,
    AttemptOnline,
    Data,
    Event {
        number: u64,
        name: String,
        /// The S6F5 that must be granted first.
        inquiry: Option<Message>,
    },
}

pub(super) struct Outgoing {
    pub(super) message: Message,
    pub(super) purpose: Purpose,
    /// It was taken from the spool.
    pub(super) spooled: bool,
}

#[derive(Default)]
pub(super) struct Outbox {
    waiting: VecDeque<Outgoing>,
    /// By token, which is the order of sending.
    open: BTreeMap<u64, Outgoing>,
    /// The token of an S6F5, which holds back everything behind its event.
    inquiring: Option<u64>,
    last_token: u64,
}

impl Outbox {
    fn token(&mut self) -> u64 {
        self.last_token += 1;
        self.last_token
    }
}

/// Whether a reply is the one for this message, with code 0.
fn accepts(reply: Option<&Message>, function: u8) -> bool {
    let code = |reply: &Message| reply.item(&Limits::default()).ok()??.number()?.to_int();
    reply.is_some_and(|reply| reply.kind() == (6, function + 1) && code(reply) == Some(0))
}

impl Equipment {
    /// Queues or spools a message; false if it is lost.
    pub(super) fn post(&mut self, message: Message, purpose: Purpose) -> bool {
        let outgoing = Outgoing { message, purpose, spooled: false };
        if self.spool.takes(outgoing.message.kind()) && (!self.is_communicating() || self.spool.is_active()) {
            return self.spool.push(outgoing, self.settings.spool_size);
        }
        let room = self.is_communicating() && self.outbox.waiting.len() < MAX_WAITING;
        if room {
            self.outbox.waiting.push_back(outgoing);
        }
        room
    }

    /// An event, alarm or trace message, with the dialect's W-bit.
    pub(super) fn data_message(&self, stream: u8, function: u8, body: Item) -> Message {
        Message { wait: self.settings.wbit, ..Message::new(stream, function, body) }
    }

    /// Sends ahead of all that waits.
    pub(super) fn send_now(&mut self, message: Message, purpose: Purpose) {
        self.transmit(Outgoing { message, purpose, spooled: false });
    }

    fn transmit(&mut self, outgoing: Outgoing) {
        let token = self.outbox.token();
        self.outputs.push_back(Output::Send(token, outgoing.message.clone()));
        if outgoing.message.wait {
            self.outbox.open.insert(token, outgoing);
        } else if outgoing.spooled {
            self.spool.delivered();
        }
    }

    /// Sends the next message whose turn it is.
    pub(super) fn send_next(&mut self) {
        if self.outbox.inquiring.is_some() || self.outbox.open.len() >= self.settings.window.get() {
            return;
        }
        let online = self.control.state().is_online();
        let Some(outgoing) = self.outbox.waiting.pop_front().or_else(|| online.then(|| self.spool.next())?) else {
            return;
        };
        if let Purpose::Event { inquiry: Some(inquiry), .. } = &outgoing.purpose {
            let token = self.outbox.token();
            self.outputs.push_back(Output::Send(token, inquiry.clone()));
            self.outbox.inquiring = Some(token);
            self.outbox.open.insert(token, outgoing);
        } else {
            self.transmit(outgoing);
        }
    }

    /// Takes the time or the recipe in a reply, whoever asked for it.
    pub(crate) fn learn_from(&mut self, reply: &Message) {
        match (reply.kind(), reply.item(&Limits::default())) {
            ((2, 18), Ok(Some(time))) => _ = self.set_clock(time),
            ((7, 6), Ok(Some(recipe))) => _ = self.store_recipe(recipe),
            _ => {}
        }
    }

    /// The end of a transaction of ours: the host's reply or abort, or `None` if none came in time.
    pub(crate) fn answered(&mut self, token: u64, reply: Option<&Message>) {
        let Some(outgoing) = self.outbox.open.remove(&token) else { return };
        if self.outbox.inquiring.take_if(|inquiry| *inquiry == token).is_some() && accepts(reply, 5) {
            return self.transmit(outgoing);
        }
        if outgoing.spooled {
            if reply.is_none() {
                return self.spool.put_back(vec![outgoing]);
            }
            self.spool.delivered();
        }
        match outgoing.purpose {
            Purpose::Establish => self.communication_answered(reply),
            Purpose::AttemptOnline => self.attempt_answered(reply),
            Purpose::Event { number, name, .. } if accepts(reply, outgoing.message.function) => {
                self.outputs.push_back(Output::Activity(Activity::Acknowledged { number, event: name }));
            }
            Purpose::Event { .. } | Purpose::Data => {}
        }
    }

    /// The link fell: spools what can be spooled of all that is unanswered or unsent.
    pub(super) fn spool_unanswered(&mut self) {
        let Outbox { waiting, open, last_token, .. } = std::mem::take(&mut self.outbox);
        self.outbox.last_token = last_token;
        let unanswered = open.into_values().chain(waiting);
        let kept = unanswered.filter(|outgoing| outgoing.spooled || self.spool.takes(outgoing.message.kind()));
        self.spool.put_back(kept.collect());
    }
}
