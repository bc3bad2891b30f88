//! The procedure that each step takes from the capabilities, and how often it repeats.

use std::time::{Duration, Instant};

use super::agenda::{Agenda, CONTROL_PERIOD, Depth};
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
pub(super) fn of(step: Step, parts: &mut Capabilities, agenda: &mut Agenda, now: Now) -> Option<Procedure> {
    match step {
        Step::Hint(hint) => {
            agenda.act_on(hint, now.instant);
            // A tool that lacks the message is not asked again, so after a gap its alarms are unknown at once.
            if agenda.schedule().is_unsupported(Step::AlarmStates) {
                parts.alarms.on_read(agenda);
            }
        }
        Step::Round => agenda.start_round(parts.catalog.model(), now.instant),
        Step::Silence => agenda.look_at_silence(now.instant),
        Step::Remodel => parts.remodel(agenda, now.instant),
        Step::Communicate => return Some(parts.procedure(opening::establish)),
        Step::Online => {
            let talks = parts.communication.on_asking_online(now.instant);
            let request = parts.role == Role::Host && parts.tool.request_online && !parts.switches.is_held_offline();
            return Some(parts.procedure(|context| opening::go_online(context, request, talks)));
        }
        Step::CheckOnline if parts.communication.status().control.is_offline() => {}
        Step::CheckOnline => return Some(parts.procedure(|context| opening::go_online(context, false, false))),
        Step::Heartbeat => return Some(parts.procedure(opening::heartbeat)),
        Step::Clock => return Some(parts.procedure(clock::read)),
        Step::TellTime => return Some(parts.procedure(clock::read_briefly)),
        Step::SetClock if !parts.clock.may_tell_time() => {}
        Step::SetClock => {
            let time = parts.clock.text(now);
            return Some(parts.procedure(|context| clock::set(context, time)));
        }
        Step::Spool => {
            let seems_empty = parts.spool.begin(now);
            return Some(parts.procedure(|context| spool_requests::drain(context, seems_empty)));
        }
        Step::Spooling => return Some(parts.procedure(spool_requests::enable)),
        Step::Names(list) => return names(list, parts, agenda),
        Step::Reports => return reconcile_reports(parts, agenda),
        Step::Layouts => {
            let reports = parts.report_watch.layouts_to_ask(&parts.definitions, parts.role == Role::Host);
            return (!reports.is_empty()).then(|| parts.procedure(|context| read_back::layouts(context, reports)));
        }
        Step::Alarms | Step::AlarmStates | Step::SetAlarms => return alarms(step, parts, agenda),
        Step::StrayTraces => {
            let is_stray = |id: &_| parts.traces.index_of(id, &parts.definitions).is_none();
            let strays = parts.traces.stop_requests(&parts.definitions, is_stray);
            return Some(parts.procedure(|context| trace_requests::stop_all(context, strays)));
        }
        Step::Sample(Sampler::Trace(i)) => return trace(i, parts, now.instant),
        Step::Values
        | Step::Objects
        | Step::Constants
        | Step::Unpolled
        | Step::Unreadable
        | Step::ControlState
        | Step::Sample(Sampler::Poll(_)) => {
            return reading(step, parts, agenda);
        }
        Step::HostRequest(_) => {}
    }
    None
}

fn names(list: List, parts: &Capabilities, agenda: &Agenda) -> Option<Procedure> {
    if agenda.discovers() {
        return Some(parts.procedure(|context| list_requests::discover(context, list)));
    }
    let ids = parts.catalog.declared_in(list);
    (!ids.is_empty()).then(|| parts.procedure(|context| list_requests::compare(context, list, ids)))
}

