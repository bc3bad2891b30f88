//! Hands each primary message from the host to its capability, or refuses it.

use super::control::Communication;
use super::wire::{Fault, Reply};
use super::{Equipment, Output};
use crate::model::VariableClass::{Constant, Data, Status};
use crate::secs::{Format, Item, ItemRef, Limits, Message};
use crate::simulator::Answer;
use crate::transport::Header;

/// The stream 9 error that quotes this header.
pub(crate) fn stream9(function: u8, header: Header) -> Message {
    Message::new(9, function, Item::bytes(Format::B, &header.to_bytes()).ok())
}

impl Equipment {
    /// A message from the host that answers nothing of ours.
    pub(crate) fn receive(&mut self, header: Header, message: &Message) {
        let kind = message.kind();
        if !header.is_primary() || message.stream == 9 || self.settings.ignore.0.contains(&kind) {
            return;
        }
        let reply = match self.answers.get(&kind) {
            _ if header.session_id != self.settings.device_id => stream9(1, header),
            Some(Answer::Silence) => return,
            Some(Answer::Reply(reply)) if reply.stream == 9 && reply.body.is_empty() => stream9(reply.function, header),
            Some(Answer::Reply(reply)) => reply.clone(),
            _ if !self.is_communicating() && !self.opens_communication(kind) => {
                // GEM: a message that comes during the delay ends the delay.
                if matches!(self.communication, Communication::Waiting(Some(_))) {
                    self.ask_to_communicate();
                }
                return;
            }
            _ => match self.serve(message) {
                Ok(reply) => reply,
                Err(Fault::Abort) => message.abort(),
                Err(Fault::Stream) => stream9(3, header),
                Err(Fault::Function) => stream9(5, header),
                Err(Fault::Data) => stream9(7, header),
            },
        };
        if reply.stream == 9 {
            self.send_now(reply, super::outbox::Purpose::Data);
        } else if message.wait {
            self.outputs.push_back(Output::Reply(header, reply));
        }
    }

    fn serve(&mut self, message: &Message) -> Result<Message, Fault> {
        let kind = message.kind();
        if self.settings.unknown.0.contains(&kind) {
            return Err(Fault::Function);
        }
        if !self.control.state().is_online() && kind != (1, 17) && !self.opens_communication(kind) {
            return Err(Fault::Abort);
        }
        let body = message.item(&Limits::default()).map_err(|_| Fault::Data)?;
        match self.standard(kind, body) {
            Err(fault @ (Fault::Stream | Fault::Function)) => self.declared(message, body, fault),
            outcome => Ok(message.reply(outcome?)),
        }
    }

    fn standard(&mut self, kind: (u8, u8), item: Option<ItemRef<'_>>) -> Reply {
        let body = || item.ok_or(Fault::Data);
        match kind {
            (1, 1 | 15 | 17) | (2, 17) | (5, 7) | (7, 19) if item.is_some() => Err(Fault::Data),
            (1, 1) => self.are_you_there(),
            (1, 3) => self.read_values(Status, body()?),
            (1, 11) => self.list_names(Status, body()?),
            (1, 65) if item.is_none() => self.establish_bare(),
            (1, 13 | 65) => self.establish_communication(body()?),
            (1, 15) => self.request_offline(),
            (1, 17) => self.request_online(),
            (1, 21) => self.list_names(Data, body()?),
            (1, 23) => self.list_events(body()?),
            (2, 13) => self.read_values(Constant, body()?),
            (2, 15) => self.set_constants(body()?),
            (2, 17) => Ok(self.clock_item()),
            (2, 21) => self.plain_command(body()?),
            (2, 23) => self.start_trace(body()?),
            (2, 25) => item.filter(|item| item.format() == Format::B).map(ItemRef::to_item).ok_or(Fault::Data),
            (2, 27) => self.initiate_processing(body()?),
            (2, 29) => self.list_constants(body()?),
            (2, 31) => self.set_clock(body()?),
            (2, 33) => self.define_reports(body()?),
            (2, 35) => self.link_reports(body()?),
            (2, 37) => self.enable_events(body()?),
            (2, 39) => self.grant_multiblock(body()?),
            (2, 41) => self.host_command(body()?),
            (2, 43) => self.choose_spooled(body()?),
            (2, 45) => self.define_limits(body()?),
            (2, 47) => self.list_limits(body()?),
            (2, 49) => self.enhanced_command(body()?),
            (5, 3) => self.enable_alarm(body()?),
            (5, 5) => self.list_alarms(body()?),
            (5, 7) => self.list_enabled_alarms(),
            (6, 15) => self.request_event(body()?, false),
            (6, 17) => self.request_event(body()?, true),
            (6, 19) => self.request_report(body()?, false),
            (6, 21) => self.request_report(body()?, true),
            (6, 23) => self.request_spool(body()?),
            (7, 1) => self.inquire_recipe(body()?),
            (7, 3) => self.store_recipe(body()?),
            (7, 5) => self.send_recipe(body()?),
            (7, 17) => self.delete_recipes(body()?),
            (7, 19) => self.list_recipes(),
            (10, 3) => self.display_line(body()?),
            (10, 5) => self.display_lines(body()?),
            (10, 9) => self.broadcast(body()?),
            (1 | 2 | 5 | 6 | 7 | 10, _) => Err(Fault::Function),
            _ => Err(Fault::Stream),
        }
    }
}
