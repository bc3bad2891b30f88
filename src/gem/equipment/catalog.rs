//! Finds a model's variables, events and alarms by ID or by name in constant time.

use std::collections::HashMap;

use crate::model::{Alarm, Event, Model, Variable, VariableClass};
use crate::secs::Id;

/// The positions in one of the model's lists.
struct Index {
    by_id: HashMap<Id, usize>,
    /// The names are in lower case, as a model's names are unique without regard to case.
    by_name: HashMap<String, usize>,
}

impl Index {
    fn new<'a>(entries: impl Iterator<Item = (&'a Id, &'a String)>) -> Self {
        let mut index = Self { by_id: HashMap::new(), by_name: HashMap::new() };
        for (at, (id, name)) in entries.enumerate() {
            index.by_id.entry(id.clone()).or_insert(at);
            index.by_name.insert(name.to_lowercase(), at);
        }
        index
    }

    fn find<'a, T>(&self, id: &Id, entries: &'a [T]) -> Option<(usize, &'a T)> {
        let at = *self.by_id.get(id)?;
        Some((at, entries.get(at)?))
    }

    fn named(&self, name: &str) -> Option<usize> {
        self.by_name.get(&name.to_lowercase()).copied()
    }
}

/// A model with its indexes. Each look-up gives a position in the model.
pub(crate) struct Catalog {
    model: Model,
    variables: Index,
    /// A constant may have the ID of a variable, so the constants have an index of their own too.
    constants: HashMap<Id, usize>,
    events: Index,
    alarms: Index,
}

impl Catalog {
    pub(super) fn new(model: Model) -> Self {
        let constants = model.variables.iter().enumerate().filter(|(_, each)| each.class == VariableClass::Constant);
        Self {
            constants: constants.map(|(at, constant)| (constant.id.clone(), at)).collect(),
            variables: Index::new(model.variables.iter().map(|variable| (&variable.id, &variable.name))),
            events: Index::new(model.events.iter().map(|event| (&event.id, &event.name))),
            alarms: Index::new(model.alarms.iter().map(|alarm| (&alarm.id, &alarm.name))),
            model,
        }
    }

    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    pub(crate) fn variable(&self, id: &Id) -> Option<(usize, &Variable)> {
        self.variables.find(id, &self.model.variables)
    }

    /// The variable that an ID means in a message about this class.
    pub(super) fn variable_of(&self, class: VariableClass, id: &Id) -> Option<(usize, &Variable)> {
        match self.constants.get(id).filter(|_| class == VariableClass::Constant) {
            Some(at) => Some((*at, self.model.variables.get(*at)?)),
            None => self.variable(id),
        }
    }

    pub(crate) fn event(&self, id: &Id) -> Option<(usize, &Event)> {
        self.events.find(id, &self.model.events)
    }

    pub(crate) fn alarm(&self, id: &Id) -> Option<(usize, &Alarm)> {
        self.alarms.find(id, &self.model.alarms)
    }

    pub(crate) fn variable_named(&self, name: &str) -> Option<usize> {
        self.variables.named(name)
    }

    pub(crate) fn event_named(&self, name: &str) -> Option<usize> {
        self.events.named(name)
    }

    pub(crate) fn alarm_named(&self, name: &str) -> Option<usize> {
        self.alarms.named(name)
    }

    /// The positions of these variables, or `None` if one of them is unknown.
    pub(super) fn variable_positions(&self, ids: &[Id]) -> Option<Vec<usize>> {
        ids.iter().map(|id| Some(self.variable(id)?.0)).collect()
    }
}
