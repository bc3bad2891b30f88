//! The model that results from a model file and what the tool has listed. Whatever the file declares wins.

use std::collections::{BTreeMap, HashSet};

use super::Role;
use super::inventory::{Entry, Inventory};
use crate::config::Tool;
use crate::model::names::{self, Names};
use crate::model::{Alarm, Event, Model, Poll, Report, Sampling, Variable, VariableClass};
use crate::secs::{Format, Id, IdKind};

/// Our own reports are numbered from here, or from the middle of a narrower format, to keep clear of an MES's.
const FIRST_REPORT: u64 = 40_000;

/// The entries in the order in which they were first seen.
fn in_order(entries: &BTreeMap<Id, Entry>) -> Vec<(&Id, &Entry)> {
    let mut entries: Vec<_> = entries.iter().collect();
    entries.sort_by_key(|(_, entry)| entry.place);
    entries
}

fn taken<'a>(names: impl IntoIterator<Item = &'a str>) -> Names {
    let mut taken = Names::default();
    for name in names {
        taken.reserve(name);
    }
    taken
}

/// The tool's own name, where the tag's had to differ.
fn original(entry: &Entry, name: &str) -> Option<String> {
    (entry.name != name && !entry.name.is_empty()).then(|| entry.name.clone())
}

pub(super) fn extend(tool: &Tool, inventory: &Inventory, role: Role) -> Model {
    let mut model = Model::clone(&tool.model);
    let mut devices = taken(names::builtin_devices());
    model.device_names().for_each(|name| _ = devices.reserve(&name));
    let declared = model.variables.len();
    add_variables(&mut model, inventory);
    add_events(&mut model, inventory, tool, &mut devices, !matches!(role, Role::Listener { .. }));
    add_alarms(&mut model, inventory);
    if tool.discover && role.asks() {
        let learned = model.variables.iter().skip(declared).filter(|variable| variable.class == VariableClass::Status);
        let variables: Vec<Id> = learned.map(|variable| variable.id.clone()).collect();
        if !variables.is_empty() {
            let device = devices.claim("SendStatusPoll", "Send", &Id::Number(1));
            let sampling =
                Sampling { period: tool.discover_poll, variables, start_on: Vec::new(), stop_on: Vec::new() };
            model.polls.push(Poll { name: device.trim_start_matches("Send").into(), sampling });
        }
    }
    model
}

fn add_variables(model: &mut Model, inventory: &Inventory) {
    for variable in &mut model.variables {
        if let Some(entry) = inventory.variables.get(&variable.id) {
            variable.units = variable.units.take().or_else(|| entry.units.clone());
            (variable.min, variable.max) = (variable.min.or(entry.min), variable.max.or(entry.max));
        }
    }
    let mut names = taken(model.variables.iter().map(|variable| variable.name.as_str()).chain(names::RESERVED_METRICS));
    let mut known: HashSet<Id> = model.variables.iter().map(|variable| variable.id.clone()).collect();
    // An event may offer variables that no list names.
    let unnamed = Entry::default();
    let offered =
        in_order(&inventory.events).into_iter().flat_map(|(_, event)| &event.variables).map(|id| (id, &unnamed));
    for (id, entry) in in_order(&inventory.variables).into_iter().chain(offered) {
        if known.insert(id.clone()) {
            let name = names.claim(&entry.name, "VID", id);
            model.variables.push(Variable {
                id: id.clone(),
                class: entry.class.unwrap_or(VariableClass::Data),
                value_type: None,
                units: entry.units.clone(),
                min: entry.min,
                max: entry.max,
                description: original(entry, &name),
                name,
            });
        }
    }
    let is_clock = |variable: &&Variable| variable.name.eq_ignore_ascii_case("clock");
    model.clock_variable =
        model.clock_variable.take().or_else(|| model.variables.iter().find(is_clock).map(|clock| clock.id.clone()));
}

/// Adds the events, and if `with_reports` a report for each that offers variables.
fn add_events(model: &mut Model, inventory: &Inventory, tool: &Tool, devices: &mut Names, with_reports: bool) {
    let mut names = taken(model.events.iter().map(|event| event.name.as_str()));
    let known: HashSet<Id> = model.events.iter().map(|event| event.id.clone()).collect();
    let used: HashSet<Id> = model.reports.iter().map(|report| report.id.clone()).collect();
    let range = tool.dialect.ids.get(IdKind::Rptid).integer_range().or(Format::U4.integer_range());
    let last = range.map_or(0, |(_, last)| last as u64);
    let first = if last > FIRST_REPORT { FIRST_REPORT } else { last / 2 };
    let mut free = (first..=last).map(Id::Number).filter(|id| !used.contains(id)).take(tool.limits.devices);
    for (id, entry) in in_order(&inventory.events).into_iter().filter(|(id, _)| !known.contains(id)) {
        let name = names.claim(&entry.name, "CEID", id);
        let mut seen = HashSet::new();
        let variables: Vec<Id> = entry.variables.iter().filter(|id| seen.insert(*id)).cloned().collect();
        let report = (with_reports && !variables.is_empty()).then(|| free.next()).flatten();
        if let Some(report) = &report {
            let name = devices.claim(&format!("{name}Report"), "Report", id);
            model.reports.push(Report { name, id: report.clone(), variables });
        }
        model.events.push(Event {
            id: id.clone(),
            reports: report.into_iter().collect(),
            description: original(entry, &name),
            name,
        });
    }
}

fn add_alarms(model: &mut Model, inventory: &Inventory) {
    let mut names = taken(model.alarms.iter().map(|alarm| alarm.name.as_str()));
    let known: HashSet<Id> = model.alarms.iter().map(|alarm| alarm.id.clone()).collect();
    for (id, entry) in in_order(&inventory.alarms).into_iter().filter(|(id, _)| !known.contains(id)) {
        let text = Some(entry.name.clone()).filter(|text| !text.is_empty());
        model.alarms.push(Alarm {
            name: names.claim(&entry.name, "ALID", id),
            id: id.clone(),
            text,
            category: entry.category,
        });
    }
}
