//! The host's capabilities side by side, and what one of them finds out that concerns the others.
//!
//! [`Capabilities`] only holds them. Each keeps its state private and its invariants by itself, so an open field here
//! gives access to nothing but that capability's methods. The fields are open because one message often concerns
//! several capabilities at once, and Rust lends out the fields of a struct separately, but not the results of its
//! methods.
//!
//! No capability sees this struct. Only the [`Host`](super::Host) does, and the four parts that route for it:
//! `inbound` for the tool's own messages, `observer` for replies, `procedures` for the start of a step, and `runner`
//! for its end. A decision that concerns one capability belongs in that capability.

use std::sync::Arc;
use std::time::Instant;

use super::agenda::Agenda;
use super::alarms::Alarms;
use super::catalog::{Catalog, Change};
use super::changes::ChangeLog;
use super::clock::ToolClock;
use super::communication::Communication;
use super::definitions::Definitions;
use super::forget::FolderMark;
use super::hint::Hint;
use super::procedure::{Note, Outcome, Procedure, ProcedureContext, SharedRequestStyle, lock};
use super::readings::Readings;
use super::rebuild_pace::RebuildPace;
use super::report_watch::ReportWatch;
use super::spool::Spool;
use super::step::Step;
use super::switches::Switches;
use super::traces::Traces;
use super::{Notice, Role, Sampler, spool_requests};
use crate::config::Tool;
use crate::secs::IdKind;
use crate::stored::{Save, State};

const NO_VALUES: &str = "events come with no values, as the tool does not say which variables they offer (S1F23): \
                         declare [reports] and link them under [events] in a model file";

pub(super) struct Capabilities {
    pub(super) tool: Arc<Tool>,
    pub(super) role: Role,
    pub(super) communication: Communication,
    pub(super) catalog: Catalog,
    pub(super) definitions: Definitions,
    pub(super) report_watch: ReportWatch,
    pub(super) readings: Readings,
    pub(super) alarms: Alarms,
    pub(super) clock: ToolClock,
    pub(super) spool: Spool,
    pub(super) traces: Traces,
    pub(super) switches: Switches,
    pub(super) changes: ChangeLog,
    request_style: SharedRequestStyle,
    folder: FolderMark,
    rebuild_pace: RebuildPace,
}

impl Capabilities {
    pub(super) fn load(tool: Arc<Tool>, role: Role, state: &State) -> Self {
        let catalog = Catalog::load(tool.clone(), role, state);
        Self {
            role,
            communication: Communication::new(role),
            definitions: Definitions::load(state, tool.limits.devices),
            report_watch: ReportWatch::default(),
            readings: Readings::default(),
            alarms: Alarms::new(&tool),
            clock: ToolClock::load(tool.clone(), state),
            spool: Spool::load(state),
            traces: Traces::new(tool.clone(), role, catalog.model().dialect),
            switches: Switches::load(&tool, state),
            changes: ChangeLog::default(),
            request_style: SharedRequestStyle::default(),
            folder: FolderMark::load(state),
            rebuild_pace: RebuildPace::default(),
            catalog,
            tool,
        }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.catalog.save(save);
        self.definitions.save(save);
        self.switches.save(save);
        self.clock.save(save);
        self.spool.save(save);
        self.folder.save(save);
    }

    /// What is wrong, apart from steps that have failed.
    pub(super) fn problems(&self, agenda: &Agenda) -> impl Iterator<Item = &str> {
        let has_no_reports = self.catalog.model().reports.is_empty() && self.definitions.reports().is_empty();
        let is_bare = self.role == Role::Host && self.tool.discover && agenda.is_sampling() && has_no_reports;
        let single =
            [self.definitions.overflow(), self.alarms.problem(), self.clock.problem(), is_bare.then_some(NO_VALUES)];
        self.catalog
            .problems()
            .chain(self.report_watch.problems())
            .chain(self.readings.problems())
            .chain(single.into_iter().flatten())
    }

    /// Takes the mark of the state folder. In a copy, the definitions may be older than those on the tool.
    pub(super) fn set_folder(&mut self, mark: &str) {
        if self.folder.replace(mark) {
            tracing::info!(
                "the state folder is a copy, so reports and traces are in doubt until the tool confirms or accepts them"
            );
            self.definitions.doubt_all();
        }
    }

    pub(super) fn on_link_down(&mut self, agenda: &mut Agenda) {
        self.communication.on_link_down(agenda);
        self.spool.on_link_down();
        self.clock.on_link_down();
        self.report_watch.clear();
        self.readings.clear();
        self.request_style = SharedRequestStyle::default();
    }

