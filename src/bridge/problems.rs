//! `Status/Problem`, and the log lines that go with it: one when a problem begins, one when all is well again.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// How long something that happened once stays in view.
const LINGER: Duration = Duration::from_secs(300);
/// The most problems that the tag spells out.
const SHOWN: usize = 12;

/// The kinds of thing that happen once. A later one of a kind adds nothing while the first is in view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Incident {
    TurnedAway,
    Complaint,
    Unreadable,
    Damage,
    Missed,
    Recipe,
}

#[derive(Default)]
pub(super) struct Problems {
    /// Why there is no link.
    pub(super) link: Option<String>,
    incidents: BTreeMap<Incident, (String, Instant)>,
    logged: BTreeSet<String>,
}

impl Problems {
    pub(super) fn note(&mut self, incident: Incident, text: impl FnOnce() -> String, now: Instant) {
        self.incidents.entry(incident).or_insert_with(|| (text(), now)).1 = now + LINGER;
    }

    /// Joins all problems into one text. Those in `logged_elsewhere` come from layers that keep their own log.
    pub(super) fn text<'a>(
        &mut self,
        standing: impl Iterator<Item = &'a str>,
        logged_elsewhere: &[Option<&str>],
        now: Instant,
    ) -> String {
        self.incidents.retain(|_, (_, until)| *until > now);
        let mut ours: Vec<&str> = self.link.as_deref().into_iter().collect();
        standing.take(SHOWN).for_each(|problem| ours.push(problem));
        ours.extend(self.incidents.values().map(|(text, _)| text.as_str()));
        for problem in ours.iter().filter(|problem| !self.logged.contains(**problem)) {
            tracing::warn!("{problem}");
        }
        if ours.is_empty() && !self.logged.is_empty() {
            tracing::info!("all is well with the tool");
        }
        if !self.logged.iter().all(|logged| ours.contains(&logged.as_str())) || self.logged.len() != ours.len() {
            self.logged = ours.iter().map(|problem| (*problem).to_owned()).collect();
        }
        ours.iter().copied().chain(logged_elsewhere.iter().copied().flatten()).collect::<Vec<_>>().join(". ")
    }
}
