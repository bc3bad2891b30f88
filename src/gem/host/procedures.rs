//! The procedure that each step takes from the capabilities, and how often it repeats.

use std::time::{Duration, Instant};

use super::agenda::{Agenda, CONTROL_PERIOD};
use super::capabilities::Capabilities;
use super::list::List;
use super::procedure::{Outcome, Procedure};
use super::step::Step;
use super::{
    Cause, Role, Sampler, alarm_requests, clock, list_requests, objects, opening, read_back, reports, spool_requests,
    trace_requests, variables,
};
use crate::config::ExistingReports;
use crate::time::Now;

const CLOCK_PERIOD: Duration = Duration::from_secs(3600);
/// After so many failures in a row, a read that gets no answer is searched for the variable at fault.
const FAILURES_BEFORE_SEARCH: u32 = 2;

/// The procedure of a step, if there is anything to ask the tool. A step that only plans others does so here.
pub(super) fn for_step(
    step: Step,
    capabilities: &mut Capabilities,
    agenda: &mut Agenda,
    now: Now,
) -> Option<Procedure> {
    match step {
        Step::Hint(hint) => {
            agenda.act_on(hint, now.instant);
            // A tool that lacks the message is not asked again, so an interruption makes its alarms unknown at once.
            if agenda.schedule().is_unsupported(Step::AlarmStates) {
                capabilities.alarms.on_read(agenda);
            }
        }
        Step::Round => agenda.start_round(capabilities.catalog.model(), now.instant),
        Step::Silence => agenda.look_at_silence(now.instant),
        Step::RebuildModel => capabilities.rebuild_model(agenda, now.instant),
        Step::Communicate => return Some(capabilities.procedure(opening::establish)),
        Step::Online => return Some(go_online(capabilities, now.instant)),
        Step::CheckOnline if capabilities.communication.status().control.is_offline() => {}
        Step::CheckOnline => return Some(capabilities.procedure(|context| opening::go_online(context, false, false))),
        Step::Heartbeat => return Some(capabilities.procedure(opening::heartbeat)),
        Step::Clock => return Some(capabilities.procedure(clock::read)),
        Step::TellTime => return Some(capabilities.procedure(clock::read_briefly)),
        Step::SetClock => {
            let time = capabilities.clock.time_to_set(now)?;
            return Some(capabilities.procedure(|context| clock::set(context, time)));
        }
        Step::Spool => {
            let seems_empty = capabilities.spool.begin(now);
            return Some(capabilities.procedure(|context| spool_requests::drain(context, seems_empty)));
        }
        Step::Spooling => return Some(capabilities.procedure(spool_requests::enable)),
        Step::Names(list) => return names(list, capabilities, agenda),
        Step::Reports => return reconcile_reports(capabilities, agenda),
        Step::Layouts => {
            let reports =
                capabilities.report_watch.layouts_to_ask(&capabilities.definitions, capabilities.role == Role::Host);
            return (!reports.is_empty())
                .then(|| capabilities.procedure(|context| read_back::layouts(context, reports)));
        }
        Step::Alarms | Step::AlarmStates | Step::SetAlarms => return alarms(step, capabilities, agenda),
        Step::StrayTraces => {
            let strays = capabilities.traces.stop_stray_requests(&capabilities.definitions);
            return Some(capabilities.procedure(|context| trace_requests::stop_all(context, strays)));
        }
        Step::Sample(Sampler::Trace(i)) => return trace(i, capabilities, now.instant),
        Step::Values
        | Step::Objects
        | Step::Constants
        | Step::Unpolled
        | Step::Unreadable
        | Step::ControlState
        | Step::Sample(Sampler::Poll(_)) => {
            return reading(step, capabilities, agenda);
        }
        Step::HostRequest(_) => {}
    }
    None
}

fn go_online(capabilities: &mut Capabilities, now: Instant) -> Procedure {
    let talks = capabilities.communication.on_asking_online(now);
    let request =
        capabilities.role == Role::Host && capabilities.tool.request_online && !capabilities.switches.is_held_offline();
    capabilities.procedure(|context| opening::go_online(context, request, talks))
}

fn names(list: List, capabilities: &Capabilities, agenda: &Agenda) -> Option<Procedure> {
    if agenda.discovers() {
        return Some(capabilities.procedure(|context| list_requests::discover(context, list)));
    }
    let ids = capabilities.catalog.declared_in(list);
    (!ids.is_empty()).then(|| capabilities.procedure(|context| list_requests::compare(context, list, ids)))
}

