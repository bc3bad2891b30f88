//! The entries of all files as one model: each ID once, and each name legal and unique.

use std::collections::{HashMap, HashSet};
use std::fmt::Debug;

use super::entry::Entry;
use super::words::key;
use super::{Diagnostics, Findings, Kind, collect};
use crate::model::names::{Names, RESERVED_METRICS};
use crate::model::{Alarm, Command, Event, Model, Variable, VariableClass};
use crate::secs::{Format, Id, IdKind};

/// Builds the model. With `text_ids` the tool takes its IDs as text, even those that are all digits.
pub(super) fn model(findings: &mut Findings, text_ids: bool) -> Model {
    let mut model = Model::default();
    let [mut variables, mut events, mut alarms] = <[Names; 3]>::default();
    for name in RESERVED_METRICS {
        variables.reserve(name);
    }
    let mut report_entries = Vec::new();
    let mut event_entries = Vec::new();
    for entry in distinct(all_entries(findings), &mut findings.errors) {
        let Entry { kind, value_type, min, max, category, .. } = entry;
        let id = entry.id.clone();
        let text = entry.text.clone();
        let id_kinds: &[_] = match kind {
            Kind::Event => &[IdKind::Ceid],
            Kind::Alarm => &[IdKind::Alid],
            Kind::Report => &[IdKind::Rptid],
            _ => &[IdKind::Vid, IdKind::Svid, IdKind::Ecid],
        };
        if text_ids || id.number().is_some_and(|number| number > u32::MAX.into()) {
            id_kinds
                .iter()
                .for_each(|kind| model.dialect.ids.set(*kind, if text_ids { Format::A } else { Format::U8 }));
        }
        let wanted = entry.name.as_deref().or(entry.text.as_deref()).unwrap_or_default();
        let class = match kind {
            Kind::Event => {
                let name = events.claim(wanted, "CEID", &id);
                model.events.push(Event { name, id, reports: Vec::new(), description: text });
                event_entries.push(entry);
                continue;
            }
            Kind::Report => {
                report_entries.push(entry);
                continue;
            }
            Kind::Alarm => {
                model.alarms.push(Alarm { name: alarms.claim(wanted, "ALID", &id), id, text, category });
                continue;
            }
            Kind::Status | Kind::Variable => VariableClass::Status,
            Kind::Data => VariableClass::Data,
            Kind::Constant => VariableClass::Constant,
        };
        let name = variables.claim(wanted, "VID", &id);
        model.variables.push(Variable { name, id, class, value_type, units: entry.units, min, max, description: text });
    }
    model.variables.sort_by_key(|variable| variable.class == VariableClass::Constant);
    model.commands = named_commands(std::mem::take(&mut findings.commands));
    collect::add(&mut model, &report_entries, &event_entries, &mut findings.notes);
    model
}

fn all_entries(findings: &mut Findings) -> Vec<Entry> {
    let mut entries = std::mem::take(&mut findings.entries);
    let variables = entries.iter().filter(|entry| entry.kind.family() == Kind::Variable);
    let mut listed: HashSet<Id> = variables.map(|entry| entry.id.clone()).collect();
    entries.extend(findings.mentioned.drain(..).filter(|entry| listed.insert(entry.id.clone())));
    entries
}

/// Gives each command a legal name of its own, and drops one that is listed again.
fn named_commands(mut commands: Vec<Command>) -> Vec<Command> {
    let mut seen = HashSet::new();
    commands.retain(|command| seen.insert(format!("{command:?}")));
    let mut names = Names::default();
    // The device `HostCommandReply` is the bridge's own.
    names.reserve("Reply");
    for (command, number) in commands.iter_mut().zip(1..) {
        command.name = names.claim(&command.rcmd, "Command", &Id::Number(number));
    }
    commands
}

/// Returns one entry for each ID. Rows with one ID fill each other's gaps, as long as they agree.
fn distinct(entries: Vec<Entry>, errors: &mut Diagnostics) -> Vec<Entry> {
    let mut kept = Vec::<Entry>::new();
    let mut seen = HashMap::<(&str, Id), Vec<usize>>::new();
    for entry in entries {
        let earlier = seen.entry((entry.kind.family().name(), entry.id.clone())).or_default();
        let Some(same) = earlier.iter().find(|index| !are_numbered_apart(&kept[**index], &entry)) else {
            earlier.push(kept.len());
            kept.push(entry);
            continue;
        };
        let first = &mut kept[*same];
        let place = entry.place.clone();
        if let Err(conflict) = merge_into(first, entry) {
            let Entry { id, place: other, .. } = first;
            errors.push(format!("{place}: ID {id} {conflict} in {other}. Correct or remove one of the rows"));
        }
    }
    kept
}

/// Whether these are a variable and a constant that share an ID and nothing else, as on tools that number the two apart.
fn are_numbered_apart(a: &Entry, b: &Entry) -> bool {
    match (a.kind, b.kind) {
        (Kind::Constant, Kind::Status | Kind::Data) | (Kind::Status | Kind::Data, Kind::Constant) => a.name != b.name,
        // A list of VIDs may hold the constants too, and spell them in its own way.
        (Kind::Constant, Kind::Variable) | (Kind::Variable, Kind::Constant) => {
            a.name.as_deref().zip(b.name.as_deref()).is_some_and(|(a, b)| key(a) != key(b))
        }
        _ => false,
    }
}

/// Adds a later entry to the first one with its ID. An error says how the two differ.
fn merge_into(first: &mut Entry, again: Entry) -> Result<(), String> {
    fill("the name", &mut first.name, again.name)?;
    first.kind = match (first.kind, again.kind) {
        // A status variable can go in a report too, so some vendors list it twice.
        (Kind::Status, Kind::Data) | (Kind::Data, Kind::Status) => Kind::Status,
        (there, here) => there.and(here).ok_or_else(|| format!("is {} here, but {}", here.name(), there.name()))?,
    };
    if let Some((there, here)) = first.value_type.zip(again.value_type).filter(|(there, here)| there != here) {
        return Err(format!("has the type {here} here, but {there}"));
    }
    first.value_type = first.value_type.or(again.value_type);
    fill("the units", &mut first.units, again.units)?;
    fill("the category", &mut first.category, again.category)?;
    // Limits come as a pair, so that one row's minimum cannot end up above another's maximum.
    match ((first.min, first.max), (again.min, again.max)) {
        ((None, None), limits) => (first.min, first.max) = limits,
        (there, here) if here != (None, None) && here != there => return Err("has other limits here than".into()),
        _ => {}
    }
    // A report that is given again, as under each of its events, must have the same variables in the same order.
    if first.kind != Kind::Report || first.members.is_empty() {
        first.members.extend(again.members);
    } else if !again.members.is_empty() && first.members != again.members {
        return Err("has other variables here than".into());
    }
    first.offered.extend(again.offered);
    // Without a name, the text is all that tells two entries apart.
    if first.name.is_none() || first.text.is_none() {
        fill("the text", &mut first.text, again.text)?;
    }
    Ok(())
}

fn fill<T: PartialEq + Debug>(what: &str, first: &mut Option<T>, again: Option<T>) -> Result<(), String> {
    match (&*first, again) {
        (Some(there), Some(here)) if *there != here => return Err(format!("has {what} {here:?} here, but {there:?}")),
        (None, again) => *first = again,
        _ => {}
    }
    Ok(())
}
