//! What a GEM300 tool does, one step at a time: carriers come to its two ports, are run, and leave.

use fastrand::Rng;

use super::jobs;
use super::material::{
    AccessMode, Accessing, Activity, Carrier, Port, Processing, SLOTS, Transfer, Transport, Verification, Wafer,
};
use super::state_change::{StateChange, Transition};

/// The operator switches a port's access mode in about one step of this many.
const STEPS_PER_MODE_CHANGE: u32 = 40;

pub(super) struct Floor {
    ports: [Port; 2],
    random: Rng,
    carriers_seen: u64,
    /// What has happened and has not been reported yet.
    changes: Vec<StateChange>,
}

impl Floor {
    pub(super) fn new(seed: u64) -> Self {
        let port =
            |number| Port { number, transfer: Transfer::ReadyToLoad, access_mode: AccessMode::Auto, carrier: None };
        Self { ports: [port(1), port(2)], random: Rng::with_seed(seed), carriers_seen: 0, changes: Vec::new() }
    }

    pub(super) fn ports(&self) -> &[Port] {
        &self.ports
    }

    /// Each carrier, with the port that it is on.
    pub(super) fn carriers(&self) -> impl Iterator<Item = (&Port, &Carrier)> {
        self.ports.iter().filter_map(|port| Some((port, port.carrier.as_ref()?)))
    }

    pub(super) fn activity(&self, chamber: &str) -> Activity {
        let mut wafers = self.carriers().flat_map(|(_, carrier)| &carrier.wafers);
        let is_busy = wafers.any(|wafer| wafer.location == chamber && wafer.processing == Processing::InProcess);
        if is_busy { Activity::Busy } else { Activity::Idle }
    }

    pub(super) fn take_changes(&mut self) -> Vec<StateChange> {
        std::mem::take(&mut self.changes)
    }

    /// Does something for the host to the first carrier for which `wanted` holds, given its port's number.
    pub(super) fn with_carrier<T>(
        &mut self,
        wanted: impl Fn(&Carrier, u8) -> bool,
        action: impl FnOnce(&mut Carrier, u8, &mut Vec<StateChange>) -> T,
    ) -> Option<T> {
        let mut carriers = self.ports.iter_mut().filter_map(|port| Some((port.carrier.as_mut()?, port.number)));
        let (carrier, port) = carriers.find(|(carrier, port)| wanted(carrier, *port))?;
        Some(action(carrier, port, &mut self.changes))
    }

    /// Moves one port on, unless both wait for the host. A new carrier holds `wafers`.
    pub(super) fn step(&mut self, wafers: u8, has_operator: bool) {
        let first = self.random.usize(..2);
        if self.random.u32(..STEPS_PER_MODE_CHANGE) == 0 {
            let port = &mut self.ports[first];
            let is_auto = port.access_mode == AccessMode::Auto;
            port.access_mode = if is_auto { AccessMode::Manual } else { AccessMode::Auto };
            return self.changes.push(if is_auto { Transition::Manual } else { Transition::Auto }.of_port(port));
        }
        let reported = self.changes.len();
        for index in [first, 1 - first] {
            if self.changes.len() == reported {
                self.step_port(index, wafers, has_operator);
            }
        }
    }

