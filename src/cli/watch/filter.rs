//! Which nodes, devices and metrics the user wants to see.

use std::fmt;

use wildmatch::WildMatch;

use crate::config::parse;
use crate::sparkplug::proto::Payload;
use crate::sparkplug::{State, Topic, Verb};

/// Patterns for a group, and perhaps a node and a device.
#[derive(Clone)]
pub(in crate::cli) struct Source(Vec<(String, WildMatch)>);

impl Source {
    pub(in crate::cli) fn parse(text: &str) -> Result<Self, String> {
        let levels: Result<Vec<_>, _> = text.trim_end_matches('/').split('/').map(parse::topic_level).collect();
        let levels = levels.ok().filter(|levels| levels.len() <= 3 && !text.starts_with("spBv1.0"));
        let levels = levels.ok_or("expected GROUP, GROUP/NODE or GROUP/NODE/DEVICE, with * and ? as wildcards")?;
        Ok(Self(levels.into_iter().map(|level| (level.clone(), WildMatch::new(&level))).collect()))
    }

    /// The group and the node, if it names them with no wildcard.
    pub(super) fn named_node(&self) -> Option<(&str, &str)> {
        self.literal(0).zip(self.literal(1))
    }

    /// The patterns for the group and the node, as they were typed.
    pub(super) fn node(&self) -> String {
        self.0.iter().take(2).map(|(text, _)| text.as_str()).collect::<Vec<_>>().join("/")
    }

    pub(super) fn device(&self) -> Option<&str> {
        self.0.get(2).map(|(text, _)| text.as_str())
    }

    fn literal(&self, level: usize) -> Option<&str> {
        self.0.get(level).map(|(text, _)| text.as_str()).filter(|text| !text.contains(['*', '?']))
    }

    /// Compares the levels that both have.
    fn matches(&self, topic: Topic<'_>) -> bool {
        let levels = [topic.group, topic.node].into_iter().chain(topic.device);
        self.0.iter().zip(levels).all(|((_, pattern), level)| pattern.matches(level))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.node())?;
        self.device().iter().try_for_each(|device| write!(f, "/{device}"))
    }
}

pub(super) struct Filter {
    sources: Vec<Source>,
    metrics: Vec<WildMatch>,
}

impl Filter {
    pub(super) fn new(sources: &[Source], metrics: &[String]) -> Self {
        let sources = if sources.is_empty() { vec![Source(Vec::new())] } else { sources.to_vec() };
        Self { sources, metrics: metrics.iter().map(|pattern| WildMatch::new_case_insensitive(pattern)).collect() }
    }

    /// Returns the narrowest topic filters that do not overlap, since a broker may send a message once for each match.
    pub(super) fn subscriptions(&self) -> Vec<String> {
        let common = |level| {
            let first = self.sources.first()?.literal(level)?;
            self.sources.iter().all(|source| source.literal(level) == Some(first)).then_some(first)
        };
        vec![format!("spBv1.0/{}/+/{}/#", common(0).unwrap_or("+"), common(1).unwrap_or("+")), State::topic("+")]
    }

    pub(super) fn shows_hosts(&self) -> bool {
        self.metrics.is_empty() && self.sources.iter().any(|source| source.0.len() < 3)
    }

    /// Whether the message is from a wanted device, or from the node of one.
    pub(super) fn follows(&self, topic: Topic<'_>) -> bool {
        self.sources.iter().any(|source| source.matches(topic))
    }

    /// Whether the message is from a wanted node, whatever its device.
    pub(super) fn wants_node(&self, topic: Topic<'_>) -> bool {
        self.follows(Topic { device: None, ..topic })
    }

    /// Whether the message is from a wanted device, or from a node whose own tags are wanted.
    pub(super) fn wants(&self, topic: Topic<'_>) -> bool {
        self.sources.iter().any(|source| source.matches(topic) && (topic.device.is_some() || source.0.len() < 3))
    }

    /// Takes out the metrics that are not wanted, and returns whether anything is left to show. A death always shows.
    pub(super) fn apply(&self, topic: Topic<'_>, payload: &mut Payload) -> bool {
        if matches!(topic.verb, Verb::NDeath | Verb::DDeath) {
            return true;
        }
        if !self.metrics.is_empty() {
            payload.metrics.retain(|metric| self.metrics.iter().any(|pattern| pattern.matches(metric.name())));
        }
        self.wants(topic) && (self.metrics.is_empty() || !payload.metrics.is_empty())
    }
}
