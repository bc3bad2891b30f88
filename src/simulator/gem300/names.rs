//! What the tool calls its events and variables, and what its reports hold, in each of three styles.
//!
//! Each table gives the numbered, the worded and the punctuated name. A blank name says that the style has none.

use super::material::CHAMBERS;
use super::state_change::{Datum, Transition};
use crate::model::{Event, Model, Report, Variable, VariableClass};
use crate::secs::Id;
use crate::simulator::SimulatorError;
use crate::simulator::setting_values::Gem300Style;

/// The tool's events, variables and reports are each numbered from here.
const FIRST_ID: u64 = 8700;

/// Each report, with its variables and the transitions that carry it.
type Subject = (&'static str, &'static [Datum], &'static [(Transition, [&'static str; 3])]);

#[rustfmt::skip]
const SUBJECTS: [Subject; 6] = {
    use {Datum as D, Transition as T};
    [
        ("Port", &[D::PortId, D::CarrierId, D::TransferState, D::AccessMode, D::AssociationState], &[
            (T::LoadStarted, ["LPTSMSCT6", "LpReadyToLoadToTransferBlocked", "Port:ReadyToLoad-TransferBlocked"]),
            (T::UnloadStarted, ["LPTSMSCT7", "LpReadyToUnloadToTransferBlocked", "Port:ReadyToUnload-TransferBlocked"]),
            (T::ReadyToLoad, ["LPTSMSCT8", "LpTransferBlockedToReadyToLoad", "Port:TransferBlocked-ReadyToLoad"]),
            (T::ReadyToUnload, ["LPTSMSCT9", "LpTransferBlockedToReadyToUnload", "Port:TransferBlocked-ReadyToUnload"]),
            (T::Auto, ["AMSMSCT2", "LpManualToAuto", "AccessMode:Manual-Auto"]),
            (T::Manual, ["AMSMSCT3", "LpAutoToManual", "AccessMode:Auto-Manual"]),
            (T::Associated, ["LCASMSCT2", "LpNotAssociatedToAssociated", "Port:NotAssociated-Associated"]),
            (T::Dissociated, ["LCASMSCT3", "LpAssociatedToNotAssociated", "Port:Associated-NotAssociated"]),
        ]),
        ("Carrier", &[D::CarrierId, D::PortId, D::SlotMap, D::IdStatus, D::MapStatus, D::AccessingStatus], &[
            (T::CarrierArrived, ["COSMSCT3", "CarrierNoStateToWaitingForHost", "CarrierID:NoState-WaitingForHost"]),
            (T::IdVerified, ["COSMSCT8", "CarrierWaitingForHostToIdVerificationOk", "CarrierID:Verified"]),
            (T::IdRefused, ["COSMSCT9", "CarrierWaitingForHostToIdVerificationFailed", "CarrierID:VerificationFailed"]),
            (T::MapRead, ["COSMSCT14", "CarrierSlotMapNotReadToWaitingForHost", "SlotMap:NotRead-WaitingForHost"]),
            (T::MapVerified, ["COSMSCT15", "CarrierWaitingForHostToSlotMapVerificationOk", "SlotMap:Verified"]),
            (T::MapRefused, ["COSMSCT16", "CarrierWaitingForHostToSlotMapVerificationFailed", "SlotMap:VerificationFailed"]),
            (T::AccessStarted, ["COSMSCT18", "CarrierNotAccessedToInAccess", "Carrier:NotAccessed-InAccess"]),
            (T::AccessCompleted, ["COSMSCT19", "CarrierInAccessToCarrierComplete", "Carrier:InAccess-Complete"]),
            (T::CarrierDeleted, ["COSMSCT21", "CarrierToNoState", "Carrier:Deleted"]),
        ]),
        ("ProcessJob", &[D::JobId, D::Recipe, D::JobState], &[
            (T::JobQueued, ["PJSMSCT1", "PjNoStateToQueued", ""]),
            (T::JobSettingUp, ["PJSMSCT2", "PjQueuedToSettingUp", ""]),
            (T::JobProcessing, ["PJSMSCT4", "PjSettingUpToProcessing", ""]),
            (T::JobCompleted, ["PJSMSCT6", "PjProcessingToProcessComplete", ""]),
            (T::JobDeleted, ["PJSMSCT7", "PjProcessCompleteToNoState", ""]),
        ]),
        ("ControlJob", &[D::ControlId, D::ControlState], &[
            (T::ControlQueued, ["CJSMSCT1", "CjNoStateToQueued", "ControlJob:NoState-Queued"]),
            (T::ControlSelected, ["CJSMSCT3", "CjQueuedToSelected", "ControlJob:Queued-Selected"]),
            (T::ControlExecuting, ["CJSMSCT5", "CjSelectedToExecuting", "ControlJob:Selected-Executing"]),
            (T::ControlCompleted, ["CJSMSCT10", "CjExecutingToCompleted", "ControlJob:Executing-Completed"]),
            (T::ControlDeleted, ["CJSMSCT13", "CjCompletedToNoState", "ControlJob:Completed-NoState"]),
        ]),
        ("Substrate", &[D::WaferId, D::WaferLot, D::WaferLocation, D::WaferState, D::WaferProcessState], &[
            (T::WaferCreated, ["SOSMSCT1", "SubstNoStateToAtSource", "NoState2AtSource"]),
            (T::WaferNeedsProcessing, ["SOSMSCT10", "SubstNoStateToNeedsProcessing", "NoState2NeedsProcessing"]),
            (T::WaferTaken, ["SOSMSCT2", "SubstAtSourceToAtWork", "AtSource2AtWork"]),
            (T::WaferStarted, ["SOSMSCT11", "SubstNeedsProcessingToInProcess", "NeedsProcessing2InProcess"]),
            (T::WaferProcessed, ["SOSMSCT12", "SubstInProcessToProcessed", "InProcess2Processed"]),
            (T::WaferReturned, ["SOSMSCT5", "SubstAtWorkToAtDestination", "AtWork2AtDestination"]),
            (T::WaferDeleted, ["SOSMSCT7", "SubstAtDestinationToNoState", "AtDestination2Extinction"]),
        ]),
        ("Tracker", &[D::Chamber, D::ChamberState], &[
            (T::ChamberBusy, ["EPTSMSCT2", "EptIdleToBusy", "EPT:Idle-Busy"]),
            (T::ChamberIdle, ["EPTSMSCT3", "EptBusyToIdle", "EPT:Busy-Idle"]),
        ]),
    ]
};

