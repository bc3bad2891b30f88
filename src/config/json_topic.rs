//! `[json] topic`: where each record goes as plain JSON.

use super::parse;

const GROUP: &str = "{group}";
const NODE: &str = "{node}";
const DEVICE: &str = "{device}";

/// A topic with `{node}` and `{device}` in it, and perhaps `{group}`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct JsonTopic(String);

impl JsonTopic {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let example = "as in \"fab/{group}/{node}/{device}\"";
        let text = text.trim();
        let plain = [GROUP, NODE, DEVICE].iter().fold(text.to_owned(), |text, name| text.replace(name, "x"));
        if plain.contains(['{', '}']) {
            return Err(format!("only {GROUP}, {NODE} and {DEVICE} can stand in braces, {example}"));
        }
        if !text.contains(NODE) || !text.contains(DEVICE) {
            return Err(format!("it needs {NODE} and {DEVICE}, since a message names neither, {example}"));
        }
        if text.starts_with('$') || text.starts_with("spBv1.0/") {
            return Err(format!(
                "topics under `$` are the broker's and those under spBv1.0 Sparkplug's; choose another, {example}"
            ));
        }
        if text.len() > 1024 || plain.split('/').any(|level| parse::topic_level(level).is_err()) {
            return Err(format!(
                "a topic has at most 1,024 bytes, and no empty level, `+`, `#` or control character, {example}"
            ));
        }
        Ok(Self(text.into()))
    }

    /// The topic of a device's messages. The names stay text: a group named `{node}` is not replaced again.
    pub(crate) fn of(&self, group: &str, node: &str, device: &str) -> String {
        let pieces = self.0.split(GROUP).map(|piece| piece.replace(NODE, node).replace(DEVICE, device));
        pieces.collect::<Vec<String>>().join(group)
    }

    /// The filter that matches the topics of all devices of a node.
    pub(crate) fn filter(&self, group: &str, node: &str) -> String {
        let levels = self.0.split('/').map(|level| if level.contains(DEVICE) { "+" } else { level });
        Self(levels.collect::<Vec<&str>>().join("/")).of(group, node, "")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_filled_in_once() {
        let topic = JsonTopic::parse("fab/{group}/{node}/json-{device}").unwrap();
        assert_eq!(topic.of("{node}", "Etch1", "Alarms"), "fab/{node}/Etch1/json-Alarms");
        assert_eq!(topic.filter("Fab1", "Etch1"), "fab/Fab1/Etch1/+");
    }

    #[test]
    fn a_topic_that_cannot_work_is_refused_with_the_cause() {
        for (text, cause) in [
            ("fab/{node}", "it needs {node} and {device}"),
            ("fab/{tool}/{device}", "can stand in braces"),
            ("spBv1.0/{node}/{device}", "Sparkplug's"),
            ("fab/+/{node}/{device}", "no empty level, `+`"),
            ("fab//{node}/{device}", "no empty level"),
        ] {
            assert!(JsonTopic::parse(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
