//! GEM's control state.
//!
//! Off-line, the equipment aborts everything but S1F17 and the request to communicate, and reports nothing.

use serde::Deserialize;

use super::Options;
use crate::model::GemEvent;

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

    /// The event for entering this state.
    fn event(self) -> GemEvent {
        match self {
            Self::Local => GemEvent::ControlStateLocal,
            Self::Remote => GemEvent::ControlStateRemote,
            Self::EquipmentOffline | Self::HostOffline => GemEvent::EquipmentOffline,
        }
    }
}

pub(super) struct Control {
    state: ControlState,
    /// The operator's local/remote switch, which is where going on-line leads.
    switch: ControlState,
    /// Our S1F1 is out, and its answer takes us on-line.
    attempting: bool,
    /// Where a failed attempt leads.
    failed: ControlState,
    /// The event of the last change, until it has been reported.
    unreported: Option<GemEvent>,
}

impl Control {
    pub(super) fn new(options: &Options) -> Self {
        let state = if options.attempts_online { ControlState::EquipmentOffline } else { options.control };
        let switch = if state.is_online() { state } else { ControlState::Remote };
        Self { state, switch, attempting: options.attempts_online, failed: options.online_failed, unreported: None }
    }

    pub(super) fn state(&self) -> ControlState {
        self.state
    }

    pub(super) fn is_attempting(&self) -> bool {
        self.attempting
    }

    /// Works the local/remote switch alone, which changes the state only on-line.
    pub(super) fn set_remote(&mut self, remote: bool) {
        self.switch = if remote { ControlState::Remote } else { ControlState::Local };
        if self.state.is_online() {
            self.enter(self.switch);
        }
    }

    /// Enters the state that the options start in, with the local/remote switch as it is. Returns whether that is
    /// the attempt to go on-line.
    pub(super) fn power_up(&mut self, options: &Options) -> bool {
        if !options.attempts_online {
            self.enter(if options.control.is_online() { self.switch } else { options.control });
        }
        self.attempting = options.attempts_online;
        self.attempting
    }

    /// The state that going on-line leads to.
    pub(super) fn online_state(&self) -> ControlState {
        self.switch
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
            self.enter(self.failed);
            return false;
        }
        !std::mem::replace(&mut self.attempting, true)
    }

    /// Ends the attempt to go on-line, if there is one.
    pub(super) fn end_attempt(&mut self, accepted: bool) {
        if self.attempting {
            self.enter(if accepted { self.switch } else { self.failed });
        }
    }

    /// The event for the last change, if GEM has one for it.
    pub(super) fn take_event(&mut self) -> Option<GemEvent> {
        self.unreported.take()
    }

    fn enter(&mut self, state: ControlState) {
        let before = std::mem::replace(&mut self.state, state);
        self.attempting = false;
        if before != state && (before.is_online() || state.is_online()) {
            self.unreported = Some(state.event());
        }
    }
}
