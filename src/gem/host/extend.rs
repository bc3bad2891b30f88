//! The model that results from a model file and what the tool has listed. Whatever the file declares wins.

use std::collections::{HashMap, HashSet};

use super::Role;
use super::inventory::{Entry, Inventory};
use super::list::Subject;
use super::standard_names::StandardNames;
use crate::config::Tool;
use crate::model::extension::{Extension, own_report_ids};
use crate::model::{Model, Sampling, Variable, VariableClass};
use crate::secs::Id;
use crate::terminal::counted;

/// The entries in the order in which they were first seen.
fn in_order<'a>(entries: impl IntoIterator<Item = (&'a Id, &'a Entry)>) -> Vec<(&'a Id, &'a Entry)> {
    let mut entries: Vec<_> = entries.into_iter().collect();
    entries.sort_by_key(|(_, entry)| entry.place);
    entries
}

pub(super) fn extend(tool: &Tool, inventory: &Inventory, role: Role) -> Model {
    let mut extension = Extension::new(with_units_and_limits(&tool.model, inventory));
    let status = add_variables(&mut extension, inventory, &tool.model);
    add_events(&mut extension, inventory, tool, !role.is_listener());
    let declared: HashSet<&Id> = tool.model.alarms.iter().map(|alarm| &alarm.id).collect();
    for (id, entry) in in_order(inventory.alarms()).into_iter().filter(|(id, _)| !declared.contains(id)) {
        extension.add_alarm(&entry.spelled(id), &entry.name, entry.category);
    }
    if tool.discover && role.asks() && !status.is_empty() {
        let period = tool.discover_poll;
        extension.add_status_poll(Sampling { period, variables: status, start_on: Vec::new(), stop_on: Vec::new() });
    }
    let mut model = extension.finish();
    model.clock_variable = StandardNames::find(&model, std::iter::empty(), std::iter::empty()).clock().cloned();
    model
}

fn subject(entry: &Entry) -> Subject {
    entry.class.map_or(Subject::Variable, Subject::of)
}

/// The model, with the units and limits that it leaves open and the tool has listed.
fn with_units_and_limits(model: &Model, inventory: &Inventory) -> Model {
    let mut model = model.clone();
    let listed: HashMap<_, _> = inventory.variables().map(|(id, entry)| ((subject(entry), id), entry)).collect();
    for variable in &mut model.variables {
        let of = |subject| listed.get(&(subject, &variable.id)).copied();
        if let Some(entry) =
            of(Subject::of(variable.class)).or(of(Subject::Constant)).or(of(Subject::Variable)).cloned()
        {
            variable.units = variable.units.take().or(entry.units);
            variable.min = variable.min.or(entry.min);
            variable.max = variable.max.or(entry.max);
        }
    }
    model
}

/// The IDs that both a constant and a variable have.
fn shared_ids(inventory: &Inventory) -> HashSet<&Id> {
    let mut seen = HashSet::new();
    inventory.variables().filter(|(id, entry)| !entry.gone && !seen.insert(*id)).map(|(id, _)| id).collect()
}

/// The problem with the events whose discovered reports lack a variable, as a constant has its ID too.
pub(super) fn shared_id_problem(declared: &Model, inventory: &Inventory) -> Option<String> {
    let shared = shared_ids(inventory);
    let known: HashSet<&Id> = declared.events.iter().map(|event| &event.id).collect();
    let mut lacking = in_order(inventory.events())
        .into_iter()
        .filter(|(id, event)| !event.gone && !known.contains(id))
        .filter_map(|(id, event)| Some((id, event.variables.iter().find(|id| shared.contains(id))?)));
    let (event, variable) = lacking.next()?;
    let others = match lacking.count() {
        0 => String::new(),
        count => format!(" (likewise {})", counted(count, "other event")),
    };
    Some(format!(
        "event {event} comes without variable {variable}{others}, as a constant has that ID too and a report could \
         mean either: declare the event in a model file, with the reports that it is to have"
    ))
}

/// Adds the variables that `declared` lacks, and gives the status variables among them.
fn add_variables(extension: &mut Extension, inventory: &Inventory, declared: &Model) -> Vec<Id> {
    let shared = shared_ids(inventory);
    // Only on a tool that numbers them apart is a constant not the same thing as the variable with its ID.
    let key = |id, subject| (id, shared.contains(id).then_some(subject));
    let mut known: HashSet<_> =
        declared.variables.iter().map(|variable| key(&variable.id, Subject::of(variable.class))).collect();
    let mut status = Vec::new();
    // An event may offer variables that no list names.
    let unnamed = Entry::default();
    let offered = in_order(inventory.events())
        .into_iter()
        .filter(|(_, event)| !event.gone)
        .flat_map(|(_, event)| &event.variables);
    let listed = in_order(inventory.variables().filter(|(_, entry)| !entry.gone));
    for (id, entry) in listed.into_iter().chain(offered.map(|id| (id, &unnamed))) {
        if known.insert(key(id, subject(entry))) {
            let id = entry.spelled(id);
            let class = entry.class.unwrap_or(VariableClass::Data);
            status.extend((class == VariableClass::Status).then(|| id.clone()));
            extension.add_variable(Variable {
                name: entry.name.clone(),
                id,
                class,
                value_type: None,
                units: entry.units.clone(),
                min: entry.min,
                max: entry.max,
                description: None,
            });
        }
    }
    status
}

/// Adds the events, and if `with_reports` a report for each that offers variables.
fn add_events(extension: &mut Extension, inventory: &Inventory, tool: &Tool, with_reports: bool) {
    let known: HashSet<&Id> = tool.model.events.iter().map(|event| &event.id).collect();
    let used: HashSet<&Id> = tool.model.reports.iter().map(|report| &report.id).collect();
    let mut free = own_report_ids(&tool.dialect).filter(|id| !used.contains(id)).take(tool.limits.devices);
    // In a report, the tool could not tell which of two things a shared ID means.
    let shared = shared_ids(inventory);
    let spellings: HashMap<&Id, Id> = inventory
        .variables()
        .filter(|(_, entry)| entry.spelling.is_some())
        .map(|(id, entry)| (id, entry.spelled(id)))
        .collect();
    for (id, entry) in in_order(inventory.events()).into_iter().filter(|(id, _)| !known.contains(id)) {
        let mut seen = HashSet::new();
        let variables: Vec<Id> = entry
            .variables
            .iter()
            .filter(|id| seen.insert(*id) && !shared.contains(id))
            .map(|id| spellings.get(id).unwrap_or(id).clone())
            .collect();
        let report = (with_reports && !variables.is_empty()).then(|| free.next()).flatten();
        // An event that is gone still takes its RPTID, so that those of the others stay.
        if !entry.gone {
            extension.add_event(&entry.spelled(id), &entry.name, report.map(|report| (report, variables)));
        }
    }
}
