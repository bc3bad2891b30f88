//! Names that are legal as a topic level and as an Ignition tag.
//!
//! A legal name has letters, digits, `_`, `-` and single spaces, starts with neither of the last two,
//! and has at most [`MAX_LENGTH`] characters. The same input gives the same name on every run.

use std::collections::HashMap;

use crate::secs::Id;

/// The most characters in a name.
pub(crate) const MAX_LENGTH: usize = 128;

/// Names that no variable, constant or reply field may have, as they share devices with these metrics.
/// A reply field may be `EAC`.
pub(crate) const RESERVED_METRICS: [&str; 12] = [
    "RecordId",
    "Device Control",
    "SMPLN",
    "STIME",
    "enabled",
    "EAC",
    "Meaning",
    "sendMessage",
    "responseStatus",
    "responseText",
    "requestId",
    "request",
];

const BUILTIN_DEVICES: [&str; 9] = [
    "configuration",
    "Variables",
    "Constants",
    "EventMessage",
    "Alarms",
    "HostCommandReply",
    "Terminal",
    "Messages",
    "Recipes",
];

/// The devices of the standard requests and of their replies.
pub(crate) const REQUEST_DEVICES: [&str; 42] = [
    "ECIDRequest",
    "SVIDRequest",
    "SVIDList",
    "CEIDList",
    "DVIDList",
    "ECIDList",
    "AreYouThere",
    "AlarmList",
    "EnabledAlarmList",
    "EventReportRequest",
    "AnnotatedEventReportRequest",
    "ReportRequest",
    "AnnotatedReportRequest",
    "LimitsRequest",
    "ClockRequest",
    "RecipeList",
    "RecipeRequest",
    "Loopback",
    "Request OnLine",
    "Request OffLine",
    "AlarmEnable",
    "AlarmDisable",
    "ReportDefine",
    "EventLink",
    "EventEnable",
    "MultiBlockInquire",
    "LimitsClear",
    "ClockSet",
    "RecipeInquire",
    "RecipeSend",
    "RecipeSendText",
    "RecipeDelete",
    "TerminalDisplay",
    "TerminalDisplayLines",
    "TerminalBroadcast",
    "SpoolPurge",
    "Enable All Alarms",
    "LimitsDefine",
    "ECIDReply",
    "SVIDReply",
    "SVIDListReply",
    "CEIDListReply",
];

/// The devices that a node has whatever its model.
pub(crate) fn builtin_devices() -> impl Iterator<Item = &'static str> {
    BUILTIN_DEVICES.into_iter().chain(REQUEST_DEVICES)
}

/// Whether every node has a device of this name, in any letter case.
pub(crate) fn is_builtin_device(name: &str) -> bool {
    builtin_devices().any(|device| device.eq_ignore_ascii_case(name))
}

/// Gives the legal form of a name, which is empty if nothing is left. A legal name stays as it is.
pub(crate) fn legal(name: &str) -> String {
    let mut out = String::new();
    // A run of spaces and illegal characters becomes this one character, if anything follows it.
    let mut gap = None;
    for c in name.chars() {
        if c.is_alphanumeric() || c == '_' || (c == '-' && !out.is_empty()) {
            out.extend(gap.take().filter(|_| !out.is_empty()));
            out.push(c);
        } else if c.is_whitespace() {
            gap.get_or_insert(' ');
        } else {
            gap = Some('_');
        }
    }
    out.truncate(cut(&out, MAX_LENGTH).len());
    out
}

/// Cuts a name to `length` characters, and leaves no space at its end.
fn cut(name: &str, length: usize) -> &str {
    name.char_indices().nth(length).map_or(name, |(end, _)| &name[..end]).trim_end()
}

/// Joins the two as `stem_suffix`, and shortens the stem if the whole would be too long.
fn suffixed(stem: &str, suffix: &str) -> String {
    let suffix = cut(suffix, MAX_LENGTH / 2);
    format!("{}_{suffix}", cut(stem, MAX_LENGTH - 1 - suffix.chars().count()))
}

/// A set of names that ignores letter case.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Names {
    /// Each name in lower case, with the number of times that a claim had to count past it.
    taken: HashMap<String, u64>,
}

impl Names {
    /// Takes a name as it is, and says whether it was free.
    pub(crate) fn reserve(&mut self, name: &str) -> bool {
        let before = self.taken.len();
        self.taken.entry(name.to_lowercase()).or_default();
        self.taken.len() > before
    }

    pub(crate) fn contains(&self, name: &str) -> bool {
        self.taken.contains_key(&name.to_lowercase())
    }

    /// Takes the legal form of `wanted`, or `<prefix>_<id>` if that is empty. A collision gets `_<id>` appended,
    /// and a counter if that collides too.
    pub(crate) fn claim(&mut self, wanted: &str, fallback_prefix: &str, id: &Id) -> String {
        let id = legal(&id.to_string());
        let mut stem = legal(wanted);
        if stem.is_empty() {
            stem = fallback_prefix.to_owned();
        } else if self.reserve(&stem) {
            return stem;
        }
        let stem = suffixed(&stem, &id);
        let mut name = stem.clone();
        while !self.reserve(&name) {
            let repeats = self.taken.entry(stem.to_lowercase()).or_default();
            *repeats += 1;
            name = suffixed(&stem, &(*repeats + 1).to_string());
        }
        name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_from_a_tool_become_legal() {
        for (given, expected) in [
            ("GasFlow", "GasFlow"),
            ("PP-SELECT", "PP-SELECT"),
            ("  Chamber   1 \0\0", "Chamber 1"),
            ("PM1/Temp.Zone#2", "PM1_Temp_Zone_2"),
            ("Pressure (mTorr)", "Pressure_mTorr"),
            ("-+Größe\n温度", "Größe 温度"),
            ("+/#", ""),
        ] {
            assert_eq!(legal(given), expected);
            assert_eq!(legal(expected), expected);
        }
        assert_eq!(legal(&"温".repeat(1000)), "温".repeat(MAX_LENGTH));
    }

    #[test]
    fn a_collision_in_any_letter_case_gets_the_id() {
        let mut names = Names::default();
        let mut claim = |wanted, id| names.claim(wanted, "VID", &Id::Number(id));
        assert_eq!(claim("Temp", 1), "Temp");
        assert_eq!(claim("TEMP", 2), "TEMP_2");
        assert_eq!(claim("temp_3", 9), "temp_3");
        assert_eq!(claim("Temp", 3), "Temp_3_2");
        assert_eq!(claim("???", 4), "VID_4");
        assert!(names.contains("vid_4") && !names.contains("VID"));
    }

    #[test]
    fn claimed_names_are_legal_however_long_the_name_and_the_id() {
        let mut names = Names::default();
        let (wanted, id) = ("x ".repeat(200), Id::from_text(&"a/".repeat(200)));
        let claimed: std::collections::HashSet<_> = (0..20).map(|_| names.claim(&wanted, "VID", &id)).collect();
        assert_eq!(claimed.len(), 20);
        assert!(claimed.iter().all(|name| legal(name) == *name));
    }
}