    pub(super) fn is_running(&self, sampler: Sampler) -> bool {
        self.switches.is_running(sampler, self.catalog.model())
    }

    pub(super) fn set_running(&mut self, sampler: Sampler, running: bool, agenda: &mut Agenda, now: Instant) {
        if self.switches.set_running(sampler, self.catalog.model(), running) {
            agenda.mark_status_changed();
            agenda.redo_sampler(sampler, now);
        }
    }

    /// Makes a procedure that works on the present model.
    pub(super) fn procedure<F>(&self, body: impl FnOnce(ProcedureContext) -> F) -> Procedure
    where
        F: Future<Output = Outcome> + Send + 'static,
    {
        Procedure::new(&self.tool, self.catalog.model(), &self.request_style, body)
    }

    /// Rebuilds the model at once, or plans that for later if it has just been rebuilt.
    pub(super) fn rebuild_model_soon(&mut self, agenda: &mut Agenda, now: Instant) {
        match self.rebuild_pace.wait_until(self.catalog.model().variables.len(), now) {
            None => self.rebuild_model(agenda, now),
            Some(due) if self.rebuild_pace.put_off() => agenda.plan(Step::RebuildModel, due),
            Some(_) => {}
        }
    }

    /// Rebuilds the model, and has the steps that depend on it run again.
    pub(super) fn rebuild_model(&mut self, agenda: &mut Agenda, now: Instant) {
        self.rebuild_pace.on_rebuilt(now);
        let Some(change) = self.catalog.rebuild() else { return };
        agenda.notify(Notice::ModelChanged);
        agenda.on_change_found();
        let mut steps = vec![Step::Values, Step::Reports, Step::Objects];
        if change == Change::IdFormats {
            self.traces.set_dialect(self.catalog.model().dialect);
            lock(&self.request_style).id_formats = Some(self.catalog.model().dialect.ids);
            self.readings.clear();
            steps.extend([Step::Alarms, Step::AlarmStates]);
        }
        steps.into_iter().for_each(|step| agenda.redo(step, now));
        let is_affected = |sampler: &Sampler| change == Change::IdFormats || matches!(sampler, Sampler::Poll(_));
        Sampler::all(self.catalog.model()).filter(is_affected).for_each(|sampler| agenda.redo_sampler(sampler, now));
    }

    /// Hands what a procedure has found out to the capability that it concerns.
    pub(super) fn take_note(&mut self, note: Note, agenda: &mut Agenda, now: Instant) {
        match note {
            Note::Communicating => self.communication.set_communicating(agenda, now),
            Note::Control(state) => self.communication.set_control(state, agenda, now),
            Note::Defining(id, variables) => self.definitions.attempt(id, variables),
            Note::Kept { id, variables, ours } => self.definitions.define(id, variables, ours),
            Note::Shaped(report, shape) => self.definitions.set_shape(report, shape),
            Note::Cleared => self.switches.set_cleared(),
            Note::Linked(event, reports) => self.definitions.link(event, reports),
            Note::FixedReports => {
                for report in &self.catalog.model().reports {
                    self.definitions.define(report.id.clone(), report.variables.as_slice().into(), true);
                }
            }
            Note::DefinitionLost => {
                self.report_watch.clear();
                agenda.on_change_found();
                agenda.hint(Hint::DefinitionLost, now);
                Sampler::all(self.catalog.model()).for_each(|sampler| agenda.redo_sampler(sampler, now));
            }
            Note::IdFormats(formats) => {
                [IdKind::Dataid, IdKind::Rptid, IdKind::Trid]
                    .into_iter()
                    .for_each(|kind| self.catalog.set_format(kind, formats.get(kind)));
                self.rebuild_model(agenda, now);
            }
            Note::LongDrain => {
                agenda.stop_waiting_for(Step::Spool);
                agenda.set_problem(Step::Spool, Some(spool_requests::LONG_DRAIN_PROBLEM.into()));
            }
            Note::QuietSpool => {
                agenda.stop_waiting_for(Step::Spool);
                self.spool.on_quiet();
            }
            Note::AlarmsRead => self.alarms.on_read(agenda),
            Note::Unreadable(subject, id, error) => {
                self.readings.on_unreadable((subject, id), error, self.catalog.model(), agenda, now);
            }
            Note::Polled(poll) => agenda.notify(Notice::Polled(poll)),
        }
    }
}