/// The numbered style tells most states only by which event it raises, and speaks of wafers in lists.
const DATA: [(Datum, [&str; 3]); 21] = [
    (Datum::PortId, ["PortID", "PortID", "DV_PORT_ID"]),
    (Datum::TransferState, ["", "PortTransferState", "DV_PORT_TRANSFER_STATE"]),
    (Datum::AccessMode, ["", "PortAccessMode", "DV_ACCESS_MODE"]),
    (Datum::AssociationState, ["", "PortAssociationState", "DV_PORT_ASSOCIATION_STATE"]),
    (Datum::CarrierId, ["CarrierID", "CarrierID", "DV_CARRIER_ID"]),
    (Datum::IdStatus, ["", "CarrierIDStatus", ""]),
    (Datum::MapStatus, ["", "SlotMapStatus", ""]),
    (Datum::AccessingStatus, ["", "CarrierAccessingStatus", ""]),
    (Datum::SlotMap, ["SlotMap", "CarrierSlotMap", "DV_SLOT_MAP"]),
    (Datum::JobId, ["PRJobID", "PRJobID", "DV_PRJOB_ID"]),
    (Datum::JobState, ["", "PRJobState", "DV_PRJOB_STATE"]),
    (Datum::Recipe, ["RecID", "RecID", "DV_REC_ID"]),
    (Datum::ControlId, ["CtrlJobID", "ControlJobID", "DV_CTRL_JOB_ID"]),
    (Datum::ControlState, ["", "ControlJobState", ""]),
    (Datum::WaferId, ["SubstIDList", "SubstID", "DV_SUBST_ID"]),
    (Datum::WaferLot, ["SubstLotIDList", "SubstLotID", "DV_SUBST_LOT_ID"]),
    (Datum::WaferLocation, ["SubstLocIDList", "SubstSubstLocID", "DV_SUBST_LOC_ID"]),
    (Datum::WaferState, ["", "SubstState", "DV_SUBST_TRANS_STATE"]),
    (Datum::WaferProcessState, ["SubstProcStateList", "SubstProcState", ""]),
    (Datum::Chamber, ["EPTElementName", "EPTElementName", "DV_EPT_ELEMENT_NAME"]),
    (Datum::ChamberState, ["", "EPTState", ""]),
];

