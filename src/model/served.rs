//! A model as an `[[equipment]]` serves it, which is with the built-in entries added.
//!
//! An entry that has a built-in name and no `tag` is that built-in entry, under the ID that the model gives it.

use std::collections::{HashMap, HashSet};

use super::builtin::{ALARMS, EVENTS, GemEvent, GemVariable, SourceAlarm, VARIABLES};
use super::{Alarm, CommandForm, Event, Model, Report, Variable, VariableClass};
use crate::secs::{Format, Id, IdKind, ValueType};

/// The positions of the built-in entries in a model.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Builtins {
    pub(crate) variables: HashMap<usize, GemVariable>,
    pub(crate) events: HashMap<GemEvent, usize>,
    pub(crate) alarms: HashMap<SourceAlarm, usize>,
    /// The events for the setting and the clearing of each alarm, by the alarm's position.
    pub(crate) alarm_events: Vec<[usize; 2]>,
}

/// A model in which every entry has a tag or is built in.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ServedModel {
    pub(crate) model: Model,
    pub(crate) builtins: Builtins,
}

/// The names and IDs that one of a model's lists has taken.
struct Taken {
    /// The position of each name in lower case, or `None` if the entry has a tag.
    names: HashMap<String, Option<usize>>,
    ids: HashSet<Id>,
    /// The greatest ID that the model's format holds.
    greatest: u64,
}

impl Taken {
    fn new<'a, T>(
        entries: impl Iterator<Item = (&'a String, &'a Id)>,
        tags: &HashMap<String, T>,
        formats: &[Format],
    ) -> Self {
        let ranges = formats.iter().filter_map(|format| format.integer_range());
        let greatest = ranges.map(|(_, greatest)| greatest).fold(u32::MAX.into(), i128::min) as u64;
        let mut taken = Self { names: HashMap::new(), ids: HashSet::new(), greatest };
        for (at, (name, id)) in entries.enumerate() {
            taken.names.insert(name.to_lowercase(), (!tags.contains_key(name)).then_some(at));
            taken.ids.insert(id.clone());
        }
        taken
    }

    /// Finds the model's own entry for a built-in name, or else adds one to `entries`. Returns its position.
    fn place<T>(
        &mut self,
        name: &str,
        id: u64,
        entries: &mut Vec<T>,
        new: impl FnOnce(String, Id) -> T,
    ) -> Result<usize, String> {
        let mut name = name.to_owned();
        while let Some(entry) = self.names.get_mut(&name.to_lowercase()) {
            match entry.take() {
                Some(at) => return Ok(at),
                None => name.insert_str(0, "Gem"),
            }
        }
        let candidates = (0..=self.ids.len() as u64).map(|step| Id::Number((id + step) % (self.greatest + 1)));
        let id = candidates.into_iter().find(|id| !self.ids.contains(id));
        let id = id.ok_or_else(|| format!("no ID is left for the built-in {name}; set a wider `id_format`"))?;
        self.ids.insert(id.clone());
        self.names.insert(name.to_lowercase(), None);
        entries.push(new(name, id));
        Ok(entries.len() - 1)
    }

    /// The positions of the entries that have no tag and are not built in.
    fn untagged(&self) -> Vec<usize> {
        let mut positions: Vec<_> = self.names.values().flatten().copied().collect();
        positions.sort_unstable();
        positions
    }
}

impl ServedModel {
    /// Adds the built-in entries. It fails with a line for each entry that cannot be served.
    pub(crate) fn new(model: Model) -> Result<Self, Vec<String>> {
        let mut served = Self { model, builtins: Builtins::default() };
        let steps = [Self::add_variables, Self::add_alarms, Self::add_events];
        let mut faults: Vec<_> =
            steps.iter().flat_map(|step| step(&mut served).unwrap_or_else(|fault| vec![fault])).collect();
        faults.extend(served.command_faults());
        if faults.is_empty() { Ok(served) } else { Err(faults) }
    }

    fn add_variables(&mut self) -> Result<Vec<String>, String> {
        let Model { variables, tags, dialect, clock_variable, control_state_variable, .. } = &mut self.model;
        let formats = [IdKind::Vid, IdKind::Svid, IdKind::Ecid].map(|kind| dialect.ids.get(kind));
        let mut taken = Taken::new(variables.iter().map(|each| (&each.name, &each.id)), &tags.variables, &formats);
        for row in VARIABLES {
            let (class, format) = row.detail;
            let chosen = match row.which {
                GemVariable::Clock => clock_variable.as_ref(),
                GemVariable::ControlState => control_state_variable.as_ref(),
                _ => None,
            };
            let chosen =
                variables.iter().find(|each| Some(&each.id) == chosen && !tags.variables.contains_key(&each.name));
            let name = chosen.map_or_else(|| format!("{:?}", row.which), |variable| variable.name.clone());
            let at = taken.place(&name, row.id, variables, |name, id| Variable::untyped(name, id, class))?;
            let Some(variable) = variables.get_mut(at) else { continue };
            let id_kind = match row.which {
                GemVariable::AlarmID => IdKind::Alid,
                GemVariable::ChangedECID => IdKind::Ecid,
                _ => IdKind::Vid,
            };
            let format = format.unwrap_or(dialect.ids.get(id_kind));
            // A fab may want another width for a number, but nothing else about the type can change.
            let is_count = |format: Format| format.integer_range().is_some() && format != Format::Boolean;
            let declared = variable.value_type.filter(|own| !own.array && is_count(own.format) && is_count(format));
            variable.value_type = declared.filter(|_| class != VariableClass::Data).or(Some(ValueType::scalar(format)));
            variable.class = class;
            (variable.min, variable.max) = row.which.range().unzip();
            variable.description.get_or_insert(row.text.into());
            self.builtins.variables.insert(at, row.which);
        }
        Ok(untagged("variable", &taken, variables, |variable| &variable.name))
    }

