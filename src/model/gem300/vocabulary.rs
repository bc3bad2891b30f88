//! The form of `vocabulary.toml`.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use crate::model::{Form, Labels};

const TEXT: &str = include_str!("vocabulary.toml");

/// It is parsed once for all tools. A test shows that it parses.
pub(super) static VOCABULARY: LazyLock<Vocabulary> = LazyLock::new(|| toml::from_str(TEXT).unwrap_or_default());

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Vocabulary {
    pub(super) fillers: Vec<String>,
    pub(super) superstates: Vec<String>,
    pub(super) markers: Vec<String>,
    pub(super) endings: Vec<String>,
    pub(super) negations: Vec<String>,
    pub(super) neutral: Vec<String>,
    pub(super) qualifiers: Vec<String>,
    pub(super) hints: Vec<String>,
    #[serde(rename = "object")]
    pub(super) objects: Vec<ObjectWords>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ObjectWords {
    pub(super) name: String,
    pub(super) object_type: Option<String>,
    pub(super) numbered_by: Option<Place>,
    pub(super) find_by: Option<String>,
    /// The words for the variable that holds the key.
    pub(super) key: Vec<String>,
    #[serde(rename = "field")]
    pub(super) fields: Vec<FieldWords>,
    #[serde(rename = "model")]
    pub(super) models: Vec<StateModel>,
}

/// What a tool may have a variable or an event for each of, so that the name says which object is meant.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Place {
    Port,
    Module,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FieldWords {
    pub(super) name: String,
    pub(super) words: Vec<String>,
    /// The words for a variable that lists the values of all objects.
    pub(super) lists: Vec<String>,
    pub(super) attributes: Vec<String>,
    pub(super) labels: Labels,
    pub(super) form: Option<Form>,
    /// Whether its tag is a number, and not text.
    pub(super) number: bool,
    pub(super) sets: Option<(String, String)>,
    pub(super) owner: Option<String>,
}

/// One of the standards' state models.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct StateModel {
    /// What it is called in front of a transition's number.
    pub(super) numbered: Vec<String>,
    /// What it is called in front of a state.
    pub(super) subjects: Vec<String>,
    /// The fields whose variables are valid at each of its events.
    pub(super) carries: Vec<String>,
    pub(super) transitions: Vec<Transition>,
}

/// The transitions of a state model that have one effect.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Transition {
    pub(super) numbers: Vec<u32>,
    /// The words that mean it after the model's subject.
    pub(super) words: Vec<String>,
    /// The words that mean it with no subject.
    pub(super) alone: Vec<String>,
    /// The new value of each field. `?` stands for a value that the transition does not tell.
    pub(super) set: BTreeMap<String, String>,
    pub(super) remove: bool,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vocabulary_parses_and_sets_only_states_that_its_fields_have() {
        let vocabulary: Vocabulary = toml::from_str(TEXT).unwrap();
        let names: Vec<_> = vocabulary.objects.iter().map(|object| object.name.as_str()).collect();
        assert_eq!(names, crate::model::gem300::DEVICES);
        for object in &vocabulary.objects {
            let field = |name: &String| object.fields.iter().find(|field| field.name == *name).unwrap();
            let transitions = object.models.iter().flat_map(|model| &model.transitions);
            for (name, value) in transitions.flat_map(|transition| &transition.set) {
                let is_state = field(name).labels.entries().iter().any(|(_, word)| word == value);
                assert!(is_state || ["?", ""].contains(&value.as_str()), "{name} has no state {value}");
            }
            object.models.iter().flat_map(|model| &model.carries).for_each(|name| _ = field(name));
        }
    }
}
