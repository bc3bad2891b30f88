//! What the tool has listed of its variables, constants, events and alarms.
//!
//! An entry keeps the place that it was first seen with, so that tags stay the same from run to run in whichever
//! order the tool lists them. Its name follows the tool.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use super::alarm_rows;
use super::list::List;
use super::standard_names::letters;
use crate::model::VariableClass;
use crate::secs::{Dialect, Id, ItemRef};
use crate::stored::{Save, State, StoredMap};

pub(super) const PREFIXES: [&str; 4] = ["variable", "constant", "event", "alarm"];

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
    /// The ID as the tool wrote it, if that has zeros in front.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) spelling: Option<String>,
    /// Whether the tool has left it out of its latest list.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) gone: bool,
    /// Whether the row is that of an alarm that is set.
    #[serde(skip)]
    is_set: bool,
}

impl Entry {
    /// Whether the row still has this name. The text of an alarm that is set may hold the readings of the moment.
    pub(super) fn is_called(&self, name: &str) -> bool {
        let words = |name: &str| letters(name).replace(|c: char| self.is_set && c.is_ascii_digit(), "");
        self.name == name || words(&self.name) == words(name)
    }

    /// The ID in the form in which the tool listed it.
    pub(super) fn spelled(&self, id: &Id) -> Id {
        self.spelling.as_deref().map_or_else(|| id.clone(), Id::from_text)
    }
}

pub(super) struct Inventory {
    /// The variables, and the constants whose IDs no variable has.
    variables: StoredMap<Id, Entry>,
    /// The constants that share their IDs with variables, on a tool that numbers the two apart.
    constants: StoredMap<Id, Entry>,
    events: StoredMap<Id, Entry>,
    alarms: StoredMap<Id, Entry>,
    limit: usize,
    overflowed: bool,
}

impl Inventory {
    pub(super) fn load(state: &State, limit: usize) -> Self {
        let [variables, constants, events, alarms] = PREFIXES.map(|prefix| StoredMap::load(prefix, state));
        Self { variables, constants, events, alarms, limit, overflowed: false }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        for entries in [&mut self.variables, &mut self.constants, &mut self.events, &mut self.alarms] {
            entries.save(save);
        }
    }

    /// The variables and the constants.
    pub(super) fn variables(&self) -> impl Iterator<Item = (&Id, &Entry)> {
        self.variables.iter().chain(self.constants.iter())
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

    /// Takes in the rows of a list, which is `whole` if it was asked for with no IDs. Says whether anything changed.
    pub(super) fn observe(&mut self, list: List, rows: Vec<(Id, Entry)>, whole: bool) -> bool {
        // Some tools list only the alarms that are set.
        let mut changed = whole && list != List::Alarms && !rows.is_empty() && self.mark_gone(list, &rows);
        let mut seen = HashSet::new();
        // Asked about an ID that it lacks, a tool gives the ID with no name.
        for (id, row) in rows.into_iter().filter(|(id, row)| (whole || !row.name.is_empty()) && seen.insert(id.clone()))
        {
            changed |= self.take(list, id, row);
        }
        changed
    }

    /// Marks the entries that a whole list no longer has.
    fn mark_gone(&mut self, list: List, rows: &[(Id, Entry)]) -> bool {
        let listed: HashSet<&Id> = rows.iter().map(|(id, _)| id).collect();
        let maps =
            if list == List::Events { vec![&mut self.events] } else { vec![&mut self.variables, &mut self.constants] };
        let mut changed = false;
        for entries in maps {
            let gone = entries.iter().filter(|(id, entry)| entry.class == list.class() && !listed.contains(id));
            for (id, entry) in gone.map(|(id, entry)| (id.clone(), entry.clone())).collect::<Vec<_>>() {
                changed |= entries.insert(id, Entry { gone: true, ..entry });
            }
        }
        changed
    }

    fn take(&mut self, list: List, id: Id, row: Entry) -> bool {
        let count = self.variables.len() + self.constants.len();
        let has_room = count + self.events.len() + self.alarms.len() < self.limit;
        let (place, entries) = match list {
            List::Events => (self.events.len(), Some(&mut self.events)),
            List::Alarms => (self.alarms.len(), Some(&mut self.alarms)),
            _ => (count, self.home_of_variable(&id, &row)),
        };
        let Some(entries) = entries else { return false };
        let (place, name) = match entries.get(&id) {
            Some(known) if row.name.is_empty() || row.is_called(&known.name) => (known.place, known.name.clone()),
            Some(known) => {
                tracing::info!(
                    "the tool now calls {} {id} {}, and no longer {}",
                    list.subject().word(),
                    row.name,
                    known.name
                );
                (known.place, row.name.clone())
            }
            None if has_room => (place, row.name.clone()),
            None => {
                self.overflowed = true;
                return false;
            }
        };
        let spelling = id.padded().map(String::from);
        entries.insert(id, Entry { place, name, spelling, is_set: false, ..row })
    }

    /// The map that a variable's row belongs in, unless the row repeats an entry of another class.
    fn home_of_variable(&mut self, id: &Id, row: &Entry) -> Option<&mut StoredMap<Id, Entry>> {
        let is_constant = |entry: &Entry| entry.class == Some(VariableClass::Constant);
        if is_constant(row) && self.constants.contains_key(id) {
            return Some(&mut self.constants);
        }
        let Some(known) = self.variables.get(id).filter(|known| known.class != row.class && !known.gone) else {
            return Some(&mut self.variables);
        };
        if is_constant(known) == is_constant(row) || are_one_name(&known.name, &row.name) {
            return None;
        }
        if is_constant(row) {
            return Some(&mut self.constants);
        }
        self.constants.insert(id.clone(), known.clone());
        self.variables.remove(id);
        Some(&mut self.variables)
    }
}

/// Whether two lists name the same thing. One of them may mark the name with its class, as in `EC_SetPoint`.
fn are_one_name(first: &str, second: &str) -> bool {
    const MARKS: [&str; 10] = ["", "ec", "ecv", "ecid", "const", "sv", "svid", "dv", "dvid", "gem"];
    let (first, second) = (letters(first), letters(second));
    let is_marked = |long: &str, short: &str| {
        let rests = [long.strip_prefix(short), long.strip_suffix(short)];
        short.is_empty() || rests.into_iter().flatten().any(|rest| MARKS.contains(&rest))
    };
    is_marked(&first, &second) || is_marked(&second, &first)
}

/// Reads the rows of a list, without those that cannot be read.
pub(super) fn rows(list: List, reply: ItemRef<'_>, dialect: &Dialect) -> Vec<(Id, Entry)> {
    reply.items().filter_map(|row| entry(list, row, dialect)).collect()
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
        let alarm = alarm_rows::standard(row, dialect).filter(|alarm| !alarm_rows::is_unknown(alarm))?;
        return Some((
            alarm.id,
            Entry {
                name: alarm.text.unwrap_or_default(),
                category: alarm.category,
                is_set: alarm.set,
                ..Entry::default()
            },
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
