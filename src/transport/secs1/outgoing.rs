//! A message on its way out.

use std::time::Instant;

use crate::secs::Message;
use crate::transport::Header;

/// Who has queued a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// The owner has sent this primary, and the link keeps its transaction.
    Request,
    /// The owner has sent this primary, and keeps its transaction itself.
    Injected,
    Reply,
    /// It comes from another link, and keeps its place among the others from there.
    Forwarded,
    /// It is a probe or an inquiry, whose answer the owner never sees.
    Link,
}

pub(super) struct Outgoing {
    pub(super) header: Header,
    pub(super) message: Message,
    pub(super) origin: Origin,
    pub(super) queued_at: Instant,
    /// Whether the owner is told of its delivery, as no reply will tell.
    pub(super) wants_receipt: bool,
    /// The request for permission that has to go first.
    pub(super) inquiry: Option<Box<Outgoing>>,
}

impl Outgoing {
    pub(super) fn new(header: Header, message: Message, origin: Origin, now: Instant) -> Self {
        Self { header, message, origin, queued_at: now, wants_receipt: false, inquiry: None }
    }

    /// Whether it is a primary of the owner's own.
    pub(super) fn is_owners(&self) -> bool {
        matches!(self.origin, Origin::Request | Origin::Injected)
    }

    /// Whether the owner waits to hear how it ends.
    pub(super) fn is_awaited(&self) -> bool {
        self.wants_receipt || (self.is_owners() && self.message.wait)
    }

    pub(super) fn size(&self) -> usize {
        Header::SIZE + self.message.body.len()
    }
}
