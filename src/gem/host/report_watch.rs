//! Which reports and links to look at next: those that events cast doubt on, and a few of the others in turn.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::agenda::Agenda;
use super::definitions::Definitions;
use super::hint::Hint;
use super::plan::Depth;
use super::procedure::ProcedureContext;
use super::read_back;
use super::step::Step;
use super::{Event, Report};
use crate::model::Model;
use crate::secs::{Dialect, Id, ItemRef};
use crate::time::Now;

/// How many links, and how many reports, one round of checks looks at.
const PER_ROUND: usize = 4;
/// The most reports of unknown layout that wait to be asked about.
const MOST_UNKNOWN: usize = 1000;

/// An event that came without a report that we have linked to it.
struct Suspect {
    /// The reports that it did come with.
    seen: Vec<Id>,
    /// Whether its link has been looked at since it first came so.
    checked: bool,
}

/// What one run of the reports is to look at.
pub(super) struct Scope {
    pub(super) depth: Depth,
    /// The events that are suspect, with the reports that each came with.
    pub(super) suspects: BTreeMap<Id, Vec<Id>>,
    /// The events that a user has disabled.
    pub(super) disabled: BTreeSet<Id>,
    /// The links and reports whose turn it is to be read back.
    links: Vec<Id>,
    reports: Vec<Id>,
    /// A report to send again, if the tool cannot be asked.
    to_resend: Option<Id>,
}

/// The reports and links that are to be sent again, as the tool may have lost them.
#[derive(Default)]
pub(super) struct DefinitionsToResend {
    pub(super) reports: HashSet<Id>,
    pub(super) events: HashSet<Id>,
}

impl Scope {
    /// Reads back the links and reports whose turn it is. Gives those that differ from ours, and the suspect events.
    pub(super) async fn find_lost(&self, context: &ProcedureContext, stored: &Definitions) -> DefinitionsToResend {
        let mut lost = DefinitionsToResend { events: self.suspects.keys().cloned().collect(), reports: HashSet::new() };
        // An empty reply may mean that the definition is lost, or only that the tool does not show it. Sending it again
        // tells which, unless the tool accepts a definition that it already has. On such a tool an empty reply is
        // ignored, as the same report would otherwise be sent again in every round.
        let is_evidence = |found: &Vec<Id>| !found.is_empty() || !context.request_style().accepts_repeats;
        let mut has_told = false;
        for (event, ours) in self.links.iter().filter_map(|event| Some((event, stored.links().get(event)?))) {
            let Some(found) = read_back::linked(context, event).await.filter(is_evidence) else { continue };
            has_told = true;
            lost.events.extend((!ours.iter().all(|id| found.contains(id))).then(|| event.clone()));
        }
        for report in &self.reports {
            let Some(found) = read_back::layout(context, report).await.filter(is_evidence) else { continue };
            has_told = true;
            lost.reports.extend((!stored.is_ours(report, &found)).then(|| report.clone()));
        }
        if !has_told && !context.request_style().accepts_repeats {
            lost.reports.extend(self.to_resend.clone());
        }
        let of_lost_links = lost.events.iter().filter_map(|event| stored.links().get(event)).flatten();
        lost.reports.extend(of_lost_links.cloned());
        lost
    }
}

/// Takes `count` items of an endless cycle through `items`, beginning at `turn`.
fn in_turn<'a>(items: impl Iterator<Item = &'a Id>, turn: usize, count: usize) -> Vec<Id> {
    let items: Vec<&Id> = items.collect();
    items.iter().cycle().skip(turn % items.len().max(1)).take(count.min(items.len())).map(|id| (*id).clone()).collect()
}

#[derive(Default)]
pub(super) struct ReportWatch {
    suspects: BTreeMap<Id, Suspect>,
    /// The events that go on coming without their reports, though the tool says that all is in place.
    problems: BTreeMap<Id, String>,
    turn: usize,
    disabled_by_user: BTreeSet<Id>,
    /// The reports whose layout is not known, each with whether it has been asked about.
    unknown: BTreeMap<Id, bool>,
    layout_turn: usize,
}

