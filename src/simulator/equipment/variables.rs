//! Status variables, data variables and constants: their values, their name lists, and S2F15.

use super::Equipment;
use super::catalog::Catalog;
use super::values::{bounds, numbers, type_of};
use super::wire::{Reply, code, empty_list, exactly, is_integer, list};
use crate::model::{Model, Variable, VariableClass};
use crate::secs::{Format, Id, IdKind, Item, ItemRef, ValueType};
use crate::simulator::SimulatorError;

pub(super) struct Variables {
    pub(super) catalog: Catalog,
    /// What was set, by position. The others move, or have their default.
    held: std::collections::HashMap<usize, Item>,
    clock: Option<usize>,
    control_state: Option<usize>,
}

impl Variables {
    pub(super) fn new(model: &Model) -> Self {
        let catalog = Catalog::new("variable", model.variables.iter().map(|variable| (&variable.id, &variable.name)));
        let declared = |id: &Option<Id>| catalog.id(id.as_ref()?);
        let clock = declared(&model.clock_variable).or_else(|| catalog.name("CLOCK"));
        let control_state = declared(&model.control_state_variable);
        Self { catalog, held: Default::default(), clock, control_state }
    }

    pub(super) fn hold(&mut self, at: usize, value: Item) {
        self.held.insert(at, value);
    }
}

/// Whether an item is a value of this type: the same format, and one element unless it is an array.
pub(super) fn has_type(item: ItemRef<'_>, value_type: ValueType) -> bool {
    let ValueType { format, array } = value_type;
    item.format() == format && (array || format.is_text() || format == Format::L || item.len() == 1)
}

/// Whether every element is within the bounds, at the item's own precision.
pub(super) fn within(item: ItemRef<'_>, least: f64, greatest: f64) -> bool {
    let round = |bound: f64| if item.format() == Format::F4 { f64::from(bound as f32) } else { bound };
    item.numbers().all(|number| (round(least)..=round(greatest)).contains(&number.to_f64()))
}

impl Equipment {
    /// The value of the variable at this position in the model.
    pub(super) fn value(&self, at: usize) -> Item {
        let Some(variable) = self.model.variables.get(at) else { return empty_list() };
        if let Some(value) = self.variables.held.get(&at) {
            value.clone()
        } else if self.variables.clock == Some(at) {
            self.clock_item()
        } else if self.variables.control_state == Some(at) {
            let format = variable.value_type.map_or(Format::U1, |declared| declared.format);
            let number = self.control.number();
            Item::int(format, number).unwrap_or_else(|_| self.text(&number.to_string()))
        } else if variable.class == VariableClass::Constant {
            self.default_value(variable)
        } else {
            self.moving_value(at, variable, self.seconds_running())
        }
    }

    /// The operator sets a variable to any item, and it stays so.
    pub(crate) fn set_variable(&mut self, name: &str, value: Item) -> Result<(), SimulatorError> {
        let at = self.variables.catalog.find(name)?;
        self.variables.hold(at, value);
        Ok(())
    }

    pub(super) fn variable(&self, id: &Id) -> Option<(usize, &Variable)> {
        let at = self.variables.catalog.id(id)?;
        Some((at, self.model.variables.get(at)?))
    }

    /// One entry for each ID asked for, or for each variable of the class if none is.
    fn each_variable(
        &self,
        class: VariableClass,
        body: ItemRef<'_>,
        entry: impl Fn(Item, Option<(usize, &Variable)>) -> Item,
    ) -> Reply {
        let kind = match class {
            VariableClass::Status => IdKind::Svid,
            VariableClass::Data => IdKind::Vid,
            VariableClass::Constant => IdKind::Ecid,
        };
        let mut ids = self.read_id_vector(kind, body)?;
        if ids.is_empty() {
            ids.extend(self.model.variables.iter().filter(|v| v.class == class).map(|variable| variable.id.clone()));
        }
        Ok(Item::list(ids.iter().map(|id| entry(self.id(kind, id), self.variable(id))))?)
    }

    /// S1F3 and S2F13. A data variable has no value outside an event, and S2F13 knows only constants.
    pub(super) fn read_values(&self, class: VariableClass, body: ItemRef<'_>) -> Reply {
        self.each_variable(class, body, |_, found| {
            let readable = found.filter(|(_, v)| v.class == class || v.class == VariableClass::Constant);
            readable.map_or_else(empty_list, |(at, _)| self.value(at))
        })
    }

    fn name_and_units(&self, variable: Option<&Variable>) -> (Item, Item) {
        let name = variable.map(|variable| self.reported_name(&variable.name, variable.description.as_deref()));
        let units = variable.and_then(|variable| variable.units.as_deref());
        (name.unwrap_or(Item::empty(Format::A)), self.text(units.unwrap_or_default()))
    }

    /// S1F11 and S1F21.
    pub(super) fn list_names(&self, class: VariableClass, body: ItemRef<'_>) -> Reply {
        self.each_variable(class, body, |id, found| {
            let (name, units) = self.name_and_units(found.map(|found| found.1).filter(|v| v.class == class));
            Item::of([id, name, units])
        })
    }

    /// S2F29.
    pub(super) fn list_constants(&self, body: ItemRef<'_>) -> Reply {
        self.each_variable(VariableClass::Constant, body, |id, found| {
            let constant = found.map(|found| found.1).filter(|v| v.class == VariableClass::Constant);
            let (name, units) = self.name_and_units(constant);
            let [min, max, default] = match constant {
                Some(constant) => {
                    let format = type_of(constant).format;
                    [numbers(format, constant.min), numbers(format, constant.max), self.default_value(constant)]
                }
                None => [Format::A; 3].map(Item::empty),
            };
            Item::of([id, name, min, max, default, units])
        })
    }

    /// S2F15: all or nothing.
    pub(super) fn set_constants(&mut self, body: ItemRef<'_>) -> Reply {
        let mut changes = Vec::new();
        for entry in list(body)? {
            let [ecid, value] = exactly(entry)?;
            let found = self.variable(&self.read_id(IdKind::Ecid, ecid)?);
            let Some((at, constant)) = found.filter(|(_, v)| v.class == VariableClass::Constant) else {
                return code(1);
            };
            match acceptable(constant, value) {
                Some(value) => changes.push((at, value)),
                None => return code(3),
            }
        }
        self.variables.held.extend(changes);
        code(0)
    }
}

/// The value as the constant holds it. A host cannot know the width of one that the model leaves untyped.
fn acceptable(constant: &Variable, value: ItemRef<'_>) -> Option<Item> {
    let value_type = type_of(constant);
    let value = match constant.value_type {
        None if is_integer(value.format()) => Item::numbers(value_type.format, value.numbers()).ok()?,
        _ => value.to_item(),
    };
    let (least, greatest) = bounds(constant);
    (has_type(value.view(), value_type) && within(value.view(), least, greatest)).then_some(value)
}
