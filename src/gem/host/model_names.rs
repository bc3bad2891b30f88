//! What the tool itself calls the entries of a model file. If that changes, the model's name may no longer be true.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::inventory::Entry;
use super::list::{List, Subject};
use super::standard_names::letters;
use crate::model::Model;
use crate::secs::Id;
use crate::stored::{Save, State, StoredMap};

pub(super) const PREFIX: &str = "called";

/// The two names that an entry had when the tool first listed it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Pair {
    model: String,
    tool: String,
}

pub(super) struct ModelNames {
    pairs: StoredMap<(Subject, Id), Pair>,
    problems: BTreeMap<(Subject, Id), String>,
}

impl ModelNames {
    pub(super) fn load(state: &State, model: &Model) -> Self {
        let mut pairs: StoredMap<(Subject, Id), Pair> = StoredMap::load(PREFIX, state);
        let declared: HashMap<Subject, HashMap<&Id, &str>> =
            List::ALL.into_iter().map(|list| (list.subject(), list.subject().declared(model).collect())).collect();
        pairs.retain(|(subject, id)| declared.get(subject).is_some_and(|names| names.contains_key(id)));
        Self { pairs, problems: BTreeMap::new() }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.pairs.save(save);
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.problems.values().map(String::as_str)
    }

    /// The tool's own names for the model's entries of one kind.
    pub(super) fn of_tool(&self, subject: Subject) -> impl Iterator<Item = (&Id, &str)> {
        let pairs = self.pairs.iter().filter(move |((of, _), _)| *of == subject);
        pairs.map(|((_, id), pair)| (id, pair.tool.as_str()))
    }

    /// Compares the rows of a list with what they were, and says whether the tool has named an entry anew.
    pub(super) fn observe(&mut self, subject: Subject, rows: &[(Id, Entry)], model: &Model) -> bool {
        let declared: HashMap<&Id, &str> = subject.declared(model).collect();
        let mut is_news = false;
        for (id, row) in rows.iter().filter(|(_, row)| !row.name.is_empty()) {
            let Some(ours) = declared.get(id) else { continue };
            let key = (subject, id.clone());
            self.problems.remove(&key);
            // A name that was changed in the model, or that the tool now has too, settles the matter.
            let known = self.pairs.get(&key).filter(|pair| pair.model == *ours && letters(ours) != letters(&row.name));
            match known {
                Some(pair) if row.is_called(&pair.tool) => {}
                Some(pair) => {
                    let (what, was, is) = (subject.word(), &pair.tool, &row.name);
                    let text = format!(
                        "the tool now calls {what} {id} {is}, and no longer {was}, so the tag {ours} may be misnamed: \
                         correct the model, or run `gemspark forget` if it is right"
                    );
                    self.problems.insert(key, text);
                }
                None => is_news |= self.pairs.insert(key, Pair { model: (*ours).into(), tool: row.name.clone() }),
            }
        }
        is_news
    }
}
