//! The entries of all files as one model: each ID once, and each name legal and unique.

use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;
use std::fmt::Debug;

use super::table::Entry;
use super::{Kind, Messages};
use crate::model::names::{Names, RESERVED_METRICS};
use crate::model::{Alarm, Event, Model, Variable, VariableClass};
use crate::secs::{Format, Id, IdKind};

/// `text_ids`: the tool takes its IDs as text, even those that are all digits.
pub(super) fn model(entries: Vec<Entry>, text_ids: bool, errors: &mut Messages) -> Model {
    let mut model = Model::default();
    let [mut variables, mut events, mut alarms] = <[Names; 3]>::default();
    for name in RESERVED_METRICS {
        variables.reserve(name);
    }
    for entry in distinct(entries, errors) {
        let Entry { kind, id, name, value_type, units, min, max, category, text, .. } = entry;
        let id_kinds: &[_] = match kind {
            Kind::Event => &[IdKind::Ceid],
            Kind::Alarm => &[IdKind::Alid],
            _ => &[IdKind::Vid, IdKind::Svid, IdKind::Ecid],
        };
        if text_ids || id.number().is_some_and(|number| number > u32::MAX.into()) {
            id_kinds
                .iter()
                .for_each(|kind| model.dialect.ids.set(*kind, if text_ids { Format::A } else { Format::U8 }));
        }
        let wanted = name.as_deref().or(text.as_deref()).unwrap_or_default();
        let class = match kind {
            Kind::Event => {
                let name = events.claim(wanted, "CEID", &id);
                model.events.push(Event { name, id, reports: Vec::new(), description: text });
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
        model.variables.push(Variable { name, id, class, value_type, units, min, max, description: text });
    }
    model.variables.sort_by_key(|variable| variable.class == VariableClass::Constant);
    model
}

/// Rows with one ID fill each other's gaps, as long as they agree.
fn distinct(entries: Vec<Entry>, errors: &mut Messages) -> Vec<Entry> {
    let (mut kept, mut seen) = (Vec::<Entry>::new(), HashMap::<(&str, Id), usize>::new());
    for entry in entries {
        match seen.entry((entry.kind.family().name(), entry.id.clone())) {
            Slot::Vacant(slot) => {
                slot.insert(kept.len());
                kept.push(entry);
            }
            Slot::Occupied(slot) => {
                let (first, place) = (&mut kept[*slot.get()], entry.place.clone());
                if let Err(conflict) = absorb(first, entry) {
                    let Entry { id, place: other, .. } = first;
                    errors.push(format!("{place}: ID {id} {conflict} in {other}. Correct or remove one of the rows"));
                }
            }
        }
    }
    kept
}

fn absorb(first: &mut Entry, again: Entry) -> Result<(), String> {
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
    // Limits come as a pair, lest one row's minimum end up above another's maximum.
    match ((first.min, first.max), (again.min, again.max)) {
        ((None, None), limits) => (first.min, first.max) = limits,
        (there, here) if here != (None, None) && here != there => return Err("has other limits here than".into()),
        _ => {}
    }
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
