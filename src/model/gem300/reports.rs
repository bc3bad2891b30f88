//! Reports for the GEM300 events that would otherwise not say which object they are about.

use std::collections::{HashMap, HashSet};

use super::events;
use crate::model::extension::own_report_ids;
use crate::model::names::{self, Names};
use crate::model::{Model, ObjectKind, Report};
use crate::secs::{Dialect, Id};

/// Links a report to each recognised event whose reports lack its key.
///
/// The report holds only what the standards make valid at that event, as any other value may be another object's.
pub(crate) fn add_reports(model: &mut Model, dialect: &Dialect) {
    let objects = model.followed_objects();
    let used: HashSet<Id> = model.reports.iter().map(|report| report.id.clone()).collect();
    let mut free_ids = own_report_ids(dialect).filter(|id| !used.contains(id));
    let mut devices = Names::default();
    names::builtin_devices().map(String::from).chain(model.device_names()).for_each(|name| _ = devices.reserve(&name));
    let mut added: HashMap<Vec<Id>, Id> = HashMap::new();
    for index in 0..model.events.len() {
        let Some((kind, variables)) = missing_variables(model, index, &objects) else { continue };
        if !added.contains_key(&variables) {
            let Some(id) = free_ids.next() else { return };
            let name = devices.claim(&format!("{}Report", kind.name), "Report", &id);
            model.reports.push(Report { name, id: id.clone(), variables: variables.clone() });
            added.insert(variables.clone(), id);
        }
        model.events[index].reports.extend(added.get(&variables).cloned());
    }
}

/// The kind of object that the event at `index` is about, and the variables that it needs, if it lacks the key.
fn missing_variables<'a>(model: &Model, index: usize, objects: &'a [ObjectKind]) -> Option<(&'a ObjectKind, Vec<Id>)> {
    let event = &model.events[index];
    let meaning = events::meanings(event).into_iter().next()?;
    let kind = objects.iter().find(|kind| kind.name == meaning.object.name)?;
    let linked = model.reports.iter().filter(|report| event.reports.contains(&report.id));
    let has_key = linked.flat_map(|report| &report.variables).any(|variable| kind.key.contains(variable));
    let is_named = meaning.place.is_some() && kind.find_by.is_none();
    if has_key || is_named {
        return None;
    }
    let mut variables = vec![kind.key.first()?.clone()];
    let set = meaning.transition.set.iter().filter(|(_, value)| !value.is_empty()).map(|(field, _)| field);
    for field in set.chain(&meaning.model.carries).filter_map(|name| kind.field(name)) {
        let new = field.variables.first().filter(|id| !variables.contains(id)).cloned();
        variables.extend(new);
    }
    Some((kind, variables))
}
