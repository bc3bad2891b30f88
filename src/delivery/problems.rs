//! Problems with records, births and commands: logged without flooding, and kept for `Status/Problem`.

use std::time::{Duration, Instant};

const QUIET: Duration = Duration::from_secs(60);
/// How long a record that could not be sent is shown as a problem.
const SHOWN: Duration = Duration::from_secs(600);

/// Lets one warning through a minute, and counts the others.
#[derive(Debug, Default)]
struct Throttle {
    last: Option<Instant>,
    missed: u64,
}

impl Throttle {
    fn warn(&mut self, text: &str, now: Instant) {
        if self.last.is_some_and(|last| now - last < QUIET) {
            self.missed += 1;
            return tracing::debug!("{text}");
        }
        match std::mem::replace(self, Self { last: Some(now), missed: 0 }).missed {
            0 => tracing::warn!("{text}"),
            missed => tracing::warn!("{text} (and {missed} more since the last such warning)"),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Problems {
    births: Vec<String>,
    /// The latest record that could not be sent, and until when it is shown.
    record: Option<(String, Instant)>,
    birth_warnings: Throttle,
    record_warnings: Throttle,
    message_warnings: Throttle,
}

impl Problems {
    /// A message from the broker was not obeyed. The topic is someone else's text.
    pub(super) fn ignored(&mut self, topic: &str, reason: &str, now: Instant) {
        let topic: String = topic.chars().take(200).flat_map(char::escape_debug).collect();
        self.message_warnings.warn(&format!("ignored a message to {topic}: {reason}"), now);
    }

    pub(super) fn refused(&mut self, id: u64, reason: &str, now: Instant) {
        let text = format!("record {id} was not published in full, and is kept for `gemspark journal`: {reason}");
        self.record_warnings.warn(&text, now);
        self.record = Some((text, now + SHOWN));
    }

    pub(super) fn set_births(&mut self, problems: Vec<String>, now: Instant) {
        for new in problems.iter().filter(|problem| !self.births.contains(problem)) {
            self.birth_warnings.warn(new, now);
        }
        self.births = problems;
    }

    /// Drops what has been shown for long enough, and returns when to call again.
    pub(super) fn expire(&mut self, now: Instant) -> Option<Instant> {
        self.record.take_if(|(_, until)| *until <= now);
        self.record.as_ref().map(|(_, until)| *until)
    }

    pub(super) fn problems(&self) -> impl Iterator<Item = &str> {
        self.births.iter().take(3).chain(self.record.as_ref().map(|(text, _)| text)).map(String::as_str)
    }
}
