//! The types of the simulator's settings, and how each is read from text.

use std::ops::Deref;
use std::time::Duration;

use jiff::SignedDuration;
use jiff::tz::TimeZone;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::secs::Encoding;

/// Reads a value as text, or failing that as a number or a Boolean.
pub(super) fn read<T: DeserializeOwned>(text: &str) -> Result<T, serde_json::Error> {
    T::deserialize(Value::from(text)).or_else(|error| match serde_json::from_str::<Value>(text) {
        Ok(value @ (Value::Bool(_) | Value::Number(_))) if error.to_string().starts_with("invalid type") => {
            T::deserialize(value)
        }
        _ => T::deserialize(Value::from(text.to_ascii_lowercase())).map_err(|_| error),
    })
}

macro_rules! choices {
    ($($name:ident { $($variant:ident),* })*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
        #[serde(rename_all = "lowercase")]
        pub(super) enum $name { $($variant),* }
    )*};
}

choices! {
    IdStyle { Model, Narrow, Varying, Text }
    TextFormat { A, J, W }
    Gem300Style { Off, Numbered, Worded, Punctuated }
    Naming { Name, Description }
    ClockStyle { Short, Long, Extended, Model }
}

macro_rules! parsed {
    ($($name:ident($inner:ty), $expected:literal, $parse:expr;)*) => {$(
        #[derive(Clone, Debug, Deserialize)]
        #[serde(try_from = "String")]
        pub(super) struct $name($inner);

        impl Deref for $name {
            type Target = $inner;

            fn deref(&self) -> &$inner {
                &self.0
            }
        }

        impl TryFrom<String> for $name {
            type Error = &'static str;

            fn try_from(text: String) -> Result<Self, Self::Error> {
                let parse: fn(&str) -> Option<$inner> = $parse;
                parse(&text).map(Self).ok_or(concat!("expected ", $expected))
            }
        }
    )*};
}

parsed! {
    Period(Duration), "a time from 1ms to 24h, such as 500ms", |text| {
        let period = Duration::try_from(text.parse::<SignedDuration>().ok()?).ok()?;
        (Duration::from_millis(1)..=Duration::from_secs(86_400)).contains(&period).then_some(period)
    };
    Offset(i64), "a time such as 90s or -2h", |text| text.parse::<SignedDuration>().ok()?.as_millis().try_into().ok();
    Zone(TimeZone), "a zone such as UTC or Asia/Taipei", |text| TimeZone::get(text).ok();
    Charset(Option<Encoding>), "model or an encoding such as utf-8, latin1, shift_jis or gbk", |text| match text {
        "model" => Some(None),
        label => Encoding::from_label(label).map(Some),
    };
    Kinds(Vec<(u8, u8)>), "messages such as S1F21,S2F23", |text| {
        text.split([',', ' ']).filter(|name| !name.is_empty()).map(kind).collect()
    };
}

/// The stream and function in a name such as `S1F3`.
fn kind(name: &str) -> Option<(u8, u8)> {
    let (stream, function) = name.strip_prefix(['S', 's'])?.split_once(['F', 'f'])?;
    Some((stream.parse().ok().filter(|stream| *stream < 128)?, function.parse().ok()?))
}
