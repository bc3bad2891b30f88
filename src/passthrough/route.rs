//! Where each data message goes while the relay is open.
//!
//! What is the MES's passes byte for byte, and is copied only afterwards. What is ours never reaches the MES.

use tokio::time::Instant;

use super::copier::Kind;
use super::forward::{Forwarder, Phase};
use super::ours;
use crate::bridge::port::Input;
use crate::gem::host::{Cause, RequestError};
use crate::secs::{Format, Item, Message};
use crate::transport::{Event, Header, SendError, SystemBytes};

impl Forwarder {
    pub(super) fn pass_to_tool(&mut self, mut header: Header, message: Message) {
        let (original, is_primary) = (header.system, header.is_primary());
        // An MES that lands on system bytes of ours borrows others, which it never sees.
        if is_primary && self.ours.holds(original) {
            header.system = self.ours.pick(|system| self.ledger.is_open(system));
        }
        if let Err(error) = self.tool.forward(&header, &message.body) {
            return self.part(format!("{} could not be passed to the tool: {error}", message.name()));
        }
        let size = message.body.len();
        if is_primary && message.wait {
            return self.ledger.asked(header.system, original, message);
        }
        // An error about this message would otherwise pass for ours.
        if is_primary && ours::in_band(header.system) {
            self.ledger.asked(header.system, original, message.clone());
        }
        if is_primary || matches!(message.kind(), (1, 14 | 66)) || self.settings.publish_all_messages {
            self.copier.copy(Kind::Data, size, Input::FromMes(message));
        }
    }

    pub(super) fn pass_to_mes(&mut self, mut header: Header, mut message: Message) {
        let size = message.body.len();
        if self.ledger.is_our_trace_data(&message) {
            if message.wait {
                // If the link has just fallen, there is no one to acknowledge to.
                let _ = self.tool.reply(&header, &message.reply(Item::byte(0)));
            }
            return self.copier.copy(Kind::Data, size, Input::Link(Event::Message { header, message }));
        }
        let system = concerns(&header, &message);
        let open = system.and_then(|system| self.ledger.answered(system, &message));
        match (system, &open) {
            (Some(system), Some(open)) if system != open.original => {
                give_back(&mut header, &mut message, open.original)
            }
            (Some(system), None) if ours::in_band(system) && self.ledger.is_shared() => {
                return match self.ours.answered(system, message) {
                    // No more of these can wait than the station has requests open, whatever their size.
                    event @ Event::Reply { .. } => self.copier.copy(Kind::State, 0, Input::Link(event)),
                    event => self.copier.copy(Kind::Data, size, Input::Link(event)),
                };
            }
            _ => {}
        }
        if let Err(error) = self.mes.forward(&header, &message.body) {
            return self.part(format!("{} could not be passed to the MES: {error}", message.name()));
        }
        match open.map(|open| open.request) {
            Some(request) => {
                let kind = if matches!(request.kind(), (2, 23 | 33 | 35)) { Kind::State } else { Kind::Data };
                self.copier.copy(kind, size + request.body.len(), Input::Exchange { request, reply: message });
            }
            None => self.copier.copy(Kind::Data, size, Input::Link(Event::Message { header, message })),
        }
    }

    /// Sends a message of the station's. Its end comes back under `number`.
    pub(super) fn inject(&mut self, number: u32, message: &Message) {
        if let Err(setback) = self.try_inject(number, message) {
            self.copier.copy(Kind::State, 0, Input::Unsent { system: number, setback });
        }
    }

    fn try_inject(&mut self, number: u32, message: &Message) -> Result<(), RequestError> {
        if matches!(message.kind(), (2, 33 | 35 | 37 | 43) | (6, 23)) {
            return Err(RequestError::new(Cause::Declined, "the MES's reports and spool are never touched"));
        }
        if self.phase != Phase::Open {
            return Err(SendError::Down.into());
        }
        if message.wait && self.ours.open() >= self.settings.limits.transactions {
            return Err(SendError::TooManyOpen.into());
        }
        if !self.ledger.claim(message) {
            return Err(RequestError::new(Cause::Busy, "the MES uses this TRID"));
        }
        let system = self.ours.pick(|system| self.ledger.is_open(system));
        self.tool.forward(&Header::data(self.settings.device_id, message, system), &message.body)?;
        self.ours.sent(system, number, message, Instant::now() + self.settings.timers.t3);
        Ok(())
    }
}

/// The system bytes of the request that a message from the tool answers, aborts or complains of.
fn concerns(header: &Header, message: &Message) -> Option<SystemBytes> {
    match message.kind() {
        // These two concern transactions that the tool opened.
        (9, 9 | 13) => None,
        (9, _) => Some(Header::quoted_in(message).map_or(header.system, |quoted| quoted.system)),
        _ => (!header.is_primary()).then_some(header.system),
    }
}

/// Puts the MES's own system bytes into an answer to a request that had borrowed others.
fn give_back(header: &mut Header, message: &mut Message, original: SystemBytes) {
    let Some(mut quoted) = Header::quoted_in(message) else { return header.system = original };
    if header.system == quoted.system {
        header.system = original;
    }
    quoted.system = original;
    if let Ok(item) = Item::bytes(Format::B, &quoted.to_bytes()) {
        message.body = item.into_encoded().into();
    }
}
