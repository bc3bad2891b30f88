//! Where each data message goes while the relay is open.
//!
//! What is the MES's passes byte for byte, and is copied only afterwards. What is ours never reaches the MES.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::time::Instant;

use super::ToolInput;
use super::copier::{Copier, Kind};
use super::injected::{self, InjectedRequests};
use super::links::Links;
use super::mes_transactions::MesTransactions;
use crate::config::Tool;
use crate::gem::host::{Cause, RequestError};
use crate::gem::message_kinds::is_establish_reply;
use crate::gem::shared_tool::{is_definition, is_reserved_for_mes};
use crate::secs::{Id, Item, Message};
use crate::transport::{Failure, Header, Link, LinkEvent, SendError, SystemBytes, stream9};

pub(super) struct Router {
    settings: Arc<Tool>,
    mes_requests: MesTransactions,
    injected: InjectedRequests,
    /// The header of the latest primary that was passed to the tool.
    previous: Option<[u8; 10]>,
}

impl Router {
    pub(super) fn new(settings: Arc<Tool>, traces: BTreeMap<Id, bool>) -> Self {
        let mes_requests = MesTransactions::new(settings.clone(), traces);
        Self { settings, mes_requests, injected: InjectedRequests::default(), previous: None }
    }

    pub(super) fn reconfigure(&mut self, settings: Arc<Tool>) {
        self.mes_requests.reconfigure(settings.clone());
        self.settings = settings;
    }

