//! The values of the variables at one moment, as the capabilities read them.

use super::body::empty_list;
use super::catalog::Catalog;
use super::clock::Clock;
use super::control::Control;
use super::{Backend, Codec};
use crate::model::Variable;
use crate::secs::{ClockFormat, Format, Id, Item, ValueType};

/// The positions of the variables whose values GEM itself gives.
pub(super) struct OwnVariables {
    clock: Option<usize>,
    control_state: Option<usize>,
}

impl OwnVariables {
    pub(super) fn new(catalog: &Catalog) -> Self {
        let declared = |id: &Option<Id>| Some(catalog.variable(id.as_ref()?)?.0);
        Self {
            clock: declared(&catalog.model().clock_variable).or_else(|| catalog.variable_named("CLOCK")),
            control_state: declared(&catalog.model().control_state_variable),
        }
    }

    /// Leaves the value of this variable to the back end from now on.
    pub(super) fn release(&mut self, variable: usize) {
        self.clock.take_if(|at| *at == variable);
        self.control_state.take_if(|at| *at == variable);
    }
}

/// A view of everything that a value can come from.
#[derive(Clone, Copy)]
pub(super) struct Readings<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) codec: &'a Codec,
    pub(super) backend: &'a dyn Backend,
    pub(super) own: &'a OwnVariables,
    pub(super) clock: &'a Clock,
    pub(super) control: &'a Control,
}

impl Readings<'_> {
    /// The value of the variable at this position in the model.
    pub(super) fn value(&self, at: usize) -> Item {
        let Some(variable) = self.catalog.model().variables.get(at) else { return empty_list() };
        if self.own.clock == Some(at) {
            self.time()
        } else if self.own.control_state == Some(at) {
            let format = variable.value_type.map_or(Format::U1, |declared| declared.format);
            let number = self.control.number();
            Item::int(format, number).unwrap_or_else(|_| self.codec.text(&number.to_string()))
        } else {
            self.backend.value(at, variable, self.codec)
        }
    }

    pub(super) fn value_type(&self, at: usize, variable: &Variable) -> ValueType {
        self.backend.value_type(at, variable)
    }

    pub(super) fn time(&self) -> Item {
        self.clock.item(self.codec)
    }

    pub(super) fn time_as(&self, format: ClockFormat) -> Item {
        self.clock.item_as(format, self.codec)
    }
}
