//! Names that Sparkplug allows but for which Ignition's MQTT Engine is documented to create no tag.

use std::collections::HashMap;

use super::{DeviceId, Tags};

/// More warnings than this would bury the log.
const MOST_WARNINGS: usize = 20;

/// The first character that Engine refuses in a name, whose folders are parted by `/`.
fn refused_character(name: &str) -> Option<char> {
    let is_plain = |c: char| c.is_alphabetic() || c.is_ascii_digit() || c == '_';
    name.split('/').find_map(|level| {
        let first = level.chars().next().filter(|first| !is_plain(*first));
        first.or_else(|| level.chars().find(|c| !is_plain(*c) && !" '-:()".contains(*c)))
    })
}

fn warning(what: &str, name: &str) -> Option<String> {
    let character = refused_character(name)?;
    Some(format!(
        "the {what} {name:?} has the character {character:?}, which Ignition is documented to refuse there: \
         give it another name, or set up String Replacement in MQTT Engine"
    ))
}

/// Warns once of each such name of one node.
#[derive(Debug)]
pub(crate) struct NameCheck {
    group: Option<String>,
    revision: Option<u64>,
    device_revisions: HashMap<DeviceId, u32>,
    given: Vec<String>,
}

impl NameCheck {
    pub(crate) fn new(group: &str) -> Self {
        Self { group: Some(group.into()), revision: None, device_revisions: HashMap::new(), given: Vec::new() }
    }

    /// The warnings that have not been given before.
    pub(crate) fn new_warnings(&mut self, tags: &Tags) -> &[String] {
        let known = self.given.len();
        if self.revision.replace(tags.revision()) == Some(tags.revision()) {
            return &[];
        }
        let mut found: Vec<_> = self.group.take().and_then(|group| warning("group", &group)).into_iter().collect();
        for (id, device) in tags.devices() {
            if self.device_revisions.insert(id, device.revision) != Some(device.revision) {
                found.extend(warning("device", &device.name));
                found.extend(device.tags().iter().filter_map(|tag| warning("tag", &tag.name)).take(MOST_WARNINGS));
            }
        }
        for warning in found {
            if self.given.len() < MOST_WARNINGS && !self.given.contains(&warning) {
                self.given.push(warning);
            }
        }
        &self.given[known..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sparkplug::DataType;

    #[test]
    fn a_dot_and_a_superscript_are_warned_of_once_and_other_letters_are_not() {
        let mut tags = Tags::default();
        let device = tags.device("Gerät");
        for name in ["Area_cm²", "Set/温度 (A-1)", "1/State", "Set/-x"] {
            tags.define(device, name, DataType::Double, Vec::new());
        }
        let mut check = NameCheck::new("Fab.1");
        let starts: Vec<_> =
            check.new_warnings(&tags).iter().map(|text| text.split(", which").next().unwrap()).collect();
        let expected = [
            r#"the group "Fab.1" has the character '.'"#,
            r#"the tag "Area_cm²" has the character '²'"#,
            r#"the tag "Set/-x" has the character '-'"#,
        ];
        assert_eq!(starts, expected);
        tags.define(device, "Later", DataType::Double, Vec::new());
        assert!(check.new_warnings(&tags).is_empty());
    }
}
