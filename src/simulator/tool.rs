//! The simulated tool with no socket and no clock: a GEM equipment, the made-up machine behind it, and its quirks.

use std::time::Instant;

use super::cycle::LotCycle;
use super::gem300::Gem300Tool;
use super::machine::Machine;
use super::quirks::{Overrides, Spelling};
use super::settings::Settings;
use super::{Activity, Answer, ControlState, SimulatorError, declared};
use crate::gem::equipment::{self, Equipment, Fault, Notice, Reply, Request, Ticket, code, exactly, octet};
use crate::model::Model;
use crate::secs::{Encoding, Format, Id, Item, ItemRef, Limits, Message};
use crate::time::Now;
use crate::transport::Header;

/// What the tool hands to its owner.
#[derive(Debug)]
pub(crate) enum Output {
    Reply(Header, Message),
    /// With the W-bit, [`SimulatedTool::answered`] is due for this token unless the link falls first.
    Send(u64, Message),
    Activity(Activity),
}

pub(crate) struct SimulatedTool {
    equipment: Equipment<Machine>,
    settings: Settings,
    overrides: Overrides,
    cycle: LotCycle,
    gem300: Option<Gem300Tool>,
}

impl SimulatedTool {
    pub(crate) fn new(mut model: Model, settings: Settings, lots: bool, now: Now) -> Result<Self, SimulatorError> {
        let mut gem300 = Gem300Tool::new(&mut model, &settings, lots)?;
        check_names(&model, &settings)?;
        let options = settings.options(&model);
        let mut equipment = Equipment::new(model, options, Spelling::new(&settings), Machine::new(), now);
        equipment.set_clock_offset(settings.clock_offset.0);
        let cycle = LotCycle::new(lots && gem300.is_none(), settings.step.0, &mut equipment);
        gem300.iter_mut().for_each(|tool| tool.report(&mut equipment));
        Ok(Self { equipment, settings, overrides: Overrides::default(), cycle, gem300 })
    }

    /// The state of the GEM300 objects as JSON, after one more step if `step`.
    pub(crate) fn gem300_state(&mut self, step: bool) -> Result<String, SimulatorError> {
        let refusal = || SimulatorError::Setting("this is not a GEM300 tool; start it with gem300=worded".into());
        let tool = self.gem300.as_mut().ok_or_else(refusal)?;
        if step {
            tool.step(&mut self.equipment, &self.settings);
        }
        Ok(tool.state().to_string())
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(super) fn encoding(&self) -> Encoding {
        self.equipment.codec().encoding()
    }

    pub(crate) fn is_communicating(&self) -> bool {
        self.equipment.is_communicating()
    }

    /// Changes one setting of a running tool.
    pub(crate) fn set(&mut self, assignment: &str) -> Result<(), SimulatorError> {
        let model = self.equipment.catalog().model();
        let mut settings = self.settings.clone();
        settings.set(assignment)?;
        check_names(model, &settings)?;
        let options = settings.options(model);
        match assignment.split_once('=').map(|(key, _)| key.trim()) {
            Some(
                key @ ("device_id" | "t3" | "retry" | "control" | "baud" | "t2" | "retries" | "master"
                | "duplicate_check" | "gem300" | "seed"),
            ) => {
                return Err(SimulatorError::Setting(format!("{key} can be set only before the simulator starts")));
            }
            Some("clock_offset") => self.equipment.set_clock_offset(settings.clock_offset.0),
            _ => {}
        }
        self.equipment.configure(options, Spelling::new(&settings));
        self.cycle.set_step(settings.step.0);
        self.settings = settings;
        Ok(())
    }

    /// Decides what the tool does from now on with this message from the host.
    pub(crate) fn answer(&mut self, stream: u8, function: u8, answer: Answer) {
        self.overrides.choose((stream, function), answer);
    }

    /// Raises an event. Returns the number of its report, unless none is sent.
    pub(crate) fn fire(&mut self, name: &str) -> Result<Option<u64>, SimulatorError> {
        let catalog = self.equipment.catalog();
        let event = find("event", name, catalog.event_named(name), |id| catalog.event(id))?;
        Ok(self.equipment.raise(event))
    }

    pub(crate) fn set_alarm(&mut self, name: &str, set: bool) -> Result<(), SimulatorError> {
        let catalog = self.equipment.catalog();
        let alarm = find("alarm", name, catalog.alarm_named(name), |id| catalog.alarm(id))?;
        self.equipment.set_alarm(alarm, set);
        Ok(())
    }

    /// Sets a variable to any item, which it then keeps.
    pub(crate) fn set_variable(&mut self, name: &str, value: Item) -> Result<(), SimulatorError> {
        let catalog = self.equipment.catalog();
        let variable = find("variable", name, catalog.variable_named(name), |id| catalog.variable(id))?;
        self.hold(variable, value);
        Ok(())
    }

    fn hold(&mut self, variable: usize, value: Item) {
        self.equipment.release_variable(variable);
        self.equipment.backend_mut().hold(variable, value);
    }

    pub(crate) fn set_control(&mut self, state: ControlState) {
        self.equipment.set_control(state);
    }

    pub(crate) fn link_up(&mut self) {
        self.equipment.link_up();
    }

    pub(crate) fn link_down(&mut self) {
        self.equipment.link_down();
    }

    /// Moves the clock on, and does what is due. It comes ahead of any other input.
    pub(crate) fn advance(&mut self, now: Now) {
        self.equipment.backend_mut().move_to(self.cycle.seconds_running(now.instant));
        self.equipment.advance(now);
        self.cycle.advance(&mut self.equipment);
        self.gem300.iter_mut().for_each(|tool| tool.advance(&mut self.equipment, &self.settings));
    }

    /// When `advance` next has something to do.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.equipment
            .deadline()
            .into_iter()
            .chain(self.cycle.deadline())
            .chain(self.gem300.as_ref().and_then(Gem300Tool::deadline))
            .min()
    }

