//! The lists of names that a tool can give, and the kinds of thing that they name.

use serde::{Deserialize, Serialize};

use crate::model::{Model, VariableClass};
use crate::secs::{Id, IdKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum List {
    Constants,
    Status,
    Data,
    Events,
    Alarms,
}

/// The kinds of thing that are each numbered on their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Subject {
    Constant,
    Variable,
    Event,
    Alarm,
}

impl List {
    /// The order in which they are asked for. Constants come first, as some tools list them among the variables too.
    pub(super) const ALL: [Self; 5] = [Self::Constants, Self::Status, Self::Data, Self::Events, Self::Alarms];

    /// The stream and function that ask for it.
    pub(super) fn kind(self) -> (u8, u8) {
        match self {
            Self::Constants => (2, 29),
            Self::Status => (1, 11),
            Self::Data => (1, 21),
            Self::Events => (1, 23),
            Self::Alarms => (5, 5),
        }
    }

    pub(super) fn id_kind(self) -> IdKind {
        match self {
            Self::Constants => IdKind::Ecid,
            Self::Status => IdKind::Svid,
            Self::Data => IdKind::Vid,
            Self::Events => IdKind::Ceid,
            Self::Alarms => IdKind::Alid,
        }
    }

    pub(super) fn class(self) -> Option<VariableClass> {
        match self {
            Self::Constants => Some(VariableClass::Constant),
            Self::Status => Some(VariableClass::Status),
            Self::Data => Some(VariableClass::Data),
            Self::Events | Self::Alarms => None,
        }
    }

    pub(super) fn subject(self) -> Subject {
        match self {
            Self::Constants => Subject::Constant,
            Self::Status | Self::Data => Subject::Variable,
            Self::Events => Subject::Event,
            Self::Alarms => Subject::Alarm,
        }
    }
}

impl Subject {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::Variable => "variable",
            Self::Event => "event",
            Self::Alarm => "alarm",
        }
    }

    pub(super) fn of(class: VariableClass) -> Self {
        if class == VariableClass::Constant { Self::Constant } else { Self::Variable }
    }

    /// The IDs and names of this kind in a model.
    pub(super) fn declared(self, model: &Model) -> Box<dyn Iterator<Item = (&Id, &str)> + Send + '_> {
        match self {
            Self::Event => Box::new(model.events.iter().map(|event| (&event.id, event.name.as_str()))),
            Self::Alarm => Box::new(model.alarms.iter().map(|alarm| (&alarm.id, alarm.name.as_str()))),
            Self::Constant | Self::Variable => {
                let variables = model.variables.iter().filter(move |variable| Self::of(variable.class) == self);
                Box::new(variables.map(|variable| (&variable.id, variable.name.as_str())))
            }
        }
    }
}