    fn add_alarms(&mut self) -> Result<Vec<String>, String> {
        let Model { alarms, tags, dialect, .. } = &mut self.model;
        let formats = [dialect.ids.get(IdKind::Alid)];
        let mut taken = Taken::new(alarms.iter().map(|each| (&each.name, &each.id)), &tags.alarms, &formats);
        for row in ALARMS {
            let new = |name, id| Alarm { name, id, text: None, category: None };
            let at = taken.place(&format!("{:?}", row.which), row.id, alarms, new)?;
            if let Some(alarm) = alarms.get_mut(at) {
                alarm.text.get_or_insert(row.text.into());
                alarm.category.get_or_insert(row.detail);
            }
            self.builtins.alarms.insert(row.which, at);
        }
        Ok(untagged("alarm", &taken, alarms, |alarm| &alarm.name))
    }

    fn add_events(&mut self) -> Result<Vec<String>, String> {
        self.offer_tagged_data();
        let alarm_data = self.data_report("alarm", &[GemVariable::AlarmID]);
        let event_data: Vec<_> = EVENTS.iter().map(|row| self.data_report(row.text, row.detail)).collect();
        let Model { events, alarms, tags, dialect, .. } = &mut self.model;
        let formats = [dialect.ids.get(IdKind::Ceid)];
        let mut taken = Taken::new(events.iter().map(|each| (&each.name, &each.id)), &tags.events, &formats);
        let mut place = |name: String, id: u64, text: String, report: &Option<Id>| {
            let new = |name, id| Event { name, id, reports: Vec::new(), description: None };
            let at = taken.place(&name, id, events, new)?;
            if let Some(event) = events.get_mut(at) {
                event.description.get_or_insert(text);
                event.reports.extend(report.clone());
            }
            Ok::<_, String>(at)
        };
        for (row, report) in EVENTS.iter().zip(&event_data) {
            self.builtins.events.insert(row.which, place(format!("{:?}", row.which), row.id, row.text.into(), report)?);
        }
        for Alarm { name, id, .. } in alarms.iter() {
            let number =
                id.number().unwrap_or_else(|| crc32fast::hash(id.to_string().as_bytes()).into()) % 1_000_000_000;
            let step = if number < 1_000_000 { 1_000_000 } else { 1_000_000_000 };
            self.builtins.alarm_events.push([
                place(format!("{name}Set"), step + number, format!("Alarm {name} was set"), &alarm_data)?,
                place(format!("{name}Cleared"), 2 * step + number, format!("Alarm {name} was cleared"), &alarm_data)?,
            ]);
        }
        Ok(untagged("event", &taken, events, |event| &event.name))
    }

    /// S1F23 offers the data variables of an event's reports. An event that names no report offers them all.
    fn offer_tagged_data(&mut self) {
        let tags = &self.model.tags;
        let data = self.model.variables.iter().filter(|each| each.class == VariableClass::Data);
        let tagged = data.filter(|each| tags.variables.contains_key(&each.name)).map(|each| each.id.clone()).collect();
        let report = self.add_report("tags", tagged);
        let Model { events, tags, .. } = &mut self.model;
        for event in events.iter_mut().filter(|event| event.reports.is_empty() && tags.events.contains_key(&event.name))
        {
            event.reports.extend(report.clone());
        }
    }

    fn data_report(&mut self, name: &str, variables: &[GemVariable]) -> Option<Id> {
        let id = |wanted: &GemVariable| {
            let (at, _) = self.builtins.variables.iter().find(|(_, which)| *which == wanted)?;
            Some(self.model.variables.get(*at)?.id.clone())
        };
        let ids = variables.iter().filter_map(id).collect();
        self.add_report(name, ids)
    }

    /// Adds a report that no file can name, as no ID that is read ends with a space.
    fn add_report(&mut self, name: &str, variables: Vec<Id>) -> Option<Id> {
        if variables.is_empty() {
            return None;
        }
        let id = Id::Text(format!("{name} ").into());
        self.model.reports.push(Report { name: name.into(), id: id.clone(), variables });
        Some(id)
    }

    fn command_faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        for command in &self.model.commands {
            let name = &command.name;
            let Some(tags) = self.model.tags.commands.get(name) else {
                faults.push(no_tag(&format!("command {name}")));
                continue;
            };
            if command.form == CommandForm::S2F27 {
                faults.push(format!("command {name} is an S2F27, which an equipment does not serve; use S2F41"));
            }
            let untagged = command.parameters.iter().filter(|parameter| !tags.parameters.contains_key(&parameter.name));
            faults.extend(untagged.map(|parameter| no_tag(&format!("parameter {} of {name}", parameter.name))));
        }
        faults
    }
}

impl Variable {
    /// A variable of which nothing else is known.
    pub(crate) fn untyped(name: String, id: Id, class: VariableClass) -> Self {
        Self { name, id, class, value_type: None, units: None, min: None, max: None, description: None }
    }
}

fn untagged<T>(kind: &str, taken: &Taken, entries: &[T], name: impl Fn(&T) -> &String) -> Vec<String> {
    let entries = taken.untagged().into_iter().filter_map(|at| entries.get(at));
    entries.map(|entry| no_tag(&format!("{kind} {}", name(entry)))).collect()
}

fn no_tag(what: &str) -> String {
    format!("{what} has no `tag`, so the equipment cannot serve it; add `tag = \"DEVICE/metric\"`, or take it out")
}
