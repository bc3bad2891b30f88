//! The choices that outlive a restart: which traces and polls run, and whether the tool is held off-line.

use super::Cause;
use crate::config::{ExistingReports, Tool};
use crate::model::{Model, Sampling};
use crate::stored::{Save, State, StoredMap};

/// The key that holds a deliberate `Request OffLine`.
const OFFLINE: &str = "offline";
/// The key that says that `existing_reports = "delete-all"` has been carried out.
const CLEARED: &str = "cleared";

/// A trace or a poll, by its place in the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sampler {
    Trace(usize),
    Poll(usize),
}

impl Sampler {
    pub(crate) fn all(model: &Model) -> impl Iterator<Item = Self> + use<> {
        (0..model.traces.len()).map(Self::Trace).chain((0..model.polls.len()).map(Self::Poll))
    }

    pub(super) fn sampling(self, model: &Model) -> &Sampling {
        match self {
            Self::Trace(i) => &model.traces[i].sampling,
            Self::Poll(i) => &model.polls[i].sampling,
        }
    }

    fn key(self, model: &Model) -> String {
        match self {
            Self::Trace(i) => format!("trace {}", model.traces[i].name),
            Self::Poll(i) => format!("poll {}", model.polls[i].name),
        }
    }
}

pub(super) struct Switches {
    stored: StoredMap<String, bool>,
}

impl Switches {
    pub(super) fn load(tool: &Tool, state: &State) -> Self {
        let mut stored = StoredMap::load("switch", state);
        if tool.existing_reports != ExistingReports::DeleteAll {
            stored.remove(&CLEARED.into());
        }
        Self { stored }
    }

    pub(super) fn save(&mut self, save: Save<'_>) {
        self.stored.save(save);
    }

    /// Whether a trace or a poll runs. The poll of discovered variables may have left the model with them.
    pub(super) fn is_running(&self, sampler: Sampler, model: &Model) -> bool {
        if matches!(sampler, Sampler::Poll(i) if i >= model.polls.len()) {
            return false;
        }
        self.stored.get(&sampler.key(model)).copied().unwrap_or(sampler.sampling(model).start_on.is_empty())
    }

    /// Switches a trace or a poll, and says whether that changed it.
    pub(super) fn set_running(&mut self, sampler: Sampler, model: &Model, running: bool) -> bool {
        Sampler::all(model).any(|known| known == sampler)
            && self.is_running(sampler, model) != running
            && self.stored.insert(sampler.key(model), running)
    }

    pub(super) fn is_held_offline(&self) -> bool {
        self.stored.contains_key(OFFLINE)
    }

    /// Takes the acknowledge code for a user's request. An accepted S1F15 holds the tool off-line until an S1F17.
    pub(super) fn on_users_reply(&mut self, request: (u8, u8), code: i128) {
        match (request, code) {
            ((1, 15), 0) => self.hold_offline(),
            ((1, 17), _) => self.stored.remove(&OFFLINE.into()),
            _ => {}
        }
    }

    /// Takes the failure of a user's request. S1F15 holds though its answer is lost, or the tool is off-line already.
    pub(super) fn on_users_error(&mut self, request: (u8, u8), cause: Cause) {
        if request == (1, 15) && matches!(cause, Cause::Unanswered | Cause::Aborted) {
            self.hold_offline();
        }
    }

    fn hold_offline(&mut self) {
        self.stored.insert(OFFLINE.into(), true);
    }

    /// Whether `existing_reports = "delete-all"` has been carried out.
    pub(super) fn is_cleared(&self) -> bool {
        self.stored.contains_key(CLEARED)
    }

    pub(super) fn set_cleared(&mut self) {
        self.stored.insert(CLEARED.into(), true);
    }
}
