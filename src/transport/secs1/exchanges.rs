//! Keeps the owner's transactions apart from the link's own. It gives outgoing messages their system bytes, and finds
//! the event for each incoming one.

use std::collections::VecDeque;
use std::time::Instant;

use super::block::{MAX_BODY, quote_for_line};
use super::inbox::Inbox;
use super::inquiry::inquiry_for;
use super::outgoing::{Origin, Outgoing};
use crate::secs::Message;
use crate::transport::transactions::Transactions;
use crate::transport::{Failure, Header, Limits, LinkEvent, LinkSettings, Role, SendError, SystemBytes};

/// How many of the link's own messages stay recognisable.
const REMEMBERED: usize = 256;

pub(super) struct Exchanges {
    role: Role,
    device_id: u16,
    limits: Limits,
    /// The owner's requests that have been sent.
    transactions: Transactions,
    /// The number of its requests that still wait for the line.
    unsent: usize,
    /// The probes and inquiries that have been sent.
    own: VecDeque<SystemBytes>,
}

impl Exchanges {
    pub(super) fn new(settings: &LinkSettings, first: SystemBytes) -> Self {
        Self {
            role: settings.role,
            device_id: settings.device_id,
            limits: settings.limits,
            transactions: Transactions::new(first),
            unsent: 0,
            own: VecDeque::new(),
        }
    }

    /// Whether the owner hears how a message without the W-bit ends. Only a host's may be a command.
    pub(super) fn confirms_delivery(&self) -> bool {
        self.role == Role::Host
    }

    /// The header for a new primary.
    pub(super) fn header(&mut self, message: &Message) -> Header {
        Header::data(self.device_id, message, self.transactions.allocate())
    }

    /// Makes a probe or an inquiry.
    pub(super) fn own_message(&mut self, message: Message, now: Instant) -> Outgoing {
        Outgoing::new(self.header(&message), message, Origin::Link, now)
    }

    /// Makes a message of the owner's ready for the line. It must then be queued.
    pub(super) fn prepare(&mut self, mut outgoing: Outgoing) -> Result<Outgoing, SendError> {
        if outgoing.size() > self.limits.message_size {
            return Err(SendError::TooLong);
        }
        if outgoing.message.body.len() > MAX_BODY {
            return Err(SendError::TooManyBlocks);
        }
        if opens_transaction(&outgoing) {
            if self.transactions.len() + self.unsent >= self.limits.transactions {
                return Err(SendError::TooManyOpen);
            }
            self.unsent += 1;
        }
        if let Some(inquiry) = outgoing.is_owners().then(|| inquiry_for(&outgoing.message)).flatten() {
            outgoing.inquiry = Some(Box::new(self.own_message(inquiry, outgoing.queued_at)));
        }
        outgoing.wants_receipt = self.confirms_delivery() && outgoing.is_owners() && !outgoing.message.wait;
        quote_for_line(&mut outgoing.message, self.role == Role::Equipment);
        Ok(outgoing)
    }

    /// Notes a message that has been sent. If it waits for a reply, it does so until `deadline`.
    pub(super) fn on_sent(&mut self, outgoing: &Outgoing, deadline: Instant) {
        self.unsent -= usize::from(opens_transaction(outgoing));
        match outgoing.origin {
            Origin::Request => self.transactions.sent(&outgoing.header, outgoing.message.wait.then_some(deadline)),
            Origin::Link => {
                if self.own.len() == REMEMBERED {
                    self.own.pop_front();
                }
                self.own.push_back(outgoing.header.system);
            }
            Origin::Injected | Origin::Reply | Origin::Forwarded => {}
        }
    }

    /// Ends a message that will not be sent, and tells the owner if it waits for that.
    pub(super) fn on_unsent(&mut self, outgoing: &Outgoing, failure: Failure, inbox: &mut Inbox) {
        self.unsent -= usize::from(opens_transaction(outgoing));
        if outgoing.is_awaited() {
            inbox.push(LinkEvent::Reply { system: outgoing.header.system, result: Err(failure) });
        }
    }

    /// Gives a request more time, as a block of its reply has come.
    pub(super) fn extend(&mut self, system: SystemBytes, deadline: Instant) {
        self.transactions.reschedule(system, deadline);
    }

    pub(super) fn is_own(&self, system: SystemBytes) -> bool {
        self.own.contains(&system)
    }

    pub(super) fn receive(&mut self, header: Header, message: Message) -> LinkEvent {
        self.transactions.receive(header, message)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.transactions.deadline()
    }

    /// Fails the requests whose time has run out.
    pub(super) fn on_timeout(&mut self, inbox: &mut Inbox, now: Instant) {
        while self.deadline().is_some_and(|due| due <= now)
            && let Some(event) = self.transactions.fail_oldest(Failure::Timeout)
        {
            inbox.push(event);
        }
    }

    /// Fails every request that has been sent.
    pub(super) fn on_link_down(&mut self, inbox: &mut Inbox) {
        while let Some(event) = self.transactions.fail_oldest(Failure::LinkLost) {
            inbox.push(event);
        }
    }
}

fn opens_transaction(outgoing: &Outgoing) -> bool {
    outgoing.origin == Origin::Request && outgoing.message.wait
}
