//! What the tool has listed of its variables, constants, events and alarms.
//!
//! An entry keeps the name and the place that it was first seen with, so that tags stay the same from
//! run to run, whatever the tool lists later and in whichever order.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::list::List;
use super::procedure::{Outcome, ProcedureContext};
use super::{Cause, alarms};
use crate::model::VariableClass;
use crate::secs::{Dialect, Format, Id, Item, ItemRef};
use crate::stored::{Save, State, StoredMap};

/// Asks the tool for one of its lists.
pub(super) async fn ask(context: ProcedureContext, list: List) -> Outcome {
    let (stream, function) = list.kind();
    let reply = match list {
        List::Alarms => alarms::list(&context).await,
        _ => context.ask(stream, function, Item::empty(Format::L)).await,
    };
    let remedy = "declare them in a model file";
    match reply.and_then(|reply| context.body(&reply).map(|_| ())) {
        Err(error) if list == List::Status => Err(error.of("the tool does not list its variables").hint(remedy)),
        Err(error) if matches!(error.cause, Cause::Unreadable | Cause::Congested) => {
            Err(error.of("a list of names was not read"))
        }
        // Few tools have all the lists.
        _ => Ok(None),
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Entry {
    /// How many entries of its kind were known before it.
    pub(super) place: usize,
    /// The name as the tool has it, or an alarm's text.
    pub(super) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) class: Option<VariableClass>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) units: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) max: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) category: Option<u8>,
    /// The variables that an event offers.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) variables: Vec<Id>,
}

pub(super) struct Inventory {
    variables: StoredMap<Id, Entry>,
    events: StoredMap<Id, Entry>,
    alarms: StoredMap<Id, Entry>,
    limit: usize,
    overflowed: bool,
}

impl Inventory {
    pub(super) fn load(state: &State, limit: usize) -> Self {
        let [variables, events, alarms] = ["variable", "event", "alarm"].map(|prefix| StoredMap::load(prefix, state));
        Self { variables, events, alarms, limit, overflowed: false }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        [&mut self.variables, &mut self.events, &mut self.alarms].into_iter().for_each(|entries| entries.save(save));
    }

    pub(super) fn variables(&self) -> &BTreeMap<Id, Entry> {
        &self.variables
    }

    pub(super) fn events(&self) -> &BTreeMap<Id, Entry> {
        &self.events
    }

    pub(super) fn alarms(&self) -> &BTreeMap<Id, Entry> {
        &self.alarms
    }

    pub(super) fn overflow(&self) -> Option<&'static str> {
        self.overflowed.then_some(
            "the tool lists more variables, events and alarms than limits.metrics allows: the rest have no names",
        )
    }

    /// Takes in a list, and says whether anything in it was new.
    pub(super) fn observe(&mut self, list: List, request: ItemRef<'_>, reply: ItemRef<'_>, dialect: &Dialect) -> bool {
        let mut room = self.limit.saturating_sub(self.variables.len() + self.events.len() + self.alarms.len());
        let entries = match list {
            List::Constants | List::Status | List::Data => &mut self.variables,
            List::Events => &mut self.events,
            List::Alarms => &mut self.alarms,
        };
        let mut changed = false;
        // Asked about an ID that it lacks, a tool gives the ID with no name.
        let exists = |(_, entry): &(Id, Entry)| request.is_empty() || !entry.name.is_empty();
        for (id, entry) in reply.items().filter_map(|row| entry(list, row, dialect)).filter(exists) {
            let entry = match entries.get(&id) {
                Some(known) if known.class == entry.class => {
                    Entry { place: known.place, name: known.name.clone(), ..entry }
                }
                Some(_) => continue,
                None if room == 0 => {
                    self.overflowed = true;
                    continue;
                }
                None => {
                    room -= 1;
                    Entry { place: entries.len(), ..entry }
                }
            };
            changed |= entries.insert(id, entry);
        }
        changed
    }
}

/// Reads one row of a list.
fn entry(list: List, row: ItemRef<'_>, dialect: &Dialect) -> Option<(Id, Entry)> {
    let field = |i: usize| row.items().nth(i);
    let text = |i: usize| {
        field(i).and_then(|item| dialect.text(item)).map(|text| text.trim().to_owned()).filter(|text| !text.is_empty())
    };
    let number = |i: usize| {
        // A 4-byte float reads as its shortest decimal, so that a limit of 0.1 stays 0.1.
        let digits = field(i)?.number().map(|number| number.to_string()).or_else(|| text(i))?;
        digits.parse::<f64>().ok().filter(|number| number.is_finite())
    };
    if list == List::Alarms {
        let alarm = alarms::standard(row, dialect).filter(|alarm| !alarms::is_unknown(alarm))?;
        return Some((
            alarm.id,
            Entry { name: alarm.text.unwrap_or_default(), category: alarm.category, ..Entry::default() },
        ));
    }
    let (id, named) = (dialect.id(field(0)?)?, Entry { name: text(1).unwrap_or_default(), ..Entry::default() });
    let entry = match list {
        List::Constants => {
            let (min, max) = (number(2), number(3));
            // Text constants give their length as limits, and tools with no limits give 0 and 0.
            let limited = field(4).is_some_and(|default| default.number().is_some())
                && min.zip(max).is_none_or(|(min, max)| min < max);
            let (min, max) = if limited { (min, max) } else { (None, None) };
            Entry { class: Some(VariableClass::Constant), units: text(5), min, max, ..named }
        }
        List::Status => Entry { class: Some(VariableClass::Status), units: text(2), ..named },
        List::Data => Entry { class: Some(VariableClass::Data), units: text(2), ..named },
        List::Events | List::Alarms => {
            Entry { variables: field(2).and_then(|ids| dialect.id_list(ids)).unwrap_or_default(), ..named }
        }
    };
    Some((id, entry))
}