    /// When the oldest request of ours runs out of time.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.injected.deadline()
    }

    /// Until when a slow line has held up the requests of ours that are open, if there are any.
    pub(super) fn held_until(&self, tool: &Link) -> Option<std::time::Instant> {
        let moved = self.injected.systems().filter_map(|system| tool.last_moved(system)).max()?;
        Some(tool.last_occupied().map_or(moved, |occupied| occupied.max(moved)))
    }

    /// Fails the requests whose T3 has run out.
    ///
    /// On a slow line, T3 counts from the latest block of a request or of its reply.
    pub(super) fn on_timer(&mut self, tool: &Link, copier: &mut Copier, now: Instant) {
        let t3 = self.settings.timers.t3;
        let later = |system: SystemBytes| tool.last_moved(system).map(|moved| Instant::from_std(moved + t3));
        while let Some(event) = self.injected.expire(now, later) {
            copier.copy(Kind::State, 0, ToolInput::Link(event));
        }
    }

    /// Takes note that the tool has a message of ours without the W-bit, as far as its link can tell.
    pub(super) fn on_delivered(&mut self, copier: &mut Copier, system: SystemBytes) {
        if let Some(event) = self.injected.delivered(system) {
            copier.copy(Kind::State, 0, ToolInput::Link(event));
        }
    }

    /// Takes note that the tool's link has given up a request of ours.
    pub(super) fn on_given_up(&mut self, copier: &mut Copier, system: SystemBytes, failure: Failure) {
        if let Some(event) = self.injected.fail(system, failure) {
            copier.copy(Kind::State, 0, ToolInput::Link(event));
        }
    }

    /// Fails our open requests and forgets the MES's, as the links are about to go.
    pub(super) fn end_requests(&mut self, copier: &mut Copier) {
        while let Some(event) = self.injected.fail_oldest(Failure::LinkLost) {
            copier.copy(Kind::State, 0, ToolInput::Link(event));
        }
        self.mes_requests.forget_requests();
    }

    /// Passes on a message of the MES's. The error says why the relay cannot stay open.
    pub(super) fn pass_to_tool(
        &mut self,
        tool: &mut Link,
        copier: &mut Copier,
        mut header: Header,
        message: Message,
    ) -> Result<(), String> {
        let original = header.system;
        let is_primary = header.is_primary();
        // Over SECS-I a tool takes the same header twice in a row for a repeated block, and drops the message.
        let looks_repeated = self.settings.protocol.secs1().is_some() && self.previous == Some(header.to_bytes());
        // Such a message goes out under other system bytes, and so does one that happens to have those of a request
        // of ours. The reply gets the MES's own back.
        if is_primary && (looks_repeated || self.injected.holds(original)) {
            header.system = self.injected.pick(|system| self.mes_requests.is_open(system));
        }
        if is_primary {
            self.previous = Some(header.to_bytes());
        }
        tool.forward(&header, &message.body)
            .map_err(|error| format!("{} could not be passed to the tool: {error}", message.name()))?;
        if is_primary && message.wait {
            self.mes_requests.asked(header.system, original, message);
            return Ok(());
        }
        // An error about this message would otherwise pass for ours.
        if is_primary && injected::in_band(header.system) {
            self.mes_requests.asked(header.system, original, message.clone());
        }
        if is_primary || is_establish_reply(&message) || self.settings.publish_all_messages {
            copier.copy(Kind::Data, message.body.len(), ToolInput::FromMes(message));
        }
        Ok(())
    }

    /// Passes on a message of the tool's, unless it is meant for us. The error says why the relay cannot stay open.
    pub(super) fn pass_to_mes(
        &mut self,
        links: &mut Links,
        copier: &mut Copier,
        mut header: Header,
        mut message: Message,
    ) -> Result<(), String> {
        let size = message.body.len();
        if self.mes_requests.is_our_trace_data(&message) {
            if message.wait {
                // If the link has just fallen, there is no one to acknowledge to.
                let _ = links.tool_mut().reply(&header, &message.reply(Item::byte(0)));
            }
            copier.copy(Kind::Data, size, ToolInput::Link(LinkEvent::Message { header, message }));
            return Ok(());
        }
        let system = stream9::request_of(&header, &message);
        let open = system.and_then(|system| self.mes_requests.answered(system, &message));
        match (system, &open) {
            (Some(system), Some(open)) if system != open.original => {
                stream9::redirect(&mut header, &mut message, open.original);
            }
            (Some(system), None) if injected::in_band(system) && self.mes_requests.is_shared() => {
                match self.injected.answered(system, message) {
                    // No more of these can wait than the task has requests open, whatever their size.
                    event @ LinkEvent::Reply { .. } => copier.copy(Kind::State, 0, ToolInput::Link(event)),
                    event => copier.copy(Kind::Data, size, ToolInput::Link(event)),
                }
                return Ok(());
            }
            _ => {}
        }
        let passed = links.mes_mut().forward(&header, &message.body);
        passed.map_err(|error| format!("{} could not be passed to the MES: {error}", message.name()))?;
        match open.map(|open| open.request) {
            Some(request) => {
                let kind = if is_definition(&request) { Kind::State } else { Kind::Data };
                copier.copy(kind, size + request.body.len(), ToolInput::Exchange { request, reply: message });
            }
            None => copier.copy(Kind::Data, size, ToolInput::Link(LinkEvent::Message { header, message })),
        }
        Ok(())
    }

    /// Sends a message of ours, whose end comes back under `number`. There is no `tool` unless the relay is open.
    pub(super) fn inject(
        &mut self,
        tool: Option<&mut Link>,
        copier: &mut Copier,
        number: u32,
        message: &Message,
    ) -> Result<(), RequestError> {
        if is_reserved_for_mes(message.kind()) {
            return Err(RequestError::new(Cause::Declined, "the MES's reports and spool are never touched"));
        }
        let tool = tool.ok_or(SendError::Down)?;
        if message.wait && self.injected.open() >= self.settings.limits.transactions {
            return Err(SendError::TooManyOpen.into());
        }
        if !self.mes_requests.claim(message) {
            return Err(RequestError::new(Cause::Busy, "the MES uses this TRID"));
        }
        let system = self.injected.pick(|system| self.mes_requests.is_open(system));
        tool.inject(&Header::data(self.settings.device_id, message, system), message)?;
        self.injected.sent(system, number, message, Instant::now() + self.settings.timers.t3);
        if !message.wait && !tool.confirms_delivery() {
            self.on_delivered(copier, system);
        }
        Ok(())
    }
}
