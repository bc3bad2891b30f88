//! GEM's control state.
//!
//! Off-line, the equipment aborts everything but S1F17 and the request to communicate, and reports nothing.

use serde::Deserialize;

/// GEM's control state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ControlState {
    /// Off-line by the operator's switch; the host cannot change that.
    EquipmentOffline,
    /// Off-line until the host sends S1F17.
    HostOffline,
    /// On-line, but remote commands are refused.
    Local,
    /// On-line.
    Remote,
}

impl ControlState {
    pub(crate) fn is_online(self) -> bool {
        matches!(self, Self::Local | Self::Remote)
    }

    /// The name of the event for entering this state.
    pub(crate) fn event_name(self) -> &'static str {
        match self {
            Self::Local => "ControlStateLocal",
            Self::Remote => "ControlStateRemote",
            Self::EquipmentOffline | Self::HostOffline => "EquipmentOffline",
        }
    }
}

pub(super) struct Control {
    state: ControlState,
    /// The operator's local/remote switch, which is where going on-line leads.
    switch: ControlState,
    /// Our S1F1 is out, and its answer takes us on-line.
    attempting: bool,
    /// The state that was entered, until the host has been told of it.
    unreported: Option<ControlState>,
}

impl Control {
    pub(super) fn new(state: ControlState) -> Self {
        let switch = if state.is_online() { state } else { ControlState::Remote };
        Self { state, switch, attempting: false, unreported: None }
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

    /// Serves S1F15, and returns the OFLACK.
    pub(super) fn request_offline(&mut self) -> u8 {
        self.enter(ControlState::HostOffline);
        0
    }

    /// Serves S1F17, and returns the ONLACK.
    pub(super) fn request_online(&mut self) -> u8 {
        match self.state {
            ControlState::Local | ControlState::Remote => 2,
            ControlState::EquipmentOffline => 1,
            ControlState::HostOffline => {
                self.enter(self.switch);
                0
            }
        }
    }

    /// Works the operator's switches. Returns whether an S1F1 must go out, as going on-line takes its answer.
    pub(super) fn switch_to(&mut self, state: ControlState, communicating: bool) -> bool {
        if state.is_online() {
            self.switch = state;
        }
        if !state.is_online() || self.state.is_online() {
            self.enter(state);
            return false;
        }
        if !communicating {
            self.enter(ControlState::HostOffline);
            return false;
        }
        !std::mem::replace(&mut self.attempting, true)
    }

    /// Ends the attempt to go on-line, if there is one.
    pub(super) fn end_attempt(&mut self, accepted: bool) {
        if self.attempting {
            self.enter(if accepted { self.switch } else { ControlState::HostOffline });
        }
    }

    /// The state that was just entered, if GEM has an event for that change.
    pub(super) fn take_change(&mut self) -> Option<ControlState> {
        self.unreported.take()
    }

    fn enter(&mut self, state: ControlState) {
        let before = std::mem::replace(&mut self.state, state);
        self.attempting = false;
        if before != state && (before.is_online() || state.is_online()) {
            self.unreported = Some(state);
        }
    }
}
