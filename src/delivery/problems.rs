//! Problems with records, births and commands: logged without flooding, and kept for `Status/Problem`.

use std::time::{Duration, Instant};

use crate::sparkplug::{NameCheck, Tags};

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

/// The records that were given up since the last replay of them.
#[derive(Debug)]
struct GivenUpRecords {
    first: u64,
    count: u64,
    text: String,
    until: Instant,
}

#[derive(Debug)]
pub(super) struct Problems {
    /// How long the journal keeps a delivered record.
    retain: Duration,
    names: NameCheck,
    confirmation: Option<&'static str>,
    given_up: Option<GivenUpRecords>,
    /// The newest record that was counted as refused. Sending it again must not count again.
    last_refused: u64,
    delivery_warnings: Throttle,
    births: Vec<String>,
    /// The latest record that could not be sent, and until when it is shown.
    record: Option<(String, Instant)>,
    birth_warnings: Throttle,
    record_warnings: Throttle,
    message_warnings: Throttle,
}

impl Problems {
    pub(super) fn new(group: &str, retain: Duration) -> Self {
        Self {
            retain,
            names: NameCheck::new(group),
            confirmation: None,
            given_up: None,
            last_refused: 0,
            delivery_warnings: Throttle::default(),
            births: Vec::new(),
            record: None,
            birth_warnings: Throttle::default(),
            record_warnings: Throttle::default(),
            message_warnings: Throttle::default(),
        }
    }

    /// Logs the names that Ignition would refuse. They are no problem for other consumers.
    pub(super) fn check_names(&mut self, tags: &Tags) {
        self.names.new_warnings(tags).iter().for_each(|warning| tracing::warn!("{warning}"));
    }

    /// Sets what keeps records from being confirmed.
    pub(super) fn set_confirmation(&mut self, problem: Option<&'static str>, now: Instant) {
        if let Some(text) = problem.filter(|_| problem != self.confirmation) {
            self.delivery_warnings.warn(text, now);
        }
        self.confirmation = problem;
    }

    /// So many records, from `first` on, were given up. That is shown for as long as they can be replayed.
    pub(super) fn gave_up(&mut self, first: u64, count: u64, now: Instant) {
        let earlier = self.given_up.take();
        let first = earlier.as_ref().map_or(first, |earlier| earlier.first.min(first));
        let count = count + earlier.map_or(0, |earlier| earlier.count);
        let text = format!(
            "gave up sending {count} records that the broker took but the consumer may lack, as their repeats held up \
             newer ones: to send them again, write the RecordId {first} to Node Control/Replay From"
        );
        self.record_warnings.warn(&text, now);
        self.given_up = Some(GivenUpRecords { first, count, text, until: now + self.retain.max(SHOWN) });
    }

    pub(super) fn replaying_from(&mut self, id: u64) {
        self.given_up.take_if(|given_up| id <= given_up.first);
    }

    /// A message from the broker was not obeyed. The topic is someone else's text.
    pub(super) fn ignored(&mut self, topic: &str, reason: &str, now: Instant) {
        let topic: String = topic.chars().take(200).flat_map(char::escape_debug).collect();
        self.message_warnings.warn(&format!("ignored a message to {topic}: {reason}"), now);
    }

    /// Returns whether the record is refused for the first time.
    pub(super) fn refused(&mut self, id: u64, reason: &str, now: Instant) -> bool {
        let text = format!(
            "record {id} was not published in full, and is kept for `gemspark journal`: {reason}, then write that RecordId to Node Control/Replay From"
        );
        self.record_warnings.warn(&text, now);
        self.record = Some((text, now + SHOWN));
        let is_new = id > self.last_refused;
        self.last_refused = self.last_refused.max(id);
        is_new
    }

    pub(super) fn set_births(&mut self, problems: Vec<String>, now: Instant) {
        for new in problems.iter().filter(|problem| !self.births.contains(problem)) {
            self.birth_warnings.warn(new, now);
        }
        self.births = problems;
    }

    /// Drops what has been shown for long enough.
    pub(super) fn expire(&mut self, now: Instant) {
        self.record.take_if(|(_, until)| *until <= now);
        self.given_up.take_if(|given_up| given_up.until <= now);
    }

    pub(super) fn expires_at(&self) -> Option<Instant> {
        let given_up = self.given_up.as_ref().map(|given_up| given_up.until);
        super::earliest([self.record.as_ref().map(|(_, until)| *until), given_up])
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        let given_up = self.given_up.as_ref().map(|given_up| &given_up.text);
        let record = self.record.as_ref().map(|(text, _)| text);
        given_up
            .into_iter()
            .chain(self.births.iter().take(3))
            .chain(record)
            .map(String::as_str)
            .chain(self.confirmation)
    }
}
