//! The equipment's own messages, from the moment that they arise until the host has answered.
//!
//! Data leaves in the order in which it arose, with at most a window of it unanswered. What the host
//! has not answered when the link falls goes back to the head of the spool.

use std::collections::{BTreeMap, VecDeque};

use super::losses::{Losses, REPORTS};
use super::spool::Spool;
use crate::secs::{ItemRef, Limits, Message};
use crate::transport::Header;

/// The most messages that wait for their turn.
const MAX_WAITING: usize = 100_000;

/// The owner leaves data messages in the equipment while its link holds this many unwritten bytes.
pub(crate) const MAX_QUEUED: usize = 256 << 10;

/// What the equipment hands to its owner.
#[derive(Debug)]
pub(crate) enum Output {
    /// The reply to the message that had this header.
    Reply(Header, Message),
    /// A primary message. If it has the W-bit, `answered` is due for this token unless the link falls first.
    Send(u64, Message),
    Notice(Notice),
}

/// Something that the owner may want to know.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    /// Communication was established, or lost.
    Communicating(bool),
    /// The host enabled events.
    EventsEnabled,
    /// The host accepted the report with this number, of the event at this position in the model.
    Acknowledged { number: u64, event: usize },
}

/// What the answer to a message means to us.
pub(super) enum Purpose {
    Establish,
    AttemptOnline,
    /// The message is the oldest in the stored spool.
    Stored,
    Data,
    Event {
        number: u64,
        event: usize,
        /// The S6F5 that must be granted first.
        inquiry: Option<Message>,
    },
}

/// One message on its way to the host.
pub(super) struct Outgoing {
    message: Message,
    purpose: Purpose,
    /// It was taken from the spool.
    spooled: bool,
    /// It tells of the equipment's own source of data, so its loss is no loss of the machine's data.
    is_about_source: bool,
}

#[derive(Default)]
pub(super) struct Outbox {
    outputs: VecDeque<Output>,
    waiting: VecDeque<Outgoing>,
    /// The unanswered messages by token, which is the order of sending.
    open: BTreeMap<u64, Outgoing>,
    /// The token of an S6F5, which holds back everything behind its event.
    inquiring: Option<u64>,
    last_token: u64,
    spool: Spool<Outgoing>,
    losses: Losses,
    /// The messages that arise now are about the source.
    is_about_source: bool,
    has_lost_source_alarm: bool,
}

/// Whether a reply is the one for this function of stream 6, with code 0.
fn accepts(reply: Option<&Message>, function: u8) -> bool {
    let code = |reply: &Message| reply.item(&Limits::default()).ok()??.number()?.to_int();
    reply.is_some_and(|reply| reply.kind() == (6, function + 1) && code(reply) == Some(0))
}

/// The acknowledge code in the host's reply to a message, unless that is 0 or cannot be read.
pub(super) fn error_code(reply: &Message) -> Option<i128> {
    reply.item(&Limits::default()).ok().flatten().and_then(ItemRef::integer).filter(|code| *code != 0)
}

/// Whether this is a report that the outbox accounts for. The stored spool decides by itself when one is given up.
fn is_counted(outgoing: &Outgoing) -> bool {
    REPORTS.contains(&outgoing.message.kind()) && !matches!(outgoing.purpose, Purpose::Stored)
}

impl Outbox {
    pub(super) fn losses(&self) -> Losses {
        self.losses
    }

    pub(super) fn losses_mut(&mut self) -> &mut Losses {
        &mut self.losses
    }

    /// Says whether the messages that arise from now on are about the source, and so are not counted if lost.
    pub(super) fn set_about_source(&mut self, is_about_source: bool) {
        self.is_about_source = is_about_source;
    }

    /// Whether a message about the source was lost on-line since the last call.
    pub(super) fn take_lost_source_alarm(&mut self) -> bool {
        std::mem::take(&mut self.has_lost_source_alarm)
    }

    /// Counts a message that cannot arise, as the equipment is off-line.
    pub(super) fn lose_offline(&mut self) {
        self.losses.offline += u64::from(!self.is_about_source);
    }

    /// Counts a report that is given up with no answer.
    fn lose(&mut self, outgoing: &Outgoing) {
        if is_counted(outgoing) {
            self.has_lost_source_alarm |= outgoing.is_about_source;
            self.losses.unspooled += u64::from(!outgoing.is_about_source);
        }
    }

