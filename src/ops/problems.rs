//! `Status/Problem`, and the log lines that go with it: one when a problem begins, one when all is well again.
//!
//! A problem that comes and goes is logged once a minute at most, and one that stays is always logged in the end.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// How long something that happened once stays in view.
const INCIDENT_SHOWN_FOR: Duration = Duration::from_secs(300);
/// The most problems that the tag spells out.
const MOST_SHOWN: usize = 12;
/// Within this time no warning is repeated, and there are no more than [`MOST_WARNINGS`].
const QUIET_TIME: Duration = Duration::from_secs(60);
const MOST_WARNINGS: usize = 20;

/// The kinds of thing that happen once. A later one of a kind adds nothing while the first is in view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Incident {
    /// A connection was refused.
    TurnedAway,
    /// The peer has rejected a message of ours.
    Complaint,
    /// A message that came could not be read.
    Unreadable,
    /// The journal was found damaged.
    Damage,
    /// Data was passed on without being stored, or without its value.
    Missed,
    /// A recipe from the tool could not be kept.
    Recipe,
    /// The task failed, and was started again.
    Restart,
}

#[derive(Default)]
pub(crate) struct Problems {
    /// Why there is no link to the tool.
    link: Option<String>,
    incidents: BTreeMap<Incident, (String, Instant)>,
    log: Log,
}

impl Problems {
    pub(crate) fn set_link_problem(&mut self, problem: Option<String>) {
        self.link = problem;
    }

    pub(crate) fn note(&mut self, incident: Incident, text: String, now: Instant) {
        let (_, shown_until) = self.incidents.entry(incident).or_insert((text, now));
        *shown_until = now + INCIDENT_SHOWN_FOR;
    }

    /// Joins all problems into one text. Those in `logged_elsewhere` come from layers that keep their own log.
    pub(crate) fn text<'a>(
        &mut self,
        standing: impl Iterator<Item = &'a str>,
        logged_elsewhere: &[Option<&str>],
        now: Instant,
    ) -> String {
        self.incidents.retain(|_, (_, until)| *until > now);
        let mut ours: Vec<&str> = self.link.as_deref().into_iter().collect();
        standing.take(MOST_SHOWN).for_each(|problem| ours.push(problem));
        ours.extend(self.incidents.values().map(|(text, _)| text.as_str()));
        self.log.follow(&ours, now);
        ours.iter().copied().chain(logged_elsewhere.iter().copied().flatten()).collect::<Vec<_>>().join(". ")
    }
}

#[derive(Default)]
struct Log {
    /// The problems that were logged and have stood since.
    standing: BTreeSet<String>,
    /// What was logged in the present quiet time, and when that ends.
    recent: BTreeSet<String>,
    quiet_ends: Option<Instant>,
    last_was_warning: bool,
}

impl Log {
    fn follow(&mut self, problems: &[&str], now: Instant) {
        for problem in self.unlogged(problems, now) {
            tracing::warn!("{problem}");
            self.last_was_warning = true;
        }
        if problems.is_empty() && std::mem::take(&mut self.last_was_warning) {
            tracing::info!("all is well with the tool");
        }
    }

    /// Returns those of the present problems that are to be logged now.
    fn unlogged<'a>(&mut self, problems: &[&'a str], now: Instant) -> Vec<&'a str> {
        if self.quiet_ends.take_if(|end| *end <= now).is_some() {
            self.recent.clear();
        }
        self.standing.retain(|logged| problems.contains(&logged.as_str()));
        let mut unlogged = Vec::new();
        for &problem in problems {
            if !self.standing.contains(problem) && self.recent.len() < MOST_WARNINGS && !self.recent.contains(problem) {
                self.standing.insert(problem.into());
                self.recent.insert(problem.into());
                self.quiet_ends.get_or_insert(now + QUIET_TIME);
                unlogged.push(problem);
            }
        }
        unlogged
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds at which a warning is logged, over five minutes.
    fn warnings(problem_at: impl Fn(u64) -> Option<String>) -> Vec<u64> {
        let (mut log, start) = (Log::default(), Instant::now());
        let is_logged = |second: &u64| {
            let problem = problem_at(*second);
            !log.unlogged(problem.as_deref().as_slice(), start + Duration::from_secs(*second)).is_empty()
        };
        (0..300).filter(is_logged).collect()
    }

    #[test]
    fn a_problem_that_stands_is_logged_once() {
        assert_eq!(warnings(|_| Some("no link".into())), [0]);
    }

    #[test]
    fn a_problem_that_comes_and_goes_is_logged_once_a_minute() {
        assert_eq!(warnings(|second| (second % 2 == 0).then(|| "no link".into())), [0, 60, 120, 180, 240]);
    }

    #[test]
    fn a_problem_that_returns_and_stays_is_logged_when_the_quiet_time_ends() {
        assert_eq!(warnings(|second| (second != 1).then(|| "no link".into())), [0, 60]);
    }

    #[test]
    fn problems_in_ever_new_words_do_not_flood_the_log() {
        assert_eq!(warnings(|second| Some(second.to_string())).len(), 5 * MOST_WARNINGS);
    }
}
