//! The things in a GEM300 tool, each with the numbers that the standards give its states.

/// Declares an enum whose variants are a standard's states, with their numbers.
macro_rules! states {
    ($($(#[$doc:meta])* $name:ident { $($variant:ident = $code:literal),* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
        #[allow(clippy::enum_variant_names, reason = "the states have the standards' names")]
        pub(super) enum $name { $($variant = $code),* }
    )*};
}

states! {
    Transfer { TransferBlocked = 1, ReadyToLoad = 2, ReadyToUnload = 3 }
    AccessMode { Manual = 0, Auto = 1 }
    Association { NotAssociated = 0, Associated = 1 }
    /// The state of a carrier's ID, or of its slot map.
    Verification { NotRead = 0, WaitingForHost = 1, Verified = 2, VerificationFailed = 3 }
    Accessing { NotAccessed = 0, InAccess = 1, Complete = 2 }
    SlotState { Empty = 1, CorrectlyOccupied = 3 }
    JobState { Queued = 0, SettingUp = 1, Processing = 3, ProcessComplete = 4 }
    ControlState { Queued = 0, Selected = 1, Executing = 3, Completed = 5 }
    Transport { AtSource = 0, AtWork = 1, AtDestination = 2 }
    Processing { NeedsProcessing = 0, InProcess = 1, Processed = 2 }
    Activity { Idle = 0, Busy = 1 }
}

pub(super) const SLOTS: u8 = 25;
pub(super) const CHAMBERS: [&str; 2] = ["PM1", "PM2"];

pub(super) struct Port {
    pub(super) number: u8,
    pub(super) transfer: Transfer,
    pub(super) access_mode: AccessMode,
    pub(super) carrier: Option<Carrier>,
}

/// A carrier, with its wafers and the one process job and control job that run them.
pub(super) struct Carrier {
    pub(super) id: String,
    pub(super) id_status: Verification,
    pub(super) map_status: Verification,
    pub(super) accessing: Accessing,
    /// The slots that hold a wafer, from 1.
    pub(super) occupied: Vec<u8>,
    /// The lot and the wafer in each slot, if the host has said so.
    pub(super) content: Option<Vec<(String, String)>>,
    /// The tool knows the wafers once the slot map is verified.
    pub(super) wafers: Vec<Wafer>,
    pub(super) job: Option<ProcessJob>,
    pub(super) control_job: Option<ControlJob>,
}

pub(super) struct ProcessJob {
    pub(super) id: String,
    pub(super) state: JobState,
    pub(super) recipe: String,
    pub(super) slots: Vec<u8>,
}

pub(super) struct ControlJob {
    pub(super) id: String,
    pub(super) state: ControlState,
    pub(super) process_job: String,
}

pub(super) struct Wafer {
    pub(super) id: String,
    pub(super) lot: String,
    pub(super) slot: u8,
    pub(super) transport: Transport,
    pub(super) processing: Processing,
    pub(super) location: String,
}

impl Port {
    pub(super) fn association(&self) -> Association {
        if self.carrier.is_some() { Association::Associated } else { Association::NotAssociated }
    }

    pub(super) fn carrier_id(&self) -> &str {
        self.carrier.as_ref().map_or("", |carrier| &carrier.id)
    }

    pub(super) fn location(&self) -> String {
        format!("LP{}", self.number)
    }
}

impl Carrier {
    /// The state of each slot, or no slots while the map has not been read.
    pub(super) fn slot_map(&self) -> Vec<SlotState> {
        let state = |slot| if self.occupied.contains(&slot) { SlotState::CorrectlyOccupied } else { SlotState::Empty };
        (1..=SLOTS).filter(|_| self.map_status != Verification::NotRead).map(state).collect()
    }

    pub(super) fn slot_location(&self, slot: u8) -> String {
        format!("{}.{slot:02}", self.id)
    }

    /// Whether it has nothing more to do in the tool.
    pub(super) fn is_finished(&self) -> bool {
        let failed = [self.id_status, self.map_status].contains(&Verification::VerificationFailed);
        failed || self.accessing == Accessing::Complete
    }
}
