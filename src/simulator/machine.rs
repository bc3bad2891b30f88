//! The made-up machine behind the simulated tool: the values that it holds or moves, and its recipes.

use std::collections::HashMap;

use super::recipes::Recipes;
use super::values::{default_value, moving_value, type_of};
use crate::gem::equipment::{Backend, Codec, Equipment};
use crate::model::{Parameter, Variable, VariableClass};
use crate::secs::{Item, ValueType};

pub(super) struct Machine {
    /// The values that were set, by position. The others move, or have their default.
    held: HashMap<usize, Item>,
    /// The time that moves the values.
    seconds: f64,
    recipes: Recipes,
}

impl Machine {
    pub(super) fn new() -> Self {
        Self { held: HashMap::new(), seconds: 0.0, recipes: Recipes::stock() }
    }

    /// Keeps the variable at this position in the model at this value.
    pub(super) fn hold(&mut self, variable: usize, value: Item) {
        self.held.insert(variable, value);
    }

    /// Moves the other values to where they are this many seconds into the run.
    pub(super) fn move_to(&mut self, seconds: f64) {
        self.seconds = seconds;
    }

    pub(super) fn recipes(&self) -> &Recipes {
        &self.recipes
    }

    pub(super) fn recipes_mut(&mut self) -> &mut Recipes {
        &mut self.recipes
    }
}

/// Keeps a variable at the value that the operator or the host gave it, even if it is the clock or the control state.
pub(super) fn set_by_hand(equipment: &mut Equipment<Machine>, variable: usize, value: Item) {
    equipment.release_variable(variable);
    equipment.backend_mut().hold(variable, value);
}

impl Backend for Machine {
    fn value(&self, at: usize, variable: &Variable, codec: &Codec) -> Item {
        match self.held.get(&at) {
            Some(value) => value.clone(),
            None if variable.class == VariableClass::Constant => default_value(variable, codec),
            None => moving_value(at, variable, self.seconds, codec),
        }
    }

    fn default_value(&self, _at: usize, constant: &Variable, codec: &Codec) -> Item {
        default_value(constant, codec)
    }

    fn value_type(&self, _at: usize, variable: &Variable) -> ValueType {
        type_of(variable)
    }

    /// A parameter called `PPID` must name a stored recipe.
    fn accepts(&self, parameter: &Parameter, text: &str) -> bool {
        let is_recipe = [&parameter.name, &parameter.cpname].iter().any(|name| name.eq_ignore_ascii_case("PPID"));
        !is_recipe || self.recipes.contains(text)
    }
}
