//! What GEM messages mean for a tool that we share with an MES.

use crate::secs::{Dialect, Id, ItemRef, Limits, Message};

/// Whether only the MES may send a request of this stream and function. These requests change reports, links,
/// events and the spool.
pub(crate) fn is_reserved_for_mes(kind: (u8, u8)) -> bool {
    matches!(kind, (2, 33 | 35 | 37 | 43) | (6, 23))
}

/// Whether a request defines a trace, a report or a link, without which later data cannot be read.
pub(crate) fn is_definition(request: &Message) -> bool {
    matches!(request.kind(), (2, 23 | 33 | 35))
}

/// Reads which trace a message is about.
#[derive(Clone, Copy)]
pub(crate) struct TraceReader<'a> {
    dialect: &'a Dialect,
    limits: &'a Limits,
}

impl<'a> TraceReader<'a> {
    pub(crate) fn new(dialect: &'a Dialect, limits: &'a Limits) -> Self {
        Self { dialect, limits }
    }

    /// The TRID that an S2F23 starts or stops.
    pub(crate) fn requested(self, request: &Message) -> Option<Id> {
        self.dialect.id(self.body(request, (2, 23))?.items().next()?)
    }

    /// The TRID of a trace that this S2F23 has started, if the reply accepts it. A request for no samples stops one.
    pub(crate) fn started(self, request: &Message, reply: &Message) -> Option<Id> {
        let accepted = self.body(reply, (2, 24))?.integer()? == 0;
        let samples = self.body(request, (2, 23))?.items().nth(2)?.integer()?;
        self.requested(request).filter(|_| accepted && samples != 0)
    }

    /// The TRID of the samples in an S6F1.
    pub(crate) fn sampled(self, message: &Message) -> Option<Id> {
        self.dialect.id(self.body(message, (6, 1))?.items().next()?)
    }

    fn body(self, message: &Message, kind: (u8, u8)) -> Option<ItemRef<'_>> {
        if message.kind() != kind {
            return None;
        }
        message.item(self.limits).ok()?
    }
}
