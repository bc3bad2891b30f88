//! What one row of a list, or one element of a data dictionary, declares.

use super::Kind;
use crate::secs::{Format, Id, ValueType};

pub(super) struct Entry {
    /// The file and the row.
    pub(super) place: String,
    pub(super) kind: Kind,
    pub(super) id: Id,
    pub(super) name: Option<String>,
    pub(super) value_type: Option<ValueType>,
    pub(super) units: Option<String>,
    pub(super) min: Option<f64>,
    pub(super) max: Option<f64>,
    pub(super) category: Option<u8>,
    /// A description, or an alarm's text.
    pub(super) text: Option<String>,
    /// A report's variables, or an event's reports. A text ID may also be a name.
    pub(super) members: Vec<Id>,
    /// The variables that have a value at an event.
    pub(super) offered: Vec<Id>,
}

impl Entry {
    pub(super) fn new(place: &str, kind: Kind, id: Id) -> Self {
        Self {
            place: place.into(),
            kind,
            id,
            name: None,
            value_type: None,
            units: None,
            min: None,
            max: None,
            category: None,
            text: None,
            members: Vec::new(),
            offered: Vec::new(),
        }
    }

    /// On text and lists, limits are lengths if anything.
    pub(super) fn takes_limits(&self) -> bool {
        let format = self.value_type.map(|value_type| value_type.format);
        !format.is_some_and(|format| format.is_text() || matches!(format, Format::L | Format::Boolean))
    }

    pub(super) fn set_limits(&mut self, min: Option<f64>, max: Option<f64>) -> Result<(), String> {
        match (min, max) {
            (Some(min), Some(max)) if min > max => {
                return Err(format!("its minimum, {min}, is above its maximum, {max}"));
            }
            // Two zeros are how tools say "no limits".
            (Some(0.0), Some(0.0)) => {}
            limits => (self.min, self.max) = limits,
        }
        Ok(())
    }
}
