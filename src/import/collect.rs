//! Adds what keeps the values of an imported model up to date: its reports, their links to events, and a poll.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use super::Diagnostics;
use super::entry::Entry;
use crate::model::names::{self, Names};
use crate::model::{Model, Poll, Report, Sampling, Variable, VariableClass};
use crate::secs::Id;

const POLL: &str = "StatusPoll";
const POLL_PERIOD: Duration = Duration::from_secs(10);
/// The reports that the importer makes up are numbered from here, past those that vendors tend to use.
const FIRST_OWN_REPORT: u64 = 20_000;

/// Adds the reports and the poll. `events` has an entry for each event of the model, in its order.
pub(super) fn add(model: &mut Model, reports: &[Entry], events: &[Entry], notes: &mut Diagnostics) {
    let mut devices = Names::default();
    for device in names::builtin_devices().map(String::from).chain(model.device_names()).chain([format!("Send{POLL}")])
    {
        devices.reserve(&device);
    }
    let variables = Variables::new(&model.variables);
    let mut defined = Vec::new();
    for entry in reports {
        match variables.of_report(&entry.members) {
            Ok(variables) => {
                let name = devices.claim(entry.name.as_deref().unwrap_or_default(), "Report", &entry.id);
                defined.push(Report { name, id: entry.id.clone(), variables });
            }
            Err(cause) => notes.push(format!("{}: report {} is left out, as {cause}", entry.place, entry.id)),
        }
    }

    let by_name = defined.iter().map(|report| (Id::from_text(&report.name), report.id.clone()));
    let known: HashMap<Id, Id> =
        by_name.chain(defined.iter().map(|report| (report.id.clone(), report.id.clone()))).collect();
    let taken: HashSet<&Id> =
        reports.iter().map(|entry| &entry.id).chain(events.iter().flat_map(|entry| &entry.members)).collect();
    let mut free_ids = (FIRST_OWN_REPORT..).map(Id::Number).filter(|id| !taken.contains(id));
    for (event, entry) in model.events.iter_mut().zip(events) {
        let mut linked = HashSet::new();
        for member in entry.members.iter().filter(|member| linked.insert(*member)) {
            match known.get(member) {
                Some(report) if event.reports.contains(report) => {}
                Some(report) => event.reports.push(report.clone()),
                None => notes
                    .push(format!("{}: the link to report {member} is left out, as no list defines it", entry.place)),
            }
        }
        let mut seen = HashSet::new();
        let offered = entry.offered.iter().filter_map(|member| variables.find(member).ok());
        let offered: Vec<Id> = offered.filter(|id| seen.insert(*id)).cloned().collect();
        if event.reports.is_empty()
            && !offered.is_empty()
            && let Some(id) = free_ids.next()
        {
            event.reports.push(id.clone());
            defined.push(Report {
                name: devices.claim(&format!("{}Report", event.name), "Report", &id),
                id,
                variables: offered,
            });
        }
    }
    model.reports = defined;

    let status = model.variables.iter().filter(|variable| variable.class == VariableClass::Status);
    let variables: Vec<Id> = status.map(|variable| variable.id.clone()).collect();
    if !variables.is_empty() {
        let sampling = Sampling { period: POLL_PERIOD, variables, start_on: Vec::new(), stop_on: Vec::new() };
        model.polls.push(Poll { name: POLL.into(), sampling });
    }
}

/// The variables of a model, by ID and by name.
struct Variables<'a> {
    /// How many have each ID: a variable and a constant may share one.
    counts: HashMap<&'a Id, usize>,
    named: HashMap<String, &'a Id>,
}

impl<'a> Variables<'a> {
    fn new(variables: &'a [Variable]) -> Self {
        let mut counts = HashMap::new();
        variables.iter().for_each(|variable| *counts.entry(&variable.id).or_default() += 1);
        Self { counts, named: variables.iter().map(|variable| (variable.name.to_lowercase(), &variable.id)).collect() }
    }

    fn find(&self, member: &Id) -> Result<&'a Id, String> {
        let by_name =
            || self.named.get(&names::legal(&member.to_string()).to_lowercase()).filter(|_| member.number().is_none());
        match self.counts.get_key_value(member).or_else(|| self.counts.get_key_value(*by_name()?)) {
            Some((id, 1)) => Ok(id),
            Some(_) => Err(format!("{member} is both a variable and a constant")),
            None => Err(format!("no list has its variable {member}")),
        }
    }

    /// A report is taken whole or not at all. With one variable fewer, it would misname the values of the tool's own.
    fn of_report(&self, members: &[Id]) -> Result<Vec<Id>, String> {
        let ids: Vec<Id> = members.iter().map(|member| self.find(member).cloned()).collect::<Result<_, _>>()?;
        match ids.iter().collect::<HashSet<_>>().len() {
            0 => Err("it has no variables".into()),
            distinct if distinct < ids.len() => Err("it has one variable twice".into()),
            _ => Ok(ids),
        }
    }
}
