//! The simulated tool with no socket and no clock: a GEM equipment, the made-up machine behind it, and its quirks.

use std::time::Instant;

use super::cycle::LotCycle;
use super::gem300::Gem300Tool;
use super::host_requests::HostRequests;
use super::machine::{Machine, set_by_hand};
use super::quirks::{Overrides, Spelling};
use super::settings::Settings;
use super::{Activity, Answer, ControlState, SimulatorError};
use crate::gem::equipment::{self, Equipment, Notice, Ticket};
use crate::model::Model;
use crate::secs::{Encoding, Id, Item, Limits, Message};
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
        settings.check_names(&model)?;
        let options = settings.options(&model);
        let mut equipment = Equipment::new(model, options, Spelling::new(&settings), Machine::new(), now);
        equipment.set_clock_offset(*settings.clock_offset);
        let cycle = LotCycle::new(lots && gem300.is_none(), *settings.step, &mut equipment);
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
        settings.check_names(model)?;
        let options = settings.options(model);
        match assignment.split_once('=').map(|(key, _)| key.trim()) {
            Some(
                key @ ("device_id" | "t3" | "retry" | "control" | "baud" | "t2" | "retries" | "master"
                | "duplicate_check" | "gem300" | "seed"),
            ) => {
                return Err(SimulatorError::Setting(format!("{key} can be set only before the simulator starts")));
            }
            Some("clock_offset") => self.equipment.set_clock_offset(*settings.clock_offset),
            _ => {}
        }
        self.equipment.configure(options, Spelling::new(&settings));
        self.cycle.set_step(*settings.step);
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
        set_by_hand(&mut self.equipment, variable, value);
        Ok(())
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
                self.gem300.iter_mut().for_each(|tool| tool.host_listens(now + *self.settings.step));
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
        if let Some(request) = request {
            HostRequests::new(&mut self.equipment, &mut self.cycle, self.gem300.as_mut()).serve(request, message);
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
