//! Recognises variables by their names.
//!
//! A name may have any prefix, but a prefix can change the meaning: `SourceCarrierID` is not the carrier. So a name
//! with no prefix of its own wins, and otherwise a prefix counts only if no other variable competes with it.

use std::collections::HashMap;

use super::name::{Spelling, original_prefix};
use super::vocabulary::{Place, VOCABULARY};
use crate::model::{Model, Variable, VariableClass};
use crate::secs::Id;

/// A variable whose name ends with a word of the vocabulary.
struct Candidate<'a> {
    variable: &'a Variable,
    /// The longest word that its name ends with.
    word: &'static str,
    /// What comes before the word, as the tool writes it, without the parts that say nothing.
    prefix: String,
    port: Option<u32>,
}

/// The variables that hold one thing.
#[derive(Default)]
pub(super) struct Found {
    /// Those that hold it for whichever object an event is about.
    pub(super) shared: Vec<Id>,
    /// Those that hold it for one port or module.
    pub(super) by_place: Vec<(String, Id)>,
    /// The names that compete for it, of which none was taken.
    pub(super) rivals: Vec<String>,
}

pub(super) struct Candidates<'a>(Vec<Candidate<'a>>);

impl<'a> Candidates<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        let variables = || model.variables.iter().filter(|variable| variable.class != VariableClass::Constant);
        let mut neutral = VOCABULARY.neutral.clone();
        neutral.extend(vendor_prefix(variables()));
        Self(variables().filter_map(|variable| candidate(variable, &neutral)).collect())
    }

    /// The variables that one of these words names.
    pub(super) fn find(&self, words: &[String], place: Option<Place>) -> Found {
        let mut found = Found::default();
        let mut prefixed = Vec::new();
        for candidate in self.0.iter().filter(|candidate| words.iter().any(|word| word == candidate.word)) {
            let id = candidate.variable.id.clone();
            match (candidate.port, place) {
                (Some(port), Some(Place::Port)) => found.by_place.push((port.to_string(), id)),
                (Some(_), _) => {}
                (None, _) if candidate.prefix.is_empty() => found.shared.push(id),
                (None, Some(Place::Module)) => found.by_place.push((candidate.prefix.clone(), id)),
                // A number in a prefix is a chamber's or an arm's.
                (None, _) if candidate.prefix.contains(|c: char| c.is_ascii_digit()) => {}
                (None, _) => prefixed.push(candidate),
            }
        }
        if found.shared.is_empty() {
            if prefixed.iter().all(|candidate| candidate.prefix.eq_ignore_ascii_case(&prefixed[0].prefix)) {
                found.shared.extend(prefixed.iter().map(|candidate| candidate.variable.id.clone()));
            } else {
                found.rivals.extend(prefixed.iter().map(|candidate| candidate.variable.name.clone()));
            }
        }
        // A port that has two variables for one thing has none that is certain.
        let all = found.by_place.clone();
        found.by_place.retain(|(place, _)| all.iter().filter(|(other, _)| other == place).count() == 1);
        found
    }
}

fn candidate<'a>(variable: &'a Variable, neutral: &[String]) -> Option<Candidate<'a>> {
    let spelling = Spelling::new(&variable.name, &variable.id);
    let spelling = spelling.with_trailing_port().unwrap_or(spelling);
    let words = VOCABULARY.objects.iter().flat_map(|object| {
        object.key.iter().chain(object.fields.iter().flat_map(|field| field.words.iter().chain(&field.lists)))
    });
    let matches = words.filter_map(|word| Some((word.as_str(), spelling.name().strip(word)?)));
    let (word, before) = matches.max_by_key(|(word, _)| word.len())?;
    let prefix = before.trim_end(neutral);
    // The second test is for a word that is only the end of a longer one, as in `ReportID`.
    let splits_a_word = spelling.name().as_str()[before.as_str().len()..].starts_with(|c: char| c.is_ascii_lowercase());
    if prefix.ends_with_any(&VOCABULARY.qualifiers)
        || (splits_a_word && word.starts_with("port") && !prefix.as_str().is_empty())
    {
        return None;
    }
    let prefix = original_prefix(&variable.name, prefix.as_str().len()).to_owned();
    Some(Candidate { variable, word, prefix, port: spelling.port })
}

/// The first part of the name, up to a separator, if most of the variables share it.
fn vendor_prefix<'a>(variables: impl Iterator<Item = &'a Variable>) -> Option<String> {
    let mut counts: HashMap<String, usize> = HashMap::new();
    let mut total = 0;
    for variable in variables {
        total += 1;
        if let Some((first, _)) = variable.name.split_once(['_', ' ', '-']) {
            *counts.entry(first.to_ascii_lowercase()).or_default() += 1;
        }
    }
    let is_shared = |(prefix, count): &(String, usize)| !prefix.is_empty() && *count > 2 && count * 4 > total * 3;
    counts.into_iter().find(is_shared).map(|(prefix, _)| prefix)
}