    fn step_port(&mut self, index: usize, wafers: u8, has_operator: bool) {
        let other_runs = self.ports[1 - index].carrier.as_ref().is_some_and(jobs::holds_the_chambers);
        let port = &mut self.ports[index];
        let log = &mut self.changes;
        match (&mut port.carrier, port.transfer) {
            (None, Transfer::ReadyToLoad) => self.load(index, wafers),
            (None, _) => {
                port.transfer = Transfer::ReadyToLoad;
                log.push(Transition::ReadyToLoad.of_port(port));
            }
            (Some(_), Transfer::ReadyToUnload) => unload(port, log),
            (Some(carrier), _) if carrier.is_finished() && carrier.job.is_none() && carrier.control_job.is_none() => {
                port.transfer = Transfer::ReadyToUnload;
                log.push(Transition::ReadyToUnload.of_port(port));
            }
            (Some(carrier), _) if carrier.is_finished() => jobs::delete_next(carrier, log),
            (Some(carrier), _) if carrier.map_status == Verification::Verified => {
                if has_operator && carrier.control_job.is_none() {
                    jobs::create_next(carrier, log);
                } else if !other_runs {
                    jobs::run(carrier, port.number, &mut self.random, log);
                }
            }
            (Some(carrier), _)
                if carrier.id_status == Verification::Verified && carrier.map_status == Verification::NotRead =>
            {
                carrier.map_status = Verification::WaitingForHost;
                log.push(Transition::MapRead.of_carrier(carrier, port.number));
            }
            (Some(carrier), _) if has_operator => _ = verify(carrier, port.number, true, log),
            (Some(_), _) => {}
        }
    }

    fn load(&mut self, index: usize, wafers: u8) {
        self.carriers_seen += 1;
        let mut occupied = self.random.choose_multiple(1..=SLOTS, wafers.min(SLOTS).into());
        occupied.sort_unstable();
        let port = &mut self.ports[index];
        port.transfer = Transfer::TransferBlocked;
        self.changes.push(Transition::LoadStarted.of_port(port));
        let carrier = port.carrier.insert(Carrier {
            id: format!("FOUP{:04}", self.carriers_seen),
            id_status: Verification::WaitingForHost,
            map_status: Verification::NotRead,
            accessing: Accessing::NotAccessed,
            occupied,
            content: None,
            wafers: Vec::new(),
            job: None,
            control_job: None,
        });
        self.changes.push(Transition::CarrierArrived.of_carrier(carrier, port.number));
        self.changes.push(Transition::Associated.of_port(port));
    }
}

fn unload(port: &mut Port, log: &mut Vec<StateChange>) {
    port.transfer = Transfer::TransferBlocked;
    log.push(Transition::UnloadStarted.of_port(port));
    if let Some(carrier) = port.carrier.take() {
        log.push(Transition::WaferDeleted.of_wafers(&carrier.wafers));
        log.push(Transition::CarrierDeleted.of_carrier(&carrier, port.number));
    }
    log.push(Transition::Dissociated.of_port(port));
}

/// Accepts or refuses the ID or the slot map that the carrier waits with. Returns false if it waits for nothing.
pub(super) fn verify(carrier: &mut Carrier, port: u8, accepted: bool, log: &mut Vec<StateChange>) -> bool {
    let result = if accepted { Verification::Verified } else { Verification::VerificationFailed };
    if carrier.id_status == Verification::WaitingForHost {
        carrier.id_status = result;
        log.push(if accepted { Transition::IdVerified } else { Transition::IdRefused }.of_carrier(carrier, port));
        return true;
    }
    if carrier.map_status != Verification::WaitingForHost {
        return false;
    }
    carrier.map_status = result;
    log.push(if accepted { Transition::MapVerified } else { Transition::MapRefused }.of_carrier(carrier, port));
    if accepted {
        carrier.wafers = carrier.occupied.iter().map(|slot| wafer(carrier, *slot)).collect();
        log.extend(
            [Transition::WaferCreated, Transition::WaferNeedsProcessing].map(|it| it.of_wafers(&carrier.wafers)),
        );
    }
    true
}

/// A wafer is named by the host's content map, or else by its carrier and slot.
fn wafer(carrier: &Carrier, slot: u8) -> Wafer {
    let location = carrier.slot_location(slot);
    let given = carrier.content.as_ref().and_then(|content| content.get(usize::from(slot) - 1));
    let given = given.filter(|(_, id)| !id.is_empty()).cloned();
    let (lot, id) = given.unwrap_or_else(|| (carrier.id.replace("FOUP", "LOT"), location.clone()));
    Wafer { id, lot, slot, transport: Transport::AtSource, processing: Processing::NeedsProcessing, location }
}
