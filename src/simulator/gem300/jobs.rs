//! The life of a carrier's jobs, and the wafers that they move through the chambers.

use fastrand::Rng;

use super::material::{
    Accessing, Activity, CHAMBERS, Carrier, ControlJob, ControlState, JobState, ProcessJob, Processing, Transport,
};
use super::state_change::{StateChange, Transition};

/// Whether the carrier's control job has been selected and has not completed. Only one runs at a time.
pub(super) fn holds_the_chambers(carrier: &Carrier) -> bool {
    carrier
        .control_job
        .as_ref()
        .is_some_and(|job| matches!(job.state, ControlState::Selected | ControlState::Executing))
}

pub(super) fn queue_job(carrier: &mut Carrier, id: String, recipe: String, slots: Vec<u8>, log: &mut Vec<StateChange>) {
    let job = carrier.job.insert(ProcessJob { id, state: JobState::Queued, recipe, slots });
    log.push(Transition::JobQueued.of_job(job));
}

pub(super) fn queue_control_job(carrier: &mut Carrier, id: String, process_job: String, log: &mut Vec<StateChange>) {
    let job = carrier.control_job.insert(ControlJob { id, state: ControlState::Queued, process_job });
    log.push(Transition::ControlQueued.of_control_job(job));
}

/// The operator creates the process job, or if there is one the control job.
pub(super) fn create_next(carrier: &mut Carrier, log: &mut Vec<StateChange>) {
    match &carrier.job {
        None => queue_job(carrier, carrier.id.replace("FOUP", "PJ"), "RECIPE1".into(), carrier.occupied.clone(), log),
        Some(job) => queue_control_job(carrier, carrier.id.replace("FOUP", "CJ"), job.id.clone(), log),
    }
}

pub(super) fn delete_next(carrier: &mut Carrier, log: &mut Vec<StateChange>) {
    match carrier.job.take() {
        Some(job) => log.push(Transition::JobDeleted.of_job(&job)),
        None => log.extend(carrier.control_job.take().map(|job| Transition::ControlDeleted.of_control_job(&job))),
    }
}

/// Takes the carrier's jobs one step on, if it has both.
pub(super) fn run(carrier: &mut Carrier, port: u8, random: &mut Rng, log: &mut Vec<StateChange>) {
    let (Some(control), Some(job)) = (&mut carrier.control_job, &mut carrier.job) else { return };
    match (control.state, job.state) {
        (ControlState::Queued, _) => {
            control.state = ControlState::Selected;
            log.push(Transition::ControlSelected.of_control_job(control));
        }
        (ControlState::Selected, _) => {
            control.state = ControlState::Executing;
            log.push(Transition::ControlExecuting.of_control_job(control));
        }
        (_, JobState::Queued) => {
            job.state = JobState::SettingUp;
            log.push(Transition::JobSettingUp.of_job(job));
            carrier.accessing = Accessing::InAccess;
            log.push(Transition::AccessStarted.of_carrier(carrier, port));
        }
        (_, JobState::SettingUp) => {
            job.state = JobState::Processing;
            log.push(Transition::JobProcessing.of_job(job));
        }
        (_, JobState::Processing) => process(carrier, random, log),
        (_, JobState::ProcessComplete) => {
            control.state = ControlState::Completed;
            log.push(Transition::ControlCompleted.of_control_job(control));
            carrier.accessing = Accessing::Complete;
            log.push(Transition::AccessCompleted.of_carrier(carrier, port));
        }
    }
}

/// Moves a wafer on in one of the chambers, or completes the job when none is left.
fn process(carrier: &mut Carrier, random: &mut Rng, log: &mut Vec<StateChange>) {
    let Carrier { wafers, job: Some(job), .. } = carrier else { return };
    let next =
        wafers.iter().position(|wafer| wafer.transport == Transport::AtSource && job.slots.contains(&wafer.slot));
    let in_chamber = |chamber| wafers.iter().position(|wafer| wafer.location == chamber);
    let moves: Vec<_> =
        CHAMBERS.into_iter().filter_map(|chamber| Some((chamber, in_chamber(chamber).or(next)?))).collect();
    let Some((chamber, index)) = random.choice(moves) else {
        job.state = JobState::ProcessComplete;
        return log.push(Transition::JobCompleted.of_job(job));
    };
    let home = carrier.slot_location(carrier.wafers[index].slot);
    let wafer = &mut carrier.wafers[index];
    let transition = match (wafer.transport, wafer.processing) {
        (Transport::AtSource, _) => {
            wafer.transport = Transport::AtWork;
            wafer.location = chamber.into();
            Transition::WaferTaken
        }
        (_, Processing::NeedsProcessing) => {
            wafer.processing = Processing::InProcess;
            log.push(Transition::ChamberBusy.of_chamber(chamber, Activity::Busy));
            Transition::WaferStarted
        }
        (_, Processing::InProcess) => {
            wafer.processing = Processing::Processed;
            log.push(Transition::ChamberIdle.of_chamber(chamber, Activity::Idle));
            Transition::WaferProcessed
        }
        (_, Processing::Processed) => {
            wafer.transport = Transport::AtDestination;
            wafer.location = home;
            Transition::WaferReturned
        }
    };
    log.push(transition.of_wafers(std::slice::from_ref(wafer)));
}
