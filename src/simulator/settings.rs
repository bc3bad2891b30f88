//! The simulated tool's dialect, set by `key=value` text.
//!
//! Each setting is declared once: its doc comment is its line in `--help`.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::de::Error as _;

use super::setting_values::{
    Charset, ClockStyle, Gem300Style, IdStyle, Kinds, Naming, Offset, Period, TextFormat, Zone, read,
};
use super::{ControlState, SimulatorError};
use crate::gem::equipment::{AlarmForm, EventForm, Opening, Options};
use crate::model::Model;
use crate::secs::ClockFormat;

macro_rules! settings {
    ($(#[doc = $help:literal] $key:ident: $type:ty = $default:literal,)*) => {
        #[derive(Clone, Debug)]
        pub(crate) struct Settings {
            $(#[doc = $help] pub(super) $key: $type,)*
            /// What the tool calls a variable, an event or an alarm, by its name in the model.
            pub(super) name: BTreeMap<String, String>,
        }

        /// The key, the default and the help of each setting.
        const TABLE: &[(&str, &str, &str)] = &[$((stringify!($key), $default, $help)),*];

        impl Settings {
            fn defaults() -> Result<Self, serde_json::Error> {
                Ok(Self { $($key: read($default)?,)* name: BTreeMap::new() })
            }

            /// Sets one key. Returns `None` if there is no such key.
            fn assign(&mut self, key: &str, text: &str) -> Option<Result<(), serde_json::Error>> {
                match key {
                    $(stringify!($key) => Some(read(text).map(|value| self.$key = value)),)*
                    _ => None,
                }
            }
        }
    };
}

settings! {
    /// The tool's model name
    mdln: String = "GEMSIM",
    /// The tool's software revision
    softrev: String = "1.0",
    /// Messages for another device ID get S9F1
    device_id: u16 = "0",
    /// The wait for a reply
    t3: Period = "45s",
    /// The gap between attempts to connect or to establish communication
    retry: Period = "1s",
    /// The speed of a serial port
    baud: std::num::NonZeroU32 = "9600",
    /// SECS-I: the wait for the host's next step of the handshake
    t2: Period = "10s",
    /// SECS-I: how often a block is tried again
    retries: u8 = "3",
    /// SECS-I: go first when both ends ask to send
    master: bool = "true",
    /// SECS-I: drop a block that comes twice
    duplicate_check: bool = "true",
    /// How the tool opens: s1f13, s1f65, s1f1, or none to wait for the host
    open_with: Opening = "s1f13",
    /// The control state at the start: equipment-offline, host-offline, local or remote
    control: ControlState = "remote",
    /// Answer S1F17 with ONLACK 1 while off-line
    refuse_online: bool = "false",
    /// The form of events: s6f11, s6f3, s6f9 or s6f13
    events: EventForm = "s6f11",
    /// Ask with S6F5 before each event
    inquire: bool = "false",
    /// Linking reports to an event disables it
    link_disables: bool = "false",
    /// The form of alarms: s5f1, s5f71 or s5f73
    alarms: AlarmForm = "s5f1",
    /// Abort an S5F3 for all alarms
    abort_all_alarms: bool = "false",
    /// Ask for a reply to events, alarms and trace data
    wbit: bool = "true",
    /// Most messages that wait for a reply at once
    window: std::num::NonZeroUsize = "16",
    /// The format of IDs sent: model, narrow (the least that fits), varying or text
    ids: IdStyle = "model",
    /// Answer S9F7 unless IDs have the model's id_format
    strict_ids: bool = "false",
    /// The encoding of text, such as shift_jis or gbk, or model
    encoding: Charset = "model",
    /// The item format of names, values and alarm text: a, j (JIS-8) or w (localized)
    text_format: TextFormat = "a",
    /// Fill names, values and alarm text with spaces to this many characters
    pad: u8 = "0",
    /// What the name lists report: name, or description where the model has one
    names: Naming = "name",
    /// Refuse trace periods with hundredths (TIAACK 3)
    whole_seconds: bool = "false",
    /// Put each sample of a trace message in a list of its own
    sample_lists: bool = "false",
    /// Send trace data with an empty STIME
    empty_stime: bool = "false",
    /// Most traces at once
    max_traces: usize = "16",
    /// Most messages that one S6F23 releases; 0 for all
    max_spool_transmit: usize = "0",
    /// Most messages in the spool; later ones are lost
    spool_size: usize = "100000",
    /// The form of clock text: short, long, extended or model
    clock_format: ClockStyle = "model",
    /// The zone of the tool's clock, such as Asia/Taipei
    timezone: Zone = "UTC",
    /// How far the tool's clock is ahead, such as 90s or -2h
    clock_offset: Offset = "0s",
    /// Set the clock from the host (S2F17) on each connection
    ask_clock: bool = "false",
    /// Messages that get S9F5, such as S1F21,S2F23
    unknown: Kinds = "",
    /// Messages that get no answer
    ignore: Kinds = "",
    /// One step of the lot cycle; a lot takes seven
    step: Period = "1s",
    /// Play a GEM300 tool whose names are numbered, worded or punctuated; or off
    gem300: Gem300Style = "off",
    /// The wafers in each of a GEM300 tool's carriers, up to 25
    wafers: std::num::NonZeroU8 = "25",
    /// The seed of a GEM300 tool's choices
    seed: u64 = "1",
    /// A GEM300 tool's operator verifies carriers and creates jobs where the host has not
    operator: bool = "true",
}

impl Settings {
    /// The defaults, changed by each `key=value` in turn.
    pub(crate) fn new(assignments: &[String]) -> Result<Self, SimulatorError> {
        let mut settings = Self::defaults().map_err(|error| SimulatorError::Setting(error.to_string()))?;
        assignments.iter().try_for_each(|assignment| settings.set(assignment))?;
        Ok(settings)
    }

    /// The part of the settings that the GEM equipment acts on by itself.
    pub(super) fn options(&self, model: &Model) -> Options {
        Options {
            mdln: self.mdln.clone(),
            softrev: self.softrev.clone(),
            device_id: self.device_id,
            opening: self.open_with,
            retry: *self.retry,
            control: self.control,
            attempts_online: false,
            online_failed: ControlState::HostOffline,
            lenient: false,
            overwrite_spool: false,
            event_form: self.events,
            inquire: self.inquire,
            link_disables: self.link_disables,
            alarm_form: self.alarms,
            wbit: self.wbit,
            window: self.window.get(),
            encoding: self.encoding.unwrap_or(model.dialect.encoding),
            strict_ids: self.strict_ids,
            max_traces: self.max_traces,
            whole_seconds: self.whole_seconds,
            sample_lists: self.sample_lists,
            empty_stime: self.empty_stime,
            max_spool_transmit: self.max_spool_transmit,
            spool_size: self.spool_size,
            clock_format: match self.clock_format {
                ClockStyle::Short => ClockFormat::Short,
                ClockStyle::Long => ClockFormat::Long,
                ClockStyle::Extended => ClockFormat::Extended,
                ClockStyle::Model => model.clock_format.unwrap_or(ClockFormat::Long),
            },
            timezone: (*self.timezone).clone(),
        }
    }

    /// Checks that each `name.NAME` setting is spelt as the model spells it.
    pub(super) fn check_names(&self, model: &Model) -> Result<(), SimulatorError> {
        let known = |name: &String| {
            model.variables.iter().any(|variable| variable.name == *name)
                || model.events.iter().any(|event| event.name == *name)
                || model.alarms.iter().any(|alarm| alarm.name == *name)
        };
        match self.name.keys().find(|name| !known(name)) {
            Some(name) => Err(SimulatorError::Unknown { kind: "variable, event or alarm", name: name.clone() }),
            None => Ok(()),
        }
    }

    pub(super) fn set(&mut self, assignment: &str) -> Result<(), SimulatorError> {
        let refuse = |cause: String| SimulatorError::Setting(format!("setting {assignment:?}: {cause}"));
        let (key, text) = assignment.split_once('=').ok_or_else(|| refuse("write it as key=value".into()))?;
        let key = key.trim();
        if let Some(name) = key.strip_prefix("name.") {
            self.name.insert(name.into(), text.into());
            return Ok(());
        }
        let outcome = self.assign(key, text.trim()).unwrap_or_else(|| {
            let nearest = TABLE.iter().map(|row| row.0).min_by_key(|known| strsim::levenshtein(known, key));
            Err(serde_json::Error::custom(format_args!(
                "no such key; did you mean {}? `gemspark simulate --help` lists them",
                nearest.unwrap_or_default()
            )))
        });
        outcome.map_err(|error| refuse(error.to_string().escape_debug().to_string().replace("\\\"", "\"")))
    }
}

/// Every setting with its default, a line each.
pub(crate) fn settings_help() -> String {
    let mut text = String::new();
    for (key, default, help) in TABLE {
        let _ = writeln!(text, "  {:<24}{help}", format!("{key}={default}"));
    }
    text + "  name.NAME=TEXT           Report TEXT for the model's variable, event or alarm NAME"
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(assignment: &str) -> String {
        Settings::new(&[assignment.into()]).unwrap_err().to_string()
    }

    #[test]
    fn values_are_read_by_the_type_of_their_key() {
        let given = ["softrev=2.5", "pad=8", "wbit=false", "events=S6F9", "unknown=S1F21, s2f23", "clock_offset=-2m"];
        let settings = Settings::new(&given.map(String::from)).unwrap();
        assert_eq!((settings.softrev.as_str(), settings.pad, settings.wbit), ("2.5", 8, false));
        assert_eq!(settings.events, EventForm::S6F9);
        assert_eq!((settings.unknown.to_vec(), *settings.clock_offset), (vec![(1, 21), (2, 23)], -120_000));
    }

    #[test]
    fn a_bad_setting_says_what_to_write() {
        assert!(refusal("wbit").contains("key=value"));
        assert!(refusal("evnets=s6f9").contains("did you mean events?"));
        assert!(refusal("events=s6f7").contains("`s6f11`, `s6f3`"));
        assert!(refusal("step=0s").contains("from 1ms to 24h"));
        assert!(refusal("step=5").contains("such as 500ms"));
        assert!(refusal("pad=300").contains("expected u8"));
    }

    #[test]
    fn the_manual_lists_every_setting() {
        let manual = include_str!("../../docs/guides/simulator.md");
        for (key, ..) in TABLE {
            assert!(manual.contains(&format!("`{key}`")), "{key} is missing");
        }
    }
}
