//! The source's tags as the back end of a GEM equipment.

use std::cell::Cell;

use serde_json::Value as Json;

use super::roles::{Role, natural_type};
use super::tag_slot::Slot;
use super::tag_store::TagStore;
use crate::gem::equipment::{Backend, Codec};
use crate::model::{ServedModel, Variable};
use crate::secs::{self, Format, Item, ValueType};

pub(super) struct TagValues {
    store: TagStore,
    /// The slot of each variable that has a tag, by the variable's position.
    slots: Vec<Option<usize>>,
    /// The time whose values are given, while events from the past are fired.
    past: Option<u64>,
    /// A variable that was sent empty, because its tag's value did not fit its type.
    misfit: Cell<Option<usize>>,
}

impl TagValues {
    pub(super) fn new(served: &ServedModel) -> Self {
        let store = TagStore::new(served);
        let mut slots = vec![None; served.model.variables.len()];
        for (at, slot) in store.slots().iter().enumerate() {
            for role in slot.roles() {
                if let Role::Variable(variable) = role {
                    slots[*variable] = Some(at);
                }
            }
        }
        Self { store, slots, past: None, misfit: Cell::new(None) }
    }

    pub(super) fn store(&self) -> &TagStore {
        &self.store
    }

    pub(super) fn store_mut(&mut self) -> &mut TagStore {
        &mut self.store
    }

    pub(super) fn show_past(&mut self, time: Option<u64>) {
        self.past = time;
    }

    pub(super) fn take_misfit(&self) -> Option<usize> {
        self.misfit.take()
    }

    /// The tag of the variable at this position in the model.
    pub(super) fn slot(&self, variable: usize) -> Option<&Slot> {
        self.store.slots().get((*self.slots.get(variable)?)?)
    }
}

impl Backend for TagValues {
    fn value(&self, at: usize, variable: &Variable, codec: &Codec) -> Item {
        let value_type = self.value_type(at, variable);
        match self.slot(at).and_then(|slot| slot.value(self.past)) {
            None => Item::empty(value_type.format),
            Some(Json::String(text)) if value_type.format.is_text() => codec.text_as(value_type.format, text),
            Some(value) => secs::json::typed(value, value_type, codec.dialect()).unwrap_or_else(|_| {
                self.misfit.set(Some(at));
                Item::empty(value_type.format)
            }),
        }
    }

    fn value_time(&self, at: usize) -> Option<u64> {
        Some(self.slot(at)?.sample(self.past)?.time)
    }

    /// Nothing says what a PLC's constant is by default.
    fn default_value(&self, at: usize, constant: &Variable, _codec: &Codec) -> Item {
        Item::empty(self.value_type(at, constant).format)
    }

    /// A variable with no type takes that of its tag, and is an empty list until its first birth.
    fn value_type(&self, at: usize, variable: &Variable) -> ValueType {
        let of_tag = || natural_type(self.slot(at)?.shape()?.datatype());
        variable.value_type.or_else(of_tag).unwrap_or(ValueType::scalar(Format::L))
    }
}
