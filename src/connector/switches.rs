//! The operator's switches, which are Boolean tags of the source.
//!
//! A switch stays where it last was while the source is dead, and across a restart.

use serde::{Deserialize, Serialize};

use super::tag_values::TagValues;
use crate::config::{self, StartingState};
use crate::gem::equipment::{ControlState, Equipment, Options};
use crate::stored::{Save, State};

const KEY: &str = "equipment/switches";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Switch {
    Communication,
    Remote,
    Online,
}

impl Switch {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Communication => "communication",
            Self::Remote => "remote",
            Self::Online => "online",
        }
    }
}

/// Where each switch is. This is a stored format.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Positions {
    communication: Option<bool>,
    remote: Option<bool>,
    online: Option<bool>,
}

pub(super) struct Switches {
    positions: Positions,
    saved: Positions,
    /// The options with the control state that the settings start in.
    options: Options,
}

impl Switches {
    /// Returns the switches, and the options of an equipment that starts as they and the settings say.
    pub(super) fn restore(settings: &config::Equipment, options: Options, state: &State) -> (Self, Options) {
        let tags = &settings.served.model.tags.switches;
        let saved: Positions = state.get(KEY).and_then(|bytes| serde_json::from_slice(bytes).ok()).unwrap_or_default();
        let positions = Positions {
            communication: saved.communication.filter(|_| tags.communication.is_some()),
            remote: saved.remote.filter(|_| tags.remote.is_some()),
            online: saved.online.filter(|_| tags.online.is_some()),
        };
        let options = Options {
            control: control_state(settings.initial_state),
            attempts_online: settings.initial_state == StartingState::AttemptOnline,
            online_failed: control_state(settings.online_failed_state),
            ..options
        };
        let mut starting = options.clone();
        if tags.online.is_some() && positions.online != Some(true) {
            starting.control = ControlState::EquipmentOffline;
            starting.attempts_online = false;
        }
        (Self { positions, saved, options }, starting)
    }

    /// Puts the local/remote switch of a new equipment where it is. One that was never heard of is at local.
    pub(super) fn start(&self, settings: &config::Equipment, equipment: &mut Equipment<TagValues>) {
        let is_wired = settings.served.model.tags.switches.remote.is_some();
        equipment
            .set_remote(self.positions.remote.unwrap_or(!is_wired && settings.initial_state != StartingState::Local));
    }

    pub(super) fn allow_communication(&self) -> bool {
        self.positions.communication != Some(false)
    }

    /// Takes the value of a switch's tag.
    pub(super) fn set(&mut self, switch: Switch, on: bool, equipment: &mut Equipment<TagValues>) {
        let position = match switch {
            Switch::Communication => &mut self.positions.communication,
            Switch::Remote => &mut self.positions.remote,
            Switch::Online => &mut self.positions.online,
        };
        match (switch, position.replace(on)) {
            (_, Some(before)) if before == on => {}
            (Switch::Communication, _) => {}
            (Switch::Remote, _) => equipment.set_remote(on),
            // Nobody has touched the switch, so the equipment starts as it would have done had it known.
            (Switch::Online, None) if on => equipment.power_up(&self.options),
            (Switch::Online, _) => equipment.set_online(on),
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        if std::mem::replace(&mut self.saved, self.positions) != self.positions {
            save(KEY, serde_json::to_vec(&self.positions).ok());
        }
    }
}

fn control_state(state: StartingState) -> ControlState {
    match state {
        StartingState::EquipmentOffline | StartingState::AttemptOnline => ControlState::EquipmentOffline,
        StartingState::HostOffline => ControlState::HostOffline,
        StartingState::Local => ControlState::Local,
        StartingState::Remote => ControlState::Remote,
    }
}
