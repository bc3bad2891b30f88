//! The communication state and the control state.
//!
//! Until communication is established the tool hears nothing but the request to establish it. While
//! off-line it aborts everything but that and S1F17, and reports nothing.

use std::time::Instant;

use super::outbox::Purpose;
use super::wire::{Fault, Reply, code, empty_list, exactly};
use super::{Equipment, Output};
use crate::secs::{Item, ItemRef, Limits, Message};
use crate::simulator::settings::Opening;
use crate::simulator::{Activity, ControlState};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Communication {
    NoLink,
    /// The link is up. We ask to communicate at this time, unless we have asked or never do.
    Waiting(Option<Instant>),
    Established,
}

pub(super) struct Control {
    state: ControlState,
    /// The operator's local/remote switch: where going on-line leads.
    switch: ControlState,
    /// Our S1F1 is out, and its answer takes us on-line.
    attempting: bool,
}

impl Control {
    pub(super) fn new(state: ControlState) -> Self {
        Self { state, switch: if state.is_online() { state } else { ControlState::Remote }, attempting: false }
    }

    pub(super) fn state(&self) -> ControlState {
        self.state
    }

    /// GEM's number for the state.
    pub(super) fn number(&self) -> u8 {
        match self.state {
            _ if self.attempting => 2,
            ControlState::EquipmentOffline => 1,
            ControlState::HostOffline => 3,
            ControlState::Local => 4,
            ControlState::Remote => 5,
        }
    }
}

impl ControlState {
    pub(super) fn is_online(self) -> bool {
        matches!(self, Self::Local | Self::Remote)
    }
}

impl Equipment {
    pub(crate) fn is_communicating(&self) -> bool {
        self.communication == Communication::Established
    }

    pub(super) fn identity(&self) -> Item {
        Item::of([self.text(&self.settings.mdln), self.text(&self.settings.softrev)])
    }

    pub(super) fn ask_to_communicate(&mut self) {
        self.communication = Communication::Waiting(None);
        let request = match self.settings.open_with {
            Opening::S1F13 => Message::request(1, 13, self.identity()),
            Opening::S1F65 => Message::request(1, 65, self.identity()),
            Opening::S1F1 => Message::request(1, 1, None),
            Opening::None => return,
        };
        self.send_now(request, Purpose::Establish);
    }

    /// The host's answer to our request to communicate, if one came.
    pub(super) fn communication_answered(&mut self, reply: Option<&Message>) {
        let accepted = reply.is_some_and(|reply| match (reply.function, reply.item(&Limits::default())) {
            (2, _) => true,
            (14, Ok(Some(body))) => exactly(body).is_ok_and(|[commack, _]| commack.bytes() == [0]),
            (66, Ok(Some(body))) => body.items().next().unwrap_or(body).bytes() == [0],
            _ => false,
        });
        if accepted {
            self.establish();
        } else if self.communication == Communication::Waiting(None) {
            self.communication = Communication::Waiting(Some(self.now.instant + self.settings.retry.0));
        }
    }

    fn establish(&mut self) {
        if !self.is_communicating() {
            self.communication = Communication::Established;
            self.outputs.push_back(Output::Activity(Activity::Communicating(true)));
            if self.settings.ask_clock && self.control.state.is_online() {
                self.post(Message::request(2, 17, None), Purpose::Data);
            }
        }
    }

    /// Whether a message is one that the tool hears before communication is established.
    pub(super) fn opens_communication(&self, kind: (u8, u8)) -> bool {
        matches!(kind, (1, 13 | 65)) || (kind == (1, 1) && self.settings.open_with == Opening::S1F1)
    }

    /// S1F1.
    pub(super) fn are_you_there(&mut self) -> Reply {
        self.establish();
        Ok(self.identity())
    }

    /// S1F13, and S1F65 with a body.
    pub(super) fn establish_communication(&mut self, body: ItemRef<'_>) -> Reply {
        if body != empty_list().view() {
            return Err(Fault::Data);
        }
        self.establish();
        Ok(Item::of([Item::byte(0), self.identity()]))
    }

    /// S1F65 with no body.
    pub(super) fn establish_bare(&mut self) -> Reply {
        self.establish();
        code(0)
    }

    /// S1F15.
    pub(super) fn request_offline(&mut self) -> Reply {
        self.enter(ControlState::HostOffline);
        code(0)
    }

    /// S1F17.
    pub(super) fn request_online(&mut self) -> Reply {
        match self.control.state {
            ControlState::Local | ControlState::Remote => code(2),
            ControlState::HostOffline if !self.settings.refuse_online => {
                self.enter(self.control.switch);
                code(0)
            }
            _ => code(1),
        }
    }

    /// The operator's switches. Going on-line takes the host's answer to S1F1.
    pub(crate) fn set_control(&mut self, state: ControlState) {
        if state.is_online() {
            self.control.switch = state;
        }
        if !state.is_online() || self.control.state.is_online() {
            self.enter(state);
        } else if !self.is_communicating() {
            self.enter(ControlState::HostOffline);
        } else if !std::mem::replace(&mut self.control.attempting, true) {
            self.send_now(Message::request(1, 1, None), Purpose::AttemptOnline);
        }
    }

    pub(super) fn attempt_answered(&mut self, reply: Option<&Message>) {
        if self.control.attempting {
            let accepted = reply.is_some_and(|reply| reply.kind() == (1, 2));
            self.enter(if accepted { self.control.switch } else { ControlState::HostOffline });
        }
    }

    /// Changes state, with GEM's event for the change if the model has it.
    fn enter(&mut self, state: ControlState) {
        let before = std::mem::replace(&mut self.control.state, state);
        self.control.attempting = false;
        if before != state
            && (before.is_online() || state.is_online())
            && let Some(event) = self.events.catalog.name(state_event(state))
        {
            self.report_event(event);
        }
    }
}

/// The name of the event for entering a state.
pub(super) fn state_event(state: ControlState) -> &'static str {
    match state {
        ControlState::Local => "ControlStateLocal",
        ControlState::Remote => "ControlStateRemote",
        ControlState::EquipmentOffline | ControlState::HostOffline => "EquipmentOffline",
    }
}