fn alarms(step: Step, capabilities: &mut Capabilities, agenda: &Agenda) -> Option<Procedure> {
    let variable = capabilities.catalog.standard().alarms_set().cloned();
    match step {
        Step::Alarms => {
            capabilities.alarms.begin_enabling(agenda).then(|| capabilities.procedure(alarm_requests::enable_all))
        }
        Step::AlarmStates => {
            let wants_texts = capabilities.alarms.wants_texts(agenda);
            Some(capabilities.procedure(|context| alarm_requests::read_states(context, variable, wants_texts)))
        }
        _ => {
            let ids = capabilities.alarms.worth_asking();
            (variable.is_none() && !ids.is_empty())
                .then(|| capabilities.procedure(|context| alarm_requests::read_some(context, ids)))
        }
    }
}

fn reading(step: Step, capabilities: &mut Capabilities, agenda: &Agenda) -> Option<Procedure> {
    let (left_out, searches) = (capabilities.readings.left_out(), agenda.failures(step) >= FAILURES_BEFORE_SEARCH);
    Some(match step {
        Step::Values => capabilities.procedure(|context| variables::read_all(context, left_out, searches)),
        Step::Objects => capabilities.procedure(|context| objects::read(context, left_out)),
        Step::Constants => {
            let named = capabilities.readings.take_changed();
            capabilities.procedure(|context| variables::read_constants(context, left_out, named))
        }
        Step::Unpolled => capabilities.procedure(|context| variables::read_unpolled(context, left_out)),
        Step::Unreadable => {
            let variables = capabilities.readings.next_to_try();
            capabilities.procedure(|context| variables::try_again(context, variables))
        }
        Step::ControlState => {
            let variable = capabilities.catalog.standard().control_state()?.clone();
            capabilities.procedure(|context| variables::read_one(context, variable))
        }
        Step::Sample(sampler @ Sampler::Poll(i)) if capabilities.is_running(sampler) => {
            capabilities.procedure(|context| variables::poll(context, i, left_out, searches))
        }
        _ => return None,
    })
}

/// Makes the procedure for the reports. Spooled reports were built from the old definitions, so a change waits for
/// the spool.
fn reconcile_reports(capabilities: &mut Capabilities, agenda: &mut Agenda) -> Option<Procedure> {
    let (existing, cleared) = (capabilities.tool.existing_reports, capabilities.switches.is_cleared());
    let clears = existing == ExistingReports::DeleteAll && !cleared;
    if agenda.defer_reports(|| clears || capabilities.definitions.would_change(capabilities.catalog.model(), existing))
    {
        return None;
    }
    let scope = capabilities.report_watch.scope(agenda.take_depth(), &capabilities.definitions);
    Some(
        capabilities.procedure(|context| reports::reconcile(context, capabilities.definitions.clone(), scope, cleared)),
    )
}

/// Brings a trace on the tool into line with its switch.
fn trace(index: usize, capabilities: &mut Capabilities, now: Instant) -> Option<Procedure> {
    let id = capabilities.traces.wire_id(index, &capabilities.definitions);
    let mut stops = capabilities.traces.stop_requests(&capabilities.definitions, |running| *running == id);
    if capabilities.is_running(Sampler::Trace(index)) {
        let total = capabilities.traces.on_starting(index, now);
        let stored = capabilities.definitions.traces().get(&id).filter(|stored| stored.ours.is_some());
        let traced = stored.map(|stored| stored.variables.to_vec()).unwrap_or_default();
        return Some(
            capabilities.procedure(|context| trace_requests::start(context, index, id, total, stops.pop(), traced)),
        );
    }
    (!stops.is_empty()).then(|| capabilities.procedure(|context| trace_requests::stop_all(context, stops)))
}

/// How often a step repeats, after it has ended in this way.
pub(super) fn period(step: Step, outcome: &Outcome, capabilities: &Capabilities) -> Option<Duration> {
    let started = outcome.as_ref().err().is_none_or(|error| error.cause == Cause::Degraded);
    match step {
        Step::Heartbeat => capabilities.tool.heartbeat,
        Step::Clock => Some(CLOCK_PERIOD),
        Step::ControlState => Some(CONTROL_PERIOD),
        Step::Sample(Sampler::Poll(i)) => capabilities.catalog.model().polls.get(i).map(|poll| poll.sampling.period),
        Step::Sample(sampler @ Sampler::Trace(i)) if started && capabilities.is_running(sampler) => {
            Some(capabilities.traces.longest_silence(i))
        }
        _ => None,
    }
}
