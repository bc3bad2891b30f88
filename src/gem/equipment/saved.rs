//! The stored form of what an equipment keeps across a restart.
//!
//! Everything is kept by ID, so that it outlives a change of the model. The keys and the JSON are a stored format.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Options;
use crate::model::GemVariable;
use crate::secs::ClockFormat;
use crate::stored::{Save, State};

/// The parts of the state, each of which is stored whole when it has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Reports,
    AlarmsEnabled,
    AlarmsSet,
    Limits,
    Settings,
    Spool,
    /// No event has had a DATAID above this number.
    EventNumbers,
}

impl Part {
    /// The part that a message from the host can change.
    pub(super) fn changed_by(kind: (u8, u8)) -> Option<Self> {
        match kind {
            (2, 33 | 35 | 37) => Some(Self::Reports),
            (5, 3) => Some(Self::AlarmsEnabled),
            (2, 45) => Some(Self::Limits),
            (2, 31) => Some(Self::Settings),
            _ => None,
        }
    }

    fn key(self) -> &'static str {
        match self {
            Self::Reports => "equipment/reports",
            Self::AlarmsEnabled => "equipment/alarms-enabled",
            Self::AlarmsSet => "equipment/alarms-set",
            Self::Limits => "equipment/limits",
            Self::Settings => "equipment/settings",
            Self::Spool => "equipment/spool",
            Self::EventNumbers => "equipment/event-numbers",
        }
    }

    pub(super) fn load<T: DeserializeOwned + Default>(self, state: &State) -> T {
        let Some(bytes) = state.get(self.key()) else { return T::default() };
        serde_json::from_slice(bytes).unwrap_or_else(|error| {
            tracing::warn!("the stored entry {} cannot be read ({error}), so the MES must set it up again", self.key());
            T::default()
        })
    }

    pub(super) fn save(self, value: &impl Serialize, save: Save<'_>) {
        save(self.key(), serde_json::to_vec(value).ok());
    }
}

/// What the host has set of the equipment itself.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct HostSettings {
    /// How many milliseconds the clock is ahead of the real one.
    pub(super) clock_offset: i64,
    /// The values of GEM's own constants.
    pub(super) constants: BTreeMap<GemVariable, u64>,
}

impl HostSettings {
    /// The options with the host's constants in place of their defaults.
    pub(super) fn applied_to(&self, mut options: Options) -> Options {
        for (constant, value) in &self.constants {
            match (constant, value) {
                (GemVariable::EstablishCommunicationsTimeout, _) => {
                    options.retry = std::time::Duration::from_secs(*value)
                }
                (GemVariable::MaxSpoolTransmit, _) => options.max_spool_transmit = *value as usize,
                (GemVariable::TimeFormat, 0) => options.clock_format = ClockFormat::Short,
                (GemVariable::TimeFormat, 1) => options.clock_format = ClockFormat::Long,
                (GemVariable::TimeFormat, _) => options.clock_format = ClockFormat::Extended,
                _ => {}
            }
        }
        options
    }
}