fn alarms(step: Step, parts: &mut Capabilities, agenda: &Agenda) -> Option<Procedure> {
    let variable = parts.catalog.standard().alarms_set().cloned();
    match step {
        Step::Alarms => {
            // The set-up enables them all, and the checks after it respect what a user has disabled since.
            let is_respected = parts.alarms.is_disabled_by_user() && agenda.is_sampling();
            parts.alarms.set_disabled_by_user(is_respected);
            (!is_respected).then(|| parts.procedure(alarm_requests::enable_all))
        }
        Step::AlarmStates => {
            let wants_texts = !parts.alarms.has_listed() && !agenda.is_sampling();
            Some(parts.procedure(|context| alarm_requests::read_states(context, variable, wants_texts)))
        }
        _ => {
            let ids = parts.alarms.worth_asking();
            (variable.is_none() && !ids.is_empty())
                .then(|| parts.procedure(|context| alarm_requests::read_some(context, ids)))
        }
    }
}

fn reading(step: Step, parts: &mut Capabilities, agenda: &Agenda) -> Option<Procedure> {
    let (left_out, searches) = (parts.readings.left_out(), agenda.failures(step) >= FAILURES_BEFORE_SEARCH);
    Some(match step {
        Step::Values => parts.procedure(|context| variables::read_all(context, left_out, searches)),
        Step::Objects => parts.procedure(|context| objects::read(context, left_out)),
        Step::Constants => {
            let named = parts.readings.take_changed();
            parts.procedure(|context| variables::read_constants(context, left_out, named))
        }
        Step::Unpolled => parts.procedure(|context| variables::read_unpolled(context, left_out)),
        Step::Unreadable => {
            let variables = parts.readings.next_to_try();
            parts.procedure(|context| variables::try_again(context, variables))
        }
        Step::ControlState => {
            let variable = parts.catalog.standard().control_state()?.clone();
            parts.procedure(|context| variables::read_one(context, variable))
        }
        Step::Sample(sampler @ Sampler::Poll(i)) if parts.is_running(sampler) => {
            parts.procedure(|context| variables::poll(context, i, left_out, searches))
        }
        _ => return None,
    })
}

/// Spooled reports were built from the old definitions, so a change waits for the spool.
fn reconcile_reports(parts: &mut Capabilities, agenda: &mut Agenda) -> Option<Procedure> {
    let (existing, cleared) = (parts.tool.existing_reports, parts.switches.is_cleared());
    let clears = existing == ExistingReports::DeleteAll && !cleared;
    if agenda.defer_reports(|| clears || parts.definitions.would_change(parts.catalog.model(), existing)) {
        return None;
    }
    let depth = agenda.take_depth();
    if depth == Depth::Full {
        parts.report_watch.clear();
    }
    let scope = parts.report_watch.scope(depth, &parts.definitions);
    Some(parts.procedure(|context| reports::reconcile(context, parts.definitions.clone(), scope, cleared)))
}

/// Brings a trace on the tool into line with its switch.
fn trace(index: usize, parts: &mut Capabilities, now: Instant) -> Option<Procedure> {
    let id = parts.traces.wire_id(index, &parts.definitions);
    let mut stops = parts.traces.stop_requests(&parts.definitions, |running| *running == id);
    if parts.is_running(Sampler::Trace(index)) {
        let total = parts.traces.on_starting(index, now);
        let stored = parts.definitions.traces().get(&id).filter(|stored| stored.ours.is_some());
        let traced = stored.map(|stored| stored.variables.to_vec()).unwrap_or_default();
        return Some(parts.procedure(|context| trace_requests::start(context, index, id, total, stops.pop(), traced)));
    }
    (!stops.is_empty()).then(|| parts.procedure(|context| trace_requests::stop_all(context, stops)))
}

/// How often a step repeats, after it has ended in this way.
pub(super) fn period(step: Step, outcome: &Outcome, parts: &Capabilities) -> Option<Duration> {
    let started = outcome.as_ref().err().is_none_or(|error| error.cause == Cause::Degraded);
    match step {
        Step::Heartbeat => parts.tool.heartbeat,
        Step::Clock => Some(CLOCK_PERIOD),
        Step::ControlState => Some(CONTROL_PERIOD),
        Step::Sample(Sampler::Poll(i)) => parts.catalog.model().polls.get(i).map(|poll| poll.sampling.period),
        Step::Sample(sampler @ Sampler::Trace(i)) if started && parts.is_running(sampler) => {
            Some(parts.traces.longest_silence(i))
        }
        _ => None,
    }
}
