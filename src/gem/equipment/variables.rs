//! Serves the requests about status variables, data variables and constants, which need no state.

use super::body::{Fault, Reply, empty_list, exactly, is_integer, list};
use super::ranges::{as_type, bounds, numbers, within};
use super::readings::Readings;
use crate::model::{GemVariable, Variable, VariableClass};
use crate::secs::{Format, IdKind, Item, ItemRef, ValueType};

/// Makes one entry for each ID asked for, or for each variable of the class if none is.
fn each_variable(
    readings: Readings<'_>,
    class: VariableClass,
    body: ItemRef<'_>,
    entry: impl Fn(Item, Option<(usize, &Variable)>) -> Item,
) -> Reply {
    let Readings { catalog, codec, .. } = readings;
    let kind = match class {
        VariableClass::Status => IdKind::Svid,
        VariableClass::Data => IdKind::Vid,
        VariableClass::Constant => IdKind::Ecid,
    };
    let mut ids = codec.read_id_vector(kind, body)?;
    if ids.is_empty() {
        let of_class = catalog.model().variables.iter().filter(|variable| variable.class == class);
        ids.extend(of_class.map(|variable| variable.id.clone()));
    }
    Ok(Item::list(ids.iter().map(|id| entry(codec.id(kind, id), catalog.variable_of(class, id))))?)
}

/// Serves S1F3 and S2F13. A data variable has no value outside an event, and S2F13 knows only constants.
pub(super) fn read_values(readings: Readings<'_>, class: VariableClass, body: ItemRef<'_>) -> Reply {
    each_variable(readings, class, body, |_, found| {
        let readable = found.filter(|(_, variable)| [class, VariableClass::Constant].contains(&variable.class));
        readable.map_or_else(empty_list, |(at, _)| readings.value(at))
    })
}

fn name_and_units(readings: Readings<'_>, variable: Option<&Variable>) -> [Item; 2] {
    let name = variable.map(|variable| readings.codec.name(&variable.name, variable.description.as_deref()));
    let units = variable.and_then(|variable| variable.units.as_deref());
    [name.unwrap_or(Item::empty(Format::A)), readings.codec.text(units.unwrap_or_default())]
}

/// Serves S1F11 and S1F21.
pub(super) fn list_names(readings: Readings<'_>, class: VariableClass, body: ItemRef<'_>) -> Reply {
    each_variable(readings, class, body, |id, found| {
        let variable = found.map(|(_, variable)| variable).filter(|variable| variable.class == class);
        let [name, units] = name_and_units(readings, variable);
        Item::of([id, name, units])
    })
}

/// Serves S2F29.
pub(super) fn list_constants(readings: Readings<'_>, body: ItemRef<'_>) -> Reply {
    each_variable(readings, VariableClass::Constant, body, |id, found| {
        let found = found.filter(|(_, variable)| variable.class == VariableClass::Constant);
        let [name, units] = name_and_units(readings, found.map(|(_, constant)| constant));
        let [min, max, default] = match found {
            Some((at, constant)) => {
                let format = readings.value_type(at, constant).format;
                let default = readings.default_value(at, constant);
                [numbers(format, constant.min), numbers(format, constant.max), default]
            }
            None => [Format::A; 3].map(Item::empty),
        };
        Item::of([id, name, min, max, default, units])
    })
}

/// What an S2F15 comes to. One bad entry refuses them all.
pub(super) enum NewConstants {
    /// The values for the back end, by the positions of their constants, and those for GEM's own constants.
    Accepted { values: Vec<(usize, Item)>, builtin: Vec<(GemVariable, u64)> },
    /// They are refused with this EAC.
    Refused(u8),
}

/// Checks an S2F15 against the model.
pub(super) fn read_new_constants(readings: Readings<'_>, body: ItemRef<'_>) -> Result<NewConstants, Fault> {
    let mut values = Vec::new();
    let mut builtin = Vec::new();
    for entry in list(body)? {
        let [ecid, value] = exactly(entry)?;
        let found = readings.catalog.variable_of(VariableClass::Constant, &readings.codec.read_id(IdKind::Ecid, ecid)?);
        let Some((at, constant)) = found.filter(|(_, variable)| variable.class == VariableClass::Constant) else {
            return Ok(NewConstants::Refused(1));
        };
        let lenient = readings.session.options().lenient;
        let Some(value) = acceptable(constant, readings.value_type(at, constant), value, lenient) else {
            return Ok(NewConstants::Refused(3));
        };
        match readings.gem_variables.get(&at) {
            Some(GemVariable::OverWriteSpool) if value != readings.value(at) => return Ok(NewConstants::Refused(3)),
            Some(
                which @ (GemVariable::EstablishCommunicationsTimeout
                | GemVariable::TimeFormat
                | GemVariable::MaxSpoolTransmit),
            ) => {
                builtin.extend(value.view().integer().map(|number| (*which, number as u64)));
            }
            Some(GemVariable::OverWriteSpool) => {}
            _ => values.push((at, value)),
        }
    }
    Ok(NewConstants::Accepted { values, builtin })
}

/// The value as the constant holds it. A host cannot know the width of one that the model leaves untyped.
fn acceptable(constant: &Variable, value_type: ValueType, value: ItemRef<'_>, lenient: bool) -> Option<Item> {
    let untyped = constant.value_type.is_none();
    // The back end does not know the type yet either, so it must judge the value.
    if untyped && value_type.format == Format::L {
        return Some(value.to_item());
    }
    let value = as_type(value, value_type, lenient || (untyped && is_integer(value.format())))?;
    let (least, greatest) = bounds(constant, value_type.format);
    within(value.view(), least, greatest).then_some(value)
}