impl ReportWatch {
    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.problems.values().map(String::as_str)
    }

    /// Forgets the suspicions, as the link has fallen or the tool has been set up anew.
    pub(super) fn clear(&mut self) {
        self.suspects.clear();
        self.problems.clear();
        self.unknown.clear();
    }

    /// Takes in the body of a user's S2F37 that the tool has accepted. An empty list means all events.
    pub(super) fn on_users_choice(&mut self, request: ItemRef<'_>, model: &Model, dialect: &Dialect) -> Option<()> {
        let [enable, events] = request.fields()?;
        let (enable, events) = (enable.integer()? != 0, dialect.id_list(events)?);
        match (enable, events.is_empty()) {
            (true, true) => self.disabled_by_user.clear(),
            (true, false) => self.disabled_by_user.retain(|id| !events.contains(id)),
            (false, true) => self.disabled_by_user.extend(model.events.iter().map(|event| event.id.clone())),
            (false, false) => self.disabled_by_user.extend(events),
        }
        Some(())
    }

    /// Takes in the reports of a reply. If that `is_annotated`, as S6F22 is, it tells their layouts.
    pub(super) fn on_reports_read(
        &mut self,
        reports: &[Report<'_>],
        is_annotated: bool,
        definitions: &mut Definitions,
        agenda: &mut Agenda,
        now: Now,
    ) {
        for report in reports.iter().filter(|report| !report.values.is_empty()) {
            match &report.variables {
                Some(variables) if is_annotated && definitions.observe_layout(&report.id, variables) => {
                    // The tool is asked again if this layout stops fitting.
                    self.unknown.remove(&report.id);
                }
                None if !is_annotated => self.on_unknown_layout(&report.id, agenda, now),
                _ => {}
            }
        }
    }

    /// Has the tool asked what a report holds that came with values which we cannot name.
    fn on_unknown_layout(&mut self, report: &Id, agenda: &mut Agenda, now: Now) {
        if self.unknown.len() < MOST_UNKNOWN && !self.unknown.contains_key(report) {
            self.unknown.insert(report.clone(), false);
            agenda.queue(Step::Layouts, now.instant);
        }
    }

    /// Compares a live event with the link that we made for it.
    pub(super) fn on_event(&mut self, event: &Event<'_>, definitions: &Definitions, agenda: &mut Agenda, now: Now) {
        for report in event.reports.iter().filter(|report| report.variables.is_none() && !report.values.is_empty()) {
            self.on_unknown_layout(&report.id, agenda, now);
        }
        let linked = definitions.links().get(&event.id).map_or(&[][..], Vec::as_slice);
        let report = |id: &Id| event.reports.iter().find(|report| report.id == *id && !report.values.is_empty());
        if linked.iter().all(|id| report(id).is_some_and(|report| report.variables.is_some())) {
            self.suspects.remove(&event.id);
            self.problems.remove(&event.id);
            return;
        }
        let checked = self.suspects.get(&event.id).is_some_and(|suspect| suspect.checked);
        if checked && !agenda.is_running(Step::Reports) && linked.iter().any(|id| report(id).is_none()) {
            let text = format!(
                "event {} comes without its reports, though the tool says that they are linked: look at its report settings",
                event.id
            );
            self.problems.insert(event.id.clone(), text);
        }
        let seen = event.reports.iter().filter(|report| !report.values.is_empty()).map(|report| report.id.clone());
        self.suspects.insert(event.id.clone(), Suspect { seen: seen.collect(), checked });
        agenda.hint(Hint::LackingReports, now.instant);
    }

    /// Says what the next run of the reports is to look at. A full run starts afresh.
    pub(super) fn scope(&mut self, depth: Depth, definitions: &Definitions) -> Scope {
        let (links, reports) = match depth {
            Depth::Quick => (1, 0),
            Depth::Round => (PER_ROUND, PER_ROUND),
            Depth::Full => (0, 0),
        };
        if depth == Depth::Full {
            self.clear();
            self.disabled_by_user.clear();
        }
        let ours = || definitions.reports().iter().filter(|(_, report)| report.ours).map(|(id, _)| id);
        let turn = self.turn;
        self.turn = turn.wrapping_add(if depth == Depth::Round { PER_ROUND } else { 0 });
        self.suspects.values_mut().for_each(|suspect| suspect.checked = true);
        Scope {
            depth,
            suspects: self.suspects.iter().map(|(id, suspect)| (id.clone(), suspect.seen.clone())).collect(),
            disabled: self.disabled_by_user.clone(),
            links: in_turn(definitions.links().keys(), turn, links),
            reports: in_turn(ours(), turn, reports),
            to_resend: in_turn(ours(), turn / PER_ROUND, 1).pop(),
        }
    }

    /// Gives the reports whose layout is to be asked for now. Those are the ones that are unknown or in doubt, and if
    /// `with_theirs` a few of another host's.
    pub(super) fn layouts_to_ask(&mut self, definitions: &Definitions, with_theirs: bool) -> Vec<Id> {
        let unasked = self.unknown.iter_mut().filter_map(|(id, asked)| (!std::mem::replace(asked, true)).then_some(id));
        let mut ids: BTreeSet<Id> = unasked.cloned().collect();
        let reports = definitions.reports().iter();
        if ids.is_empty() && with_theirs {
            let theirs = reports.clone().filter(|(_, report)| !report.ours).map(|(id, _)| id);
            ids.extend(in_turn(theirs, self.layout_turn, 2 * PER_ROUND));
            self.layout_turn = self.layout_turn.wrapping_add(2 * PER_ROUND);
        }
        ids.extend(reports.filter(|(_, report)| report.doubted).map(|(id, _)| id.clone()));
        ids.into_iter().collect()
    }
}
