//! Asks for permission before a message of several blocks, where SECS-II (SEMI E5) calls for it.
//!
//! Only a refusal stops the message. Many tools do not know the inquiry, and take the message all the same.

use std::time::{Duration, Instant};

use super::block::MAX_DATA;
use super::outgoing::Outgoing;
use crate::secs::{Format, Item, ItemRef, Limits, Message, inquiry_kind};
use crate::transport::{Failure, Header, SystemBytes};

/// A peer that has not answered an inquiry in this time is taken not to know it.
const PATIENCE: Duration = Duration::from_secs(10);

/// The items of a message's body. A body that cannot be read has none.
fn fields(message: &Message) -> impl Iterator<Item = ItemRef<'_>> {
    message.item(&Limits::default()).ok().flatten().into_iter().flat_map(ItemRef::items)
}

/// The inquiry that a message needs, if any.
pub(super) fn inquiry_for(message: &Message) -> Option<Message> {
    let (stream, function) = inquiry_kind(message.kind()).filter(|_| message.body.len() > MAX_DATA)?;
    let mut fields = fields(message);
    // S6F9 opens with its form code. S2F23 has no DATAID, so its TRID serves as one.
    let id = fields.nth(usize::from(message.kind() == (6, 9)))?;
    let length = match (message.kind(), fields.next()) {
        ((7, 3), Some(program)) if program.format() != Format::L => program.bytes().len(),
        _ => message.body.len(),
    };
    let length = Item::int(Format::U4, length as u64).ok()?;
    Some(Message::request(stream, function, Item::of([id.to_item(), length])))
}

struct Waiting {
    message: Outgoing,
    inquiry: Header,
    /// It is set once the inquiry has been sent.
    deadline: Option<Instant>,
    granted: bool,
}

/// The one message that waits for permission.
#[derive(Default)]
pub(super) struct Inquiries {
    waiting: Option<Waiting>,
    /// The inquiries that this peer does not know.
    unknown: Vec<(u8, u8)>,
    /// The owner's latest message, if that was an inquiry of its own.
    owners: Option<Message>,
}

impl Inquiries {
    /// Gives what to send in this message's turn: the message itself, or its inquiry while the message waits here.
    pub(super) fn admit(&mut self, mut next: Outgoing) -> Outgoing {
        let inquiry = next.inquiry.take().filter(|inquiry| self.is_needed(&inquiry.message));
        if next.is_owners() && !super::kinds::is_query(next.header.kind()) {
            self.owners = Some(next.message.clone()).filter(|message| message.body.len() <= MAX_DATA);
        }
        let Some(inquiry) = inquiry else { return next };
        self.waiting = Some(Waiting { message: next, inquiry: inquiry.header, deadline: None, granted: false });
        *inquiry
    }

    fn is_needed(&self, inquiry: &Message) -> bool {
        let id = |message| fields(message).next().map(ItemRef::encoded);
        let asked =
            self.owners.as_ref().is_some_and(|asked| asked.kind() == inquiry.kind() && id(asked) == id(inquiry));
        !asked && !self.unknown.contains(&inquiry.kind())
    }

    pub(super) fn waiting(&self) -> Option<&Outgoing> {
        self.waiting.as_ref().map(|waiting| &waiting.message)
    }

    pub(super) fn is_granted(&self) -> bool {
        self.waiting.as_ref().is_some_and(|waiting| waiting.granted)
    }

    /// Removes the waiting message, whether or not it has its permission.
    pub(super) fn take(&mut self) -> Option<Outgoing> {
        self.waiting.take().map(|waiting| waiting.message)
    }

    /// Takes note that a message has left the line. If it is the inquiry, the wait for its answer begins.
    pub(super) fn on_sent(&mut self, header: &Header, t3: Duration, now: Instant) {
        if let Some(waiting) = self.waiting.as_mut().filter(|waiting| waiting.inquiry == *header) {
            waiting.deadline = Some(now + PATIENCE.min(t3));
        }
    }

    /// Takes a reply, an abort or an error. If it refuses the waiting message, gives that and the reason.
    pub(super) fn on_answer(&mut self, system: SystemBytes, answer: &Message) -> Option<(Outgoing, Failure)> {
        let waiting = self.waiting.as_mut().filter(|waiting| waiting.inquiry.system == system)?;
        let (stream, function) = waiting.inquiry.kind();
        if answer.kind() == (stream, function + 1) {
            let body = answer.item(&Limits::default()).ok().flatten();
            let code = body.and_then(|body| body.items().next().unwrap_or(body).integer());
            if let Some(code) = code.filter(|code| *code != 0) {
                return Some((self.take()?, Failure::NotGranted { stream, function, code }));
            }
        } else if answer.stream == 9 {
            self.unknown.push((stream, function));
        }
        waiting.granted = true;
        waiting.deadline = None;
        None
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.waiting.as_ref()?.deadline
    }

    pub(super) fn on_timeout(&mut self, now: Instant) {
        if let Some(waiting) = &mut self.waiting
            && waiting.deadline.take_if(|due| *due <= now).is_some()
        {
            waiting.granted = true;
            self.unknown.push(waiting.inquiry.kind());
        }
    }
}
