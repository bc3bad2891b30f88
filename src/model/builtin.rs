//! The variables, constants, events and alarms that every `[[equipment]]` has without declaring them.

use super::VariableClass::{self, Constant, Data, Status};
use crate::secs::Format;

/// A variable or a constant whose value GEM itself gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub(crate) enum GemVariable {
    Clock,
    ControlState,
    EventsEnabled,
    AlarmsEnabled,
    AlarmsSet,
    SpoolCountActual,
    SpoolCountTotal,
    SpoolStartTime,
    SpoolFullTime,
    EstablishCommunicationsTimeout,
    TimeFormat,
    MaxSpoolTransmit,
    OverWriteSpool,
    AlarmID,
    ChangedECID,
    LimitVariable,
    EventLimit,
    TransitionType,
}

/// An event that GEM itself raises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum GemEvent {
    EquipmentOffline,
    ControlStateLocal,
    ControlStateRemote,
    OperatorEquipmentConstantChange,
    LimitZoneTransition,
    MessageRecognition,
    SpoolingActivated,
    SpoolingDeactivated,
    SpoolTransmitFailure,
}

/// An alarm about the source of the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SourceAlarm {
    SourceOffline,
    SourceDataGap,
}

/// One row of the tables below. An entry's name in the model is that of its variant, and its ID is a default.
pub(super) struct Row<T, D> {
    pub(super) which: T,
    pub(super) id: u64,
    pub(super) detail: D,
    pub(super) text: &'static str,
}

const fn row<T, D>(which: T, id: u64, detail: D, text: &'static str) -> Row<T, D> {
    Row { which, id, detail, text }
}

/// The detail is the class, and the format unless it is that of an ID.
#[rustfmt::skip]
pub(super) const VARIABLES: [Row<GemVariable, (VariableClass, Option<Format>)>; 18] = {
    use Format::{A, B, Boolean, L, U1, U2, U4};
    use GemVariable::*;
    [
        row(Clock, 60_001, (Status, Some(A)), "The equipment's time"),
        row(ControlState, 60_002, (Status, Some(U1)), "1 equipment off-line, 2 attempt on-line, 3 host off-line, 4 local, 5 remote"),
        row(EventsEnabled, 60_003, (Status, Some(L)), "The CEIDs that are enabled"),
        row(AlarmsEnabled, 60_004, (Status, Some(L)), "The ALIDs that are enabled"),
        row(AlarmsSet, 60_005, (Status, Some(L)), "The ALIDs that are set"),
        row(SpoolCountActual, 60_006, (Status, Some(U4)), "The messages in the spool"),
        row(SpoolCountTotal, 60_007, (Status, Some(U4)), "The messages spooled since spooling last began"),
        row(SpoolStartTime, 60_008, (Status, Some(A)), "When spooling last began"),
        row(SpoolFullTime, 60_009, (Status, Some(A)), "When the spool last became full"),
        row(EstablishCommunicationsTimeout, 60_101, (Constant, Some(U2)), "The seconds between two S1F13"),
        row(TimeFormat, 60_102, (Constant, Some(U1)), "0 for 12 characters, 1 for 16, 2 for ISO 8601"),
        row(MaxSpoolTransmit, 60_103, (Constant, Some(U4)), "The most messages that one S6F23 releases, or 0 for all"),
        row(OverWriteSpool, 60_104, (Constant, Some(Boolean)), "Whether a full spool drops its oldest messages; the MES cannot change it"),
        row(AlarmID, 60_201, (Data, None), "The alarm that was set or cleared"),
        row(ChangedECID, 60_202, (Data, None), "The constant that was changed at the machine"),
        row(LimitVariable, 60_203, (Data, None), "The variable that crossed a limit"),
        row(EventLimit, 60_204, (Data, Some(L)), "The LIMITIDs that were crossed"),
        row(TransitionType, 60_205, (Data, Some(B)), "0 for a crossing upwards, 1 for one downwards"),
    ]
};

/// The detail is the data variables that have a value at the event.
#[rustfmt::skip]
pub(super) const EVENTS: [Row<GemEvent, &[GemVariable]>; 9] = {
    use GemEvent::*;
    use GemVariable::{ChangedECID, EventLimit, LimitVariable, TransitionType};
    [
        row(EquipmentOffline, 60_001, &[], "The equipment went off-line"),
        row(ControlStateLocal, 60_002, &[], "The equipment went to on-line local"),
        row(ControlStateRemote, 60_003, &[], "The equipment went to on-line remote"),
        row(OperatorEquipmentConstantChange, 60_004, &[ChangedECID], "A constant was changed at the machine"),
        row(LimitZoneTransition, 60_005, &[LimitVariable, EventLimit, TransitionType], "A variable crossed a limit"),
        row(MessageRecognition, 60_006, &[], "The operator has read the text on the terminal"),
        row(SpoolingActivated, 60_007, &[], "Messages began to be spooled"),
        row(SpoolingDeactivated, 60_008, &[], "The spool was emptied"),
        row(SpoolTransmitFailure, 60_009, &[], "The link was lost while the spool was being sent"),
    ]
};

/// The detail is the category, which is "data integrity", and the text is the ALTX.
pub(super) const ALARMS: [Row<SourceAlarm, u8>; 2] = [
    row(SourceAlarm::SourceOffline, 60_001, 8, "The machine's data source is off-line"),
    row(SourceAlarm::SourceDataGap, 60_002, 8, "Data from the machine was lost"),
];

impl GemVariable {
    /// The least and the greatest value of a constant that has a range.
    pub(super) fn range(self) -> Option<(f64, f64)> {
        match self {
            Self::EstablishCommunicationsTimeout => Some((1.0, 3600.0)),
            Self::TimeFormat => Some((0.0, 2.0)),
            Self::MaxSpoolTransmit => Some((0.0, u32::MAX.into())),
            _ => None,
        }
    }
}
