//! What the made-up machine does with the requests that the GEM equipment leaves to it.

use super::cycle::LotCycle;
use super::gem300::Gem300Tool;
use super::machine::{Machine, set_by_hand};
use super::{ControlState, declared};
use crate::gem::equipment::{Equipment, Fault, Reply, Request, code, exactly, octet};
use crate::secs::{Format, Item, ItemRef, Limits, Message};

pub(super) struct HostRequests<'a> {
    equipment: &'a mut Equipment<Machine>,
    cycle: &'a mut LotCycle,
    gem300: Option<&'a mut Gem300Tool>,
}

impl<'a> HostRequests<'a> {
    pub(super) fn new(
        equipment: &'a mut Equipment<Machine>,
        cycle: &'a mut LotCycle,
        gem300: Option<&'a mut Gem300Tool>,
    ) -> Self {
        Self { equipment, cycle, gem300 }
    }

    /// Carries out and answers the request that came in this message.
    pub(super) fn serve(&mut self, request: Request, message: &Message) {
        match request {
            Request::Refused { .. } => {}
            Request::Command { ticket, command, arguments } => {
                self.obey(command, arguments);
                self.equipment.finish(ticket, 0);
            }
            Request::SetConstants { ticket, values } => {
                values.into_iter().for_each(|(constant, value)| set_by_hand(self.equipment, constant, value));
                self.equipment.finish(ticket, 0);
            }
            // The traffic log is the tool's screen.
            Request::Display { ticket, .. } => self.equipment.finish(ticket, 0),
            Request::Other { ticket, unknown } => {
                let outcome = self.serve_other(message, unknown);
                self.equipment.respond(ticket, outcome);
                self.gem300.iter_mut().for_each(|tool| tool.report(self.equipment));
            }
        }
    }

    /// Serves the messages that the GEM equipment leaves to the machine, and returns the body of the reply.
    fn serve_other(&mut self, message: &Message, unknown: Fault) -> Result<Option<Item>, Fault> {
        let body = message.item(&Limits::default()).map_err(|_| Fault::Data)?;
        let reply = match message.kind() {
            (2, 27) => self.initiate_processing(body.ok_or(Fault::Data)?),
            (7, function) => {
                let (machine, codec) = self.equipment.backend_and_codec();
                machine.recipes_mut().serve(function, body, codec)
            }
            kind => match &mut self.gem300 {
                Some(tool) => tool.serve(kind, body, self.equipment.codec(), unknown),
                None => Err(unknown),
            },
        };
        match reply {
            Err(unknown @ (Fault::Stream | Fault::Function)) => {
                declared::reply(self.equipment.catalog().model(), self.equipment.codec(), message, body, unknown)
            }
            reply => reply.map(Some),
        }
    }

    /// Runs a remote command. A parameter that is named like a variable sets it.
    fn obey(&mut self, command: usize, arguments: Vec<(usize, Item)>) {
        let catalog = self.equipment.catalog().clone();
        let Some(command) = catalog.model().commands.get(command) else { return };
        for (at, value) in arguments {
            if let Some(parameter) = command.parameters.get(at) {
                self.set_by_command(&parameter.name, value);
            }
        }
        let is = |word: &str| command.name.eq_ignore_ascii_case(word) || command.rcmd.eq_ignore_ascii_case(word);
        if is("START") {
            self.cycle.start(self.equipment.now().instant);
        } else if is("STOP") {
            self.cycle.stop(self.equipment);
        }
    }

    /// Serves S2F27.
    fn initiate_processing(&mut self, body: ItemRef<'_>) -> Reply {
        let [loc, ppid, mids] = exactly(body)?;
        let [mid] = exactly(mids)?;
        octet(loc, Format::B)?;
        self.equipment.codec().read_text(mid)?;
        if self.equipment.control_state() == ControlState::Local {
            return code(64);
        }
        if !self.equipment.backend().recipes().contains(&self.equipment.codec().read_text(ppid)?) {
            return code(66);
        }
        for (name, value) in [("PPID", ppid), ("MID", mid), ("LOTID", mid)] {
            self.set_by_command(name, value.to_item());
        }
        self.cycle.start(self.equipment.now().instant);
        code(0)
    }

    fn set_by_command(&mut self, name: &str, value: Item) {
        if let Some(variable) = self.equipment.catalog().variable_named(name) {
            set_by_hand(self.equipment, variable, value);
            if name.eq_ignore_ascii_case("LOTID") {
                self.cycle.keep_lot_name();
            }
        }
    }
}
