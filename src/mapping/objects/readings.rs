//! The values of variables in one message, looked up by ID.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::values::for_field;
use crate::mapping::fields::item_json;
use crate::model::{Field, Labels};
use crate::secs::{Dialect, Format, Id, ItemRef};

/// A larger value is not kept in an object. It is whole in the tag of its variable.
const LARGEST_VALUE: usize = 16 << 10;

/// An item as JSON. One that is too large to keep is null.
pub(super) fn bounded_json(item: ItemRef<'_>, dialect: &Dialect) -> Json {
    if item.encoded().len() > LARGEST_VALUE { Json::Null } else { item_json(item, dialect) }
}

pub(super) struct Readings<'a> {
    values: Vec<(&'a Id, ItemRef<'a>)>,
    labels: &'a HashMap<Id, Labels>,
    dialect: &'a Dialect,
}

impl<'a> Readings<'a> {
    pub(super) fn new(
        values: Vec<(&'a Id, ItemRef<'a>)>,
        labels: &'a HashMap<Id, Labels>,
        dialect: &'a Dialect,
    ) -> Self {
        Self { values, labels, dialect }
    }

    /// Whether the message holds this variable, even if only as an empty item.
    pub(super) fn has(&self, variable: &Id) -> bool {
        self.values.iter().any(|(id, _)| *id == variable)
    }

    /// The value of a variable. An empty item is how a tool says that it has none, except that text may be blank.
    pub(super) fn get(&self, variable: &Id) -> Option<Json> {
        let is_value = |item: &ItemRef<'_>| !item.is_empty() || (item.format() != Format::L && item.format().is_text());
        let items = self.values.iter().filter(|(id, _)| *id == variable).map(|(_, item)| *item);
        // A variable may be in several reports, and blank in some of them.
        let item = items.filter(is_value).min_by_key(|item| item.is_empty())?;
        Some(bounded_json(item, self.dialect))
    }

    /// A value that `variable` held, as `field` holds it.
    pub(super) fn convert(&self, field: &Field, variable: &Id, raw: Json) -> Option<Json> {
        for_field(field, raw, self.labels.get(variable))
    }

    pub(super) fn field_value(&self, field: &Field, variable: &Id) -> Option<Json> {
        self.convert(field, variable, self.get(variable)?)
    }
}
