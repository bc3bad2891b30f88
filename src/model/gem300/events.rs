//! Recognises an event by its name: as a numbered transition, or by the state that it leads to.

use super::name::{Name, Spelling, original_prefix};
use super::vocabulary::{ObjectWords, Place, StateModel, Transition, VOCABULARY};
use crate::model::Event;

/// The most words between a state model's subject and the new state.
const MOST_WORDS_BETWEEN: usize = 6;

/// One thing that an event's name may mean.
#[derive(Clone)]
pub(super) struct Meaning {
    pub(super) object: &'static ObjectWords,
    pub(super) model: &'static StateModel,
    pub(super) transition: &'static Transition,
    /// The port or the module that the name holds.
    pub(super) place: Option<String>,
}

/// A meaning, and how many characters of the name speak for it.
type Match = (usize, &'static ObjectWords, &'static StateModel, &'static Transition);

/// All that the name may mean. More than one meaning says that it is ambiguous.
pub(super) fn meanings(event: &Event) -> Vec<Meaning> {
    let spelling = Spelling::new(&event.name, &event.id);
    let mut port = spelling.port;
    // A name that the vocabulary has in full wins over its number.
    let mut matches = by_wording(spelling.with_to().name());
    let numbered = by_number(spelling.name());
    if matches.is_empty() || (!numbered.is_empty() && !spelling.name().as_str().ends_with(|c: char| c.is_ascii_digit()))
    {
        matches = numbered;
    }
    if let Some(trailing) = spelling.with_trailing_port().filter(|_| matches.is_empty()) {
        matches = by_wording(trailing.with_to().name());
        matches.retain(|(_, object, ..)| object.numbered_by == Some(Place::Port));
        port = trailing.port;
    }
    let longest = matches.iter().map(|(length, ..)| *length).max();
    let mut meanings: Vec<Meaning> = Vec::new();
    for (_, object, model, transition) in matches.into_iter().filter(|(length, ..)| Some(*length) == longest) {
        let place = match object.numbered_by {
            Some(Place::Port) => port.map(|port| port.to_string()),
            Some(Place::Module) => module(&event.name, spelling.name(), model),
            None => None,
        };
        if !meanings.iter().any(|known| std::ptr::eq(known.transition, transition)) {
            meanings.push(Meaning { object, model, transition, place });
        }
    }
    meanings
}

/// What stands before the subject, such as `EPT`, in the name of a module's event.
fn module(original: &str, name: Name<'_>, model: &StateModel) -> Option<String> {
    let text = name.as_str().to_ascii_lowercase();
    let start = model.subjects.iter().filter_map(|subject| text.rfind(subject.as_str())).max()?;
    let module = name.before(start).trim_end(&VOCABULARY.neutral);
    Some(original_prefix(original, module.as_str().len()).to_owned()).filter(|module| !module.is_empty())
}

fn state_models() -> impl Iterator<Item = (&'static ObjectWords, &'static StateModel)> {
    VOCABULARY.objects.iter().flat_map(|object| object.models.iter().map(move |model| (object, model)))
}

/// Matches a subject, a marker and a number, as in `CarrierSMTrans14`.
fn by_number(name: Name<'_>) -> Vec<Match> {
    let mut matches = Vec::new();
    for (start, length) in name.numbers() {
        let Ok(number) = name.as_str()[start..start + length].parse() else { continue };
        let stems = VOCABULARY.markers.iter().filter_map(|marker| name.before(start).strip_within_word(marker));
        for stem in stems {
            for (object, model) in state_models() {
                let subject = model.numbered.iter().filter(|word| stem.strip(word).is_some()).map(String::len).max();
                let transition = model.transitions.iter().find(|transition| transition.numbers.contains(&number));
                matches.extend(subject.zip(transition).map(|(length, transition)| (length, object, model, transition)));
            }
        }
    }
    matches
}

/// Matches a subject, perhaps the old state, and the new state, as in `CjSelectedToExecuting`.
fn by_wording(name: Name<'_>) -> Vec<Match> {
    let mut matches = Vec::new();
    for name in [name, name.trim_end(&VOCABULARY.fillers)] {
        for (object, model) in state_models() {
            for transition in &model.transitions {
                let stands_alone =
                    |word: &&String| name.strip(word).is_some_and(|rest| !rest.ends_with_any(&VOCABULARY.negations));
                let follows_subject = |word: &&String| {
                    let may_follow_state = !VOCABULARY.endings.contains(word);
                    name.strip(word).is_some_and(|rest| has_subject(rest, model, may_follow_state, MOST_WORDS_BETWEEN))
                };
                let words =
                    transition.alone.iter().filter(stands_alone).chain(transition.words.iter().filter(follows_subject));
                matches.extend(words.map(|word| (word.len(), object, model, transition)));
            }
        }
        if !matches.is_empty() {
            break;
        }
    }
    matches
}

/// Whether `rest` ends with the model's subject, followed only by fillers and by states of the model.
fn has_subject(rest: Name<'_>, model: &StateModel, may_be_state: bool, budget: usize) -> bool {
    let is_subject =
        |word: &String| rest.strip(word).is_some_and(|before| !before.ends_with_any(&VOCABULARY.negations));
    let mut telling_states = model.transitions.iter().flat_map(|transition| &transition.alone);
    if model.subjects.iter().any(is_subject) || (may_be_state && telling_states.any(is_subject)) {
        return true;
    }
    let Some(budget) = budget.checked_sub(1) else { return false };
    let goes_on = |word: &str, may_be_state| {
        rest.strip_within_word(word).is_some_and(|rest| has_subject(rest, model, may_be_state, budget))
    };
    let states = model.transitions.iter().flat_map(|transition| &transition.words);
    let states = states.chain(&VOCABULARY.superstates).map(String::as_str);
    VOCABULARY.fillers.iter().any(|filler| goes_on(filler, may_be_state || filler == "to"))
        || (may_be_state && states.chain(["nostate"]).any(|state| goes_on(state, true)))
}