    /// The next output. Data messages stay in their queue unless the link has `room`.
    pub(crate) fn poll_output(&mut self, room: bool) -> Option<Output> {
        loop {
            match self.equipment.poll_output(room)? {
                equipment::Output::Reply(header, reply) => return Some(Output::Reply(header, reply)),
                equipment::Output::Send(token, message) => return Some(Output::Send(token, message)),
                equipment::Output::Notice(notice) => {
                    if let Some(activity) = self.take_notice(notice) {
                        return Some(Output::Activity(activity));
                    }
                }
            }
        }
    }

    fn take_notice(&mut self, notice: Notice) -> Option<Activity> {
        match notice {
            Notice::Communicating(communicating) => {
                if communicating && self.settings.ask_clock {
                    self.equipment.post(Message::request(2, 17, None));
                }
                Some(Activity::Communicating(communicating))
            }
            Notice::EventsEnabled => {
                let now = self.equipment.now().instant;
                self.cycle.host_listens(now);
                self.gem300.iter_mut().for_each(|tool| tool.host_listens(now + self.settings.step.0));
                None
            }
            Notice::Acknowledged { number, event } => {
                let event = self.equipment.catalog().model().events.get(event)?.name.clone();
                Some(Activity::Acknowledged { number, event })
            }
        }
    }

    /// Takes the end of a transaction of ours: the host's reply or abort, or `None` if none came in time.
    pub(crate) fn answered(&mut self, token: u64, reply: Option<&Message>) {
        self.equipment.answered(token, reply);
    }

    /// Takes the time or the recipe in a reply, whoever asked for it.
    pub(crate) fn learn_from(&mut self, reply: &Message) {
        match (reply.kind(), reply.item(&Limits::default())) {
            ((2, 18), Ok(Some(time))) => self.equipment.set_clock(time),
            ((7, 6), Ok(Some(recipe))) => {
                let (machine, codec) = self.equipment.backend_and_codec();
                _ = machine.recipes_mut().store(recipe, codec);
            }
            _ => {}
        }
    }

    /// Takes a message from the host that answers nothing of ours.
    pub(crate) fn receive(&mut self, header: Header, message: &Message) {
        let request = match self.overrides.answer(header, message, &self.settings, &self.equipment) {
            Answer::Silence => return,
            Answer::Reply(reply) => return self.equipment.answer(Ticket::new(header, message), reply),
            Answer::Usual => self.equipment.receive(header, message),
        };
        match request {
            None | Some(Request::Refused { .. }) => {}
            Some(Request::Command { ticket, command, arguments }) => {
                self.obey(command, arguments);
                self.equipment.finish(ticket, 0);
            }
            Some(Request::SetConstants { ticket, values }) => {
                values.into_iter().for_each(|(constant, value)| self.hold(constant, value));
                self.equipment.finish(ticket, 0);
            }
            // The traffic log is the tool's screen.
            Some(Request::Display { ticket, .. }) => self.equipment.finish(ticket, 0),
            Some(Request::Other { ticket, unknown }) => {
                let outcome = self.serve_other(message, unknown);
                self.equipment.respond(ticket, outcome);
                self.gem300.iter_mut().for_each(|tool| tool.report(&mut self.equipment));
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
            self.cycle.stop(&mut self.equipment);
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
            self.hold(variable, value);
            if name.eq_ignore_ascii_case("LOTID") {
                self.cycle.keep_lot_name();
            }
        }
    }
}

/// The position of what an operator means by a name or an ID.
fn find<T>(
    kind: &'static str,
    name: &str,
    named: Option<usize>,
    by_id: impl FnOnce(&Id) -> Option<(usize, T)>,
) -> Result<usize, SimulatorError> {
    let found = named.or_else(|| Some(by_id(&Id::from_text(name))?.0));
    found.ok_or_else(|| SimulatorError::Unknown { kind, name: name.into() })
}

/// Each `name.NAME` setting must be spelt as the model spells it.
fn check_names(model: &Model, settings: &Settings) -> Result<(), SimulatorError> {
    let known = |name: &String| {
        model.variables.iter().any(|variable| variable.name == *name)
            || model.events.iter().any(|event| event.name == *name)
            || model.alarms.iter().any(|alarm| alarm.name == *name)
    };
    match settings.name.keys().find(|name| !known(name)) {
        Some(name) => Err(SimulatorError::Unknown { kind: "variable, event or alarm", name: name.clone() }),
        None => Ok(()),
    }
}