    pub(super) fn spool_mut(&mut self) -> &mut Spool<Outgoing> {
        &mut self.spool
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        self.outputs.push_back(Output::Notice(notice));
    }

    pub(super) fn reply(&mut self, header: Header, reply: Message) {
        self.outputs.push_back(Output::Reply(header, reply));
    }

    /// Queues or spools a message. Returns false if it is lost.
    pub(super) fn post(&mut self, message: Message, purpose: Purpose, communicating: bool, spool_size: usize) -> bool {
        let outgoing = Outgoing { message, purpose, spooled: false, is_about_source: self.is_about_source };
        if self.spool.takes(outgoing.message.kind()) && (!communicating || self.spool.is_active()) {
            return self.spool.push(outgoing, spool_size);
        }
        let room = communicating && self.waiting.len() < MAX_WAITING;
        if room {
            self.waiting.push_back(outgoing);
        } else {
            self.lose(&outgoing);
        }
        room
    }

    /// Sends a message ahead of all that waits.
    pub(super) fn send_now(&mut self, message: Message, purpose: Purpose) {
        self.transmit(Outgoing { message, purpose, spooled: false, is_about_source: false });
    }

    fn emit(&mut self, message: Message) -> u64 {
        self.last_token += 1;
        self.outputs.push_back(Output::Send(self.last_token, message));
        self.last_token
    }

    fn transmit(&mut self, outgoing: Outgoing) {
        let token = self.emit(outgoing.message.clone());
        if outgoing.message.wait {
            self.open.insert(token, outgoing);
        } else if outgoing.spooled {
            self.spool.delivered();
        }
    }

    /// The next output. Data goes out only while fewer than `window` messages are unanswered.
    pub(super) fn poll(&mut self, window: usize, online: bool) -> Option<Output> {
        if self.outputs.is_empty() && self.inquiring.is_none() && self.open.len() < window {
            self.send_next(online);
        }
        self.outputs.pop_front()
    }

    fn send_next(&mut self, online: bool) {
        let mut next = self.waiting.pop_front();
        if next.is_none() && online {
            next = self.spool.next().map(|outgoing| Outgoing { spooled: true, ..outgoing });
        }
        let Some(outgoing) = next else { return };
        if let Purpose::Event { inquiry: Some(inquiry), .. } = &outgoing.purpose {
            let token = self.emit(inquiry.clone());
            self.inquiring = Some(token);
            self.open.insert(token, outgoing);
        } else {
            self.transmit(outgoing);
        }
    }

    /// Takes the host's reply or abort, or `None` if none came in time. Returns the purpose of a message
    /// that is now done with.
    pub(super) fn answered(&mut self, token: u64, reply: Option<&Message>) -> Option<Purpose> {
        let outgoing = self.open.remove(&token)?;
        if self.inquiring.take_if(|inquiry| *inquiry == token).is_some() && accepts(reply, 5) {
            self.transmit(outgoing);
            return None;
        }
        if outgoing.spooled {
            if reply.is_none() {
                self.spool.put_back(vec![outgoing]);
                return None;
            }
            self.spool.delivered();
        }
        if is_counted(&outgoing) {
            match reply {
                None => self.lose(&outgoing),
                Some(reply) if reply.stream == 9 || reply.function == 0 || error_code(reply).is_some() => {
                    self.losses.refused += 1;
                }
                Some(_) => {}
            }
        }
        if let Purpose::Event { number, event, .. } = outgoing.purpose
            && accepts(reply, outgoing.message.function)
        {
            self.notify(Notice::Acknowledged { number, event });
        }
        Some(outgoing.purpose)
    }

    /// Spools what can be spooled of all that is unanswered or unsent, and drops the rest.
    pub(super) fn link_down(&mut self) {
        self.outputs.retain(|output| matches!(output, Output::Notice(_)));
        self.inquiring = None;
        let unanswered = std::mem::take(&mut self.open).into_values().chain(std::mem::take(&mut self.waiting));
        let (kept, dropped): (Vec<_>, Vec<_>) =
            unanswered.partition(|outgoing| outgoing.spooled || self.spool.takes(outgoing.message.kind()));
        dropped.iter().for_each(|outgoing| self.lose(outgoing));
        self.spool.put_back(kept);
    }
}
