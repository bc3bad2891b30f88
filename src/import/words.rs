//! The words that lists use for their kind, and for types and alarm categories.

use super::languages::english;
use crate::config::parse;
use crate::secs::{Format, ValueType};

/// What a row declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Kind {
    Status,
    Data,
    Constant,
    Event,
    Alarm,
    Report,
    /// A variable whose class is not told. It is taken for a status variable.
    #[value(skip)]
    Variable,
}

impl Kind {
    /// The kinds of one family share a range of IDs.
    pub(super) fn family(self) -> Self {
        if matches!(self, Self::Event | Self::Alarm | Self::Report) { self } else { Self::Variable }
    }

    /// Returns the more exact of two kinds, or `None` if they disagree.
    pub(super) fn and(self, other: Self) -> Option<Self> {
        if self == other || self.family() == other { Some(self) } else { (other.family() == self).then_some(other) }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Status => "a status variable",
            Self::Data => "a data variable",
            Self::Constant => "a constant",
            Self::Event => "an event",
            Self::Alarm => "an alarm",
            Self::Report => "a report",
            Self::Variable => "a variable",
        }
    }

    /// The kind that the whole text names, such as `EC`, `DVVAL` or `Collection Events`.
    pub(super) fn named(text: &str) -> Option<Self> {
        let key = key(text);
        let key = key.strip_suffix("list").unwrap_or(&key);
        let key = key.strip_suffix('s').filter(|_| key != "status").unwrap_or(key);
        Some(match key.strip_suffix("id").unwrap_or(key) {
            "sv" | "status" | "statusvariable" | "statusvar" | "statusvalue" => Self::Status,
            "dv" | "dvval" | "data" | "datavariable" | "datavar" | "datavalue" | "discretevariable" => Self::Data,
            "ec" | "ecv" | "constant" | "equipmentconstant" => Self::Constant,
            "ce" | "event" | "collectionevent" => Self::Event,
            "al" | "alarm" => Self::Alarm,
            "rpt" | "report" => Self::Report,
            "v" | "var" | "variable" => Self::Variable,
            _ => return None,
        })
    }

    /// The one kind that a title, a sheet's name or a file's name speaks of.
    pub(super) fn mentioned(text: &str) -> Option<Self> {
        let words = words(&english(text));
        // These mean a kind in a class column, but anything in a title, as in "Event report list".
        let telling = words
            .iter()
            .filter(|word| !["status", "data", "v", "al", "ce", "report", "reports"].contains(&word.as_str()))
            .cloned();
        let phrases = words.windows(2).map(<[String]>::concat).filter(|phrase| !phrase.ends_with("list"));
        let mut kinds = telling.chain(phrases).filter_map(|word| Self::named(&word));
        let first = kinds.next().or_else(|| Self::named(text))?;
        kinds.try_fold(first, Self::and)
    }
}

/// Turns full-width letters, digits and signs, as an East Asian keyboard types them, into ASCII.
pub(super) fn narrow(text: &str) -> String {
    let narrow = |c| matches!(c, '！'..='～').then(|| char::from_u32(u32::from(c) - 0xFEE0)).flatten().unwrap_or(c);
    text.chars().map(narrow).collect()
}

/// Returns only the letters and digits, in lower case and in English, so that titles can be compared.
pub(super) fn key(text: &str) -> String {
    english(&narrow(text)).chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The runs of letters in lower case, also split where `camelCase` rises.
fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in text.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    spaced.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(key).collect()
}

/// A type as a model takes it, or in one of the further spellings of lists. One that leaves its width open, such as
/// `Integer`, is none: a wrong declared type would null the tag, while the tool can tell the right one.
pub(super) fn value_type(text: &str) -> Option<ValueType> {
    let text = narrow(text).to_lowercase().replace([' ', '-', '_'], "");
    let (name, rest) = text.split_at(text.find(['[', '(', ':', ',']).unwrap_or(text.len()));
    let name = match name {
        // Some lists count bits here, others bytes.
        "int8" | "uint8" => return None,
        "uint1" | "uint2" | "uint4" | "int1" | "int2" | "int4" => name.replace("uint", "u").replace("int", "i"),
        "float4" | "4bytefloat" => "f4".into(),
        "float8" | "8bytefloat" => "f8".into(),
        _ if name.strip_prefix('a').is_some_and(|length| length.parse::<u32>().is_ok()) => "a".into(),
        _ => name.into(),
    };
    let plain = parse::value_type(&name).ok();
    let is_sized = plain.is_some_and(|plain| plain.format.is_text() || matches!(plain.format, Format::L | Format::B));
    match rest.split_at_checked(1) {
        Some((":" | ",", length)) if is_sized => parse::value_type(&format!("{name}[{length}]")).ok(),
        // In `U4 (54)` and `Float (8)` the number may be a format code or a width.
        Some(("(", _)) if !is_sized => None,
        _ => parse::value_type(&(name + rest)).ok(),
    }
}

/// The alarm category of SEMI E5 that has this name.
pub(super) fn category(text: &str) -> Option<u8> {
    let key = key(text);
    let names = [
        "personalsafety",
        "equipmentsafety",
        "parametercontrolwarning",
        "parametercontrolerror",
        "irrecoverableerror",
        "equipmentstatuswarning",
        "attentionflag",
        "dataintegrity",
    ];
    names.into_iter().zip(1..).find_map(|(name, category)| key.starts_with(name).then_some(category))
}
