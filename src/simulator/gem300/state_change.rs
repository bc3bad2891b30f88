//! A transition of one of the tool's objects, with the values that its report can hold.

use super::material::{Activity, Carrier, ControlJob, Port, ProcessJob, SlotState, Wafer};

/// The transitions that the tool makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transition {
    LoadStarted,
    UnloadStarted,
    ReadyToLoad,
    ReadyToUnload,
    Auto,
    Manual,
    Associated,
    Dissociated,
    CarrierArrived,
    IdVerified,
    IdRefused,
    MapRead,
    MapVerified,
    MapRefused,
    AccessStarted,
    AccessCompleted,
    CarrierDeleted,
    JobQueued,
    JobSettingUp,
    JobProcessing,
    JobCompleted,
    JobDeleted,
    ControlQueued,
    ControlSelected,
    ControlExecuting,
    ControlCompleted,
    ControlDeleted,
    WaferCreated,
    WaferNeedsProcessing,
    WaferTaken,
    WaferStarted,
    WaferProcessed,
    WaferReturned,
    WaferDeleted,
    ChamberBusy,
    ChamberIdle,
}

/// The tool's data variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Datum {
    PortId,
    TransferState,
    AccessMode,
    AssociationState,
    CarrierId,
    IdStatus,
    MapStatus,
    AccessingStatus,
    SlotMap,
    JobId,
    JobState,
    Recipe,
    ControlId,
    ControlState,
    WaferId,
    WaferLot,
    WaferLocation,
    WaferState,
    WaferProcessState,
    Chamber,
    ChamberState,
}

#[derive(Clone)]
pub(super) enum Reading {
    Code(u8),
    Text(String),
    Slots(Vec<SlotState>),
}

/// The values of one object.
pub(super) type Row = Vec<(Datum, Reading)>;

pub(super) struct StateChange {
    pub(super) transition: Transition,
    /// A row for each object that makes the transition. Only wafers make one together.
    pub(super) rows: Vec<Row>,
}

fn text(text: &str) -> Reading {
    Reading::Text(text.into())
}

impl Transition {
    fn of(self, row: Row) -> StateChange {
        StateChange { transition: self, rows: vec![row] }
    }

    pub(super) fn of_port(self, port: &Port) -> StateChange {
        self.of(vec![
            (Datum::PortId, Reading::Code(port.number)),
            (Datum::CarrierId, text(port.carrier_id())),
            (Datum::TransferState, Reading::Code(port.transfer as u8)),
            (Datum::AccessMode, Reading::Code(port.access_mode as u8)),
            (Datum::AssociationState, Reading::Code(port.association() as u8)),
        ])
    }

    pub(super) fn of_carrier(self, carrier: &Carrier, port: u8) -> StateChange {
        self.of(vec![
            (Datum::CarrierId, text(&carrier.id)),
            (Datum::PortId, Reading::Code(port)),
            (Datum::SlotMap, Reading::Slots(carrier.slot_map())),
            (Datum::IdStatus, Reading::Code(carrier.id_status as u8)),
            (Datum::MapStatus, Reading::Code(carrier.map_status as u8)),
            (Datum::AccessingStatus, Reading::Code(carrier.accessing as u8)),
        ])
    }

    pub(super) fn of_job(self, job: &ProcessJob) -> StateChange {
        self.of(vec![
            (Datum::JobId, text(&job.id)),
            (Datum::Recipe, text(&job.recipe)),
            (Datum::JobState, Reading::Code(job.state as u8)),
        ])
    }

    pub(super) fn of_control_job(self, job: &ControlJob) -> StateChange {
        self.of(vec![(Datum::ControlId, text(&job.id)), (Datum::ControlState, Reading::Code(job.state as u8))])
    }

    pub(super) fn of_wafers(self, wafers: &[Wafer]) -> StateChange {
        let row = |wafer: &Wafer| {
            vec![
                (Datum::WaferId, text(&wafer.id)),
                (Datum::WaferLot, text(&wafer.lot)),
                (Datum::WaferLocation, text(&wafer.location)),
                (Datum::WaferState, Reading::Code(wafer.transport as u8)),
                (Datum::WaferProcessState, Reading::Code(wafer.processing as u8)),
            ]
        };
        StateChange { transition: self, rows: wafers.iter().map(row).collect() }
    }

    pub(super) fn of_chamber(self, name: &str, state: Activity) -> StateChange {
        self.of(vec![(Datum::Chamber, text(name)), (Datum::ChamberState, Reading::Code(state as u8))])
    }
}