/// What a status variable tells of one port, or of all.
#[derive(Clone, Copy)]
pub(super) enum PortFact {
    Transfer,
    AccessMode,
    Association,
    Carrier,
}

/// A name with `#` is that of one variable for each port.
const PORT_FACTS: [(PortFact, [&str; 3]); 4] = [
    (PortFact::Transfer, ["PortTransferStateList", "Lp#PortTransferState", "LP#/PortTransferState"]),
    (PortFact::AccessMode, ["AccessModeList", "Lp#AccessMode", "LP#/AccessMode"]),
    (PortFact::Association, ["PortAssociationStateList", "Lp#PortAssociationState", "LP#/PortAssociationState"]),
    (PortFact::Carrier, ["CarrierLocationMatrix", "", "LP#/CarrierID"]),
];

/// What one of the tool's status variables holds.
#[derive(Clone, Copy)]
pub(super) enum Status {
    AllPorts(PortFact),
    /// The index is that of the port.
    OnePort(PortFact, usize),
    Chamber(&'static str),
}

/// Where the tool's events and variables stand in its model.
#[derive(Default)]
pub(super) struct Positions {
    events: Vec<(Transition, usize)>,
    data: Vec<(Datum, usize)>,
    status: Vec<(Status, usize)>,
}

impl Positions {
    /// Adds the events, variables and reports of a style to a model.
    pub(super) fn declare(model: &mut Model, style: Gem300Style) -> Result<Self, SimulatorError> {
        let ids = model.variables.iter().map(|it| &it.id).chain(model.events.iter().map(|it| &it.id));
        let is_ours = |id: &&Id| id.number().is_some_and(|id| (FIRST_ID..FIRST_ID + 100).contains(&id));
        if let Some(id) = ids.chain(model.reports.iter().map(|report| &report.id)).find(is_ours) {
            return Err(SimulatorError::Setting(format!(
                "a GEM300 tool needs the ID {id}, which the model has already"
            )));
        }
        let column = [Gem300Style::Numbered, Gem300Style::Worded].iter().position(|known| *known == style).unwrap_or(2);
        let mut positions = Self::default();
        positions.declare_variables(model, column);
        for (number, (subject, data, transitions)) in (FIRST_ID..).zip(SUBJECTS) {
            let variables = data.iter().filter_map(|datum| Some(model.variables[positions.datum(*datum)?].id.clone()));
            let report =
                Report { name: format!("{subject}Report"), id: Id::Number(number), variables: variables.collect() };
            for (transition, names) in transitions.iter().filter(|(_, names)| !names[column].is_empty()) {
                let id = Id::Number(FIRST_ID + positions.events.len() as u64);
                positions.events.push((*transition, model.events.len()));
                model.events.push(Event {
                    name: names[column].into(),
                    id,
                    reports: vec![report.id.clone()],
                    description: None,
                });
            }
            model.reports.push(report);
        }
        Ok(positions)
    }

    fn declare_variables(&mut self, model: &mut Model, column: usize) {
        let mut ids = FIRST_ID..;
        let mut add = |name: String, class| {
            let id = Id::Number(ids.next().unwrap_or_default());
            model.variables.push(Variable::untyped(name, id, class));
            model.variables.len() - 1
        };
        for (datum, names) in DATA.iter().filter(|(_, names)| !names[column].is_empty()) {
            self.data.push((*datum, add(names[column].into(), VariableClass::Data)));
        }
        let mut status = |what, name| self.status.push((what, add(name, VariableClass::Status)));
        for (fact, name) in PORT_FACTS.map(|(fact, names)| (fact, names[column])) {
            if name.contains('#') {
                (0..2).for_each(|port| status(Status::OnePort(fact, port), name.replace('#', &(port + 1).to_string())));
            } else if !name.is_empty() {
                status(Status::AllPorts(fact), name.into());
            }
        }
        CHAMBERS.into_iter().for_each(|chamber| status(Status::Chamber(chamber), format!("{chamber}CurrentEPTState")));
    }

    pub(super) fn event(&self, transition: Transition) -> Option<usize> {
        self.events.iter().find(|(known, _)| *known == transition).map(|(_, position)| *position)
    }

    pub(super) fn datum(&self, datum: Datum) -> Option<usize> {
        self.data.iter().find(|(known, _)| *known == datum).map(|(_, position)| *position)
    }

    pub(super) fn data(&self) -> &[(Datum, usize)] {
        &self.data
    }

    pub(super) fn status(&self) -> &[(Status, usize)] {
        &self.status
    }
}
